// The measure of ReplayGain 1.0.
import { Cascade } from '../filters/cascade.js';
import { EQUAL_LOUDNESS } from './equal-loudness.js';
import type { Weighting } from './equal-loudness.js';

/** The loudness that gains lead to, in dB of sound pressure. */
export const REFERENCE_LEVEL = 89;
/** The level of the pink noise that is that loud, in dB above one step of 16 bits. */
export const PINK_LEVEL = 64.82;
const STEPS_PER_DB = 100;
const STEPS = 120 * STEPS_PER_DB;
const WINDOWS_PER_SECOND = 20;
const ORDER = 10;
/** Keeps the filter's tail from decaying into numbers that processors are slow with. The high-pass removes it. */
const BIAS = 1e-15;

/** How often each level occurs in a track or album. */
export class Levels {
  peak = 0;
  readonly #counts = new Uint32Array(STEPS);

  /** Counts a window, and gives its level as it was counted. */
  count(decibels: number): number {
    const step = decibels > 0 ? Math.min(STEPS - 1, Math.floor(decibels * STEPS_PER_DB)) : 0;
    this.#counts[step]++;
    return step / STEPS_PER_DB;
  }

  include(other: Levels): void {
    other.#counts.forEach((count, step) => (this.#counts[step] += count));
    this.peak = Math.max(this.peak, other.peak);
  }

  /** The gain for the level that a twentieth of the windows reach, unless there are none. */
  get gain(): number | undefined {
    let left = Math.floor(this.#counts.reduce((sum, count) => sum + count) / 20);
    const step = this.#counts.findLastIndex((count) => (left -= count) < 0);
    return step < 0 ? undefined : Math.round(PINK_LEVEL * STEPS_PER_DB - step) / STEPS_PER_DB;
  }
}

/** Weighs sound as the ear does, and measures it in windows of 50 ms. */
export class LoudnessMeter {
  readonly windowFrames: number;
  readonly #weighting: Weighting;
  readonly #cascade = new Cascade();
  /** For each channel, what the samples so far add to each of the next outputs. */
  readonly #pending: Float64Array[];
  #sum = 0;
  #frames = 0;

  constructor(rate: number, channels: number) {
    this.#weighting = EQUAL_LOUDNESS[rate];
    this.windowFrames = Math.ceil(rate / WINDOWS_PER_SECOND);
    this.#pending = Array.from({ length: channels }, () => new Float64Array(ORDER + 1));
  }

  /** Overwrites the planes. Gives the level of each window that ends, and the frame at which it does. */
  *measure(planes: readonly Float64Array[], frames: number): Generator<[decibels: number, end: number]> {
    planes.forEach((plane, channel) => this.#weigh(plane, frames, this.#pending[channel]));
    this.#cascade.run([this.#weighting.highPass], planes, frames);
    for (let from = 0; from < frames;) {
      const end = Math.min(frames, from + this.windowFrames - this.#frames);
      for (const plane of planes) this.#sum += sumOfSquares(plane, from, end);
      this.#frames += end - from;
      from = end;
      if (this.#frames < this.windowFrames) return;
      const power = (this.#sum * 2 ** 30) / this.#frames / planes.length;
      this.#sum = this.#frames = 0;
      yield [10 * Math.log10(power), end];
    }
  }

  #weigh(plane: Float64Array, frames: number, pending: Float64Array): void {
    const { input, output } = this.#weighting;
    for (let i = 0; i < frames; i++) {
      const x = Number.isFinite(plane[i]) ? plane[i] + BIAS : 0;
      const y = (plane[i] = input[0] * x + pending[0]);
      for (let tap = 1; tap <= ORDER; tap++) pending[tap - 1] = pending[tap] + input[tap] * x - output[tap] * y;
    }
  }
}

/** The energy of a stretch of samples. */
export function sumOfSquares(plane: Float64Array, from: number, to: number): number {
  let sum = 0;
  for (let i = from; i < to; i++) sum += plane[i] * plane[i];
  return sum;
}
