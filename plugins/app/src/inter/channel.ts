import { SECOND, service } from '@padlink/plugin-sdk';
import type { Clock, Element, MediaBuffer, StickyEvent } from '@padlink/plugin-sdk';
import { LiveQueue } from '@padlink/plugin-sdk/timing';

/** A group of pictures that is larger or longer than this is not kept for new consumers, who then wait for the next. */
const MOST_KEPT = { bytes: 16 * 1024 * 1024, time: 20 * SECOND };

/** A buffer between pipelines. Its timestamps are times on the runtime's clock. */
export interface Parcel {
  readonly buffer: MediaBuffer;
  readonly size: number;
  readonly delta: boolean;
  /** What the stream stated at that point. It is the same array for as long as nothing changes. */
  readonly events: readonly StickyEvent[];
}

export interface Producer {
  readonly path: string;
  /** How long after their time its buffers come. */
  readonly latency: number;
  requestKeyframe(): void;
}

export interface Consumer {
  /** It shares the buffer if it keeps it. */
  take(parcel: Parcel): void;
  end(): void;
}

/** The time on the runtime's clock at which the running time of an element was zero. */
export function zeroOf({ runtime, clock, baseTime }: Element): number {
  return clock === runtime.clock ? baseTime : runtime.clock.now() - (clock ? clock.now() - baseTime : 0);
}

/** One name's producer and consumers, any of which may come and go. */
export class Channel {
  producer: Producer | undefined;
  readonly consumers = new Set<Consumer>();
  /** From the latest keyframe on. */
  readonly recent: LiveQueue<Parcel>;

  constructor(clock: Clock) {
    this.recent = new LiveQueue(clock, ({ buffer }) => buffer.release());
    this.recent.clear();
  }

  send(parcel: Parcel): void {
    for (const consumer of this.consumers) consumer.take(parcel);
    if (!parcel.delta) this.recent.clear();
    this.recent.push(parcel);
    this.recent.limit(MOST_KEPT.bytes, MOST_KEPT.time);
  }
}

/** The channels of a runtime that are in use. */
@service
export class Channels {
  readonly #byName = new Map<string, Channel>();

  get(name: string, clock: Clock): Channel {
    const channel = this.#byName.get(name) ?? new Channel(clock);
    this.#byName.set(name, channel);
    return channel;
  }

  /** Forgets those that have been left. */
  sweep(): void {
    for (const [name, { producer, consumers }] of this.#byName)
      if (!producer && consumers.size === 0) this.#byName.delete(name);
  }
}
