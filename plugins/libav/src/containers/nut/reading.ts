import type { EndsEarly } from '../../demux/formats/row.js';
import type { SampleCheck } from '../../demux/reader/holes.js';
import type { Part } from '../../demux/reader/part.js';
import type { ContainerQuirks } from '../quirks.js';

/** No header of a frame is longer, and all else between frames begins with an N. */
const LONGEST_FRAME_HEADER = 64;
/** FFmpeg puts back up to this many first bytes that a frame is stored without. */
const LONGEST_ELISION = 255;

/** FFmpeg goes on from the next sync point after damage, which leaves bytes between two frames, or goes back. */
function checkSpacing(part: Part): SampleCheck {
  let end: number | undefined;
  return ({ position, size }) => {
    const gap = (position ?? NaN) - (end ?? NaN);
    const from = end ?? 0;
    end = position === undefined ? undefined : position + size;
    const isOdd = gap < -LONGEST_ELISION || (gap > LONGEST_FRAME_HEADER && !part.tracks.includes(null));
    if (isOdd && !/N[MSKXI]/.test(part.input.text(from - 8, 10)))
      part.holes.add({ position: Math.min(from, position ?? from), skippedBytes: Math.abs(gap) });
    return true;
  };
}

/** Writers end a file with its index, whose length is stated before the last checksum. */
export const nutEndsEarly: EndsEarly = ({ lastBytes, size }) => {
  const length = lastBytes.length < 12 ? 0 : Number(lastBytes.readBigUInt64BE(lastBytes.length - 12));
  return length === 0 || length > size || (length <= lastBytes.length && lastBytes.at(-length) !== 0x4e);
};

/** What FFmpeg's NUT demuxer needs. */
export const NUT_QUIRKS: ContainerQuirks = { countsStart: 'usually', check: checkSpacing };
