import type { Clock } from '@padlink/core';
import { queueCost } from './queue-cost.js';

/** What a `LiveQueue` needs to know of an item. */
export interface Queued {
  /** Its bytes. */
  readonly size: number;
  /** A receiver cannot begin with it. Beside pictures, that holds for sound too. */
  readonly delta: boolean;
}

/** A queue that never makes its writer wait. It drops whole groups of pictures, so what comes out can be decoded. */
export class LiveQueue<Item extends Queued> {
  readonly #clock: Clock;
  readonly #dropped: (item: Item) => void;
  #entries: { readonly item: Item; readonly queuedAt: number }[] = [];
  #bytes = 0;
  #needsKeyframe = false;

  /** `dropped` is called with each item that will not come out. */
  constructor(clock: Clock, dropped: (item: Item) => void) {
    this.#clock = clock;
    this.#dropped = dropped;
  }

  /** What waits, oldest first. */
  get items(): Item[] {
    return this.#entries.map(({ item }) => item);
  }

  /** How many items wait. */
  get length(): number {
    return this.#entries.length;
  }

  /** The bytes that wait. */
  get bytes(): number {
    return this.#bytes;
  }

  /** Adds an item, or drops it if the start of its group was dropped. */
  push(item: Item): void {
    if ((this.#needsKeyframe &&= item.delta)) return this.#dropped(item);
    this.#entries.push({ item, queuedAt: this.#clock.now() });
    this.#bytes += item.size;
  }

  /** Takes the oldest. */
  shift(): Item | undefined {
    const item = this.#entries.shift()?.item;
    this.#bytes -= item?.size ?? 0;
    return item;
  }

  /** Drops groups if more than these bytes wait, or any has waited longer than this time. */
  limit(bytes: number, time: number): void {
    const isOverfull = (entries = this.#entries): boolean =>
      entries.length > 1 &&
      (queueCost(this.#bytes, entries.length) > bytes || entries.at(-1)!.queuedAt - entries[0].queuedAt > time);
    if (isOverfull() && this.skipTo('latest') && isOverfull()) this.clear();
  }

  /** Drops what is before a keyframe, and says whether there was one. If not, it drops all up to the next. */
  skipTo(keyframe: 'earliest' | 'latest'): boolean {
    const isKey = ({ item }: { readonly item: Item }): boolean => !item.delta;
    const index = keyframe === 'latest' ? this.#entries.findLastIndex(isKey) : this.#entries.findIndex(isKey);
    if (index < 0) this.clear();
    else this.#drop(index);
    return index >= 0;
  }

  /** Drops all that waits, and what comes before the next keyframe. */
  clear(): void {
    this.#drop(Infinity);
    this.#needsKeyframe = true;
  }

  #drop(count: number): void {
    for (const { item } of this.#entries.splice(0, count)) {
      this.#bytes -= item.size;
      this.#dropped(item);
    }
  }
}
