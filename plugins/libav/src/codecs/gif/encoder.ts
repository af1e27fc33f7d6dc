import { MAX_INT, MILLISECOND } from '@padlink/plugin-sdk';
import { choice, int, real, videoRow } from '../../encode/row.js';
import { DITHERS } from './dither.js';
import { GifWriter } from './writer.js';

/** GIF. FFmpeg's encoder only lends its name: it has no way to make a palette as pictures stream by. */
export const gif = videoRow({
  name: 'gifenc',
  encoder: 'gif',
  rank: 'PRIMARY',
  formats: ['RGB', 'RGBA', 'GRAY8'],
  properties: {
    repeat: {
      ...int(-1, -1, 0xffff, 'How many more times it plays after the first; -1 is for ever'),
      readAtStart: true,
    },
    colors: { ...int(256, 2, 256, 'The most colours in a palette; fewer make a smaller file'), readAtStart: true },
    dither: { ...choice('floyd-steinberg', DITHERS, 'How to mix the colours that a palette lacks'), readAtStart: true },
    speed: { ...int(10, 1, 30, 'Higher looks at fewer pixels to choose a palette'), readAtStart: true },
  },
  options: () => ({}),
  animation: {
    delays: { tick: 10 * MILLISECOND, shortest: 2, longest: 0xffff },
    isWanted: () => true,
    formatFor: () => 'RGBA',
    begin: (values, site) => new GifWriter(site, values),
  },
});

const UNUSED = real(0, 0, MAX_INT, 'Deprecated: GIF has no such setting');

/** The same under the name that FFmpeg's encoders go by, which still takes the properties that they all have. */
export const avGif = {
  ...gif,
  name: 'avenc_gif',
  rank: 'NONE',
  properties: { ...gif.properties, bitrate: UNUSED, quantizer: UNUSED, gopSize: UNUSED, maxBframes: UNUSED },
} as const;
