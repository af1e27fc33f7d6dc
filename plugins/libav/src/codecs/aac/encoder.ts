import { MAX_INT, MediaError } from '@padlink/plugin-sdk';
import { adtsWriter } from '@padlink/plugin-sdk/bitstream';
import { audioRow, choice, flag, int } from '../../encode/row.js';
import { anyAudio } from '../other-encoders.js';

/** AAC. It keeps to the layouts that have a number, since few decoders read a description of any other. */
export const aac = audioRow({
  name: 'avenc_aac',
  encoder: 'aac',
  rank: 'PRIMARY',
  layouts: [0x4n, 0x3n, 0x7n, 0x107n, 0x37n, 0x3fn, 0x63fn],
  streamFormats: ['raw', 'adts'],
  framer: (setup, { streamFormat }) => (streamFormat === 'adts' ? adtsWriter(setup) : undefined),
  properties: {
    bitrate: int(0, 0, MAX_INT, 'The bit rate in bit/s; 0 is about 64000 for each channel'),
    aacCoder: choice('twoloop', { twoloop: 1, fast: 2 }, 'How to search for quantizers'),
    compliance: int(0, -2, 2, 'How strictly to keep to the standard; -2 allows what is experimental'),
  },
  options: ({ bitrate, aacCoder, compliance }) => ({ b: bitrate, aac_coder: aacCoder, strict: compliance }),
});

/** The same encoder by the names of GStreamer's others. They serve launch lines, and are never autoplugged. */
export const otherAac = ['voaacenc', 'faac'].map((name) => audioRow({ ...aac, name, rank: 'NONE' }));

/** FFmpeg's numbers for the profiles that caps can ask for. The FDK in node-av's binary has no HE-AAC. */
const FDK_PROFILES: Readonly<Record<string, number>> = { lc: 1, ld: 22 };
const VBR_PRESETS = { 'very-low': 1, low: 2, medium: 3, high: 4, 'very-high': 5 };

/** Fraunhofer's encoder, by GStreamer's name and by FFmpeg's. */
export const fdkAac = [
  audioRow({
    ...aac,
    name: 'fdkaacenc',
    encoder: 'libfdk_aac',
    rank: 'NONE',
    profiles: Object.keys(FDK_PROFILES),
    framer: (setup, negotiated) => {
      if (negotiated.streamFormat === 'adts' && negotiated.profile === 'ld')
        throw new MediaError('negotiation', 'ADTS cannot hold the profile ld; use stream-format=raw, as mp4mux does');
      return aac.framer?.(setup, negotiated);
    },
    properties: {
      bitrate: int(0, 0, MAX_INT, 'The bit rate in bit/s for rate-control=cbr; 0 suits the input and the profile'),
      rateControl: choice('cbr', ['cbr', 'vbr'], 'Keep to the bit rate, or to vbr-preset'),
      vbrPreset: choice('medium', VBR_PRESETS, 'The quality for rate-control=vbr'),
      afterburner: flag(false, 'Search longer, for a better sound'),
      aacCoder: choice('fast', { twoloop: 1, fast: 2 }, 'twoloop is the same as afterburner=true'),
      compliance: int(0, -2, 2, 'How strictly FFmpeg keeps to the standard; FDK itself always does'),
    },
    options: ({ bitrate, rateControl, vbrPreset, afterburner, aacCoder, compliance }, { profile = 'lc' }) => ({
      ...(rateControl === 'vbr' ? { vbr: VBR_PRESETS[vbrPreset] } : { b: bitrate }),
      afterburner: Number(afterburner || aacCoder === 'twoloop'),
      profile: FDK_PROFILES[profile],
      strict: compliance,
    }),
  }),
  anyAudio('avenc_libfdk_aac', 'libfdk_aac', 'NONE'),
];
