import { MILLISECOND } from '@padlink/core';

/** A source's first packets may have overtaken others, for which they wait this long at most. */
const LONGEST_START = 200 * MILLISECOND;
/** A hole is asked for once it is not likely to be mere reordering, and then again at this interval. */
const NACK_DELAY = 15 * MILLISECOND;
const NACK_INTERVAL = 60 * MILLISECOND;
const MOST_NACKS = 256;
/** With more waiting than this, the oldest hole is given up early. */
const MOST_HELD = 8192;

/** A packet that waits for those before it. */
export interface Held<T> {
  /** Its sequence number, counted on past each wrap. */
  readonly index: number;
  readonly arrival: number;
  /** When it must go on, whatever is missing. */
  readonly deadline: number;
  readonly item: T;
}

/** Puts the packets of one source in order. One that is next goes on at once; the others wait until their deadline. */
export class Reorderer<T> {
  /** In order of `index`. */
  #held: Held<T>[] = [];
  #next: number | undefined;
  #startsAt = Infinity;
  #nacksAt = -Infinity;

  /** `release` is told how many packets were given up right before one. */
  constructor(private readonly release: (packet: Held<T>, lost: number) => void) {}

  /** When `advance` has something to do. */
  get deadline(): number | undefined {
    if (this.#held.length === 0) return undefined;
    return this.#held.reduce((soonest, { deadline }) => Math.min(soonest, deadline), this.#startsAt);
  }

  /** When `missing` has something to ask for. */
  get nackTime(): number | undefined {
    const first = this.#next === undefined ? undefined : this.#held.at(0);
    return first && Math.max(first.arrival + NACK_DELAY, this.#nacksAt);
  }

  /** Says which packet comes first, which spares the wait at the start. */
  expect(index: number): void {
    this.#next ??= index;
  }

  /** Takes a packet, unless it is a duplicate of one that waits, or its turn is past. */
  add(packet: Held<T>): 'taken' | 'duplicate' | 'past' {
    const held = this.#held;
    if (packet.index < (this.#next ?? -Infinity)) return 'past';
    if (packet.index === this.#next && held.length === 0) {
      this.#next++;
      this.release(packet, 0);
      return 'taken';
    }
    const place = held.findLastIndex(({ index }) => index <= packet.index);
    if (held[place]?.index === packet.index) return 'duplicate';
    held.splice(place + 1, 0, packet);
    if (this.#next === undefined) this.#startsAt = Math.min(this.#startsAt, packet.arrival + LONGEST_START);
    return 'taken';
  }

  /** Releases what is in order or can wait no longer. `Infinity` releases all. */
  advance(now: number): void {
    const held = this.#held;
    if (held.length === 0) return;
    let count = Math.max(held.findLastIndex(({ deadline }) => deadline <= now) + 1, held.length - MOST_HELD);
    if (count === 0 && this.#startsAt <= now) count = 1;
    for (let next = count > 0 ? held[count - 1].index + 1 : this.#next; count < held.length; count++, next++)
      if (held[count].index !== next) break;
    for (const packet of held.splice(0, count)) {
      const lost = packet.index - (this.#next ?? packet.index);
      this.#next = packet.index + 1;
      this.#startsAt = Infinity;
      this.release(packet, lost);
    }
  }

  /** The packets to ask for now. */
  missing(now: number): number[] {
    if (!(now >= (this.nackTime ?? Infinity))) return [];
    this.#nacksAt = now + NACK_INTERVAL;
    const missing: number[] = [];
    let next = this.#next ?? 0;
    for (const { index } of this.#held) {
      for (; next < index && missing.length < MOST_NACKS; next++) missing.push(next);
      next = index + 1;
    }
    return missing;
  }
}
