import { MILLISECOND, type MediaBuffer, type Segment } from '@padlink/plugin-sdk';
import type { Showing } from './edge.js';
import type { Run } from './runs.js';

/** Containers round times by up to this much, so a picture of which a cut leaves less is left out. */
const ROUNDING = MILLISECOND;

/** When the last picture of a stream leaves the screen. It stays if the other streams go on to `reached` without it. */
function endOfLast(pts: number, duration: number, { start, stop }: Segment, reached: number): number {
  const end = Math.min(reached, stop ?? Infinity);
  // Sound outlasts the pictures a little in most files.
  const isStill = end > pts + (pts + duration <= start || end === stop ? 1 : 2) * duration;
  return isStill && (pts < start || stop !== undefined) ? end : pts + duration;
}

/**
 * How each picture of a run is shown in a segment, if it is. A picture stays on screen until the next, whatever duration
 * it states. `reached` tells how far the other streams go, and is asked at the end.
 */
export function showingsOf(
  { pictures, next }: Run<{ readonly pts: number; readonly packet: MediaBuffer }>,
  segment: Segment,
  reached: () => number,
): (Showing | undefined)[] {
  const { start, stop = Infinity } = segment;
  return pictures.map(({ pts, packet: { duration, decodeOnly } }) => {
    const following = pictures.reduce((least, other) => (other.pts > pts ? Math.min(least, other.pts) : least), next);
    const until = following < Infinity ? following : endOfLast(pts, duration ?? 0, segment, reached());
    const isEarly = pts < start;
    if (decodeOnly || (isEarly && until < start + ROUNDING) || (pts > start && pts > stop - ROUNDING)) return undefined;
    const isCut = isEarly || following === Infinity || until > stop - ROUNDING;
    const end = Math.min(stop, isCut ? until : pts + (duration ?? until - pts));
    return { pts: Math.max(pts, start), duration: end - Math.max(pts, start) || undefined };
  });
}
