export const HEADER_BYTES = 12;

/** The fixed fields of an RTP packet. */
export interface RtpHeader {
  /** Names the format, from 0 to 127. */
  readonly payloadType: number;
  /** In video it ends a picture, and in audio it begins a talkspurt. */
  readonly marker: boolean;
  /** Counts packets in 16 bits. */
  readonly sequenceNumber: number;
  /** In ticks of the format's clock, in 32 bits. */
  readonly timestamp: number;
  /** Names the source. */
  readonly ssrc: number;
}

/** An RTP packet, of RFC 3550. */
export interface RtpPacket extends RtpHeader {
  /** A view of the packet's bytes, without header extensions and padding. */
  readonly payload: Buffer;
}

/** Reads a packet, unless the bytes are none: too short, of another version, or RTCP. */
export function readRtp(bytes: Buffer): RtpPacket | undefined {
  if (bytes.length < HEADER_BYTES || bytes[0] >> 6 !== 2 || isRtcp(bytes)) return undefined;
  let start = HEADER_BYTES + 4 * (bytes[0] & 0x0f);
  if (bytes[0] & 0x10) start += start + 4 > bytes.length ? Infinity : 4 + 4 * bytes.readUInt16BE(start + 2);
  const end = bytes.length - (bytes[0] & 0x20 ? bytes[bytes.length - 1] : 0);
  if (start > end) return undefined;
  return {
    payloadType: bytes[1] & 0x7f,
    marker: bytes[1] > 0x7f,
    sequenceNumber: bytes.readUInt16BE(2),
    timestamp: bytes.readUInt32BE(4),
    ssrc: bytes.readUInt32BE(8),
    payload: bytes.subarray(start, end),
  };
}

/** Makes a packet whose payload is the parts, one after another. The counters wrap round. */
export function writeRtp(header: RtpHeader, parts: readonly Uint8Array[]): Buffer {
  const bytes = Buffer.allocUnsafe(parts.reduce((sum, { length }) => sum + length, HEADER_BYTES));
  bytes[0] = 0x80;
  bytes[1] = (header.marker ? 0x80 : 0) | header.payloadType;
  bytes.writeUInt16BE(header.sequenceNumber & 0xffff, 2);
  bytes.writeUInt32BE(header.timestamp >>> 0, 4);
  bytes.writeUInt32BE(header.ssrc, 8);
  let at = HEADER_BYTES;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

/** RTCP may share a port with RTP, which then does not use the payload types that would look like it. */
export function isRtcp(bytes: Buffer): boolean {
  return bytes[1] >= 200 && bytes[1] <= 207;
}

/** How far one sequence number is ahead of another, across the wrap. */
export function sequenceDistance(from: number, to: number): number {
  return ((to - from) << 16) >> 16;
}

/** The same for timestamps. */
export function tickDistance(from: number, to: number): number {
  return (to - from) | 0;
}
