/** A result that is a promise only when something had to wait. */
export type MaybePromise<T> = T | Promise<T>;

/** Whether a value is a promise, of this realm or of a library such as Bluebird. */
export function isThenable<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof value === 'object' && value !== null && typeof (value as Partial<PromiseLike<T>>).then === 'function';
}

/** Calls `next` with the value: at once if it is there, else when it arrives. */
export function after<T, R>(value: MaybePromise<T>, next: (value: T) => MaybePromise<R>): MaybePromise<R> {
  return isThenable<T>(value) ? Promise.resolve(value).then(next) : next(value);
}

/** Joins results, and stays synchronous when all of them are. */
export function all<T>(values: MaybePromise<T>[]): MaybePromise<T[]> {
  return values.some(isThenable) ? Promise.all(values) : (values as T[]);
}

/** Lets streaming code sleep until other code changes what it is waiting for. Check the condition again on waking. */
export class Condition {
  #promise: Promise<void> | undefined;
  #wake: (() => void) | undefined;

  /** Resolves at the next `notify`. */
  wait(): Promise<void> {
    return (this.#promise ??= new Promise((resolve) => (this.#wake = resolve)));
  }

  /** Wakes everything that waits. */
  notify(): void {
    if (this.#promise === undefined) return;
    this.#promise = undefined;
    this.#wake?.();
  }
}
