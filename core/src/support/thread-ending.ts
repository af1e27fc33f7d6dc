// Node stops a worker wherever it is, at `terminate()` and as the process exits. Many addons abort the process if that
// is in or near one of their calls, so a thread that has loaded such an addon is asked to end itself instead.
import { BroadcastChannel, isMainThread, threadId, type Worker } from 'node:worker_threads';

/** How long a thread has to end itself, before it is stopped all the same. In milliseconds. */
const GRACE = 5000;
/** The exit code of a worker that was terminated. */
const TERMINATED = 1;

let exitsByItself = false;
const exitActions = new Set<() => void>();

function runExitActions(): void {
  for (const action of exitActions) action();
}

/** Runs `action` as this thread exits, ahead of its `exit` listeners. Gives the function that calls that off. */
export function atExit(action: () => void): () => void {
  if (exitActions.size === 0) process.prependListener('exit', runExitActions);
  exitActions.add(action);
  return () => {
    if (exitActions.delete(action) && exitActions.size === 0) process.off('exit', runExitActions);
  };
}

function channelOf(thread: number): BroadcastChannel {
  const channel = new BroadcastChannel(`padlink thread ${thread}`);
  channel.unref();
  return channel;
}

/**
 * Call it on loading an addon that cannot bear its thread being stopped. If the parent thread has a runtime,
 * terminating this worker or exiting then makes the worker exit between two turns of its event loop.
 */
export function exitWhenTerminated(): void {
  if (isMainThread || exitsByItself) return;
  exitsByItself = true;
  const exited = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  const channel = channelOf(threadId);
  channel.onmessage = (message) => {
    if ((message as MessageEvent).data === 'exit') process.exit(TERMINATED);
  };
  process.on('exit', () => {
    Atomics.store(exited, 0, 1);
    Atomics.notify(exited, 0);
  });
  channel.postMessage(exited);
}

function askBeforeStopping(worker: Worker, channel: BroadcastChannel, exited: Int32Array): void {
  const stop = worker.terminate.bind(worker);
  const forget = atExit(() => {
    channel.postMessage('exit');
    Atomics.wait(exited, 0, 0, GRACE);
  });
  worker.terminate = () =>
    new Promise((resolve) => {
      const timer = setTimeout(() => void stop(), GRACE);
      worker.once('exit', (code: number) => {
        clearTimeout(timer);
        resolve(code);
      });
      channel.postMessage('exit');
    });
  worker.once('exit', () => {
    forget();
    worker.terminate = stop;
  });
}

function watch(worker: Worker): void {
  const channel = channelOf(worker.threadId);
  channel.onmessage = (message) => {
    channel.onmessage = () => {};
    askBeforeStopping(worker, channel, (message as MessageEvent).data as Int32Array);
  };
  worker.once('exit', () => channel.close());
}

/** Heeds `exitWhenTerminated` in the workers that this thread starts from now on. Other workers are left as they are. */
export function watchWorkers(): void {
  if (!process.listeners('worker').includes(watch)) process.on('worker', watch);
}
