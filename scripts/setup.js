// Makes a checkout ready to run: installs the dependencies if the lock file changed, and builds what is out of date.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const stamp = join(root, 'node_modules', '.padlink-lock');
const lock = createHash('sha256')
  .update(readFileSync(join(root, 'package-lock.json')))
  .digest('hex');

/** Its output goes to standard error, since `npm start` may be asked to write media to standard output. */
function run(command, args, env = process.env) {
  const { status, error } = spawnSync(command, args, { cwd: root, env, stdio: ['ignore', 2, 2] });
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== lock) {
  const npm = process.env.npm_execpath ? [process.execPath, process.env.npm_execpath] : ['npm'];
  // No dependency needs its install script: the native parts come prebuilt, as optional packages.
  run(npm[0], [...npm.slice(1), 'ci', '--ignore-scripts', '--include=dev', '--no-audit', '--no-fund']);
  // tap would drop the plugins of .taprc by itself, but only after its first run had been slowed by them.
  run(process.execPath, ['node_modules/tap/dist/esm/run.mjs', 'build']);
  writeFileSync(stamp, lock);
}
run(process.execPath, ['node_modules/typescript/bin/tsc', '-b']);
run(process.execPath, ['scripts/bundle.js']);
run(process.execPath, ['scripts/assemble.js', '--linked']);
