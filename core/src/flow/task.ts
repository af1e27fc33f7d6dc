import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Element } from '../graph/element.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import { STEP } from './trace-points.js';

/** How long a task runs before it lets timers and I/O have a turn, in milliseconds. */
const TIME_SLICE = 4;
/** Many busy tasks share this much of a turn, down to a slice that still outweighs the cost of yielding. */
const SHARED_TIME = 8;
const SHORTEST_SLICE = 0.2;
/** Reading the time costs as much as a short step, so steps that take under `SHORT_BURST` together share one reading. */
const SHORT_BURST = 0.02;
const LONGEST_BURST = 16;

/** How many tasks wait for the next turn of this thread's event loop. */
let yielding = 0;

const timeSlice = (): number => Math.min(TIME_SLICE, Math.max(SHORTEST_SLICE, SHARED_TIME / (yielding + 1)));

/** How many tasks have started in this turn of the event loop, and how many may before the next has to wait for another. */
let starts = 0;
const MOST_STARTS = 64;

/** Tasks that end at once and are started again, as for empty media in a loop, never reach the end of a slice. */
function turnIsOverdue(): boolean {
  if (starts === 0) void nextTurn().then(() => (starts = 0));
  return ++starts > MOST_STARTS;
}

/** The loop that drives data out of a source, a demuxer or a queue. */
export class Task {
  readonly #step: () => MaybePromise<boolean>;
  readonly #onError: (error: unknown) => void;
  readonly #owner: Element | undefined;
  #run: { stopped: boolean } | undefined;
  #finished: Promise<void> = Promise.resolve();

  /**
   * `step` does one piece of work and says whether to go on. What it throws ends the loop and goes to `onError`.
   * An `owner` posts `stream-status` as the loop starts and ends.
   */
  constructor(step: () => MaybePromise<boolean>, onError: (error: unknown) => void, owner?: Element) {
    this.#step = step;
    this.#onError = onError;
    this.#owner = owner;
  }

  /** Whether the loop has been started, and has neither ended nor been told to. */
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
    this.#owner?.post({ type: 'stream-status', status: 'enter' });
    try {
      if (turnIsOverdue()) await nextTurn();
      let now = performance.now();
      for (let deadline = now + timeSlice(), burst = 1; !run.stopped;) {
        const more = this.#steps(burst, run);
        if (more !== true && !(await more)) break;
        const before = now;
        now = performance.now();
        burst = now - before < SHORT_BURST ? Math.min(burst * 2, LONGEST_BURST) : 1;
        if (now < deadline) continue;
        yielding++;
        await nextTurn();
        yielding--;
        now = performance.now();
        deadline = now + timeSlice();
      }
    } catch (error) {
      this.#onError(error);
    }
    run.stopped = true;
    this.#owner?.post({ type: 'stream-status', status: 'leave' });
  }

  /** Does up to `count` steps, until one has to wait. */
  #steps(count: number, run: { stopped: boolean }): MaybePromise<boolean> {
    if (this.#owner && STEP.isHeard) return STEP.trace({ element: this.#owner }, this.#step);
    let more = this.#step();
    while (more === true && --count > 0 && !run.stopped) more = this.#step();
    return more;
  }
}
