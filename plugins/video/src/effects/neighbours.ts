import { viewAs } from '@padlink/plugin-sdk';
import { formatsWith, Samples } from '../samples.js';
import { effect, real, whole } from './effect.js';
import type { Effect } from './effect.js';

const FOUR_BYTES = ['BGRx', 'RGBx', 'xRGB', 'xBGR'] as const;

/** The weights of a bell curve. For a sigma below zero, that blur is taken away from twice the sample. */
function kernelOf(sigma: number): number[] {
  const reach = Math.ceil(2.5 * Math.abs(sigma));
  const bell = Array.from({ length: 2 * reach + 1 }, (_, tap) => Math.exp(-(((tap - reach) / sigma) ** 2) / 2));
  const sum = bell.reduce((a, b) => a + b);
  return bell.map((weight, tap) => (sigma > 0 ? weight : (tap === reach ? 2 * sum : 0) - weight));
}

/** Filters the rows of `from` into the columns of `to`, so that doing it twice filters both ways. */
function convolve(from: Float32Array, to: Float32Array, width: number, height: number, kernel: number[]): void {
  const reach = kernel.length >> 1;
  for (let y = 0; y < height; y++)
    for (let x = 0; x < width; x++) {
      let sum = 0;
      let weights = 0;
      for (let at = Math.max(0, x - reach), end = Math.min(width - 1, x + reach); at <= end; at++) {
        sum += kernel[at - x + reach] * from[y * width + at];
        weights += kernel[at - x + reach];
      }
      to[x * height + y] = sum / weights;
    }
}

/** The effects that look at the pixels around each, in space or in time. */
export const NEIGHBOURS: Record<string, Effect> = {
  gaussianblur: effect({
    description: 'Blurs or sharpens pictures',
    formats: ['AYUV', 'Y444', 'GRAY8', ...formatsWith('R')],
    properties: { sigma: real(1.2, 'The width of the blur in pixels; below 0 it sharpens', -20, 20) },
    prepare: ({ sigma }, info) => {
      if (sigma === 0) return undefined;
      const { width, height } = info;
      const kernel = kernelOf(sigma);
      const [upright, turned] = [0, 1].map(() => new Float32Array(width * height));
      return ({ buffer, byteOffset, length }) => {
        const bytes = new Uint8ClampedArray(buffer, byteOffset, length);
        for (const samples of Samples.allOf(info)) {
          for (let y = 0; y < height; y++)
            for (let x = 0; x < width; x++) upright[y * width + x] = bytes[samples.at(x, y)];
          convolve(upright, turned, width, height, kernel);
          convolve(turned, upright, height, width, kernel);
          for (let y = 0; y < height; y++)
            for (let x = 0; x < width; x++) bytes[samples.at(x, y)] = upright[y * width + x];
        }
      };
    },
  }),
  dilate: effect({
    description: 'Gives each pixel the colour of its lightest neighbour',
    formats: FOUR_BYTES,
    properties: { erode: { initial: false, description: 'Take the darkest instead' } },
    prepare: ({ erode }, info) => {
      const { width, height } = info;
      const [r, g, b] = (['R', 'G', 'B'] as const).map((channel) => new Samples(info, channel).at(0, 0));
      const merits = new Int32Array(width * height);
      const output = new Uint32Array(width * height);
      const better = (best: number, other: number): number => (merits[other] > merits[best] ? other : best);
      return (picture) => {
        for (let at = 0; at < merits.length; at++)
          merits[at] =
            (erode ? -1 : 1) * (90 * picture[4 * at + r] + 115 * picture[4 * at + g] + 51 * picture[4 * at + b]);
        const input = viewAs(Uint32Array, picture);
        for (let y = 0, at = 0; y < height; y++)
          for (let x = 0; x < width; x++, at++) {
            const upright = better(better(at, y < height - 1 ? at + width : at), y > 0 ? at - width : at);
            output[at] = input[better(better(upright, x < width - 1 ? at + 1 : at), x > 0 ? at - 1 : at)];
          }
        picture.set(new Uint8Array(output.buffer));
      };
    },
  }),
  quarktv: effect({
    description: 'Dissolves what moves, by taking each pixel from one of the latest pictures',
    formats: FOUR_BYTES,
    properties: { planes: whole(16, 'How many pictures to choose from', 1, 64) },
    prepare: ({ planes }, info) => {
      const latest: Uint32Array[] = [];
      const output = new Uint32Array(info.width * info.height);
      return (picture) => {
        if (latest.push(viewAs(Uint32Array, new Uint8Array(picture))) > planes) latest.shift();
        for (let at = 0; at < output.length; at++) output[at] = latest[Math.floor(Math.random() * latest.length)][at];
        picture.set(new Uint8Array(output.buffer));
      };
    },
  }),
};
