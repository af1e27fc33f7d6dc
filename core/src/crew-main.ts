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

type Methods = Parameters<TaskContext['serve']>[0];

interface Underway {
  /** Why it is to stop, and what is told of that. */
  reason?: string;
  listener?: (reason: string) => void;
  readonly done: Promise<unknown>;
  /** There are none if it ends without serving any. */
  readonly methods: Promise<Methods | undefined>;
}

const MOST_RUNTIMES = 8;

const { port, cells } = workerData as CrewSetup;
const runtimes = new Map<string, Promise<Runtime | undefined>>();
const errands = new Map<number, Underway>();
/** The calls that it has been sent, and those of its own that it waits for. */
let calls = 0;
let awaited = 0;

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

async function perform(order: Order, serve: TaskContext['serve']): Promise<{ result: unknown } | undefined> {
  const { id, input } = order;
  const [runtime, task] = await Promise.all([runtimeFor(order), taskOf(order)]);
  if (!runtime) return undefined;
  const errand = errands.get(id)!;
  const context: TaskContext = {
    runtime,
    serve,
    onStop(listener) {
      errand.listener = listener;
      if (errand.reason !== undefined) listener(errand.reason);
    },
    ask: (name, ...args) => channel.ask('tell', id, name, args),
    call: (name, ...args) => (attend(1), channel.call('tell', id, name, args).finally(() => attend(-1))),
    notify: (name, ...args) => void channel.call('tell', id, name, args).catch(() => {}),
  };
  return { result: await task(input as never, context) };
}

/** With work in hand the port does not keep the thread alive, so that it shows when nothing else does. */
function attend(change = 0): void {
  awaited += change;
  if (errands.size > 0 && awaited === 0) port.unref();
  else port.ref();
}

function calledFor(id: number): Underway | undefined {
  calls++;
  attend();
  return errands.get(id);
}

const service: CrewService = {
  run(order) {
    let serve!: (methods?: Methods) => void;
    const methods = new Promise<Methods | undefined>((resolve) => (serve = resolve));
    const done = perform(order, serve).finally(() => (serve(), errands.delete(order.id), attend()));
    errands.set(order.id, { done, methods });
    calledFor(order.id);
    return done;
  },
  async stop(id, reason) {
    const errand = calledFor(id);
    if (!errand) return;
    errand.reason = reason;
    errand.listener?.(reason);
    await errand.done.catch(() => {});
  },
  use: async (id, name) => (await calledFor(id)?.methods)?.[name](),
};

const channel = new Channel<HostService>(port, cells, service, Infinity);
exitWhenTerminated();
process.on('exit', () => channel.end(new MediaError('failed', 'the thread is ending')));
process.on('beforeExit', () => {
  port.ref();
  channel.call('stalled', calls).catch(() => {});
});
channel.call('ready').catch(() => {});
