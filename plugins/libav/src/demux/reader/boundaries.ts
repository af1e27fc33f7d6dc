import type { Holes } from './holes.js';
import type { Input } from './input.js';

/**
 * Follows the pages, packets or frames of a file as it is read, to find where FFmpeg must stop because something
 * begins that it can only open afresh.
 */
export abstract class BoundaryFinder {
  /** Where the part ends, once that is found. */
  end: number | undefined;
  /** The part ends inside a frame. */
  isCutShort = false;
  /** Takes the holes that it comes upon. */
  holes: Holes | undefined;
  /** The bytes that `step` looks at. */
  protected abstract readonly lookahead: number;
  #from: number;
  #next: number;

  constructor(
    protected readonly input: Input,
    start: number,
  ) {
    this.#from = this.#next = start;
  }

  /**
   * Looks at what is at `at` in `bytes` and at `position` in the input. It gives how far on to look next, or sets `end`.
   * Fewer bytes than the lookahead are there only at the end of the input.
   */
  protected abstract step(bytes: Buffer, at: number, position: number): number;

  /** Looks through the bytes at `position`. If they do not follow on from earlier ones, it does so only with `jumps`. */
  follow(bytes: Buffer, position: number, jumps: boolean): void {
    if (position > this.#next || position < this.#from) {
      if (!jumps) return;
      this.#from = this.#next = position;
    }
    const limit = position + bytes.length;
    while (this.end === undefined && this.#next < limit) {
      if (this.#next + this.lookahead > position + bytes.length) {
        position = this.#next;
        bytes = this.input.peek(position, limit - position + this.lookahead);
      }
      this.#next += this.step(bytes, this.#next - position, this.#next);
    }
  }
}

/** A place in a file with a reading of a clock that only goes forwards, until another file is joined on. */
export interface Mark {
  readonly position: number;
  /** Which clock, as each stream may have its own. */
  readonly key: number;
  readonly clock: number;
}

/** How files of one format are told apart once they are joined end to end. */
export interface Concatenation {
  readonly boundaryFinder?: (input: Input, start: number) => BoundaryFinder;
  /** The marks in `bytes`, which are at `position` in the input and may begin anywhere. */
  marks(bytes: Buffer, position: number): Mark[];
  /** How far a clock has gone between two readings. */
  advance(from: number, to: number): number;
  /** From one mark to the next of its clock, an advance outside this range is a boundary. */
  readonly usualStep: readonly [least: number, most: number];
}
