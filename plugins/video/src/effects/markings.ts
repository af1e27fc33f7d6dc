import { formatsWith, Samples } from '../samples.js';
import { effect, whole } from './effect.js';
import type { Effect } from './effect.js';

const YUV = formatsWith('U');
const BLACK = 16;
const WHITE = 240;
/** A change of luma that is no greater is noise. */
const LEAST_MOTION = 10;

/** Diagonal stripes, four pixels wide. */
const isStripe = (place: number): boolean => (place & 4) !== 0;

/** The effects that hatch parts of a picture, to point them out. */
export const MARKINGS: Record<string, Effect> = {
  zebrastripe: effect({
    description: 'Draws moving stripes on what is overexposed',
    formats: YUV,
    properties: { threshold: whole(90, 'The percentage of white from which stripes are drawn', 0, 100) },
    prepare: ({ threshold }, info) => {
      const luma = new Samples(info, 'Y');
      const least = Math.round(BLACK + 2.19 * threshold);
      let count = 0;
      return (picture) => {
        for (let y = 0; y < luma.height; y++)
          for (let x = 0; x < luma.width; x++)
            if (isStripe(x + y + count) && picture[luma.at(x, y)] >= least) picture[luma.at(x, y)] = BLACK;
        count++;
      };
    },
  }),
  videodiff: effect({
    description: 'Draws stripes on what differs from the picture before',
    formats: YUV,
    properties: {},
    prepare: (_, info) => {
      const luma = new Samples(info, 'Y');
      let before: Uint8Array | undefined;
      return (picture) => {
        const present = new Uint8Array(picture);
        for (let y = 0; before && y < luma.height; y++)
          for (let x = 0, at = luma.at(0, y); x < luma.width; x++, at += luma.step)
            if (Math.abs(present[at] - before[at]) > LEAST_MOTION) picture[at] = isStripe(x + y) ? BLACK : WHITE;
        before = present;
      };
    },
  }),
};
