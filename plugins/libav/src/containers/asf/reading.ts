import type { StatedSize } from '../../demux/formats/row.js';

const ASF_FILE_PROPERTIES = Buffer.from('a1dcab8c47a9cf118ee400c00c205365', 'hex');

/** The size in the file properties, unless they mark a broadcast. */
export const asfSize: StatedSize = (bytes) => {
  const at = bytes.indexOf(ASF_FILE_PROPERTIES);
  if (at < 0 || at + 92 > bytes.length || bytes[at + 88] & 1) return undefined;
  return Number(bytes.readBigUInt64LE(at + 40));
};
