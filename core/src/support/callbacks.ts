/** Calls the application's code. What that throws, or its promise rejects with, goes to `onError`. */
export function guarded<T>(call: () => T, onError: (error: unknown) => void): T | undefined {
  try {
    const result = call();
    const { then } = (result ?? {}) as Partial<PromiseLike<unknown>>;
    if (typeof then === 'function') then.call(result, undefined, onError);
    return result;
  } catch (error) {
    onError(error);
    return undefined;
  }
}

type Listener = (...args: never[]) => unknown;

/** Calls listeners at once and in order. What one throws or rejects with goes to `onError`. */
export class Emitter {
  readonly #listeners = new Map<string, readonly Listener[]>();
  readonly #onError: (error: unknown) => void;

  constructor(onError: (error: unknown) => void) {
    this.#onError = onError;
  }

  on(event: string, listener: Listener): () => void {
    const current = (): readonly Listener[] => this.#listeners.get(event) ?? [];
    this.#listeners.set(event, [...current(), listener]);
    return () =>
      void this.#listeners.set(
        event,
        current().filter((other) => other !== listener),
      );
  }

  has(event: string): boolean {
    return this.#listeners.size > 0 && this.#listeners.has(event);
  }

  emit(event: string, args: unknown[]): void {
    for (const listener of this.#listeners.get(event) ?? [])
      guarded(() => listener(...(args as never[])), this.#onError);
  }
}
