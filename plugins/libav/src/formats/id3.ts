/** The length of an ID3v2 header, and of its footer. */
export const ID3_HEADER_SIZE = 10;

/** The length of the ID3v2 tag that `bytes` start with, or 0. */
export function id3Size(bytes: Buffer): number {
  const sizeBytes = bytes.subarray(6, ID3_HEADER_SIZE);
  const isTag = bytes.toString('latin1', 0, 3) === 'ID3' && bytes[3] <= 4 && sizeBytes.length === 4;
  if (!isTag || sizeBytes.some((byte) => byte > 0x7f)) return 0;
  const hasFooter = (bytes[5] & 0x10) !== 0;
  return ID3_HEADER_SIZE * (hasFooter ? 2 : 1) + sizeBytes.reduce((size, byte) => size * 128 + byte, 0);
}
