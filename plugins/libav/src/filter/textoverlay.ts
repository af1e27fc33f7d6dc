import { after, all, element, MediaError, property, VideoInfo } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import type { SinkPad, SrcPad, UpstreamEvent } from '@padlink/plugin-sdk';
import { PICTURE_CAPS } from '../convert/pictures.js';
import { runningSpan } from './running-span.js';
import { Cues } from './text/cues.js';
import { hasFont, lettering } from './text/lettering.js';
import { TextStyle } from './text/text-style.js';
import type { VideoGraph } from './video-graph.js';

const NO_FONT =
  'cannot draw text: this system has no fonts; install some, as with "apt install fonts-dejavu-core", or fonts-noto for most scripts';

/** Draws plain text on video: the cues that come to `text_sink`, or while that is not linked, the `text` property. */
@element({
  name: 'textoverlay',
  klass: 'Filter/Editor/Effect/Video/Overlay',
  description: 'Draws text or subtitles on video',
  pads: {
    video_sink: { direction: 'sink', presence: 'always', caps: PICTURE_CAPS },
    text_sink: { direction: 'sink', presence: 'always', caps: 'text/x-raw, format=utf8' },
    src: { direction: 'src', presence: 'always', caps: PICTURE_CAPS },
  },
})
export class TextOverlay extends TextStyle {
  @property({ description: 'What to draw while text_sink is not linked. It is not markup' })
  text = '';

  @property({ description: 'Draw nothing' })
  silent = false;

  @property({ description: 'Hold the first picture, and the first after a seek, up to 0.5 s for the text to start' })
  waitText = true;

  readonly #video: SinkPad = this.addSinkPad('video_sink', {
    proxyCaps: true,
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#videoEvent(event),
  });

  readonly #text: SinkPad = this.addSinkPad('text_sink', {
    across: () => [],
    chain: (buffer) => this.#cues.chain(buffer, this.#text.segment),
    event: (event) => (this.#cues.event(event, this.#text.segment), true),
  });

  readonly #src: SrcPad = this.addSrcPad('src', {
    proxyCaps: true,
    across: () => [this.#video],
    event: (event) => this.#srcEvent(event),
  });

  #cues = new Cues();
  #info: VideoInfo | undefined;
  #graph: VideoGraph | undefined;
  /** The text that the graph draws, unless the format or a property has changed since it was made. */
  #drawn: string | undefined;
  #hasFont: boolean | undefined;

  protected override propertyChanged(): void {
    this.#drawn = undefined;
  }

  protected override halt(): void {
    this.#cues.reset(true);
  }

  protected override stop(): void {
    this.#closeGraph();
    [this.#cues, this.#info, this.#drawn, this.#hasFont] = [new Cues(), undefined, undefined, undefined];
  }

  #videoEvent(event: DownstreamEvent): MaybePromise<boolean> {
    this.#cues.videoEvent(event);
    if (event.type === 'caps') {
      this.#info = VideoInfo.fromCaps(event.caps);
      this.#drawn = undefined;
    }
    return this.#video.forward(event);
  }

  /** The text may come from a file of its own, which has to seek too. */
  #srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'seek') return this.#src.forward(event);
    return after(all([this.#video.pushEvent(event), this.#text.pushEvent(event)]), ([moved]) => moved);
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const awaits = this.waitText && !this.silent && this.#text.peer && this.#cues.expected;
    if (!awaits || this.#video.queryPeer({ type: 'latency' })?.live) return this.#show(buffer);
    return this.#cues.arrival(() => this.#video.flushing).then(() => this.#show(buffer));
  }

  #show(buffer: MediaBuffer): FlowResult {
    const cued = this.#cues.textAt(runningSpan(buffer, this.#video.segment)?.from);
    const text = this.#text.peer ? cued : this.text;
    if (this.silent || this.#hasFont === false || !text.trim()) return this.#src.push(buffer);
    return after(text === this.#drawn ? this.#graph : this.#prepare(text), (graph) => {
      if (!graph) return this.#src.push(buffer);
      return after(graph.filter(buffer), (lettered) => {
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
    this.#drawn = text;
    const layout = await this.layOut(text, info);
    if ((this.#hasFont ??= await hasFont(layout))) return (this.#graph = lettering(text, layout, info));
    // A film is still worth playing without its subtitles.
    const error = new MediaError('not-found', NO_FONT);
    if (!this.#text.peer) throw error;
    this.postWarning(error);
    return undefined;
  }

  #closeGraph(): void {
    this.#graph?.close();
    this.#graph = undefined;
  }
}
