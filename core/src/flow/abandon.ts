import { timerDelay } from '../time/units.js';

/** Thrown in place of the result of a call that a flush or a stop has cut short. It is no failure, and pads take it for a flush. */
export class CallAbandoned extends Error {
  /** As in every error, the name of its class. */
  override readonly name = 'CallAbandoned';
}

/** What to do about a call that is slow to give up. */
export interface Abandonment<T> {
  readonly signal: AbortSignal;
  /** The nanoseconds that it still has once `signal` has aborted. */
  readonly grace: number;
  abandoned(): void;
  /** Gets a result that came too late. */
  discard?(result: T): unknown;
}

/** Settles as `call` does, until the grace has run out. A rejection after the abort is taken for the call giving up. */
export function unlessAbandoned<T>(call: PromiseLike<T>, options: Abandonment<T>): Promise<T> {
  const { signal, grace } = options;
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    let isAbandoned = false;
    const abandon = (): void => {
      isAbandoned = true;
      options.abandoned();
      reject(new CallAbandoned());
    };
    const aborted = (): void => void (timer = setTimeout(abandon, timerDelay(grace)));
    const settled = (): void => {
      clearTimeout(timer);
      signal.removeEventListener('abort', aborted);
    };
    if (grace < Infinity && signal.aborted) aborted();
    else if (grace < Infinity) signal.addEventListener('abort', aborted);
    Promise.resolve(call)
      .then((result) => {
        settled();
        return isAbandoned ? options.discard?.(result) : resolve(result);
      })
      .catch((error: Error) => {
        settled();
        reject(signal.aborted ? new CallAbandoned() : error);
      });
  });
}
