// prettier-ignore
import { MAX_INT, MediaError, type VideoFormat } from '@padlink/plugin-sdk';
import { hdrParameters } from '../../encode/hdr-parameters.js';
import { cacheFile, choice, flag, int, parameterText, text, videoRow } from '../../encode/row.js';
import { passesOf } from './passes.js';

const PRESETS = [
  'None',
  'ultrafast',
  'superfast',
  'veryfast',
  'faster',
  'fast',
  'medium',
  'slow',
  'slower',
  'veryslow',
  'placebo',
] as const;
/** A property that x264 and x265 share. */
export const speedPreset = choice('medium', PRESETS, 'How much time to spend for a smaller stream');
/** A property that x264 and x265 share. */
export const keyIntMax = int(
  0,
  0,
  MAX_INT,
  'The most pictures from one keyframe to the next; 0 leaves it to the encoder',
);

/** In the order of their bits. */
const TUNINGS = ['stillimage', 'fastdecode', 'zerolatency'];

/** Reads flags as GStreamer writes them: names or numbers, joined by `+`. */
function tuningsOf(flags: string): string[] {
  return flags
    .split(/[+|,]/)
    .map((word) => word.trim())
    .flatMap((word) => {
      if (TUNINGS.includes(word)) return [word];
      const bits = Number(word);
      if (bits >>> 0 === bits && bits < 1 << TUNINGS.length) return TUNINGS.filter((_, bit) => bits & (1 << bit));
      throw new MediaError('property', `tune of x264enc must be any of ${TUNINGS.join(', ')}, joined by +`);
    });
}

const AVC_8_BIT: VideoFormat[] = ['I420', 'YV12', 'NV12'];
const AVC_10_BIT: VideoFormat[] = [...AVC_8_BIT, 'I420_10LE'];
const AVC_422: VideoFormat[] = [...AVC_10_BIT, 'Y42B', 'I422_10LE'];
const AVC_444: VideoFormat[] = [...AVC_422, 'Y444', 'Y444_10LE'];

