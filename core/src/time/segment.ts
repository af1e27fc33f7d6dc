/** The unit of a position: nanoseconds, bytes, or the stream's frames (samples, for audio). */
export type Format = 'time' | 'bytes' | 'frames';

/** The fields of a segment. */
export type SegmentInit = Partial<
  Pick<Segment, 'format' | 'rate' | 'appliedRate' | 'start' | 'stop' | 'time' | 'base' | 'keyframesOnly'>
>;

/** The part of a stream that plays, and how its timestamps map to running time and stream time. Immutable. */
export class Segment {
  /** The unit of its positions. */
  readonly format: Format;
  /** The speed at which sinks play it; negative is backwards. */
  readonly rate: number;
  /** The speed that has already been worked into the data. */
  readonly appliedRate: number;
  /** The first timestamp that plays. */
  readonly start: number;
  /** The timestamp at which it ends, if it does. */
  readonly stop: number | undefined;
  /** The stream time of `start`. */
  readonly time: number;
  /** The running time at which it begins. */
  readonly base: number;
  /** Pictures other than keyframes are left out. */
  readonly keyframesOnly: boolean;

  constructor({
    format = 'time',
    rate = 1,
    appliedRate = 1,
    start = 0,
    stop,
    time = 0,
    base = 0,
    keyframesOnly = false,
  }: SegmentInit = {}) {
    if (!rate || !appliedRate) throw new RangeError('the rate of a segment cannot be 0');
    if (stop !== undefined && stop < start)
      throw new RangeError(`a segment cannot stop (${stop}) before it starts (${start})`);
    this.format = format;
    this.rate = rate;
    this.appliedRate = appliedRate;
    this.start = start;
    this.stop = stop;
    this.time = time;
    this.base = base;
    this.keyframesOnly = keyframesOnly;
  }

  /** A copy with some fields changed. */
  with(changes: SegmentInit): Segment {
    return new Segment({ ...this, ...changes });
  }

  /** How long the pipeline has played when this timestamp is due. */
  toRunningTime(position: number | undefined): number | undefined {
    if (position === undefined || !this.#contains(position)) return undefined;
    if (this.rate > 0) return this.base + Math.floor((position - this.start) / this.rate);
    return this.stop === undefined ? undefined : this.base + Math.floor((this.stop - position) / -this.rate);
  }

  /** The timestamp that is due at a running time, held within the segment. */
  fromRunningTime(runningTime: number): number {
    const played = Math.round(Math.max(0, runningTime - this.base) * this.rate);
    const position = (this.rate > 0 ? this.start : (this.stop ?? this.start)) + played;
    return Math.max(this.start, Math.min(position, this.stop ?? Infinity));
  }

  /** Where this timestamp is in the media, as a player shows it. */
  toStreamTime(position: number | undefined): number | undefined {
    if (position === undefined || !this.#contains(position)) return undefined;
    if (this.appliedRate > 0) return this.time + Math.floor((position - this.start) * this.appliedRate);
    return this.stop === undefined ? undefined : this.time + Math.floor((this.stop - position) * -this.appliedRate);
  }

  /** The part of an interval that lies inside the segment. */
  clip(start: number, stop: number): { start: number; stop: number } | undefined;
  /** As the other form, for an interval that may have no end. */
  clip(start: number, stop?: number): { start: number; stop: number | undefined } | undefined;
  clip(start: number, stop?: number): { start: number; stop: number | undefined } | undefined {
    if (this.stop !== undefined && (start > this.stop || (start === this.stop && this.start !== this.stop)))
      return undefined;
    if (stop !== undefined && (stop < this.start || (stop === this.start && start !== stop))) return undefined;
    return {
      start: Math.max(start, this.start),
      stop: stop === undefined ? this.stop : Math.min(stop, this.stop ?? Infinity),
    };
  }

  #contains(position: number): boolean {
    return position >= this.start && (this.stop === undefined || position <= this.stop);
  }
}
