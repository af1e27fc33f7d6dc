import { BROKEN, Inspector } from '../../demux/reader/inspector.js';

const guid = (hex: string): Buffer => Buffer.from(hex, 'hex');
const HEADER = guid('3026b2758e66cf11a6d900aa0062ce6c');
const PROPERTIES = guid('a1dcab8c47a9cf118ee400c00c205365');
const DATA = guid('3626b2758e66cf11a6d900aa0062ce6c');
const OBJECT_HEADER_SIZE = 24;
const PROPERTIES_SIZE = 104;
const HEADER_CONTENT_AT = 30;
const DATA_CONTENT_AT = 50;

/** A packet begins with two empty bytes for error correction, and has the same widths for its fields in every file. */
const isPacket = (bytes: Buffer, at: number): boolean =>
  bytes[at] === 0x82 && bytes[at + 1] === 0 && bytes[at + 2] === 0 && bytes[at + 3] < 0x80 && bytes[at + 4] >> 4 === 5;

/** Follows the packets of ASF, which are all of one size. */
export class AsfInspector extends Inspector {
  protected readonly lookahead = OBJECT_HEADER_SIZE;
  #packetSize = 0;
  #data: { readonly start: number; readonly end: number } | undefined;

  protected step(bytes: Buffer, at: number, position: number): number {
    if (!this.#data) return this.#stepInHeader(bytes, at, position);
    if (position < this.#data.start) return this.#data.start - position;
    if (position >= this.#data.end || this.#packetSize === 0) return Infinity;
    if (isPacket(bytes, at)) return this.#packetSize;
    // Packets need not have error correction, and those that have none cannot be told from damage.
    if (position === this.#data.start) this.#packetSize = 0;
    return this.#packetSize === 0 ? Infinity : BROKEN;
  }

  protected isEntry(bytes: Buffer, at: number, position: number): boolean {
    if (!isPacket(bytes, at)) return false;
    const next = this.input.peek(position + this.#packetSize, OBJECT_HEADER_SIZE);
    return next.length < OBJECT_HEADER_SIZE || isPacket(next, 0) || position + this.#packetSize === this.#data?.end;
  }

  protected override expectsMediaAt(position: number): boolean {
    return position < (this.#data?.end ?? 0) && this.#data?.end !== Infinity;
  }

  #stepInHeader(bytes: Buffer, at: number, position: number): number {
    if (at + OBJECT_HEADER_SIZE > bytes.length) return BROKEN;
    const id = bytes.subarray(at, at + 16);
    const size = Number(bytes.readBigUInt64LE(at + 16));
    if (id.equals(HEADER)) return HEADER_CONTENT_AT;
    if (id.equals(PROPERTIES)) {
      if (at + PROPERTIES_SIZE > bytes.length) return -PROPERTIES_SIZE;
      const [least, most] = [92, 96].map((offset) => bytes.readUInt32LE(at + offset));
      this.#packetSize = least === most ? least : 0;
    }
    if (!id.equals(DATA)) return size < OBJECT_HEADER_SIZE ? Infinity : size;
    this.#data = { start: position + DATA_CONTENT_AT, end: size > DATA_CONTENT_AT ? position + size : Infinity };
    return DATA_CONTENT_AT;
  }
}
