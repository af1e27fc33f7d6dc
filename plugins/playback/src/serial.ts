import type { MaybePromise } from '@padlink/plugin-sdk';

/** Lets pieces of work take turns, such as senders at one pad. Turns are synchronous while nothing has to wait. */
export class Serial {
  #last: Promise<unknown> | undefined;

  run<T>(work: () => MaybePromise<T>): MaybePromise<T> {
    const result = this.#last ? this.#last.then(work) : work();
    if (!(result instanceof Promise)) return result;
    const done = (): void => void (this.#last === last && (this.#last = undefined));
    const last: Promise<unknown> = (this.#last = result.then(done, done));
    return result;
  }

  /** As `run`, but the work never begins at once, and is left out if `stopped` has aborted by its turn. */
  async later<T>(stopped: AbortSignal, work: () => Promise<T>): Promise<T | undefined> {
    return this.run(() => Promise.resolve().then(() => (stopped.aborted ? undefined : work())));
  }
}
