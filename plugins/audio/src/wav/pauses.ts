import { MILLISECOND } from '@padlink/plugin-sdk';
import type { Segment } from '@padlink/plugin-sdk';

/** Timestamps may be off by this much and still follow on. */
const TOLERANCE = 40 * MILLISECOND;

/** Follows the times of sound for a file that has none. Only jumps count, and not the drift of a device's clock. */
export class Pauses {
  /** The running time at which the sound so far ends. */
  #end: number | undefined;

  /** Notes a stretch of sound, and gives the time that is missing before it. That is negative where it overlaps. */
  before(segment: Segment | undefined, pts: number | undefined, duration: number): number {
    const isForwards = segment?.format === 'time' && segment.rate > 0;
    const start = isForwards ? segment.toRunningTime(pts) : undefined;
    const jump = start === undefined || this.#end === undefined ? 0 : start - this.#end;
    this.#end = start === undefined ? undefined : start + duration / (segment?.rate ?? 1);
    return Math.abs(jump) > TOLERANCE ? jump : 0;
  }

  /** As `before`, for a gap that ends at `pts`. One that is too short to count leaves all as it is. */
  until(segment: Segment | undefined, pts: number): number {
    const end = this.#end;
    const missing = this.before(segment, Math.min(pts, segment?.stop ?? Infinity), 0);
    if (missing <= 0) this.#end = end;
    return Math.max(0, missing);
  }
}
