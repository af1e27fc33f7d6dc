import { createRequire } from 'node:module';
import type * as Threads from 'node:worker_threads';
import { service } from '@padlink/core/plugin';
import { MILLISECOND } from '@padlink/core';

/** The most that wait at once. Beyond that, the one that has waited longest ends. */
const MOST_SPARES = 4;

/** The workers that wait, oldest first. Apart from the pool, so that their listeners do not keep that from the collector. */
class Spares {
  readonly #waiting = new Map<Threads.Worker, { readonly job: string; readonly timer: NodeJS.Timeout | undefined }>();
  readonly #jobs = new WeakMap<Threads.Worker, string>();

  take(job: string): Threads.Worker | undefined {
    const [worker] = [...this.#waiting].find(([, spare]) => spare.job === job) ?? [];
    if (worker) this.#forget(worker);
    return worker;
  }

  adopt(worker: Threads.Worker, job: string): Threads.Worker {
    const ended = (): void => {
      this.#forget(worker);
      this.#jobs.delete(worker);
    };
    this.#jobs.set(worker, job);
    return worker.on('error', ended).on('exit', ended);
  }

  keep(worker: Threads.Worker, time: number): void {
    const job = this.#jobs.get(worker);
    if (job === undefined || this.#waiting.has(worker)) return;
    worker.unref();
    const timer = time < Infinity ? setTimeout(() => this.#dismiss(worker), time / MILLISECOND).unref() : undefined;
    this.#waiting.set(worker, { job, timer });
    const [oldest] = this.#waiting.keys();
    if (this.#waiting.size > MOST_SPARES) this.#dismiss(oldest);
  }

  dismissAll(): void {
    for (const worker of this.#waiting.keys()) this.#dismiss(worker);
  }

  #forget(worker: Threads.Worker): void {
    clearTimeout(this.#waiting.get(worker)?.timer);
    this.#waiting.delete(worker);
  }

  #dismiss(worker: Threads.Worker): void {
    this.#forget(worker);
    void worker.terminate();
  }
}

const abandoned = new FinalizationRegistry<Spares>((spares) => spares.dismissAll());

/**
 * The service that starts worker threads and keeps idle ones for the next user. Starting a thread and loading a native
 * binding there is slow, and a binding such as koffi's does not give back all its memory when its thread ends.
 */
@service
export class WorkerPool {
  readonly #spares = new Spares();

  /** A runtime makes its own: ask for it with `runtime.service(WorkerPool)`. */
  constructor() {
    abandoned.register(this, this.#spares);
  }

  /** A worker that runs `module`: an idle one that was started with the same `workerData`, or else a new one. */
  take(module: URL, options: Omit<Threads.WorkerOptions, 'workerData'> & { workerData?: string } = {}): Threads.Worker {
    const job = JSON.stringify([module, options.workerData]);
    const spare = this.#spares.take(job);
    spare?.ref();
    if (spare) return spare;
    // Loaded here, since most processes start no thread.
    const { Worker } = createRequire(import.meta.url)('node:worker_threads') as typeof Threads;
    // The application's flags, such as loaders, mean nothing to the worker, and some are refused in one.
    return this.#spares.adopt(new Worker(module, { execArgv: [], ...options }), job);
  }

  /** Takes back an idle worker, without your listeners. It waits for `time` nanoseconds, and does not keep Node running. */
  giveBack(worker: Threads.Worker, time = Infinity): void {
    this.#spares.keep(worker, time);
  }
}
