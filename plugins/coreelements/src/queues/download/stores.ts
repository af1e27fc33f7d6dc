import type { Spool } from '@padlink/plugin-sdk';

/** From one offset up to another. */
export interface Stretch {
  readonly start: number;
  readonly stop: number;
}

/** The parts of a stream of bytes that have arrived. */
export interface Store {
  /** Adds bytes, and may keep the buffer. */
  write(offset: number, bytes: Buffer): void;
  /** A copy of bytes that it has. */
  read(offset: number, length: number): Buffer;
  /** The first offset, from this one on, that it does not have. */
  missingFrom(offset: number): number;
  /** What it has, in order. */
  readonly ranges: readonly Stretch[];
  close(): void;
}

/** Which stretches of a stream are there, with those that touch merged. */
class Stretches {
  #list: { start: number; end: number }[] = [];

  get ranges(): Stretch[] {
    return this.#list.map(({ start, end }) => ({ start, stop: end })).sort((a, b) => a.start - b.start);
  }

  add(start: number, end: number): void {
    this.remove(start, end);
    const before = this.#list.find((other) => other.end === start);
    const after = this.#list.find((other) => other.start === end);
    const others = this.#list.filter((other) => other !== before && other !== after);
    this.#list = [...others, { start: before?.start ?? start, end: after?.end ?? end }];
  }

  remove(start: number, end: number): void {
    this.#list = this.#list
      .flatMap((old) => [
        { start: old.start, end: Math.min(old.end, start) },
        { start: Math.max(old.start, end), end: old.end },
      ])
      .filter((part) => part.start < part.end);
  }

  missingFrom(offset: number): number {
    return this.#list.find(({ start, end }) => start <= offset && offset < end)?.end ?? offset;
  }
}

/** Keeps everything, in a temporary file. */
export class FileStore extends Stretches implements Store {
  constructor(private readonly spool: Spool) {
    super();
  }

  write(offset: number, bytes: Buffer): void {
    this.spool.write(offset, bytes);
    this.add(offset, offset + bytes.length);
  }

  read(offset: number, length: number): Buffer {
    return this.spool.read(offset, length);
  }

  close(): void {
    this.spool.close();
  }
}

/** The unit in which memory is filled. It is small, as a reader sees none of a block until all of it is there. */
export const BLOCK = 1 << 14;

/** Keeps what was last written or read, in memory. Writes start at multiples of `BLOCK` and are no longer than that. */
export class MemoryStore extends Stretches implements Store {
  /** By offset, from the longest unused. */
  readonly #blocks = new Map<number, Buffer>();

  /** Past `capacity` bytes it drops blocks, except those that `isWanted`. */
  constructor(
    private readonly capacity: () => number,
    private readonly isWanted: (offset: number) => boolean,
  ) {
    super();
  }

  write(offset: number, bytes: Buffer): void {
    for (const [start, { length }] of this.#blocks) {
      if (this.#blocks.size * BLOCK < this.capacity()) break;
      if (!this.isWanted(start) && this.#blocks.delete(start)) this.remove(start, start + length);
    }
    this.#blocks.set(offset, bytes);
    this.add(offset, offset + bytes.length);
  }

  read(offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    for (let start = offset - (offset % BLOCK); start < offset + length; start += BLOCK) {
      const block = this.#blocks.get(start) ?? Buffer.alloc(0);
      block.copy(bytes, Math.max(0, start - offset), Math.max(0, offset - start));
      if (this.#blocks.delete(start)) this.#blocks.set(start, block);
    }
    return bytes;
  }

  close(): void {
    this.#blocks.clear();
  }
}
