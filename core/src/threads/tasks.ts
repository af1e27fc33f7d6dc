// How a function of another package, such as a job, is run on a thread of the crew.
import { Runtime } from '../runtime.js';
import type { Callbacks, Errand } from './crew.js';
import { threadsFor } from './portability.js';

/** What a task is given on its thread. */
export interface TaskContext {
  /** It has the plugins, ranks and limits of the one that the task is for. */
  readonly runtime: Runtime;
  /** Calls `listener` whenever the task is told to stop, and at once if it has been. */
  readonly onStop: (listener: (reason: string) => void) => void;
  /** Calls a callback on the application's thread, and blocks until that has returned. */
  readonly ask: (name: string, ...args: unknown[]) => unknown;
  /** The same without blocking, for a callback that may return a promise. */
  readonly call: (name: string, ...args: unknown[]) => Promise<unknown>;
  /** The same, for one whose outcome does not matter. */
  readonly notify: (name: string, ...args: unknown[]) => void;
}

/**
 * Has a thread call `name` of `module` with `input`, which must be plain data, and a `TaskContext`. Without a `runtime`,
 * the thread makes one as `createRuntime()` would here. A task that `isBrief` may have a thread beyond the usual number, so
 * as not to wait among long ones. Resolves with nothing if the work must stay on this thread.
 */
export async function startTask(
  runtime: Runtime | undefined,
  task: { readonly module: string; readonly name: string; readonly isBrief?: boolean },
  input: unknown,
  callbacks: Callbacks,
): Promise<Errand | undefined> {
  const model = runtime ?? new Runtime();
  const most = threadsFor(model);
  if (most === 0) return undefined;
  const { dispatch } = await import('./crew.js');
  return dispatch(
    { runtime: model._portableOptions, key: runtime?._key, task, input },
    callbacks,
    task.isBrief ? 2 * most : most,
  );
}
