import { guarded } from '../support/callbacks.js';
import { MILLISECOND } from './units.js';

/** A wait on a clock. */
export interface ClockWait {
  /** Resolves with `true` when the time has come, or `false` if the wait was cancelled. */
  readonly done: Promise<boolean>;
  /** Ends the wait. */
  cancel(): void;
}

/** A clock may stall or drift against the timers, so a wait looks at it at least this often, in milliseconds. */
const LONGEST_SLEEP = 100;

/** `Date` counts only milliseconds. The finer clock does not follow when the date is set, so `Date` overrules it then. */
function wallTimeNow(): bigint {
  const elapsed = performance.now();
  const date = Date.now();
  if (Math.abs(performance.timeOrigin + elapsed - date) > 2) return BigInt(date) * 1_000_000n;
  return BigInt(Math.round(performance.timeOrigin * 1000)) * 1000n + BigInt(Math.round(elapsed * MILLISECOND));
}

/** A source of time that never goes back. A subclass needs only `now`. */
export abstract class Clock {
  /** Nanoseconds since the clock's own origin. */
  abstract now(): number;

  /** The wall-clock time at which it shows `time`, going by the machine's. A network clock knows better. */
  toWallTime(time: number): bigint {
    return wallTimeNow() + BigInt(Math.round(time - this.now()));
  }

  /** What it shows at a wall-clock time. */
  fromWallTime(wallTime: bigint): number {
    const now = this.now();
    return now + Number(wallTime - this.toWallTime(now));
  }

  /** Waits until the clock shows `time`. */
  waitUntil(time: number): ClockWait {
    let cancel = (): void => {};
    const done = new Promise<boolean>((resolve) => {
      const stop = this.schedule(time, () => resolve(true));
      cancel = () => {
        stop();
        resolve(false);
      };
    });
    return { done, cancel };
  }

  /** Yields `start`, `start + interval` and so on, each when it is due, until the loop is left or `signal` aborts. */
  async *ticks(start: number, interval: number, signal?: AbortSignal): AsyncGenerator<number, void> {
    if (!(interval > 0)) throw new RangeError('the interval between ticks must be above 0');
    for (let time = start; !signal?.aborted; time += interval) {
      const wait = this.waitUntil(time);
      const cancel = (): void => wait.cancel();
      signal?.addEventListener('abort', cancel);
      const due = await wait.done;
      signal?.removeEventListener('abort', cancel);
      if (due) yield time;
    }
  }

  /** Calls `fire` once the clock shows `time`, and returns a function that calls it off. */
  protected schedule(time: number, fire: () => void): () => void {
    let timer: NodeJS.Timeout | undefined;
    const check = (): void => {
      const remaining = (time - this.now()) / MILLISECOND;
      if (remaining <= 0) fire();
      else timer = setTimeout(checkAgain, Math.min(Math.ceil(remaining), LONGEST_SLEEP));
    };
    // A clock that fails in a timer would end the process. Whoever waits meets the failure at its next reading.
    const checkAgain = (): void => guarded(check, fire);
    check();
    return () => clearTimeout(timer);
  }
}

/** The machine's monotonic time since the process started. */
export class SystemClock extends Clock {
  now(): number {
    return Math.round(performance.now() * MILLISECOND);
  }
}
