import { createHash } from 'node:crypto';

/** Gives whole numbers below a limit, the same ones for each `seed`. */
export function randomFrom(seed) {
  let count = 0;
  return (limit) => createHash('md5').update(`${seed} ${count++}`).digest().readUInt32LE() % limit;
}

/** Half of all places are in the first bytes, where headers are. */
const placeIn = ({ length }, below) => below(below(2) ? length : Math.min(length, 600));

/** Ways to spoil bytes, each with its name. */
export const DAMAGES = Object.entries({
  cut: (bytes, below) => bytes.subarray(0, placeIn(bytes, below)),
  beheaded: (bytes, below) => bytes.subarray(placeIn(bytes, below)),
  speckled(bytes, below) {
    for (let count = 1 + below(30); count > 0; count--) bytes[placeIn(bytes, below)] = below(256);
    return bytes;
  },
  blotted(bytes, below) {
    const start = placeIn(bytes, below);
    return bytes.fill([0, 0xff, 0x7f][below(3)], start, Math.min(bytes.length, start + [2, 4, 8, 500][below(4)]));
  },
  spliced: (bytes, below) =>
    Buffer.concat([bytes.subarray(0, below(bytes.length)), bytes.subarray(placeIn(bytes, below))]),
});
