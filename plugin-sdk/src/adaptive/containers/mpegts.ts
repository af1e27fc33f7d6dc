import { SECOND } from '@padlink/core';
import type { Head, HeadReader } from './head.js';

export const MPEG_TS = 'video/mpegts, systemstream=true';
export const MPEG_WRAP = (2 ** 33 * SECOND) / 90_000;
const PACKET = 188;
/** Some servers put the header of an image first. */
const LONGEST_PREFIX = 4096;
/** A stream that has not shown itself within this many bytes is taken to be absent. */
const LONGEST_SEARCH = 32 * 1024;
/** Parameter sets and keyframes of H.264 and H.265, and the sequence header of MPEG-2. */
// eslint-disable-next-line no-control-regex -- these are bytes
const ENTRY_POINT = /\0\0\x01[\x25\x45\x65\x27\x47\x67\x26\x28\x2a\x40\x42\xb3]/;

export const timeOfTicks = (ticks: number): number => Math.round((ticks * SECOND) / 90_000);

function startOf(bytes: Buffer): number | undefined {
  const isPacket = (at: number): boolean => at >= bytes.length || bytes[at] === 0x47;
  for (let at = 0; at < LONGEST_PREFIX && at + (at > 0 ? 4 : 1) * PACKET <= bytes.length; at++)
    if ([0, 1, 2, 3].every((count) => isPacket(at + count * PACKET))) return at;
  return undefined;
}

/** Each PES packet that states a time: the offset of its first packet, and whether it is of pictures. */
function* unitsIn(bytes: Buffer, from: number): Generator<{ at: number; isVideo: boolean; time: number }> {
  for (let at = from; at + PACKET <= bytes.length; at += PACKET) {
    const start = at + 4 + (bytes[at + 3] & 0x20 ? 1 + bytes[at + 4] : 0);
    if (!(bytes[at + 1] & 0x40) || start + 14 > at + PACKET || bytes.readUIntBE(start, 3) !== 1) continue;
    const id = bytes[start + 3];
    const isVideo = id >> 4 === 0xe;
    // ID3 tags share their stream id with AC-3, and their times lie anywhere.
    const payload = start + 9 + bytes[start + 8];
    const isSound = id >> 5 === 6 || (id === 0xbd && bytes.toString('latin1', payload, payload + 3) !== 'ID3');
    if (!(bytes[start + 7] & 0x80) || !(isVideo || isSound)) continue;
    const high = ((bytes[start + 9] >> 1) & 7) * 2 ** 30;
    const ticks = high + (bytes.readUInt16BE(start + 10) >> 1) * 2 ** 15 + (bytes.readUInt16BE(start + 12) >> 1);
    yield { at, isVideo, time: timeOfTicks(ticks) };
  }
}

function isKeyframe(bytes: Buffer, at: number): boolean {
  const isFlagged = (bytes[at + 3] & 0x20) !== 0 && bytes[at + 4] > 0 && (bytes[at + 5] & 0x40) !== 0;
  return isFlagged || ENTRY_POINT.test(bytes.toString('latin1', at, at + 8 * PACKET));
}

function hasTables(bytes: Buffer): boolean {
  for (let at = 0; at + PACKET <= bytes.length; at += PACKET) if (bytes.readUInt16BE(at + 1) === 0x4000) return true;
  return false;
}

export const readMpegTs: HeadReader = (bytes, _init, isWhole): Head | 'more' | undefined => {
  const skip = startOf(bytes);
  if (skip === undefined) return isWhole || bytes.length > LONGEST_PREFIX + 4 * PACKET ? undefined : 'more';
  const pictures = [];
  let sound: number | undefined;
  for (const unit of unitsIn(bytes, skip)) {
    if (unit.isVideo) pictures.push(unit);
    else sound ??= unit.time;
    if (pictures.length > 1 && sound !== undefined) break;
  }
  const times = [pictures.at(0)?.time, sound].filter((time) => time !== undefined);
  // Sound that a muxer has gathered comes after the first pictures, which may be large.
  const searched = bytes.length - (pictures.length > 0 ? (pictures.at(1)?.at ?? bytes.length) : 0);
  if (!isWhole && times.length < 2 && searched < LONGEST_SEARCH) return 'more';
  return {
    format: MPEG_TS,
    skip,
    times,
    wrap: MPEG_WRAP,
    pictureEnd: pictures.at(1)?.at,
    lacksKeyframe: pictures.length > 0 && !isKeyframe(bytes, pictures[0].at),
    lacksTables: !hasTables(tablesIn(bytes.subarray(skip))),
  };
};

/** The packets before the first of any media. */
export function tablesIn(bytes: Buffer): Buffer {
  const [first] = unitsIn(bytes, 0);
  return bytes.subarray(0, first?.at ?? bytes.length - (bytes.length % PACKET));
}
