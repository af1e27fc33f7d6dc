import { createRequire } from 'node:module';

/** The length of an ID3v2 header, and of its footer. */
export const ID3_HEADER_SIZE = 10;

/** One frame of an ID3v2 tag, with what was done to it for storage undone. */
export interface Id3Frame {
  readonly id: string;
  readonly body: Buffer;
}

/** Hears of the bytes that a compressed frame will take, and throws if they are too many. */
export type Reserve = (bytes: number) => void;

/** The owner of the `UFID` frame that has MusicBrainz's id of a recording. */
export const MUSICBRAINZ = 'http://musicbrainz.org';

const FRAME_ID = /^[A-Z][A-Z\d]{2}[A-Z\d\0 ]?$/;

function syncsafe(bytes: Buffer, at: number): number {
  return bytes.subarray(at, at + 4).reduce((size, byte) => size * 128 + (byte & 0x7f), 0);
}

/** A size in four bytes of seven bits. */
export function syncsafeBytes(size: number): Buffer {
  return Buffer.from([21, 14, 7, 0].map((shift) => (size >> shift) & 0x7f));
}

/** A frame of version 2.4. */
export function frameOf(id: string, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from(id), syncsafeBytes(body.length), Buffer.alloc(2), body]);
}

/** The length of the ID3v2 tag that `bytes` start with, or 0. */
export function id3Size(bytes: Buffer): number {
  const isTag = bytes.length >= ID3_HEADER_SIZE && bytes.toString('latin1', 0, 3) === 'ID3' && bytes[3] <= 4;
  if (!isTag || (bytes.readUInt32BE(6) & 0x80808080) !== 0) return 0;
  return ID3_HEADER_SIZE * (bytes[3] === 4 && bytes[5] & 0x10 ? 2 : 1) + syncsafe(bytes, 6);
}

/** Takes out the zeros that were put in so that nothing looks like the start of an MP3 frame. */
function resynchronised(bytes: Buffer): Buffer {
  const plain = Buffer.allocUnsafe(bytes.length);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) if (bytes[at] !== 0 || bytes[at - 1] !== 0xff) plain[length++] = bytes[at];
  return plain.subarray(0, length);
}

function inflated(bytes: Buffer, size: number, reserve: Reserve): Buffer | undefined {
  reserve(size);
  try {
    const zlib = createRequire(import.meta.url)('node:zlib') as typeof import('node:zlib');
    return zlib.inflateSync(bytes, { maxOutputLength: size });
  } catch {
    return undefined;
  }
}

function frameSize(bytes: Buffer, at: number, version: number): number {
  if (version === 2) return bytes.readUIntBE(at + 3, 3);
  const plain = bytes.readUInt32BE(at + 4);
  const safe = syncsafe(bytes, at + 4);
  if (version === 3 || (plain & 0x80808080) !== 0) return plain;
  // Some writers of version 2.4 keep the sizes of 2.3, which shows in where the next frame is.
  const leadsToFrame = (size: number): boolean => {
    const next = bytes.toString('latin1', at + ID3_HEADER_SIZE + size, at + ID3_HEADER_SIZE + size + 4);
    return at + ID3_HEADER_SIZE + size <= bytes.length && (FRAME_ID.test(next) || /^\0*$/.test(next));
  };
  return leadsToFrame(safe) || !leadsToFrame(plain) ? safe : plain;
}

/** A frame's content, unless it is encrypted or damaged. */
function unpacked(stored: Buffer, flags: number, version: number, reserve: Reserve): Buffer | undefined {
  if (version === 3) {
    if (flags & 0x40 || stored.length < (flags & 0x80 ? 4 : 0)) return undefined;
    const body = stored.subarray((flags & 0x80 ? 4 : 0) + (flags & 0x20 ? 1 : 0));
    return flags & 0x80 ? inflated(body, stored.readUInt32BE(0), reserve) : body;
  }
  if (flags & 0x04) return undefined;
  const plain = (flags & 0x02 ? resynchronised(stored) : stored).subarray(flags & 0x40 ? 1 : 0);
  const body = plain.subarray(flags & 0x01 ? 4 : 0);
  return flags & 0x08 ? inflated(body, syncsafe(plain, 0), reserve) : body;
}

/** The frames in `bytes`, up to the padding or the first damage. Each is taken to have `sharedFlags` too. */
export function* framesIn(bytes: Buffer, version: number, reserve: Reserve, sharedFlags = 0): Generator<Id3Frame> {
  const [idSize, headerSize] = version === 2 ? [3, 6] : [4, ID3_HEADER_SIZE];
  for (let at = 0; at + headerSize <= bytes.length;) {
    const id = bytes.toString('latin1', at, at + idSize);
    const end = at + headerSize + frameSize(bytes, at, version);
    if (!FRAME_ID.test(id) || end > bytes.length) return;
    const flags = version === 2 ? 0 : bytes[at + 9] | sharedFlags;
    const body = unpacked(bytes.subarray(at + headerSize, end), flags, version, reserve);
    if (body?.length) yield { id: id.replace(/[\0 ]/, ''), body };
    at = end;
  }
}

/** The frames of a whole tag of version 2.2, 2.3 or 2.4. */
export function framesOfTag(tag: Buffer, reserve: Reserve): Iterable<Id3Frame> {
  const version = tag[3];
  const flags = tag[5];
  if (id3Size(tag) === 0 || version < 2) return [];
  const stored = tag.subarray(ID3_HEADER_SIZE, id3Size(tag));
  const bytes = flags & 0x80 && version < 4 ? resynchronised(stored) : stored;
  const isExtended = flags & 0x40 && bytes.length >= 4 && !FRAME_ID.test(bytes.toString('latin1', 0, 4));
  const start = !isExtended ? 0 : version === 4 ? syncsafe(bytes, 0) : 4 + bytes.readUInt32BE(0);
  return framesIn(bytes.subarray(start), version, reserve, flags & 0x80 && version === 4 ? 0x02 : 0);
}
