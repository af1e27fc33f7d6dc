import { MediaError } from '@padlink/plugin-sdk';
import type { Subpicture, SubpictureRegion } from '@padlink/plugin-sdk';

/** No format's canvas has a longer side, and no subtitle more pixels than a few such canvases. */
const LONGEST_SIDE = 4096;
export const MOST_PIXELS = 2 * LONGEST_SIDE ** 2;

/** Pixels that are places in a palette. */
export interface Bitmap {
  readonly width: number;
  readonly height: number;
  readonly pixels: Uint8Array;
}

/** A bitmap on the canvas. Its palette has four bytes for each of 256 colours: red, green, blue and alpha. */
export interface Shown extends Bitmap, SubpictureRegion {
  readonly palette: Uint8Array;
}

/** What a stream shows from some time on. Times count from that of the packet. */
export interface Display extends Pick<Subpicture, 'canvas'> {
  readonly parts: readonly Shown[];
  readonly delay?: number;
  readonly duration?: number;
}

/** Reads the packets of one format in turn. Reading past the end of one may throw a `RangeError`. */
export interface DisplayReader {
  read(packet: Buffer): Display[];
}

export function damaged(what: string): MediaError {
  return new MediaError('decode', `a subtitle is damaged: ${what}`);
}

export function blankBitmap(width: number, height: number): Bitmap {
  if (![width, height].every((side) => side > 0 && side <= LONGEST_SIDE))
    throw damaged(`it is ${width}x${height} pixels, and a side may have 1 to ${LONGEST_SIDE}`);
  return { width, height, pixels: new Uint8Array(width * height) };
}

/** Sets some pixels of a row, as far as they lie inside the bitmap. */
export function fillRun({ width, height, pixels }: Bitmap, x: number, y: number, length: number, index: number): void {
  if (y < height && x < width) pixels.fill(index, y * width + x, y * width + Math.min(width, x + length));
}

/** Red, green and blue for a colour in the range of television, by the matrix of BT.709 or of BT.601. */
export function rgbOf(y: number, cb: number, cr: number, isHighDefinition: boolean): number[] {
  const kr = isHighDefinition ? 0.2126 : 0.299;
  const kb = isHighDefinition ? 0.0722 : 0.114;
  const luma = (y - 16) / 219;
  const red = luma + (2 * (1 - kr) * (cr - 128)) / 224;
  const blue = luma + (2 * (1 - kb) * (cb - 128)) / 224;
  const green = (luma - kr * red - kb * blue) / (1 - kr - kb);
  return [red, green, blue].map((share) => Math.round(255 * Math.min(1, Math.max(0, share))));
}

/** The smallest rectangle that holds all that shows of a part, and its RGBA pixels. Discs often pad a line to a whole screen. */
export function paint(part: Shown): { region: SubpictureRegion; rgba: Uint8Array } | undefined {
  const { pixels, palette } = part;
  let left = part.width;
  let right = 0;
  let top = part.height;
  let bottom = 0;
  for (let y = 0, at = 0; y < part.height; y++)
    for (let x = 0; x < part.width; x++) {
      if (palette[4 * pixels[at++] + 3] === 0) continue;
      left = Math.min(left, x);
      right = Math.max(right, x + 1);
      top = Math.min(top, y);
      bottom = y + 1;
    }
  if (right === 0) return undefined;
  const region = { x: part.x + left, y: part.y + top, width: right - left, height: bottom - top };
  const colours = new Uint32Array(Uint8Array.from(palette).buffer);
  const painted = new Uint32Array(region.width * region.height);
  for (let y = top, at = 0; y < bottom; y++)
    for (let x = left; x < right; x++) painted[at++] = colours[pixels[y * part.width + x]];
  return { region, rgba: new Uint8Array(painted.buffer) };
}
