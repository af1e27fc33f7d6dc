/** Tells from a file's first bytes that its packets come before the index that is needed to find them. */
export type IndexLast = (firstBytes: Buffer) => boolean;

/** The media box comes before the movie box. */
export const mediaBoxFirst: IndexLast = (bytes) => {
  for (let at = 0; at + 8 <= bytes.length; at += Math.max(8, bytes.readUInt32BE(at))) {
    const type = bytes.toString('latin1', at + 4, at + 8);
    if (type === 'mdat' || type === 'moov') return type === 'mdat';
  }
  return false;
};

/** The description gives no bytes per packet, so there is a table of packets, and it has not come yet. */
export const packetTableLast: IndexLast = (bytes) =>
  bytes.length >= 40 && bytes.readUInt32BE(36) === 0 && !bytes.includes('pakt');
