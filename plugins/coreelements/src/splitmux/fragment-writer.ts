import { Structure, type AggregatorInput, type Bin, type Element, type MaybePromise } from '@padlink/plugin-sdk';
import type { Item, Run } from './splitter.js';
import { Fragment } from './fragment.js';

/** What a writer needs to know of its splitmuxsink. */
export interface WriterHost {
  readonly bin: Bin;
  readonly stopped: AbortSignal;
  inputs(): readonly AggregatorInput[];
  makeMuxer(): Promise<Element>;
  makeSink(): Element;
  locationOf(index: number): string;
  /** Whether the fragment with this index uses a name or a muxer that the fragments before must first let go of. */
  waitsForEarlier(index: number): boolean;
}

/** Opens, writes and closes the fragments of one run, in order. What fails is posted. */
export class FragmentWriter {
  #fragment: Fragment | undefined;
  #count = 0;
  #writing = Promise.resolve();
  /** Settles when all fragments before the present one are closed. */
  #closing: Promise<unknown> = Promise.resolve();

  constructor(private readonly host: WriterHost) {
    host.stopped.addEventListener('abort', () => this.#dismantle());
  }

  /** Takes over the items. */
  write(runs: readonly Run[]): Promise<void> {
    return this.#inTurn(async () => {
      try {
        for (const { items, cut } of runs) {
          if (cut) await this.#open(items);
          for (const item of items) await this.#fragment?.write({ ...item, buffer: item.buffer.share() });
        }
      } finally {
        for (const { buffer } of runs.flatMap(({ items }) => items)) buffer.release();
      }
    });
  }

  /** Finishes the present fragment, and resolves when all are closed. */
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
    const fragment = new Fragment(host.locationOf(index), muxer, host.makeSink()).set({ name: `fragment${index}` });
    host.bin.add(fragment);
    fragment.connect(host.inputs(), items);
    await fragment.setState('playing');
    this.#fragment = fragment;
    this.#announce('opened', fragment, Math.max(0, items[0].time));
  }

  #beginClosing(): void {
    const fragment = this.#fragment;
    const earlier = this.#closing;
    if (!fragment) return;
    this.#fragment = undefined;
    const close = async (): Promise<void> => {
      await Promise.all([earlier, fragment.finish()]);
      const isWhole = fragment.ended;
      await fragment.dismantle();
      if (isWhole) this.#announce('closed', fragment, fragment.end);
    };
    this.#closing = close().catch((error) => this.#fail(error));
  }

  #dismantle(): void {
    const stopping = this.host.bin
      .findAll(Fragment)
      .map((fragment) => fragment.dismantle().catch((error) => this.#fail(error)));
    this.#closing = Promise.all([this.#closing, ...stopping]);
  }

  #announce(what: 'opened' | 'closed', { location }: Fragment, time: number): void {
    const structure = new Structure(`splitmuxsink-fragment-${what}`, { location, 'running-time': Math.round(time) });
    this.host.bin.post({ type: 'element', structure });
  }
}
