import type { Packet } from 'node-av/lib';

const POLYNOMIAL = 0x8005;
const SHORTEST_FRAME = 9;

const REMAINDERS = Uint16Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte << 8;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ (remainder & 0x8000 ? POLYNOMIAL : 0);
  return remainder;
});

/**
 * FFmpeg passes on the rest of a FLAC file as its last frame. This cuts off what follows the frame, such as a tag,
 * and says whether the frame is whole. Its checksum comes to zero at its end.
 */
export function trimToFlacFrame(packet: Packet): boolean {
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
