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
  /** By stream, where a broken frame was. That is no hole if it is the last. */
  const broken = new Map<number, number>();
  let latest = 0;
  return ({ stream, packet, size, position = latest }, { facts }) => {
    const read = READERS.get(facts.codec);
    latest = position;
    const brokenAt = broken.get(stream);
    if (brokenAt !== undefined && broken.delete(stream)) part.holes.add({ position: brokenAt, lostPackets: 1 });
    if (!read || size === sizes[stream]) return true;
    const isWhole = read(packet.data ?? Buffer.alloc(0), 0)?.length === size;
    if (!isWhole && sizes[stream] !== undefined) broken.set(stream, position);
    sizes[stream] = isWhole ? size : undefined;
    return true;
  };
}
