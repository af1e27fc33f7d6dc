import { Worker } from 'node:worker_threads';
import { Condition } from '@padlink/plugin-sdk';
import { DeviceError } from './native/protocol.js';
import type { Call, Commands, Report } from './native/protocol.js';

/** The module whose `kernel` makes the real system calls. */
export const KERNEL = new URL('./native/kernel.js', import.meta.url);

type Answer = Extract<Report, { type: 'answer' }>;
export type News = Exclude<Report, Answer>;

/** The main thread's end of a worker. It keeps Node running only while something waits for the worker. */
export class CameraThread {
  readonly #worker: Worker;
  readonly #heard = new Condition();
  readonly #callers: ((answer: Answer) => void)[] = [];
  #death: DeviceError | undefined;
  #exited = false;
  #waiting = 0;

  constructor(kernel: URL, listener: (news: News) => void = () => {}) {
    // The application's flags, such as loaders, mean nothing to the worker, and some are refused in one.
    this.#worker = new Worker(new URL('./native/worker.js', import.meta.url), {
      workerData: kernel.href,
      execArgv: [],
    });
    this.#worker.on('message', (report: Report) => {
      if (report.type === 'answer') this.#callers.shift()?.(report);
      else listener(report);
      this.#heard.notify();
    });
    this.#worker.on('error', ({ message }) => {
      listener({ type: 'broken', failure: (this.#death = new DeviceError('fault', `its thread failed: ${message}`)) });
    });
    this.#worker.on('exit', () => {
      this.#exited = true;
      this.#heard.notify();
    });
  }

  /** Commands are carried out in the order of the calls. Rejects with a `DeviceError`. */
  async call<N extends keyof Commands>(name: N, ...args: Parameters<Commands[N]>): Promise<ReturnType<Commands[N]>> {
    let answer: Answer | undefined;
    this.#callers.push((given) => (answer = given));
    this.#worker.postMessage({ name, args } satisfies Call);
    await this.until(() => answer !== undefined);
    if (!answer) throw this.#death ?? new DeviceError('fault', 'its thread has ended');
    if (answer.failure) throw new DeviceError(answer.failure.reason, answer.failure.detail);
    return answer.value as ReturnType<Commands[N]>;
  }

  /** Resolves once `done` holds, the worker has ended or `signal` aborts. */
  async until(done: () => boolean, signal?: AbortSignal): Promise<void> {
    const wake = (): void => this.#heard.notify();
    signal?.addEventListener('abort', wake);
    if (++this.#waiting === 1) this.#worker.ref();
    try {
      while (!(done() || this.#exited || signal?.aborted)) await this.#heard.wait();
    } finally {
      if (--this.#waiting === 0) this.#worker.unref();
      signal?.removeEventListener('abort', wake);
    }
  }

  /** Closes the device, and resolves once the worker has ended. */
  async end(): Promise<void> {
    this.#worker.postMessage({ name: 'exit', args: [] } satisfies Call);
    await this.until(() => false);
  }
}
