import { MediaError } from '@padlink/plugin-sdk';
import type { Navigation, VideoInfo } from '@padlink/plugin-sdk';
import { closeDisplay, openDisplay } from './display.js';
import { watchWindow } from './events.js';
import type { Pointer, Sdl } from './library.js';
import { ANY_SYSTEM } from './systems.js';
import type { WindowSystem } from './systems.js';
import { Texture } from './texture.js';

const CENTRED = 0x2fff0000;
const RESIZABLE = 0x20;
/** Fills the screen and leaves its mode alone. */
const FULLSCREEN = 0x1001;
const HIGH_DPI = 0x2000;
const ANY_DRIVER = -1;
const SOFTWARE = 1;
const GL_RENDERER = 0x1f01;
const EMULATED_GL = /llvmpipe|softpipe|swrast/i;

type Size = readonly [width: number, height: number];

/** The size of a picture in square pixels. */
function displaySize({ width, height, pixelAspectRatio }: VideoInfo): Size {
  const ratio = Number(pixelAspectRatio);
  return [ratio > 0 ? width * ratio : width, height];
}

/** The largest size of the same shape inside `bounds`, enlarged by at most `limit`. */
function fit([width, height]: Size, bounds: Size, limit = Infinity): Size {
  const scale = Math.min(bounds[0] / width, bounds[1] / height, limit);
  return [Math.max(1, Math.round(width * scale)), Math.max(1, Math.round(height * scale))];
}

/** The first of these ways to draw that works. */
function namedRenderer(sdl: Sdl, window: Pointer, names: readonly string[]): Pointer | null {
  const known = sdl.renderDrivers();
  for (const name of names.filter((each) => known.includes(each))) {
    // Without the hint, what SDL draws itself still reaches the screen through OpenGL.
    if (name === 'software') sdl.setHint('SDL_FRAMEBUFFER_ACCELERATION', '0');
    const renderer = sdl.createRenderer(window, known.indexOf(name), 0);
    if (renderer) return renderer;
  }
  return null;
}

/** No flag asks for vertical sync, which would hold up the event loop at every frame. */
function createRenderer(sdl: Sdl, window: Pointer, { renderers }: WindowSystem): Pointer | null {
  if (renderers) return namedRenderer(sdl, window, renderers);
  const renderer = sdl.createRenderer(window, ANY_DRIVER, 0);
  if (!renderer || process.env.SDL_RENDER_DRIVER || sdl.getCurrentVideoDriver() !== 'x11') return renderer;
  if (!EMULATED_GL.test(sdl.glString(GL_RENDERER) ?? '')) return renderer;
  // With no graphics card, SDL's own drawing is several times faster than OpenGL, which the hint keeps it from using.
  sdl.destroyRenderer(renderer);
  sdl.setHint('SDL_FRAMEBUFFER_ACCELERATION', '0');
  return sdl.createRenderer(window, ANY_DRIVER, SOFTWARE);
}

/** What a window asks of its owner. */
export interface WindowOwner {
  keepsAspectRatio(): boolean;
  closeRequested(): void;
  resized?(width: number, height: number): void;
  /** Positions are in pixels of the picture. */
  input?(navigation: Navigation, repeated: boolean): void;
}

/** How a window opens. A side that is not given follows from the shape of the picture. */
export interface WindowOptions {
  readonly title: string;
  readonly system: WindowSystem;
  readonly fullscreen: boolean;
  readonly width?: number;
  readonly height?: number;
}

function openingSize(sdl: Sdl, info: VideoInfo, { width, height }: WindowOptions): Size {
  if (width && height) return [width, height];
  if (width || height) return fit(displaySize(info), [width ?? Infinity, height ?? Infinity]);
  const screen = new Int32Array(4);
  const known = sdl.getDisplayUsableBounds(0, screen) === 0;
  return fit(displaySize(info), known ? [screen[2], screen[3]] : [Infinity, Infinity], 1);
}

