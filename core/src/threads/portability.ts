import { availableParallelism } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { isBundled, readManifest } from '../registry/discovery.js';
import type { Runtime } from '../runtime.js';
import { isTraced } from '../support/channels.js';
import { MediaError } from '../support/errors.js';

/** How many threads may work for a runtime. None may where they would lack something that the application gave it. */
export function threadsFor(runtime: Runtime): number {
  const setting = runtime._portableOptions.env?.PADLINK_THREADS?.trim();
  if (setting && !/^\d+$/.test(setting)) throw new MediaError('settings', 'PADLINK_THREADS must be a whole number');
  if (!isMainThread || runtime._isCustomised || isTraced() || isBundled()) return 0;
  return setting ? Number(setting) : availableParallelism();
}

/** A plugin may share state with the application, or load an addon that cannot bear threads, unless it says otherwise. */
export function pluginsAllowThreads({ registry }: Runtime): boolean {
  return registry.plugins.every(
    ({ package: name, directory, problem }) =>
      name.startsWith('@padlink/') || problem !== undefined || readManifest(directory!)?.padlink?.threads === true,
  );
}
