// The threads that whole pipelines and jobs run on. Cores belong to the process, so all its runtimes share these.
import { AsyncResource } from 'node:async_hooks';
import { availableParallelism } from 'node:os';
import { MessageChannel, SHARE_ENV, Worker } from 'node:worker_threads';
import type { MessagePort, WorkerOptions } from 'node:worker_threads';
import type { RuntimeOptions } from '../runtime.js';
import { MediaError } from '../support/errors.js';
import { atExit } from '../support/thread-ending.js';
import { Channel, sharedCells } from './channel.js';

/** A thread that has had no work for so many milliseconds ends. */
const IDLE_TIME = 10_000;

/** Work for a thread: a function that a module exports, or else a launch line. */
export interface Order {
  readonly id: number;
  readonly runtime: RuntimeOptions;
  /** Orders with the same key share a runtime. */
  readonly key: string | undefined;
  readonly task: { readonly module: string; readonly name: string } | undefined;
  readonly input: unknown;
}

/** What a thread does for the application's. */
export interface CrewService {
  /** Resolves with nothing if its runtime has a plugin that must not run there. */
  run(order: Order): Promise<{ result: unknown } | undefined>;
  /** Aborts the signal of an order, and resolves when that has ended. */
  stop(id: number, reason: string): Promise<void>;
  /** Calls a method that an order serves. Resolves with nothing if the order has ended first. */
  use(id: number, name: string): Promise<unknown>;
}

/** What the application's thread does for one of the crew. */
export interface HostService {
  ready(): void;
  /** After so many calls, all its orders wait for nothing but this thread. */
  stalled(calls: number): void;
  /** Calls a callback of an order. */
  tell(id: number, name: string, args: unknown[]): unknown;
}

export interface CrewSetup {
  readonly port: MessagePort;
  readonly cells: Int32Array;
}

/** Functions that one side of an order may call on the other's thread. */
export type Callbacks = Readonly<Partial<Record<string, (...args: never[]) => unknown>>>;

/** An order that is under way. */
export interface Errand {
  /** Resolves with nothing if the thread could not take it, and had done nothing. */
  readonly done: Promise<{ result: unknown } | undefined>;
  /** Calls a method that the order serves. Resolves with nothing if the order has ended first. */
  use(name: string): Promise<unknown>;
  /** Lets Node exit without it, until it is next used or stopped. */
  unref(): void;
  /** Tells the order to stop, and why. */
  stop(reason: string): void;
  /** The same, and blocks this thread until the order has ended. */
  stopNow(reason: string): void;
}

const hands = new Set<Hand>();
/** The runtimes, by their keys or options, that a thread could not work for. */
const unfit = new Set<string>();
let lastId = 0;

/** One thread. */
class Hand {
  isReady = false;
  readonly #worker: Worker;
  readonly #channel: Channel<CrewService>;
  readonly #errands = new Map<number, (name: string, args: unknown[]) => unknown>();
  /** The errands that Node need not stay for. */
  readonly #unheeded = new Set<number>();
  #dismissal: NodeJS.Timeout | undefined;
  #calls = 0;

