import type { Stream } from '@padlink/core';
import { displayedSize, type Size } from '../run/geometry.js';
import { refusal } from '../run/options.js';
import type { OutputOptions } from './options.js';

/** A smaller picture needs more bits for each pixel, so its bit rate falls by this power of its area. */
const RATE_POWER = 0.75;

/** One size of a ladder. */
export interface Rung extends Size {
  /** Its share of the bit rate of the largest. */
  readonly share: number;
}

/** The rungs of a ladder, largest first. Those that are larger than the pictures become one of the pictures' own size. */
export function rungsOf(stream: Stream, ladder: readonly number[], { crop = {} }: OutputOptions): Rung[] {
  const shown = displayedSize(stream);
  if (!shown) throw refusal('the input does not state the size of its pictures, so they cannot be sized');
  const { left = 0, top = 0, width = shown.width - left, height = shown.height - top } = crop;
  const shorter = Math.min(width, height);
  const fitted = (side: number, rung: number): number =>
    Math.max(2, 2 * Math.min(Math.round((side * rung) / shorter / 2), Math.floor(side / 2)));
  const sizes = ladder
    .toSorted((a, b) => b - a)
    .map((rung) => ({ width: fitted(width, rung), height: fitted(height, rung) }))
    .filter(
      (size, i, all) => all.findIndex((other) => other.width === size.width && other.height === size.height) === i,
    );
  const areaOf = (size: Size): number => size.width * size.height;
  return sizes.map((size) => ({ ...size, share: (areaOf(size) / areaOf(sizes[0])) ** RATE_POWER }));
}
