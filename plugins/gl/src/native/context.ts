import { MediaError, service } from '@padlink/plugin-sdk';
import { answerOf, EGL, GL, loadLibrary, PACKAGES, type Gl, type Library, type Pointer } from './library.js';

/** The corners of a picture, each as a position and a place in a texture. The first row is at the bottom of both. */
const QUAD = Float32Array.of(-1, -1, 0, 0, 1, -1, 1, 0, -1, 1, 0, 1, 1, 1, 1, 1);
export const ATTRIBUTES = ['a_position', 'a_texcoord'];

/** EGL lists graphics cards before software, and NVIDIA's driver can be reached only as a device. */
function* displaysOf({ egl }: Library): Generator<Pointer | null> {
  const devices = new BigUint64Array(16);
  const count = answerOf((cell) => egl.queryDevices(devices.length, devices, cell));
  for (const device of devices.subarray(0, count)) yield egl.getDisplay(EGL.PLATFORM_DEVICE, device, null);
  yield egl.getDisplay(EGL.PLATFORM_SURFACELESS, null, null);
}

function createContext(library: Library): [display: Pointer, context: Pointer] {
  const { egl } = library;
  const api = egl.queryApi();
  try {
    for (const display of displaysOf(library)) {
      if (!display || !egl.initialize(display, null, null) || !egl.bindApi(EGL.OPENGL_API)) continue;
      const context = egl.createContext(display, null, null, Int32Array.of(EGL.NONE));
      if (context) return [display, context];
    }
  } finally {
    egl.bindApi(api);
  }
  throw new MediaError('library', `no driver offers OpenGL without a window; install Mesa's, with ${PACKAGES}`);
}

/** An OpenGL context with no surface. It lives while an element or a texture holds it. */
export class Context {
  /** The longest side of a texture. */
  readonly longestSide: number;
  readonly #library: Library;
  readonly #display: Pointer;
  readonly #context: Pointer;
  #holders = 0;
  #isCurrent = false;

  constructor(library: Library) {
    this.#library = library;
    [this.#display, this.#context] = createContext(library);
    this.longestSide = this.use((gl) => {
      gl.bindFramebuffer(
        GL.FRAMEBUFFER,
        answerOf((cell) => gl.genFramebuffers(1, cell)),
      );
      gl.bindBuffer(
        GL.ARRAY_BUFFER,
        answerOf((cell) => gl.genBuffers(1, cell)),
      );
      gl.bufferData(GL.ARRAY_BUFFER, QUAD.byteLength, QUAD, GL.STATIC_DRAW);
      for (const index of ATTRIBUTES.keys()) {
        gl.enableAttribute(index);
        gl.attributePointer(index, 2, GL.FLOAT, 0, 16, 8 * index);
      }
      return answerOf((cell) => gl.getInteger(GL.MAX_TEXTURE_SIZE, cell));
    });
  }

  get isHeld(): boolean {
    return this.#holders > 0;
  }

  hold(): this {
    this.#holders++;
    return this;
  }

  release(): void {
    if (--this.#holders === 0) this.#library.egl.destroyContext(this.#display, this.#context);
  }

  /** Makes it current for some calls. A window may draw on this thread too, so what was current is put back. */
  use<T>(work: (gl: Gl) => T): T {
    const { egl, gl, suspendGlx } = this.#library;
    if (this.#isCurrent) return work(gl);
    const resumeGlx = suspendGlx?.();
    const display = egl.currentDisplay() ?? this.#display;
    const former = [egl.currentSurface(EGL.DRAW), egl.currentSurface(EGL.READ), egl.currentContext()] as const;
    try {
      this.#isCurrent = egl.makeCurrent(this.#display, null, null, this.#context) !== 0;
      if (!this.#isCurrent) throw new MediaError('library', 'the OpenGL context is lost');
      const result = work(gl);
      const code = gl.getError();
      if (code === 0) return result;
      const why = code === GL.OUT_OF_MEMORY ? 'is out of memory' : `failed with error 0x${code.toString(16)}`;
      throw new MediaError('library', `OpenGL ${why}`);
    } finally {
      this.#isCurrent = false;
      egl.makeCurrent(display, ...former);
      resumeGlx?.();
    }
  }
}

/** Gives the elements of a runtime one context, so that textures can pass between them. */
@service
export class Contexts {
  #context: Context | undefined;

  /** The caller releases it. */
  async hold(): Promise<Context> {
    const library = await loadLibrary();
    if (!this.#context?.isHeld) this.#context = new Context(library);
    return this.#context.hold();
  }
}
