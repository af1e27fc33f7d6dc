import { Worker } from 'node:worker_threads';
import { Condition } from '@padlink/plugin-sdk';
import { DeviceError } from './native/protocol.js';
import type { Call, Commands, Report } from './native/protocol.js';

/** The module whose `kernel` makes the real system calls. */
export const KERNEL = new URL('./native/kernel.js', import.meta.url);

type Answer = Extract<Report, { type: 'answer' }>;
export type News = Exclude<Report, Answer>;

const MOST_SPARES = 4;

/**
 * Workers whose camera was closed, each with its kernel, the longest unused first. koffi does not give back all its
 * memory when its thread ends, so a new thread for each stream or listing would make the process grow without bound.
 */
const spares = new Map<Worker, string>();

function takeWorker(kernel: URL): Worker {
  for (const [spare, loaded] of spares) if (loaded === kernel.href && spares.delete(spare)) return spare;
  // The application's flags, such as loaders, mean nothing to the worker, and some are refused in one.
  const worker = new Worker(new URL('./native/worker.js', import.meta.url), { workerData: kernel.href, execArgv: [] });
  const forget = (): void => void spares.delete(worker);
  return worker.on('error', forget).on('exit', forget);
}

function returnWorker(worker: Worker, kernel: URL): void {
  worker.unref();
  spares.set(worker, kernel.href);
  const [oldest] = spares.keys();
  if (spares.size > MOST_SPARES && spares.delete(oldest)) void oldest.terminate();
}

/** The main thread's end of a worker. It keeps Node running only while something waits for the worker. */
export class CameraThread {
  /** Unset once it has ended, or has been given back and may serve another camera. */
  #worker: Worker | undefined;
  readonly #giveBack: () => void;
  readonly #heard = new Condition();
  readonly #callers: ((answer: Answer) => void)[] = [];
  #death: DeviceError | undefined;
  #waiting = 0;

  constructor(kernel: URL, listener: (news: News) => void = () => {}) {
    const worker = (this.#worker = takeWorker(kernel));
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
      returnWorker(worker.off('message', heard).off('error', crashed).off('exit', gone), kernel);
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
