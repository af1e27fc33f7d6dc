import { MAX_INT, MediaError } from '@padlink/plugin-sdk';
import type { VideoInfo } from '@padlink/plugin-sdk';
import { parseNumbers } from '../numbers.js';
import { effect, oneOf, real, whole } from './effect.js';
import type { Effect, Paint, Setting, Settings, Values } from './effect.js';
import { EDGES, MOVABLE, remap } from './remap.js';
import type { Origin } from './remap.js';

const { PI, abs, asin, atan2, cos, hypot, max, min, random, sin, sqrt, tan } = Math;
type Edge = keyof typeof EDGES;

const offEdge = (initial: Edge): Setting<Edge> =>
  oneOf(
    Object.keys(EDGES) as Edge[],
    initial,
    'What lies beyond the edges: black, the nearest pixel, or the other side',
  );

/** An effect that takes each pixel from somewhere else. */
function warp<S extends Settings>(
  description: string,
  properties: S,
  originOf: (values: Values<S>, info: VideoInfo) => Origin,
  edge: Edge = 'clamp',
): Effect {
  return effect({
    description,
    formats: MOVABLE,
    properties: { ...properties, offEdgePixels: offEdge(edge) },
    prepare: (values, info) => remap(info, originOf(values, info), values.offEdgePixels),
  });
}

const CIRCLE = {
  xCenter: real(0.5, 'The centre, as a share of the width', 0, 1),
  yCenter: real(0.5, 'The centre, as a share of the height', 0, 1),
  radius: real(0.35, 'The radius, as a share of half the diagonal', 0, 1),
};

/** The centre and the radius in pixels. */
function circleIn({ width, height }: VideoInfo, { xCenter, yCenter, radius }: Values<typeof CIRCLE>): number[] {
  return [xCenter * width, yCenter * height, (radius * hypot(width, height)) / 2];
}

/** Inside the circle, a pixel's distance from the centre is multiplied, and it is turned about that. */
function inCircle(
  info: VideoInfo,
  values: Values<typeof CIRCLE>,
  change: (distance: number, radius: number) => readonly [factor: number, angle: number],
): Origin {
  const [centreX, centreY, radius] = circleIn(info, values);
  return (x, y) => {
    const across = x - centreX;
    const down = y - centreY;
    const distance = sqrt(across ** 2 + down ** 2);
    if (distance === 0 || distance > radius) return [x, y];
    const [factor, angle] = change(distance, radius);
    const along = factor * cos(angle);
    const aside = factor * sin(angle);
    return [centreX + across * along - down * aside, centreY + down * along + across * aside];
  };
}

/** Multiplies each pixel's distance from a centre. `reach` is that distance, with 1 for the corners of `frame`. */
function lens(
  info: VideoInfo,
  { xCenter, yCenter }: { xCenter: number; yCenter: number },
  factorAt: (reach: number) => number,
  frame: { width: number; height: number } = info,
): Origin {
  const centreX = xCenter * info.width;
  const centreY = yCenter * info.height;
  return (x, y) => {
    const across = x - centreX;
    const down = y - centreY;
    const factor = factorAt(sqrt(2 * ((across / frame.width) ** 2 + (down / frame.height) ** 2)));
    return [centreX + across * factor, centreY + down * factor];
  };
}

/** Goes smoothly from `from` to `to` as `share` goes from 0 to 1. */
function ease(from: number, to: number, share: number): number {
  const part = max(0, min(share || 0, 1));
  return from + (to - from) * part ** 2 * (3 - 2 * part);
}

/** Rises from 0 to 1 and falls again, between one whole number and the next. */
const zigzag = (value: number): number => 2 * abs(value - Math.round(value));

/** From 0 to 1: a fixed, chance level at each pair of whole numbers, and smooth between them. */
function noiseAt(x: number, y: number): number {
  const left = Math.floor(x);
  const top = Math.floor(y);
  const level = (column: number, row: number): number => abs(1e4 * sin(17.3 * column + 91.7 * row)) % 1;
  const inRow = (row: number): number => ease(level(left, row), level(left + 1, row), x - left);
  return ease(inRow(top), inRow(top + 1), y - top) || 0;
}

function turned({ width, height }: VideoInfo, angle: number): Origin {
  const along = cos(angle);
  const aside = sin(angle);
  return (x, y) => {
    const across = x - width / 2;
    const down = y - height / 2;
    return [width / 2 + across * along - down * aside, height / 2 + down * along + across * aside];
  };
}

