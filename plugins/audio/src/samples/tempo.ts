/** The lengths that shape the sound, in frames. */
export interface Strides {
  /** How much is copied in one piece. */
  readonly stride: number;
  /** How much of a piece's start is faded in over what would have followed the piece before. */
  readonly overlap: number;
  /** The width of the range in which the best start for a piece is looked for. */
  readonly search: number;
}

/** The most products for one channel in the search for one piece. Past that, frames are skipped. */
const MOST_WORK = 1 << 18;

/**
 * Changes the length of audio but not its pitch, by waveform-similarity overlap-add: it copies pieces from about where
 * the speed says, each shifted to where it best goes on from the piece before.
 */
export class Tempo {
  framesIn = 0;
  framesOut = 0;
  readonly #speed: number;
  readonly #strides: Strides;
  /** The input from frame `#first` on. */
  #input: Float64Array[];
  #first = 0;
  /** The input that follows the latest piece. */
  readonly #tail: Float64Array[];

  constructor(channels: number, speed: number, strides: Strides) {
    this.#speed = speed;
    this.#strides = strides;
    this.#input = Array.from({ length: channels }, () => new Float64Array(this.#window));
    this.#tail = this.#input.map(() => new Float64Array(strides.overlap));
  }

  /** Takes `frames` of each plane, and gives the pieces that they complete. */
  add(planes: readonly Float64Array[], frames: number): Float64Array[] {
    this.#append(planes, frames);
    const { stride } = this.#strides;
    let end = this.framesOut;
    while (this.#rangeFor(end) + this.#window <= this.framesIn && (end + stride) * this.#speed <= this.framesIn)
      end += stride;
    return this.#render(end);
  }

  /** Gives the rest, so that all the output is as long as the speed says. */
  finish(): Float64Array[] {
    return this.#render(Math.round(this.framesIn / this.#speed));
  }

  /** The input that one piece may need. */
  get #window(): number {
    const { stride, overlap, search } = this.#strides;
    return search + stride + overlap;
  }

  /** Where the search for the piece at an output frame begins, so that the piece's middle is on time on average. */
  #rangeFor(frame: number): number {
    const { stride, search } = this.#strides;
    return frame === 0 ? 0 : Math.max(0, Math.round((frame + stride / 2) * this.#speed - (stride + search) / 2));
  }

  /** The same, but at the end it goes back as far as it must to have sound to copy. */
  #availableRange(frame: number): number {
    return Math.max(0, Math.min(this.#rangeFor(frame), this.framesIn - this.#window));
  }

  #append(planes: readonly Float64Array[], frames: number): void {
    const first = this.#availableRange(this.framesOut);
    const from = first - this.#first;
    const to = this.framesIn - this.#first;
    const kept = this.framesIn - first;
    this.#input = this.#input.map((old, channel) => {
      const plane = old.length < kept + frames ? new Float64Array(2 * (kept + frames)) : old;
      plane.set(old.subarray(from, to));
      plane.set(planes[channel].subarray(0, frames), kept);
      return plane;
    });
    this.#first = first;
    this.framesIn += frames;
  }

  #render(end: number): Float64Array[] {
    const { stride, overlap } = this.#strides;
    const output = this.#input.map(() => new Float64Array(end - this.framesOut));
    for (let frame = this.framesOut; frame < end; frame += stride) {
      const start = frame === 0 ? 0 : this.#bestStart(this.#availableRange(frame) - this.#first);
      const at = frame - this.framesOut;
      const length = Math.min(stride, end - frame);
      const faded = frame === 0 ? 0 : Math.min(overlap, length);
      this.#input.forEach((input, channel) => {
        const plane = output[channel];
        const tail = this.#tail[channel];
        plane.set(input.subarray(start, start + length), at);
        for (let i = 0; i < faded; i++) plane[at + i] = tail[i] + ((plane[at + i] - tail[i]) * i) / overlap;
        tail.set(input.subarray(start + stride, start + stride + overlap));
      });
    }
    this.framesOut = end;
    return output;
  }

  /** Looks coarsely through the range that begins at `from`, and then closely around the best place. */
  #bestStart(from: number): number {
    const { overlap, search } = this.#strides;
    const step = Math.max(1, Math.ceil(Math.sqrt((overlap * search) / MOST_WORK)));
    const coarse = this.#mostAlike(from, from + search, step, step);
    return this.#mostAlike(Math.max(from, coarse - step + 1), Math.min(from + search, coarse + step - 1), 1, step);
  }

  /** The start whose samples differ least from the tail. Of equals, as in silence, the one nearest to the middle. */
  #mostAlike(from: number, to: number, step: number, skip: number): number {
    const middle = (from + to) / 2;
    let best = from;
    let least = Infinity;
    for (let start = from; start <= to; start += step) {
      let difference = 0;
      for (let channel = 0; channel < this.#tail.length && difference <= least; channel++) {
        const input = this.#input[channel];
        const tail = this.#tail[channel];
        for (let i = 0; i < tail.length; i += skip) {
          const error = input[start + i] - tail[i];
          difference += error * error;
        }
      }
      if (difference < least || (difference === least && start <= middle)) {
        best = start;
        least = difference;
      }
    }
    return best;
  }
}
