import { Caps, Fraction, MediaBuffer, MediaError, SECOND } from '@padlink/core';
import { isSameLayout, StridedFrame } from './layout.js';
import type { VideoLayout, VideoPlane } from './layout.js';

const packed = (bytes: number, across = 1): [bytes: number, across: number, down: number][] => [[bytes, across, 1]];
const planar = (bytes: number, across: number, down: number): [bytes: number, across: number, down: number][] => [
  [bytes, 1, 1],
  [bytes, across, down],
  [bytes, across, down],
];
const semiPlanar = (bytes: number): [bytes: number, across: number, down: number][] => [
  [bytes, 1, 1],
  [2 * bytes, 2, 2],
];
const withAlpha = (
  planes: [bytes: number, across: number, down: number][],
): [bytes: number, across: number, down: number][] => [...planes, planes[0]];

/** The planes of each format. A plane stores `bytes` for each block of `across` by `down` pixels. */
const SHAPES = {
  I420: planar(1, 2, 2),
  YV12: planar(1, 2, 2),
  NV12: semiPlanar(1),
  NV21: semiPlanar(1),
  Y42B: planar(1, 2, 1),
  Y444: planar(1, 1, 1),
  Y41B: planar(1, 4, 1),
  YUV9: planar(1, 4, 4),
  A420: withAlpha(planar(1, 2, 2)),
  YUY2: packed(4, 2),
  UYVY: packed(4, 2),
  YVYU: packed(4, 2),
  AYUV: packed(4),
  RGBA: packed(4),
  BGRA: packed(4),
  ARGB: packed(4),
  ABGR: packed(4),
  RGBx: packed(4),
  BGRx: packed(4),
  xRGB: packed(4),
  xBGR: packed(4),
  RGB: packed(3),
  BGR: packed(3),
  RGB16: packed(2),
  RGB15: packed(2),
  GBR: planar(1, 1, 1),
  GBRA: withAlpha(planar(1, 1, 1)),
  I420_10LE: planar(2, 2, 2),
  I422_10LE: planar(2, 2, 1),
  Y444_10LE: planar(2, 1, 1),
  I420_12LE: planar(2, 2, 2),
  I422_12LE: planar(2, 2, 1),
  Y444_12LE: planar(2, 1, 1),
  Y444_16LE: planar(2, 1, 1),
  P010_10LE: semiPlanar(2),
  GBR_10LE: planar(2, 1, 1),
  GBR_12LE: planar(2, 1, 1),
  RGBA64_LE: packed(8),
  RGBA64_BE: packed(8),
  GRAY8: packed(1),
  GRAY16_LE: packed(2),
  GRAY16_BE: packed(2),
};

/** A pixel format, by GStreamer's name. */
export type VideoFormat = keyof typeof SHAPES;

/** The longest side of a picture, in pixels. */
const LONGEST_SIDE = 32768;

/** Caps of raw video in these formats, at any size and rate. */
export function rawVideoCaps(formats: readonly VideoFormat[] = Object.keys(SHAPES) as VideoFormat[]): Caps {
  const format = formats.length === 1 ? formats[0] : `{ ${formats.join(', ')} }`;
  const side = `[ 1, ${LONGEST_SIDE} ]`;
  return Caps.parse(`video/x-raw, format=${format}, width=${side}, height=${side}, framerate=[ 0/1, MAX ]`);
}

/** The fields of a `VideoInfo`. */
export type VideoInfoInit = Pick<VideoInfo, 'format' | 'width' | 'height'> &
  Partial<Pick<VideoInfo, 'framerate' | 'pixelAspectRatio' | 'colorimetry'>>;

/** One format of raw video, in GStreamer's default plane layout. */
export class VideoInfo implements VideoLayout {
  /** How the pixels are stored. */
  readonly format: VideoFormat;
  /** In pixels. */
  readonly width: number;
  /** In pixels. */
  readonly height: number;
  /** 0/1 for a still picture or a variable rate. */
  readonly framerate: Fraction;
  /** The width of a pixel over its height. */
  readonly pixelAspectRatio: Fraction;
  /** As GStreamer writes it, such as `bt709`. */
  readonly colorimetry: string | undefined;
  /** Where the planes lie in `buffer.data`. */
  readonly planes: readonly VideoPlane[];
  /** The bytes of one frame. */
  readonly size: number;

