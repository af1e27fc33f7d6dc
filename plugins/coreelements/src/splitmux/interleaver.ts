import { Aggregator, Caps, Element, element, MILLISECOND, streamTypeOf } from '@padlink/plugin-sdk';
import type { AggregatorInput, DownstreamEvent, Format, MaybePromise, SinkPad } from '@padlink/plugin-sdk';
import type { Item } from './splitter.js';

/** How much later than it said a live input may be, and still have its frames in the right fragment. */
const LIVE_GRACE = 500 * MILLISECOND;

/** Where an interleaver's items go. */
export interface InterleaverHost {
  acceptedCaps(): Caps;
  take(item: Item): MaybePromise<void>;
  finish(): Promise<void>;
}

/** Goes after an interleaver, whose source pad carries no data, to hear of flushes. */
export class EventListener extends Element {
  constructor(event: (event: DownstreamEvent) => boolean) {
    super();
    this.addSinkPad('sink', { chain: () => 'ok', event });
  }
}

/** Puts the frames of several streams in one order, in which all that is shown before a keyframe comes before it. */
@element({
  name: 'splitmuxinterleaver',
  // By this an encoder knows to send frames alone, without the header that would make them a file of their own.
  klass: 'Generic/Formatter',
  description: 'Orders the frames for splitmuxsink',
  src: 'ANY',
  pads: { 'sink_%u': { direction: 'sink', presence: 'request' } },
})
export class Interleaver extends Aggregator {
  host!: InterleaverHost;
  /** For streams without timestamps, where the latest frame ends. */
  #ends = new WeakMap<AggregatorInput, number>();

  override get inputs(): readonly AggregatorInput[] {
    return super.inputs;
  }

  /** The input whose keyframes decide the cuts: the first with video, or else with audio. */
  get reference(): AggregatorInput | undefined {
    const typed = (type: string): AggregatorInput | undefined =>
      this.inputs.find(({ caps }) => caps && streamTypeOf(caps) === type);
    return typed('video') ?? typed('audio') ?? this.inputs.at(0);
  }

  addInput(): SinkPad {
    return this.padRequested('sink_%u');
  }

  protected override get format(): Format {
    return 'bytes';
  }

  protected override get nextTime(): number | undefined {
    const time = super.nextTime;
    return time === undefined ? undefined : time + LIVE_GRACE;
  }

  protected override acceptedCaps(): Caps {
    return this.host.acceptedCaps();
  }

  protected configure(): Caps {
    return Caps.of('application/octet-stream');
  }

  protected aggregate(inputs: readonly AggregatorInput[]): MaybePromise<void> {
    const { reference } = this;
    const turnOf = (input: AggregatorInput): number => this.#timeOf(input, input.head?.delta ? 'dts' : 'pts');
    const waiting = inputs
      .filter(({ head }) => head)
      .sort((a, b) => turnOf(a) - turnOf(b) || Number(b === reference) - Number(a === reference));
    const input = waiting.at(0);
    if (!input) return;
    const { caps, segment, tags } = input;
    const time = this.#timeOf(input, 'pts');
    const buffer = input.take();
    if (!buffer) return;
    this.#ends.set(input, time + (buffer.duration ?? 0));
    return this.host.take({
      input,
      buffer,
      caps,
      segment,
      tags,
      time,
      isReference: input === reference && buffer.size > 0,
    });
  }

  protected override drain(): Promise<void> {
    return this.host.finish();
  }

  protected override flush(): void {
    this.#ends = new WeakMap();
  }

  #timeOf(input: AggregatorInput, preferred: 'pts' | 'dts'): number {
    const { head, segment } = input;
    const time = head?.[preferred] ?? head?.pts ?? head?.dts;
    if (time === undefined) return this.#ends.get(input) ?? 0;
    return segment.format === 'time' ? segment.base + (time - segment.start) / Math.abs(segment.rate) : time;
  }
}
