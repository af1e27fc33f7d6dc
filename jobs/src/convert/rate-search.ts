/** The share of a size that is aimed at, as an encoder may run over. */
export const AIM = 0.97;
export const LEAST_BIT_RATE = 8000;
/** An output between these shares is tried again. Under them, its encoder has found nothing to spend the bits on. */
const TOO_SMALL = { from: 0.25, to: 0.9 };
/** By how much a higher rate must have made an output grow for another to be worth trying. */
const LEAST_GROWTH = 1.02;
const MOST_TRIES = { forCloser: 4, forSmaller: 6 };

/** A bit rate, and the bytes that it gave. */
interface Try {
  readonly bitRate: number;
  readonly size: number;
}

/** Finds the bit rate at which an output has nearly `target` bytes, from the sizes that earlier ones gave. */
export class RateSearch {
  readonly #tries: Try[] = [];

  /** `seconds` is the time of all the streams that have the rate. */
  constructor(
    private readonly target: number,
    private readonly seconds: number,
    private readonly highest: number,
  ) {}

  /** The rate to try next, or nothing if the latest output is the best that can be had. That may be too large. */
  next(latest: Try): number | undefined {
    const tries = this.#tries;
    const before = tries.at(-1);
    const isRepeat = tries.some(({ bitRate }) => bitRate === latest.bitRate);
    tries.push(latest);
    const share = latest.size / this.target;
    const guess = Math.round(Math.min(this.highest, Math.max(LEAST_BIT_RATE, this.#guess(latest, before))));
    if (share <= 1) {
      const isStuck = before && latest.bitRate > before.bitRate && latest.size < LEAST_GROWTH * before.size;
      const isSettled = share < TOO_SMALL.from || share >= TOO_SMALL.to || isRepeat || isStuck;
      return isSettled || guess <= latest.bitRate || tries.length >= MOST_TRIES.forCloser ? undefined : guess;
    }
    const fitting = tries.filter(({ size }) => size <= this.target);
    const best = fitting.sort((a, b) => a.size - b.size).at(-1);
    if (tries.length < (best ? MOST_TRIES.forCloser : MOST_TRIES.forSmaller) && guess < latest.bitRate) return guess;
    return isRepeat ? undefined : best?.bitRate;
  }

  /** Along the line through the last two tries. One alone cannot tell a fixed part, such as cover art, from the rest. */
  #guess({ bitRate, size }: Try, before: Try | undefined): number {
    const measured = before ? (size - before.size) / (bitRate - before.bitRate) : 0;
    const slope = measured > 0 && Number.isFinite(measured) ? measured : Math.min(this.seconds / 8, size / bitRate);
    return bitRate + (AIM * this.target - size) / slope;
  }
}