/** H.264. */
export const x264 = videoRow({
  name: 'x264enc',
  encoder: 'libx264',
  rank: 'PRIMARY',
  formats: AVC_444,
  evenSides: true,
  hasLevels: true,
  streamFormats: ['byte-stream', 'avc'],
  profiles: {
    high: AVC_8_BIT,
    main: AVC_8_BIT,
    'constrained-baseline': AVC_8_BIT,
    baseline: AVC_8_BIT,
    'high-10': AVC_10_BIT,
    'high-4:2:2': AVC_422,
    'high-4:4:4': AVC_444,
  },
  liveOptions: ['b', 'maxrate', 'bufsize', 'crf'],
  multipass: passesOf({ option: 'stats', size: /^#options: (\d+)x(\d+) / }),
  properties: {
    bitrate: int(2048, 1, 2_048_000, 'The bit rate in kbit/s; with pass=qual, the highest'),
    pass: choice(
      'cbr',
      { cbr: 0, quant: 4, qual: 5, pass1: 17, pass2: 18 },
      'What to keep constant: bit rate, quantizer or quality; or which of two passes to make',
    ),
    multipassCacheFile: cacheFile('x264.log'),
    quantizer: int(21, 0, 50, 'The quantizer or quality for pass=quant and pass=qual; lower is better'),
    vbvBufCapacity: int(600, 0, 10_000, 'The milliseconds over which one pass holds the bit rate; 0 lifts the limit'),
    speedPreset,
    tune: {
      ...text(`What to suit the stream to: any of ${TUNINGS.join(', ')}, joined by +`),
      parse: (flags: string) => tuningsOf(flags).join('+'),
    },
    psyTune: choice('none', ['none', 'film', 'animation', 'grain', 'psnr', 'ssim'], 'The kind of picture to favour'),
    keyIntMax,
    bframes: int(undefined, 0, 16, 'The most B-frames in a row'),
    bAdapt: flag(undefined, 'Choose the number of B-frames by the content'),
    ref: int(undefined, 1, 16, 'The number of reference pictures'),
    cabac: flag(undefined, 'Use arithmetic coding'),
    dct8x8: flag(undefined, 'Use the 8x8 transform'),
    me: choice(
      'auto',
      { auto: -1, dia: 0, hex: 1, umh: 2, esa: 3, tesa: 4 },
      'How to search for motion; auto follows the preset',
    ),
    subme: int(undefined, 1, 10, 'How finely to refine motion; higher is better and slower'),
    trellis: flag(undefined, 'Search for the best quantization'),
    bPyramid: flag(undefined, 'Let B-frames be references'),
    weightb: flag(undefined, 'Weight the prediction of B-frames'),
    mbTree: flag(undefined, 'Spend more bits on what later pictures refer to'),
    noiseReduction: int(undefined, 0, 100_000, 'How strongly to remove noise'),
    qpMin: int(undefined, 0, 63, 'The lowest quantizer'),
    qpMax: int(undefined, 0, 63, 'The highest quantizer'),
    rcLookahead: int(undefined, 0, 250, 'The pictures that rate control looks ahead'),
    intraRefresh: flag(undefined, 'Refresh the picture in a moving stripe, in place of keyframes'),
    slicedThreads: flag(undefined, 'Share each picture among the threads, which is slower but holds none back'),
    threads: int(0, 0, 128, 'Threads to encode on; 0 suits the number of cores'),
    aud: flag(true, 'In a byte stream, begin each picture with an access unit delimiter'),
    byteStream: flag(false, 'Write start codes, and fail if downstream does not take them'),
    optionString: text("Further options of x264's own, as key=value:key=value"),
  },
  options(values, { caps, profile, level, streamFormat }) {
    const { pass, quantizer, bitrate, vbvBufCapacity, speedPreset, psyTune } = values;
    if (values.byteStream && streamFormat === 'avc')
      throw new MediaError('negotiation', 'byte-stream is set, but what follows takes only avc; put h264parse between');
    const isLimited = (pass === 'cbr' || pass === 'qual') && vbvBufCapacity > 0;
    const { display, light } = hdrParameters(caps, 'steps');
    const parameters = {
      annexb: streamFormat !== 'avc',
      bframes: values.bframes,
      'b-adapt': values.bAdapt,
      ref: values.ref,
      cabac: values.cabac,
      '8x8dct': values.dct8x8,
      me: values.me === 'auto' ? undefined : values.me,
      subme: values.subme,
      trellis: values.trellis,
      'b-pyramid': values.bPyramid === undefined ? undefined : values.bPyramid ? 'normal' : 'none',
      weightb: values.weightb,
      mbtree: values.mbTree,
      nr: values.noiseReduction,
      qpmin: values.qpMin,
      qpmax: values.qpMax,
      'rc-lookahead': values.rcLookahead,
      'intra-refresh': values.intraRefresh,
      'sliced-threads': values.slicedThreads,
      'mastering-display': display,
      cll: light,
    };
    return {
      preset: speedPreset === 'None' ? undefined : speedPreset,
      tune: [...(psyTune === 'none' ? [] : [psyTune]), ...tuningsOf(values.tune)].join() || undefined,
      profile: profile?.replace(/constrained|[-:]/g, ''),
      level,
      b: pass === 'quant' || pass === 'qual' ? undefined : bitrate * 1000,
      qp: pass === 'quant' ? quantizer : undefined,
      crf: pass === 'qual' ? quantizer : undefined,
      maxrate: isLimited ? bitrate * 1000 : undefined,
      bufsize: isLimited ? Math.min(MAX_INT, bitrate * vbvBufCapacity) : undefined,
      g: values.keyIntMax || undefined,
      threads: values.threads,
      // Any other value would overrule the choice that zerolatency makes.
      thread_type: 0,
      aud: values.aud && streamFormat !== 'avc',
      'forced-idr': true,
      // Unlike x264-params, this refuses a key that it does not know, and is overruled by the profile.
      x264opts: parameterText(parameters, values.optionString),
    };
  },
});
