import type { Worker } from 'node:worker_threads';
import { Condition } from '@padlink/plugin-sdk';
import { DeviceError } from './native/protocol.js';
import type { Call, Commands, Report } from './native/protocol.js';
import type { WorkerPool } from '@padlink/plugin-sdk';

/** The module whose `kernel` makes the real system calls. */
export const KERNEL = new URL('./native/kernel.js', import.meta.url);

type Answer = Extract<Report, { type: 'answer' }>;
export type News = Exclude<Report, Answer>;

/** The main thread's end of a worker. It keeps Node running only while something waits for the worker. */
export class CameraThread {
  /** Unset once it has ended, or has been given back and may serve another camera. */
  #worker: Worker | undefined;
  readonly #giveBack: () => void;
  readonly #heard = new Condition();
  readonly #callers: ((answer: Answer) => void)[] = [];
  #death: DeviceError | undefined;
  #waiting = 0;

  constructor(pool: WorkerPool, kernel: URL, listener: (news: News) => void = () => {}) {
    const worker = (this.#worker = pool.take(new URL('./native/worker.js', import.meta.url), {
      workerData: kernel.href,
    }));
    const heard = (report: Report): void => {
      if (report.type === 'answer') this.#callers.shift()?.(report);
      else listener(report);
      this.#heard.notify();
    };
    const crashed = ({ message }: Error): void => {
      this.#death = new DeviceError('fault', `its thread failed: ${message}`);
      listener({ type: 'broken', failure: this.#death });
    };
    const gone = (): void => {
      this.#worker = undefined;
      this.#heard.notify();
    };
    this.#giveBack = () => {
      gone();
      pool.giveBack(worker.off('message', heard).off('error', crashed).off('exit', gone));
    };
    worker.on('message', heard).on('error', crashed).on('exit', gone);
  }

  /** Commands are carried out in the order of the calls. Rejects with a `DeviceError`. */
  async call<N extends keyof Commands>(name: N, ...args: Parameters<Commands[N]>): Promise<ReturnType<Commands[N]>> {
    let answer: Answer | undefined;
    this.#callers.push((given) => (answer = given));
    this.#worker?.postMessage({ name, args } satisfies Call);
    await this.until(() => answer !== undefined);
    if (!answer) throw this.#death ?? new DeviceError('fault', 'its thread has ended');
    if (answer.failure) throw new DeviceError(answer.failure.reason, answer.failure.detail);
    return answer.value as ReturnType<Commands[N]>;
  }

  /** Resolves once `done` holds, the worker has gone or `signal` aborts. */
  async until(done: () => boolean, signal?: AbortSignal): Promise<void> {
    const wake = (): void => this.#heard.notify();
    signal?.addEventListener('abort', wake);
    if (++this.#waiting === 1) this.#worker?.ref();
    try {
      while (!(done() || !this.#worker || signal?.aborted)) await this.#heard.wait();
    } finally {
      if (--this.#waiting === 0) this.#worker?.unref();
      signal?.removeEventListener('abort', wake);
    }
  }

  /** Closes the device, and lets go of the worker. */
  async end(): Promise<void> {
    // A thread that has failed has no device open.
    await this.call('close').catch(() => {});
    // An answer that is still to come must not reach the worker's next user.
    while (this.#worker && this.#callers.length > 0) await this.until(() => this.#callers.length === 0);
    if (this.#worker) this.#giveBack();
  }
}
