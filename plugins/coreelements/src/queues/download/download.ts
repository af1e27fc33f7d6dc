import { Condition, MediaBuffer, Task } from '@padlink/plugin-sdk';
import type { Flow, PullResult, SinkPad, Spool } from '@padlink/plugin-sdk';
import type { Supply } from '../buffering.js';
import { BLOCK, FileStore, MemoryStore } from './stores.js';
import type { Store, Stretch } from './stores.js';

/** Memory holds this many times what is read ahead, for a demuxer that steps back or reads in several places. */
const PLACES = 3;
const LEAST_MEMORY = 4 << 20;

/** What a download needs of its queue. */
export interface DownloadHost {
  readonly sink: SinkPad;
  /** How many bytes to have ready for the reader; 0 for all. */
  readAhead(): number;
  /** Called when bytes have entered or left, and with neither when something else has changed. */
  moved(entered: number, left: number): void;
}

/** A stream of bytes that arrives ahead of its reader, who may read anywhere in it. */
export class Download {
  /** Known at the end, if not before. */
  size: number | undefined;
  readonly #host: DownloadHost;
  readonly #store: Store;
  readonly #toFile: boolean;
  readonly #changed = new Condition();
  readonly #task: Task;
  /** Where the last read ended, or where the one that waits starts. */
  #position = 0;
  #waiting: { readonly end: number } | undefined;
  /** The reader's place in the stretch that is being fetched. The reader may also read elsewhere, from what is stored. */
  #served = 0;
  /** The place that the reader left for another, as it does for an index at the end. */
  #left: number | undefined;
  #fetching: { readonly offset: number } | undefined;
  /** The part of a block for which upstream last had nothing to give. */
  #lacking = { start: 0, end: 0 };
  #failure: Exclude<Flow, 'ok' | 'eos'> | undefined;

