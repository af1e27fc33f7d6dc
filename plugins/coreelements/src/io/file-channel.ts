import { closeSync, ftruncateSync, readSync, writeSync } from 'node:fs';
import type { Channel } from './channel.js';

/** Reads below this size, such as a demuxer's of headers, are served from one block that is read ahead. */
const SMALL_READ = 8192;
const READ_AHEAD = 65536;

/** Where a channel lies in its file. */
export interface FileExtent {
  /** The file position that offset 0 stands for. Without it the file is read or written in sequence. */
  readonly origin?: number;
  readonly size?: number;
  /** It is to be replaced, and still has its old content. */
  readonly stale?: boolean;
  /** The descriptor is someone else's, and stays open. */
  readonly borrowed?: boolean;
}

/** A regular file. Its calls are synchronous, which is several times quicker than the thread pool. */
export class FileChannel implements Channel {
  readonly seekable: boolean;
  readonly size: number | undefined;
  readonly #fd: number;
  readonly #extent: FileExtent;
  /** The offset that the descriptor's own position stands for. */
  #cursor = 0;
  #ahead: Buffer = Buffer.alloc(0);
  #aheadOffset = 0;

  constructor(fd: number, extent: FileExtent) {
    this.#fd = fd;
    this.#extent = extent;
    this.seekable = extent.origin !== undefined;
    this.size = extent.size;
  }

  read(offset: number, size: number, _signal: AbortSignal, into?: Buffer): Uint8Array {
    if (size >= SMALL_READ || !this.seekable) return this.#readAt(offset, size, into);
    if (offset < this.#aheadOffset || offset + size > this.#aheadOffset + this.#ahead.length) {
      this.#ahead = this.#readAt(offset, READ_AHEAD);
      this.#aheadOffset = offset;
    }
    const start = offset - this.#aheadOffset;
    // A copy, since the reader may change its bytes in place and later ask for them again.
    return Buffer.from(this.#ahead.subarray(start, start + size));
  }

  write(offset: number, bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length;) {
      const position = this.#position(offset + done);
      const count = writeSync(this.#fd, bytes, done, bytes.length - done, position);
      if (position === null) this.#cursor += count;
      done += count;
    }
  }

  empty(): void {
    if (this.#extent.stale) ftruncateSync(this.#fd);
  }

  close(): void {
    if (!this.#extent.borrowed) closeSync(this.#fd);
  }

  #readAt(offset: number, size: number, into?: Buffer): Buffer {
    const bytes = into ?? Buffer.allocUnsafe(size);
    const position = this.#position(offset);
    const count = readSync(this.#fd, bytes, 0, size, position);
    if (position === null) this.#cursor += count;
    return count < size / 2 ? Buffer.from(bytes.subarray(0, count)) : bytes.subarray(0, count);
  }

  /** Sequential calls move the descriptor's own position, so that its next user carries on after them. */
  #position(offset: number): number | null {
    const { origin } = this.#extent;
    return origin === undefined || offset === this.#cursor ? null : origin + offset;
  }
}
