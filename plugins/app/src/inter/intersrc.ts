import { Element, element, property, SECOND, Segment } from '@padlink/plugin-sdk';
import type { Flow, MediaBuffer, SrcPad, StickyEvent, Transition, UpstreamEvent } from '@padlink/plugin-sdk';
import { DropCounter, LiveQueue } from '@padlink/plugin-sdk/timing';
import { Channels, zeroOf, type Channel, type Consumer, type Parcel } from './channel.js';

/** A live source of the stream that an `intersink` offers. That may start later, and may be replaced by another. */
@element({
  name: 'intersrc',
  klass: 'Generic/Source',
  description: 'Takes a stream from another pipeline',
  pads: { src: { direction: 'src', presence: 'always', caps: 'ANY' } },
})
export class InterSrc extends Element {
  /** The name of the `intersink` to take from. */
  @property({ readAtStart: true, description: 'The producer-name of the intersink to take from' })
  producerName = 'default';

  /** Where it begins. With `latest-keyframe`, the pictures that are past lie before its segment. */
  @property({
    values: ['next-keyframe', 'latest-keyframe'],
    description: 'Begin at the next keyframe, or at once from the latest',
  })
  syncMethod: 'next-keyframe' | 'latest-keyframe' = 'next-keyframe';

  /** The nanoseconds that a buffer may wait for downstream, before groups of pictures are dropped. */
  @property({ type: 'int', min: 1, description: 'The nanoseconds that a buffer may wait, before pictures are dropped' })
  maxTime = 3 * SECOND;

  /** The bytes that may wait for downstream, before groups of pictures are dropped. */
  @property({ type: 'int', min: 1, description: 'The bytes that may wait, before pictures are dropped' })
  maxBytes = 32 * 1024 * 1024;

  readonly #src: SrcPad = this.addSrcPad('src', {
    event: (event) => this.#event(event),
    queries: {
      caps: () => this.#src.caps ?? this.#src.template.caps,
      latency: () => ({ live: true, min: this.#latency, max: this.#latency + this.maxTime }),
    },
  });
  readonly #drops = new DropCounter(this, 'its pipeline does not keep up');
  readonly #consumer: Consumer = { take: (parcel) => this.#take(parcel), end: () => this.endStream() };
  #channel: Channel | undefined;
  #queue: LiveQueue<Parcel> | undefined;
  /** Those that the pad has been given. */
  #events: readonly StickyEvent[] = [];
  #segment: Segment | undefined;
  #keyframeTimes: number[] = [];
  #latency = 0;
  #hasBegun = false;
  #isDiscont = true;
  #isPushing = false;
  #phase: 'flowing' | 'ending' | 'over' = 'flowing';

  /** It always is. */
  override get live(): boolean {
    return true;
  }

  /** Ends the stream after what waits. */
  override endStream(): void {
    if (this.#phase !== 'flowing' || !this.#queue) return;
    this.#phase = 'ending';
    this.#leave();
    this.#push();
  }

  /** It takes part only while it plays. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'playing-to-paused') this.#leave();
    await super.changeState(transition, signal);
    if (transition === 'paused-to-playing' && this.#phase === 'flowing') this.#join();
  }

  /** Begins empty. */
  protected override start(): void {
    this.#drops.reset();
    this.#phase = 'flowing';
    this.#events = [];
    this.#keyframeTimes = [];
    this.#hasBegun = false;
    this.#queue = new LiveQueue(this.runtime.clock, ({ buffer, size }) => {
      buffer.release();
      this.#isDiscont = true;
      if (this.#hasBegun) this.#drops.count(size);
    });
  }

  /** Lets go of what waits. */
  protected override stop(): void {
    this.#leave();
    this.#forget();
    this.#queue = undefined;
    this.#drops.finish();
  }

  #join(): void {
    const channel = (this.#channel = this.runtime.service(Channels).get(this.producerName, this.runtime.clock));
    const past = this.syncMethod === 'latest-keyframe' ? channel.recent.items : [];
    const start = zeroOf(this);
    this.#forget();
    this.#segment = new Segment({ start });
    channel.consumers.add(this.#consumer);
    if (past.length === 0) channel.producer?.requestKeyframe();
    for (const parcel of past) this.#take(parcel);
  }

  #leave(): void {
    this.#channel?.consumers.delete(this.#consumer);
    this.#channel = undefined;
    this.runtime.service(Channels).sweep();
  }

  /** What is dropped from here to the next keyframe was never wanted. */
  #forget(): void {
    this.#hasBegun = false;
    this.#isDiscont = true;
    this.#queue?.clear();
  }

  #event(event: UpstreamEvent): boolean {
    const isRequest = event.type === 'custom' && event.structure.name === 'GstForceKeyUnit';
    if (!isRequest) return event.type === 'reconfigure';
    const time = event.structure.number('running-time');
    if (time === undefined) this.#channel?.producer?.requestKeyframe();
    else this.#keyframeTimes.push(time);
    return true;
  }

  /** A keyframe is asked for only when its time has come without one, as the producer's serve all its consumers. */
  #askIfDue({ pts, delta }: MediaBuffer): void {
    const now = this.#segment!.toRunningTime(pts) ?? -Infinity;
    if ((this.#keyframeTimes.at(0) ?? Infinity) > now) return;
    this.#keyframeTimes = this.#keyframeTimes.filter((time) => time > now);
    if (delta) this.#channel?.producer?.requestKeyframe();
  }

  #take(parcel: Parcel): void {
    this.#queue!.push({ ...parcel, buffer: parcel.buffer.share() });
    this.#queue!.limit(this.maxBytes, this.maxTime);
    this.#push();
  }

  #push(): void {
    while (!this.#isPushing && this.#phase !== 'over') {
      const parcel = this.#queue?.shift();
      if (!parcel) return this.#phase === 'ending' ? this.#end() : undefined;
      this.#isPushing = this.#hasBegun = true;
      this.#describe(parcel);
      this.#askIfDue(parcel.buffer);
      const flow = this.#src.push(parcel.buffer);
      if (typeof flow === 'string') this.#pushed(flow);
      else void flow.then((settled) => (this.#pushed(settled), this.#push()));
    }
  }

  #pushed(flow: Flow): void {
    this.#isPushing = false;
    if (flow === 'ok' || flow === 'flushing') return;
    this.#leave();
    this.#forget();
    this.#phase = flow === 'eos' ? 'ending' : 'over';
    this.reportFlow(flow);
  }

  #describe({ buffer, events }: Parcel): void {
    buffer.discont ||= this.#isDiscont;
    this.#isDiscont = false;
    if (events !== this.#events) {
      for (const event of events) if (!this.#events.includes(event)) this.#src.store(event);
      this.#events = events;
    }
    if (this.#src.segment !== this.#segment) this.#src.store({ type: 'segment', segment: this.#segment! });
    const latency = buffer.delta ? this.#latency : (this.#channel?.producer?.latency ?? 0);
    if (latency === this.#latency) return;
    this.#latency = latency;
    this.post({ type: 'latency' });
  }

  #end(): void {
    this.#phase = 'over';
    this.#drops.finish();
    if (!this.#src.stream) this.#src.store({ type: 'stream-start', stream: { id: this.path, type: 'unknown' } });
    void this.#src.pushEvent({ type: 'eos' });
  }
}
