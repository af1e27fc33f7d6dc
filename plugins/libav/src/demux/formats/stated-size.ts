import { xingBytes } from '../../containers/elementary/frame-headers.js';

/** Reads from a file's first bytes how long it should be. Gives undefined when its writer left that open. */
export type StatedSize = (firstBytes: Buffer) => number | undefined;

const MATROSKA_SEGMENT = Buffer.from('18538067', 'hex');
const ASF_FILE_PROPERTIES = Buffer.from('a1dcab8c47a9cf118ee400c00c205365', 'hex');
const FLV_FILE_SIZE = '\0\x08filesize\0';
/** A writer that cannot seek back leaves 0 or a number from about here up. */
const PLACEHOLDER = 0x7f000000;

function plus(start: number, length: number): number | undefined {
  return length > 0 && length < PLACEHOLDER ? start + length : undefined;
}

/** RIFF and IFF files may leave out the padding byte that their size counts. */
export const riffSize: StatedSize = (bytes) => plus(7, bytes.readUInt32LE(4));

/** As `riffSize`, for the big-endian original. */
export const iffSize: StatedSize = (bytes) => plus(7, bytes.readUInt32BE(4));

/** The start of the samples plus their length. */
export const auSize: StatedSize = (bytes) => plus(bytes.readUInt32BE(4), bytes.readUInt32BE(8));

/** The end of the last top-level box of an MP4 file whose header is among the first bytes. */
export const boxesSize: StatedSize = (bytes) => {
  let at = 0;
  while (at + 16 <= bytes.length) {
    const short = bytes.readUInt32BE(at);
    const length = short === 1 ? Number(bytes.readBigUInt64BE(at + 8)) : short;
    if (length < 8 || !/^[a-z]{4}$/.test(bytes.toString('latin1', at + 4, at + 8))) return undefined;
    at += length;
  }
  return at;
};

/** The end of the segment. Its length is a number of variable width in which all ones mean unknown. */
export const matroskaSize: StatedSize = (bytes) => {
  const at = bytes.indexOf(MATROSKA_SEGMENT) + MATROSKA_SEGMENT.length;
  const width = Math.clz32(bytes[at]) - 23;
  if (at < MATROSKA_SEGMENT.length || width > 8 || at + width > bytes.length) return undefined;
  const allOnes = (1n << BigInt(7 * width)) - 1n;
  const length = BigInt(`0x${bytes.toString('hex', at, at + width)}`) & allOnes;
  return length === allOnes ? undefined : at + width + Number(length);
};

/** The size in the file properties, unless they mark a broadcast. */
export const asfSize: StatedSize = (bytes) => {
  const at = bytes.indexOf(ASF_FILE_PROPERTIES);
  if (at < 0 || at + 92 > bytes.length || bytes[at + 88] & 1) return undefined;
  return Number(bytes.readBigUInt64LE(at + 40));
};

/** The size of the whole file, in 64 bits. */
export const wave64Size: StatedSize = (bytes) => {
  const size = bytes.length < 24 ? 0 : Number(bytes.readBigInt64LE(16));
  return Number.isSafeInteger(size) ? size : undefined;
};

/** The end of the last chunk whose header is among the first bytes. A length of -1 means up to the end. */
export const cafSize: StatedSize = (bytes) => {
  let at = 8;
  while (at + 12 <= bytes.length) {
    const length = Number(bytes.readBigInt64BE(at + 4));
    if (length < 0 || !/^[a-z]{4}$/.test(bytes.toString('latin1', at, at + 4))) return undefined;
    at += 12 + length;
  }
  return at;
};

/** The end of the data chunk, less its header, which writers count in different ways. */
export const realMediaSize: StatedSize = (bytes) => {
  const at = bytes.indexOf('DATA');
  return at < 0 || at + 8 > bytes.length ? undefined : plus(at - 18, bytes.readUInt32BE(at + 4));
};

/** The byte count in the first frame of an MP3 file. Encoders differ on whether tags count, so a twentieth is let off. */
export const xingSize: StatedSize = (bytes) => {
  const counted = xingBytes(bytes);
  return counted && 0.95 * counted;
};

/** The `filesize` in the metadata, which is a double. */
export const flvSize: StatedSize = (bytes) => {
  const at = bytes.indexOf(FLV_FILE_SIZE) + FLV_FILE_SIZE.length;
  return at < FLV_FILE_SIZE.length || at + 8 > bytes.length ? undefined : bytes.readDoubleBE(at);
};
