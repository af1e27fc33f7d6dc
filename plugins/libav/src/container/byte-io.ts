import { AVERROR_EOF, AVSEEK_CUR, AVSEEK_END, AVSEEK_SET, AVSEEK_SIZE } from 'node-av/constants';
import { IOContext } from 'node-av/lib';
import { id3Size } from '../formats/id3.js';
import { asBuffer } from '../native/library.js';
import type { OpenRequest, ReadBytes } from './types.js';

// The binding never frees this buffer, so it stays small.
const BUFFER_SIZE = 32 * 1024;
const FIRST_BYTES = 8192;
const REFUSED = -1n;

/** The library's only way to its input: callbacks over a function that reads bytes. */
export class ByteIo {
  readonly context = new IOContext();
  /** The first bytes of the input after its ID3 tag. */
  firstBytes = Buffer.alloc(0);
  tagSize = 0;
  /** The input's length, once a read has run into it. */
  starvedAt: number | undefined;
  /** Where in the input the library's file begins. */
  start = 0;
  private position = 0;
  private failure: { readonly cause: unknown } | undefined;

  constructor(
    private readonly request: OpenRequest,
    private readonly readBytes: ReadBytes,
  ) {
    this.allocate();
  }

  /** Whether a read threw during the library's last call. */
  get failed(): boolean {
    return this.failure !== undefined;
  }

  /** Throws what a read threw during the library's last call. */
  rethrow(): void {
    const { failure } = this;
    if (!failure) return;
    this.failure = undefined;
    throw failure.cause;
  }

  /** How far into the input the library has read. */
  get reached(): number {
    return this.position;
  }

  /** Makes the input from `start` on look like a file of its own, for the library to open. */
  restartAt(start: number): boolean {
    this.starvedAt = undefined;
    if (start === this.start) return this.context.seekSync(0n, AVSEEK_SET) === 0n;
    this.context.freeContext();
    this.start = this.position = start;
    this.allocate();
    return true;
  }

  /** Reads `length` bytes of the input behind the library's back, or fewer at its end. */
  peek(position: number, length: number): Buffer {
    const parts: Uint8Array[] = [];
    for (let got = 0; got < length; got += parts[parts.length - 1].length) {
      parts.push(this.readBytes(position + got, length - got));
      if (parts[parts.length - 1].length === 0) break;
    }
    return Buffer.concat(parts);
  }

  private allocate(): void {
    const { request } = this;
    // The MP3 reader drops its gapless figures if asking for the size fails, and it only steps back over recent
    // bytes, which the worker keeps. So to that reader a pipe is a file of size zero.
    const seek =
      request.seekable || request.formats.join() === 'mp3'
        ? (offset: bigint, whence: number) => this.seek(offset, whence)
        : null;
    this.context.allocContextWithCallbacks(BUFFER_SIZE, 0, (length) => this.read(length), null, seek);
  }

  // An exception must not cross the binding, which would deadlock. The library is told of an end rather than an
  // error, because it forgets an end at the next seek and an error never.
  private read(length: number): Buffer | number {
    if (this.failure) return AVERROR_EOF;
    try {
      const bytes = asBuffer(this.readBytes(this.position, length));
      if (bytes.length === 0) {
        this.starvedAt = Math.min(this.position, this.request.size ?? Infinity);
        return AVERROR_EOF;
      }
      this.keepFirst(bytes);
      this.position += bytes.length;
      return bytes;
    } catch (cause) {
      this.failure = { cause };
      return AVERROR_EOF;
    }
  }

  private keepFirst(bytes: Buffer): void {
    const missing = FIRST_BYTES - this.firstBytes.length;
    if (missing === 0) return;
    if (this.position === 0) this.tagSize = id3Size(bytes);
    const from = this.tagSize + this.firstBytes.length - this.position;
    if (from >= 0) this.firstBytes = Buffer.concat([this.firstBytes, bytes.subarray(from, from + missing)]);
  }

  private seek(offset: bigint, whence: number): bigint {
    const size = this.request.seekable ? this.request.size : undefined;
    if (whence === AVSEEK_SIZE)
      return size === undefined ? (this.request.seekable ? REFUSED : 0n) : BigInt(size - this.start);
    const origin = whence === AVSEEK_END ? size : whence === AVSEEK_CUR ? this.position : this.start;
    const target = origin === undefined ? -1 : origin + Number(offset);
    if (target < this.start || !Number.isSafeInteger(target)) return REFUSED;
    this.position = target;
    return BigInt(target - this.start);
  }
}
