import { MediaError } from '@padlink/core';

const LONGEST_CODE = 32;

/** Reads the fields of a codec's header, highest bit first. A read past the end throws a `corrupt` `MediaError`. */
export class BitReader {
  /** How many bits have been read. */
  position = 0;

  /** Starts at the first bit of `bytes`. */
  constructor(private readonly bytes: Uint8Array) {}

  /** An unsigned number of `count` bits. */
  bits(count: number): number {
    if (this.position + count > 8 * this.bytes.length) throw corrupt();
    let value = 0;
    for (const end = this.position + count; this.position < end; this.position++)
      value = 2 * value + ((this.bytes[this.position >> 3] >> (7 - (this.position & 7))) & 1);
    return value;
  }

  /** Passes over `count` bits. */
  skip(count: number): void {
    if (this.position + count > 8 * this.bytes.length) throw corrupt();
    this.position += count;
  }

  /** Passes over `count` Exp-Golomb codes. */
  skipCodes(count: number): void {
    for (let left = count; left > 0; left--) this.unsigned();
  }

  /** Whether the next bit is set. */
  flag(): boolean {
    return this.bits(1) === 1;
  }

  /** An unsigned Exp-Golomb code, which must not be above `most`. */
  unsigned(most = Infinity): number {
    let zeros = 0;
    while (!this.flag()) if (++zeros > LONGEST_CODE) throw corrupt();
    const value = 2 ** zeros - 1 + this.bits(zeros);
    if (value > most) throw corrupt();
    return value;
  }

  /** A signed Exp-Golomb code. */
  signed(): number {
    const code = this.unsigned();
    return code % 2 === 1 ? (code + 1) / 2 : -code / 2;
  }
}

/** The bytes that a string of binary digits spells, with zeros to fill the last. */
export function packBits(digits: string): Buffer {
  return Buffer.from((digits.match(/.{1,8}/g) ?? []).map((byte) => parseInt(byte.padEnd(8, '0'), 2)));
}

function corrupt(): MediaError {
  return new MediaError('corrupt', 'the stream is corrupt: a header of its codec is cut short or out of range');
}

/** What `read` gives, or undefined if the header is damaged. Whether the frame is lost then is the decoder's affair. */
export function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof MediaError) return undefined;
    throw error;
  }
}
