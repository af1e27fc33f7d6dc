import { Segment } from '@padlink/core';
import type { BufferInfo } from '@padlink/core';

const NO_SEGMENT = new Segment({ format: 'bytes' });

/** The timestamps at which something starts and stops being shown. In reverse, the first is the greater. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/** Where a sink is in its stream. */
export class SinkTimeline {
  /** The segment as it is played: upstream's, with any instant change of rate worked in. */
  segment = NO_SEGMENT;
  /** The timestamp that is being shown, and the one at which the latest buffer ends. */
  shown: number | undefined;
  shownEnd: number | undefined;
  #given = NO_SEGMENT;
  /** From `actual` on, running time passes `speedup` times as fast upstream, where that moment is `given`. */
  #warp = { given: 0, actual: 0, speedup: 1 };

  get isTimed(): boolean {
    return this.segment.format === 'time';
  }

  reset(): void {
    this.#warp = { given: 0, actual: 0, speedup: 1 };
    this.begin(NO_SEGMENT);
  }

  begin(segment: Segment): void {
    this.#given = segment;
    this.shown = this.shownEnd = undefined;
    this.#applyWarp();
  }

  canChangeRate(rate: number): boolean {
    return this.isTimed && rate * this.#given.rate > 0;
  }

  changeRate(rate: number, runningTime: number): void {
    this.#warp = { given: this.upstreamTime(runningTime), actual: runningTime, speedup: rate / this.#given.rate };
    this.#applyWarp();
  }

  /** A running time as the elements upstream, which know nothing of instant rate changes, count it. */
  upstreamTime(runningTime: number): number {
    const { given, actual, speedup } = this.#warp;
    return given + (runningTime - actual) * speedup;
  }

  span({ pts, duration = 0 }: BufferInfo): Span | undefined {
    if (pts === undefined) return undefined;
    return this.segment.rate > 0 ? { from: pts, to: pts + duration } : { from: pts + duration, to: pts };
  }

  /** A timestamp held within the segment. An unknown one is where the segment begins to play. */
  within(timestamp: number | undefined): number {
    const { start, stop = Infinity, rate } = this.segment;
    return Math.max(start, Math.min(timestamp ?? (rate > 0 ? start : stop), stop));
  }

  runningTime(timestamp: number | undefined): number | undefined {
    return timestamp === undefined || !this.isTimed ? undefined : this.segment.toRunningTime(this.within(timestamp));
  }

  #applyWarp(): void {
    const { given, actual, speedup } = this.#warp;
    const { rate, base } = this.#given;
    const unchanged = speedup === 1 && given === actual;
    this.segment = unchanged
      ? this.#given
      : this.#given.with({ rate: rate * speedup, base: actual + Math.round((base - given) / speedup) });
  }
}
