import { MediaError, SECOND } from '@padlink/core';
import type { Variant } from './manifest.js';

/** What a policy goes by. */
export interface Situation {
  /** Those that the limits allow and that have not lately failed, by rising bit rate. There is at least one. */
  readonly variants: readonly Variant[];
  /** The one that the latest segment was of. */
  readonly current: Variant | undefined;
  /** The bits a second that the network is thought to carry. */
  readonly throughput: number;
  /** The nanoseconds of media that have been fetched and not passed on. */
  readonly buffered: number;
}

/** Chooses the variant of the next segment. */
export type Policy = (situation: Situation) => Variant;

/** The share of the throughput that a variant may need. One that plays keeps its place for longer. */
const SHARE = { toRise: 0.7, toStay: 0.9 };
/** With this much in hand, a dip of the throughput is waited out. */
const PLENTY = 20 * SECOND;

export const POLICIES: Readonly<Record<string, Policy>> = {
  throughput({ variants, current, throughput, buffered }) {
    const fits = (variant: Variant): boolean =>
      variant === current
        ? buffered >= PLENTY || variant.bitrate <= throughput * SHARE.toStay
        : variant.bitrate <= throughput * SHARE.toRise;
    return variants.findLast(fits) ?? variants[0];
  },
  highest: ({ variants }) => variants[variants.length - 1],
  lowest: ({ variants }) => variants[0],
};

export function policyNamed(name: string): Policy {
  if (Object.hasOwn(POLICIES, name)) return POLICIES[name];
  throw new MediaError('property', `the policy must be a function, or one of ${Object.keys(POLICIES).join(', ')}`);
}

/** In seconds of downloading. The short average follows a fall at once, and the long one keeps a burst from counting. */
const HALF_LIVES = [1, 5];
/** Fewer bytes tell more about the delay than about the throughput. */
const LEAST_SAMPLE = 16 * 1024;

/** Measures the throughput of all downloads together, over the time in which any is under way. */
export class Meter {
  readonly #now: () => number;
  readonly #averages = HALF_LIVES.map((halfLife) => ({ halfLife, bits: 0, seconds: 0 }));
  #active = 0;
  #since = 0;
  #bytes = 0;

  constructor(now: () => number) {
    this.#now = now;
  }

  /** In bits a second, once that is known. */
  get throughput(): number | undefined {
    if (this.#bytes < LEAST_SAMPLE) return undefined;
    return Math.min(...this.#averages.map(({ bits, seconds }) => bits / seconds));
  }

  /** Counts the wait for one read, and its bytes. */
  async time<T extends { readonly length: number } | undefined>(read: Promise<T>): Promise<T> {
    if (this.#active++ === 0) this.#since = this.#now();
    let bytes = 0;
    try {
      const result = await read;
      bytes = result?.length ?? 0;
      return result;
    } finally {
      this.#active--;
      this.#note(bytes);
    }
  }

  #note(bytes: number): void {
    const now = this.#now();
    const seconds = (now - this.#since) / SECOND;
    this.#since = now;
    this.#bytes += bytes;
    for (const average of this.#averages) {
      const kept = 0.5 ** (seconds / average.halfLife);
      average.bits = average.bits * kept + bytes * 8;
      average.seconds = average.seconds * kept + seconds;
    }
  }
}
