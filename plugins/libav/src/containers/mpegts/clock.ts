import { SECOND } from '@padlink/plugin-sdk';
import { LONGEST_PAUSE, LONGEST_STEP_BACK } from '../../demux/reader/timeline.js';

const TICK = SECOND / 90_000;
const WRAP = 2 ** 33;

/** The 33 bits of a time, which have marker bits among them. */
export function timeAt(bytes: Buffer, at: number): number {
  return (
    ((bytes[at] >> 1) & 7) * 2 ** 30 + (bytes.readUInt16BE(at + 1) >> 1) * 2 ** 15 + (bytes.readUInt16BE(at + 3) >> 1)
  );
}

/** The clock of 90 kHz that transport and program streams share. */
export const MPEG_CLOCK = {
  advance: (from: number, to: number): number => ((to - from + 1.5 * WRAP) % WRAP) - WRAP / 2,
  usualStep: [-LONGEST_STEP_BACK / TICK, LONGEST_PAUSE / TICK],
} as const;
