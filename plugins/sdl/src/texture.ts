import { MediaError } from '@padlink/plugin-sdk';
import type { VideoFormat, VideoInfo } from '@padlink/plugin-sdk';
import { conversionMode, rgbConverter, yuvCoding } from './colour.js';
import type { Pointer, Sdl } from './library.js';

// SDL names these by the bits of a word, where caps go by the bytes in memory: on a little-endian machine, backwards.
const XRGB8888 = 0x16161804;
const XBGR8888 = 0x16561804;
const RGBX8888 = 0x16261804;
const BGRX8888 = 0x16661804;
const IYUV = 0x56555949;

/** SDL's number for the texture that holds each format, best first. Alpha is ignored. */
export const PIXEL_FORMATS: Partial<Record<VideoFormat, number>> = {
  I420: IYUV,
  YV12: IYUV,
  NV12: 0x3231564e,
  BGRx: XRGB8888,
  RGBx: XBGR8888,
  xRGB: BGRX8888,
  xBGR: RGBX8888,
  BGRA: XRGB8888,
  RGBA: XBGR8888,
  ARGB: BGRX8888,
  ABGR: RGBX8888,
  RGB: 0x17101803,
  BGR: 0x17401803,
};

const STREAMING = 1;

/** SDL's software renderer takes NV12 to have no padding, whatever stride it is given. */
function withoutPadding(frame: Buffer, { planes, size }: VideoInfo): Buffer {
  if (planes.reduce((sum, { rows, rowBytes }) => sum + rows * rowBytes, 0) === size) return frame;
  return Buffer.concat(
    planes.flatMap(({ offset, stride, rows, rowBytes }) =>
      Array.from({ length: rows }, (_, row) => frame.subarray(offset + row * stride, offset + row * stride + rowBytes)),
    ),
  );
}

/** Holds one frame of one format where a renderer can draw it. */
export class Texture {
  readonly #sdl: Sdl;
  readonly #renderer: Pointer;
  readonly #texture: Pointer;
  readonly #mode: number | undefined;
  /** For YUV in a matrix or range that SDL does not know. */
  readonly #toRgb: ((frame: Buffer) => Int32Array) | undefined;

  constructor(
    sdl: Sdl,
    renderer: Pointer,
    readonly info: VideoInfo,
  ) {
    this.#sdl = sdl;
    this.#renderer = renderer;
    if (info.planes.length > 1) {
      const coding = yuvCoding(info);
      this.#mode = conversionMode(coding);
      if (this.#mode === undefined) this.#toRgb = rgbConverter(info, coding);
    }
    this.#selectMode();
    const format = this.#toRgb ? XRGB8888 : (PIXEL_FORMATS[info.format] ?? 0);
    const texture = sdl.createTexture(renderer, format, STREAMING, info.width, info.height);
    if (!texture) throw new MediaError('unsupported', `${this.#failure}; make it smaller with videoscale`);
    this.#texture = texture;
  }

  upload(frame: Buffer): void {
    const { format, width, height, size } = this.info;
    if (frame.length < size)
      throw new MediaError('corrupt', `a ${width}x${height} ${format} frame takes ${size} bytes, not ${frame.length}`);
    this.#selectMode();
    if (this.#update(frame) < 0) throw new MediaError('library', this.#failure);
  }

  /** Draws it into a rectangle, or over the whole window. */
  draw(area: Int32Array | null): void {
    this.#selectMode();
    this.#sdl.renderCopy(this.#renderer, this.#texture, null, area);
  }

  destroy(): void {
    this.#sdl.destroyTexture(this.#texture);
  }

  get #failure(): string {
    return `cannot show ${this.info.width}x${this.info.height} ${this.info.format} video (${this.#sdl.getError()})`;
  }

  #update(frame: Buffer): number {
    const sdl = this.#sdl;
    const texture = this.#texture;
    const { format, width, planes } = this.info;
    if (this.#toRgb) return sdl.updateTexture(texture, null, this.#toRgb(frame), width * Int32Array.BYTES_PER_ELEMENT);
    if (planes.length === 1) return sdl.updateTexture(texture, null, frame, planes[0].stride);
    if (format === 'NV12') return sdl.updateTexture(texture, null, withoutPadding(frame, this.info), width);
    const [y, u, v] = format === 'YV12' ? [planes[0], planes[2], planes[1]] : planes;
    const planesAndStrides = [y, u, v].flatMap(({ offset, stride }) => [frame.subarray(offset), stride]);
    return sdl.updateYuvTexture(texture, null, ...planesAndStrides);
  }

  /** The mode is one setting for the whole process, and renderers differ in when they read it. */
  #selectMode(): void {
    if (this.#mode !== undefined) this.#sdl.setYuvConversionMode(this.#mode);
  }
}
