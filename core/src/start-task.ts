// How a function of another package, such as a job, is run on a thread of the crew.
import { Runtime } from './runtime.js';
import type { Callbacks, Errand } from './threads/crew.js';
import { threadsFor } from './threads/portability.js';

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
  const { dispatch } = await import('./threads/crew.js');
  return dispatch(
    { runtime: model._portableOptions, key: runtime?._key, task, input },
    callbacks,
    task.isBrief ? 2 * most : most,
  );
}
