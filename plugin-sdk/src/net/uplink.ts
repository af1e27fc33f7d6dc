import { MediaError, SECOND } from '@padlink/core';
import type { Element } from '@padlink/core';
import type { MaybePromise } from '@padlink/core/plugin';
import { DropCounter } from '../timing/drop-counter.js';
import { LiveQueue, type Queued } from '../timing/live-queue.js';
import { stayConnected, type Attempt } from './reconnection.js';
import { later } from './timer.js';
import { Wakeup } from './wakeup.js';

/** An uplink that holds its stream up does so with this many bytes in hand. */
const WRITE_AHEAD = 256 * 1024;

/** One connection of an uplink. It closes when the signal of its attempt aborts. */
export interface Connection<Item> {
  /** Sends an item. It returns a promise if it can take no more for now. */
  write(item: Item): MaybePromise<void>;
  /** Takes leave, and resolves when all has gone out. */
  end(): Promise<void>;
}

/** Options of an `Uplink`. Times are nanoseconds. */
export interface UplinkOptions<Item> {
  /** Resolves when the peer takes media. */
  connect(attempt: Omit<Attempt, 'established'>): Promise<Connection<Item>>;
  /** The tries to come back after an outage; -1 for any number. */
  readonly retries: number;
  /** How long a write may take, and how long the end waits for a connection. */
  readonly timeout: number;
  /** How long an item may wait. */
  readonly maxSizeTime: number;
  /** How many bytes may wait. */
  readonly maxSizeBytes: number;
  /** Peers come to it as they please. What goes by without one is then no loss, and one that leaves is no outage. */
  readonly listens?: boolean;
  /** Whether to hold the stream up and drop nothing, as suits a file that is sent at no set pace. */
  holds?(isConnected: boolean): boolean;
  /** Called when it cannot go on before a keyframe. */
  keyframeWanted?(): void;
}

/** What an uplink has done. */
export interface UplinkStats {
  /** Whether it has a peer now. */
  readonly connected: boolean;
  /** How many connections it has had after the first. */
  readonly reconnections: number;
  /** The bytes that it has sent. */
  readonly bytes: number;
  /** The buffers that it has dropped. */
  readonly dropped: number;
}

/**
 * The way from a sink to its peer. It takes items without waiting, and sends them over one connection after another.
 * Each connection after the first begins at a keyframe. While the peer is slow or away, whole groups of pictures are
 * dropped, with a warning. A failure for good is posted as the element's error.
 */
export class Uplink<Item> {
  readonly #element: Element;
  readonly #options: UplinkOptions<Item>;
  readonly #drops: DropCounter;
  readonly #changed = new Wakeup();
  #queue: LiveQueue<Queued & { readonly item: Item }>;
  #sentBytes = 0;
  #connections = 0;
  #isConnected = false;
  /** The present peer has had some of the stream, so it misses what is dropped. */
  #isServed = false;
  #isEnding = false;
  #hasFailed = false;
  /** There while it is connected or tries to be. */
  #stopper: AbortController | undefined;

  /** It connects at `open`, or else at the first item. */
  constructor(element: Element, options: UplinkOptions<Item>) {
    this.#element = element;
    this.#options = options;
    this.#drops = new DropCounter(element, 'its peer is away or does not keep up');
    this.#queue = this.#newQueue();
  }

