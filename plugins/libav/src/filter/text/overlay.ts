import { after, MediaError, property, VideoInfo } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import type { SinkPad, SrcPad, UpstreamEvent } from '@padlink/plugin-sdk';
import { PICTURE_CAPS } from '../../convert/pictures.js';
import type { VideoGraph } from '../video-graph.js';
import { hasFont, lettering, NO_FONT } from './lettering.js';
import { momentOf } from './script.js';
import { TextStyle } from './text-style.js';

/** What every overlay declares. */
export const OVERLAY = {
  klass: 'Filter/Editor/Effect/Video/Overlay',
  pads: {
    video_sink: { direction: 'sink', presence: 'always', caps: PICTURE_CAPS },
    src: { direction: 'src', presence: 'always', caps: PICTURE_CAPS },
  },
} as const;

/** The base of elements that draw a text on each picture. */
export abstract class Overlay extends TextStyle {
  @property({ description: 'Draw nothing' })
  silent = false;

  protected readonly video: SinkPad = this.addSinkPad('video_sink', {
    proxyCaps: true,
    chain: (buffer) => this.show(buffer),
    event: (event) => this.videoEvent(event),
  });

  readonly #src: SrcPad = this.addSrcPad('src', {
    proxyCaps: true,
    across: () => [this.video],
    event: (event) => this.srcEvent(event),
  });

  #info: VideoInfo | undefined;
  #graph: VideoGraph | undefined;
  /** The texts that the graph can draw, unless the format or a property has changed since it was made. */
  #drawn: readonly string[] | undefined;
  #hasFont: boolean | undefined;

  /** What to draw on a picture. */
  protected abstract textFor(buffer: MediaBuffer): string;

  /** Texts that may soon follow the latest. Readying the renderer takes far longer than drawing, so they share one. */
  protected upcoming(): string[] {
    return [];
  }

  /** Whether the video is worth having without the text, as a film is without its subtitles. */
  protected get isOptional(): boolean {
    return false;
  }

  protected override propertyChanged(): void {
    this.#drawn = undefined;
  }

  protected override stop(): void {
    this.#closeGraph();
    this.#info = this.#drawn = this.#hasFont = undefined;
  }

  protected videoEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'caps') {
      this.#info = VideoInfo.fromCaps(event.caps);
      this.#drawn = undefined;
    }
    return this.video.forward(event);
  }

  protected srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    return this.#src.forward(event);
  }

  /** Draws on a picture and sends it on. */
  protected show(buffer: MediaBuffer): FlowResult {
    const text = this.textFor(buffer);
    if (this.silent || this.#hasFont === false || !text.trim()) return this.#src.push(buffer);
    const index = this.#drawn?.indexOf(text) ?? -1;
    return after(index >= 0 ? this.#graph : this.#prepare(text), (graph) => {
      if (!graph) return this.#src.push(buffer);
      graph.send(buffer, { pts: momentOf(Math.max(0, index)) });
      return after(graph.receive(buffer), (lettered) => {
        buffer.release();
        return lettered ? this.#src.push(lettered) : 'ok';
      });
    });
  }

  async #prepare(text: string): Promise<VideoGraph | undefined> {
    const info = this.#info;
    if (!info)
      throw new MediaError('negotiation', `${this.name} got video of no known format; put a decoder before it`);
    this.#closeGraph();
    const texts = (this.#drawn = [text, ...this.upcoming()]);
    const layout = await this.layOut(text, info);
    if ((this.#hasFont ??= await hasFont(layout))) return (this.#graph = lettering(texts, layout, info));
    const error = new MediaError('not-found', NO_FONT);
    if (!this.isOptional) throw error;
    this.postWarning(error);
    return undefined;
  }

  #closeGraph(): void {
    this.#graph?.close();
    this.#graph = undefined;
  }
}
