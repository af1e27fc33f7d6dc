import type { Runtime } from '../runtime.js';

/** What a task is given on its thread. */
export interface TaskContext {
  /** It has the plugins, ranks and limits of the one that the task is for. */
  readonly runtime: Runtime;
  /** Calls `listener` whenever the task is told to stop, and at once if it has been. */
  readonly onStop: (listener: (reason: string) => void) => void;
  /** Offers methods to the application's thread. */
  readonly serve: (methods: Readonly<Record<string, () => unknown>>) => void;
  /** Calls a callback on the application's thread, and blocks until that has returned. */
  readonly ask: (name: string, ...args: unknown[]) => unknown;
  /** The same without blocking, for a callback that may return a promise. */
  readonly call: (name: string, ...args: unknown[]) => Promise<unknown>;
  /** The same, for one whose outcome does not matter. */
  readonly notify: (name: string, ...args: unknown[]) => void;
}