  /** Its counts so far. */
  get stats(): UplinkStats {
    const reconnections = Math.max(0, this.#connections - 1);
    return { connected: this.#isConnected, reconnections, bytes: this.#sentBytes, dropped: this.#drops.buffers };
  }

  /** Begins to connect. */
  open(): void {
    if (this.#stopper || this.#hasFailed) return;
    const stopper = (this.#stopper = new AbortController());
    this.#isEnding = false;
    this.#run(stopper.signal)
      .catch((error: unknown) => {
        this.#hasFailed = true;
        this.#element.postError(error);
      })
      .finally(() => stopper === this.#stopper && this.#shut());
  }

  /** Takes an item. It returns a promise only while it `holds` the stream up. */
  send(item: Item, { size, delta }: Queued, signal: AbortSignal): MaybePromise<void> {
    const { maxSizeBytes, maxSizeTime } = this.#options;
    this.open();
    if (this.#hasFailed) return;
    this.#queue.push({ item, size, delta });
    this.#changed.notify();
    const hasRoom = (): boolean => this.#queue.bytes <= Math.min(WRITE_AHEAD, maxSizeBytes) || !this.#holds;
    if (this.#holds) return this.#changed.until(hasRoom, signal);
    // The time for the first connection has a limit of its own, and the stream is to be whole from its start.
    const isAwaited = this.#connections === 0 && !this.#options.listens;
    this.#queue.limit(maxSizeBytes, isAwaited ? Infinity : maxSizeTime);
  }

  /** At the end of the stream: sends what waits, and ends the connection. */
  async finish(signal: AbortSignal): Promise<void> {
    const { timeout, listens } = this.#options;
    const isOver = (): boolean => !this.#stopper;
    this.#isEnding = true;
    this.#changed.notify();
    while (!isOver()) {
      await this.#changed.until(() => isOver() || !this.#isConnected, signal);
      const waitsForEver = this.#holds || (this.#connections === 0 && !listens);
      if (listens && !waitsForEver) this.#shut();
      const cancel = waitsForEver ? undefined : later(this.#element.runtime.clock, timeout, () => this.#abandon());
      try {
        await this.#changed.until(() => isOver() || this.#isConnected, signal);
      } finally {
        cancel?.();
      }
    }
    this.#drops.finish();
  }

  /** Closes the connection at once, and forgets what waits. */
  close(): void {
    this.#shut();
    this.#drops.finish();
  }

  get #holds(): boolean {
    return this.#options.holds?.(this.#isConnected) ?? false;
  }

  async #run(signal: AbortSignal): Promise<void> {
    const { retries, listens } = this.#options;
    let hasConnected: boolean;
    const converse = (attempt: Attempt): Promise<void> => this.#converse(attempt, () => (hasConnected = true));
    if (!listens) return stayConnected(this.#element, { retries, signal }, converse);
    for (;;) {
      hasConnected = false;
      try {
        return await stayConnected(this.#element, { retries: 0, signal }, converse);
      } catch (error) {
        if (!hasConnected) throw error;
        if (this.#isEnding) return;
        this.#element.post({ type: 'info', text: `${MediaError.from(error).message}; listening again`, details: {} });
      }
    }
  }

  async #converse(attempt: Attempt, connected: () => void): Promise<void> {
    const { signal, established } = attempt;
    const connection = await this.#options.connect(attempt);
    signal.throwIfAborted();
    if (this.#connections > 0 || (this.#options.listens && !this.#holds)) this.#resume();
    this.#connections++;
    this.#setConnected(true);
    signal.addEventListener('abort', () => this.#setConnected(false));
    connected();
    established();
    for (;;) {
      await this.#changed.until(() => this.#queue.length > 0 || this.#isEnding, signal);
      while (this.#queue.length > 0 && !signal.aborted) {
        const { item, size } = this.#queue.shift()!;
        this.#sentBytes += size;
        this.#isServed = true;
        const writing = connection.write(item);
        if (writing) await this.#inTime(writing, attempt);
        this.#changed.notify();
      }
      signal.throwIfAborted();
      if (this.#isEnding) return this.#inTime(connection.end(), attempt);
    }
  }

  #setConnected(isConnected: boolean): void {
    this.#isConnected = isConnected;
    this.#isServed = false;
    this.#changed.notify();
  }

  #inTime(work: Promise<void>, { signal, lose }: Attempt): Promise<void> {
    const { timeout } = this.#options;
    const giveUp = (): void => lose(new MediaError('write', `the peer has taken nothing for ${timeout / SECOND} s`));
    const cancel = later(this.#element.runtime.clock, timeout, giveUp);
    signal.addEventListener('abort', cancel);
    return work.finally(() => (cancel(), signal.removeEventListener('abort', cancel)));
  }

  /** A live stream goes on at its latest keyframe, and one that was held up at its next. */
  #resume(): void {
    if (!this.#queue.skipTo(this.#holds ? 'earliest' : 'latest')) this.#options.keyframeWanted?.();
  }

  #newQueue(): LiveQueue<Queued & { readonly item: Item }> {
    return new LiveQueue(this.#element.runtime.clock, ({ size }) => {
      if (!this.#options.listens || this.#isServed) this.#drops.count(size);
    });
  }

  #abandon(): void {
    this.#queue.clear();
    this.#shut();
  }

  #shut(): void {
    this.#stopper?.abort();
    this.#stopper = undefined;
    this.#queue = this.#newQueue();
    this.#changed.notify();
  }
}
