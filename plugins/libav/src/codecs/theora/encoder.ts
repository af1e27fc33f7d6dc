import { fixedQuality, int, videoRow } from '../../encode/row.js';
import { theoraRepeat } from './repeat.js';

/** Theora. */
export const theora = videoRow({
  name: 'theoraenc',
  encoder: 'libtheora',
  rank: 'PRIMARY',
  repeat: theoraRepeat,
  properties: {
    bitrate: int(0, 0, 16_777, 'The bit rate in kbit/s; 0 keeps the quality constant instead'),
    quality: int(48, 0, 63, 'The quality when there is no bit rate; higher is better'),
    keyframeFreq: int(64, 1, 32_768, 'The most pictures from one keyframe to the next'),
  },
  options: ({ bitrate, quality, keyframeFreq }) => ({
    ...(bitrate > 0 ? { b: bitrate * 1000 } : fixedQuality(quality / 6.3)),
    g: keyframeFreq,
  }),
});
