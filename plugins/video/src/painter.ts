import type { VideoInfo, VideoLayout } from '@padlink/plugin-sdk';
import { LAYOUTS } from './layouts.js';
import type { Channel, Component } from './layouts.js';
import type { Shader } from './patterns.js';

/** The shares of red and blue in luma, by the number of the matrix in a `colorimetry` field. */
const LUMA_SHARES: Record<string, readonly [red: number, blue: number] | undefined> = {
  2: [0.3, 0.11],
  3: [0.2126, 0.0722],
  5: [0.212, 0.087],
  6: [0.2627, 0.0593],
};
const BT601_SHARES = [0.299, 0.114] as const;
const NAMED_MATRICES = Object.entries({ bt709: '3', smpte240m: '5', bt2020: '6', bt2100: '6' });

/** A sample is the sum of a colour's parts times these weights, plus `base`. */
type Weights = readonly [red: number, green: number, blue: number, alpha: number, base: number];

/** The `colorimetry` of a picture whose caps name none: BT.601 up to standard definition, and BT.709 above. */
export function usualColorimetry({ format, height }: VideoInfo): string {
  const channels = LAYOUTS.get(format)?.map(({ channel }) => channel) ?? [];
  if (channels.includes('R')) return 'sRGB';
  if (!channels.includes('U')) return '1:4:0:0';
  return height > 576 ? 'bt709' : 'bt601';
}

function weightsOf({ channel, bits }: Component, colorimetry: string): Weights {
  const [range, matrix] = colorimetry.split(':');
  const named = NAMED_MATRICES.find(([prefix]) => colorimetry.startsWith(prefix))?.[1];
  const [red, blue] = LUMA_SHARES[named ?? matrix] ?? BT601_SHARES;
  const green = 1 - red - blue;
  const unit = 2 ** (bits - 8);
  const whole = (2 ** bits - 1) / 255;
  const full = range === '1' || colorimetry === 'sRGB';
  const luma = full ? whole : (219 * unit) / 255;
  const chroma = full ? whole : (224 * unit) / 255;
  const u = chroma / (2 * (1 - blue));
  const v = chroma / (2 * (1 - red));
  const weights: Record<Channel, Weights> = {
    Y: [red * luma, green * luma, blue * luma, 0, full ? 0 : 16 * unit],
    U: [-red * u, -green * u, (1 - blue) * u, 0, 128 * unit],
    V: [(1 - red) * v, -green * v, -blue * v, 0, 128 * unit],
    R: [whole, 0, 0, 0, 0],
    G: [0, whole, 0, 0, 0],
    B: [0, 0, whole, 0, 0],
    A: [0, 0, 0, whole, 0],
  };
  return weights[channel];
}

/** Draws into frames of one format. A chroma sample takes the colour of the first pixel that it stands for. */
export class Painter {
  readonly #components: readonly (Component & { weights: Weights })[];
  readonly #colours: Int32Array;

  constructor(
    readonly info: VideoInfo,
    readonly layout: VideoLayout = info,
  ) {
    const colorimetry = info.colorimetry ?? usualColorimetry(info);
    const components = LAYOUTS.get(info.format) ?? [];
    this.#components = components.map((component) => ({ ...component, weights: weightsOf(component, colorimetry) }));
    this.#colours = new Int32Array(info.width);
  }

  /** Draws the rows from `top` up to `bottom`. */
  paint(frame: Buffer, shader: Shader, top = 0, bottom = this.info.height): void {
    const colours = this.#colours;
    for (let y = Math.max(0, top); y < Math.min(bottom, this.info.height); y++) {
      for (let x = 0; x < colours.length; x++) colours[x] = shader(x, y);
      for (const component of this.#components) {
        if (y % component.down === 0) this.#writeRow(frame, y / component.down, component);
      }
    }
  }

  #writeRow(frame: Buffer, row: number, component: Component & { weights: Weights }): void {
    const { plane, offset, step, across, bits } = component;
    const [red, green, blue, alpha, base] = component.weights;
    const { offset: planeOffset, stride } = this.layout.planes[plane];
    const colours = this.#colours;
    const highest = (1 << bits) - 1;
    let previous = ~colours[0];
    let sample = 0;
    for (let x = 0, at = planeOffset + row * stride + offset; x < colours.length; x += across, at += step) {
      const colour = colours[x];
      if (colour !== previous) {
        const sum = red * ((colour >> 16) & 0xff) + green * ((colour >> 8) & 0xff) + blue * (colour & 0xff);
        sample = Math.min(highest, (sum + alpha * (colour >>> 24) + base + 0.5) | 0);
        previous = colour;
      }
      frame[at] = sample;
      if (bits > 8) frame[at + 1] = sample >> 8;
    }
  }
}
