import { bytesAt } from '../bytes.js';
import { invalid } from '../declare.js';

const IDENTIFICATION_BYTES = 30;
const MOST_MODES = 64;
/** A mode is a flag for long blocks, two fields of 16 bits that are always zero, and the number of a mapping. */
const MODE_BITS = 41;
/** A comment header that says nothing. */
const NO_COMMENTS = Buffer.from('\x03vorbis\0\0\0\0\0\0\0\0\x01', 'latin1');

/** The two ways to state a length: as bytes that add up to it, in `codec_data`, and seven bits to a byte, in RTP. */
const LENGTHS = {
  laced: {
    add: (length: number, byte: number) => length + byte,
    goesOn: (byte: number) => byte === 255,
  },
  packed: {
    add: (length: number, byte: number) => 0x80 * length + (byte & 0x7f),
    goesOn: (byte: number) => byte >= 0x80,
  },
};
type Form = keyof typeof LENGTHS;

/**
 * Whether each mode has long blocks. Only a decoder can read a setup header from its start, but the modes come last,
 * after their count, so they can be found from its end.
 */
function readModes(setup: Buffer): boolean[] {
  const bits = (start: number, count: number): number => {
    let value = 0;
    for (let bit = start + count - 1; bit >= start; bit--) value = 2 * value + ((setup[bit >> 3] >> (bit & 7)) & 1);
    return value;
  };
  const last = setup.findLastIndex((byte) => byte !== 0);
  const flags: boolean[] = [];
  let modes: boolean[] = [];
  for (
    let at = 8 * last + 31 - Math.clz32(setup[last]) - MODE_BITS;
    at >= 6 && flags.length < MOST_MODES;
    at -= MODE_BITS
  ) {
    if (bits(at + 1, 32) !== 0 || bits(at + 33, 8) >= MOST_MODES) break;
    flags.unshift(bits(at, 1) === 1);
    if (bits(at - 6, 6) + 1 === flags.length) modes = [...flags];
  }
  return modes;
}

/** The headers of a Vorbis stream, without its comments. It counts the samples of the packets that follow. */
export class VorbisSetup {
  readonly rate: number;
  readonly channels: number;
  readonly #headers: readonly Buffer[];
  /** The block size of each mode. */
  readonly #blocks: number[];
  #previous: number;

  /** Reads the three headers, after their count and the lengths of two. What is broken throws. */
  constructor(bytes: Buffer, form: Form) {
    const { add, goesOn } = LENGTHS[form];
    let at = 0;
    const [count, first, second] = [0, 0, 0].map((length) => {
      do length = add(length, bytesAt(bytes, at, 1)[0]);
      while (goesOn(bytes[at++]));
      return length;
    });
    const identification = Buffer.from(bytesAt(bytes, at, IDENTIFICATION_BYTES));
    const setup = Buffer.from(bytes.subarray(at + first + second));
    const [short, long] = [identification[28] & 15, identification[28] >> 4].map((power) => 2 ** power);
    this.#headers = [identification, NO_COMMENTS, setup];
    this.#blocks = readModes(setup).map((isLong) => (isLong ? long : short));
    this.#previous = short;
    this.channels = identification[11];
    this.rate = identification.readInt32LE(12);
    const isVorbis = count === 2 && identification[0] === 1 && setup[0] === 5 && setup.length < 0xff00;
    if (!isVorbis || this.#blocks.length === 0 || this.channels === 0 || this.rate <= 0)
      throw invalid('the headers of Vorbis are broken');
  }

  /** The bytes of the three headers together. */
  get size(): number {
    return this.#headers.reduce((sum, { length }) => sum + length, 0);
  }

  /** What the constructor reads. The two lengths are so small that both forms are the same. */
  get bytes(): Buffer {
    return Buffer.concat([Buffer.of(2, IDENTIFICATION_BYTES, NO_COMMENTS.length), ...this.#headers]);
  }

  /** How many samples the next packet completes. */
  samplesOf(packet: Buffer): number {
    const blocks = this.#blocks;
    const previous = this.#previous;
    this.#previous = blocks.at((packet[0] >> 1) % 2 ** Math.ceil(Math.log2(blocks.length))) ?? previous;
    return (previous + this.#previous) / 4;
  }
}

/** Where the headers end that begin at `bytes` and have `size` bytes beside their count and lengths. */
export function packedLength(bytes: Buffer, size: number): number {
  let at = 0;
  for (let numbers = 0; numbers < 3; at++) if (bytesAt(bytes, at, 1)[0] < 0x80) numbers++;
  return at + size;
}
