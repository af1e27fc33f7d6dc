import type { Holes } from './holes.js';
import type { Input } from './input.js';
import type { Layout } from './survey.js';

/** Where FFmpeg passes over more than this, the bytes are not read just to be checked. */
const LONGEST_CATCH_UP = 512 * 1024;

/** What `step` gives where the structure is broken. */
export const BROKEN = 0;

/**
 * Follows the structure of a container as FFmpeg reads it, and notes the holes. FFmpeg itself finds its way past damage
 * in silence.
 */
export abstract class Inspector {
  /** The bytes that `step` and `isEntry` look at. Fewer are there only at the end of the input. */
  protected abstract readonly lookahead: number;
  protected readonly start: number;
  /** By position, what FFmpeg is to read in place of the bytes there. */
  protected readonly patches: Map<number, Buffer>;
  #next: number;
  /** While it looks for the structure: where that broke, or null if it has only lost its place. */
  #brokeAt: number | null | undefined;

  constructor(
    protected readonly input: Input,
    protected readonly holes: Holes,
    { start, notes }: Layout,
  ) {
    this.start = this.#next = start;
    this.patches = notes.patches;
  }

  /**
   * Checks what is at `at` in `bytes` and at `position` in the input. It gives how far on the next thing is, `BROKEN`, or
   * the negative of how many bytes it needs to tell.
   */
  protected abstract step(bytes: Buffer, at: number, position: number): number;

  /** Whether the structure can be followed again from here. */
  protected abstract isEntry(bytes: Buffer, at: number, position: number): boolean;

  /** Forgets what must follow from the bytes before, as it has lost its place. */
  protected forget?(): void;

  /** Whether bytes that were no part of the structure are padding. */
  protected isPadding?(position: number, length: number): boolean;

  /** Whether media was due at a position from which nothing more could be read. */
  protected expectsMediaAt?(position: number): boolean;

  /** Looks through the bytes that FFmpeg has read at `position`. While that searches, only those that follow on count. */
  follow(bytes: Buffer, position: number, isPlaying: boolean): void {
    if (position > this.#next && !isPlaying) return;
    if (position > this.#next + LONGEST_CATCH_UP && this.#brokeAt === undefined) this.resumeAt(position);
    const limit = position + bytes.length;
    for (let needed = this.lookahead; this.#next + needed <= limit;) {
      if (this.#next < position) {
        position = this.#next;
        bytes = this.input.peek(position, Math.min(limit - position, Math.max(needed, LONGEST_CATCH_UP)));
        if (bytes.length < needed) return this.resumeAt(limit);
      }
      if (this.#next + needed > position + bytes.length) position = Infinity;
      else needed = this.#advance(bytes, position);
    }
  }

  /** Goes on from the first entry at or after `position`, as FFmpeg has moved. */
  resumeAt(position: number): void {
    this.#next = Math.max(this.start, position);
    this.#brokeAt = position > this.start ? null : undefined;
    this.forget?.();
  }

  /** Looks at the last bytes before `end`, and says whether they stop in the middle of something. */
  finish(end: number): boolean {
    for (let from = -1; this.#next < end && this.#next > from;) {
      const bytes = this.input.peek((from = this.#next), Math.min(end - from, LONGEST_CATCH_UP));
      if (bytes.length > 0) this.#advance(bytes, from);
    }
    const position = this.#brokeAt;
    if (typeof position === 'number' && this.expectsMediaAt?.(position))
      this.holes.add({ position, skippedBytes: end - position });
    return position === undefined && this.#next !== end && this.#next < Infinity;
  }

  /** Takes one step, and gives how many bytes the next needs. */
  #advance(bytes: Buffer, position: number): number {
    if (this.#brokeAt !== undefined && !this.#search(bytes, position)) return this.lookahead;
    const length = this.step(bytes, this.#next - position, this.#next);
    if (length < 0) return -length;
    if (length === BROKEN) {
      this.#brokeAt = this.#next;
      this.forget?.();
    }
    this.#next += length || 1;
    return this.lookahead;
  }

  #search(bytes: Buffer, position: number): boolean {
    let at = this.#next - position;
    const last = bytes.length - this.lookahead;
    while (at <= last && !this.isEntry(bytes, at, position + at)) at++;
    this.#next = position + at;
    if (at > last) return false;
    const from = this.#brokeAt;
    if (typeof from === 'number' && !this.isPadding?.(from, this.#next - from))
      this.holes.add({ position: from, skippedBytes: this.#next - from });
    this.#brokeAt = undefined;
    return true;
  }
}

/** Makes the inspector for a part. */
export type InspectorClass = new (input: Input, holes: Holes, layout: Layout) => Inspector;
