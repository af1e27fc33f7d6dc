import {
  after,
  Attachments,
  Caps,
  Element,
  element,
  MediaBuffer,
  SECOND,
  Sink,
  SubpictureLayout,
} from '@padlink/plugin-sdk';
import type {
  DownstreamEvent,
  FlowResult,
  MaybePromise,
  SinkPad,
  SrcPad,
  StickyEvent,
  Stream,
} from '@padlink/plugin-sdk';

const TEXT = Caps.parse('text/x-raw, format=utf8; subpicture/x-raw, format=RGBA');
/** How far ahead of the media its subtitles are sent. */
const LEAD = SECOND;
/** How long a subtitle shows that nothing ends. */
const LAST_PICTURE = 5 * SECOND;

/** Keeps a whole stream of subtitles. */
@element({ name: 'cuecollector', klass: 'Sink/Text', description: 'Keeps subtitles', caps: TEXT })
export class CueCollector extends Sink {
  override sync = false;
  readonly cues: MediaBuffer[] = [];
  stream: Stream | undefined;
  /** The format of the cues, and the fonts that go with them. */
  setup: StickyEvent[] = [];

  protected render(buffer: MediaBuffer): void {
    this.stream ??= this.sink.stream;
    if (this.cues.length === 0)
      this.setup = this.sink.stickyEvents.filter((event) => event.type === 'caps' || Attachments.is(event));
    // A picture takes the place of the one before, and is most often taken away by an empty one.
    const latest = this.cues.at(-1);
    const isPicture = SubpictureLayout.get(buffer) !== undefined;
    if (buffer.pts === undefined) return;
    if (isPicture && latest) latest.duration = Math.min(latest.duration ?? Infinity, buffer.pts - (latest.pts ?? 0));
    if (!isPicture || buffer.size > 0) this.cues.push(new MediaBuffer(buffer.data, buffer));
  }
}

/**
 * Makes the subtitles of a file of their own into one more stream of the media. One of the media's streams passes
 * through, and the subtitles are sent in step with that, so that they follow every seek and end when the media does.
 */
@element({
  name: 'externalsubtitles',
  klass: 'Generic',
  description: 'Sends subtitles in step with a stream',
  sink: 'ANY',
  src: 'ANY',
  pads: { text: { direction: 'src', presence: 'always', caps: TEXT } },
})
export class ExternalSubtitles extends Element {
  readonly sink: SinkPad = this.addSinkPad('sink', {
    proxyCaps: true,
    across: () => [this.src],
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
  });
  readonly src: SrcPad = this.addSrcPad('src', { proxyCaps: true });
  readonly text: SrcPad = this.addSrcPad('text');
  #cues: readonly MediaBuffer[] = [];
  #next = 0;
  /** The timestamp up to which subtitles and gaps have gone out. */
  #covered = -Infinity;

  /** Takes the subtitles, in the order of their times. */
  load({ cues, stream, setup }: CueCollector): this {
    this.#cues = cues;
    const id = `${stream?.id ?? this.path}/external`;
    this.text.store({ type: 'stream-start', stream: { ...stream, id, type: 'text', sparse: true, preferred: true } });
    this.text.store({ type: 'caps', caps: TEXT.fixate() });
    for (const event of setup) this.text.store(event);
    return this;
  }

  /** Takes the stream that sets the pace, and returns the pad from which that goes on. */
  follow(pad: SrcPad): SrcPad {
    pad.link(this.sink);
    if (pad.stream) this.src.store({ type: 'stream-start', stream: pad.stream });
    return this.src;
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const flow = after(this.#sendUpTo(buffer.dts ?? buffer.pts), () => this.src.push(buffer));
    // The stream must go on coming when only the subtitles are selected.
    return after(flow, (result) => (result === 'not-linked' ? 'ok' : result));
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'stream-start' || event.type === 'caps' || event.type === 'tag')
      return this.src.pushEvent(event);
    if (event.type === 'gap')
      return after(this.#sendUpTo(event.pts + (event.duration ?? 0)), () => this.src.pushEvent(event));
    if (event.type === 'segment') {
      this.#next = 0;
      this.#covered = -Infinity;
    }
    return after(this.text.pushEvent(event), () => this.src.pushEvent(event));
  }

  #sendUpTo(time: number | undefined): Promise<void> | undefined {
    return time !== undefined && time + LEAD / 2 > this.#covered ? this.#send(time + LEAD) : undefined;
  }

  async #send(until: number): Promise<void> {
    const { segment } = this.sink;
    if (segment?.format !== 'time') return;
    const end = this.sink.queryPeer({ type: 'duration', format: 'time' }) ?? Infinity;
    let covered = Math.max(this.#covered, segment.start);
    if (this.#covered === -Infinity) await this.text.pushEvent({ type: 'gap', pts: covered, duration: 0 });
    for (let cue; segment.rate > 0 && (cue = this.#cues.at(this.#next)) && (cue.pts ?? 0) < until; this.#next++) {
      const { pts = 0, duration = LAST_PICTURE, meta } = cue;
      const shown = pts < end ? segment.clip(pts, Math.min(pts + duration, end)) : undefined;
      if (!shown) continue;
      await this.text.push(
        new MediaBuffer(Buffer.from(cue.data), { pts: shown.start, duration: shown.stop - shown.start, meta }),
      );
      covered = Math.max(covered, shown.start);
    }
    if (until > covered) await this.text.pushEvent({ type: 'gap', pts: covered, duration: until - covered });
    this.#covered = until;
  }
}
