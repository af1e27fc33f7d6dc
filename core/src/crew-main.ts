// What a thread of the crew runs: any number of orders, each with a runtime like the one that it came from.
import { workerData } from 'node:worker_threads';
import { createRuntime, type Runtime } from './runtime.js';
import { MediaError } from './support/errors.js';
import { exitWhenTerminated } from './support/thread-ending.js';
import { Channel } from './threads/channel.js';
import type { CrewService, CrewSetup, HostService, Order } from './threads/crew.js';
import { runLine } from './threads/line-task.js';
import { pluginsAllowThreads } from './threads/portability.js';
import type { TaskContext } from './threads/task-context.js';

type Task = (input: never, context: TaskContext) => Promise<unknown>;

const MOST_RUNTIMES = 8;

const { port, cells } = workerData as CrewSetup;
const runtimes = new Map<string, Promise<Runtime | undefined>>();
const errands = new Map<number, { reason?: string; listener?: (reason: string) => void; done?: Promise<unknown> }>();

function runtimeFor({ runtime: options, key }: Order): Promise<Runtime | undefined> {
  const known = key === undefined ? undefined : runtimes.get(key);
  // The application's thread meets any failure again, and tells of it.
  const made =
    known ??
    createRuntime(options).then(
      (runtime) => (pluginsAllowThreads(runtime) ? runtime : undefined),
      () => undefined,
    );
  if (key !== undefined) runtimes.set(key, made);
  if (runtimes.size > MOST_RUNTIMES) runtimes.delete([...runtimes.keys()][0]);
  return made;
}

async function taskOf({ task }: Order): Promise<Task> {
  return task ? ((await import(task.module)) as Record<string, Task>)[task.name] : runLine;
}

async function perform(order: Order): Promise<{ result: unknown } | undefined> {
  const { id, input } = order;
  const errand = errands.get(id)!;
  const [runtime, task] = await Promise.all([runtimeFor(order), taskOf(order)]);
  if (!runtime) return undefined;
  const context: TaskContext = {
    runtime,
    onStop(listener) {
      errand.listener = listener;
      if (errand.reason !== undefined) listener(errand.reason);
    },
    ask: (name, ...args) => channel.ask('tell', id, name, args),
    call: (name, ...args) => (port.ref(), channel.call('tell', id, name, args).finally(attend)),
    notify: (name, ...args) => void channel.call('tell', id, name, args).catch(() => {}),
  };
  return { result: await task(input as never, context) };
}

/** With work in hand the port does not keep the thread alive, so that it shows when nothing else does. */
function attend(): void {
  if (errands.size > 0) port.unref();
  else port.ref();
}

const service: CrewService = {
  run(order) {
    errands.set(order.id, {});
    attend();
    const done = perform(order).finally(() => (errands.delete(order.id), attend()));
    errands.get(order.id)!.done = done;
    return done;
  },
  async stop(id, reason) {
    const errand = errands.get(id);
    if (!errand) return;
    attend();
    errand.reason = reason;
    errand.listener?.(reason);
    await errand.done?.catch(() => {});
  },
};

const channel = new Channel<HostService>(port, cells, service, Infinity);
exitWhenTerminated();
process.on('exit', () => channel.end(new MediaError('failed', 'the thread is ending')));
process.on('beforeExit', () => {
  port.ref();
  channel.call('stalled').catch(() => {});
});
channel.call('ready').catch(() => {});
