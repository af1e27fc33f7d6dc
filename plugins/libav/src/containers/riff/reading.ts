import { statedEnd, type StatedSize } from '../../demux/formats/row.js';

/** RIFF and IFF files may leave out the padding byte that their size counts. */
export const riffSize: StatedSize = (bytes) => statedEnd(7, bytes.readUInt32LE(4));

/** As `riffSize`, for the big-endian original. */
export const iffSize: StatedSize = (bytes) => statedEnd(7, bytes.readUInt32BE(4));

/** The size of the whole file, in 64 bits. */
export const wave64Size: StatedSize = (bytes) => {
  const size = bytes.length < 24 ? 0 : Number(bytes.readBigInt64LE(16));
  return Number.isSafeInteger(size) ? size : undefined;
};