const matrix: Setting<readonly number[]> = {
  type: 'object',
  initial: [1, 0, 0, 0, 1, 0, 0, 0, 1],
  parse: parseNumbers,
  description: 'The 3x3 matrix from output to input, row by row, as in <1,0,0,0,1,0,0,0,1>',
};

/** The effects that bend, turn and mirror pictures. */
export const WARPS: Record<string, Effect> = {
  rotate: effect({
    description: 'Turns pictures by any angle, and keeps their size',
    formats: MOVABLE,
    properties: { angle: real(0, 'Radians, counterclockwise'), offEdgePixels: offEdge('ignore') },
    prepare: ({ angle, offEdgePixels }, info) => (angle ? remap(info, turned(info, angle), offEdgePixels) : undefined),
    move: ({ angle }, info, x, y) => turned(info, -angle)(x, y),
  }),
  perspective: warp(
    'Changes the perspective of pictures',
    { matrix },
    (values) => {
      if (values.matrix.length !== 9) throw new MediaError('settings', 'matrix of perspective must have 9 numbers');
      const [a, b, c, d, e, f, g, h, i] = values.matrix;
      return (x, y) => [(a * x + b * y + c) / (g * x + h * y + i), (d * x + e * y + f) / (g * x + h * y + i)];
    },
    'ignore',
  ),
  mirror: warp(
    'Reflects one half of the picture in the other',
    { mode: oneOf(['left', 'right', 'top', 'bottom'], 'left', 'The half that stays') },
    ({ mode }, { width, height }) => {
      const pick = mode === 'left' || mode === 'top' ? min : max;
      if (mode === 'left' || mode === 'right') return (x, y) => [pick(x, width - 1 - x), y];
      return (x, y) => [x, pick(y, height - 1 - y)];
    },
  ),
  bulge: warp(
    'Makes the centre swell',
    { ...CIRCLE, zoom: real(3, 'The zoom at the centre', 1, 100) },
    (values, info) => lens(info, values, (reach) => 1 / ease(values.zoom, 1, reach / values.radius)),
  ),
  stretch: warp('Makes the centre shrink', { ...CIRCLE, intensity: real(0.5, 'How strongly', 0, 1) }, (values, info) =>
    lens(info, values, (reach) => ease(1 + 2 * values.intensity, 1, reach / values.radius)),
  ),
  fisheye: warp('Zooms in on the centre and squeezes the edges', {}, (_, info) =>
    lens(info, { xCenter: 0.5, yCenter: 0.5 }, (reach) => 0.33 + 0.1 * reach ** 2 + 0.57 * reach ** 6),
  ),
  tunnel: warp('Draws the rim of a circle out to the edges', CIRCLE, (values, info) => {
    const side = max(info.width, info.height);
    return lens(info, values, (reach) => (reach > values.radius ? values.radius / reach : 1), {
      width: side,
      height: side,
    });
  }),
  square: warp(
    'Zooms in on a box in the centre',
    {
      width: real(0.5, "The box's share of the width", 0, 1),
      height: real(0.5, "The box's share of the height", 0, 1),
      zoom: real(2, 'The zoom inside the box', 1, 100),
    },
    ({ width, height, zoom }, info) => {
      const along = (place: number, half: number, box: number): number =>
        half + (place - half) * ease(1 / zoom, 1, 0.5 + 4 * (abs(place / half - 1) - box));
      return (x, y) => [along(x, info.width / 2, width), along(y, info.height / 2, height)];
    },
  ),
  pinch: warp(
    'Pulls a circle towards its centre',
    { ...CIRCLE, intensity: real(0.5, 'How strongly; below 0 it pushes', -1, 1) },
    (values, info) =>
      inCircle(info, values, (distance, radius) => [sin((PI * distance) / (2 * radius)) ** -values.intensity, 0]),
  ),
  twirl: warp(
    'Twists a circle',
    { ...CIRCLE, angle: real(PI, 'The radians by which its centre turns') },
    (values, info) => inCircle(info, values, (distance, radius) => [1, values.angle * (1 - distance / radius)]),
  ),
  waterripple: warp(
    'Makes rings, as on water',
    {
      ...CIRCLE,
      amplitude: real(10, 'The height of the waves'),
      wavelength: real(16, 'The pixels from one wave to the next'),
      phase: real(0, 'The radians by which the waves have moved out'),
    },
    ({ amplitude, wavelength, phase, ...circle }, info) =>
      inCircle(info, circle, (distance, radius) => {
        const wave = amplitude * wavelength * sin((2 * PI * distance) / wavelength - phase);
        return [1 + wave * (1 / distance - 1 / radius), 0];
      }),
  ),
  sphere: warp(
    'Shows pictures through a glass ball',
    { ...CIRCLE, refraction: real(1.5, "The ball's refractive index") },
    (values, info) => {
      const [centreX, centreY, radius] = circleIn(info, values);
      const shift = (offset: number, depth: number): number => {
        const incidence = atan2(offset, depth);
        return depth * tan(incidence - asin(sin(incidence) / values.refraction));
      };
      return (x, y) => {
        const depth = sqrt(radius ** 2 - (x - centreX) ** 2 - (y - centreY) ** 2);
        return depth > 0 ? [x - shift(x - centreX, depth), y - shift(y - centreY, depth)] : [x, y];
      };
    },
  ),
  kaleidoscope: warp(
    'Repeats a wedge of the picture around a centre',
    {
      ...CIRCLE,
      angle: real(0, 'The radians at which the wedge begins'),
      angle2: real(0, 'The radians by which the pattern is turned besides'),
      sides: whole(3, 'How often it is repeated', 2, MAX_INT),
    },
    ({ angle, angle2, sides, ...circle }, info) => {
      const [centreX, centreY, radius] = circleIn(info, circle);
      return (x, y) => {
        const inWedge = zigzag(((atan2(y - centreY, x - centreX) - angle - angle2) * sides) / (2 * PI));
        const distance = hypot(x - centreX, y - centreY);
        const wall = radius / cos(inWedge);
        const folded = wall ? wall * zigzag(distance / wall) : distance;
        return [centreX + folded * cos(inWedge + angle), centreY + folded * sin(inWedge + angle)];
      };
    },
  ),
  circle: warp(
    'Bends pictures into an arc',
    {
      ...CIRCLE,
      angle: real(0, 'The radians at which the arc begins'),
      spreadAngle: real(PI, 'The length of the arc in radians'),
      height: whole(20, 'The thickness of the arc in pixels', 0, MAX_INT),
    },
    ({ angle, spreadAngle, height, ...circle }, info) => {
      const [centreX, centreY, radius] = circleIn(info, circle);
      return (x, y) => [
        (info.width * EDGES.wrap(atan2(y - centreY, x - centreX) + PI + angle, 2 * PI)) / spreadAngle,
        info.height * (1 - (hypot(x - centreX, y - centreY) - radius) / height),
      ];
    },
    'ignore',
  ),
  diffuse: effect({
    description: 'Scatters the pixels, differently from one picture to the next',
    formats: MOVABLE,
    properties: { scale: real(4, 'The most pixels by which one moves', 1), offEdgePixels: offEdge('clamp') },
    prepare: ({ scale, offEdgePixels }, info) => {
      const nearby: Origin = (x, y) => {
        const distance = scale * random();
        const angle = 2 * PI * random();
        return [x + distance * cos(angle), y + distance * sin(angle)];
      };
      // Working a pattern out takes far longer than using it, so a few take turns.
      const patterns: Paint[] = [];
      let count = 0;
      return (picture) => (patterns[count++ % 8] ??= remap(info, nearby, offEdgePixels))(picture);
    },
  }),
  marble: warp(
    'Shifts the pixels in veins, as in marble',
    {
      xScale: real(4, 'The size of the veins in pixels', 0),
      yScale: real(4, 'The pixels by which each moves', 0),
      turbulence: real(4, 'How many turns the direction makes across a vein', 0),
    },
    ({ xScale, yScale, turbulence }) =>
      (x, y) => {
        const angle = 2 * PI * turbulence * noiseAt(x / xScale, y / xScale);
        return [x - yScale * sin(angle), y + yScale * cos(angle)];
      },
  ),
  dicetv: effect({
    description: 'Cuts pictures into squares, and turns each at random',
    formats: MOVABLE,
    properties: { squareBits: whole(4, 'The side of a square is 2 to this power', 0, 5) },
    prepare: ({ squareBits }, info) => {
      const last = 2 ** squareBits - 1;
      const columns = info.width >> squareBits;
      const rows = info.height >> squareBits;
      const turns = Array.from({ length: columns * rows }, () => Math.floor(4 * random()));
      const origin: Origin = (x, y) => {
        const column = x >> squareBits;
        const row = y >> squareBits;
        let across = x & last;
        let down = y & last;
        for (let left = column < columns && row < rows ? turns[row * columns + column] : 0; left > 0; left--) {
          const turnedDown = last - across;
          across = down;
          down = turnedDown;
        }
        return [(x & ~last) + across, (y & ~last) + down];
      };
      return remap(info, origin, 'ignore');
    },
  }),
};
