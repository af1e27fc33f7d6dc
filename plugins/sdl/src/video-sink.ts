import { element, MediaError, MILLISECOND, property, Rank, rawVideoCaps, Sink, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer, Tags, VideoFormat } from '@padlink/plugin-sdk';
import { closeDisplay, openDisplay } from './display.js';
import { loadSdl } from './library.js';
import type { Sdl } from './library.js';
import { PIXEL_FORMATS } from './texture.js';
import { VideoWindow } from './window.js';

const UNTITLED = 'padlink';

/** Shows video in a window. Closing that posts a `not-found` error whose `details.windowClosed` is true. */
@element({
  name: 'sdlvideosink',
  klass: 'Sink/Video',
  description: 'Shows video in an SDL2 window',
  rank: Rank.SECONDARY,
  caps: rawVideoCaps(Object.keys(PIXEL_FORMATS) as VideoFormat[]),
})
export class SdlVideoSink extends Sink {
  @property({ description: 'Keep the shape of the picture, with black bars, rather than fill the window' })
  forceAspectRatio = true;

  override qos = true;
  override maxLateness = 20 * MILLISECOND;

  #sdl: Sdl | undefined;
  #window: VideoWindow | undefined;
  #info: VideoInfo | undefined;
  #titles: { global?: string; stream?: string } = {};
  #closed: MediaError | undefined;

  protected override async open(): Promise<void> {
    const sdl = await loadSdl();
    openDisplay(sdl);
    this.#sdl = sdl;
  }

  protected override stop(): void {
    this.#closeWindow();
    [this.#info, this.#closed, this.#titles] = [undefined, undefined, {}];
  }

  protected override close(): void {
    if (this.#sdl) closeDisplay(this.#sdl);
    this.#sdl = undefined;
  }

  protected override configure(caps: Caps): void {
    this.#info = VideoInfo.fromCaps(caps);
  }

  protected override tagsChanged({ title }: Tags, scope: 'stream' | 'global'): void {
    this.#titles[scope] = typeof title === 'string' ? title : undefined;
    this.#window?.setTitle(this.#title);
  }

  protected override propertyChanged(field: string): void {
    if (field === 'forceAspectRatio') this.#window?.draw();
  }

  protected override preroll(buffer: MediaBuffer): void {
    this.render(buffer);
  }

  protected render(buffer: MediaBuffer): void {
    const [sdl, info] = [this.#sdl, this.#info];
    if (this.#closed) throw this.#closed;
    if (!sdl || !info)
      throw new MediaError('negotiation', `${this.name} got data with no format; put a decoder before it`);
    this.#window ??= new VideoWindow(sdl, this.#title, info, {
      keepsAspectRatio: () => this.forceAspectRatio,
      closeRequested: () => this.#closedByUser(),
    });
    this.#window.show(buffer.data, info);
  }

  get #title(): string {
    return this.#titles.global || this.#titles.stream || UNTITLED;
  }

  #closedByUser(): void {
    this.#closeWindow();
    this.#closed = new MediaError('not-found', 'the video window was closed', { details: { windowClosed: true } });
    this.postError(this.#closed);
  }

  #closeWindow(): void {
    this.#window?.destroy();
    this.#window = undefined;
  }
}
