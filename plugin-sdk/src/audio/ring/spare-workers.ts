// Workers whose device was closed wait here for the next. A native binding, such as koffi's, does not give back all
// its memory when its thread ends, so a new thread for each stream would make the process grow without bound.
import type { Worker } from 'node:worker_threads';

const MOST_SPARES = 4;

/** Each with the driver that it has loaded, the longest unused first. They hold no device, and do not keep Node running. */
const spares = new Map<Worker, string>();

/** A worker for a driver's module: one that has loaded it already, or a new one. */
export async function takeWorker(module: URL): Promise<Worker> {
  const threads = await import('node:worker_threads');
  for (const [spare, loaded] of spares) if (loaded === module.href && spares.delete(spare)) return spare;
  // The application's flags, such as loaders, mean nothing to the worker, and some are refused in one.
  const worker = new threads.Worker(new URL('./worker.js', import.meta.url), { execArgv: [], env: threads.SHARE_ENV });
  const forget = (): void => void spares.delete(worker);
  return worker.on('error', forget).on('exit', forget);
}

/** Takes back a worker that has closed its device. */
export function returnWorker(worker: Worker, module: URL): void {
  worker.unref();
  spares.set(worker, module.href);
  const [oldest] = spares.keys();
  if (spares.size > MOST_SPARES && spares.delete(oldest)) void oldest.terminate();
}
