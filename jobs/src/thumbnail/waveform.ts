import { MediaError } from '@padlink/core';
import { viewAs } from '@padlink/plugin-sdk';
import { blank, type Raster } from '../frames/pixels.js';
import { colourOf } from '../run/colours.js';
import { sizeFor } from '../run/geometry.js';
import type { Job } from '../run/job.js';
import type { Source } from '../run/source.js';
import { soundOf } from '../samples/sound.js';
import type { ThumbnailOptions } from './options.js';

const USUAL = { size: { width: 1200, height: 240 }, color: '#1f6feb', background: 'white' };
/** There are at least this many stretches to a column, so a peak is drawn within that part of one from its place. */
const FINENESS = 16;

/** The lowest and highest sample of each stretch of some sound. Stretches grow as it does, so its length need not be known. */
class Peaks {
  length = 0;
  #stretch = 1;
  readonly #lows: Float32Array;
  readonly #highs: Float32Array;

  constructor(columns: number) {
    this.#lows = new Float32Array(2 * FINENESS * columns);
    this.#highs = this.#lows.slice();
  }

  /** Adds so many samples of each channel, which without `values` are silent. */
  add(length: number, channels: number, values?: Float32Array): void {
    const first = this.length;
    this.length += length;
    while (this.length > this.#stretch * this.#lows.length) this.#halve();
    for (let i = 0; values && i < length * channels; i++) {
      const at = Math.floor((first + i / channels) / this.#stretch);
      if (values[i] < this.#lows[at]) this.#lows[at] = values[i];
      if (values[i] > this.#highs[at]) this.#highs[at] = values[i];
    }
  }

  /** Those between two shares of the whole. */
  between(from: number, to: number): [low: number, high: number] {
    const [first, last] = [from, to].map((share) => Math.floor((share * this.length) / this.#stretch));
    const [lows, highs] = [this.#lows, this.#highs].map((all) => all.subarray(first, Math.max(first + 1, last)));
    return [Math.min(0, ...lows), Math.max(0, ...highs)];
  }

  #halve(): void {
    for (let i = 0; i < this.#lows.length; i++) {
      this.#lows[i] = Math.min(this.#lows[2 * i] ?? 0, this.#lows[2 * i + 1] ?? 0);
      this.#highs[i] = Math.max(this.#highs[2 * i] ?? 0, this.#highs[2 * i + 1] ?? 0);
    }
    this.#stretch *= 2;
  }
}

/** Draws the peaks of all the channels of some sound, from its start to its end, with full scale at the edges. */
export async function waveformOf(job: Job, source: Source, options: ThumbnailOptions): Promise<Raster> {
  const { color = USUAL.color, background = USUAL.background, audio: stream } = options;
  const { width, height } = sizeFor(USUAL.size, options);
  job.runtime.limits.enforce('pixels', width * height);
  const peaks = new Peaks(width);
  const order = { format: 'F32LE', span: { start: 0, stop: undefined }, stream } as const;
  for await (const { info, length, bytes } of soundOf(job, source, order))
    peaks.add(length, info.channels, bytes && viewAs(Float32Array, bytes));
  if (peaks.length === 0) throw new MediaError('empty', 'the input has no sound to draw');
  const channels = [color, background].includes('transparent') ? 4 : 3;
  const picture = blank({ width, height }, channels, colourOf(background));
  const ink = colourOf(color).slice(0, channels);
  const rowOf = (value: number): number => Math.max(0, Math.min(height - 1, Math.floor(((1 - value) * height) / 2)));
  for (let x = 0; x < width; x++) {
    const [bottom, top] = peaks.between(x / width, (x + 1) / width).map(rowOf);
    for (let y = top; y <= bottom; y++) picture.data.set(ink, y * picture.stride + x * channels);
  }
  return picture;
}
