import type { AudioInfo } from '@padlink/plugin-sdk';
import { audioRow, choice, flag, int } from '../../encode/row.js';
import { channelLayoutOf, speakersOf } from '../../formats/channels.js';
import { XIPH_LAYOUTS } from '../vorbis/encoder.js';

const OPUS_APPLICATIONS = { generic: 'audio', voice: 'voip', 'restricted-lowdelay': 'lowdelay' };
const OPUS_RATE_CONTROLS = { cbr: 'off', vbr: 'on', 'constrained-vbr': 'constrained' };
const OPUS_CUTOFFS = { narrowband: 4000, mediumband: 6000, wideband: 8000, superwideband: 12000, fullband: 20000 };
const OPUS_MOST_BITS_PER_CHANNEL = 256_000;
const FAMILIES = { speakers: 1, ambisonic: 2, unpositioned: 255 };

/** Left to choose, FFmpeg states the order of Vorbis for 5.0 and 6.1, but codes their channels in another. */
function mappingFamilyOf(info: AudioInfo): number | undefined {
  if (info.channels <= 2) return undefined;
  if (info.channelMask !== 0n) return FAMILIES.speakers;
  return speakersOf(channelLayoutOf(info.channels, info)).ambisonics ? FAMILIES.ambisonic : FAMILIES.unpositioned;
}

/** Opus. */
export const opus = audioRow({
  name: 'opusenc',
  encoder: 'libopus',
  rank: 'PRIMARY',
  layouts: XIPH_LAYOUTS,
  unpositioned: [3, 255],
  statesAmbisonics: true,
  properties: {
    bitrate: int(64_000, 0, 650_000, 'The bit rate in bit/s; 0 suits the number of channels'),
    bitrateType: choice('constrained-vbr', ['cbr', 'vbr', 'constrained-vbr'], 'How far the bit rate may vary'),
    audioType: choice('generic', { generic: 2049, voice: 2048, 'restricted-lowdelay': 2051 }, 'What to favour'),
    bandwidth: choice(
      'fullband',
      { narrowband: 1101, mediumband: 1102, wideband: 1103, superwideband: 1104, fullband: 1105, auto: -1000 },
      'The widest band to keep',
    ),
    frameSize: choice('20', { '2.5': 2, '5': 5, '10': 10, '20': 20, '40': 40, '60': 60 }, 'Milliseconds in a packet'),
    complexity: int(10, 0, 10, 'Higher is better and slower'),
    inbandFec: flag(false, 'Add data from which a lost packet can be made up'),
    packetLossPercentage: int(0, 0, 100, 'The loss to expect'),
    dtx: flag(false, 'Send next to nothing during silence'),
  },
  options: (values, { info }) => ({
    b: Math.min(values.bitrate, OPUS_MOST_BITS_PER_CHANNEL * info.channels),
    vbr: OPUS_RATE_CONTROLS[values.bitrateType],
    application: OPUS_APPLICATIONS[values.audioType],
    cutoff: values.bandwidth === 'auto' ? undefined : OPUS_CUTOFFS[values.bandwidth],
    frame_duration: values.frameSize,
    compression_level: values.complexity,
    fec: values.inbandFec,
    packet_loss: values.packetLossPercentage,
    dtx: values.dtx,
    mapping_family: mappingFamilyOf(info),
  }),
});
