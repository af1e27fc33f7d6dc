import type { Colour } from '../run/colours.js';
import type { Size } from '../run/geometry.js';

/** A picture of 8 bits a channel, whose rows begin `stride` bytes apart. */
export interface Raster extends Size {
  readonly data: Uint8Array;
  readonly channels: number;
  readonly stride: number;
}

/** A tightly packed picture of one colour, whose bytes nothing else shares. */
export function blank({ width, height }: Size, channels: number, colour: Colour = []): Raster {
  const data = Buffer.alloc(width * height * channels);
  const pixel = colour.slice(0, channels);
  if (pixel.some(Boolean)) data.fill(Buffer.from(pixel));
  return { data, width, height, channels, stride: width * channels };
}

/** Copies as much of a picture as falls on a canvas. */
export function draw(picture: Raster, canvas: Raster, left: number, top: number): void {
  const { channels } = canvas;
  const first = Math.max(0, -left) * channels;
  const length = Math.min(picture.width, canvas.width - left) * channels - first;
  for (let row = Math.max(0, -top); row < Math.min(picture.height, canvas.height - top); row++) {
    const start = row * picture.stride + first;
    canvas.data.set(
      picture.data.subarray(start, start + length),
      (top + row) * canvas.stride + left * channels + first,
    );
  }
}

/** Lays RGBA over an opaque colour, in place. */
export function flatten(pixels: Uint8Array, ground: Colour): void {
  for (let at = 0; at < pixels.length; at += 4) {
    const alpha = pixels[at + 3];
    if (alpha === 255) continue;
    for (let i = 0; i < 3; i++) pixels[at + i] = (pixels[at + i] * alpha + ground[i] * (255 - alpha) + 127) / 255;
    pixels[at + 3] = 255;
  }
}

/** The luma of tightly packed RGB, by the weights of BT.601 as in OpenCV and Pillow. */
export function grayOf(rgb: Raster): Raster {
  const gray = blank(rgb, 1);
  const [from, to] = [rgb, gray].map(({ data }) => data);
  for (let i = 0, at = 0; i < to.length; i++, at += 3)
    to[i] = (19595 * from[at] + 38470 * from[at + 1] + 7471 * from[at + 2] + 32768) >> 16;
  return gray;
}

/** The values of a tightly packed picture, a channel after another if `isPlanar`, and from 0 to 1 if `isFloat`. */
export function valuesOf({ data, channels }: Raster, isPlanar: boolean, isFloat: boolean): Uint8Array | Float32Array {
  const planes = isPlanar ? channels : 1;
  if (planes === 1 && !isFloat) return data;
  const values = isFloat ? new Float32Array(data.length) : Buffer.alloc(data.length);
  const unit = isFloat ? 255 : 1;
  for (let plane = 0, i = 0; plane < planes; plane++)
    for (let at = plane; at < data.length; at += planes) values[i++] = data[at] / unit;
  return values;
}
