import { Structure, type AggregatorInput, type Bin, type Element, type MaybePromise } from '@padlink/plugin-sdk';
import type { Item, Run } from './splitmux-cutter.js';
import { Part } from './splitmux-part.js';

/** What a series needs to know of its splitmuxsink. */
export interface SeriesHost {
  readonly bin: Bin;
  readonly stopped: AbortSignal;
  inputs(): readonly AggregatorInput[];
  makeMuxer(): Promise<Element>;
  makeSink(): Element;
  locationOf(index: number): string;
  /** Whether the part with this index uses a name or a muxer that the parts before must first let go of. */
  waitsForEarlier(index: number): boolean;
}

/** Opens, writes and closes the parts of one run, in order. What fails is posted. */
export class Series {
  #part: Part | undefined;
  #count = 0;
  #writing = Promise.resolve();
  /** Settles when all parts before the present one are closed. */
  #closing: Promise<unknown> = Promise.resolve();

  constructor(private readonly host: SeriesHost) {
    host.stopped.addEventListener('abort', () => this.#dismantle());
  }

  /** Takes over the items. */
  write(runs: readonly Run[]): Promise<void> {
    return this.#inTurn(async () => {
      try {
        for (const { items, cut } of runs) {
          if (cut) await this.#open(items);
          for (const item of items) await this.#part?.write({ ...item, buffer: item.buffer.share() });
        }
      } finally {
        for (const { buffer } of runs.flatMap(({ items }) => items)) buffer.release();
      }
    });
  }

  /** Finishes the present part, and resolves when all are closed. */
  async close(): Promise<void> {
    await this.#inTurn(() => this.#beginClosing());
    await this.#closing;
  }

  #inTurn(work: () => MaybePromise<void>): Promise<void> {
    return (this.#writing = this.#writing.then(work).catch((error) => this.#fail(error)));
  }

  #fail(error: unknown): void {
    if (!this.host.stopped.aborted) this.host.bin.postError(error);
  }

  async #open(items: readonly Item[]): Promise<void> {
    const { host } = this;
    const index = this.#count++;
    this.#beginClosing();
    if (host.waitsForEarlier(index)) await this.#closing;
    const muxer = await host.makeMuxer();
    if (host.stopped.aborted) return;
    const part = new Part(host.locationOf(index), muxer, host.makeSink()).set({ name: `part${index}` });
    host.bin.add(part);
    part.connect(host.inputs(), items);
    await part.setState('playing');
    this.#part = part;
    this.#announce('opened', part, Math.max(0, items[0].time));
  }

  #beginClosing(): void {
    const part = this.#part;
    const earlier = this.#closing;
    if (!part) return;
    this.#part = undefined;
    const close = async (): Promise<void> => {
      await Promise.all([earlier, part.finish()]);
      const isWhole = part.ended;
      await part.dismantle();
      if (isWhole) this.#announce('closed', part, part.end);
    };
    this.#closing = close().catch((error) => this.#fail(error));
  }

  #dismantle(): void {
    const stopping = this.host.bin.findAll(Part).map((part) => part.dismantle().catch((error) => this.#fail(error)));
    this.#closing = Promise.all([this.#closing, ...stopping]);
  }

  #announce(what: 'opened' | 'closed', { location }: Part, time: number): void {
    const structure = new Structure(`splitmuxsink-fragment-${what}`, { location, 'running-time': Math.round(time) });
    this.host.bin.post({ type: 'element', structure });
  }
}
