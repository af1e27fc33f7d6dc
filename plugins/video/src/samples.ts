import { MediaError } from '@padlink/plugin-sdk';
import type { VideoFormat, VideoInfo } from '@padlink/plugin-sdk';
import { LAYOUTS } from './layouts.js';
import type { Channel } from './layouts.js';

/** The formats of 8 bits that have this channel. */
export function formatsWith(wanted: Channel): VideoFormat[] {
  return [...LAYOUTS].flatMap(([format, components]) =>
    components.some(({ channel, bits }) => channel === wanted && bits === 8) ? format : [],
  );
}

/** Throws if the bytes are too few for a picture. */
export function requireWhole(bytes: Uint8Array, { size, format, width, height }: VideoInfo): void {
  if (bytes.length >= size) return;
  const text = `${bytes.length} bytes are less than a ${width}x${height} ${format} picture; put rawvideoparse after a source of bytes`;
  throw new MediaError('corrupt', text);
}

/** Where the samples of one channel of 8 bits lie in the pictures of a format. */
export class Samples {
  readonly width: number;
  readonly height: number;
  /** The bytes from one sample to the next, across and down. */
  readonly step: number;
  readonly stride: number;
  readonly #first: number;
  readonly #across: number;
  readonly #down: number;

  constructor(info: VideoInfo, wanted: Channel) {
    const { plane, offset, step, across, down } = LAYOUTS.get(info.format)!.find(({ channel }) => channel === wanted)!;
    this.width = Math.ceil(info.width / across);
    this.height = Math.ceil(info.height / down);
    this.step = step;
    this.stride = info.planes[plane].stride;
    this.#first = info.planes[plane].offset + offset;
    this.#across = across;
    this.#down = down;
  }

  /** Those of each channel that the format has. */
  static allOf(info: VideoInfo): Samples[] {
    return LAYOUTS.get(info.format)!.map(({ channel }) => new Samples(info, channel));
  }

  /** The offset of a sample in a picture. */
  at(column: number, row: number): number {
    return this.#first + row * this.stride + column * this.step;
  }

  /** Replaces each sample by its entry in a table. */
  translate(picture: Uint8Array, table: Uint8Array | Uint8ClampedArray): void {
    const { width, height, step } = this;
    for (let row = 0; row < height; row++)
      for (let at = this.at(0, row), end = at + width * step; at < end; at += step) picture[at] = table[picture[at]];
  }

  /** The offsets of the samples in a box of pixels, as far as that lies in the picture. */
  *inBox(left: number, top: number, width: number, height: number): Generator<number> {
    const right = Math.min(this.width, Math.floor((left + width) / this.#across));
    const bottom = Math.min(this.height, Math.floor((top + height) / this.#down));
    for (let row = Math.max(0, Math.floor(top / this.#down)); row < bottom; row++)
      for (let column = Math.max(0, Math.floor(left / this.#across)); column < right; column++)
        yield this.at(column, row);
  }
}
