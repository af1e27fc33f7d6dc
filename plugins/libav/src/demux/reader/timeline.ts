import { MILLISECOND, SECOND } from '@padlink/plugin-sdk';

/** Decoding times never go back, except by rounding. */
export const LONGEST_STEP_BACK = 200 * MILLISECOND;
/** A longer time in which no stream has a packet is taken for a splice, not for a pause. */
export const LONGEST_PAUSE = 10 * SECOND;
/** At a splice, one stream may start this much before another. */
const LONGEST_OVERLAP = SECOND;

/**
 * Makes one unbroken timeline of a stream whose clock jumps, as it does where recordings were joined. The first stream
 * to jump decides the new offset and the others take it over, which keeps them in sync.
 */
export class Timeline {
  /** Whether a jump has been mended in this part. */
  hasJumped = false;
  /** What is added to the input's own times now. */
  offset = 0;
  readonly #streams = new Map<number, { offset: number; last: number }>();
  #end: number | undefined;
  /** After a seek, the streams that have had their first packet. That may be part of one, with a guessed time. */
  #resumed: Set<number> | undefined;

  /** Without `findsJumps`, times are moved only by `startAt`. */
  constructor(private readonly findsJumps: boolean) {}

  /** What to add to the times of a packet. One without a time, or of a sparse stream, passes `undefined`. */
  offsetOf(index: number, time: number | undefined, duration = 0): number {
    if (!this.findsJumps) return this.offset;
    const known = this.#streams.get(index);
    if (time === undefined) return known?.offset ?? this.offset;
    if (this.#resumed?.has(index) === false) {
      this.#resumed.add(index);
      return this.offset;
    }
    const end = this.#end ?? time + this.offset;
    const fits = (offset: number, slack: number): boolean =>
      time + offset >= (known?.last ?? end - LONGEST_PAUSE) - slack && time + offset <= end + LONGEST_PAUSE;
    const keeps = known && fits(known.offset, LONGEST_STEP_BACK);
    let offset = keeps ? known.offset : this.#offsetsBut(known?.offset).find((other) => fits(other, LONGEST_OVERLAP));
    if (offset === undefined) {
      offset = this.offset = end - time;
      this.hasJumped = true;
    }
    this.#streams.set(index, { offset, last: time + offset });
    this.#end = Math.max(end, time + offset + duration);
    return offset;
  }

  /** Says that the input's times count from `time`, as a part begins or after a seek in one. */
  startAt(time: number, afterSeek: boolean): void {
    this.#streams.clear();
    this.#resumed = afterSeek ? new Set() : undefined;
    this.offset = time;
    this.#end = undefined;
    this.hasJumped = false;
  }

  /** The offsets in use, the newest first. Each program of a transport stream may have a clock of its own. */
  #offsetsBut(own: number | undefined): number[] {
    return [this.offset, ...[...this.#streams.values()].map(({ offset }) => offset)].filter((each) => each !== own);
  }
}
