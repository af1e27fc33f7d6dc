import { after, type ByteReader, type MaybePromise } from '@padlink/plugin-sdk';

/** An input that cannot seek, with the bytes that a parser has handed back in front of it. Offsets count from those. */
export class Replay {
  readonly seekable = false;
  readonly immediate = false;
  position = 0;
  /** What to add to an offset here for the same byte's offset in the input. */
  readonly shift: number;

  constructor(
    private readonly front: Buffer,
    private readonly input: ByteReader,
  ) {
    this.shift = input.position - front.length;
  }

  get size(): number | undefined {
    const { size } = this.input;
    return size === undefined ? undefined : size - this.shift;
  }

  seek(offset: number): void {
    this.position = offset;
  }

  readSome(length: number): MaybePromise<Buffer> {
    const own = this.front.subarray(this.position, this.position + length);
    return after(own.length > 0 ? own : this.#rest().readSome(length), (bytes) => {
      this.position += bytes.length;
      return bytes;
    });
  }

  peek(length: number): MaybePromise<Buffer> {
    const own = this.front.subarray(this.position, this.position + length);
    return own.length === length
      ? own
      : after(this.#rest().peek(length - own.length), (rest) => Buffer.concat([own, rest]));
  }

  #rest(): ByteReader {
    this.input.seek(Math.max(this.position, this.front.length) + this.shift);
    return this.input;
  }
}
