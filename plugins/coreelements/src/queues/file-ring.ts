import { MediaBuffer } from '@padlink/plugin-sdk';
import type { Spool } from '@padlink/plugin-sdk';

/** Keeps the bytes of waiting buffers in a file of a fixed size, which is written round and round. */
export class FileRing {
  /** How many bytes have been written, and how many of them are done with. */
  #head = 0;
  #tail = 0;

  constructor(
    private readonly spool: Spool,
    private readonly capacity: number,
  ) {}

  /** Takes over a buffer, and gives one that stands for it. Those must be released in order. */
  stow(buffer: MediaBuffer): MediaBuffer {
    const { size } = buffer;
    // The buffer that fills a queue goes past its limit, and stays in memory.
    if (size === 0 || this.#head - this.#tail + size > this.capacity) return buffer;
    const at = this.#head % this.capacity;
    const room = Math.min(size, this.capacity - at);
    this.spool.write(at, buffer.data.subarray(0, room));
    this.spool.write(0, buffer.data.subarray(room));
    buffer.release();
    const end = (this.#head += size);
    const read = (): Buffer => Buffer.concat([this.spool.read(at, room), this.spool.read(0, size - room)]);
    return new MediaBuffer({ kind: KIND, size, read, free: () => void (this.#tail = end) }, buffer);
  }

  /** Brings back into memory a buffer that `stow` gave, and frees its place. */
  fetch(buffer: MediaBuffer): void {
    if (buffer.native?.kind === KIND) buffer.writable();
  }

  close(): void {
    this.spool.close();
  }
}

const KIND = 'padlink/file-ring';
