import type { VideoFormat, VideoInfo } from '@padlink/plugin-sdk';
import { cellsOf } from '../../formats/planes.js';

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
export interface Layer extends Picture {
  readonly x: number;
  readonly y: number;
  readonly alpha: number;
  readonly operator: Operator;
  /** The same picture in a format of four bytes with alpha, unless it is opaque. */
  readonly mask: Picture | undefined;
}

/** Weights are whole numbers, of which this is all. */
const WHOLE = 1 << 16;

function fade(to: Buffer, at: number, from: Buffer, start: number, length: number, weight: number): void {
  for (const end = at + length; at < end; at++, start++) to[at] += ((from[start] - to[at]) * weight + WHOLE / 2) >> 16;
}

/** Puts one pixel over another that may be transparent too. Neither has its colours multiplied by its alpha. */
function over(to: Buffer, at: number, from: Buffer, start: number, weight: number, alphaByte: number): void {
  const cover = weight + ((WHOLE - weight) * to[at + alphaByte]) / 255;
  fade(to, at, from, start, 4, Math.round((weight * WHOLE) / cover));
  to[at + alphaByte] = (cover * 255 + WHOLE / 2) >> 16;
}

/** A row of cells to draw, and the byte of a cell that holds its alpha, or -1. */
interface Row {
  readonly to: Buffer;
  readonly at: number;
  readonly from: Buffer;
  readonly start: number;
  readonly length: number;
  readonly cell: number;
  readonly alphaByte: number;
}

/** Draws a row cell by cell, each as opaque as its byte in `mask` says. Runs of opaque cells are copied. */
function mix(row: Row, weight: number, mask: Buffer | undefined, opacity: number, step: number): void {
  const { to, at, from, start, length, cell, alphaByte } = row;
  for (let done = 0; done < length; done += cell, opacity += step) {
    const share = mask ? ((mask[opacity] * weight) / 255) | 0 : weight;
    if (share === WHOLE) {
      const first = done;
      for (; done + cell < length && mask?.[opacity + step] === 255; done += cell) opacity += step;
      from.copy(to, at + first, start + first, start + done + cell);
    } else if (share === 0) continue;
    else if (alphaByte < 0) fade(to, at + done, from, start + done, cell, share);
    else over(to, at + done, from, start + done, share, alphaByte);
  }
}

/** Draws a row with its own opacity in place of that of the canvas, or added to it. Both have alpha. */
function combine({ to, at, from, start, length, alphaByte }: Row, { alpha, operator }: Layer): void {
  for (let done = 0; done < length; done += 4) {
    const own = from[start + done + alphaByte] * alpha;
    const sum = operator === 'add' ? Math.min(255, own + to[at + done + alphaByte]) : own;
    fade(to, at + done, from, start + done, 4, sum > 0 ? Math.round((WHOLE * own) / sum) : WHOLE);
    to[at + done + alphaByte] = Math.round(sum);
  }
}

/** Draws the part of a layer that falls on the canvas. */
export function blend(canvas: Picture, layer: Layer): void {
  const to = canvas.bytes;
  const from = layer.bytes;
  const { mask } = layer;
  const alphaByte = canvas.info.format.indexOf('A');
  const maskByte = mask?.info.format.indexOf('A') ?? 0;
  const weight = Math.round(layer.alpha * WHOLE);
  cellsOf(canvas.info.format).forEach(({ bytes, across, down }, index) => {
    const target = canvas.info.planes[index];
    const source = layer.info.planes[index];
    const x = layer.x / across;
    const y = layer.y / down;
    const left = Math.max(0, -x);
    const top = Math.max(0, -y);
    const length = Math.min(source.rowBytes, target.rowBytes - x * bytes) - left * bytes;
    for (let row = top; length > 0 && row < Math.min(source.rows, target.rows - y); row++) {
      const at = target.offset + (y + row) * target.stride + (x + left) * bytes;
      const start = source.offset + row * source.stride + left * bytes;
      if ((!mask && weight === WHOLE) || (alphaByte < 0 && layer.operator === 'source'))
        from.copy(to, at, start, start + length);
      else if (alphaByte >= 0 && layer.operator !== 'over')
        combine({ to, at, from, start, length, cell: bytes, alphaByte }, layer);
      else if (!mask && alphaByte < 0) fade(to, at, from, start, length, weight);
      else {
        const opacity = mask ? row * down * mask.info.planes[0].stride + 4 * left * across + maskByte : 0;
        mix({ to, at, from, start, length, cell: bytes, alphaByte }, weight, mask?.bytes, opacity, 4 * across);
      }
    }
  });
}