/** A window that shows the latest frame. It opens at the size of the first, and from then on its size is the user's. */
export class VideoWindow {
  owner: WindowOwner;
  readonly system: WindowSystem;
  readonly #sdl: Sdl;
  readonly #window: Pointer;
  readonly #renderer: Pointer;
  readonly #unwatch: () => void;
  #texture: Texture | undefined;

  constructor(sdl: Sdl, options: WindowOptions, info: VideoInfo, owner: WindowOwner) {
    const { system } = options;
    const size = openingSize(sdl, info, options);
    const flags = RESIZABLE | HIGH_DPI | (options.fullscreen ? FULLSCREEN : 0);
    const window = sdl.quietly(() => sdl.createWindow(options.title, CENTRED, CENTRED, ...size, flags));
    const renderer = window && sdl.quietly(() => createRenderer(sdl, window, system));
    if (!window || !renderer) {
      const drawing = system.renderers ? ` that draws with ${system.renderers.join(' or ')}` : '';
      const error = new MediaError('open', `cannot open a window of ${size.join('x')}${drawing}: ${sdl.getError()}`);
      if (window) sdl.destroyWindow(window);
      throw error;
    }
    // It may outlive the sink that connected.
    openDisplay(sdl, ANY_SYSTEM);
    if (system.bare) sdl.showCursor(0);
    this.system = system;
    this.#sdl = sdl;
    this.owner = owner;
    this.#window = window;
    this.#renderer = renderer;
    sdl.setRenderDrawColor(renderer, 0, 0, 0, 255);
    this.#unwatch = watchWindow(sdl, sdl.getWindowId(window), {
      damaged: () => this.draw(),
      closeRequested: () => this.owner.closeRequested(),
      resized: (width, height) => this.owner.resized?.(width, height),
      input: (navigation, repeated) => this.owner.input?.(this.#inPicture(navigation), repeated),
    });
  }

  setTitle(title: string): void {
    this.#sdl.setWindowTitle(this.#window, title);
  }

  setFullscreen(fullscreen: boolean): void {
    this.#sdl.setWindowFullscreen(this.#window, fullscreen ? FULLSCREEN : 0);
  }

  /** Shows a frame, which may be of another format than the one before. */
  show(frame: Buffer, info: VideoInfo): void {
    if (this.#texture?.info !== info) {
      const texture = new Texture(this.#sdl, this.#renderer, info);
      this.#texture?.destroy();
      this.#texture = texture;
    }
    this.#texture.upload(frame);
    this.draw();
  }

  /** Draws the latest frame again. */
  draw(): void {
    this.#sdl.renderClear(this.#renderer);
    this.#texture?.draw(this.owner.keepsAspectRatio() ? this.#letterbox(this.#texture.info) : null);
    this.#sdl.renderPresent(this.#renderer);
  }

  destroy(): void {
    this.#unwatch();
    this.#texture?.destroy();
    this.#sdl.destroyRenderer(this.#renderer);
    this.#sdl.destroyWindow(this.#window);
    closeDisplay(this.#sdl);
  }

  /** A position on the bars counts as the nearest in the picture. The mouse is in points, which may be several pixels. */
  #inPicture(navigation: Navigation): Navigation {
    const info = this.#texture?.info;
    if (!info || !('x' in navigation)) return navigation;
    const size = new Int32Array(2);
    this.#sdl.getWindowSize(this.#window, size, size.subarray(1));
    const shown = this.owner.keepsAspectRatio() ? fit(displaySize(info), [size[0], size[1]]) : size;
    const along = (axis: number, at: number, pixels: number): number =>
      Math.max(0, Math.min(pixels - 1, ((at - (size[axis] - shown[axis]) / 2) * pixels) / shown[axis]));
    return { ...navigation, x: along(0, navigation.x, info.width), y: along(1, navigation.y, info.height) };
  }

  #letterbox(info: VideoInfo): Int32Array {
    const output = new Int32Array(2);
    this.#sdl.getRendererOutputSize(this.#renderer, output, output.subarray(1));
    const [width, height] = fit(displaySize(info), [output[0], output[1]]);
    return Int32Array.of((output[0] - width) / 2, (output[1] - height) / 2, width, height);
  }
}
