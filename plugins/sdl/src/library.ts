import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import type { KoffiFunc, LibraryHandle } from 'koffi';

/** The address of something that SDL owns. */
export type Pointer = bigint;

type Koffi = typeof import('koffi');

/** An `SDL_Rect`: x, y, width and height. */
type Rect = Int32Array;

/** An `SDL_RendererInfo`, which begins with a name. */
const RENDERER_INFO_SIZE = 88;

interface Platform {
  readonly files: readonly string[];
  readonly install: string;
}

const PLATFORMS: Partial<Record<NodeJS.Platform, Platform>> = {
  darwin: {
    files: ['', '/opt/homebrew/lib/', '/usr/local/lib/', '/opt/local/lib/']
      .map((folder) => `${folder}libSDL2-2.0.0.dylib`)
      .concat('/Library/Frameworks/SDL2.framework/SDL2'),
    install: 'run `brew install sdl2`',
  },
  win32: { files: ['SDL2.dll'], install: 'put SDL2.dll from libsdl.org in a folder on the PATH' },
};
const UNIX: Platform = {
  files: ['libSDL2-2.0.so.0', 'libSDL2.so'],
  install: 'install it, on Debian or Ubuntu with `apt install libsdl2-2.0-0`',
};

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the table is its own type
function bind(koffi: Koffi, library: LibraryHandle) {
  const func = <T extends (...args: never[]) => unknown>(prototype: string): KoffiFunc<T> =>
    library.func(prototype) as unknown as KoffiFunc<T>;
  const glFunction = func<(name: string) => Pointer | null>('void *SDL_GL_GetProcAddress(const char *)');
  const glContext = func<() => Pointer | null>('void *SDL_GL_GetCurrentContext()');
  const renderDriverInfo = func<(driver: number, info: Buffer) => number>('int SDL_GetRenderDriverInfo(int, void *)');
  const glGetString = koffi.proto('const char *', ['uint32_t']);
  // prettier-ignore
  return {
    getVersion: func<(version: Uint8Array) => void>('void SDL_GetVersion(void *)'),
    getError: func<() => string>('const char *SDL_GetError()'),
    setHint: func<(name: string, value: string) => number>('int SDL_SetHint(const char *, const char *)'),
    setHintWithPriority: func<(name: string, value: string, priority: number) => number>(
      'int SDL_SetHintWithPriority(const char *, const char *, int)'),
    initSubSystem: func<(flags: number) => number>('int SDL_InitSubSystem(uint32_t)'),
    quitSubSystem: func<(flags: number) => void>('void SDL_QuitSubSystem(uint32_t)'),
    pollEvent: func<(event: Buffer) => number>('int SDL_PollEvent(void *)'),

    openAudioDevice: func<(name: null, capture: 0, wanted: Buffer, obtained: null, changes: 0) => number>(
      'uint32_t SDL_OpenAudioDevice(const char *, int, void *, void *, int)'),
    closeAudioDevice: func<(device: number) => void>('void SDL_CloseAudioDevice(uint32_t)'),
    pauseAudioDevice: func<(device: number, paused: number) => void>('void SDL_PauseAudioDevice(uint32_t, int)'),
    getAudioDeviceStatus: func<(device: number) => number>('int SDL_GetAudioDeviceStatus(uint32_t)'),
    queueAudio: func<(device: number, data: Uint8Array, size: number) => number>(
      'int SDL_QueueAudio(uint32_t, void *, uint32_t)'),
    getQueuedAudioSize: func<(device: number) => number>('uint32_t SDL_GetQueuedAudioSize(uint32_t)'),
    clearQueuedAudio: func<(device: number) => void>('void SDL_ClearQueuedAudio(uint32_t)'),

    getCurrentVideoDriver: func<() => string | null>('const char *SDL_GetCurrentVideoDriver()'),
    getDisplayUsableBounds: func<(display: number, bounds: Rect) => number>(
      'int SDL_GetDisplayUsableBounds(int, void *)'),
    createWindow: func<(title: string, x: number, y: number, w: number, h: number, flags: number) => Pointer | null>(
      'void *SDL_CreateWindow(const char *, int, int, int, int, uint32_t)'),
    destroyWindow: func<(window: Pointer) => void>('void SDL_DestroyWindow(void *)'),
    getWindowId: func<(window: Pointer) => number>('uint32_t SDL_GetWindowID(void *)'),
    getWindowSize: func<(window: Pointer, width: Int32Array, height: Int32Array) => void>(
      'void SDL_GetWindowSize(void *, void *, void *)'),
    setWindowFullscreen: func<(window: Pointer, flags: number) => number>(
      'int SDL_SetWindowFullscreen(void *, uint32_t)'),
    showCursor: func<(shown: number) => number>('int SDL_ShowCursor(int)'),
    setWindowTitle: func<(window: Pointer, title: string) => void>('void SDL_SetWindowTitle(void *, const char *)'),

    /** What OpenGL says about itself, if it is in use. */
    glString(name: number): string | null {
      const address = glContext() && glFunction('glGetString');
      return address ? (koffi.call(address, glGetString, name) as string | null) : null;
    },
    /** The names of the ways to draw, at the numbers that `createRenderer` takes. */
    renderDrivers(): string[] {
      const info = Buffer.alloc(RENDERER_INFO_SIZE);
      const names: string[] = [];
      while (renderDriverInfo(names.length, info) === 0) names.push(koffi.decode(info, 'const char *') as string);
      return names;
    },
    createRenderer: func<(window: Pointer, driver: number, flags: number) => Pointer | null>(
      'void *SDL_CreateRenderer(void *, int, uint32_t)'),
    destroyRenderer: func<(renderer: Pointer) => void>('void SDL_DestroyRenderer(void *)'),
    getRendererOutputSize: func<(renderer: Pointer, width: Int32Array, height: Int32Array) => number>(
      'int SDL_GetRendererOutputSize(void *, void *, void *)'),
    setRenderDrawColor: func<(renderer: Pointer, r: number, g: number, b: number, a: number) => number>(
      'int SDL_SetRenderDrawColor(void *, uint8_t, uint8_t, uint8_t, uint8_t)'),
    renderClear: func<(renderer: Pointer) => number>('int SDL_RenderClear(void *)'),
    renderCopy: func<(renderer: Pointer, texture: Pointer, from: null, to: Rect | null) => number>(
      'int SDL_RenderCopy(void *, void *, void *, void *)'),
    renderPresent: func<(renderer: Pointer) => void>('void SDL_RenderPresent(void *)'),

    setYuvConversionMode: func<(mode: number) => void>('void SDL_SetYUVConversionMode(int)'),
    createTexture: func<(renderer: Pointer, format: number, access: number, w: number, h: number) => Pointer | null>(
      'void *SDL_CreateTexture(void *, uint32_t, int, int, int)'),
    destroyTexture: func<(texture: Pointer) => void>('void SDL_DestroyTexture(void *)'),
    updateTexture: func<(texture: Pointer, area: null, pixels: ArrayBufferView, stride: number) => number>(
      'int SDL_UpdateTexture(void *, void *, void *, int)'),
    updateYuvTexture: func<(texture: Pointer, area: null, ...planesAndStrides: (Uint8Array | number)[]) => number>(
      'int SDL_UpdateYUVTexture(void *, void *, void *, int, void *, int, void *, int)'),
  };
}

