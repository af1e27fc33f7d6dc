import { AVERROR_EOF, AVSEEK_CUR, AVSEEK_END, AVSEEK_SIZE } from 'node-av/constants';
import { IOContext } from 'node-av/lib';
import { asBuffer } from '../native/library.js';
import type { OpenRequest, ReadBytes } from './types.js';

// The binding never frees this buffer, so it stays small.
const BUFFER_SIZE = 32 * 1024;
const FIRST_BYTES = 512;
const REFUSED = -1n;

/** The library's only way to its input: callbacks over a function that reads bytes. */
export class ByteIo {
  readonly context = new IOContext();
  /** The first bytes of the input. */
  firstBytes = Buffer.alloc(0);
  /** The input's length, once a read has run into it. */
  starvedAt: number | undefined;
  private position = 0;
  private failure: { readonly cause: unknown } | undefined;

  constructor(
    private readonly request: OpenRequest,
    private readonly readBytes: ReadBytes,
  ) {
    // The MP3 reader drops its gapless figures if asking for the size fails, and it only steps back over recent
    // bytes, which the worker keeps. So to that reader a pipe is a file of size zero.
    const seek =
      request.seekable || request.formats.join() === 'mp3'
        ? (offset: bigint, whence: number) => this.seek(offset, whence)
        : null;
    this.context.allocContextWithCallbacks(BUFFER_SIZE, 0, (length) => this.read(length), null, seek);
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
      if (this.position === this.firstBytes.length && this.position < FIRST_BYTES) {
        this.firstBytes = Buffer.concat([this.firstBytes, bytes.subarray(0, FIRST_BYTES - this.position)]);
      }
      this.position += bytes.length;
      return bytes;
    } catch (cause) {
      this.failure = { cause };
      return AVERROR_EOF;
    }
  }

  private seek(offset: bigint, whence: number): bigint {
    const size = this.request.seekable ? this.request.size : undefined;
    if (whence === AVSEEK_SIZE) return BigInt(size ?? (this.request.seekable ? REFUSED : 0));
    const origin = whence === AVSEEK_END ? size : whence === AVSEEK_CUR ? this.position : 0;
    const target = origin === undefined ? -1 : origin + Number(offset);
    if (target < 0 || !Number.isSafeInteger(target)) return REFUSED;
    this.position = target;
    return BigInt(target);
  }
}
