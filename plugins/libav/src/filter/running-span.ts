import type { BufferInfo, Segment } from '@padlink/plugin-sdk';

/** The running times between which something shows. */
export interface RunningSpan {
  readonly from: number;
  /** Unknown for a buffer with no duration. */
  readonly to: number | undefined;
}

/** When the part of a buffer that lies inside its segment plays, if any does. */
export function runningSpan({ pts, duration }: BufferInfo, segment: Segment | undefined): RunningSpan | undefined {
  if (pts === undefined) return undefined;
  if (segment?.format !== 'time') return { from: pts, to: duration === undefined ? undefined : pts + duration };
  const inside = segment.clip(pts, duration === undefined ? undefined : pts + duration);
  const start = segment.toRunningTime(inside?.start);
  const stop = segment.toRunningTime(inside?.stop);
  if (start === undefined) return undefined;
  if (duration === undefined || stop === undefined) return { from: start, to: undefined };
  return { from: Math.min(start, stop), to: Math.max(start, stop) };
}
