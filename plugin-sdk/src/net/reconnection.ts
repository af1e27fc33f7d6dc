import { setMaxListeners } from 'node:events';
import { MediaError, SECOND } from '@padlink/core';
import type { Element } from '@padlink/core';
import { sleep } from './timer.js';

/** The first try after an outage is made at once. Then the waits double from the shortest to the longest. */
const SHORTEST_WAIT = SECOND / 4;
const LONGEST_WAIT = 4 * SECOND;

/** One try at a connection. */
export interface Attempt {
  /** Aborts when the connection must close: it is lost, its work is done, or the element stops. */
  readonly signal: AbortSignal;
  /** Says that the peer has agreed, and media can flow. */
  readonly established: () => void;
  /** Says that the connection is lost, from wherever that shows. */
  readonly lose: (reason: unknown) => void;
}

/** Settles as soon as the attempt's signal aborts, whatever `work` then does. */
function attempt(work: (attempt: Attempt) => Promise<void>, established: () => void, stop: AbortSignal): Promise<void> {
  const closer = new AbortController();
  const { signal } = closer;
  const lose = (reason: unknown): void => closer.abort(reason);
  const abort = (): void => lose(stop.reason);
  setMaxListeners(0, signal);
  stop.addEventListener('abort', abort);
  return new Promise<void>((resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason as Error));
    work({ signal, lose, established: () => signal.aborted || established() }).then(resolve, lose);
  }).finally(() => {
    stop.removeEventListener('abort', abort);
    closer.abort();
  });
}

/**
 * Does `work` over one connection after another, until it resolves or `signal` aborts. An outage gives one warning, and
 * an `info` message when it is over. It rejects if no connection was ever established, if the peer refuses the login,
 * or when `retries` are spent; -1 is any number.
 */
export async function stayConnected(
  element: Element,
  { retries, signal }: { readonly retries: number; readonly signal: AbortSignal },
  work: (attempt: Attempt) => Promise<void>,
): Promise<void> {
  const { clock } = element.runtime;
  let connections = 0;
  let tries = 0;
  let failures = 0;
  let upSince: number | undefined;
  const established = (): void => {
    if (upSince !== undefined) return;
    upSince = clock.now();
    tries = 0;
    if (connections++ > 0)
      element.post({ type: 'info', text: 'connected again', details: { reconnections: connections - 1 } });
  };
  while (!signal.aborted) {
    try {
      return await attempt(work, established, signal);
    } catch (thrown) {
      if (signal.aborted) return;
      const cause = MediaError.from(thrown, 'open');
      if (connections === 0 || tries++ === retries || cause.code === 'not-authorized') throw cause;
      if (upSince !== undefined) {
        const details = { fact: 'data', reconnections: connections };
        element.postWarning(new MediaError(cause.code, `${cause.message}; connecting again`, { details, cause }));
        // A peer that agrees and hangs up at once is not asked any faster than one that refuses.
        if (clock.now() - upSince > LONGEST_WAIT) failures = 0;
      }
      upSince = undefined;
      const wait = failures++ === 0 ? 0 : Math.min(SHORTEST_WAIT * 2 ** (failures - 2), LONGEST_WAIT);
      await sleep(clock, wait, signal).catch(() => {});
    }
  }
}
