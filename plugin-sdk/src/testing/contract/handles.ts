import { existsSync, readdirSync, readlinkSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';

const DESCRIPTORS = '/proc/self/fd';
const SETTLING_STEPS = 50;

/** What keeps Node running: timers, sockets, workers and the like. */
export function activeHandles(): string[] {
  return process.getActiveResourcesInfo();
}

/** The files that this process has open, where the system lists them. */
export function openFiles(): string[] {
  return (existsSync(DESCRIPTORS) ? readdirSync(DESCRIPTORS) : []).flatMap((descriptor) => {
    try {
      return [readlinkSync(`${DESCRIPTORS}/${descriptor}`)].filter((target) => target.startsWith('/'));
    } catch {
      return [];
    }
  });
}

/** What `list` holds beyond `before`, once things that are closing have had a second to do so. */
export async function leftOver(list: () => string[], before: readonly string[]): Promise<string[]> {
  for (let step = 0; ; step++) {
    const extra = list();
    for (const name of before) if (extra.includes(name)) extra.splice(extra.indexOf(name), 1);
    if (extra.length === 0 || step === SETTLING_STEPS) return [...new Set(extra)];
    await delay(20);
    // The timer of that delay counts as active until its turn of the loop is over.
    await new Promise(setImmediate);
  }
}
