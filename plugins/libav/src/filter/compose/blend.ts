import type { VideoFormat, VideoInfo } from '@padlink/plugin-sdk';
import { cellsOf } from '../../formats/planes.js';
import { combine, fade, mix, over, samplesOf, weightsFor } from './rows.js';

/** The formats that can be blended in, all of a byte to a sample. */
export const CANVAS_FORMATS = 'I420 YV12 NV12 NV21 Y42B Y444 RGBA BGRA ARGB ABGR RGBx BGRx xRGB xBGR RGB BGR'.split(
  ' ',
) as VideoFormat[];

/** The ways in which a layer meets what is below it. */
export const OPERATORS = ['source', 'over', 'add'] as const;

export type Operator = (typeof OPERATORS)[number];

/** Bytes, and how they are laid out. */
export interface Picture {
  readonly bytes: Buffer;
  readonly info: VideoInfo;
}

/** A picture in the format of the canvas, and where it goes. `x` and `y` lie between samples of every plane. */
export interface Layer {
  readonly info: VideoInfo;
  readonly x: number;
  readonly y: number;
  readonly alpha: number;
  readonly operator: Operator;
  /** Whether its pixels have opacities of their own. */
  readonly hasAlpha: boolean;
  /** Converts it, which is spared if it does not show. */
  load(): Promise<Pixels>;
}

export interface Pixels {
  readonly bytes: Buffer;
  /** The same picture as RGBA, if it has alpha and the canvas does not. */
  readonly mask?: Picture;
}

/** Whether a layer simply takes the place of what is below it. */
export function replaces({ info, alpha, operator, hasAlpha }: Layer): boolean {
  return (!hasAlpha && alpha === 1) || (operator === 'source' && !info.format.includes('A'));
}

/** Draws the part of a layer that falls on the canvas, and yields the length of each row that it has drawn. */
export function* blend(canvas: Picture, layer: Layer, { bytes, mask }: Pixels): Generator<number> {
  const { alpha, operator } = layer;
  const [to, from] = [canvas.bytes, bytes].map(samplesOf);
  const alphaByte = canvas.info.format.indexOf('A');
  const copies = replaces(layer);
  const weights = weightsFor(alpha);
  for (const [index, { bytes: cell, across, down }] of cellsOf(canvas.info.format).entries()) {
    const target = canvas.info.planes[index];
    const source = layer.info.planes[index];
    const x = layer.x / across;
    const y = layer.y / down;
    const left = Math.max(0, -x);
    const top = Math.max(0, -y);
    const length = Math.min(source.rowBytes, target.rowBytes - x * cell) - left * cell;
    for (let line = top; length > 0 && line < Math.min(source.rows, target.rows - y); line++) {
      const at = target.offset + (y + line) * target.stride + (x + left) * cell;
      const start = source.offset + line * source.stride + left * cell;
      const row = { to, at, from, start, length, cell, alphaByte };
      if (copies) bytes.copy(canvas.bytes, at, start, start + length);
      else if (alphaByte >= 0 && operator === 'over') over(row, alpha, weights);
      else if (alphaByte >= 0) combine(row, alpha, operator === 'add');
      else if (!mask) fade(to, at, from, start, length, weights[255]);
      else {
        const first = line * down * mask.info.planes[0].stride + 4 * left * across + 3;
        mix(row, weights, mask.bytes, first, 4 * across);
      }
      yield length;
    }
  }
}
