import { between, checkOptions, either, oneOf, OBJECT, refusal, type Check, type Checks } from '../run/options.js';
import { INPUT, type JobInput } from '../run/source.js';

/** An image to lay over the pictures. Lengths are those of the output, upright. */
export interface Watermark {
  /** A still image. Its alpha counts. */
  readonly image: JobInput;
  /** The default is `bottom-right`. */
  readonly position?:
    'top-left' | 'top' | 'top-right' | 'left' | 'center' | 'right' | 'bottom-left' | 'bottom' | 'bottom-right';
  /** From the edges: pixels, or below 1 a share of the picture's shorter side. The default is 0.03. */
  readonly margin?: number;
  /** Pixels, or up to 1 a share of the picture's width. The default is the image's own. It shrinks to fit. */
  readonly width?: number;
  /** From 0 to 1, which is the default. */
  readonly opacity?: number;
}

const CHECKS: Checks<Watermark> = {
  image: INPUT,
  position: oneOf(...'top-left top top-right left center right bottom-left bottom bottom-right'.split(' ')),
  margin: between(0, 32768),
  width: between(0.001, 32768),
  opacity: between(0, 1),
};

export const WATERMARK: Check = either(INPUT, { ...OBJECT, what: 'an object with an `image`' });

/** The long form of the option. Throws unless it is well formed. */
export function watermarkOf(option: JobInput | Watermark): Watermark {
  if (INPUT.fits(option)) return { image: option as JobInput };
  const watermark = option as Watermark;
  checkOptions('`watermark`', watermark, CHECKS);
  if (watermark.image === undefined) throw refusal('`watermark` needs an image');
  return watermark;
}
