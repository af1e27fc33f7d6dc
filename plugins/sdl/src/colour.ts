import type { VideoInfo } from '@padlink/plugin-sdk';

/** The shares of red and blue in luma. */
const WEIGHTS = {
  fcc: [0.3, 0.11],
  bt709: [0.2126, 0.0722],
  bt601: [0.299, 0.114],
  smpte240m: [0.212, 0.087],
  bt2020: [0.2627, 0.0593],
} as const;

type Matrix = keyof typeof WEIGHTS;

/** By the name of a colorimetry, or by the second number of `range:matrix:transfer:primaries`. */
const MATRICES = new Map<string, Matrix>([
  ['2', 'fcc'],
  ['3', 'bt709'],
  ['4', 'bt601'],
  ['5', 'smpte240m'],
  ['6', 'bt2020'],
  ['bt709', 'bt709'],
  ['bt601', 'bt601'],
  ['smpte240m', 'smpte240m'],
  ['bt2020', 'bt2020'],
  ['bt2020-10', 'bt2020'],
  ['bt2100-pq', 'bt2020'],
  ['bt2100-hlg', 'bt2020'],
]);

const FULL_RANGE = '1';
/** Video that does not say is BT.601 up to this height, and BT.709 above. */
const TALLEST_SD = 576;

/** How the values of a YUV picture become colours. */
export interface YuvCoding {
  readonly matrix: Matrix;
  readonly fullRange: boolean;
}

/** Reads a format's colorimetry. */
export function yuvCoding({ colorimetry = '', height }: VideoInfo): YuvCoding {
  const [range, matrix = colorimetry] = colorimetry.split(':');
  return { matrix: MATRICES.get(matrix) ?? (height > TALLEST_SD ? 'bt709' : 'bt601'), fullRange: range === FULL_RANGE };
}

/** The `SDL_YUV_CONVERSION_MODE` for a coding, if it is one of the three that SDL knows. */
export function conversionMode({ matrix, fullRange }: YuvCoding): number | undefined {
  if (matrix === 'bt601') return fullRange ? 0 : 1;
  return matrix === 'bt709' && !fullRange ? 2 : undefined;
}

const FRACTION_BITS = 12;
const clamp = (value: number): number => (value < 0 ? 0 : value > 255 ? 255 : value);

/** Returns a function that turns I420, YV12 or NV12 frames into `0xRRGGBB` pixels, which it reuses. */
export function rgbConverter(info: VideoInfo, { matrix, fullRange }: YuvCoding): (frame: Buffer) => Int32Array {
  const { format, width, height, planes } = info;
  const [kr, kb] = WEIGHTS[matrix];
  const [black, lumaScale, chromaScale] = fullRange ? [0, 1, 1] : [16, 255 / 219, 255 / 224];
  const red = 2 * (1 - kr) * chromaScale;
  const blue = 2 * (1 - kb) * chromaScale;
  const factors = [lumaScale, red, blue, (red * kr) / (1 - kr - kb), (blue * kb) / (1 - kr - kb)];
  const [yGain, vToRed, uToBlue, vToGreen, uToGreen] = factors.map((factor) => Math.round(factor * 2 ** FRACTION_BITS));
  const step = format === 'NV12' ? 2 : 1;
  const chroma = [planes[1].offset, format === 'NV12' ? planes[1].offset + 1 : planes[2].offset];
  const [uOffset, vOffset] = format === 'YV12' ? chroma.reverse() : chroma;
  const pixels = new Int32Array(width * height);
  return (frame) => {
    for (let row = 0; row < height; row++) {
      const lumaRow = row * planes[0].stride;
      const chromaRow = (row >> 1) * planes[1].stride;
      for (let column = 0; column < width; column++) {
        const at = chromaRow + (column >> 1) * step;
        const y = (frame[lumaRow + column] - black) * yGain + (1 << (FRACTION_BITS - 1));
        const u = frame[uOffset + at] - 128;
        const v = frame[vOffset + at] - 128;
        pixels[row * width + column] =
          (clamp((y + v * vToRed) >> FRACTION_BITS) << 16) |
          (clamp((y - v * vToGreen - u * uToGreen) >> FRACTION_BITS) << 8) |
          clamp((y + u * uToBlue) >> FRACTION_BITS);
      }
    }
    return pixels;
  };
}
