import { readAudioSpecificConfig } from '@padlink/plugin-sdk/bitstream';
import { avChannelLayoutDefault } from 'node-av/lib';
import type { StreamFacts } from '../../demux/reader/types.js';
import type { CodecQuirks } from '../quirks.js';

/** The most bytes that the fields at the start of a set-up can take. */
const SETUP_HEAD = 12;

function factsOfSetup(setup: Buffer): Partial<StreamFacts> {
  const {
    rate,
    extensionRate,
    channelConfiguration: channels,
  } = readAudioSpecificConfig(Buffer.concat([setup], SETUP_HEAD));
  return {
    rate: extensionRate ?? rate,
    ...(channels > 0 && channels < 7 && { layout: avChannelLayoutDefault(channels) }),
  };
}

const FRAME = 1024;

/** AAC. */
export const AAC_QUIRKS: CodecQuirks = {
  factsOfSetup,
  inBandFormat: (setup) => (setup ? undefined : 'adts'),
  essentialSetup: [0, 2],
  block: FRAME,
  frameSize: () => FRAME,
  primingLimit: 3,
};
