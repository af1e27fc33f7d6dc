import type { CodecQuirks } from '../quirks.js';

const SHORTEST_BLOCK = 64;

/** Vorbis. */
export const VORBIS_QUIRKS: CodecQuirks = {
  needsSetup: true,
  startsSilent: true,
  block: SHORTEST_BLOCK,
  packetStep: () => SHORTEST_BLOCK,
  // Some containers take the padding off the duration, and others leave it on.
  paddedDuration({ duration = 0 }, padding, grid) {
    if (padding === 0) return undefined;
    const isTrimmed = (Math.round(duration / grid.sample) + padding) % SHORTEST_BLOCK === 0;
    return isTrimmed ? duration + padding * grid.sample : grid.wholeBlocks(duration);
  },
};
