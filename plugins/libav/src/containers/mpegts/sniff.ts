import type { TypefindInput } from '@padlink/plugin-sdk';
import type { Window } from '../elementary/frame-runs.js';

const TRANSPORT_PACKETS = 5;
/** The two tables and one packet of media, before which there is nothing to play. */
const OPENING_PACKETS = 3;

/** The caps of a transport stream that begins anywhere in a window. */
export function findTransportPackets({ bytes, isWhole }: Window): string | undefined {
  // The sync byte is a letter, but text has no zeros.
  if (!bytes.includes(0)) return undefined;
  for (const size of [188, 192, 204]) {
    const needed = isWhole
      ? Math.max(3, Math.min(TRANSPORT_PACKETS, Math.floor(bytes.length / size)))
      : TRANSPORT_PACKETS;
    for (let start = bytes.indexOf(0x47); start >= 0; start = bytes.indexOf(0x47, start + 1)) {
      const goal = start < size ? needed : 4 * needed;
      let count = 0;
      while (count < goal && isTransportHeader(bytes, start + count * size)) count++;
      if (count === goal && beginsAUnit(bytes, start, size))
        return `video/mpegts, systemstream=true, packetsize=${size}`;
    }
  }
  return undefined;
}

/** A live transport stream must not wait for a whole window, and usually begins with a packet. */
export async function findOpeningPackets(input: TypefindInput): Promise<string | undefined> {
  if (!isTransportHeader(await input.peek(0, 4), 0)) return undefined;
  const bytes = await input.peek(0, OPENING_PACKETS * 188);
  const isRun = Array.from({ length: OPENING_PACKETS }, (_, i) => isTransportHeader(bytes, 188 * i)).every(Boolean);
  return isRun && beginsAUnit(bytes, 0, 188) ? 'video/mpegts, systemstream=true, packetsize=188' : undefined;
}

function isTransportHeader(bytes: Buffer, at: number): boolean {
  return bytes[at] === 0x47 && (bytes[at + 1] & 0x80) === 0 && (bytes[at + 3] & 0x30) !== 0;
}

/** Whether a packet starts a table or a frame, both of which begin with a zero. Tables of other data rarely do so. */
function beginsAUnit(bytes: Buffer, start: number, size: number): boolean {
  for (let at = start; isTransportHeader(bytes, at); at += size) {
    const payload = at + 4 + (bytes[at + 3] & 0x20 ? 1 + bytes[at + 4] : 0);
    if (bytes[at + 1] & 0x40 && bytes[payload] === 0) return true;
  }
  return false;
}
