import { setMaxListeners } from 'node:events';
import type { MediaError, Pipeline, Runtime } from '@padlink/plugin-sdk';

/** What all parts of one stream share. */
export interface Context {
  readonly runtime: Runtime;
  /** What the names of its `intersink`s begin with. */
  readonly prefix: string;
  /** How long a source or an encoder outlasts its last viewer. */
  readonly idleTime: number;
  readonly warn: (warning: MediaError) => void;
}

/** Runs a pipeline on the runtime's clock to its end, or until the signal aborts. Rejects with its error. */
export async function play(pipeline: Pipeline, { runtime, warn }: Context, signal: AbortSignal): Promise<void> {
  pipeline.bus.on('warning', ({ error }) => warn(error));
  try {
    await pipeline.useClock(runtime.clock).run({ signal });
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

/** A controller that also aborts with any of these signals. Unlike `AbortSignal.any`, it leaves nothing behind on them. */
export function within(...outer: AbortSignal[]): AbortController {
  const controller = new AbortController();
  const { signal } = controller;
  setMaxListeners(0, signal);
  for (const each of outer) {
    const abort = (): void => controller.abort(each.reason);
    if (each.aborted) abort();
    if (signal.aborted) break;
    each.addEventListener('abort', abort);
    signal.addEventListener('abort', () => each.removeEventListener('abort', abort));
  }
  return controller;
}
