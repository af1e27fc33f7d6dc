import { MAX_INT } from '@padlink/plugin-sdk';
import { choice, int, parameterText, videoRow } from '../../encode/row.js';

const PRESETS = { low: 'superfast', medium: 'veryfast', high: 'medium' };

/** What GStreamer's `openh264enc` makes, by x264: constrained baseline, with no picture held back. */
export const openH264 = videoRow({
  name: 'openh264enc',
  encoder: 'libx264',
  rank: 'NONE',
  formats: ['I420'],
  evenSides: true,
  streamFormats: ['byte-stream'],
  profiles: { 'constrained-baseline': ['I420'], baseline: ['I420'] },
  properties: {
    bitrate: int(128_000, 1000, MAX_INT, 'The bit rate in bit/s'),
    maxBitrate: int(0, 0, MAX_INT, 'The most bits in any second; 0 for no limit'),
    gopSize: int(90, 0, MAX_INT, 'The pictures from one keyframe to the next; 0 for only the first'),
    numSlices: int(1, 1, 128, 'The slices in a picture, each on a thread of its own'),
    complexity: choice('medium', ['low', 'medium', 'high'], 'How much time to spend for better pictures'),
    qpMin: int(0, 0, 51, 'The lowest quantizer'),
    qpMax: int(51, 0, 51, 'The highest quantizer'),
  },
  options: ({ bitrate, maxBitrate, gopSize, numSlices, complexity, qpMin, qpMax }) => ({
    preset: PRESETS[complexity],
    tune: 'zerolatency',
    profile: 'baseline',
    b: bitrate,
    maxrate: maxBitrate || undefined,
    bufsize: maxBitrate || undefined,
    threads: numSlices,
    thread_type: 0,
    'forced-idr': true,
    x264opts: parameterText({
      annexb: true,
      keyint: gopSize || 'infinite',
      slices: numSlices,
      qpmin: qpMin,
      qpmax: qpMax,
    }),
  }),
});
