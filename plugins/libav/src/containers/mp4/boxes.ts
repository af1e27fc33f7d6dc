/** The header of a box. */
export interface BoxHeader {
  readonly type: string;
  /** With the header, or `Infinity` for a box that runs to the end of the file. */
  readonly size: number;
  readonly headerSize: number;
}

/** A box in memory. */
export interface Box {
  readonly type: string;
  /** What follows the header. */
  readonly body: Buffer;
}

/** The header at `at`: undefined if it is not all there, and `invalid` if no box can begin so. */
export function readBoxHeader(bytes: Buffer, at = 0): BoxHeader | 'invalid' | undefined {
  if (at + 8 > bytes.length) return undefined;
  const short = bytes.readUInt32BE(at);
  const type = bytes.toString('latin1', at + 4, at + 8);
  const headerSize = short === 1 ? 16 : 8;
  if (at + headerSize > bytes.length) return undefined;
  const size = short === 1 ? Number(bytes.readBigUInt64BE(at + 8)) : short || Infinity;
  return size >= headerSize && /^[ -~©]{4}$/.test(type) ? { type, size, headerSize } : 'invalid';
}

/** The boxes that fill `bytes`, up to the first that is damaged. */
export function boxesIn(bytes: Buffer): Box[] {
  const boxes = [];
  for (let at = 0, header; typeof (header = readBoxHeader(bytes, at)) === 'object'; at += header.size)
    boxes.push({ type: header.type, body: bytes.subarray(at + header.headerSize, at + header.size) });
  return boxes;
}

/** The bodies of the boxes at a path such as `mdia/mdhd`. */
export function findBoxes(bytes: Buffer, path: string): Buffer[] {
  const step = (parents: Buffer[], name: string): Buffer[] =>
    parents.flatMap((parent) => boxesIn(parent).flatMap(({ type, body }) => (type === name ? [body] : [])));
  return path.split('/').reduce(step, [bytes]);
}

/** Reads the fields of a box that begins with a version and flags. A read past its end throws a `RangeError`. */
export class FullBox {
  readonly version: number;
  readonly flags: number;
  #at = 4;

  constructor(private readonly body: Buffer = Buffer.alloc(0)) {
    this.version = body.readUInt8(0);
    this.flags = body.readUIntBE(1, 3);
  }

  /** The next 32 bits. */
  unsigned(): number {
    return this.body.readUInt32BE((this.#at += 4) - 4);
  }

  /** The next 32 bits, with a sign. */
  signed(): number {
    return this.unsigned() | 0;
  }

  /** The next 64 bits, with a sign. */
  long(): bigint {
    return this.body.readBigInt64BE((this.#at += 8) - 8);
  }

  /** A time, which has 64 bits in version 1 and 32 before. */
  time(): bigint {
    return this.version === 1 ? this.long() : BigInt(this.unsigned());
  }

  /** The next 32 bits if `flag` says that they are present. */
  optional(flag: number): number | undefined {
    return this.flags & flag ? this.unsigned() : undefined;
  }
}
