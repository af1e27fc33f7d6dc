import type { VideoInfo } from '@padlink/plugin-sdk';
import { formatsWith, Samples } from '../samples.js';
import { effect, real, whole } from './effect.js';
import type { Effect, Paint, Settings, Values } from './effect.js';

const { abs, cos, floor, max, min, PI, round, trunc } = Math;
const RGB = formatsWith('R');
const PRIMARIES = ['R', 'G', 'B'] as const;

const tableOf = (curve: (level: number) => number): Uint8ClampedArray =>
  Uint8ClampedArray.from({ length: 256 }, (_, level) => floor(curve(level)));

/** An effect that puts red, green and blue through one curve. */
function toneCurve<S extends Settings>(
  description: string,
  properties: S,
  curve: (level: number, values: Values<S>) => number,
): Effect {
  return effect({
    description,
    formats: RGB,
    properties,
    prepare: (values, info) => {
      const table = tableOf((level) => curve(level, values));
      const primaries = PRIMARIES.map((channel) => new Samples(info, channel));
      return (picture) => primaries.forEach((samples) => samples.translate(picture, table));
    },
  });
}

/** Calls `change` with the offsets of each pixel's red, green and blue. */
function eachColour(
  info: VideoInfo,
  change: (bytes: Uint8ClampedArray, r: number, g: number, b: number) => void,
): Paint {
  const [red, green, blue] = PRIMARIES.map((channel) => new Samples(info, channel));
  return ({ buffer, byteOffset, length }) => {
    const bytes = new Uint8ClampedArray(buffer, byteOffset, length);
    for (let y = 0; y < info.height; y++)
      for (let x = 0; x < info.width; x++) change(bytes, red.at(x, y), green.at(x, y), blue.at(x, y));
  };
}

/** In degrees. Grey has none, and gives NaN. */
function hueOf(red: number, green: number, blue: number): number {
  const top = max(red, green, blue);
  const spread = top - min(red, green, blue);
  const sixths =
    top === red ? (green - blue) / spread : top === green ? 2 + (blue - red) / spread : 4 + (red - green) / spread;
  return floor(60 * sixths);
}

/** The effects that give each pixel a new colour by its old one. */
export const TONES: Record<string, Effect> = {
  gamma: effect({
    description: 'Makes the middle tones lighter or darker',
    formats: [...formatsWith('Y'), ...RGB],
    properties: { gamma: real(1, 'Above 1 is lighter', 0.01, 10) },
    prepare: ({ gamma }, info) => {
      if (gamma === 1) return undefined;
      const table = tableOf((level) => round(255 * (level / 255) ** (1 / gamma)));
      if (!RGB.includes(info.format)) {
        const luma = new Samples(info, 'Y');
        return (picture) => luma.translate(picture, table);
      }
      // RGB gets the change of the luma that it would have in BT.601, so that the format makes no difference.
      return eachColour(info, (bytes, r, g, b) => {
        const luma = round(16 + (219 / 255) * (0.299 * bytes[r] + 0.587 * bytes[g] + 0.114 * bytes[b]));
        const change = (255 / 219) * (table[luma] - luma);
        bytes[r] += change;
        bytes[g] += change;
        bytes[b] += change;
      });
    },
  }),
  chromahold: effect({
    description: 'Makes all colours grey but one',
    formats: RGB,
    properties: {
      targetR: whole(255, 'The red of the colour that stays', 0, 255),
      targetG: whole(0, 'Its green', 0, 255),
      targetB: whole(0, 'Its blue', 0, 255),
      tolerance: whole(30, 'The degrees by which a hue may differ from it', 0, 180),
    },
    prepare: ({ targetR, targetG, targetB, tolerance }, info) => {
      const target = hueOf(targetR, targetG, targetB);
      return eachColour(info, (bytes, r, g, b) => {
        const apart = abs(hueOf(bytes[r], bytes[g], bytes[b]) - target);
        if (min(apart, 360 - apart) <= tolerance) return;
        bytes[r] = bytes[g] = bytes[b] = 0.2126 * bytes[r] + 0.7152 * bytes[g] + 0.0722 * bytes[b];
      });
    },
  }),
  burn: toneCurve(
    'Darkens colours, as a colour burn does',
    { adjustment: whole(175, 'Lower is darker', 0, 256) },
    (level, { adjustment }) => 255 - floor((128 * (255 - level)) / ((level + adjustment) >> 1)),
  ),
  dodge: toneCurve('Lightens colours, as a colour dodge does', {}, (level) => (256 * level) / (256 - level)),
  exclusion: toneCurve(
    'Turns light colours dark, as an exclusion blend with itself does',
    { factor: whole(175, 'The level from which a colour is black again', 1, 175) },
    (level, { factor }) => factor - floor((factor - level) ** 2 / factor) - floor(level ** 2 / factor),
  ),
  chromium: toneCurve(
    'Folds colours, so that they shine as metal does',
    { edgeA: whole(200, 'Where the folds lie', 0, 256), edgeB: whole(1, 'How close together they lie', 0, 256) },
    (level, { edgeA, edgeB }) => 512 * abs(cos((PI * (edgeA + level + floor((level * edgeB) / 2))) / 512)),
  ),
  solarize: toneCurve(
    'Turns some tones over, as overexposed film does',
    {
      threshold: whole(127, 'How far after start a wave of tones is lightest', 0, 256),
      // The field is not `start`, which is a method of every element.
      first: { ...whole(50, 'Where a wave of tones begins', 0, 256), name: 'start' },
      end: whole(185, 'Where it ends, and the next begins', 0, 256),
    },
    (level, { threshold, first, end }) => {
      const rise = threshold - first || 1;
      const fall = end - threshold || 1;
      const place = (level + 256 - first) % (end - first || 1);
      return trunc(255 * (place < rise ? place / rise : (rise + fall - place) / fall) + 1e-9);
    },
  ),
};
