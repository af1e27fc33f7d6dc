import { Worker } from 'node:worker_threads';
import type { WorkerSetup } from './protocol.js';

/** Starting a worker and loading FFmpeg there costs far more than opening a file, so one waits this long for the next. */
const SPARE_MS = 1000;

const OPTIONS = {
  // The application's own flags, such as loaders, mean nothing to this worker, and some are refused in one.
  execArgv: [],
  // The input's recent chunks must die young, as only a rare full collection would free them later. With more room than
  // that takes, the copies of packets would pile up.
  resourceLimits: { maxYoungGenerationSizeMb: 12 },
};

let spare: { readonly worker: Worker; readonly timer: NodeJS.Timeout } | undefined;

function takeSpare(): Worker | undefined {
  const worker = spare?.worker;
  clearTimeout(spare?.timer);
  spare = undefined;
  return worker;
}

/** Apart from any lease, so that its timer keeps no pipeline in memory. */
function dismissSpare(): void {
  void takeSpare()?.terminate();
}

/** The use of a worker thread for one container. */
export class WorkerLease {
  readonly worker: Worker;
  /** Resolves when the worker has closed the container or died, with the reason that it answers no more. */
  readonly ended: Promise<Error>;

  constructor(setup: WorkerSetup) {
    const worker = (this.worker = takeSpare() ?? new Worker(new URL('./worker.js', import.meta.url), OPTIONS));
    worker.postMessage(setup, [setup.port]);
    this.ended = new Promise((resolve) => {
      let reason = new Error('the demuxing thread has ended');
      const fail = (error: Error): void => void (reason = error);
      const end = (): void => resolve(reason);
      worker.on('error', fail).once('exit', end);
      worker.once('message', () => {
        if (spare) return void worker.terminate();
        worker.off('error', fail).off('exit', end).unref();
        spare = { worker, timer: setTimeout(dismissSpare, SPARE_MS).unref() };
        end();
      });
    });
  }
}
