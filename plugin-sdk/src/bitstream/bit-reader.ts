import { MediaError } from '@padlink/core';

const LONGEST_CODE = 32;

/** Reads the fields of a codec's header, highest bit first. */
export class BitReader {
  /** How many bits have been read. */
  position = 0;

  constructor(private readonly bytes: Uint8Array) {}

  bits(count: number): number {
    if (this.position + count > 8 * this.bytes.length) throw corrupt();
    let value = 0;
    for (const end = this.position + count; this.position < end; this.position++)
      value = 2 * value + ((this.bytes[this.position >> 3] >> (7 - (this.position & 7))) & 1);
    return value;
  }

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

/** The bytes that binary digits spell, with zeros to fill the last. */
export function bytesOfDigits(digits: string): Buffer {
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
