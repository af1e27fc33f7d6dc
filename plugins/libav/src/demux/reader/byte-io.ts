import { AVERROR_EOF, AVSEEK_CUR, AVSEEK_END, AVSEEK_SIZE } from 'node-av/constants';
import { IOContext } from 'node-av/lib';
import type { ContainerQuirks } from '../../containers/quirks.js';
import { Blanks } from './blanks.js';
import type { BoundaryFinder } from './boundaries.js';
import type { Holes } from './holes.js';
import type { Input } from './input.js';
import type { Inspector } from './inspector.js';
import type { Layout } from './survey.js';

const SMALLEST_BUFFER = 2 * 1024;
const LARGEST_BUFFER = 32 * 1024;
/** Refilling the buffer this many times costs little beside reading a file. */
const REFILLS = 1024;
const REFUSED = -1n;

/** The bytes that may yet go to buffers that are larger only for speed. */
let allowance = 1024 * 1024;

/**
 * The binding never frees the buffer. So it is no larger than speed needs, and a process that opens file after file gets
 * the smallest. In a pipe FFmpeg steps back within it.
 */
function bufferSizeFor({ seekable, size }: Input): number {
  if (!seekable || size === undefined) return LARGEST_BUFFER;
  const wanted = Math.min(Math.ceil(size / REFILLS), LARGEST_BUFFER);
  const extra = Math.max(0, Math.min(wanted - SMALLEST_BUFFER, allowance));
  allowance -= extra;
  return SMALLEST_BUFFER + extra;
}

/** FFmpeg's only way to its input: callbacks that make one part of that look like a whole file. */
export class ByteIo {
  readonly context = new IOContext();
  readonly boundaryFinder: BoundaryFinder | undefined;
  readonly blanks = new Blanks();
  /** Where the part ends, once a read has run into that. */
  starvedAt: number | undefined;
  /** FFmpeg is reading packets in order, and not searching. */
  isPlaying = false;
  /** So many zeros are made to follow the input, for FFmpeg to go on where bytes are missing. */
  padding = 0;
  readonly #inspector: Inspector | undefined;
  readonly #bufferSize: number;
  #position: number;
  #failure: { readonly cause: unknown } | undefined;

  constructor(
    private readonly input: Input,
    private readonly layout: Layout,
    { seeksInPipe, Inspector }: ContainerQuirks,
    holes: Holes,
  ) {
    this.#position = layout.start;
    this.boundaryFinder = layout.boundaryFinder();
    if (this.boundaryFinder) this.boundaryFinder.holes = holes;
    this.#inspector = Inspector && new Inspector(input, holes, layout);
    this.#bufferSize = bufferSizeFor(input);
    const seeks = input.seekable || seeksInPipe;
    const seek = (offset: bigint, whence: number): bigint => this.#seek(offset, whence);
    const read = (length: number): Buffer | number => this.#read(length);
    this.context.allocContextWithCallbacks(this.#bufferSize, 0, read, null, seeks ? seek : null);
  }

  /** Whether a read threw during FFmpeg's last call. */
  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Where the part ends, as far as is known. */
  get end(): number | undefined {
    const end = Math.min(this.layout.end ?? Infinity, this.boundaryFinder?.end ?? Infinity);
    return end < Infinity ? end : undefined;
  }

  /** Says that FFmpeg has sought, and goes on from somewhere in its buffer. */
  noteSeek(): void {
    this.#inspector?.resumeAt(this.#position - this.#bufferSize);
  }

  /** Checks the last bytes of a part that was read to its end, and says whether they stop in the middle of something. */
  finish(): boolean {
    return this.starvedAt !== undefined && (this.#inspector?.finish(this.starvedAt) ?? false);
  }

  /** Throws what a read threw during FFmpeg's last call. */
  rethrow(): void {
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure.cause;
  }

  // An exception must not cross the binding, which would deadlock. FFmpeg is told of an end rather than an
  // error, because it forgets an end at the next seek and an error never.
  #read(length: number): Buffer | number {
    if (this.#failure) return AVERROR_EOF;
    try {
      const position = this.#position;
      const left = (): number => Math.max(0, Math.min(length, (this.end ?? Infinity) - position));
      const read = left() > 0 ? this.input.read(position, left()) : Buffer.alloc(0);
      if (read.length > 0) this.boundaryFinder?.follow(read, position, this.isPlaying);
      const bytes = read.subarray(0, left());
      this.#position += bytes.length;
      if (bytes.length > 0) {
        this.#inspector?.follow(bytes, position, this.isPlaying);
        this.blanks.follow(bytes, position);
        return this.#patched(bytes, position);
      }
      const zeros = Math.min(length, (this.end ?? 0) + this.padding - position);
      if (this.padding > 0 && zeros > 0) {
        this.#position += zeros;
        return Buffer.alloc(zeros);
      }
      this.starvedAt = Math.min(position, this.end ?? Infinity, this.input.size ?? Infinity);
    } catch (cause) {
      this.#failure = { cause };
    }
    return AVERROR_EOF;
  }

  #patched(bytes: Buffer, position: number): Buffer {
    for (const [at, patch] of this.layout.notes.patches) {
      if (at >= position + bytes.length || at + patch.length <= position) continue;
      bytes = Buffer.from(bytes);
      patch.copy(bytes, Math.max(0, at - position), Math.max(0, position - at));
    }
    return bytes;
  }

  #seek(offset: bigint, whence: number): bigint {
    const { start, end, hidesSize } = this.layout;
    if (whence === AVSEEK_SIZE && (hidesSize || !this.input.seekable)) return 0n;
    if (whence === AVSEEK_SIZE) return end === undefined ? REFUSED : BigInt(end - start + this.padding);
    const origin = whence === AVSEEK_END ? end : whence === AVSEEK_CUR ? this.#position : start;
    const target = origin === undefined ? -1 : origin + Number(offset);
    if (target < start || !Number.isSafeInteger(target)) return REFUSED;
    this.#position = target;
    return BigInt(target - start);
  }
}
