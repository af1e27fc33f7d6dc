import { Element, MediaError, SECOND, Segment } from '@padlink/core';
import type { DownstreamEvent, FlowResult, MediaBuffer, Runtime, SinkPad, SrcPad, StickyEvent } from '@padlink/core';
import { after, type MaybePromise } from '@padlink/core/plugin';
import { Losses } from '@padlink/plugin-sdk';
import type { Step } from '../convert/steps.js';
import type { CueStore } from './cue-store.js';

/** Text is sent this many cues ahead, since the renderer has to start again for each that it did not know of. */
const BATCH = 256;
/** The overlay would take no more until the video has moved on, which it cannot meanwhile. */
const MOST_AT_ONCE = 50_000;
/** A shorter cue is a step of an animation, which is not missed if it falls between two pictures. */
const SHORTEST_READ = SECOND / 4;

/** Stands before an overlay, and gives it what is to be drawn on each picture before that picture, so that none is late. */
abstract class Feeder extends Element {
  readonly sink: SinkPad = this.addSinkPad('sink', {
    proxyCaps: true,
    across: () => [this.src],
    chain: (picture) =>
      after(this.feed(picture), (flow) => (flow === 'ok' ? this.src.push(picture) : (picture.release(), flow))),
    event: (event) => this.sinkEvent(event),
  });

  readonly src: SrcPad = this.addSrcPad('src', { proxyCaps: true });
  readonly side: SrcPad = this.addSrcPad('side', { across: () => [] });

  protected abstract feed(picture: MediaBuffer): FlowResult;

  protected sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    return this.src.pushEvent(event);
  }

  protected begin(setup: readonly StickyEvent[]): void {
    this.side.store({ type: 'stream-start', stream: { id: this.path, type: 'unknown', sparse: true } });
    for (const event of setup) this.side.store(event);
  }
}

/** Sends one image. */
export class ImageFeeder extends Feeder {
  constructor(
    private readonly setup: readonly StickyEvent[],
    private readonly image: MediaBuffer,
  ) {
    super();
  }

  protected feed(): FlowResult {
    if (this.side.caps) return 'ok';
    this.begin([...this.setup, { type: 'segment', segment: new Segment() }]);
    return this.side.push(this.image.share());
  }
}

/** Sends subtitles by the stream time of the pictures, which cuts and changes of speed leave as it was. */
export class CueFeeder extends Feeder {
  #next = 0;
  /** The ends of the cues that have been sent. */
  #ends: number[] = [];
  /** The first cue that begins after the latest picture, and when that picture ends. */
  #awaited = 0;
  #shownUntil: number | undefined;
  readonly #losses = new Losses(this);

  constructor(private readonly store: CueStore) {
    super();
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'segment' || event.type === 'eos') this.#checkMissed(this.#shownUntil ?? -Infinity);
    if (event.type !== 'segment') return super.sinkEvent(event);
    const { time, base, rate, appliedRate, start, stop } = event.segment;
    const end = stop === undefined ? undefined : time + Math.round((stop - start) * appliedRate);
    const segment = new Segment({ start: time, stop: end, time, base, rate: rate * appliedRate });
    // A new stream takes the place of what was sent ahead.
    this.begin([...this.store.setup, { type: 'segment', segment }]);
    this.#next = this.#awaited = 0;
    this.#shownUntil = undefined;
    this.#ends = [];
    return super.sinkEvent(event);
  }

  protected feed({ pts, duration = 0 }: MediaBuffer): FlowResult {
    const time = this.sink.segment?.toStreamTime(pts) ?? -Infinity;
    const { cues, arePictures } = this.store;
    this.#checkMissed(time);
    this.#shownUntil = time + duration;
    const first = this.#next;
    // The overlay compares running times, whose rounding may differ.
    while (cues[this.#next]?.start <= time + 1000) this.#next++;
    if (this.#next === first) return 'ok';
    if (!arePictures) this.#next = Math.min(cues.length, this.#next + BATCH);
    const sent = cues.slice(first, this.#next).filter(({ end }) => end > time);
    this.#ends = [...this.#ends.filter((end) => end > time), ...sent.map(({ end }) => end)];
    if (this.#ends.length > MOST_AT_ONCE)
      throw new MediaError('unsupported', `over ${MOST_AT_ONCE} subtitles show at once, which cannot be drawn`);
    return this.side.pushList(sent.map((cue) => cue.buffer()));
  }

  /** Reports cues that have come and gone by `time`, while one picture stayed. */
  #checkMissed(time: number): void {
    for (let cue; (cue = this.store.cues.at(this.#awaited)) && cue.start <= time + 1000; this.#awaited++)
      if (this.#shownUntil !== undefined && cue.end <= time && cue.end - cue.start >= SHORTEST_READ)
        this.#losses.report('data', 'some subtitles begin and end while one picture stays; give an `fps` to draw them');
  }
}

/** The step of an overlay whose pad `input` is fed in step with the pictures. */
export function fedStep(overlay: Step, input: string, feeder: () => Feeder): Step {
  const wrap = async (element: Element, runtime: Runtime): Promise<Element> => {
    const made = feeder();
    const bin = await runtime.bin(made, element);
    made.link(element, { srcPad: 'side', sinkPad: input });
    return bin;
  };
  return { ...overlay, wrap };
}
