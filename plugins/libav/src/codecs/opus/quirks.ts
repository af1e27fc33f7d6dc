import { OPUS_RATE, opusSampleCount } from '@padlink/plugin-sdk/bitstream';
import type { CodecQuirks } from '../quirks.js';

const SHORTEST_FRAME = 120;
/** Where `OpusHead` states the pre-skip, and the mapping of channels. */
const PRE_SKIP_AT = 10;
const MAPPING_AT = 18;

/** Opus. */
export const OPUS_QUIRKS: CodecQuirks = {
  needsSetup: true,
  essentialSetup: [MAPPING_AT],
  isStatedOnce: true,
  clockRate: OPUS_RATE,
  block: SHORTEST_FRAME,
  packetStep: () => SHORTEST_FRAME,
  priming: (setup) => (setup.length >= PRE_SKIP_AT + 2 ? setup.readUInt16LE(PRE_SKIP_AT) : undefined),
  paddedDuration: (frame, _, { sample }) => opusSampleCount(frame.data) * sample,
};
