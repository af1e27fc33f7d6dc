import { MILLISECOND } from '@padlink/plugin-sdk';
import { flag, int, real, videoRow } from '../../encode/row.js';
import { snapshot } from '../images/encoders.js';
import { LONGEST_DELAY, WebpWriter } from './writer.js';

/** WebP. */
export const webp = videoRow({
  name: 'webpenc',
  encoder: 'libwebp',
  rank: 'PRIMARY',
  sides: [1, 16383],
  properties: {
    quality: real(90, 0, 100, 'Higher is better and larger'),
    lossless: flag(false, 'Keep every pixel of BGRA input as it is'),
    speed: int(4, 0, 6, 'Higher is smaller and slower'),
    animated: flag(undefined, 'Write all pictures as one animation; unless set, only when they go into one file'),
    animationLoops: { ...int(0, 0, 0xffff, 'How many times an animation plays; 0 is for ever'), readAtStart: true },
    snapshot,
  },
  options: ({ quality, lossless, speed }) => ({ quality, lossless: Number(lossless), compression_level: speed }),
  animation: {
    delays: { tick: MILLISECOND, shortest: 11, longest: LONGEST_DELAY },
    isWanted: ({ animated, snapshot }, toFile) => !snapshot && (animated ?? toFile),
    formatFor: (input) => input,
    begin: ({ animationLoops }, site) => new WebpWriter(site, animationLoops),
  },
});