  /** Throws if the format is unknown, or a side is out of range. */
  constructor({
    format,
    width,
    height,
    framerate = new Fraction(0),
    pixelAspectRatio = new Fraction(1),
    colorimetry,
  }: VideoInfoInit) {
    if (!Object.hasOwn(SHAPES, format) || ![width, height].every((side) => side >= 1 && side <= LONGEST_SIDE)) {
      throw new MediaError(
        'negotiation',
        `format ${format} at ${width}x${height} is not raw video of up to ${LONGEST_SIDE} pixels a side`,
      );
    }
    this.format = format;
    this.width = width;
    this.height = height;
    this.framerate = framerate;
    this.pixelAspectRatio = pixelAspectRatio;
    this.colorimetry = colorimetry;
    const padsHeight = SHAPES[format].some(([, , down]) => down === 2) || format.startsWith('I422');
    let offset = 0;
    this.planes = SHAPES[format].map(([bytes, across, down]) => {
      const rowBytes = Math.ceil(width / across) * bytes;
      const plane = { offset, stride: Math.ceil(rowBytes / 4) * 4, rowBytes, rows: Math.ceil(height / down) };
      offset += plane.stride * Math.ceil((padsHeight ? height + (height % 2) : height) / down);
      return plane;
    });
    this.size = offset;
  }

  /** Reads fixed `video/x-raw` caps. */
  static fromCaps({ first }: Caps): VideoInfo {
    return new VideoInfo({
      format: first.string('format') as VideoFormat,
      width: first.number('width') ?? 0,
      height: first.number('height') ?? 0,
      framerate: first.fraction('framerate'),
      pixelAspectRatio: first.fraction('pixel-aspect-ratio'),
      colorimetry: first.string('colorimetry'),
    });
  }

  /** How long one frame lasts, if the rate is fixed. */
  get frameDuration(): number | undefined {
    return this.framerate.numerator > 0 ? Math.round(SECOND / Number(this.framerate)) : undefined;
  }

  /** The layout whose strides are the smallest multiples of `strideAlignment`; without one, the default layout. */
  layout(strideAlignment?: number): VideoLayout {
    if (strideAlignment === undefined) return this;
    if (!Number.isSafeInteger(strideAlignment) || strideAlignment < 1)
      throw new MediaError('plugin', `a stride alignment must be a whole number above 0, not ${strideAlignment}`);
    let size = 0;
    const planes = this.planes.map(({ rowBytes, rows }) => {
      const plane = { offset: size, stride: Math.ceil(rowBytes / strideAlignment) * strideAlignment, rowBytes, rows };
      size += plane.stride * rows;
      return plane;
    });
    return isSameLayout({ planes, size }, this) ? this : { planes, size };
  }

  /** Takes over a buffer whose frame lies as `layout` says, and gives one that any element can read. Nothing is copied yet. */
  wrap(buffer: MediaBuffer, layout: VideoLayout): MediaBuffer {
    if (layout === this) return buffer;
    const holds = ({ rowBytes, rows }: VideoPlane, index: number): boolean => {
      const { offset = -1, stride = 0 } = layout.planes.at(index) ?? {};
      return offset >= 0 && stride >= rowBytes && offset + stride * (rows - 1) + rowBytes <= buffer.size;
    };
    if (!this.planes.every(holds))
      throw new MediaError(
        'plugin',
        `the planes of a ${this.width}x${this.height} ${this.format} frame do not fit that layout in ${buffer.size} bytes`,
      );
    const wrapped = new MediaBuffer(new StridedFrame(buffer.keep().data, layout, this), buffer);
    buffer.release();
    return wrapped;
  }

  /** The bytes of a frame where they lie, to read, and their layout. It spares the copy that `buffer.data` may need. */
  view(buffer: MediaBuffer): { readonly bytes: Buffer; readonly layout: VideoLayout } {
    const { native } = buffer;
    const fits = ({ rowBytes, rows }: VideoPlane, index: number): boolean => {
      const plane = (native as StridedFrame).layout.planes.at(index);
      return plane?.rowBytes === rowBytes && plane.rows === rows;
    };
    return native instanceof StridedFrame && this.planes.every(fits) ? native : { bytes: buffer.data, layout: this };
  }

  /** As fixed caps. */
  toCaps(): Caps {
    const { format, width, height, framerate, colorimetry } = this;
    return Caps.of('video/x-raw', {
      format,
      width,
      height,
      framerate,
      'pixel-aspect-ratio': this.pixelAspectRatio,
      colorimetry,
    });
  }
}
