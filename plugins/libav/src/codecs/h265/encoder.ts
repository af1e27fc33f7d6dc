import { NalStream, splitNalUnits } from '@padlink/plugin-sdk/bitstream';
import { hdrParameters } from '../../encode/hdr-parameters.js';
import { cacheFile, choice, int, parameterText, text, videoRow } from '../../encode/row.js';
import { recordOf } from '../../parse/nal-reframer.js';
import { keyIntMax, speedPreset } from '../h264/encoder.js';
import { passesOf } from '../h264/passes.js';

const HEVC_PROFILES = {
  main: ['I420', 'YV12'],
  'main-10': ['I420_10LE'],
  'main-12': ['I420_12LE'],
  'main-422-10': ['I422_10LE', 'Y42B'],
  'main-422-12': ['I422_12LE'],
  'main-444': ['Y444'],
  'main-444-10': ['Y444_10LE'],
  'main-444-12': ['Y444_12LE'],
} as const;

/** Below this width, the assembly with which x265 weighs its references writes past the end of a row. */
const NARROWEST_TREE = 64;

/** The options of x265's own that pictures of this width need, which must come after any others. */
export function safeguardsFor(width: number): string {
  return width < NARROWEST_TREE ? ':cutree=0' : '';
}

/** H.265. Its profile follows from the format of the pictures. */
export const x265 = videoRow({
  name: 'x265enc',
  encoder: 'libx265',
  rank: 'PRIMARY',
  formats: Object.values(HEVC_PROFILES).flat(),
  sides: [16, 16384],
  evenSides: true,
  streamFormats: ['byte-stream', 'hvc1', 'hev1'],
  profiles: HEVC_PROFILES,
  // x265 puts a length before each unit, also among its parameter sets, where the caps need an hvcC record.
  codecData: (setup, { streamFormat }) =>
    streamFormat === 'byte-stream' ? undefined : recordOf('hevc', splitNalUnits(setup, NalStream.USUAL_LENGTH_SIZE)),
  unchecked: 'option-string',
  // x265 cuts off a longer path.
  multipass: passesOf({ option: 'x265-stats', size: /^#options: .*input-res=(\d+)x(\d+) /, longestPath: 255 }),
  properties: {
    bitrate: int(2048, 1, 102_400, 'The bit rate in kbit/s'),
    qp: int(-1, -1, 51, 'A constant quantizer in place of the bit rate; -1 is none'),
    pass: choice('single', { single: 0, pass1: 17, pass2: 18 }, 'Which of two passes to make, if not a single one'),
    multipassCacheFile: cacheFile('x265.log'),
    speedPreset,
    tune: choice(
      'ssim',
      ['None', 'psnr', 'ssim', 'grain', 'zerolatency', 'fastdecode', 'animation'],
      'What to suit the stream to',
    ),
    keyIntMax,
    optionString: text("Further options of x265's own, as key=value:key=value; crf=N asks for constant quality"),
  },
  options: ({ bitrate, qp, speedPreset, tune, keyIntMax, optionString }, { caps, info, streamFormat }) => ({
    preset: speedPreset === 'None' ? undefined : speedPreset,
    tune: tune === 'None' ? undefined : tune,
    b: qp < 0 ? bitrate * 1000 : undefined,
    qp: qp < 0 ? undefined : qp,
    g: keyIntMax || undefined,
    'forced-idr': true,
    // Closed groups of pictures let a file be cut at any keyframe.
    'x265-params': parameterText(
      {
        'log-level': 'none',
        'open-gop': false,
        annexb: streamFormat === 'byte-stream',
        'master-display': hdrParameters(caps, 'steps').display,
        'max-cll': hdrParameters(caps, 'steps').light,
      },
      optionString + safeguardsFor(info.width),
    ),
  }),
});
