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

  constructor(seekable: boolean) {
    const write = (bytes: Buffer): number => {
      this.#chunks.push({ position: this.#position, bytes });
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

  /** What was written since the last call. */
  take(): Chunk[] {
    return this.#chunks.splice(0);
  }
}
