import { MILLISECOND } from '@padlink/plugin-sdk';
import { NalStream } from '@padlink/plugin-sdk/bitstream';
import type { SampleCheck } from '../../demux/reader/holes.js';
import type { Part } from '../../demux/reader/part.js';

/** For audio whose frames are numbered, and which has no way to pause. */
export function checkNumbers(part: Part): SampleCheck {
  let due = Infinity;
  let from = 0;
  return ({ pts = -Infinity, duration, position = from }) => {
    if (pts > due + MILLISECOND && duration)
      part.holes.add({ position: from, lostPackets: Math.round((pts - due) / duration) });
    if (!duration) return true;
    due = pts + duration;
    from = position;
    return true;
  };
}

/** For H.264 with start codes, whose reference pictures are numbered. */
export function checkPictureNumbers(part: Part): SampleCheck {
  const stream = new NalStream('h264');
  return ({ packet, position = 0 }) => {
    const lostPackets = stream.orderOf(packet.data ?? Buffer.alloc(0))?.missing;
    if (lostPackets) part.holes.add({ position, lostPackets });
    return true;
  };
}
