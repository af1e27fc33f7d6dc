import { AVSEEK_SET } from 'node-av/constants';
import { IOContext } from 'node-av/lib';

// The binding never frees this buffer, so it stays small. It holds a whole number of transport stream packets.
const BUFFER_SIZE = 174 * 188;

/** Bytes of a file, and where they belong. */
export interface Chunk {
  readonly position: number;
  readonly bytes: Buffer;
}

/** FFmpeg's only way out: it gathers what is written until the element takes it. */
export class ByteOutput {
  readonly context = new IOContext();
  #chunks: Chunk[] = [];
  #position = 0;
  /** What FFmpeg writes from `from` on lies `by` further on, as something before that has been rewritten. */
  #shift = { from: 0, by: 0 };
  /** Called when there are bytes, before they are taken. */
  beforeTake: (() => void) | undefined;

  constructor(seekable: boolean) {
    const write = (bytes: Buffer): number => {
      const { from, by } = this.#shift;
      this.#chunks.push({ position: this.#position + (this.#position >= from ? by : 0), bytes });
      this.#position += bytes.length;
      return bytes.length;
    };
    const seek = (offset: bigint, whence: number): bigint =>
      whence === AVSEEK_SET ? BigInt((this.#position = Number(offset))) : -1n;
    this.context.allocContextWithCallbacks(BUFFER_SIZE, 1, null, write, seekable ? seek : null);
  }

  /** What `take` would give. */
  get written(): readonly Chunk[] {
    return this.#chunks;
  }

  /** Writes over bytes that FFmpeg has already given out. */
  patch(chunk: Chunk): void {
    this.#chunks.push(chunk);
  }

  /** Replaces all from `start` on, none of which has been taken. Only one call may change the length, by what it returns. */
  rewrite(start: number, change: (bytes: Buffer) => Buffer): number {
    this.context.flushSync();
    const chunks = this.#chunks.filter(({ position }) => position >= start);
    const end = chunks.reduce((furthest, { position, bytes }) => Math.max(furthest, position + bytes.length), start);
    const old = Buffer.alloc(end - start);
    for (const { position, bytes } of chunks) bytes.copy(old, position - start);
    const bytes = change(old);
    this.#chunks = [...this.#chunks.filter(({ position }) => position < start), { position: start, bytes }];
    if (bytes.length !== old.length) this.#shift = { from: end, by: bytes.length - old.length };
    return bytes.length - old.length;
  }

  /** What was written since the last call. */
  take(): Chunk[] {
    if (this.#chunks.length > 0) this.beforeTake?.();
    return this.#chunks.splice(0);
  }
}
