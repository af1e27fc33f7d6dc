import type { HeadReader } from './head.js';
import { MPEG_WRAP, timeOfTicks } from './mpegts.js';

/** The owner of the private ID3 frame that holds the time of the first sample. */
const TIMESTAMP = 'com.apple.streaming.transportStreamTimestamp\0';
const TAG_HEADER = 10;

function formatAt(bytes: Buffer, at: number): string | undefined {
  const sync = bytes.readUInt16BE(at);
  if (sync === 0x0b77) return bytes[at + 5] >> 3 > 10 ? 'audio/x-eac3' : 'audio/x-ac3';
  if ((sync & 0xfff6) === 0xfff0) return 'audio/mpeg, mpegversion=4, stream-format=adts, framed=false';
  return sync >= 0xffe0 ? 'audio/mpeg, mpegversion=1, parsed=false' : undefined;
}

/** Frames of sound with no container, behind ID3 tags. */
export const readPackedAudio: HeadReader = (bytes, _init, isWhole) => {
  let skip = 0;
  while (skip + TAG_HEADER <= bytes.length && bytes.toString('latin1', skip, skip + 3) === 'ID3') {
    const size = bytes.subarray(skip + 6, skip + TAG_HEADER).reduce((sum, byte) => sum * 128 + (byte & 0x7f), 0);
    skip += TAG_HEADER * (bytes[skip + 5] & 0x10 ? 2 : 1) + size;
  }
  if (skip + TAG_HEADER > bytes.length) return isWhole ? undefined : 'more';
  const format = formatAt(bytes, skip);
  const at = bytes.subarray(0, skip).indexOf(TIMESTAMP, 0, 'latin1') + TIMESTAMP.length;
  const times = at >= TIMESTAMP.length && at + 8 <= skip ? [timeOfTicks(bytes.readUIntBE(at + 3, 5) % 2 ** 33)] : [];
  return format === undefined ? undefined : { format, skip, times, wrap: MPEG_WRAP };
};