  /** Without a `spool` it keeps a part in memory, and so must `fetch` from a source with random access. */
  constructor(host: DownloadHost, size: number | undefined, spool: Spool | undefined) {
    this.#host = host;
    this.size = size;
    this.#toFile = spool !== undefined;
    const isWanted = (offset: number): boolean =>
      offset + BLOCK > this.#served && offset < Math.max(this.#served + this.#reach, this.#waiting?.end ?? 0);
    this.#store = spool
      ? new FileStore(spool)
      : new MemoryStore(() => Math.max(LEAST_MEMORY, PLACES * this.#reach), isWanted);
    this.#task = new Task(() => this.#fetchNext(), this.#report, host.sink.element);
  }

  get supply(): Supply {
    const end = this.#store.missingFrom(this.#position);
    const bytes = end - this.#position;
    const starving = this.#waiting !== undefined;
    const complete = this.#failure !== undefined || this.#endsAt(end) || (!starving && bytes >= this.#reach);
    return { buffers: 0, bytes, time: 0, starving, complete };
  }

  /** The parts that it has. */
  get ranges(): readonly Stretch[] {
    return this.#store.ranges;
  }

  /** How many bytes the reader still lacks from its place on, if that is known. */
  get lacking(): number | undefined {
    const ahead = this.ranges.map(({ start, stop }) => Math.max(0, stop - Math.max(start, this.#position)));
    return this.size === undefined ? undefined : ahead.reduce((rest, held) => rest - held, this.size - this.#position);
  }

  /** Starts to pull from upstream. */
  fetch(): void {
    this.#task.start();
  }

  /** Takes what upstream pushes. */
  append(bytes: Buffer): void {
    this.#arrive(this.#store.missingFrom(0), bytes);
  }

  /** Upstream has pushed all that it has. */
  end(): void {
    this.size = this.#store.missingFrom(0);
    this.#arrive(this.size, Buffer.alloc(0));
  }

  /** Reads up to `most` bytes, once `least` are there or the stream ends. A read that still waits is given up. */
  read(offset: number, most: number, least = most): PullResult {
    this.interrupt();
    this.#position = offset;
    const result = this.#take(most, least);
    if (result) return result;
    const frontier = this.#store.missingFrom(this.#served);
    if (frontier !== this.#store.missingFrom(offset) && !this.#endsAt(frontier)) this.#left = this.#served;
    this.#served = offset;
    const waiting = (this.#waiting = { end: offset + least });
    this.#host.moved(0, 0);
    return this.#takeLater(waiting, most, least);
  }

  /** Gives up the read that waits, and has the fetching look again at what is wanted. */
  interrupt(): void {
    this.#waiting = undefined;
    this.#changed.notify();
  }

  /** Has the fetching look again at how far to read ahead. */
  wake(): void {
    this.#changed.notify();
  }

  /** Ends all reads and frees the store. */
  async close(): Promise<void> {
    this.#fail('flushing');
    await this.#task.stop();
    this.#store.close();
  }

  get #reach(): number {
    return this.#host.readAhead() || Infinity;
  }

  /** Whether nothing can come at an offset that the store lacks. */
  #endsAt(offset: number): boolean {
    return offset >= (this.size ?? Infinity) || (offset >= this.#lacking.start && offset < this.#lacking.end);
  }

  #take(most: number, least: number): Awaited<PullResult> | undefined {
    if (this.#failure) return this.#failure;
    const offset = this.#position;
    const end = this.#store.missingFrom(offset);
    const length = Math.min(most, end - offset);
    if (length < least && !this.#endsAt(end)) return undefined;
    const result = length === 0 ? 'eos' : new MediaBuffer(this.#store.read(offset, length), { offset });
    this.#position += length;
    this.#waiting = undefined;
    // The fetching stays with its stretch while it has work there, as moving it costs a request.
    const frontier = this.#store.missingFrom(this.#served);
    const isDone = this.#endsAt(frontier) || frontier - this.#served >= this.#reach;
    if (end === frontier || (isDone && end - offset < this.#reach / 2)) this.#served = this.#position;
    this.#host.moved(0, length);
    return result;
  }

  async #takeLater(waiting: object, most: number, least: number): Promise<Awaited<PullResult>> {
    for (;;) {
      await this.#changed.wait();
      const result = waiting === this.#waiting ? this.#take(most, least) : 'flushing';
      if (result) return result;
    }
  }

  /** The offset of the block to fetch, if any is wanted now. */
  #wanted(): number | undefined {
    if (this.#left !== undefined && !this.#waiting && this.#endsAt(this.#store.missingFrom(this.#served))) {
      this.#served = this.#left;
      this.#left = undefined;
    }
    const offset = this.#store.missingFrom(this.#served);
    const needed = offset < (this.#waiting?.end ?? 0) || this.#toFile || offset - this.#served < this.#reach;
    return needed && !this.#endsAt(offset) ? offset - (offset % BLOCK) : undefined;
  }

  /** A block that is on its way is waited for, unless the reader is waiting for another. */
  async #fetchNext(): Promise<boolean> {
    const offset = this.#wanted();
    const isFree = !this.#fetching || (this.#waiting && this.#fetching.offset !== offset);
    if (this.#failure) return false;
    if (offset === undefined || !isFree) return this.#changed.wait().then(() => true);
    const fetching = (this.#fetching = { offset });
    const result = this.#host.sink.pullRange(offset, BLOCK);
    if (!(result instanceof Promise)) this.#fetched(fetching, result);
    else result.then((settled) => this.#fetched(fetching, settled)).catch(this.#report);
    return true;
  }

  #fetched(fetching: { readonly offset: number }, result: Awaited<PullResult>): void {
    const bytes = typeof result === 'string' ? Buffer.alloc(0) : result.keep().data;
    if (typeof result !== 'string') result.release();
    if (fetching !== this.#fetching || this.#failure) return;
    this.#fetching = undefined;
    if (typeof result === 'string' && result !== 'eos') return this.#fail(result);
    const { offset } = fetching;
    const had = this.#store.missingFrom(offset);
    const end = offset + bytes.length;
    if (bytes.length < BLOCK) this.#lacking = { start: end, end: offset + BLOCK };
    this.#arrive(offset, end > had ? bytes : Buffer.alloc(0));
  }

  #arrive(offset: number, bytes: Buffer): void {
    if (bytes.length > 0) this.#store.write(offset, bytes);
    this.#changed.notify();
    this.#host.moved(bytes.length, 0);
  }

  readonly #report = (error: unknown): void => {
    this.#host.sink.element.postError(error);
    this.#fail('error');
  };

  #fail(flow: Exclude<Flow, 'ok' | 'eos'>): void {
    this.#failure ??= flow;
    this.#changed.notify();
    this.#host.moved(0, 0);
  }
}
