import { MediaBuffer } from './buffer.js';
import type { BufferInfo } from './buffer.js';

/**
 * Memory that is used again once its buffer is released. An element that never keeps a buffer's bytes offers one in
 * answer to the `allocation` query. Memory that was sliced or written to on the way is left to the collector instead.
 */
export class BufferPool {
  readonly #most: number;
  #spare: Buffer[] = [];

  /** It keeps up to `most` spare blocks. */
  constructor(most = 8) {
    this.#most = most;
  }

  /** A buffer of `size` bytes. `fill` must write all of them, since they hold whatever was there before. */
  acquire(size: number, fill: (bytes: Buffer) => void, info?: BufferInfo): MediaBuffer {
    if (this.#spare[0]?.length !== size) this.#spare = [];
    const bytes = this.#spare.pop() ?? Buffer.allocUnsafeSlow(size);
    fill(bytes);
    return new MediaBuffer(bytes, info)._lend(() => this.#spare.length < this.#most && this.#spare.push(bytes));
  }
}
