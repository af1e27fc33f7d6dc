/** Colours are numbers with red in the lowest byte, then green and blue. */
export const redOf = (color: number): number => color & 0xff;
/** Its second byte. */
export const greenOf = (color: number): number => (color >> 8) & 0xff;
/** Its third byte. */
export const blueOf = (color: number): number => (color >> 16) & 0xff;
const CHANNELS = [redOf, greenOf, blueOf];

/** The square of the distance between two colours. */
export function distance(a: number, b: number): number {
  const red = redOf(a) - redOf(b);
  const green = greenOf(a) - greenOf(b);
  const blue = blueOf(a) - blueOf(b);
  return red * red + green * green + blue * blue;
}

/** Colours that agree in the top six bits of each channel are taken for one. */
const CELLS = 1 << 18;
const cellOf = (color: number): number => ((color >> 2) & 0x3f) | ((color >> 4) & 0xfc0) | ((color >> 6) & 0x3f000);

/** The mean of the pixels in a cell, and how many they are. */
export interface Shade {
  readonly color: number;
  readonly weight: number;
}

/** The different colours among pixels, unless there are more than `most`. */
export function distinctColors(pixels: Int32Array, most: number): number[] | undefined {
  const found = new Set<number>();
  for (let i = 0; i < pixels.length && found.size <= most; i++) if (pixels[i] !== pixels[i - 1]) found.add(pixels[i]);
  return found.size <= most ? [...found] : undefined;
}

/** The shades among about `samples` of the pixels. */
export function shadesOf(pixels: Int32Array, samples: number): Shade[] {
  const cells = new Map<number, { red: number; green: number; blue: number; weight: number }>();
  const step = Math.max(1, pixels.length / samples);
  // A place that wanders within each step does not fall in with the rows, or with a pattern.
  for (let i = 0; (i + 1) * step <= pixels.length; i++) {
    const color = pixels[Math.floor((i + ((i * Math.SQRT2) % 1)) * step)];
    let cell = cells.get(cellOf(color));
    if (!cell) cells.set(cellOf(color), (cell = { red: 0, green: 0, blue: 0, weight: 0 }));
    cell.red += redOf(color);
    cell.green += greenOf(color);
    cell.blue += blueOf(color);
    cell.weight++;
  }
  return Array.from(cells.values(), ({ red, green, blue, weight }) => ({
    color: Math.round(red / weight) | (Math.round(green / weight) << 8) | (Math.round(blue / weight) << 16),
    weight,
  }));
}

/** Shades that one colour stands for, and how to halve them. */
interface Cluster {
  readonly shades: readonly Shade[];
  readonly color: number;
  /** The squared error along the channel where that is largest. */
  readonly spread: number;
  isBelow(shade: Shade): boolean;
}

function clusterOf(shades: readonly Shade[]): Cluster {
  const channels = CHANNELS.map((read, index) => {
    let total = 0;
    let sum = 0;
    let squares = 0;
    for (const { color, weight } of shades) {
      const level = (color >> (8 * index)) & 0xff;
      total += weight;
      sum += weight * level;
      squares += weight * level * level;
    }
    return { read, mean: sum / total, spread: squares - (sum / total) * sum };
  });
  const { read, mean, spread } = channels.reduce((a, b) => (b.spread > a.spread ? b : a));
  const color = channels.reduce((all, each, index) => all | (Math.round(each.mean) << (8 * index)), 0);
  return { shades, color, spread, isBelow: (shade) => read(shade.color) < mean };
}

/** At most `count` colours for the shades, found by halving again and again the cluster that errs most. */
export function chooseColors(shades: readonly Shade[], count: number): number[] {
  const clusters = [clusterOf(shades)];
  while (clusters.length < count) {
    const worst = clusters.reduce((a, b) => (b.spread > a.spread ? b : a));
    if (worst.spread <= 0) break;
    const [below, above] = [true, false].map((side) => worst.shades.filter((shade) => worst.isBelow(shade) === side));
    clusters.splice(clusters.indexOf(worst), 1, clusterOf(below), clusterOf(above));
  }
  return clusters.map(({ color }) => color);
}

/** The colours of a frame. */
export class Palette {
  /** In order of their green, so that a search can stop early. */
  readonly colors: Int32Array;
  readonly #indices: ReadonlyMap<number, number>;
  /** For each cell, one more than the index that was found for it. */
  #nearest: Uint16Array | undefined;

  constructor(colors: readonly number[]) {
    this.colors = Int32Array.from(colors.toSorted((a, b) => greenOf(a) - greenOf(b)));
    this.#indices = new Map(Array.from(this.colors, (color, index) => [color, index]));
  }

  /** The index of exactly this colour, if it has it. */
  indexOf(color: number): number | undefined {
    return this.#indices.get(color);
  }

  /** The index of a colour that is nearest to this one, give or take a cell. */
  nearest(color: number): number {
    const known = (this.#nearest ??= new Uint16Array(CELLS));
    return (known[cellOf(color)] ||= this.#search(color) + 1) - 1;
  }

  /** The mean squared distance of the shades from its colours. */
  errorFor(shades: readonly Shade[]): number {
    let sum = 0;
    let total = 0;
    for (const { color, weight } of shades) {
      sum += weight * distance(color, this.colors[this.nearest(color)]);
      total += weight;
    }
    return sum / total;
  }

  #search(color: number): number {
    const { colors } = this;
    const green = greenOf(color);
    let start = 0;
    for (let step = 128; step > 0; step >>= 1)
      if (start + step < colors.length && greenOf(colors[start + step]) <= green) start += step;
    let best = start;
    let least = Infinity;
    for (let way = -1; way <= 1; way += 2) {
      for (let i = way < 0 ? start : start + 1; i >= 0 && i < colors.length; i += way) {
        const apart = greenOf(colors[i]) - green;
        if (apart * apart >= least) break;
        const error = distance(color, colors[i]);
        if (error < least) {
          best = i;
          least = error;
        }
      }
    }
    return best;
  }
}
