import { MediaError, SECOND } from '@padlink/core';
import type { Rendition, Variant } from './manifest.js';
import type { Policy } from './policy.js';

/** How long a variant that has failed is passed over. */
const DISTRUST = 30 * SECOND;
const MOST_STAND_INS = 3;

/** What the element's properties and the network allow now. */
export interface Terms {
  readonly policy: Policy;
  readonly throughput: number;
  readonly maxBitrate: number;
  readonly maxHeight: number;
  readonly now: number;
}

/** Chooses among the variants of one rendition. */
export class Variants {
  current: Variant | undefined;
  /** Whether those with only keyframes are wanted, if there are any. */
  scans = false;
  readonly #all: readonly Variant[];
  readonly #terms: () => Terms;
  readonly #failedAt = new Map<Variant, number>();

  constructor({ variants }: Rendition, terms: () => Terms) {
    this.#all = variants.toSorted((a, b) => a.bitrate - b.bitrate || (a.height ?? 0) - (b.height ?? 0));
    this.#terms = terms;
  }

  choose(buffered: number): Variant {
    const { policy, throughput, maxBitrate, maxHeight } = this.#terms();
    const usable = this.#trusted();
    const allowed = usable.filter(({ bitrate, height = 0 }) => bitrate <= maxBitrate && height <= maxHeight);
    const { current } = this;
    const distinct = allowed.filter((variant) => {
      const alike = allowed.filter(({ bitrate, height }) => bitrate === variant.bitrate && height === variant.height);
      return variant === (alike.find((each) => each === current) ?? alike[0]);
    });
    const variants = distinct.length > 0 ? distinct : usable.slice(0, 1);
    const chosen = policy({ variants, current, throughput, buffered });
    if (!variants.includes(chosen)) throw new MediaError('property', 'the policy must return one of its `variants`');
    return chosen;
  }

  /** Notes a failure, and says whether any variant is left that has not lately failed. */
  distrust(variant: Variant): boolean {
    this.#failedAt.set(variant, this.#terms().now);
    return this.#suitable.some((each) => this.#isTrusted(each));
  }

  /** The others that may have what a variant lacks, the nearest first. */
  standInsFor(variant: Variant): Variant[] {
    const distance = ({ bitrate }: Variant): number => Math.abs(bitrate - variant.bitrate);
    const others = this.#suitable.filter((each) => each !== variant);
    return others.sort((a, b) => distance(a) - distance(b)).slice(0, MOST_STAND_INS);
  }

  get #suitable(): Variant[] {
    const scans = this.scans && this.#all.some(({ keyframesOnly }) => keyframesOnly);
    return this.#all.filter(({ keyframesOnly = false }) => keyframesOnly === scans);
  }

  #isTrusted(variant: Variant): boolean {
    return this.#terms().now - (this.#failedAt.get(variant) ?? -Infinity) >= DISTRUST;
  }

  /** If all have failed, the one that did so first. */
  #trusted(): Variant[] {
    const trusted = this.#suitable.filter((variant) => this.#isTrusted(variant));
    const failedAt = (variant: Variant): number => this.#failedAt.get(variant) ?? 0;
    return trusted.length > 0 ? trusted : this.#suitable.sort((a, b) => failedAt(a) - failedAt(b)).slice(0, 1);
  }
}
