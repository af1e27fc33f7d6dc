// Has a job done on another thread, unless something that it was given cannot go there.
import { MediaError } from '@padlink/core';
import { startTask } from '@padlink/core/plugin';
import type { JobOptions, JobProgress } from '../run/job.js';
import { LentStreams } from './streams.js';
import type { AwayOrder, AwayResult, Store } from './worker.js';

/** Other schemes may be a device's or a plugin's, which need not work on any thread. */
const PORTABLE_URI = /^(file|https?|rtsp\w?|rtmps?|srt|udp):/i;
const URI = /^[a-z][a-z\d+.-]+:\/\//i;

/** Whether a value is only data, with no stream or function in it. */
function isPlain(value: unknown): boolean {
  if (typeof value === 'string' || value instanceof URL)
    return !URI.test(String(value)) || PORTABLE_URI.test(String(value));
  if (typeof value !== 'object' || value === null) return typeof value !== 'function' && typeof value !== 'symbol';
  if (value instanceof Uint8Array || value instanceof ArrayBuffer) return true;
  const isData = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  return isData && Object.values(value).every(isPlain);
}

/**
 * Calls the job of that name on another thread, with its input and any output as `given`, and then its options. If it cannot go there, it calls `here`.
 * The callbacks are called on this thread all the same, and the job waits for each.
 */
export async function runAway<Result>(
  name: AwayOrder['name'],
  given: readonly unknown[],
  options: JobOptions & { readonly store?: Store },
  here: () => Promise<Result>,
): Promise<Result> {
  const { signal, onProgress, onWarning, runtime, store, worker, ...rest } = options;
  if (worker === false || signal?.aborted) return here();
  const streams = new LentStreams();
  const args = given.map((each, index) => streams.lend(each, index === 0 ? 'in' : 'out'));
  if (!isPlain([args, rest])) return here();
  /** What a callback has thrown, which comes back only as a copy. */
  let thrown: { readonly value: unknown } | undefined;
  const noting = (call: () => unknown): boolean => {
    try {
      call();
    } catch (value) {
      thrown = { value };
      throw value;
    }
    return signal?.aborted ?? false;
  };
  const callbacks = {
    ...streams.callbacks,
    onProgress: (progress: JobProgress) => noting(() => onProgress?.(progress)),
    onWarning: (warning: MediaError) => noting(() => onWarning?.(warning)),
    set: async (file: string, bytes: Buffer) => void (await store?.set(file, bytes)),
    delete: async (file: string) => void (await store?.delete(file)),
  };
  const has = { onProgress: Boolean(onProgress), onWarning: Boolean(onWarning), store: Boolean(store) };
  const task = {
    module: new URL('./worker.js', import.meta.url).href,
    name: 'perform',
    isBrief: name === 'probe' || name === 'thumbnail',
  };
  const errand = await startTask(runtime, task, { name, args, options: rest, has } satisfies AwayOrder, callbacks);
  const abort = (): void => errand?.stop('abort');
  if (signal?.aborted) abort();
  signal?.addEventListener('abort', abort);
  const outcome = await errand?.done.catch((error: unknown) => ({ result: { error } }));
  signal?.removeEventListener('abort', abort);
  if (!outcome) return here();
  streams.close();
  const answer = outcome.result as AwayResult;
  if ('result' in answer) return answer.result as Result;
  if ('aborted' in answer) throw signal?.reason;
  throw thrown && answer.error instanceof MediaError
    ? Object.assign(answer.error, { cause: thrown.value })
    : (thrown?.value ?? answer.error);
}
