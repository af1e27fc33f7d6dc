import { Condition } from '@padlink/core/plugin';
import type { JobResult } from '../run/job.js';
import type { JobIterable } from '../run/outflow.js';

/** A message between threads costs as much as copying some tens of kilobytes, so small items go together. */
const BATCH_BYTES = 256 * 1024;
const BATCH_ITEMS = 256;

/** Some of what a job yields, and its result so far. It has no items only at the end. */
export interface Batch<Item> {
  readonly items: readonly Item[];
  readonly result: JobResult;
}

/** Makes the next batch of a job's items while the caller's thread uses the last. */
export class ReadAhead<Item extends { readonly data: ArrayBufferView }> {
  readonly #changed = new Condition();
  readonly #job: JobIterable<Item>;
  readonly #stop: () => void;
  readonly #made: Promise<void>;
  #items: Item[] = [];
  #bytes = 0;
  #hasEnded = false;
  #failure: { readonly error: unknown } | undefined;
  /** The caller has come to the end, and so to any failure. */
  #isExhausted = false;
  #isLeft = false;

  /** `stop` must make the job fail soon, whatever it waits for. */
  constructor(job: JobIterable<Item>, stop: () => void) {
    this.#job = job;
    this.#stop = stop;
    this.#made = this.#make();
  }

  async take(): Promise<Batch<Item>> {
    while (this.#items.length === 0 && !this.#hasEnded) await this.#changed.wait();
    this.#isExhausted = this.#items.length === 0;
    return this.#batch();
  }

  /** Ends the job where it is. */
  async leave(): Promise<Batch<Item>> {
    this.#isLeft = true;
    this.#stop();
    this.#changed.notify();
    await this.#made;
    this.#items = [];
    return this.#batch();
  }

  /** Resolves once the caller has left, and rejects if it came as far as a failure. */
  async finish(): Promise<void> {
    while (!this.#isLeft) await this.#changed.wait();
    await this.#made;
    if (this.#failure && this.#isExhausted) throw this.#failure.error;
  }

  get #isFull(): boolean {
    return this.#bytes >= BATCH_BYTES || this.#items.length >= BATCH_ITEMS;
  }

  #batch(): Batch<Item> {
    const { warnings, lost, pipeline } = this.#job;
    this.#bytes = 0;
    this.#changed.notify();
    return { items: this.#items.splice(0), result: { warnings, lost, pipeline } };
  }

  async #make(): Promise<void> {
    try {
      for await (const item of this.#job) {
        this.#items.push(item);
        this.#bytes += item.data.byteLength;
        this.#changed.notify();
        while (this.#isFull && !this.#isLeft) await this.#changed.wait();
        if (this.#isLeft) break;
      }
    } catch (error) {
      this.#failure = { error };
    }
    this.#hasEnded = true;
    this.#changed.notify();
  }
}
