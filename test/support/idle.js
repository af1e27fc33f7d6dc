import { setImmediate as nextTurn } from 'node:timers/promises';

let waiting;

/**
 * Resolves once no task waits for a turn of the event loop. A task yields by the time that it has run, so on a slow
 * machine no fixed number of turns is enough. Callers share one wait, as each would take another's turn for a task's.
 */
export function idle() {
  return (waiting ??= (async () => {
    do await nextTurn();
    while (process.getActiveResourcesInfo().includes('Immediate'));
    waiting = undefined;
  })());
}
