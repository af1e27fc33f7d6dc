// Only its own code can tell what a LADSPA library holds, so it is asked in a process where it can do no harm.
import { spawn } from 'node:child_process';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { canonical, installed, type Effect } from '../effect.js';
import { runnable, type Found } from './library.js';

const CHILD = new URL('./scan-child.js', import.meta.url);
/** Milliseconds after which the libraries behind a slow one go to another process. */
const PATIENCE = 500;
/** Milliseconds after which a slow one is given up. The registry gives a whole plugin ten seconds. */
const DEADLINE = 4000;

/** The effects of some libraries, in their order. One that crashes or hangs has none. */
function examine(files: readonly string[]): Promise<Found[]> {
  if (files.length === 0) return Promise.resolve([]);
  const child = spawn(process.execPath, [fileURLToPath(CHILD), ...files], {
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  const answers: Found[][] = [];
  let rest: Promise<Found[]> | undefined;
  let timer: NodeJS.Timeout | undefined;
  const handOver = (): Promise<Found[]> => (rest ??= examine(files.slice(answers.length + 1)));
  const kill = (): boolean => child.kill('SIGKILL');
  child.on('message', (message: Found[] | 'ready') => {
    if (child.killed) return;
    if (message !== 'ready') answers.push(message);
    clearTimeout(timer);
    if (rest) kill();
    else timer = setTimeout(() => void (handOver().catch(kill), (timer = setTimeout(kill, DEADLINE))), PATIENCE);
  });
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', () => {
      clearTimeout(timer);
      if (timer) resolve(handOver().then((others) => [...answers.flat(), ...others]));
      else
        reject(new Error('cannot load koffi, through which effects are called; reinstall with optional dependencies'));
    });
  });
}

/** The installed LADSPA effects; with `only`, those of the libraries that could have an element of that name. */
export async function ladspaEffects(only?: string): Promise<Effect[]> {
  const sought = only?.replace(/^ladspa(src|sink)?-/, '');
  const mayHave = (file: string): boolean => sought?.startsWith(canonical(basename(file)).toLowerCase()) ?? true;
  const files = installed('ladspa').filter((file) => /\.(so|dylib|dll)$/.test(file) && mayHave(file));
  return (await examine(files)).map(runnable);
}
