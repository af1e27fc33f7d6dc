import { SECOND, type TocEntry } from '@padlink/plugin-sdk';
import type { Packet } from 'node-av/lib';
import type { Input } from '../../demux/reader/input.js';
import type { Scan } from '../../demux/reader/notes.js';
import type { Layout } from '../../demux/reader/survey.js';
import { readComments } from '../ogg/metadata.js';
import type { ContainerQuirks } from '../quirks.js';
import { CONTAINER_SEARCH, findContainer } from '../signatures.js';
import { findFlacFrames } from './frames.js';

const POLYNOMIAL = 0x8005;
const SHORTEST_FRAME = 9;
const COMMENT_BLOCK = 4;
const CUE_SHEET_BLOCK = 5;
const PICTURE_BLOCK = 6;
/** Where a cue sheet lists its tracks, and the length of each and of its indexes. */
const CUE_TRACKS_AT = 396;
const CUE_TRACK_SIZE = 36;
const CUE_INDEX_SIZE = 12;
/** FFmpeg feeds its FLAC parser 1 KiB at a time unless told otherwise, which doubles the cost of parsing. */
const FLAC_READ_SIZE = '8192';

const REMAINDERS = Uint16Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte << 8;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ (remainder & 0x8000 ? POLYNOMIAL : 0);
  return remainder;
});

/**
 * FFmpeg passes on the rest of a FLAC file as its last frame. This cuts off what follows the frame, such as a tag,
 * and says whether the frame is whole. Its checksum comes to zero at its end.
 */
function trimToFlacFrame(packet: Packet): boolean {
  const bytes = packet.data ?? Buffer.alloc(0);
  let checksum = 0;
  let end = 0;
  for (let at = 0; at < bytes.length; at++) {
    checksum = ((checksum << 8) & 0xffff) ^ REMAINDERS[(checksum >> 8) ^ bytes[at]];
    if (checksum === 0) end = at + 1;
  }
  if (end < SHORTEST_FRAME) return false;
  if (end < bytes.length) packet.data = bytes.subarray(0, end);
  return true;
}

/** The tracks of a cue sheet. Its last entry only says where they end. */
function cueTracks(sheet: Buffer, rate: number): TocEntry[] {
  const starts = [];
  for (let at = CUE_TRACKS_AT; at + CUE_TRACK_SIZE <= sheet.length;) {
    starts.push(Math.round((Number(sheet.readBigUInt64BE(at)) * SECOND) / rate));
    at += CUE_TRACK_SIZE + CUE_INDEX_SIZE * sheet[at + CUE_TRACK_SIZE - 1];
  }
  return rate > 0 ? starts.slice(0, -1).map((start) => ({ start, tags: {} })) : [];
}

/** Reads the blocks before the first frame. */
const scanFlac: Scan = (input, start, notes) => {
  if (!beginsAt(input, start)) return;
  let tracks: TocEntry[] = [];
  for (let at = start + 4, isLast = false; !isLast;) {
    const header = input.peek(at, 4);
    const type = header[0] & 0x7f;
    const size = header.readUIntBE(1, 3);
    if (type === COMMENT_BLOCK) notes.add(readComments(notes.take(input, at + 4, size), notes));
    if (type === CUE_SHEET_BLOCK)
      tracks = cueTracks(notes.take(input, at + 4, size), input.peek(start + 18, 3).readUIntBE(0, 3) >> 4);
    if (type === PICTURE_BLOCK) notes.reserve(size);
    isLast = header[0] >= 0x80 || (type === 0 && at > start + 4);
    at += 4 + size;
  }
  notes.addChapters(tracks);
};

function beginsAt(input: Input, start: number): boolean {
  return input.text(start, 4) === 'fLaC';
}

/** A file that lacks its header begins at its first whole frame. */
function locate(input: Input, plain: Layout): Layout {
  if (beginsAt(input, plain.start)) return plain;
  const bytes = input.peek(plain.start, CONTAINER_SEARCH);
  const skipped = findContainer(bytes, 'flac')?.at ?? findFlacFrames(bytes) ?? 0;
  return { ...plain, start: plain.start + skipped, junk: bytes.subarray(0, skipped).some(Boolean) ? skipped : 0 };
}

/** What FFmpeg's FLAC demuxer needs. */
export const FLAC_QUIRKS: ContainerQuirks = {
  beginsAt,
  locate,
  scan: scanFlac,
  isTaggedAtEnd: true,
  options: ({ isLocal }) => (isLocal ? { raw_packet_size: FLAC_READ_SIZE } : undefined),
  repairFor: (_, part) => ({
    mend: (packet) => (part.io.starvedAt !== undefined && !trimToFlacFrame(packet) ? 'corrupt' : undefined),
  }),
};
