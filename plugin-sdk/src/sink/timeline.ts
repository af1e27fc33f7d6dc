import { Segment } from '@padlink/core';
import type { BufferInfo } from '@padlink/core';
import { RateWarp } from '../timing/rate-warp.js';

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
  /** The rate of an instant change that an element upstream works into the data. */
  delegatedRate: number | undefined;
  #given = NO_SEGMENT;
  #warp = new RateWarp();

  get isTimed(): boolean {
    return this.segment.format === 'time';
  }

  /** The speed of the media, whether the sink or an element before it brings that about. */
  get rate(): number {
    return this.delegatedRate ?? this.segment.rate * this.segment.appliedRate;
  }

  reset(): void {
    this.#warp = new RateWarp();
    this.delegatedRate = undefined;
    this.begin(NO_SEGMENT);
  }

  begin(segment: Segment): void {
    this.#given = segment;
    this.shown = this.shownEnd = undefined;
    this.segment = this.#warp.apply(segment);
  }

  canChangeRate(rate: number): boolean {
    return this.isTimed && rate * this.#given.rate > 0;
  }

  changeRate(rate: number, runningTime: number): void {
    this.#warp.change(this.#given, rate, runningTime);
    this.segment = this.#warp.apply(this.#given);
  }

  upstreamTime(runningTime: number): number {
    return this.#warp.upstreamTime(runningTime);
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

  /** The timestamp that is shown at a running time. Unless the sink is `holding` more, its stream may not get so far. */
  shownAt(runningTime: number, holding: boolean): number {
    const reached = holding ? Infinity : (this.runningTime(this.shownEnd) ?? -Infinity);
    return this.segment.fromRunningTime(Math.min(runningTime, reached));
  }

  runningTime(timestamp: number | undefined): number | undefined {
    return timestamp === undefined || !this.isTimed ? undefined : this.segment.toRunningTime(this.within(timestamp));
  }
}
