import { after } from '../support/maybe-promise.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { MediaBuffer } from './buffer.js';
import type { DownstreamEvent, UpstreamEvent } from './events.js';
import type { Answer, Query } from './queries.js';

/** Nothing lets the item pass, `drop` discards it, and another item takes its place. A promise holds the flow. */
export type ProbeResult<T> = MaybePromise<T | 'drop' | undefined | void>;

/** Functions that see what crosses a link. */
export interface Probe {
  /** Sees each buffer that is pushed, and each block that is pulled. */
  buffer?(buffer: MediaBuffer): ProbeResult<MediaBuffer>;
  /** Sees every downstream event but flushes, which cannot be held or dropped. */
  event?(event: DownstreamEvent): ProbeResult<DownstreamEvent>;
  /** Sees the events that travel against the data. */
  upstreamEvent?(event: UpstreamEvent): ProbeResult<UpstreamEvent>;
  /** Sees queries in both directions. It may return an answer of its own, or `null` to leave one unanswered. */
  query?(query: Query): Answer<Query> | null | void;
}

/** An item that passed the probes, or why it did not. */
export type Verdict<T> = T | 'drop' | 'flushing';

type Show<T> = (probe: Probe, item: T) => ProbeResult<T>;

/** The probes of one source pad. */
export class ProbeList {
  #probes: readonly Probe[] = [];
  readonly #holds = new Set<(verdict: 'flushing') => void>();
  readonly #onError: (error: unknown) => void;

  constructor(onError: (error: unknown) => void) {
    this.#onError = onError;
  }

  get isEmpty(): boolean {
    return this.#probes.length === 0;
  }

  get seesBuffers(): boolean {
    return this.#probes.some((probe) => probe.buffer !== undefined);
  }

  add(probe: Probe): () => void {
    this.#probes = [...this.#probes, probe];
    return () => void (this.#probes = this.#probes.filter((other) => other !== probe));
  }

  /** Gives up on whatever the probes are holding. */
  abandon(): void {
    for (const giveUp of this.#holds) giveUp('flushing');
    this.#holds.clear();
  }

  buffer(buffer: MediaBuffer): MaybePromise<Verdict<MediaBuffer>> {
    return this.#run(buffer, (probe, item) => probe.buffer?.(item.keep()));
  }

  event(event: DownstreamEvent): MaybePromise<Verdict<DownstreamEvent>> {
    return this.#run(event, (probe, item) => probe.event?.(item));
  }

  upstreamEvent(event: UpstreamEvent): MaybePromise<Verdict<UpstreamEvent>> {
    return this.#run(event, (probe, item) => probe.upstreamEvent?.(item));
  }

  query(query: Query): Answer<Query> | null {
    for (const probe of this.#probes) {
      const answer = probe.query?.(query);
      // Queries cannot wait, so only `drain` is answered with a promise.
      if (answer instanceof Promise) answer.catch(this.#onError);
      if (answer !== undefined && (query.type === 'drain' || !(answer instanceof Promise))) return answer;
    }
    return undefined;
  }

  #run<T>(item: T, show: Show<T>): MaybePromise<Verdict<T>> {
    const fail = (error: unknown): 'flushing' => {
      this.#onError(error);
      return 'flushing';
    };
    try {
      const verdict = this.#showFrom(new Set(), item, show);
      if (!(verdict instanceof Promise)) return verdict;
      return new Promise((resolve) => {
        this.#holds.add(resolve);
        void verdict.catch(fail).then((settled) => {
          this.#holds.delete(resolve);
          resolve(settled);
        });
      });
    } catch (error) {
      return fail(error);
    }
  }

  /** A probe that is added while another holds the item still gets to see it. */
  #showFrom<T>(shown: Set<Probe>, item: T, show: Show<T>): MaybePromise<T | 'drop'> {
    const probe = this.#probes.find((candidate) => !shown.has(candidate));
    if (!probe) return item;
    return after(show(probe, item), (verdict) =>
      verdict === 'drop' ? 'drop' : this.#showFrom(shown.add(probe), (verdict as T | undefined) ?? item, show),
    );
  }
}
