// Writes the checked-in files that follow from the code: the element reference, the table of what each format keeps,
// and the API reference. With --check it only compares them, so that a change to the public surface is always a change
// that somebody saw. It fails if a public name has no TSDoc, or a type in a signature cannot be imported. Build first.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { registryOf } from '../cli/.build/folders.js';
import { apiReference } from './api-reference.js';
import { withKeepsTable } from './keeps-table.js';
import { referenceOf } from './reference.js';

const root = join(import.meta.dirname, '..');

const registry = await registryOf([join(root, 'plugins')], 'describe');
const api = await apiReference();
const pages = new Map([
  // A page of the API that is no longer written is left with no content, and goes.
  ...readdirSync(join(root, 'docs/api')).map((name) => [`docs/api/${name}`, '']),
  ['docs/elements.md', referenceOf(registry)],
  ['docs/losses.md', await withKeepsTable(readFileSync(join(root, 'docs/losses.md'), 'utf8'), registry)],
  ...api.pages,
]);
for (const [name, content] of pages) {
  const path = join(root, name);
  if (process.argv.includes('--check')) {
    if (spawnSync('diff', ['-uN', path, '-'], { input: content, stdio: ['pipe', 2, 2] }).status === 0) continue;
    console.error(`${name} is out of date. If the change is meant, run: npm run generate`);
    process.exitCode = 1;
  } else if (content) writeFileSync(path, content);
  else rmSync(path);
}
for (const fault of api.faults) {
  console.error(fault);
  process.exitCode = 1;
}
