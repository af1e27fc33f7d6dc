import { viewAs } from '@padlink/plugin-sdk';
import type { VideoInfo } from '@padlink/plugin-sdk';
import { LAYOUTS } from '../layouts.js';
import { Painter } from '../painter.js';
import type { Paint } from './effect.js';

/** The point of the input that a pixel of the output shows. */
export type Origin = (x: number, y: number) => readonly [x: number, y: number];

/** What becomes of a place beyond a side of the picture. What stays beyond it is black. */
export const EDGES = {
  ignore: (place: number) => place,
  clamp: (place: number, side: number) => Math.max(0, Math.min(place, side - 1)),
  wrap: (place: number, side: number) => ((place % side) + side) % side,
};

/** The formats in each of whose planes the samples of a place lie together. */
export const MOVABLE = [...LAYOUTS].flatMap(([format, components]) =>
  components.every(({ plane, step }) => components.every((other) => other.plane !== plane || other.step === step))
    ? format
    : [],
);

const CELLS = { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array };
/** Sums of sines that should be whole numbers fall just short of them. */
const ROUNDING = 1e-9;

/** For each cell of a plane, the cell that it is taken from or -1, counted in units of `unit` bytes. */
function sourcesOf(info: VideoInfo, plane: number, origin: Origin, edge: keyof typeof EDGES): [Int32Array, 1 | 2 | 4] {
  const { step, across, down } = LAYOUTS.get(info.format)!.find((component) => component.plane === plane)!;
  const { stride, rows, rowBytes } = info.planes[plane];
  const unit = step === 2 || step === 4 ? step : 1;
  const sources = new Int32Array((rows * stride) / unit).fill(-1);
  const place = EDGES[edge];
  for (let row = 0; row < rows; row++)
    for (let column = 0; column < rowBytes / step; column++) {
      const point = origin(column * across, row * down);
      const x = Math.trunc(place(point[0] + ROUNDING, info.width));
      const y = Math.trunc(place(point[1] + ROUNDING, info.height));
      if (!(x >= 0 && x < info.width && y >= 0 && y < info.height)) continue;
      const from = Math.floor(y / down) * stride + Math.floor(x / across) * step;
      for (let byte = 0; byte < step; byte += unit)
        sources[(row * stride + column * step + byte) / unit] = (from + byte) / unit;
    }
  return [sources, unit];
}

/** Moves pixels, each to the nearest place. Black is transparent in RGB with alpha, and opaque in YUV. */
export function remap(info: VideoInfo, origin: Origin, edge: keyof typeof EDGES): Paint {
  const output = Buffer.alloc(info.size);
  if (LAYOUTS.get(info.format)!.some(({ channel }) => channel === 'U'))
    new Painter(info).paint(output, () => 0xff << 24);
  const planes = info.planes.map(({ offset }, plane) => [offset, ...sourcesOf(info, plane, origin, edge)] as const);
  return (picture) => {
    for (const [offset, sources, unit] of planes) {
      const [from, to] = [picture, output].map((bytes) =>
        viewAs<Uint8Array | Uint16Array | Uint32Array>(CELLS[unit], bytes.subarray(offset)),
      );
      for (let at = 0; at < sources.length; at++) if (sources[at] >= 0) to[at] = from[sources[at]];
    }
    output.copy(picture);
  };
}
