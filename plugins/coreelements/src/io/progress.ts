import type { Element, MaybePromise } from '@padlink/plugin-sdk';

/** If `work` has to wait, posts `progress` messages of the code `open` when the wait starts and when it ends. */
export function withProgress<T>(
  element: Element,
  text: string,
  work: MaybePromise<T>,
  signal: AbortSignal,
): MaybePromise<T> {
  if (!(work instanceof Promise)) return work;
  const post = (phase: 'start' | 'complete' | 'cancelled' | 'error'): void =>
    element.post({ type: 'progress', phase, code: 'open', text });
  post('start');
  work.then(
    () => post('complete'),
    () => post(signal.aborted ? 'cancelled' : 'error'),
  );
  return work;
}
