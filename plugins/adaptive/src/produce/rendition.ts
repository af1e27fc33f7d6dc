import { SECOND } from '@padlink/plugin-sdk';
import type { Description } from './description.js';
import type { TrackHeader } from './init-segment.js';
import type { Names } from './names.js';
import type { Span } from './segmenter.js';

/** A part of a segment that has been stored. */
export interface Part {
  readonly name: string;
  readonly duration: number;
  readonly isIndependent: boolean;
}

/** The segments between two discontinuities. */
export interface Period {
  /** How many discontinuities came before it. */
  readonly number: number;
  /** The name of the header of its segments. */
  readonly init: string | undefined;
}

/** A segment that has been stored. */
export interface MediaSegment extends Span {
  readonly number: number;
  readonly size: number;
  readonly period: Period;
  /** Those that its playlist still lists. */
  parts: readonly Part[];
}

/** When a span ends. */
export function endOf({ start, duration }: Span): number {
  return start + duration;
}

/** One playlist's worth of a presentation: what it is, and the segments that are listed. */
export class Rendition {
  description: Description = { flags: [] };
  header: TrackHeader | undefined;
  readonly segments: MediaSegment[] = [];
  /** The parts of the segment that is not whole yet. */
  parts: Part[] = [];
  /** That of its latest piece. */
  period: Period = { number: 0, init: undefined };
  /** When its first segment began. */
  start: number | undefined;
  /** How many segments it has had, which is also the number of the next. */
  count = 0;
  /** The most frames in a second that a segment has had. */
  frameRate = 0;
  /** Some segment has pictures that need the segment before. */
  hasLeadingFrames = false;
  ended = false;
  readonly #total = { size: 0, duration: 0 };
  #peak = { rate: 0, target: 0 };

  constructor(
    readonly id: string,
    readonly type: 'video' | 'audio' | 'text',
    readonly names: Names,
  ) {}

  /** In bits a second, over all the segments that it has had. */
  get averageBitRate(): number {
    return Math.ceil((8 * SECOND * this.#total.size) / (this.#total.duration || Infinity));
  }

  /** Adds a segment, which has the parts that came since the last. */
  add({ start, duration }: Span, size: number): void {
    this.segments.push({ number: this.count++, start, duration, size, period: this.period, parts: this.parts });
    this.start ??= start;
    this.parts = [];
    this.#total.size += size;
    this.#total.duration += duration;
  }

  /**
   * As RFC 8216 has it: the highest bit rate of any run of segments that lasts from a half to one and a half times the
   * target duration. Runs that have left a sliding window count if it was asked for while they were in it.
   */
  peakBitRate(target: number): number {
    const { segments } = this;
    let rate = this.#peak.target === target ? this.#peak.rate : 0;
    for (let first = 0; first < segments.length; first++)
      for (let i = first, size = 0, duration = 0; i < segments.length; i++) {
        size += segments[i].size;
        // A target duration is rounded, so one segment may be longer than any run.
        if ((duration += segments[i].duration) > 1.5 * target && i > first) break;
        if (duration >= target / 2) rate = Math.max(rate, Math.ceil((8 * SECOND * size) / duration));
      }
    this.#peak = { rate, target };
    return Math.max(rate, this.averageBitRate);
  }
}
