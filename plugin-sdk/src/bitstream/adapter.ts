/** Collects bytes that arrive in pieces of any size, and gives them out in the sizes that are wanted. */
export class Adapter {
  #chunks: Buffer[] = [];
  #size = 0;

  /** How many bytes it holds. */
  get size(): number {
    return this.#size;
  }

  /** Adds bytes at the end. They are not copied. */
  push(bytes: Buffer): void {
    if (bytes.length === 0) return;
    this.#chunks.push(bytes);
    this.#size += bytes.length;
  }

  /** The first `length` bytes, or all if there are fewer. They stay in the adapter. */
  peek(length: number): Buffer {
    const wanted = Math.min(length, this.#size);
    if (wanted === 0) return Buffer.alloc(0);
    if (this.#chunks[0].length < wanted) {
      let count = 0;
      for (let joined = 0; joined < wanted;) joined += this.#chunks[count++].length;
      this.#chunks.splice(0, count, Buffer.concat(this.#chunks.slice(0, count)));
    }
    return this.#chunks[0].subarray(0, wanted);
  }

  /** Removes and returns the first `length` bytes, or all if there are fewer. */
  take(length: number): Buffer {
    const bytes = this.peek(length);
    this.skip(bytes.length);
    return bytes;
  }

  /** Removes the first `length` bytes, or all if there are fewer, and returns how many it removed. */
  skip(length: number): number {
    const skipped = Math.min(length, this.#size);
    let count = 0;
    let left = skipped;
    while (left > 0 && this.#chunks[count].length <= left) left -= this.#chunks[count++].length;
    this.#chunks.splice(0, count);
    if (left > 0) this.#chunks[0] = this.#chunks[0].subarray(left);
    this.#size -= skipped;
    return skipped;
  }

  /** Removes all bytes. */
  clear(): void {
    this.#chunks = [];
    this.#size = 0;
  }
}
