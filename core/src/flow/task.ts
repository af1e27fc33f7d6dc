import { setImmediate as nextTurn } from 'node:timers/promises';
import type { MaybePromise } from '../support/maybe-promise.js';

/** How long a task runs before it lets timers and I/O have a turn, in milliseconds. */
const TIME_SLICE = 4;

/** The loop that drives data out of a source, a demuxer or a queue. */
export class Task {
  readonly #step: () => MaybePromise<boolean>;
  readonly #onError: (error: unknown) => void;
  #run: { stopped: boolean } | undefined;
  #finished: Promise<void> = Promise.resolve();

  /** `step` does one piece of work and says whether to go on. What it throws ends the loop and goes to `onError`. */
  constructor(step: () => MaybePromise<boolean>, onError: (error: unknown) => void) {
    this.#step = step;
    this.#onError = onError;
  }

  get running(): boolean {
    return this.#run?.stopped === false;
  }

  /** Starts the loop, once an earlier one has ended. The first step never runs inside this call. */
  start(): void {
    if (this.running) return;
    const run = (this.#run = { stopped: false });
    this.#finished = this.#finished.then(() => this.#loop(run));
  }

  /** Resolves when the step under way has ended. Whatever that step waits for must be woken by the caller. */
  stop(): Promise<void> {
    if (this.#run) this.#run.stopped = true;
    return this.#finished;
  }

  async #loop(run: { stopped: boolean }): Promise<void> {
    try {
      for (let deadline = performance.now() + TIME_SLICE; !run.stopped;) {
        const more = this.#step();
        if (more !== true && !(await more)) break;
        if (performance.now() < deadline) continue;
        await nextTurn();
        deadline = performance.now() + TIME_SLICE;
      }
    } catch (error) {
      this.#onError(error);
    }
    run.stopped = true;
  }
}
