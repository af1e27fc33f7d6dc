// A job, as another thread does it.
import type { TaskContext } from '@padlink/core/plugin';
import { convert } from '../convert/convert.js';
import type { ConvertOptions } from '../convert/options.js';
import { frames } from '../frames/frames.js';
import { join } from '../join/join.js';
import { probe } from '../probe/probe.js';
import type { JobIterable } from '../run/outflow.js';
import { samples } from '../samples/samples.js';
import { thumbnail } from '../thumbnail/thumbnail.js';
import { ReadAhead } from './read-ahead.js';
import { borrow } from './streams.js';

const JOBS = { convert, join, probe, thumbnail, frames, samples };

export type Store = NonNullable<ConvertOptions['store']>;

export interface AwayOrder {
  readonly name: keyof typeof JOBS;
  readonly args: readonly unknown[];
  /** Those that are only data. */
  readonly options: object;
  /** Which others the caller gave. */
  readonly has: Readonly<Record<'onProgress' | 'onWarning' | 'store', boolean>>;
}

export type AwayResult = { readonly result: unknown } | { readonly error: unknown } | { readonly aborted: true };

export async function perform({ name, args, options, has }: AwayOrder, context: TaskContext): Promise<AwayResult> {
  const { runtime, onStop, ask, call, serve } = context;
  const stopper = new AbortController();
  const { signal } = stopper;
  // The answer says whether the callback has aborted the job, which must take effect at once.
  const callback = (which: string) => (value: unknown) => void (ask(which, value) && stopper.abort());
  const store: Store = { set: (file, bytes) => call('set', file, bytes), delete: (file) => call('delete', file) };
  const given = {
    ...(has.onProgress && { onProgress: callback('onProgress') }),
    ...(has.onWarning && { onWarning: callback('onWarning') }),
    ...(has.store && { store }),
  };
  onStop(() => stopper.abort());
  try {
    const job = JOBS[name] as (...args: unknown[]) => Promise<unknown> | JobIterable<{ data: ArrayBufferView }>;
    const all = { ...options, ...given, runtime, signal, worker: false };
    const work = job(...args.map((each) => borrow(each, context)), all);
    if (work instanceof Promise) return { result: await work };
    const ahead = new ReadAhead(work, () => stopper.abort());
    serve({ take: () => ahead.take(), leave: () => ahead.leave() });
    return { result: await ahead.finish() };
  } catch (error) {
    return signal.aborted && error === signal.reason ? { aborted: true } : { error };
  }
}
