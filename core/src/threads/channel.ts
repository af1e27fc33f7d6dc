import { receiveMessageOnPort } from 'node:worker_threads';
import type { MessagePort } from 'node:worker_threads';
import { MediaError } from '../support/errors.js';
import { pack, unpack } from './codec.js';

/** The functions that one thread offers the other. */
export type Service<T> = { [K in keyof T]: (...args: never[]) => unknown };

interface Call {
  readonly id: number;
  readonly method: string;
  readonly args: unknown;
  /** The caller's thread stands still until the reply. */
  readonly blocking: boolean;
}

interface Reply {
  readonly id: number;
  readonly result?: unknown;
  readonly error?: unknown;
}

/** The cells of the memory that both threads share. */
const POSTED = 0;
const ENDED = 1;
/** A thread that was killed cannot say so, and one that loops for ever does not. In milliseconds. */
export const PATIENCE = 10_000;

/** Memory for the two ends of a channel to share. */
export function sharedCells(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT));
}

/**
 * Calls between two threads, in order. A query must be answered at once, so a call can also block; a thread that is
 * blocked serves the other's blocking calls meanwhile, which lets queries nest and cross.
 */
export class Channel<Far extends Service<Far>> {
  readonly #port: MessagePort;
  readonly #cells: Int32Array;
  readonly #near: object;
  readonly #patience: number;
  readonly #pending = new Map<number, (reply: Reply) => void>();
  /** The replies to blocking calls, and what else arrived while one was waited for. */
  readonly #replies = new Map<number, Reply | undefined>();
  readonly #deferred: (Call | Reply)[] = [];
  #lastId = 0;
  #ended: MediaError | undefined;

  /** `patience` is the milliseconds for which a blocking call waits. */
  constructor(port: MessagePort, cells: Int32Array, near: object, patience = PATIENCE) {
    this.#patience = patience;
    this.#port = port;
    this.#cells = cells;
    this.#near = near;
    port.on('message', (message: Call | Reply) => {
      this.#deferred.push(message);
      this.#catchUp();
    });
  }

  call<K extends keyof Far & string>(method: K, ...args: Parameters<Far[K]>): Promise<Awaited<ReturnType<Far[K]>>> {
    return new Promise<Reply>((resolve) => {
      if (this.#ended) throw this.#ended;
      this.#post({ id: ++this.#lastId, method, args, blocking: false });
      this.#pending.set(this.#lastId, resolve);
    }).then((reply) => outcomeOf(reply) as Awaited<ReturnType<Far[K]>>);
  }

  /** Blocks this thread until the other has answered. */
  ask<K extends keyof Far & string>(method: K, ...args: Parameters<Far[K]>): ReturnType<Far[K]> {
    const id = ++this.#lastId;
    this.#replies.set(id, undefined);
    try {
      if (this.#ended) throw this.#ended;
      this.#post({ id, method, args, blocking: true });
      return outcomeOf(this.#await(id)) as ReturnType<Far[K]>;
    } finally {
      this.#replies.delete(id);
      if (this.#deferred.length > 0) queueMicrotask(() => this.#catchUp());
    }
  }

  /** Fails every call, now and later, and wakes the other thread if it is blocked. */
  end(error: MediaError): void {
    this.#ended ??= error;
    Atomics.store(this.#cells, ENDED, 1);
    this.#signal();
    for (const [id, settle] of this.#pending) settle({ id, error: this.#ended });
    this.#pending.clear();
  }

  #await(id: number): Reply {
    for (;;) {
      const posted = Atomics.load(this.#cells, POSTED);
      const reply = this.#replies.get(id);
      if (reply) return reply;
      const message = receiveMessageOnPort(this.#port)?.message as Call | Reply | undefined;
      if (message && 'method' in message && message.blocking) this.#serve(message);
      else if (message && !('method' in message) && this.#replies.has(message.id))
        this.#replies.set(message.id, message);
      else if (message) this.#deferred.push(message);
      else if (Atomics.load(this.#cells, ENDED)) throw new MediaError('failed', 'its thread has ended');
      else if (Atomics.wait(this.#cells, POSTED, posted, this.#patience) === 'timed-out')
        throw new MediaError('failed', `the other thread gave no answer for ${this.#patience / 1000} s`);
    }
  }

  #catchUp(): void {
    for (let message; !this.#ended && (message = this.#deferred.shift());) {
      if ('method' in message) this.#serve(message);
      else {
        this.#pending.get(message.id)?.(message);
        this.#pending.delete(message.id);
      }
    }
  }

  #serve({ id, method, args }: Call): void {
    const fail = (error: unknown): void => {
      const { code, message } = MediaError.from(error);
      try {
        this.#post({ id, error: MediaError.from(error) });
      } catch {
        this.#post({ id, error: new MediaError(code, message) });
      }
    };
    try {
      const served = Reflect.get(this.#near, method) as (...args: unknown[]) => unknown;
      const result = served(...(unpack(args) as unknown[]));
      if (result instanceof Promise) result.then((settled) => this.#post({ id, result: settled })).catch(fail);
      else this.#post({ id, result });
    } catch (error) {
      fail(error);
    }
  }

  #post(message: Call | Reply): void {
    try {
      this.#port.postMessage(pack(message));
    } catch (error) {
      throw MediaError.from(error, 'unsupported', 'only plain data can go from one thread to another');
    }
    this.#signal();
  }

  #signal(): void {
    Atomics.add(this.#cells, POSTED, 1);
    Atomics.notify(this.#cells, POSTED);
  }
}

function outcomeOf(reply: Reply): unknown {
  if ('error' in reply) throw unpack(reply.error);
  return unpack(reply.result);
}
