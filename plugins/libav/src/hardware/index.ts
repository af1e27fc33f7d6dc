import { generateFeatures } from '@padlink/plugin-sdk';
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { CUDA, VAAPI, type Api } from './apis.js';
import { ROWS } from './table.js';

const CHILD = new URL('./trial-child.js', import.meta.url);
/** In milliseconds. The registry gives a whole plugin ten seconds. */
const TRIAL_TIME = 6000;

/** The elements that work with an API. A driver that hangs or crashes must not cost the rest of the plugin. */
function workingWith({ name, devices }: Api): Promise<string[]> {
  if (process.env.PADLINK_HARDWARE === '0' || !devices.some((path) => existsSync(path))) return Promise.resolve([]);
  const options = { timeout: TRIAL_TIME, killSignal: 'SIGKILL' } as const;
  return new Promise((resolve) =>
    execFile(process.execPath, [fileURLToPath(CHILD), name], options, (_, printed) => resolve(printed.split('\n'))),
  );
}

/** The hardware elements that this machine can run. Catalogues, types and documents describe them all. */
export const hardware = generateFeatures(async (only) => {
  if (process.env.PADLINK_DESCRIBING) return ROWS.map((row) => row.declare());
  const names = only === undefined ? (await Promise.all([CUDA, VAAPI].map(workingWith))).flat() : [only];
  return ROWS.filter(({ name }) => names.includes(name)).map((row) => row.declare());
});
