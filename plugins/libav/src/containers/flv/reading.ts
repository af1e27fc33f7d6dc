import type { StatedSize } from '../../demux/formats/row.js';

const FLV_FILE_SIZE = '\0\x08filesize\0';

/** The `filesize` in the metadata, which is a double. */
export const flvSize: StatedSize = (bytes) => {
  const at = bytes.indexOf(FLV_FILE_SIZE) + FLV_FILE_SIZE.length;
  return at < FLV_FILE_SIZE.length || at + 8 > bytes.length ? undefined : bytes.readDoubleBE(at);
};
