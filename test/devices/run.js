// Runs the *.test.js files of this folder against real kernel drivers, in one boot of a virtual machine.
// Usage: node test/devices/run.js [WORD...]    With words, only the files whose names hold one of them.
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

const words = process.argv.slice(2);
const job = mkdtempSync(join(tmpdir(), 'padlink-vm-'));
try {
  const files = readdirSync(import.meta.dirname).filter(
    (name) => name.endsWith('.test.js') && (words.length === 0 || words.some((word) => name.includes(word))),
  );
  if (files.length === 0) throw new Error(`no test file in ${import.meta.dirname} matches "${words.join(' ')}"`);
  await deviceRuntime({ cache: join(job, 'registry.json') });
  process.exitCode = await runInGuest(script(files), job, SECONDS);
} catch (error) {
  console.error(`Cannot run the device tests: ${error.message}`);
  process.exitCode = 1;
} finally {
  rmSync(job, { recursive: true });
}
