import {
  element,
  MediaError,
  MILLISECOND,
  property,
  Rank,
  rawVideoCaps,
  Sink,
  Structure,
  VideoInfo,
} from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer, Navigation, Tags, VideoFormat } from '@padlink/plugin-sdk';
import { checkCompositor, closeDisplay, openDisplay } from './display.js';
import { loadSdl } from './library.js';
import type { Sdl } from './library.js';
import { ANY_SYSTEM } from './systems.js';
import type { WindowSystem } from './systems.js';
import { PIXEL_FORMATS } from './texture.js';
import { checkWindowContext, leaveWindow, takeWindow } from './window-context.js';
import type { WindowContext } from './window-context.js';
import { VideoWindow } from './window.js';
import type { WindowOwner } from './window.js';

const UNTITLED = 'padlink';

export const WINDOW_CAPS = rawVideoCaps(Object.keys(PIXEL_FORMATS) as VideoFormat[]);

/**
 * Shows video in a window. Closing that posts a `not-found` error whose `details.windowClosed` is true. Keys and the
 * mouse go upstream as navigation events, and one that nothing handles is posted as an `element` message.
 */
@element({
  name: 'sdlvideosink',
  klass: 'Sink/Video/Device',
  description: 'Shows video in an SDL2 window',
  rank: Rank.SECONDARY,
  caps: WINDOW_CAPS,
})
export class SdlVideoSink extends Sink {
  @property({ description: 'Keep the shape of the picture, with black bars, rather than fill the window' })
  forceAspectRatio = true;

  @property({ description: 'Fill the screen' })
  fullscreen = false;

  override qos = true;
  override maxLateness = 20 * MILLISECOND;

  #sdl: Sdl | undefined;
  #window: VideoWindow | undefined;
  #context: WindowContext = {};
  #info: VideoInfo | undefined;
  #titles: { global?: string; stream?: string } = {};
  #closed: MediaError | undefined;

  protected get system(): WindowSystem {
    return ANY_SYSTEM;
  }

  /** The server to connect to, if not the one that the environment names. */
  protected get server(): string | undefined {
    return undefined;
  }

  protected override get keepsBytes(): boolean {
    return false;
  }

  protected override async open(signal: AbortSignal): Promise<void> {
    const sdl = await loadSdl();
    await checkCompositor(sdl, this.system, this.server, signal);
    openDisplay(sdl, this.system, this.server);
    this.#sdl = sdl;
  }

  protected override start(): void {
    this.#context = checkWindowContext(this.findContext<WindowContext>('video-window', () => ({})));
  }

  protected override stop(): void {
    if (this.#window) leaveWindow(this.#context, this.#window, this.forceAspectRatio);
    this.#window = undefined;
    this.#info = undefined;
    this.#closed = undefined;
    this.#titles = {};
  }

  protected override close(): void {
    if (this.#sdl) closeDisplay(this.#sdl);
    this.#sdl = undefined;
  }

  protected override configure(caps: Caps): void {
    this.#info = VideoInfo.fromCaps(caps);
  }

  protected override tagsChanged({ title }: Tags, scope: 'stream' | 'global'): void {
    this.#titles[scope] = [title ?? []]
      .flat()
      .filter((value) => typeof value !== 'object')
      .join(', ');
    this.#window?.setTitle(this.#title);
  }

  protected override propertyChanged(field: string): void {
    if (field === 'forceAspectRatio') this.#window?.draw();
    if (field === 'fullscreen') this.#window?.setFullscreen(this.#fillsScreen);
  }

  protected override preroll(buffer: MediaBuffer): void {
    this.render(buffer);
  }

  protected render(buffer: MediaBuffer): void {
    const sdl = this.#sdl;
    const info = this.#info;
    if (this.#closed) throw this.#closed;
    if (!sdl || !info)
      throw new MediaError('negotiation', `${this.name} got data with no format; put a decoder before it`);
    this.#window ??= this.#openWindow(sdl, info);
    this.#window.show(buffer.data, info);
  }

  get #fillsScreen(): boolean {
    return this.fullscreen || this.system.bare === true;
  }

  get #title(): string {
    return [this.#titles.global || this.#titles.stream, this.#context.title].filter(Boolean).join(' – ') || UNTITLED;
  }

  #openWindow(sdl: Sdl, info: VideoInfo): VideoWindow {
    const context = this.#context;
    const owner: WindowOwner = {
      keepsAspectRatio: () => this.forceAspectRatio,
      closeRequested: () => this.#closedByUser(),
      resized: (width, height) => void (Object.isFrozen(context) || Object.assign(context, { width, height })),
      input: (navigation, repeated) =>
        void this.#navigate(navigation, repeated).catch((error) => this.postError(error)),
    };
    const window = takeWindow(context);
    const { system } = this;
    if (window?.system !== system) {
      window?.destroy();
      return new VideoWindow(
        sdl,
        { ...context, title: this.#title, system, fullscreen: this.#fillsScreen },
        info,
        owner,
      );
    }
    window.setFullscreen(this.#fillsScreen);
    window.owner = owner;
    window.setTitle(this.#title);
    return window;
  }

  async #navigate(navigation: Navigation, repeated: boolean): Promise<void> {
    if (await this.sink.pushEvent({ type: 'navigation', ...navigation })) return;
    this.post({ type: 'element', structure: new Structure('navigation', navigation) });
    if (navigation.action === 'key-press' && navigation.key === 'space' && !repeated)
      this.post({ type: 'request-state', state: this.state === 'playing' ? 'paused' : 'playing' });
  }

  #closedByUser(): void {
    this.#window?.destroy();
    this.#window = undefined;
    this.#closed = new MediaError('not-found', 'the video window was closed', { details: { windowClosed: true } });
    this.postError(this.#closed);
  }
}
