import { refusal } from '../run/options.js';

type Properties = Readonly<Record<string, unknown>>;

/** One of the two passes over the pictures, and the file in which the first leaves its findings. */
export interface Multipass {
  readonly pass: 1 | 2;
  readonly file: string;
}

/** How much an encoder is to spend. */
export interface Rate {
  readonly quality?: number;
  readonly bitRate?: number;
  readonly multipass?: Multipass;
}

/** How one encoder is told that. */
interface Tuning {
  readonly always?: Properties;
  /** With no wish, it keeps the quality even, whatever the size of the pictures and the number of channels. */
  readonly usual?: Properties;
  /** `scale` gives the value between those for the worst, the usual and the best quality. */
  readonly quality?: (scale: (worst: number, usual: number, best: number) => number) => Properties;
  readonly bitRate?: (bits: number) => Properties;
  readonly multipass?: (multipass: Multipass) => Properties;
  /** It gives out each picture as soon as it has taken it in. */
  readonly prompt?: Properties;
  /** For a keyframe at least every so many frames. */
  readonly keyframes?: (frames: number) => Properties;
  /** For an animation that plays so many times, or for ever with 0. */
  readonly loops?: (count: number) => Properties;
}

/** The most plays that an animation can state. */
export const MOST_LOOPS = 0xffff;

const USUAL_QUALITY = 70;
const { round } = Math;
const kilo = (bits: number): number => round(bits / 1000);
const PLAIN: Tuning = { bitRate: (bits) => ({ bitrate: round(bits) }) };
const QUANTIZED: Tuning = { ...PLAIN, quality: (scale) => ({ quantizer: round(scale(31, 3, 1)) }) };
const numbered = ({ pass, file }: Multipass): Properties => ({ pass: `pass${pass}`, multipassCacheFile: file });
const VPX: Tuning = {
  bitRate: (bits) => ({ endUsage: 'vbr', targetBitrate: round(bits) }),
  multipass: ({ pass, file }) => ({ multipassMode: pass === 1 ? 'first-pass' : 'last-pass', multipassCacheFile: file }),
};

const TUNINGS: Readonly<Partial<Record<string, Tuning>>> = {
  x264enc: {
    always: { speedPreset: 'fast', vbvBufCapacity: 0 },
    prompt: { tune: 'zerolatency' },
    keyframes: (keyIntMax) => ({ keyIntMax }),
    quality: (scale) => ({ pass: 'qual', quantizer: round(scale(45, 22, 10)) }),
    bitRate: (bits) => ({ bitrate: kilo(bits) }),
    multipass: numbered,
  },
  x265enc: {
    always: { speedPreset: 'fast' },
    prompt: { tune: 'zerolatency' },
    keyframes: (keyIntMax) => ({ keyIntMax }),
    quality: (scale) => ({ optionString: `crf=${round(scale(45, 23, 10))}` }),
    bitRate: (bits) => ({ bitrate: kilo(bits) }),
    multipass: numbered,
  },
  vp9enc: {
    ...VPX,
    always: { cpuUsed: 4, rowMt: true, autoAltRef: true },
    quality: (scale) => ({ endUsage: 'q', cqLevel: round(scale(63, 31, 10)) }),
  },
  vp8enc: {
    ...VPX,
    always: { cpuUsed: 4 },
    // The bit rate is only a ceiling here.
    quality: (scale) => ({ endUsage: 'cq', cqLevel: round(scale(63, 12, 4)), targetBitrate: 100_000_000 }),
  },
  svtav1enc: {
    quality: (scale) => ({ crf: round(scale(63, 32, 10)) }),
    bitRate: (bits) => ({ targetBitrate: kilo(bits) }),
  },
  theoraenc: {
    quality: (scale) => ({ quality: round(scale(0, 48, 63)) }),
    bitRate: (bits) => ({ bitrate: kilo(bits) }),
  },
  avenc_mpeg4: QUANTIZED,
  avenc_mpeg2video: QUANTIZED,
  jpegenc: { quality: (scale) => ({ quality: round(scale(5, 85, 100)) }) },
  webpenc: {
    always: { animated: true },
    quality: (scale) => ({ quality: round(scale(0, 80, 100)) }),
    loops: (count) => ({ animationLoops: count }),
  },
  gifenc: {
    quality: (scale) => ({ colors: round(2 ** scale(2, 8, 8)), speed: round(scale(10, 10, 1)) }),
    loops: (count) => ({ repeat: count - 1 }),
  },
  avenc_aac: { ...PLAIN, usual: {}, quality: (scale) => ({ bitrate: round(scale(32_000, 128_000, 320_000)) }) },
  avenc_ac3: PLAIN,
  avenc_eac3: PLAIN,
  avenc_mp2: PLAIN,
  opusenc: {
    ...PLAIN,
    usual: { bitrate: 0, bitrateType: 'vbr' },
    quality: (scale) => ({ bitrate: round(scale(12_000, 96_000, 256_000)), bitrateType: 'vbr' }),
  },
  vorbisenc: { ...PLAIN, quality: (scale) => ({ quality: scale(-0.1, 0.5, 1) }) },
  lamemp3enc: {
    quality: (scale) => ({ quality: scale(9, 2, 0) }),
    bitRate: (bits) => ({ target: 'bitrate', bitrate: Math.min(320, kilo(bits)) }),
  },
};

/** Whether an encoder can spend a bit rate better after a first pass. */
export function hasTwoPasses(encoder: string | undefined): boolean {
  return TUNINGS[encoder ?? '']?.multipass !== undefined;
}

/** The properties that make an animation play `count` times, or for ever with 0, if an encoder writes one. */
export function loopingFor(encoder: string | undefined, count: number): Properties | undefined {
  return TUNINGS[encoder ?? '']?.loops?.(Math.min(MOST_LOOPS, count));
}

/** The properties that keep an encoder from holding pictures back, if it has any. */
export function promptnessFor(encoder: string): Properties {
  return TUNINGS[encoder]?.prompt ?? {};
}

/** The properties that make an encoder give a keyframe at least every so many frames, if it has any. */
export function keyframesFor(encoder: string, frames: number): Properties {
  return TUNINGS[encoder]?.keyframes?.(frames) ?? {};
}

/** The properties that make an encoder spend as asked. Throws if it cannot be asked so. */
export function propertiesFor(encoder: string, { quality, bitRate, multipass }: Rate): Properties {
  const tuning = TUNINGS[encoder] ?? {};
  const wanted = quality ?? USUAL_QUALITY;
  const scale = (worst: number, usual: number, best: number): number =>
    wanted < USUAL_QUALITY
      ? usual + (worst - usual) * (1 - wanted / USUAL_QUALITY)
      : usual + (best - usual) * ((wanted - USUAL_QUALITY) / (100 - USUAL_QUALITY));
  if (bitRate !== undefined && !tuning.bitRate) throw refusal(`${encoder} cannot be given a bit rate or a size`);
  if (quality !== undefined && !tuning.quality) throw refusal(`${encoder} cannot be given a \`quality\``);
  const rate =
    bitRate === undefined
      ? (quality === undefined && tuning.usual) || tuning.quality?.(scale)
      : tuning.bitRate?.(bitRate);
  return { ...tuning.always, ...rate, ...(multipass && tuning.multipass?.(multipass)) };
}
