// Has a job done on another thread, unless something that it was given cannot go there.
import { MediaError } from '@padlink/core';
import { startTask } from '@padlink/core/plugin';
import type { JobOptions, JobProgress, JobResult } from '../run/job.js';
import type { Batch } from './read-ahead.js';
import { LentStreams } from './streams.js';
import type { AwayOrder, AwayResult, Store } from './worker.js';

/** Other schemes may be a device's or a plugin's, which need not work on any thread. */
const PORTABLE_URI = /^(file|https?|rtsp\w?|rtmps?|srt|udp):/i;
const URI = /^[a-z][a-z\d+.-]+:\/\//i;

/** A job by its name, with its input and any output, and its options. */
export interface Call {
  readonly name: AwayOrder['name'];
  readonly args: readonly unknown[];
  readonly options: JobOptions & { readonly store?: Store };
}

/** A job that another thread has been given. */
interface Departure {
  /** Resolves with nothing if the thread could not take it, and had done nothing. */
  readonly done: Promise<{ readonly result: unknown } | undefined>;
  use(method: string): Promise<unknown>;
  unref(): void;
}

/** Whether a value is only data, with no stream or function in it. */
function isPlain(value: unknown): boolean {
  if (typeof value === 'string' || value instanceof URL)
    return !URI.test(String(value)) || PORTABLE_URI.test(String(value));
  if (typeof value !== 'object' || value === null) return typeof value !== 'function' && typeof value !== 'symbol';
  if (value instanceof Uint8Array || value instanceof ArrayBuffer) return true;
  const isData = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  return isData && Object.values(value).every(isPlain);
}

/** The callbacks are called on this thread all the same, and the job waits for each. */
async function depart({ name, args: given, options }: Call): Promise<Departure | undefined> {
  const { signal, onProgress, onWarning, runtime, store, worker, ...rest } = options;
  if (worker === false || signal?.aborted) return undefined;
  const streams = new LentStreams();
  const args = given.map((each, index) => streams.lend(each, index === 0 ? 'in' : 'out'));
  if (!isPlain([args, rest])) return undefined;
  /** What a callback or an input has thrown, which comes back only as a copy. */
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
    read: (index: number) =>
      streams.callbacks.read(index).catch((value: unknown) => {
        thrown = { value };
        throw value;
      }),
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
  if (!errand) return undefined;
  const abort = (): void => errand.stop('abort');
  if (signal?.aborted) abort();
  signal?.addEventListener('abort', abort);
  const conclude = (outcome: { result: unknown } | undefined): Awaited<Departure['done']> => {
    signal?.removeEventListener('abort', abort);
    if (!outcome) return undefined;
    streams.close();
    const answer = outcome.result as AwayResult;
    if ('result' in answer) return answer;
    if ('aborted' in answer) throw signal?.reason;
    throw thrown && answer.error instanceof MediaError
      ? Object.assign(answer.error, { cause: thrown.value })
      : (thrown?.value ?? answer.error);
  };
  const done = errand.done.catch((error: unknown) => ({ result: { error } })).then(conclude);
  return { done, use: (method) => errand.use(method), unref: () => errand.unref() };
}

/** Calls a job on another thread, or `here` if it cannot go there. */
export async function runAway<Result>(call: Call, here: () => Promise<Result>): Promise<Result> {
  const outcome = await (await depart(call))?.done;
  return outcome ? (outcome.result as Result) : here();
}

/** The same for a job that yields. `note` is given its result so far. */
export async function* yieldAway<Item>(
  call: Call,
  note: (result: JobResult) => void,
  here: () => AsyncIterable<Item>,
): AsyncGenerator<Item, void, undefined> {
  const departure = await depart(call);
  if (!departure) return void (yield* here());
  departure.done.catch(() => {});
  const use = async (method: 'take' | 'leave'): Promise<Batch<Item> | undefined> => {
    const batch = (await departure.use(method)) as Batch<Item> | undefined;
    if (batch) note(batch.result);
    return batch;
  };
  let outcome;
  try {
    for (let batch; (batch = await use('take'))?.items.length;)
      for (const item of batch.items) {
        call.options.signal?.throwIfAborted();
        // The caller may never ask again, and an open FFmpeg demuxer keeps its thread busy for ever.
        departure.unref();
        yield item;
      }
  } finally {
    await use('leave');
    outcome = await departure.done;
  }
  if (!outcome) yield* here();
}
