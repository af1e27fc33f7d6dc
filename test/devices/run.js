// Runs the *.test.js files of this folder against real kernel drivers, in one boot of a virtual machine, and then those
// of servers/ on this machine.
// Usage: node test/devices/run.js [WORD...]    With words, only the files whose names hold one of them.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../support/command.js';
import { deviceRuntime } from './support.js';
import { runInGuest } from './vm.js';

const SECONDS = Number(process.env.PADLINK_VM_TIMEOUT) || 600;

const quote = (word) => `'${word.replaceAll("'", "'\\''")}'`;

function script(files) {
  return `
    export PATH=${quote(process.env.PATH)} HOME=/run/tmp TMPDIR=/run/tmp PADLINK_REGISTRY=/run/tmp/registry.json
    cp /run/job/registry.json "$PADLINK_REGISTRY" && cd ${quote(ROOT)} || exit
    failed=
    for file in ${files.map(quote).join(' ')}; do
      echo "$file"
      ${quote(process.execPath)} --test-reporter=spec "test/devices/$file" || failed="$failed $file"
    done
    [ -z "$failed" ] || { echo "Failed:$failed"; exit 1; }`;
}

function runHere(file, registry) {
  console.log(file);
  const env = { ...process.env, PADLINK_REGISTRY: registry };
  const args = ['--test-reporter=spec', join(import.meta.dirname, file)];
  const { status } = spawnSync(process.execPath, args, { env, stdio: 'inherit', timeout: SECONDS * 1000 });
  if (status !== 0) console.log(`Failed: ${file}`);
  return status === 0;
}

const words = process.argv.slice(2);
const job = mkdtempSync(join(tmpdir(), 'padlink-vm-'));
try {
  const files = readdirSync(import.meta.dirname, { recursive: true }).filter(
    (name) => name.endsWith('.test.js') && (words.length === 0 || words.some((word) => name.includes(word))),
  );
  if (files.length === 0) throw new Error(`no test file in ${import.meta.dirname} matches "${words.join(' ')}"`);
  const registry = join(job, 'registry.json');
  await deviceRuntime({ cache: registry });
  const inGuest = files.filter((file) => !file.startsWith('servers/'));
  if (inGuest.length > 0) process.exitCode = await runInGuest(script(inGuest), job, SECONDS);
  for (const file of files) if (!inGuest.includes(file) && !runHere(file, registry)) process.exitCode = 1;
} catch (error) {
  console.error(`Cannot run the device tests: ${error.message}`);
  process.exitCode = 1;
} finally {
  rmSync(job, { recursive: true });
}
