import { audioRow } from '../../encode/row.js';

/** aptX HD, or aptX if what follows takes only that. */
export const aptx = audioRow({
  name: 'openaptxenc',
  encoder: 'aptx_hd',
  rank: 'NONE',
  formats: ['S24LE', 'S32LE'],
  src: 'audio/aptx-hd; audio/aptx',
  properties: {},
  options: () => ({}),
  encoderFor: (_, allowed) => (allowed.canIntersect('audio/aptx-hd') ? 'aptx_hd' : 'aptx'),
});
