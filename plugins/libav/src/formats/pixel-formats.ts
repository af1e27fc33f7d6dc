import type { VideoFormat } from '@padlink/plugin-sdk';
import type { AVPixelFormat } from 'node-av/constants';
import { avGetPixFmtFromName } from 'node-av/lib';

/** FFmpeg's name for each pixel format that both sides have. It lacks YV12, which is I420 with planes swapped. */
// prettier-ignore
const NAMES = {
  I420: 'yuv420p', NV12: 'nv12', NV21: 'nv21', Y42B: 'yuv422p', Y444: 'yuv444p', Y41B: 'yuv411p', YUV9: 'yuv410p',
  A420: 'yuva420p', AYUV: 'ayuv', YUY2: 'yuyv422', UYVY: 'uyvy422', YVYU: 'yvyu422',
  RGBA: 'rgba', BGRA: 'bgra', ARGB: 'argb', ABGR: 'abgr', RGBx: 'rgb0', BGRx: 'bgr0', xRGB: '0rgb', xBGR: '0bgr',
  RGB: 'rgb24', BGR: 'bgr24', RGB16: 'rgb565le', RGB15: 'rgb555le', GBR: 'gbrp', GBRA: 'gbrap',
  I420_10LE: 'yuv420p10le', I422_10LE: 'yuv422p10le', Y444_10LE: 'yuv444p10le',
  I420_12LE: 'yuv420p12le', I422_12LE: 'yuv422p12le', Y444_12LE: 'yuv444p12le', Y444_16LE: 'yuv444p16le',
  P010_10LE: 'p010le', GBR_10LE: 'gbrp10le', GBR_12LE: 'gbrp12le', RGBA64_LE: 'rgba64le', RGBA64_BE: 'rgba64be',
  GRAY8: 'gray', GRAY16_LE: 'gray16le', GRAY16_BE: 'gray16be',
} satisfies Partial<Record<VideoFormat, string>>;

/** The pixel formats that FFmpeg's frames can hold. */
export const VIDEO_FORMATS = Object.keys(NAMES) as readonly VideoFormat[];

const PIXEL_FORMATS = new Map(Object.entries(NAMES).map(([format, name]) => [format, avGetPixFmtFromName(name)]));
const BY_PIXEL_FORMAT = new Map(VIDEO_FORMATS.map((format) => [PIXEL_FORMATS.get(format), format]));

/** FFmpeg's number for one of `VIDEO_FORMATS`. */
export function pixelFormatOf(format: VideoFormat): AVPixelFormat {
  const pixelFormat = PIXEL_FORMATS.get(format);
  if (pixelFormat === undefined) throw new Error(`FFmpeg has no pixel format for ${format}`);
  return pixelFormat;
}

/** The name in caps of one of FFmpeg's pixel formats, if it has one. */
export function videoFormatOf(pixelFormat: number): VideoFormat | undefined {
  return BY_PIXEL_FORMAT.get(pixelFormat as AVPixelFormat);
}
