import { statedEnd, type StatedSize } from '../../demux/formats/row.js';

/** The end of the data chunk, less its header, which writers count in different ways. */
export const realMediaSize: StatedSize = (bytes) => {
  const at = bytes.indexOf('DATA');
  return at < 0 || at + 8 > bytes.length ? undefined : statedEnd(at - 18, bytes.readUInt32BE(at + 4));
};
