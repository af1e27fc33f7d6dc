import type { MaybePromise } from '@padlink/plugin-sdk';

/** Lets several senders use one pad in turn. It stays synchronous for as long as nothing has to wait. */
export class Serial {
  #last: Promise<unknown> | undefined;

  run<T>(work: () => MaybePromise<T>): MaybePromise<T> {
    const result = this.#last ? this.#last.then(work) : work();
    if (!(result instanceof Promise)) return result;
    const done = (): void => void (this.#last === last && (this.#last = undefined));
    const last: Promise<unknown> = (this.#last = result.then(done, done));
    return result;
  }
}
