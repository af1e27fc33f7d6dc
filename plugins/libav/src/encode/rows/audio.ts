import { MAX_INT } from '@padlink/plugin-sdk';
import { FLAC_FILE, MP3_FILE } from '../../containers/elementary/muxer.js';
import { audioRow, choice, fixedQuality, flag, int, real } from '../row.js';

/** The layouts from mono to 7.1 that Vorbis and Opus define. */
const XIPH_LAYOUTS = [0x4n, 0x3n, 0x7n, 0x33n, 0x37n, 0x3fn, 0x70fn, 0x63fn];

/** AAC. It keeps to the layouts that have a number, since few decoders read a description of any other. */
export const aac = audioRow({
  name: 'avenc_aac',
  encoder: 'aac',
  rank: 'PRIMARY',
  layouts: [0x4n, 0x3n, 0x7n, 0x107n, 0x37n, 0x3fn, 0x63fn],
  streamFormats: ['raw', 'adts'],
  properties: {
    bitrate: int(0, 0, MAX_INT, 'The bit rate in bit/s; 0 is about 64000 for each channel'),
    aacCoder: choice('twoloop', { twoloop: 1, fast: 2 }, 'How to search for quantizers'),
    compliance: int(0, -2, 2, 'How strictly to keep to the standard; -2 allows what is experimental'),
  },
  options: ({ bitrate, aacCoder, compliance }) => ({ b: bitrate, aac_coder: aacCoder, strict: compliance }),
});

/** The same encoder by the names of GStreamer's others. They serve launch lines, and are never autoplugged. */
export const otherAac = ['voaacenc', 'fdkaacenc', 'faac'].map((name) => audioRow({ ...aac, name, rank: 'NONE' }));

const OPUS_APPLICATIONS = { generic: 'audio', voice: 'voip', 'restricted-lowdelay': 'lowdelay' };
const OPUS_RATE_CONTROLS = { cbr: 'off', vbr: 'on', 'constrained-vbr': 'constrained' };
const OPUS_CUTOFFS = { narrowband: 4000, mediumband: 6000, wideband: 8000, superwideband: 12000, fullband: 20000 };
const OPUS_MOST_BITS_PER_CHANNEL = 256_000;

/** Opus. */
export const opus = audioRow({
  name: 'opusenc',
  encoder: 'libopus',
  rank: 'PRIMARY',
  layouts: XIPH_LAYOUTS,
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
  }),
});

/** Vorbis. */
export const vorbis = audioRow({
  name: 'vorbisenc',
  encoder: 'libvorbis',
  rank: 'PRIMARY',
  highestRate: 200_000,
  layouts: XIPH_LAYOUTS,
  properties: {
    quality: real(0.3, -0.1, 1, 'The quality when there is no bit rate; higher is better'),
    bitrate: int(-1, -1, MAX_INT, 'The average bit rate in bit/s; -1 keeps the quality constant instead'),
    minBitrate: int(-1, -1, MAX_INT, 'The lowest bit rate in bit/s; -1 is none'),
    maxBitrate: int(-1, -1, MAX_INT, 'The highest bit rate in bit/s; -1 is none'),
  },
  options({ quality, bitrate, minBitrate, maxBitrate }) {
    const [b, minrate, maxrate] = [bitrate, minBitrate, maxBitrate].map((rate) => (rate > 0 ? rate : undefined));
    const average = b ?? (minrate && maxrate ? Math.round((minrate + maxrate) / 2) : (minrate ?? maxrate));
    return average ? { b: average, minrate, maxrate } : fixedQuality(quality * 10);
  },
});

const LAME_EFFORTS = { fast: 7, standard: undefined, high: 2 };

/** MP3. */
export const lame = audioRow({
  name: 'lamemp3enc',
  encoder: 'libmp3lame',
  rank: 'PRIMARY',
  bare: { format: MP3_FILE, isOptional: true },
  properties: {
    target: choice('quality', ['quality', 'bitrate'], 'What to aim for; setting bitrate or cbr implies bitrate'),
    quality: real(4, 0, 9.999, 'The quality for target=quality; lower is better'),
    bitrate: int(undefined, 8, 320, 'The bit rate in kbit/s; 128 for target=bitrate if it is not set'),
    cbr: flag(false, 'Give every frame the same bit rate'),
    encodingEngineQuality: choice('standard', ['fast', 'standard', 'high'], 'How much time to spend'),
  },
  options: ({ target, quality, bitrate, cbr, encodingEngineQuality }) => ({
    ...(target === 'bitrate' || bitrate || cbr ? { b: (bitrate ?? 128) * 1000, abr: !cbr } : fixedQuality(quality)),
    compression_level: LAME_EFFORTS[encodingEngineQuality],
  }),
});

/** FLAC. */
export const flac = audioRow({
  name: 'flacenc',
  encoder: 'flac',
  rank: 'PRIMARY',
  formats: ['S16LE', 'S24LE', 'S24_32LE'],
  highestRate: 655_350,
  layouts: 8,
  bare: { format: FLAC_FILE },
  properties: {
    quality: int(5, 0, 9, 'Higher is smaller and slower; nothing is lost at any'),
    blocksize: int(undefined, 16, 65_535, 'The samples of each channel in a frame'),
  },
  options: ({ quality, blocksize }) => ({ compression_level: quality, frame_size: blocksize }),
});
