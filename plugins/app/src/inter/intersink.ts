import { element, KEYFRAME_REQUEST, MediaError, property, Sink } from '@padlink/plugin-sdk';
import type { MediaBuffer, StickyEvent } from '@padlink/plugin-sdk';
import { Channels, zeroOf, type Channel } from './channel.js';

/** These mean something only in the pipeline that they came by. */
const LOCAL_EVENTS: readonly StickyEvent['type'][] = ['segment', 'stream-collection', 'eos'];

/** Offers a stream to any number of `intersrc` in other pipelines of the runtime, and waits for none of them. */
@element({ name: 'intersink', klass: 'Generic/Sink', description: 'Offers a stream to other pipelines', caps: 'ANY' })
export class InterSink extends Sink {
  /** The name by which an `intersrc` finds it. */
  @property({ readAtStart: true, description: 'The name by which an intersrc finds it' })
  producerName = 'default';

  /** Whether the end of its stream ends theirs. If not, they wait for another producer. */
  @property({ description: 'End the streams of its consumers with its own; if not, they wait for another producer' })
  forwardEos = true;

  #channel: Channel | undefined;
  #events: readonly StickyEvent[] = [];
  #zero = 0;
  #isFirst = true;

  /** It does, in another pipeline. */
  protected override get feedsDecoder(): boolean {
    return true;
  }

  /** Takes its name. */
  protected override start(): void {
    const channel = this.runtime.service(Channels).get(this.producerName, this.runtime.clock);
    if (channel.producer)
      throw new MediaError('busy', `${channel.producer.path} has the producer-name "${this.producerName}" already`);
    const latency = (): number => (this.sync ? this.pipelineLatency : (this.#upstreamLatency ?? 0));
    channel.producer = {
      path: this.path,
      get latency() {
        return latency();
      },
      requestKeyframe: () => void this.sink.pushEvent(KEYFRAME_REQUEST),
    };
    this.#channel = channel;
    this.#isFirst = true;
  }

  /** Gives its name up. */
  protected override stop(): void {
    if (this.#channel) this.#channel.producer = undefined;
    this.#channel?.recent.clear();
    this.#channel = undefined;
    this.runtime.service(Channels).sweep();
  }

  /** Notes where its running time lies on the runtime's clock. */
  protected override playingChanged(playing: boolean): void {
    if (playing) this.#zero = zeroOf(this);
  }

  /** What follows a flush does not go on from what it keeps. */
  protected override flush(): void {
    this.#channel?.recent.clear();
    this.#isFirst = true;
  }

  /** Hands a buffer to all consumers. */
  protected render(given: MediaBuffer): void {
    const { format, base, start, rate } = this.segment;
    const onClock = (time: number | undefined): number | undefined =>
      time === undefined || format !== 'time' ? undefined : Math.round(this.#zero + base + (time - start) / rate);
    const buffer = Object.assign(given.share(), { pts: onClock(given.pts), dts: onClock(given.dts) });
    if (buffer.duration !== undefined) buffer.duration = Math.round(buffer.duration / Math.abs(rate));
    buffer.discont ||= this.#isFirst;
    this.#isFirst = false;
    const events = this.sink.stickyEvents.filter(({ type }) => !LOCAL_EVENTS.includes(type));
    if (events.length !== this.#events.length || events.some((event, index) => event !== this.#events[index]))
      this.#events = events;
    this.#channel!.send({ buffer, size: buffer.size, delta: buffer.delta, events: this.#events });
  }

  /** Ends the consumers' streams, with `forwardEos`. */
  protected override finish(): void {
    this.#channel!.recent.clear();
    if (this.forwardEos) for (const consumer of this.#channel!.consumers) consumer.end();
  }

  get #upstreamLatency(): number | undefined {
    return this.sink.queryPeer({ type: 'latency' })?.min;
  }
}
