import { after, all, element, property } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import type { SinkPad, UpstreamEvent } from '@padlink/plugin-sdk';
import { runningSpan } from './running-span.js';
import { Cues } from './text/cues.js';
import { Overlay, OVERLAY } from './text/overlay.js';

const MOST_BYTES = 16384;

/** Draws plain text on video: the cues that come to `text_sink`, or while that is not linked, the `text` property. */
@element({
  ...OVERLAY,
  name: 'textoverlay',
  description: 'Draws text or subtitles on video',
  pads: { ...OVERLAY.pads, text_sink: { direction: 'sink', presence: 'always', caps: 'text/x-raw, format=utf8' } },
})
export class TextOverlay extends Overlay {
  @property({ description: 'What to draw while text_sink is not linked. It is not markup' })
  text = '';

  @property({ description: 'Hold the first picture, and the first after a seek, up to 0.5 s for the text to start' })
  waitText = true;

  readonly #text: SinkPad = this.addSinkPad('text_sink', {
    across: () => [],
    chain: (buffer) => {
      const text = buffer.data.toString('utf8', 0, MOST_BYTES).trimEnd();
      return this.#cues.chain(buffer, this.#text.segment, text || undefined);
    },
    event: (event) => {
      this.#cues.event(event, this.#text.segment);
      return true;
    },
  });

  #cues = new Cues<string>();

  protected override get isOptional(): boolean {
    return this.#text.peer !== undefined;
  }

  protected override halt(): void {
    this.#cues.reset(true);
  }

  protected override stop(): void {
    super.stop();
    this.#cues = new Cues();
  }

  protected override videoEvent(event: DownstreamEvent): MaybePromise<boolean> {
    this.#cues.videoEvent(event);
    return super.videoEvent(event);
  }

  /** The text may come from a file of its own, which has to seek too. */
  protected override srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'seek') return super.srcEvent(event);
    return after(all([this.video.pushEvent(event), this.#text.pushEvent(event)]), ([moved]) => moved);
  }

  protected override show(buffer: MediaBuffer): FlowResult {
    const awaits = this.waitText && !this.silent && this.#text.peer && this.#cues.expected;
    if (!awaits || this.video.queryPeer({ type: 'latency' })?.live) return super.show(buffer);
    return this.#cues.arrival(() => this.video.flushing).then(() => super.show(buffer));
  }

  protected textFor(buffer: MediaBuffer): string {
    const cued = this.#cues.at(runningSpan(buffer, this.video.segment)?.from).join('\n');
    return this.#text.peer ? cued : this.text;
  }
}
