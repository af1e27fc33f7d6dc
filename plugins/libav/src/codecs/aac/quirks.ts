import type { CodecQuirks } from '../quirks.js';

const FRAME = 1024;

/** AAC. */
export const AAC_QUIRKS: CodecQuirks = {
  inBandFormat: (setup) => (setup ? undefined : 'adts'),
  essentialSetup: [0, 2],
  block: FRAME,
  frameSize: () => FRAME,
};
