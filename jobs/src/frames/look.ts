import type { Colour } from '../run/colours.js';
import { sizeFor, type Size } from '../run/geometry.js';
import { oneOf, SIDE, type Checks } from '../run/options.js';

/** The size of a picture that a job gives. It is that of the upright picture, with square pixels. */
export interface SizeOptions {
  /** In pixels. One side alone keeps the shape. */
  readonly width?: number;
  /** In pixels. */
  readonly height?: number;
  /**
   * With both sides: `contain` adds bars, which is the default; `cover` cuts off the edges; `fill` stretches. `inside`
   * gives the largest picture of the same shape within the sides, and never enlarges.
   */
  readonly fit?: 'contain' | 'cover' | 'fill' | 'inside';
}

export const SIZE_CHECKS: Checks<SizeOptions> = {
  width: SIDE,
  height: SIDE,
  fit: oneOf('contain', 'cover', 'fill', 'inside'),
};

/** What pictures are to be made into. */
export interface Look extends SizeOptions {
  readonly format: 'RGB' | 'BGR' | 'RGBA';
  readonly isUpright: boolean;
  /** What shows through transparent parts, and the colour of bars. */
  readonly ground: Colour;
  readonly bars: Colour;
}

/** The size that a picture is scaled to, and that of the canvas in whose middle it is then put. */
export function sizesFor(shown: Size, { width, height, fit = 'contain' }: SizeOptions): { scaled: Size; canvas: Size } {
  const scales = [width && width / shown.width, height && height / shown.height].flatMap((scale) => scale ?? []);
  const by = (scale: number): Size => ({
    width: Math.max(1, Math.round(shown.width * scale)),
    height: Math.max(1, Math.round(shown.height * scale)),
  });
  const canvas = fit === 'inside' ? by(Math.min(1, ...scales)) : sizeFor(shown, { width, height });
  if (scales.length < 2 || fit === 'inside' || fit === 'fill') return { scaled: canvas, canvas };
  return { scaled: by(fit === 'cover' ? Math.max(...scales) : Math.min(...scales)), canvas };
}
