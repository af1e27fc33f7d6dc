import { isDeepStrictEqual } from 'node:util';
import type { Format } from './facts.js';
import type { Frame } from './types.js';

/** No frame is larger, so a stream that has no boundaries cannot fill the memory. */
const LARGEST_FRAME = 32 << 20;
const FIRST_CAPACITY = 4096;
/** Units that bring no frame are not remembered without bound. */
const MOST_MARKS = 4096;

/** Where a unit of the container begins, such as a PES packet, and the times of the first frame that begins in it. */
export interface Mark {
  readonly position: number;
  readonly pts?: number;
  readonly dts?: number;
}

/** Where the frames of a `Framer` go. */
export interface FramerOutput {
  readonly stream: number;
  /** `format` is a new object whenever it changes, and undefined while the frames have not told it. */
  frame(frame: Frame, format: Format | undefined): void;
  /** Bytes were dropped that belong to no frame. */
  skip(bytes: number): void;
}

/** Cuts an elementary stream into frames as its bytes arrive, and gives each the times of the unit that it begins in. */
export abstract class Framer {
  /** What the frames so far say about the stream. */
  protected format: Format | undefined;
  /** The frame that is being collected lacks some of its bytes. */
  protected isCorrupt = false;
  /** Frames before the next one were lost. */
  protected isDiscont = false;
  #store = Buffer.allocUnsafeSlow(FIRST_CAPACITY);
  #start = 0;
  #end = 0;
  /** The offset in the stream of the first byte that is held. */
  #offset = 0;
  #marks: { readonly at: number; mark: Mark }[] = [];

  constructor(protected readonly output: FramerOutput) {}

  /** Sends the frames that are complete. With `isWhole`, the last that is held is known to be complete too. */
  protected abstract cut(isWhole: boolean): void;

  /** Says that the next byte begins a unit. */
  mark(mark: Mark): void {
    if (this.#marks.length === MOST_MARKS) this.#marks.pop();
    this.#marks.push({ at: this.#offset + this.size, mark });
  }

  /** Takes the bytes of `source` from `start` to `end`. */
  write(source: Buffer, start: number, end: number): void {
    if (this.size > LARGEST_FRAME) this.discard();
    this.#makeRoom(end - start);
    this.#end += source.copy(this.#store, this.#end, start, end);
    this.cut(false);
  }

  /** Says that a unit has ended at the length that it stated. */
  endUnit?(): void;

  /** Says that about `bytes` bytes of the stream were lost here. With `isBetweenFrames`, what is held is whole. */
  abstract lose(bytes: number, isBetweenFrames?: boolean): void;

  /** Sends what is held, as nothing will follow on from it. Says whether that ended inside a frame. */
  drain(): boolean {
    this.cut(true);
    const isCutShort = this.size > 0;
    this.drop(this.size);
    this.restart();
    return isCutShort;
  }

  /** Forgets how far it has got in a frame. */
  protected abstract restart(): void;

  /** How many bytes are held. */
  protected get size(): number {
    return this.#end - this.#start;
  }

  /** The bytes that are held, until the next `write`. */
  protected get bytes(): Buffer {
    return this.#store.subarray(this.#start, this.#end);
  }

  /** Whether a unit begins with the first byte that is held. */
  protected get isAtMark(): boolean {
    return this.#marks.some(({ at }) => at === this.#offset);
  }

  /** The first unit that begins at or after `index` in the bytes that are held. */
  protected markFrom(index: number): Mark | undefined {
    return this.#marks.find(({ at }) => at >= this.#offset + index)?.mark;
  }

  /** Where the frame at `index` in the bytes that are held lies in the input, with its times if its unit states them. */
  protected takeMark(index = 0): Mark {
    const offset = this.#offset + index;
    while (this.#marks.length > 1 && this.#marks[1].at <= offset) this.#marks.shift();
    const [first] = this.#marks;
    const { position, pts, dts } = first.mark;
    first.mark = { position };
    return { position: position + Math.max(0, this.#offset - first.at), pts, dts };
  }

  /** Replaces `format`, unless it would be the same. */
  protected setFormat(format: Format): void {
    if (!isDeepStrictEqual(format, this.format)) this.format = format;
  }

  /** Sends a copy of `data` as the next frame. */
  protected send(data: Buffer, info: Pick<Frame, 'position' | 'pts' | 'dts' | 'duration' | 'key' | 'reordered'>): void {
    const { stream } = this.output;
    const flags = { discont: this.isDiscont, corrupt: this.isCorrupt };
    this.isDiscont = this.isCorrupt = false;
    this.output.frame({ kind: 'frame', stream, data: Buffer.from(data), ...info, ...flags }, this.format);
  }

  /** Lets go of the first bytes that are held. */
  protected drop(length: number): void {
    this.#start += length;
    this.#offset += length;
    while (this.#marks.length > 1 && this.#marks[1].at <= this.#offset) this.#marks.shift();
  }

  /** Drops all that is held, as damage. */
  protected discard(): void {
    this.output.skip(this.size);
    this.drop(this.size);
    this.restart();
    this.isDiscont = true;
  }

  #makeRoom(length: number): void {
    if (this.#end + length <= this.#store.length) return;
    const needed = this.size + length;
    const store = 4 * needed <= 3 * this.#store.length ? this.#store : Buffer.allocUnsafeSlow(Math.ceil(1.5 * needed));
    this.#end = this.#store.copy(store, 0, this.#start, this.#end);
    this.#start = 0;
    this.#store = store;
  }
}
