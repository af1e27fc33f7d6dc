import type { CodecQuirks } from '../quirks.js';

/** FLAC. Each frame states its own format, and STREAMINFO the longest block. */
export const FLAC_CODEC_QUIRKS: CodecQuirks = {
  needsSetup: true,
  essentialSetup: [0, 0],
  // Chromium refuses an MP4 file whose sample entry does not repeat the depth that STREAMINFO states.
  describe({ codecpar }) {
    const info = codecpar.extradata;
    if (info && info.length >= 14) codecpar.bitsPerRawSample = ((info.readUInt16BE(12) >> 4) & 31) + 1;
  },
  packetStep: ({ extradata }) => (extradata ? 256 * extradata[2] + extradata[3] : 0),
};
