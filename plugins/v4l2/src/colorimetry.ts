import { COLORIMETRIES } from '@padlink/plugin-sdk';
import type { VideoInfo } from '@padlink/plugin-sdk';
import { V4L2 } from './native/abi.js';
import type { Colour } from './native/protocol.js';

// The numbers are those of the four parts of a `colorimetry` field: range, matrix, transfer and primaries.
const FULL_RANGE = 1;
const LIMITED_RANGE = 2;
const RGB_MATRIX = 1;

const MATRICES: Record<number, number | undefined> = {
  [V4L2.YCBCR_ENC_601]: 4,
  [V4L2.YCBCR_ENC_XV601]: 4,
  [V4L2.YCBCR_ENC_709]: 3,
  [V4L2.YCBCR_ENC_XV709]: 3,
  [V4L2.YCBCR_ENC_SMPTE240M]: 5,
  [V4L2.YCBCR_ENC_BT2020]: 6,
};

const TRANSFERS: Record<number, number | undefined> = {
  [V4L2.XFER_FUNC_SRGB]: 7,
  [V4L2.XFER_FUNC_OPRGB]: 12,
  [V4L2.XFER_FUNC_SMPTE240M]: 6,
  [V4L2.XFER_FUNC_NONE]: 1,
  [V4L2.XFER_FUNC_SMPTE2084]: 14,
};

/** The kernel has one name for the curve of BT.601, BT.709 and BT.2020. Caps name it after the primaries. */
const VIDEO_TRANSFERS: Record<number, number | undefined> = { 4: 16, 7: 11 };
const BT709_TRANSFER = 5;

/** The primaries of each colour space, and the encoding and transfer function that it implies. */
const SPACES: Record<number, readonly [primaries: number, encoding: number, transfer: number] | undefined> = {
  [V4L2.COLORSPACE_SMPTE170M]: [4, V4L2.YCBCR_ENC_601, V4L2.XFER_FUNC_709],
  [V4L2.COLORSPACE_SMPTE240M]: [5, V4L2.YCBCR_ENC_SMPTE240M, V4L2.XFER_FUNC_SMPTE240M],
  [V4L2.COLORSPACE_REC709]: [1, V4L2.YCBCR_ENC_709, V4L2.XFER_FUNC_709],
  [V4L2.COLORSPACE_470_SYSTEM_M]: [2, V4L2.YCBCR_ENC_601, V4L2.XFER_FUNC_709],
  [V4L2.COLORSPACE_470_SYSTEM_BG]: [3, V4L2.YCBCR_ENC_601, V4L2.XFER_FUNC_709],
  [V4L2.COLORSPACE_JPEG]: [1, V4L2.YCBCR_ENC_601, V4L2.XFER_FUNC_SRGB],
  [V4L2.COLORSPACE_SRGB]: [1, V4L2.YCBCR_ENC_601, V4L2.XFER_FUNC_SRGB],
  [V4L2.COLORSPACE_OPRGB]: [8, V4L2.YCBCR_ENC_601, V4L2.XFER_FUNC_OPRGB],
  [V4L2.COLORSPACE_BT2020]: [7, V4L2.YCBCR_ENC_BT2020, V4L2.XFER_FUNC_709],
};

const isRgb = (format: string): boolean => /RGB|BGR/.test(format);

/** The `colorimetry` field of a raw format, if the driver names a colour space that caps can. Zero is its default. */
export function colorimetryOf(
  format: string,
  { colorspace, ycbcr_enc, quantization, xfer_func }: Colour,
): string | undefined {
  const space = SPACES[colorspace];
  if (!space) return undefined;
  const [primaries, encoding, usualTransfer] = space;
  const isFull = quantization
    ? quantization === V4L2.QUANTIZATION_FULL_RANGE
    : isRgb(format) || colorspace === V4L2.COLORSPACE_JPEG;
  const transfer = xfer_func || usualTransfer;
  const numbers = [
    isFull ? FULL_RANGE : LIMITED_RANGE,
    isRgb(format) ? RGB_MATRIX : (MATRICES[ycbcr_enc || encoding] ?? 0),
    transfer === V4L2.XFER_FUNC_709 ? (VIDEO_TRANSFERS[primaries] ?? BT709_TRANSFER) : (TRANSFERS[transfer] ?? 0),
    primaries,
  ].join(':');
  return [...COLORIMETRIES].find(([, each]) => each === numbers)?.[0] ?? numbers;
}

/** Video that does not say is BT.601 up to this height, and BT.709 above. */
const TALLEST_SD = 576;

function partsOf(colorimetry: string): number[] {
  return (COLORIMETRIES.get(colorimetry) ?? colorimetry).split(':').map(Number);
}

/** Whether two colorimetries state different ranges or matrices. */
export function codingsDiffer(one: string, other: string): boolean {
  const [ours, theirs] = [one, other].map(partsOf);
  return [0, 1].some((part) => ours[part] && theirs[part] && ours[part] !== theirs[part]);
}

/** What tells a driver the colours of a format. A part that the kernel cannot name is left to the driver. */
export function colourOf({ format, height, colorimetry }: VideoInfo): Colour {
  const usual = isRgb(format) ? 'sRGB' : height > TALLEST_SD ? 'bt709' : 'bt601';
  const [range, matrix, transfer, primaries] = partsOf(colorimetry ?? usual);
  const keyOf = <T>(table: Record<number, T | undefined>, fits: (value: T) => boolean): number =>
    Number(Object.entries(table).find(([, value]) => value !== undefined && fits(value))?.[0] ?? 0);
  const xfer_func = keyOf(TRANSFERS, (value) => value === transfer);
  return {
    colorspace:
      xfer_func === V4L2.XFER_FUNC_SRGB && primaries === 1
        ? V4L2.COLORSPACE_SRGB
        : keyOf(SPACES, ([value]) => value === primaries),
    ycbcr_enc: keyOf(MATRICES, (value) => value === matrix),
    quantization:
      { [FULL_RANGE]: V4L2.QUANTIZATION_FULL_RANGE, [LIMITED_RANGE]: V4L2.QUANTIZATION_LIM_RANGE }[range] ?? 0,
    xfer_func,
  };
}
