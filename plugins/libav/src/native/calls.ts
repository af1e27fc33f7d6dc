import { atExit } from '@padlink/plugin-sdk';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isMainThread } from 'node:worker_threads';
import { holdDuring, postponable } from './lifetimes.js';

/** The methods of a node-av object that run on libuv's threads, and have a blocking twin. */
type Offloadable<T> = { [Name in keyof T & string]: `${Name}Sync` extends keyof T ? Name : never }[keyof T & string];
type Methods<Result> = Record<string, (...args: unknown[]) => Result>;

/** All of libuv's threads but one, which is left for the application's files, lookups and ciphers. */
const MOST_CALLS = Math.max(1, (Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '') || 4) - 1);

let calls = 0;
const waiting: (() => void)[] = [];

function release(): void {
  const next = waiting.shift();
  if (next) next();
  else calls--;
}

/** Makes a call once there is a thread for it. */
async function inTurn(call: () => Promise<number>): Promise<number> {
  if (calls < MOST_CALLS) calls++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await call();
  } finally {
    release();
  }
}

/**
 * Makes a slow call into FFmpeg, and gives its result code. Every such call goes through here. Only the main thread
 * hands one to libuv, since node-av aborts the process if a call completes after its thread has ended. A worker
 * blocks instead, after a turn of its event loop in which it can be told to exit.
 */
export function offload<T, Name extends Offloadable<T>>(
  target: T,
  method: Name,
  ...args: T[Name] extends (...args: infer Args) => Promise<number> ? Args : never
): Promise<number> {
  if (!isMainThread) return nextTurn().then(() => (target as Methods<number>)[`${method}Sync`](...args));
  const objects = [target, ...args];
  const call = (): Promise<number> => (target as Methods<Promise<number>>)[method](...args);
  return holdDuring(inTurn(postponable(call, objects)), objects);
}

/**
 * Has a worker close a file before it exits, and gives the function that calls that off. node-av aborts the process
 * when a worker ends with an I/O context that still has callbacks.
 */
export function closeAtExit(close: () => void): () => void {
  return isMainThread ? () => {} : atExit(close);
}
