import { setImmediate } from 'node:timers/promises';
import { AV_LOG_WARNING } from 'node-av/constants';
import { Log } from 'node-av/lib';

let turn: Promise<unknown> = Promise.resolve();

/**
 * Opens an encoder that passes over options which it cannot use, and gives what it logged of them. FFmpeg has one
 * log for the whole process, so such calls take turns.
 */
export function listIgnoredOptions(open: () => Promise<unknown>): Promise<string[]> {
  const listing = turn.then(async () => {
    const lines: string[] = [];
    Log.setCallback((_, line) => void lines.push(line), { maxLevel: AV_LOG_WARNING });
    try {
      await open();
      // The lines come by another way than the result, and may be a turn of the event loop behind it.
      await setImmediate();
    } finally {
      Log.resetCallback();
    }
    return lines.filter((line) => /^(Unknown option|Invalid value for)/.test(line));
  });
  turn = listing.catch(() => {});
  return listing;
}
