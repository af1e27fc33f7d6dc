import type { Clock } from '@padlink/core';

/** Calls `act` when `time` has passed, and gives the function that calls it off. */
export function later(clock: Clock, time: number, act: () => void): () => void {
  const wait = clock.waitUntil(clock.now() + time);
  let isOff = false;
  void wait.done.then(() => isOff || act());
  return () => {
    isOff = true;
    wait.cancel();
  };
}

/** Calls `act` after each `interval`, and gives the function that calls it off. */
export function every(clock: Clock, interval: number, act: () => void): () => void {
  const tick = (): void => {
    cancel = later(clock, interval, tick);
    act();
  };
  let cancel = later(clock, interval, tick);
  return () => cancel();
}

/** Resolves when `time` has passed, and rejects when the signal aborts. */
export async function sleep(clock: Clock, time: number, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  const wait = clock.waitUntil(clock.now() + time);
  const cancel = (): void => wait.cancel();
  signal.addEventListener('abort', cancel);
  await wait.done;
  signal.removeEventListener('abort', cancel);
  signal.throwIfAborted();
}
