import { formatTime } from '@padlink/core';
import type { Progress } from '@padlink/core';

const BAR_WIDTH = 30;

/** The position and duration, and a bar if the duration is known. */
export function progressLine({ position, duration }: Progress): string {
  const done = duration ? Math.round(Math.min(1, (position ?? 0) / duration) * BAR_WIDTH) : undefined;
  const bar = done === undefined ? '' : `  [${'#'.repeat(done).padEnd(BAR_WIDTH, '-')}]`;
  return `  ${formatTime(position, 1)} / ${formatTime(duration, 1)}${bar}`;
}
