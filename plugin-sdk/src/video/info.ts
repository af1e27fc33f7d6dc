import { Caps, Fraction, MediaError, SECOND } from '@padlink/core';

/** A plane stores `bytes` for each block of `across` by `down` pixels. */
type PlaneShape = readonly [bytes: number, across: number, down: number];

const packed = (bytes: number, across = 1): PlaneShape[] => [[bytes, across, 1]];
const planar = (bytes: number, across: number, down: number): PlaneShape[] => [
  [bytes, 1, 1],
  [bytes, across, down],
  [bytes, across, down],
];
const semiPlanar = (bytes: number): PlaneShape[] => [
  [bytes, 1, 1],
  [2 * bytes, 2, 2],
];
const withAlpha = (planes: PlaneShape[]): PlaneShape[] => [...planes, planes[0]];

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

/** Where one plane lies in a frame. */
export interface VideoPlane {
  readonly offset: number;
  /** The bytes from one row to the next: `rowBytes`, rounded up to a multiple of four. */
  readonly stride: number;
  readonly rowBytes: number;
  readonly rows: number;
}

/** The fields of a `VideoInfo`. */
export type VideoInfoInit = Pick<VideoInfo, 'format' | 'width' | 'height'> &
  Partial<Pick<VideoInfo, 'framerate' | 'pixelAspectRatio' | 'colorimetry'>>;

/** One format of raw video, in GStreamer's default plane layout. */
export class VideoInfo {
  readonly format: VideoFormat;
  readonly width: number;
  readonly height: number;
  /** 0/1 for a still picture or a variable rate. */
  readonly framerate: Fraction;
  readonly pixelAspectRatio: Fraction;
  /** As GStreamer writes it, such as `bt709`. */
  readonly colorimetry: string | undefined;
  readonly planes: readonly VideoPlane[];
  /** The bytes of one frame. */
  readonly size: number;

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
