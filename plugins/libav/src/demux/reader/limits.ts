import type { Input } from './input.js';

/** The limits of a runtime that apply to reading a container. */
export const LIMIT_NAMES = ['pixels', 'channels', 'streams', 'tagBytes'] as const;

/** Their values, as plain data that can cross between threads. */
export type LimitValues = Readonly<Record<(typeof LIMIT_NAMES)[number], number>>;

/** What there is too much of. The element words the refusal, as only it has the runtime. */
export interface Excess {
  readonly limit: keyof LimitValues;
  readonly amount: number;
}

/** Unwinds a call that has met an excess. */
export class OverLimit extends Error {
  constructor(readonly excess: Excess) {
    super(`too many ${excess.limit}`);
  }
}

/** Throws `OverLimit` if `amount` is past a limit. */
export function enforce(limits: LimitValues, limit: keyof LimitValues, amount: number): void {
  if (amount > limits[limit]) throw new OverLimit({ limit, amount });
}

/** Enough for the size of any image but a JPEG. */
const IMAGE_HEADER = 30;

function webpPixels(header: Buffer): number {
  const kind = header.toString('latin1', 12, 16);
  if (kind === 'VP8X') return (header.readUIntLE(24, 3) + 1) * (header.readUIntLE(27, 3) + 1);
  if (kind === 'VP8 ') return (header.readUInt16LE(26) & 0x3fff) * (header.readUInt16LE(28) & 0x3fff);
  const bits = header.readUInt32LE(21);
  return ((bits & 0x3fff) + 1) * (((bits >> 14) & 0x3fff) + 1);
}

function jpegPixels(input: Input, start: number): number {
  for (let at = start + 2, segment; (segment = input.peek(at, 9)).length === 9 && segment[0] === 0xff;) {
    const isFrame = segment[1] >> 4 === 0xc && ![0xc4, 0xc8, 0xcc].includes(segment[1]);
    if (isFrame) return segment.readUInt16BE(5) * segment.readUInt16BE(7);
    at += segment[1] === 0xff ? 1 : 2 + segment.readUInt16BE(2);
  }
  return 0;
}

/** The pixels of the image file at `start`, or 0 if it is none. FFmpeg learns that only by decoding it. */
export function imagePixels(input: Input, start: number): number {
  const header = input.peek(start, IMAGE_HEADER);
  const text = header.toString('latin1');
  if (header.length < IMAGE_HEADER) return 0;
  if (text.startsWith('\xff\xd8\xff')) return jpegPixels(input, start);
  if (text.startsWith('\x89PNG')) return header.readUInt32BE(16) * header.readUInt32BE(20);
  if (text.startsWith('GIF8')) return header.readUInt16LE(6) * header.readUInt16LE(8);
  if (text.startsWith('BM') && header[14] >= 40) return Math.abs(header.readInt32LE(18) * header.readInt32LE(22));
  return text.startsWith('WEBP', 8) ? webpPixels(header) : 0;
}
