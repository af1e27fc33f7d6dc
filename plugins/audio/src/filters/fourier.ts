/** Complex numbers, as their two parts. */
export type Signal = readonly [real: Float64Array, imaginary: Float64Array];

/** So many zeros, with `start` over the first of the real parts. */
export function signalOf(size: number, start: ArrayLike<number> = []): Signal {
  const real = new Float64Array(size);
  real.set(start);
  return [real, new Float64Array(size)];
}

/** The least power of two that holds so many. */
export const roomFor = (count: number): number => 2 ** Math.ceil(Math.log2(count));

/** Points on the unit circle, by the half turns clockwise to each. */
function circle(count: number, halfTurns: (index: number) => number): Signal {
  const part = (of: (angle: number) => number): Float64Array =>
    new Float64Array(count).map((_, index) => of(-Math.PI * halfTurns(index)));
  return [part(Math.cos), part(Math.sin)];
}

function multiply([real, imaginary]: Signal, [byReal, byImaginary]: Signal): void {
  for (let i = 0; i < byReal.length; i++) {
    const was = real[i];
    real[i] = was * byReal[i] - imaginary[i] * byImaginary[i];
    imaginary[i] = was * byImaginary[i] + imaginary[i] * byReal[i];
  }
}

/** Convolves with one kernel in a circle whose size is a power of two, by the fast Fourier transform. */
export class CircularConvolution {
  readonly size: number;
  readonly #turns: Signal;
  readonly #response: Signal;

  /** It takes the kernel over. */
  constructor(kernel: Signal) {
    const size = (this.size = kernel[0].length);
    this.#turns = circle(size / 2, (index) => (2 * index) / size);
    this.#transform(kernel);
    this.#response = [kernel[0].map((value) => value / size), kernel[1].map((value) => value / size)];
  }

  /** Works in place. */
  apply(signal: Signal): void {
    this.#transform(signal);
    multiply(signal, this.#response);
    // With its parts swapped, the transform is its own inverse.
    this.#transform([signal[1], signal[0]]);
  }

  #transform([real, imaginary]: Signal): void {
    const { size } = this;
    const [cosines, sines] = this.#turns;
    for (let i = 1, shift = Math.clz32(size), reversed = 0; i < size; i++) {
      reversed ^= size - (1 << (Math.clz32(i & -i) - shift - 1));
      if (i >= reversed) continue;
      const a = real[i];
      const b = imaginary[i];
      real[i] = real[reversed];
      imaginary[i] = imaginary[reversed];
      real[reversed] = a;
      imaginary[reversed] = b;
    }
    for (let span = 1, stride = size >> 1; span < size; span *= 2, stride >>= 1) {
      for (let start = 0; start < size; start += 2 * span) {
        for (let low = start, high = start + span, turn = 0; low < start + span; low++, high++, turn += stride) {
          const a = real[high] * cosines[turn] - imaginary[high] * sines[turn];
          const b = real[high] * sines[turn] + imaginary[high] * cosines[turn];
          real[high] = real[low] - a;
          imaginary[high] = imaginary[low] - b;
          real[low] += a;
          imaginary[low] += b;
        }
      }
    }
  }
}

/** The Fourier transform of any number of samples, which Bluestein's chirp turns into a convolution. */
export class FourierTransform {
  readonly #chirp: Signal;
  readonly #convolution: CircularConvolution;
  readonly #work: Signal;

  constructor(count: number) {
    const size = roomFor(2 * count);
    const [cosines, sines] = (this.#chirp = circle(count, (index) => ((index * index) % (2 * count)) / count));
    const [real, imaginary] = signalOf(size);
    for (let i = 0; i < count; i++) {
      real[i] = real[(size - i) % size] = cosines[i];
      imaginary[i] = imaginary[(size - i) % size] = -sines[i];
    }
    this.#convolution = new CircularConvolution([real, imaginary]);
    this.#work = signalOf(size);
  }

  /** The result is longer than the samples, and valid until the next call. */
  of(samples: Float64Array): Signal {
    const work = this.#work;
    for (const part of work) part.fill(0);
    work[0].set(samples);
    multiply(work, this.#chirp);
    this.#convolution.apply(work);
    multiply(work, this.#chirp);
    return work;
  }
}
