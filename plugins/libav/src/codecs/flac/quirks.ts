import type { CodecQuirks } from '../quirks.js';

/** FLAC. Each frame states its own format, and STREAMINFO the longest block. */
export const FLAC_CODEC_QUIRKS: CodecQuirks = {
  needsSetup: true,
  essentialSetup: [0, 0],
  packetStep: ({ extradata }) => (extradata ? 256 * extradata[2] + extradata[3] : 0),
};
