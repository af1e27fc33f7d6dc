import type { EndsEarly } from '../../demux/formats/row.js';
import type { Input } from '../../demux/reader/input.js';

const GIF_TRAILER = Buffer.of(0, 0x3b);
const GIF_TRAILING_JUNK = 1024;
const JPEG_SCAN = Buffer.of(0xff, 0xda);
/** Enough for the size of any image but a JPEG. */
const IMAGE_HEADER = 30;

/** The file ends inside a block. Some writers leave out the trailer, or add a little after it. */
export const gifEndsEarly: EndsEarly = ({ lastBytes }) =>
  lastBytes.at(-1) !== 0 && !lastBytes.subarray(-GIF_TRAILING_JUNK).includes(GIF_TRAILER);

/** The file ends in coded data, where 0xff is always escaped. Cameras append other data, so the last bytes prove nothing. */
export const jpegEndsEarly: EndsEarly = ({ lastBytes }) => {
  const scan = lastBytes.lastIndexOf(JPEG_SCAN);
  let isCoded = scan >= 0;
  for (let at = scan + 1; (at = lastBytes.indexOf(0xff, at) + 1) > 0 && at < lastBytes.length; isCoded = true) {
    const isRestart = (lastBytes[at] & 0xf8) === 0xd0;
    if (lastBytes[at] !== 0 && !isRestart) return false;
  }
  return isCoded;
};

/** Image data has no end chunk after it. Other data may be appended, so a missing end chunk alone proves nothing. */
export const pngEndsEarly: EndsEarly = ({ lastBytes }) =>
  Math.max(lastBytes.lastIndexOf('IDAT'), lastBytes.lastIndexOf('fdAT')) > lastBytes.lastIndexOf('IEND');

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