/** The functions of SDL2 that the sinks use. */
export type Sdl = ReturnType<typeof bind> & {
  /** Runs a call with standard error shut: the libraries that SDL tries in turn each complain there. */
  quietly<T>(call: () => T): T;
};

function silencer(libc: LibraryHandle): Sdl['quietly'] {
  const dup = libc.func('int dup(int)') as (from: number) => number;
  const dup2 = libc.func('int dup2(int, int)') as (from: number, to: number) => number;
  const close = libc.func('int close(int)') as (descriptor: number) => number;
  return (call) => {
    const nowhere = openSync(devNull, 'w');
    const saved = dup(2);
    if (saved >= 0) dup2(nowhere, 2);
    closeSync(nowhere);
    try {
      return call();
    } finally {
      if (saved >= 0) {
        dup2(saved, 2);
        close(saved);
      }
    }
  };
}

/** The audio worker loads this module too, and starts sooner without the SDK. */
async function fail(text: string, cause: unknown): Promise<never> {
  const { MediaError } = await import('@padlink/plugin-sdk');
  throw new MediaError('library', text, { cause });
}

async function openLibrary(koffi: Koffi): Promise<LibraryHandle> {
  const { files, install } = PLATFORMS[process.platform] ?? UNIX;
  let cause: unknown;
  for (const file of files) {
    try {
      return koffi.load(file);
    } catch (error) {
      cause ??= error;
    }
  }
  return fail(`cannot load SDL2 (${files[0]}); ${install}`, cause);
}

/** SDL's state belongs to the process, so there is one binding to it. */
let loaded: Sdl | undefined;

/** Loads koffi and SDL2 on first use. */
export async function loadSdl(): Promise<Sdl> {
  const koffi = await import('koffi').catch((cause: unknown) =>
    fail('cannot load koffi, through which SDL2 is called; reinstall with optional dependencies', cause),
  );
  if (loaded) return loaded;
  const functions = bind(koffi, await openLibrary(koffi));
  functions.setHint('SDL_NO_SIGNAL_HANDLERS', '1');
  return (loaded ??= {
    ...functions,
    quietly: process.platform === 'win32' ? (call) => call() : silencer(koffi.load(null)),
  });
}
