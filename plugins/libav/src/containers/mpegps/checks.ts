import type { SampleCheck } from '../../demux/reader/holes.js';
import type { Part } from '../../demux/reader/part.js';
import { HEADER_READERS } from '../elementary/frame-headers.js';

const READERS = new Map([
  ['mp2', HEADER_READERS.get('mp3')],
  ['mp3', HEADER_READERS.get('mp3')],
  ['ac3', HEADER_READERS.get('ac3')],
]);

/** Whole packs that are missing leave no trace but a frame of sound that is not as long as it states. */
export function checkSound(part: Part): SampleCheck {
  /** By stream, the size of the latest frame if that was whole. */
  const sizes: (number | undefined)[] = [];
  let latest = 0;
  return ({ stream, packet, size, position = latest }, { facts }) => {
    const read = READERS.get(facts.codec);
    latest = position;
    if (!read || size === sizes[stream]) return true;
    const isWhole = read(packet.data ?? Buffer.alloc(0), 0)?.length === size;
    // The end of a part may cut a frame short.
    if (!isWhole && sizes[stream] !== undefined && part.io.starvedAt === undefined)
      part.holes.add({ position, lostPackets: 1 });
    sizes[stream] = isWhole ? size : undefined;
    return true;
  };
}
