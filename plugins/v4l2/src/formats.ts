import { Caps, rawVideoCaps, Structure } from '@padlink/plugin-sdk';
import type { VideoFormat } from '@padlink/plugin-sdk';

/** The kernel's number for a code of four characters. With `-BE` it is the big-endian kind. */
function fourcc(code: string): number {
  return Buffer.from(code, 'latin1').readUInt32LE() + (code.endsWith('-BE') ? 2 ** 31 : 0);
}

/** The four characters of a pixel format. */
export function codeOf(number: number): string {
  return String.fromCharCode(...[0, 8, 16, 24].map((shift) => (number >>> shift) & 0x7f)).trim();
}

/** The code of each `V4L2_PIX_FMT_` and its format, those that cost least to show first. */
// prettier-ignore
const RAW: Record<string, readonly [code: string, format: VideoFormat]> = {
  YUYV: ['YUYV', 'YUY2'], UYVY: ['UYVY', 'UYVY'], YVYU: ['YVYU', 'YVYU'],
  YUV420: ['YU12', 'I420'], YUV420M: ['YM12', 'I420'], YVU420: ['YV12', 'YV12'], YVU420M: ['YM21', 'YV12'],
  NV12: ['NV12', 'NV12'], NV12M: ['NM12', 'NV12'], NV21: ['NV21', 'NV21'], NV21M: ['NM21', 'NV21'],
  YUV422P: ['422P', 'Y42B'], YUV422M: ['YM16', 'Y42B'], YUV444M: ['YM24', 'Y444'],
  YUV411P: ['411P', 'Y41B'], YUV410: ['YUV9', 'YUV9'], P010: ['P010', 'P010_10LE'],
  RGB24: ['RGB3', 'RGB'], BGR24: ['BGR3', 'BGR'],
  XBGR32: ['XR24', 'BGRx'], BGR32: ['BGR4', 'BGRx'], ABGR32: ['AR24', 'BGRA'],
  XRGB32: ['BX24', 'xRGB'], RGB32: ['RGB4', 'xRGB'], ARGB32: ['BA24', 'ARGB'],
  RGBX32: ['XB24', 'RGBx'], RGBA32: ['AB24', 'RGBA'], BGRX32: ['RX24', 'xBGR'], BGRA32: ['RA24', 'ABGR'],
  RGB565: ['RGBP', 'RGB16'], XRGB555: ['XR15', 'RGB15'], RGB555: ['RGBO', 'RGB15'],
  GREY: ['GREY', 'GRAY8'], Y16: ['Y16 ', 'GRAY16_LE'], Y16_BE: ['Y16 -BE', 'GRAY16_BE'],
};

const ACCESS_UNITS = 'stream-format=byte-stream, alignment=au';

const COMPRESSED: Record<string, readonly [code: string, caps: string]> = {
  MJPEG: ['MJPG', 'image/jpeg'],
  JPEG: ['JPEG', 'image/jpeg'],
  H264: ['H264', `video/x-h264, ${ACCESS_UNITS}`],
  HEVC: ['HEVC', `video/x-h265, ${ACCESS_UNITS}`],
  VP8: ['VP80', 'video/x-vp8'],
  VP9: ['VP90', 'video/x-vp9'],
};

export interface PixelFormat {
  readonly name: string;
  readonly fourcc: number;
  /** Its caps, without size or rate. */
  readonly structure: Structure;
}

/** Every pixel format that has caps, raw ones first. */
export const PIXEL_FORMATS: readonly PixelFormat[] = [
  ...Object.entries(RAW).map(([name, [code, format]]) => ({
    name,
    fourcc: fourcc(code),
    structure: new Structure('video/x-raw', { format }),
  })),
  ...Object.entries(COMPRESSED).map(([name, [code, caps]]) => ({
    name,
    fourcc: fourcc(code),
    structure: Caps.parse(caps).first,
  })),
];

export const TEMPLATE_CAPS = Object.values(COMPRESSED).reduce(
  (all, [, caps]) => all.union(caps),
  rawVideoCaps([...new Set(Object.values(RAW).map(([, format]) => format))]),
);
