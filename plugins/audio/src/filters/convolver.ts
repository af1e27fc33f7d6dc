import { CircularConvolution, roomFor, signalOf } from './fourier.js';

/** What going through the Fourier transform costs, in multiplications for each sample and halving. */
const TRANSFORM_COST = 6;

/** Convolves channels with a symmetric kernel of odd length, so that each output lies where its input did. */
export class Convolver {
  /** For each channel, the input that outputs are still to be made from. Silence comes before the first. */
  #inputs: Float64Array[];
  #length: number;
  #kernel: Float64Array;
  #circular: CircularConvolution | undefined;

  constructor(kernel: Float64Array, channels: number) {
    this.#kernel = kernel;
    this.#inputs = Array.from({ length: channels }, () => new Float64Array(this.reach));
    this.#length = this.reach;
  }

  /** How many later frames an output needs. */
  get reach(): number {
    return this.#kernel.length >> 1;
  }

  /** The frames that have come in and not gone out. */
  get held(): number {
    return this.#length - this.reach;
  }

  /** Goes on with another kernel of the same length. */
  replace(kernel: Float64Array): void {
    this.#kernel = kernel;
    this.#circular = undefined;
  }

  /** Without planes it adds silence. */
  add(frames: number, planes?: readonly Float64Array[]): void {
    const start = this.#length;
    const end = (this.#length += frames);
    if (end > this.#inputs[0].length) this.#inputs = this.#inputs.map((input) => signalOf(roomFor(end), input)[0]);
    this.#inputs.forEach((input, channel) =>
      planes ? input.set(planes[channel].subarray(0, frames), start) : input.fill(0, start, end),
    );
  }

  /** All the output that can be made. Call it when more is `held` than its `reach`. */
  take(): Float64Array[] {
    const frames = this.held - this.reach;
    const size = roomFor(this.#length);
    const isLong = frames * this.#kernel.length > TRANSFORM_COST * size * Math.log2(size);
    const outputs = this.#inputs.map((input) =>
      isLong ? this.#byTransform(input, size) : this.#bySums(input, frames),
    );
    for (const input of this.#inputs) input.copyWithin(0, frames, this.#length);
    this.#length -= frames;
    return outputs;
  }

  #bySums(input: Float64Array, frames: number): Float64Array {
    const kernel = this.#kernel;
    const output = new Float64Array(frames);
    for (let i = 0; i < frames; i++) {
      let sum = 0;
      for (let tap = 0; tap < kernel.length; tap++) sum += kernel[tap] * input[i + tap];
      output[i] = sum;
    }
    return output;
  }

  #byTransform(input: Float64Array, size: number): Float64Array {
    if (this.#circular?.size !== size) this.#circular = new CircularConvolution(signalOf(size, this.#kernel));
    const signal = signalOf(size, input.subarray(0, this.#length));
    this.#circular.apply(signal);
    return signal[0].subarray(this.#kernel.length - 1, this.#length);
  }
}
