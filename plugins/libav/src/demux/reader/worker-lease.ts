import { MediaError, SECOND, type WorkerPool } from '@padlink/plugin-sdk';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { Worker } from 'node:worker_threads';
import type { WorkerSetup } from './protocol.js';

/** Starting a worker and loading FFmpeg there costs far more than opening a file, so one waits this long for the next. */
const SPARE_TIME = SECOND;

const MODULE = new URL('./worker.js', import.meta.url);

const OPTIONS = {
  // The input's recent chunks must die young, as only a rare full collection would free them later. With more room than
  // that takes, the copies of packets would pile up.
  resourceLimits: { maxYoungGenerationSizeMb: 12 },
};

/** The use of a worker thread for one container. */
export class WorkerLease {
  readonly worker: Worker;
  /** Resolves when the worker has closed the container or died, with the reason that it answers no more. */
  readonly ended: Promise<Error>;

  constructor(pool: WorkerPool, setup: WorkerSetup) {
    if (!existsSync(MODULE)) {
      const remedy = "in a bundle, build 'padlink/plugins/demux-worker' to that path";
      throw new MediaError('library', `demuxing a stream needs ${fileURLToPath(MODULE)}; ${remedy}`);
    }
    const worker = (this.worker = pool.take(MODULE, OPTIONS));
    worker.postMessage(setup, [setup.port]);
    this.ended = new Promise((resolve) => {
      let reason = new Error('the demuxing thread has ended');
      const fail = (error: Error): void => void (reason = error);
      const end = (): void => resolve(reason);
      worker.on('error', fail).once('exit', end);
      worker.once('message', () => {
        pool.giveBack(worker.off('error', fail).off('exit', end), SPARE_TIME);
        end();
      });
    });
  }
}
