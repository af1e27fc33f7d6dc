import { DATA, type Tag } from './tags.js';

/** A sender whose times go back by more milliseconds than this has started again. */
const LONGEST_STEP_BACK = 1000;

/** Keeps the times of tags going forwards, across the wrap of their 32 bits and where a sender starts again. */
export class Timeline {
  /** By type, the latest time that was stated and the one that it was given. */
  readonly #stated = new Map<number, number>();
  readonly #given = new Map<number, number>();
  #latest: number | undefined;
  /** What `#latest` was stated as. */
  #anchor = 0;
  #next: number | undefined;

  /** Without a `start`, the first tag keeps its time. */
  constructor(start?: number) {
    this.#next = start;
  }

  /** Says that the next tag is from another clock, and comes `gap` milliseconds after the last. */
  restart(gap: number): void {
    if (this.#given.size > 0) this.#next = Math.max(...this.#given.values()) + Math.max(1, Math.round(gap));
    this.#stated.clear();
  }

  /** The time of a tag in milliseconds, which does not wrap. `gap` is as for `restart`, should the tag show one. */
  place({ type, time }: Tag, gap: number): number {
    // Senders give data any time, often zero.
    if (type === DATA) return this.#next ?? this.#latest ?? time;
    if (((time - (this.#stated.get(type) ?? time)) | 0) < -LONGEST_STEP_BACK) this.restart(gap);
    this.#latest = this.#next ?? (this.#latest === undefined ? time : this.#latest + ((time - this.#anchor) | 0));
    this.#next = undefined;
    this.#anchor = time;
    const given = Math.max(this.#latest, this.#given.get(type) ?? 0);
    this.#stated.set(type, time);
    this.#given.set(type, given);
    return given;
  }
}
