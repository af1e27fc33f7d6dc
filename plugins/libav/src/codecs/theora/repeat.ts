import type { VideoInfo } from '@padlink/plugin-sdk';
import { packBits } from '@padlink/plugin-sdk/bitstream';

const SUPER_BLOCK = 32;
const MACRO_BLOCK = 16;
const LONGEST_RUN = 4129;
/** The codes for the length of a run: the shortest that each stands for, its prefix, and the bits for what is more. */
const RUN_CODES = [
  [34, '111111', 12],
  [18, '111110', 4],
  [10, '11110', 3],
  [6, '1110', 2],
  [4, '110', 1],
  [2, '10', 1],
  [1, '0', 0],
] as const;

/** A flag of zero for each of `count` super blocks. */
function zeros(count: number): string {
  const run = Math.min(count, LONGEST_RUN);
  const code = RUN_CODES.find(([least]) => run >= least);
  if (!code) return '';
  const [least, prefix, width] = code;
  return `0${prefix}${width > 0 ? (run - least).toString(2).padStart(width, '0') : ''}${zeros(count - run)}`;
}

/**
 * A Theora frame in which no block is coded. The encoder gives an empty packet for a picture that is the same as the
 * last, but in a pipeline that means a gap, and the picture would be lost.
 */
export function theoraRepeat({ width, height, format }: VideoInfo): Buffer {
  const [across, down] = [width, height].map((side) => Math.ceil(side / MACRO_BLOCK) * MACRO_BLOCK);
  const blocksIn = (x: number, y: number): number => Math.ceil(x / SUPER_BLOCK) * Math.ceil(y / SUPER_BLOCK);
  const colour = blocksIn(format === 'Y444' ? across : across / 2, format === 'I420' ? down / 2 : down);
  const noneCoded = zeros(blocksIn(across, down) + 2 * colour);
  // An inter frame with one quality index; no block partly or wholly coded; then the choices of tables, all unused.
  return packBits(`01${'0'.repeat(7)}${noneCoded}${noneCoded}111${'0'.repeat(17)}`);
}
