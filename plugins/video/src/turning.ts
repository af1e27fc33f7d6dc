import { VideoInfo, viewAs } from '@padlink/plugin-sdk';
import type { VideoFormat, VideoPlane } from '@padlink/plugin-sdk';
import { LAYOUTS } from './layouts.js';
import type { Component } from './layouts.js';

/** How a pixel of the output is found in the input: whether the axes swap, and then which of the input's are mirrored. */
export interface Turn {
  readonly swap: boolean;
  readonly mirrorX: boolean;
  readonly mirrorY: boolean;
}

/** The formats whose colour is subsampled alike in both directions, so that they stay the same format when turned. */
const EVEN_FORMATS =
  `I420 YV12 NV12 NV21 Y444 A420 RGBA BGRA ARGB ABGR RGBx BGRx xRGB xBGR RGB BGR I420_10LE Y444_10LE P010_10LE
  GRAY8 GRAY16_LE GRAY16_BE GBR GBRA GBR_10LE GBR_12LE I420_12LE Y444_12LE Y444_16LE RGB16 RGB15 YUV9
  AYUV RGBA64_LE RGBA64_BE`.split(/\s+/) as VideoFormat[];

/** The formats with half the colour across and all of it down, which have to be sampled anew. */
const UNEVEN_FORMATS: VideoFormat[] = ['YUY2', 'UYVY', 'YVYU', 'Y42B', 'I422_10LE'];

/** The formats that can be turned. */
export const TURNABLE_FORMATS = [...EVEN_FORMATS, ...UNEVEN_FORMATS];

/** A turned plane is read down its columns, which stays in the processor's cache only for a tile at a time. */
const TILE = 64;

type Cells = Uint8Array | Uint16Array | Uint32Array;

/** Copies `across` by `down` cells. In the input they lie at `start + x * stepX + y * stepY`. */
function copyCells(
  input: Cells,
  [start, stepX, stepY]: number[],
  output: Cells,
  [first, pitch, stride]: number[],
  across: number,
  down: number,
): void {
  for (let left = 0; left < across; left += TILE) {
    const count = Math.min(TILE, across - left);
    for (let y = 0; y < down; y++) {
      let from = start + left * stepX + y * stepY;
      let to = first + left * pitch + y * stride;
      for (let x = 0; x < count; x++, from += stepX, to += pitch) output[to] = input[from];
    }
  }
}

function turnPlane(
  input: Buffer,
  from: VideoPlane,
  output: Buffer,
  to: VideoPlane,
  pixelBytes: number,
  turn: Turn,
): void {
  const cell = pixelBytes === 3 ? 1 : Math.min(pixelBytes, 4);
  const view = (bytes: Buffer): Cells =>
    cell === 1 ? viewAs(Uint8Array, bytes) : cell === 2 ? viewAs(Uint16Array, bytes) : viewAs(Uint32Array, bytes);
  const start =
    from.offset + (turn.mirrorX ? from.rowBytes - pixelBytes : 0) + (turn.mirrorY ? (from.rows - 1) * from.stride : 0);
  const steps = [turn.mirrorX ? -pixelBytes : pixelBytes, turn.mirrorY ? -from.stride : from.stride];
  if (turn.swap) steps.reverse();
  for (let part = 0; part < pixelBytes; part += cell) {
    const [source, target] = [
      [start + part, ...steps],
      [to.offset + part, pixelBytes, to.stride],
    ].map((sizes) => sizes.map((bytes) => bytes / cell));
    copyCells(view(input), source, view(output), target, to.rowBytes / pixelBytes, to.rows);
  }
}

/** Turns one channel of an uneven format, giving each sample that of the first pixel that it stands for. */
function turnComponent(
  input: Buffer,
  from: VideoInfo,
  output: Buffer,
  to: VideoInfo,
  { plane, offset, step, across, bits }: Component,
  { swap, mirrorX, mirrorY }: Turn,
): void {
  const source = from.planes[plane];
  const target = to.planes[plane];
  const shift = Math.log2(across);
  for (let row = 0; row < to.height; row++) {
    let at = target.offset + row * target.stride + offset;
    for (let column = 0; column < to.width; column += across, at += step) {
      const x = swap ? row : column;
      const y = swap ? column : row;
      const start = source.offset + (mirrorY ? from.height - 1 - y : y) * source.stride + offset;
      const found = start + ((mirrorX ? from.width - 1 - x : x) >> shift) * step;
      output[at] = input[found];
      if (bits > 8) output[at + 1] = input[found + 1];
    }
  }
}

/** Makes the function that turns a frame of one format into a new frame of the other. */
export function frameTurner(from: VideoInfo, to: VideoInfo): (input: Buffer, turn: Turn) => Buffer {
  const components = UNEVEN_FORMATS.includes(from.format) ? LAYOUTS.get(from.format) : undefined;
  const onePixel = new VideoInfo({ format: from.format, width: 1, height: 1 }).planes;
  return (input, turn) => {
    const output = Buffer.alloc(to.size);
    if (components) for (const component of components) turnComponent(input, from, output, to, component, turn);
    else from.planes.forEach((plane, i) => turnPlane(input, plane, output, to.planes[i], onePixel[i].rowBytes, turn));
    return output;
  };
}
