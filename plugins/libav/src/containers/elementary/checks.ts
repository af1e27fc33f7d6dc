import { MILLISECOND } from '@padlink/plugin-sdk';
import type { SampleCheck } from '../../demux/reader/holes.js';
import type { Part } from '../../demux/reader/part.js';
import { nalStreamFor, type NalCodecName } from '../../parse/nal-codecs.js';

const ZEROS = Buffer.alloc(8);

/** For audio whose frames are numbered, and which has no way to pause. */
export function checkNumbers(part: Part): SampleCheck {
  let due = Infinity;
  let from = 0;
  return ({ pts = -Infinity, duration, position = from }) => {
    if (pts > due + MILLISECOND && duration)
      part.holes.add({ position: from, lostPackets: Math.round((pts - due) / duration) });
    if (duration) [due, from] = [pts + duration, position];
    return true;
  };
}

/** Where a frame has zeros that do not lead up to a start code, which no NAL unit may hold. */
function strayZeros(frame: Buffer): [at: number, length: number] | undefined {
  for (let at = frame.indexOf(ZEROS), end; at >= 0; at = frame.indexOf(ZEROS, end)) {
    for (end = at; frame[end] === 0;) end++;
    if (end < frame.length && frame[end] !== 1) return [at, end - at];
  }
  return undefined;
}

/** For H.264 and H.265 with start codes. */
export function checkUnits(codec: NalCodecName): (part: Part) => SampleCheck {
  return (part) => {
    const stream = nalStreamFor(codec);
    return ({ packet, position = 0 }) => {
      const frame = packet.data ?? ZEROS;
      const lostPackets = codec === 'h264' ? stream.orderOf(frame)?.missing : 0;
      const zeros = strayZeros(frame);
      if (lostPackets) part.holes.add({ position, lostPackets });
      if (zeros) part.holes.add({ position: position + zeros[0], skippedBytes: zeros[1] });
      return true;
    };
  };
}
