import type { Track } from './track.js';
import type { Sample } from './types.js';

/** Looks at each sample in turn, adds any hole to those of its part, and says whether the sample is of use. */
export type SampleCheck = (sample: Sample, track: Track) => boolean;

/** A place in the input where data is damaged or missing. */
export interface Hole {
  readonly position: number;
  /** How many bytes from there cannot be read. */
  readonly skippedBytes?: number;
  /** How many packets, pages or fragments the format says are missing or spoilt. */
  readonly lostPackets?: number;
}

/** Any more are damage all the same, and would only take memory. */
const MOST_WAITING = 4096;

/** The holes that have been found ahead of the samples, until those pass them. */
export class Holes {
  #waiting: Hole[] = [];
  #position = 0;
  #hasMoved = false;

  add(hole: Hole): void {
    const waiting = this.#waiting;
    const before = waiting.findLastIndex(({ position }) => position <= hole.position);
    if (waiting[before]?.position !== hole.position && waiting.length < MOST_WAITING)
      waiting.splice(before + 1, 0, hole);
  }

  /** Says that reading goes on elsewhere, so that the holes before there do not matter. */
  noteSeek(): void {
    this.#hasMoved = true;
  }

  /** Takes those that begin before a sample, if there are any. One with no position follows the one before it. */
  takeBefore(position: number | undefined): Hole[] | undefined {
    if (this.#hasMoved && position === undefined) return undefined;
    const reached = (this.#position = position ?? this.#position);
    if (this.#hasMoved && reached < Infinity)
      this.#waiting = this.#waiting.filter(({ position, skippedBytes = 0 }) => position + skippedBytes >= reached);
    this.#hasMoved = false;
    if (this.#waiting.length === 0 || this.#waiting[0].position > reached) return undefined;
    return this.#waiting.splice(0, this.#waiting.findLastIndex((hole) => hole.position <= reached) + 1);
  }
}
