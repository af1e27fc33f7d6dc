// The header of a FLAC frame says enough to decode it, so a stream that was joined in the middle still plays.

/** What the header of a frame says. */
export interface FlacFrame {
  readonly samples: number;
  readonly rate: number;
  readonly channels: number;
  readonly bits: number;
  /** The number of the frame, or with `isVariable` of its first sample. */
  readonly number: number;
  readonly isVariable: boolean;
}

/** By their codes. A zero leaves it to STREAMINFO, or is reserved. */
const RATES = [0, 88200, 176400, 192000, 8000, 16000, 22050, 24000, 32000, 44100, 48000, 96000];
const BITS = [0, 8, 12, 0, 16, 20, 24, 32];
/** For the codes of a rate that follows the header: its bytes, and its unit. */
const STATED_RATES: Readonly<Partial<Record<number, readonly [number, number]>>> = {
  12: [1, 1000],
  13: [2, 1],
  14: [2, 10],
};
const LONGEST_HEADER = 16;
const LARGEST_BLOCK = 65535;
const SMALLEST_BLOCK = 16;
/** So many frames in a row show a stream. */
const RUN = 3;
/** A search gives up after so many headers that lead nowhere. */
const MOST_TRIES = 16;

function checksumOf(bytes: Buffer): number {
  let sum = 0;
  for (const byte of bytes) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = ((sum << 1) ^ (sum & 0x80 ? 7 : 0)) & 0xff;
  }
  return sum;
}

/** The header at `at`, if there is one that states its whole format. */
export function readFlacFrame(bytes: Buffer, at = 0): FlacFrame | undefined {
  if (bytes[at] !== 0xff || (bytes[at + 1] & 0xfe) !== 0xf8) return undefined;
  const header = Buffer.concat([bytes.subarray(at, at + LONGEST_HEADER)], LONGEST_HEADER + 2);
  const sizeCode = header[2] >> 4;
  const rateCode = header[2] & 15;
  const assignment = header[3] >> 4;
  // The number is coded as UTF-8 is.
  const ones = Math.clz32(~(header[4] << 24));
  let next = 4 + Math.max(1, ones);
  const first = header[4] & (0x7f >> ones);
  const number = header.subarray(5, next).reduce((sum, byte) => sum * 64 + (byte & 0x3f), first);
  const take = (length: number): number => header.readUIntBE((next += length) - length, length);
  const usual = sizeCode >= 8 ? 256 << (sizeCode - 8) : sizeCode === 1 ? 192 : sizeCode && 576 << (sizeCode - 2);
  const samples = sizeCode === 6 || sizeCode === 7 ? take(sizeCode - 5) + 1 : usual;
  const stated = STATED_RATES[rateCode];
  const rate = stated ? take(stated[0]) * stated[1] : RATES[rateCode];
  const bits = BITS[(header[3] >> 1) & 7];
  if (!samples || !rate || !bits || assignment > 10 || checksumOf(header.subarray(0, next + 1)) !== 0) return undefined;
  return { samples, rate, bits, number, channels: assignment < 8 ? assignment + 1 : 2, isVariable: header[1] === 0xf9 };
}

function follows(frame: FlacFrame, before: FlacFrame): boolean {
  const isAlike = (['rate', 'channels', 'bits', 'isVariable'] as const).every((key) => frame[key] === before[key]);
  return isAlike && frame.number === before.number + (before.isVariable ? before.samples : 1);
}

/** Where the first of several frames that count on from one another begins. */
export function findFlacFrames(bytes: Buffer): number | undefined {
  const runs: { readonly at: number; last: FlacFrame; length: number }[] = [];
  for (let at = -1; (at = bytes.indexOf(0xff, at + 1)) >= 0 && runs.length < MOST_TRIES;) {
    const frame = readFlacFrame(bytes, at);
    const run = frame && runs.find(({ last }) => follows(frame, last));
    if (run && ++run.length === RUN) return run.at;
    if (run) run.last = frame;
    else if (frame) runs.push({ at, last: frame, length: 1 });
  }
  return undefined;
}

/** The STREAMINFO of a stream of frames like this one, whose length is unknown. */
export function streamInfoFor({ samples, rate, channels, bits, isVariable }: FlacFrame): Buffer {
  const info = Buffer.alloc(34);
  info.writeUInt16BE(isVariable ? SMALLEST_BLOCK : samples, 0);
  info.writeUInt16BE(isVariable ? LARGEST_BLOCK : samples, 2);
  info.writeUInt32BE(rate * 2 ** 12 + (channels - 1) * 2 ** 9 + (bits - 1) * 2 ** 4, 10);
  return info;
}
