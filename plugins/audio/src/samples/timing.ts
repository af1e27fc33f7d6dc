import { SECOND } from '@padlink/plugin-sdk';

/** When a frame begins. Every time comes from a count, so rounding never adds up. */
export function timeOf(frame: number, rate: number): number {
  return Math.round((frame * SECOND) / rate);
}

/** The first frame that begins at `time` or later. Segments that meet therefore share no frame and skip none. */
export function frameFrom(time: number, rate: number): number {
  const nearest = Math.round((time / SECOND) * rate);
  return timeOf(nearest, rate) < time ? nearest + 1 : nearest;
}
