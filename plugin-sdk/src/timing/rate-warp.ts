import type { Segment } from '@padlink/core';

/** The instant changes of rate since the last flush, as a map from upstream's running time to the pipeline's. */
export class RateWarp {
  /** From `#actual` on, running time passes `#speedup` times as fast upstream, where that moment is `#given`. */
  #given = 0;
  #actual = 0;
  #speedup = 1;

  /** Plays upstream's `segment` at `rate` from a running time on. */
  change(segment: Segment, rate: number, runningTime: number): void {
    this.#given = this.upstreamTime(runningTime);
    this.#actual = runningTime;
    this.#speedup = rate / segment.rate;
  }

  /** A running time as the elements upstream, which know nothing of instant rate changes, count it. */
  upstreamTime(runningTime: number): number {
    return this.#given + (runningTime - this.#actual) * this.#speedup;
  }

  /** One of upstream's segments, as it is played. */
  apply(segment: Segment): Segment {
    if (this.#speedup === 1 && this.#given === this.#actual) return segment;
    const base = this.#actual + Math.round((segment.base - this.#given) / this.#speedup);
    return segment.with({ rate: segment.rate * this.#speedup, base });
  }
}
