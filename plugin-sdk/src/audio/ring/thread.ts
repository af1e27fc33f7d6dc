import { isDeepStrictEqual } from 'node:util';
import type { Worker } from 'node:worker_threads';
import { Caps, MediaError } from '@padlink/core';
import type { ErrorCode } from '@padlink/core';
import { Condition } from '@padlink/core/plugin';
import type { AudioInfo } from '../info.js';
import type { AudioDriver } from './driver.js';
import type { Command, Direction, Reply } from './protocol.js';
import { RingBuffer } from './ring-buffer.js';
import { WorkerPool } from '../../workers/pool.js';
import type { Element } from '@padlink/core';

/** An element's wishes, in microseconds. */
interface Timing {
  readonly bufferTime: number;
  readonly latencyTime: number;
}

function errorOf(code: unknown, message: string): MediaError {
  const error = new MediaError(code as ErrorCode, message);
  return typeof error.domain === 'string' ? error : new MediaError('failed', message);
}

/** The main thread's end of a device's worker. It keeps Node running only while something waits for the worker. */
export class AudioThread {
  /** What the device can do, if its driver says. */
  caps: Caps | undefined;
  /** Why the worker has closed the device, if it was not told to. */
  failure: MediaError | undefined;
  readonly #driver: AudioDriver;
  readonly #worker: Worker;
  readonly #changed = new Condition();
  #reply: Reply | undefined;
  #ring: RingBuffer | undefined;
  /** The worker has ended, or has been given back and may serve another device. */
  #gone = false;
  #waiting = 0;

  private constructor(driver: AudioDriver, pool: WorkerPool, worker: Worker, onFailure: (error: MediaError) => void) {
    this.#driver = driver;
    this.#worker = worker;
    const fail = (error: MediaError): void => {
      this.failure ??= error;
      if (this.#ring && !this.#ring.closed) onFailure(this.failure);
    };
    const heard = (reply: Reply): void => {
      if (reply.type === 'failed') fail(errorOf(reply.code, reply.message));
      else if (reply.type === 'closed') giveBack();
      else if (reply.type !== 'captured') this.#reply = reply;
      this.wake();
    };
    const crashed = (error: Error): void => fail(MediaError.from(error, 'failed', "the sound device's thread failed"));
    const exited = (): void => {
      this.#gone = true;
      fail(new MediaError('failed', "the sound device's thread has ended"));
      this.wake();
    };
    const giveBack = (): void => {
      this.#gone = true;
      this.failure ??= new MediaError('state-change', 'the sound device has been closed');
      pool.giveBack(worker.off('message', heard).off('error', crashed).off('exit', exited));
    };
    worker.on('message', heard).on('error', crashed).on('exit', exited);
  }

  /** Opens a device. `onFailure` hears of what goes wrong while it streams. */
  static async open(
    driver: AudioDriver,
    pool: WorkerPool,
    signal: AbortSignal,
    onFailure: (error: MediaError) => void,
  ): Promise<AudioThread> {
    const threads = await import('node:worker_threads');
    const worker = pool.take(new URL('./worker.js', import.meta.url), {
      workerData: driver.module.href,
      env: threads.SHARE_ENV,
    });
    const thread = new AudioThread(driver, pool, worker, onFailure);
    try {
      thread.#send({ type: 'open', module: driver.module.href, options: driver.options });
      const { caps } = await thread.#expect('opened', signal);
      thread.caps = caps === undefined ? undefined : Caps.parse(caps);
      return thread;
    } catch (error) {
      // A driver that is still opening cannot be cut short. It closes the device when it is done.
      if (signal.aborted) thread.#send({ type: 'close' });
      else await thread.close();
      throw error;
    }
  }

  /** Whether it has that device open, and in working order. */
  serves({ module, options }: AudioDriver): boolean {
    return (
      !this.failure && module.href === this.#driver.module.href && isDeepStrictEqual(options, this.#driver.options)
    );
  }

  /** Sets the device up. It stands until the ring is set running. */
  async start(direction: Direction, info: AudioInfo, timing: Timing, extra?: unknown): Promise<RingBuffer> {
    const { format, rate, channels, channelMask, bytesPerFrame } = info;
    const framesIn = (microseconds: number): number => Math.max(1, info.framesIn(microseconds * 1000));
    const periodFrames = framesIn(Math.min(timing.latencyTime, timing.bufferTime / 2));
    const bufferFrames = Math.max(2 * periodFrames, framesIn(timing.bufferTime));
    const settings = { format, rate, channels, channelMask, bytesPerFrame, bufferFrames, periodFrames, extra };
    this.#send({ type: 'configure', direction, settings });
    return (this.#ring = new RingBuffer((await this.#expect('configured')).memory));
  }

  /** Undoes `start`. */
  async stop(): Promise<void> {
    if (!this.#ring) return;
    this.#ring.close();
    await this.until(() => this.failure !== undefined || this.#reply?.type === 'stopped');
    this.#ring = undefined;
  }

  async close(): Promise<void> {
    await this.stop();
    this.#send({ type: 'close' });
    await this.until(() => this.#gone);
  }

  /**
   * Resolves when `done` holds or `signal` aborts. It looks at each word from the worker, and at each `wake`. Meanwhile
   * Node keeps running, as long as a word is `expected`.
   */
  async until(done: () => boolean, signal?: AbortSignal, expected = () => true): Promise<void> {
    signal?.addEventListener('abort', this.wake);
    while (!done() && !signal?.aborted) {
      const holds = Number(expected());
      this.#hold(holds);
      await this.#changed.wait();
      this.#hold(-holds);
    }
    signal?.removeEventListener('abort', this.wake);
  }

  readonly wake = (): void => this.#changed.notify();

  #hold(change: number): void {
    this.#waiting += change;
    if (this.#gone) return;
    if (this.#waiting > 0) this.#worker.ref();
    else this.#worker.unref();
  }

  #send(command: Command): void {
    this.#reply = undefined;
    if (!this.#gone) this.#worker.postMessage(command);
  }

  async #expect<T extends Reply['type']>(type: T, signal?: AbortSignal): Promise<Extract<Reply, { type: T }>> {
    await this.until(() => this.failure !== undefined || this.#reply?.type === type, signal);
    if (this.failure) throw this.failure;
    signal?.throwIfAborted();
    return this.#reply as Extract<Reply, { type: T }>;
  }
}

/** The device of an element, from READY up. */
export class HeldDevice {
  #thread: AudioThread | undefined;

  constructor(private readonly element: Element) {}

  get caps(): Caps | undefined {
    return this.#thread?.caps;
  }

  get thread(): AudioThread {
    if (!this.#thread) throw new MediaError('state-change', `${this.element.name} has no device open`);
    return this.#thread;
  }

  /** Opens it, unless it is open already. */
  async open(driver: AudioDriver, signal: AbortSignal): Promise<void> {
    if (this.#thread?.serves(driver)) return;
    await this.close();
    this.#thread = await AudioThread.open(driver, this.element.runtime.service(WorkerPool), signal, (error) =>
      this.element.postError(error),
    );
  }

  async close(): Promise<void> {
    await this.#thread?.close();
    this.#thread = undefined;
  }
}
