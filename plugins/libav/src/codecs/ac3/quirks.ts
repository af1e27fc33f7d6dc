import { describeBitRate } from '../mpeg-audio/quirks.js';
import type { CodecQuirks } from '../quirks.js';

const FRAME = 1536;

/** AC-3. */
export const AC3_QUIRKS: CodecQuirks = {
  block: FRAME,
  frameSize: () => FRAME,
  primingLimit: 1,
  isDescribedByFrames: true,
  describe: describeBitRate,
};
