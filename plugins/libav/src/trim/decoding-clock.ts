import { SECOND, type MediaBuffer, type Segment } from '@padlink/plugin-sdk';
import { reorderingOf } from './runs.js';

/** The first pictures are decoded no further apart, however long they are shown. */
const LONGEST_STEP = SECOND / 10;

/**
 * Gives one row of decoding times to pictures from several encoders and segments: the running times at which they are
 * shown, in order, each used a fixed number of pictures later.
 */
export class DecodingClock {
  /** The times that are yet to be used. */
  #due: number[] = [];
  #last: number | undefined;

  /**
   * `period` is how long a whole picture lasts. FFmpeg seeks as if all pictures were decoded as early as the first, and
   * would land late if a cut had made that less.
   */
  constructor(private readonly period = LONGEST_STEP) {}

  /** Sets the `dts` of a run. `delay` is how many pictures the stream is known to be reordered by. */
  stamp(run: readonly MediaBuffer[], segment: Segment, delay: number): void {
    const { base, start, rate } = segment;
    const shown = run.map(({ pts = 0 }) => ({ pts: base + (pts - start) / rate }));
    const times = shown.map(({ pts }) => pts).sort((a, b) => a - b);
    const count = Math.max(delay, reorderingOf(shown));
    if (count > this.#due.length) {
      const usual = Math.min(LONGEST_STEP, this.period) / rate;
      const step = this.#last === undefined ? usual : (times[0] - this.#last) / (count + 1);
      this.#due = Array.from({ length: count }, (_, i) => times[0] - (count - i) * step);
    }
    this.#due.push(...times);
    for (const picture of run) {
      [this.#last] = this.#due.splice(0, 1);
      picture.dts = Math.round(start + (this.#last - base) * rate);
    }
  }
}
