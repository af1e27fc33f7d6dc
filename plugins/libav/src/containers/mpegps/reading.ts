import type { Concatenation } from '../../demux/reader/boundaries.js';
import { MPEG_CLOCK, timeAt } from '../mpegts/reading.js';
import type { ContainerQuirks } from '../quirks.js';

/** The clock of a program stream is in the header of each pack. */
const PROGRAM_STREAM: Concatenation = {
  ...MPEG_CLOCK,
  marks(bytes, position) {
    const marks = [];
    for (let at = 0; (at = bytes.indexOf('\0\0\x01\xba', at, 'latin1')) >= 0 && at + 10 <= bytes.length; at += 4) {
      // MPEG-2 has the same bits two places further left.
      const bits = Buffer.alloc(5);
      bits.writeUIntBE(Math.floor(bytes.readUIntBE(at + 4, 5) / (bytes[at + 4] >> 6 === 1 ? 4 : 1)), 0, 5);
      if (bits[0] & bits[2] & bits[4] & 1) marks.push({ position: position + at, key: 0, clock: timeAt(bits, 0) });
    }
    return marks;
  },
};

/** What FFmpeg's demuxer of program streams needs. */
export const MPEGPS_QUIRKS: ContainerQuirks = { concatenation: PROGRAM_STREAM, hasSystemClock: true };
