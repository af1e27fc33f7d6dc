import type { Box } from '../../encode/animation/pictures.js';
import { blueOf, distance, greenOf, redOf, type Palette } from './palette.js';

/** The ways to mix the colours that a palette lacks. */
export const DITHERS = ['none', 'bayer', 'floyd-steinberg'] as const;

/** A pixel that is transparent, in place of its colour. */
export const CLEAR = -1;

/** What is on the screen, pixel by pixel. */
export interface Screen {
  readonly width: number;
  /** The colours that the pictures had. */
  readonly meant: Int32Array;
  /** The colours of the palettes that stand for them. */
  readonly shown: Int32Array;
}

/** How to draw a frame. */
export interface Brush {
  readonly palette: Palette;
  /** `exact` is for a palette that has every colour. */
  readonly dither: (typeof DITHERS)[number] | 'exact';
  /** The index that leaves a pixel as it is, if the table has room for one. */
  readonly transparent: number | undefined;
}

/** Bayer's matrix of 8 by 8, as levels from -8 to 7 to add. */
const BAYER = Int8Array.from({ length: 64 }, (_, at) => {
  const x = at & 7;
  const y = at >> 3;
  const rank = [0, 1, 2].reduce((sum, bit) => sum * 4 + (((x ^ y) >> bit) & 1) * 2 + ((y >> bit) & 1), 0);
  return (rank >> 2) - 8;
});

/** A larger error is of a colour that the palette cannot mix, and would only smear over its neighbours. */
const LARGEST_ERROR = 48;

const toLevel = (level: number): number => (level < 0 ? 0 : level > 255 ? 255 : level);

function shifted(color: number, red: number, green: number, blue: number): number {
  return toLevel(redOf(color) + red) | (toLevel(greenOf(color) + green) << 8) | (toLevel(blueOf(color) + blue) << 16);
}

/** Shares an error, in sixteenths, among the next pixel and three of the row below. */
function diffuse(row: Int16Array, below: Int16Array, at: number, whole: number): void {
  const error = whole < -LARGEST_ERROR ? -LARGEST_ERROR : whole > LARGEST_ERROR ? LARGEST_ERROR : whole;
  row[at + 3] += 7 * error;
  below[at - 3] += 3 * error;
  below[at] += 5 * error;
  below[at + 3] += error;
}

/** Brings a box of the screen up to date with a picture, and gives the indices that do so. */
export function draw(
  screen: Screen,
  picture: Int32Array,
  box: Box,
  { palette, dither, transparent }: Brush,
): Uint8Array {
  const { meant, shown } = screen;
  const { colors } = palette;
  const width = box.right - box.left;
  const indices = new Uint8Array(width * (box.bottom - box.top)).fill(transparent ?? 0);
  const isExact = dither === 'exact';
  const isOrdered = dither === 'bayer';
  const diffuses = dither === 'floyd-steinberg';
  const errors = [0, 1].map(() => new Int16Array(3 * (width + 2)));
  for (let y = box.top, to = 0; y < box.bottom; y++) {
    const row = errors[y & 1];
    const below = errors[~y & 1].fill(0);
    for (let x = box.left, at = y * screen.width + x, slot = 3; x < box.right; x++, at++, to++, slot += 3) {
      let color = picture[at];
      if (color === meant[at]) continue;
      meant[at] = color;
      if (diffuses) color = shifted(color, (row[slot] + 8) >> 4, (row[slot + 1] + 8) >> 4, (row[slot + 2] + 8) >> 4);
      else if (isOrdered) {
        const level = BAYER[((y & 7) << 3) | (x & 7)];
        color = shifted(color, level, level, level);
      }
      const index = isExact ? (palette.indexOf(color) ?? 0) : palette.nearest(color);
      const stays =
        transparent !== undefined &&
        shown[at] !== CLEAR &&
        distance(color, shown[at]) <= distance(color, colors[index]);
      if (!stays) shown[at] = colors[(indices[to] = index)];
      if (!diffuses) continue;
      diffuse(row, below, slot, redOf(color) - redOf(shown[at]));
      diffuse(row, below, slot + 1, greenOf(color) - greenOf(shown[at]));
      diffuse(row, below, slot + 2, blueOf(color) - blueOf(shown[at]));
    }
  }
  return indices;
}
