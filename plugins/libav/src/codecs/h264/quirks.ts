import type { CodecQuirks } from '../quirks.js';

/** H.264, and the codecs of NAL units that came after it. */
export const H264_QUIRKS: CodecQuirks = {
  // A parser reads the new size from the parameter sets.
  factsOfSetup: () => ({ width: 0, height: 0 }),
  reorders: true,
  isResizable: true,
  inBandFormat: (setup) => (!setup || (setup[0] === 0 && setup[1] === 0 && setup[2] <= 1) ? 'byte-stream' : undefined),
};
