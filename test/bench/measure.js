// Runs whole processes under GNU time, in the folder of the inputs.
import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT, run } from '../support/command.js';

/** Holds the inputs, which stay for the next run. */
export const FOLDER = join(tmpdir(), 'padlink-bench');
export const PADLINK = [process.execPath, join(ROOT, 'dist/cli.js')];
// Extra certificates slow every start of Node, whatever the program.
const env = { NODE_EXTRA_CA_CERTS: undefined };

mkdirSync(FOLDER, { recursive: true });

export const isInstalled = (program) => !spawnSync(program, ['--version']).error;

export const launching = (line, command = [...PADLINK, 'launch']) => [...command, '-q', ...line.split(' ')];

/** Gives the seconds of wall and CPU time, the peak in megabytes, and the output. Rejects if the command fails. */
export async function measure(command) {
  const started = performance.now();
  const { code, stdout, stderr } = await run('time', ['-f', '\n%U %S %M', ...command], { cwd: FOLDER, env });
  const wall = (performance.now() - started) / 1000;
  if (code !== 0) throw new Error(`${command.join(' ')} failed: ${stderr}`);
  const [user, system, kibibytes] = stderr.trim().split('\n').at(-1).split(' ').map(Number);
  return { wall, cpu: user + system, peak: (kibibytes * 1024) / 1e6, stdout };
}

/** The command that runs a script of `probes/`. */
export function probing(name, ...words) {
  return [process.execPath, '--expose-gc', join(import.meta.dirname, 'probes', `${name}.js`), ...words.map(String)];
}

/** Measures a script of `probes/`, and adds the figures that it prints. */
export async function probe(name, ...words) {
  const result = await measure(probing(name, ...words));
  return { ...result, ...JSON.parse(result.stdout || '{}') };
}
