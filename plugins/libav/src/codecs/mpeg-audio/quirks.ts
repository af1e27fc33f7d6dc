import type { Stream } from 'node-av/lib';
import type { StreamPlan } from '../../mux/stream-setup.js';
import type { CodecQuirks } from '../quirks.js';

const GRANULE = 576;

/** States the bit rate that the first frame has, for containers that state one and caps that do not. */
export function describeBitRate({ codecpar }: Stream, { frames }: StreamPlan): void {
  const [{ duration = 0, size = 0 } = {}] = frames;
  if (duration > 0) codecpar.bitRate ||= BigInt(Math.round((8e6 * size) / duration) * 1000);
}

/** MPEG audio, layer II. */
export const MP2_QUIRKS: CodecQuirks = {
  block: 2 * GRANULE,
  frameSize: () => 2 * GRANULE,
  primingLimit: 1,
  describe: describeBitRate,
};

/** MP3, whose frames have one granule at the low rates of MPEG-2. */
export const MP3_CODEC_QUIRKS: CodecQuirks = {
  block: GRANULE,
  frameSize: (rate) => (rate >= 32000 ? 2 * GRANULE : GRANULE),
  primingLimit: 2,
  describe: describeBitRate,
};
