import { MediaError } from '@padlink/plugin-sdk';

/** The address of something that the driver owns. */
export type Pointer = bigint;
type Koffi = typeof import('koffi');
type Memory = ArrayBufferView | null;

const FILE = 'libEGL.so.1';
export const PACKAGES = '`apt install libegl1 libegl-mesa0 libgl1-mesa-dri` on Debian or Ubuntu';

// prettier-ignore
export const EGL = {
  NONE: 0x3038, DRAW: 0x3059, READ: 0x305a, OPENGL_API: 0x30a2, PLATFORM_DEVICE: 0x313f, PLATFORM_SURFACELESS: 0x31dd,
};

// prettier-ignore
export const GL = {
  TRIANGLE_STRIP: 5, OUT_OF_MEMORY: 0x505, BLEND: 0xbe2, MAX_TEXTURE_SIZE: 0xd33, TEXTURE_2D: 0xde1,
  UNSIGNED_BYTE: 0x1401, FLOAT: 0x1406, RGBA: 0x1908, LINEAR: 0x2601, TEXTURE_MAG_FILTER: 0x2800,
  TEXTURE_MIN_FILTER: 0x2801, TEXTURE_WRAP_S: 0x2802, TEXTURE_WRAP_T: 0x2803, COLOR_BUFFER_BIT: 0x4000, RGBA8: 0x8058,
  CLAMP_TO_EDGE: 0x812f, ARRAY_BUFFER: 0x8892, STATIC_DRAW: 0x88e4, FRAGMENT_SHADER: 0x8b30, VERTEX_SHADER: 0x8b31,
  COMPILE_STATUS: 0x8b81, LINK_STATUS: 0x8b82, ACTIVE_UNIFORMS: 0x8b86, COLOR_ATTACHMENT0: 0x8ce0, FRAMEBUFFER: 0x8d40,
};

