import type { Tags } from '@padlink/plugin-sdk';
import type { StreamFacts } from './reader/types.js';

/** By the signs of the four numbers of a display matrix that turn and mirror. */
const ORIENTATIONS = new Map([
  ['0,1,-1,0', 'rotate-90'],
  ['-1,0,0,-1', 'rotate-180'],
  ['0,-1,1,0', 'rotate-270'],
  ['-1,0,0,1', 'flip-rotate-0'],
  ['0,-1,-1,0', 'flip-rotate-90'],
  ['1,0,0,-1', 'flip-rotate-180'],
  ['0,1,1,0', 'flip-rotate-270'],
]);

function orientationOf(matrix: Uint8Array): string | undefined {
  const numbers = new Int32Array(Uint8Array.from(matrix).buffer);
  return ORIENTATIONS.get([0, 1, 3, 4].map((i) => Math.sign(numbers[i])).join());
}

/** The tags of one stream. */
export function streamTags({ tags, type, codecTitle, bitRate, displayMatrix }: StreamFacts): Tags {
  const orientation = displayMatrix && orientationOf(displayMatrix);
  return {
    ...tags,
    [`${type}-codec`]: codecTitle,
    ...(bitRate > 0 && { bitrate: bitRate }),
    ...(orientation && { 'image-orientation': orientation }),
  };
}