  constructor() {
    const { port1, port2: port } = new MessageChannel();
    const workerData: CrewSetup = { port, cells: sharedCells() };
    const service: HostService = {
      ready: () => void (this.isReady = true),
      stalled: (calls) => void (calls === this.#calls && this.#worker.unref()),
      tell: (id, name, args) => this.#errands.get(id)?.(name, args),
    };
    // The application's flags, such as loaders, mean nothing to the thread, and some are refused in one.
    const options = { workerData, transferList: [port], env: SHARE_ENV, execArgv: [] } satisfies WorkerOptions;
    this.#worker = new Worker(new URL('../crew-main.js', import.meta.url), options);
    this.#channel = new Channel(port1, workerData.cells, service, Infinity);
    port1.unref();
    // A thread that waits for this one's answer could not exit.
    const wake = (): void => this.#channel.end(new MediaError('failed', 'the process is exiting'));
    const forget = atExit(wake);
    let cause: Error | undefined;
    this.#worker.on('error', (error) => (cause = error));
    this.#worker.once('exit', () => {
      const why = cause ? `: ${MediaError.from(cause).message}` : '';
      hands.delete(this);
      this.#channel.end(new MediaError('failed', `the thread that did the work has died${why}`, { cause }));
      forget();
      port1.close();
    });
    this.#rest();
  }

  get load(): number {
    return this.#errands.size;
  }

  take(order: Order, callbacks: Callbacks): Errand {
    const { id } = order;
    const channel = this.#channel;
    clearTimeout(this.#dismissal);
    this.#wake();
    // Callbacks see their caller's AsyncLocalStorage, and not that of whoever started the thread.
    this.#errands.set(
      id,
      AsyncResource.bind((name: string, args: unknown[]) => callbacks[name]?.(...(args as never[]))),
    );
    const done = channel
      .call('run', order)
      .catch((error: Error) => (this.isReady ? Promise.reject(error) : undefined))
      .finally(() => this.#end(id));
    const isOpen = (): boolean => (this.#unheeded.delete(id), this.#errands.has(id) && this.#wake());
    const unref = (): void => {
      if (this.#errands.has(id) && this.#unheeded.add(id).size === this.load) this.#worker.unref();
    };
    // If the thread has died, `done` tells.
    const stop = (reason: string): void => {
      if (isOpen()) channel.call('stop', id, reason).catch(() => {});
    };
    const stopNow = (reason: string): void => {
      try {
        if (isOpen()) void channel.ask('stop', id, reason);
      } catch {
        // A thread that has died does no more.
      }
    };
    const use = async (name: string): Promise<unknown> =>
      isOpen() ? channel.call('use', id, name).catch((error: Error) => this.#unlessDead(error)) : undefined;
    return { done, use, unref, stop, stopNow };
  }

  #end(id: number): void {
    this.#errands.delete(id);
    this.#unheeded.delete(id);
    if (this.load === 0) this.#rest();
    else if (this.#unheeded.size === this.load) this.#worker.unref();
  }

  /** Has the thread keep Node running for a call that is about to be made. */
  #wake(): true {
    this.#calls++;
    this.#worker.ref();
    return true;
  }

  #unlessDead(error: Error): void {
    if (hands.has(this)) throw error;
  }

  #rest(): void {
    this.#worker.unref();
    this.#dismissal = setTimeout(() => hands.delete(this) && void this.#worker.terminate(), IDLE_TIME).unref();
  }
}

function leastBusy(among: Iterable<Hand>): Hand | undefined {
  return [...among].sort((a, b) => a.load - b.load || Number(b.isReady) - Number(a.isReady)).at(0);
}

/** There is none where the system or Node's permissions allow no thread. */
function hire(): Hand | undefined {
  try {
    const hand = new Hand();
    hands.add(hand);
    return hand;
  } catch {
    return undefined;
  }
}

/**
 * The thread for long work: one of its own if there may be another, since a call into a codec holds up all else there.
 * With `rivals`, the work is short, and moves only to a thread that has started and has less than so much to do.
 * Short work keeps V8's compiler and collector busy on a second core, so it gains from a thread only if there is a third.
 */
function handFor(most: number, rivals: number | undefined): Hand | undefined {
  const best = leastBusy(rivals === undefined ? hands : [...hands].filter(({ isReady }) => isReady));
  if (rivals === undefined) return best && (best.load === 0 || hands.size >= most) ? best : hire();
  if (best?.load !== 0 && hands.size < Math.min(most, availableParallelism() - 2)) hire();
  return best && best.load <= rivals ? best : undefined;
}

/** Hands an order to a thread, unless there is none for it. `most` is how many there may be. */
export function dispatch(
  order: Omit<Order, 'id'>,
  callbacks: Callbacks,
  most: number,
  rivals?: number,
): Errand | undefined {
  const name = order.key ?? JSON.stringify(order.runtime);
  const errand = unfit.has(name) ? undefined : handFor(most, rivals)?.take({ ...order, id: ++lastId }, callbacks);
  errand?.done.then(
    (outcome) => outcome ?? unfit.add(name),
    () => {},
  );
  return errand;
}
