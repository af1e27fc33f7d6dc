import { asBuffer } from '../../native/ffmpeg.js';
import type { OpenRequest, ReadBytes } from './types.js';

const CHUNK_SIZE = 64 * 1024;
/** How many of the latest bytes can be read again without asking for them. */
const HISTORY = 1024 * 1024;
/** What a header may hold besides its tags, such as an index or fonts, and still be looked through in a pipe. */
const HEADER_ALLOWANCE = 64 * 1024 * 1024;

interface Chunk {
  readonly position: number;
  readonly bytes: Buffer;
  /** The block that its bytes were read into, if that is this input's own. */
  readonly block?: Buffer;
}

function viewOf(chunk: Chunk, position: number, length: number): Buffer {
  return chunk.bytes.subarray(position - chunk.position, position - chunk.position + length);
}

/** The bytes of a container. It remembers the latest, so that even a pipe can be looked at before FFmpeg reads it. */
export class Input {
  readonly seekable: boolean;
  /** Its length, if that is stated or a read has run into it. */
  size: number | undefined;
  readonly #readBytes: ReadBytes;
  readonly #holdLimit: number;
  #chunks: Chunk[] = [];
  #kept = 0;
  /** A block to read into. New ones would leave up to 32 MB for the collector. */
  #spare: Buffer | undefined;
  /** The chunk that `read` last gave a view of. */
  #lent: Chunk | undefined;
  #heldFrom: number | undefined;
  /** Where the latest chunk ends. */
  #frontier = 0;

  constructor({ seekable, size, limits }: OpenRequest, readBytes: ReadBytes) {
    this.seekable = seekable;
    this.size = size;
    this.#readBytes = readBytes;
    this.#holdLimit = limits.tagBytes + HEADER_ALLOWANCE;
  }

  /** Runs `work`, during which a pipe forgets nothing from `position` on. */
  holding<T>(position: number, work: () => T): T {
    this.#heldFrom = this.seekable ? undefined : position;
    try {
      return work();
    } finally {
      this.#heldFrom = undefined;
    }
  }

  /** Gives up to `length` bytes, and none at the end. They hold only until the next `read`. */
  read(position: number, length: number): Buffer {
    this.#lent = this.#chunkAt(position) ?? this.#fetch(position);
    return viewOf(this.#lent, position, length);
  }

  /** Gives `length` bytes, or fewer at the end. Of a pipe, it gives none that are forgotten or too far ahead to hold. */
  peek(position: number, length: number): Buffer {
    const parts: Buffer[] = [];
    for (let got = 0; got < length && this.#reaches(position + got); got += parts[parts.length - 1].length) {
      const at = position + got;
      const chunk = this.#chunkAt(at) ?? this.#fetch(at);
      const part = viewOf(chunk, at, length - got);
      parts.push(chunk.block ? Buffer.from(part) : part);
      if (parts[parts.length - 1].length === 0) break;
    }
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }

  /** As `peek`, but it spares the copy where it can, so the bytes hold only until the next call. */
  glance(position: number, length: number): Buffer {
    const chunk = this.#chunkAt(position);
    const view = chunk && viewOf(chunk, position, length);
    return view?.length === length ? view : this.peek(position, length);
  }

  /** As `peek`, but it does not wait for a pipe. */
  peekArrived(position: number, length: number): Buffer {
    return this.peek(position, this.seekable ? length : Math.min(length, this.#frontier - position));
  }

  /** `length` bytes as Latin-1 text. */
  text(position: number, length: number): string {
    return this.peek(position, length).toString('latin1');
  }

  #reaches(position: number): boolean {
    if (!Number.isSafeInteger(position) || position < 0) return false;
    if (this.seekable) return position < (this.size ?? Infinity);
    if (position < this.#frontier) return this.#chunkAt(position) !== undefined;
    return position - (this.#heldFrom ?? position) <= this.#holdLimit;
  }

  #chunkAt(at: number): Chunk | undefined {
    return this.#chunks.findLast(({ position, bytes }) => at >= position && at < position + bytes.length);
  }

  #readChunk(position: number): Chunk {
    const block = (this.#spare ??= Buffer.allocUnsafeSlow(CHUNK_SIZE));
    const bytes = asBuffer(this.#readBytes(position, CHUNK_SIZE, block));
    if (bytes.buffer !== block.buffer) return { position, bytes };
    this.#spare = undefined;
    return { position, bytes, block };
  }

  #forgetOldest(): void {
    const chunk = this.#chunks.shift();
    this.#kept -= chunk?.bytes.length ?? 0;
    if (chunk !== this.#lent) this.#spare ??= chunk?.block;
  }

  #fetch(wanted: number): Chunk {
    const isHeld = this.#heldFrom !== undefined;
    for (;;) {
      // A pipe is read without holes, as a look ahead must not lose the bytes before it.
      const position = this.seekable ? wanted : Math.min(wanted, Math.max(this.#frontier, this.#heldFrom ?? 0));
      const chunk = this.#readChunk(position);
      if (chunk.bytes.length === 0) {
        if (position === this.#frontier) this.size ??= position;
        return chunk;
      }
      while (this.#kept > (isHeld ? this.#holdLimit : 0) + HISTORY) this.#forgetOldest();
      this.#chunks.push(chunk);
      this.#kept += chunk.bytes.length;
      this.#frontier = position + chunk.bytes.length;
      if (this.#frontier > wanted) return chunk;
    }
  }
}