/** A window on X11 draws through GLX, and a thread cannot have a context of both kinds. */
function bindGlx(koffi: Koffi): (() => (() => void) | undefined) | undefined {
  try {
    const glx = koffi.load('libGLX.so.0');
    const getters = ['Display', 'Drawable', 'ReadDrawable', 'Context'].map(
      (name) => glx.func(`void *glXGetCurrent${name}()`) as () => Pointer | null,
    );
    const makeCurrent = glx.func('int glXMakeContextCurrent(void *, void *, void *, void *)');
    return () => {
      const current = getters.map((get) => get());
      if (!current[3]) return undefined;
      makeCurrent(current[0], null, null, null);
      return () => void makeCurrent(...current);
    };
  } catch {
    return undefined;
  }
}

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the table is its own type
function bind(koffi: Koffi) {
  const library = koffi.load(FILE);
  const addressOf = library.func('void *eglGetProcAddress(const char *)') as (name: string) => Pointer | null;
  /** `types` has a letter for the result, and one for each parameter. */
  const func = <A extends unknown[] = number[], R = void>(name: string, types: string): ((...values: A) => R) => {
    const names: Record<string, string> = {
      v: 'void',
      i: 'int',
      f: 'float',
      p: 'void *',
      s: 'str',
      S: 'str *',
      z: 'intptr_t',
    };
    const [result, ...parameters] = [...types].map((letter) => names[letter]);
    const address = addressOf(name);
    if (!address) throw new Error(`it has no ${name}`);
    return koffi.decode(address, koffi.proto(result, parameters)) as (...values: A) => R;
  };
  type Maybe = Pointer | null;
  type Log = [object: number, size: number, length: null, text: Buffer];
  return {
    /** koffi unloads a library that nothing holds, and the functions below are only addresses. */
    library,
    /** Sets the thread's GLX context aside, if it has one, and gives what brings that back. */
    suspendGlx: bindGlx(koffi),
    egl: {
      queryDevices: func<[number, Memory, Memory], number>('eglQueryDevicesEXT', 'iipp'),
      getDisplay: func<[number, Maybe, null], Maybe>('eglGetPlatformDisplayEXT', 'pipp'),
      initialize: func<[Pointer, null, null], number>('eglInitialize', 'ippp'),
      queryApi: func<[], number>('eglQueryAPI', 'i'),
      bindApi: func<[number], number>('eglBindAPI', 'ii'),
      createContext: func<[Pointer, null, null, Memory], Maybe>('eglCreateContext', 'ppppp'),
      destroyContext: func<[Pointer, Pointer], number>('eglDestroyContext', 'ipp'),
      makeCurrent: func<[Maybe, Maybe, Maybe, Maybe], number>('eglMakeCurrent', 'ipppp'),
      currentContext: func<[], Maybe>('eglGetCurrentContext', 'p'),
      currentDisplay: func<[], Maybe>('eglGetCurrentDisplay', 'p'),
      currentSurface: func<[number], Maybe>('eglGetCurrentSurface', 'pi'),
    },
    gl: {
      getError: func<[], number>('glGetError', 'i'),
      getInteger: func<[number, Memory]>('glGetIntegerv', 'vip'),
      enable: func('glEnable', 'vi'),
      disable: func('glDisable', 'vi'),
      viewport: func('glViewport', 'viiii'),
      clearColor: func('glClearColor', 'vffff'),
      clear: func('glClear', 'vi'),
      blendColor: func('glBlendColor', 'vffff'),
      blendEquation: func('glBlendEquationSeparate', 'vii'),
      blendFunction: func('glBlendFuncSeparate', 'viiii'),
      drawArrays: func('glDrawArrays', 'viii'),
      readPixels: func<[...number[], Memory]>('glReadPixels', 'viiiiiip'),

      genTextures: func<[number, Memory]>('glGenTextures', 'vip'),
      deleteTextures: func<[number, Memory]>('glDeleteTextures', 'vip'),
      bindTexture: func('glBindTexture', 'vii'),
      texParameter: func('glTexParameteri', 'viii'),
      texImage: func<[...number[], Memory]>('glTexImage2D', 'viiiiiiiip'),
      genFramebuffers: func<[number, Memory]>('glGenFramebuffers', 'vip'),
      bindFramebuffer: func('glBindFramebuffer', 'vii'),
      framebufferTexture: func('glFramebufferTexture2D', 'viiiii'),
      genBuffers: func<[number, Memory]>('glGenBuffers', 'vip'),
      bindBuffer: func('glBindBuffer', 'vii'),
      bufferData: func<[number, number, Memory, number]>('glBufferData', 'vizpi'),
      enableAttribute: func('glEnableVertexAttribArray', 'vi'),
      attributePointer: func('glVertexAttribPointer', 'viiiiiz'),

      createShader: func<[number], number>('glCreateShader', 'ii'),
      deleteShader: func('glDeleteShader', 'vi'),
      shaderSource: func<[number, 1, [string], null]>('glShaderSource', 'viiSp'),
      compileShader: func('glCompileShader', 'vi'),
      getShader: func<[number, number, Memory]>('glGetShaderiv', 'viip'),
      shaderLog: func<Log>('glGetShaderInfoLog', 'viipp'),
      createProgram: func<[], number>('glCreateProgram', 'i'),
      deleteProgram: func('glDeleteProgram', 'vi'),
      attachShader: func('glAttachShader', 'vii'),
      bindAttribute: func<[number, number, string]>('glBindAttribLocation', 'viis'),
      linkProgram: func('glLinkProgram', 'vi'),
      getProgram: func<[number, number, Memory]>('glGetProgramiv', 'viip'),
      programLog: func<Log>('glGetProgramInfoLog', 'viipp'),
      useProgram: func('glUseProgram', 'vi'),
      activeUniform: func<[number, number, number, ...Memory[]]>('glGetActiveUniform', 'viiipppp'),
      uniformLocation: func<[number, string], number>('glGetUniformLocation', 'iis'),
      floats: [1, 2, 3, 4].map((size) => func<[number, number, Memory]>(`glUniform${size}fv`, 'viip')),
      integers: [1, 2, 3, 4].map((size) => func<[number, number, Memory]>(`glUniform${size}iv`, 'viip')),
      matrices: [2, 3, 4].map((size) => func<[number, number, 0, Memory]>(`glUniformMatrix${size}fv`, 'viiip')),
    },
  };
}

/** The functions of EGL and OpenGL that the plugin uses. */
export type Library = ReturnType<typeof bind>;
export type Gl = Library['gl'];

let loaded: Library | undefined;

/** Loads koffi and EGL on first use. */
export async function loadLibrary(): Promise<Library> {
  const koffi = await import('koffi').catch((cause: unknown) => {
    const text = 'cannot load koffi, through which OpenGL is called; reinstall with optional dependencies';
    throw new MediaError('library', text, { cause });
  });
  try {
    return (loaded ??= bind(koffi));
  } catch (cause) {
    throw new MediaError('library', `cannot load EGL (${FILE}) with a driver; install them, with ${PACKAGES}`, {
      cause,
    });
  }
}

/** The number that a call writes to its last argument. */
export function answerOf(ask: (cell: Int32Array) => void): number {
  const cell = new Int32Array(1);
  ask(cell);
  return cell[0];
}
