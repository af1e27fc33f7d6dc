import { SECOND } from '@padlink/core';
import type { MediaSegment } from './manifest.js';

/** A manifest may be wrong by this much, and by this share of the time since a clock was tied to it. */
const ROUGHNESS = { time: 30 * SECOND, share: 0.1 };
const MOST_CLOCKS = 1000;

/** One moment by the clock of some media, and on the timeline. */
interface Tie {
  readonly epoch: number;
  readonly stated: number;
  readonly time: number;
}

/** A time that a segment states, and where it is thought to be. */
export interface Reading {
  readonly stated: number;
  readonly wrap?: number;
  readonly expected: number;
  /** Where it can be, if the segment before is known. Anywhere else, its clock has jumped without notice. */
  readonly within?: readonly [from: number, to?: number];
}

/** What keeps all renditions in step: where the clocks of their media lie, and what has been cut out. */
export class Timeline {
  /** How much has been cut out, where a live stream was not kept up with. Timestamps leave that much earlier. */
  removed = 0;
  /** Where the latest cut ends. */
  resumesAt = -Infinity;
  /** How much later than its manifest says the latest segment of any rendition began. */
  drift = 0;
  readonly #ties: Tie[] = [];

  isTied({ epoch }: MediaSegment): boolean {
    return this.#ties.some((tie) => tie.epoch === epoch);
  }

  /** Where a reading lies by the clock that fits it best, if any does. */
  find(
    { epoch, mapping, time: listed, duration }: MediaSegment,
    { stated, wrap, expected, within }: Reading,
  ): number | undefined {
    const timeBy = (tie: Omit<Tie, 'epoch'>, bounds: Reading['within']): number[] => {
      const time = tie.time + (stated - tie.stated);
      const unwrapped = wrap ? time - Math.round(wrap * Math.round((time - expected) / wrap)) : time;
      const slack = ROUGHNESS.time + (mapping ? 0 : ROUGHNESS.share * Math.abs(expected - tie.time));
      const [from = expected - slack, to = expected + slack] = bounds ?? [];
      return unwrapped >= from && unwrapped <= to ? [unwrapped] : [];
    };
    const found = this.#ties.flatMap((tie) => (tie.epoch === epoch ? timeBy(tie, within) : []));
    found.sort((a, b) => Math.abs(a - expected) - Math.abs(b - expected));
    if (!mapping || found.length > 0) return found.at(0);
    // Nothing has added up yet at the start of a period, so a manifest that is off there has the wrong offset.
    const leeway = Math.max(SECOND, duration / 2);
    return timeBy(mapping, listed <= mapping.time ? [listed - leeway, listed + leeway] : undefined).at(0);
  }

  /** Says that a clock shows `stated` at `time`, and gives that. */
  tie({ epoch }: MediaSegment, stated: number, time: number): number {
    if (this.#ties.push({ epoch, stated, time }) > MOST_CLOCKS) this.#ties.shift();
    return time;
  }

  cut(from: number, to: number): void {
    this.removed += to - from;
    this.resumesAt = to;
  }
}
