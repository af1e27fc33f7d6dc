import type { ChildProcess } from 'node:child_process';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

// Node's modules for processes and threads are loaded on use, since a warm start needs neither.
const require = createRequire(import.meta.url);

/** Where there are process groups, the child leads one, so that what a plugin starts ends with it. */
const GROUPS = process.platform !== 'win32';

const WATCHDOG = `
  const { parent, target } = require('node:worker_threads').workerData;
  const isAlive = () => { try { return process.kill(parent, 0); } catch { return false; } };
  setInterval(() => (process.ppid === parent && isAlive()) || process.kill(target, 'SIGKILL'), 200);`;

/** Starts a module that runs plugins' code. What it prints is discarded. It must call `endWithParent`. */
export function startChild(module: URL, env: NodeJS.ProcessEnv): ChildProcess {
  const { fork } = require('node:child_process') as typeof import('node:child_process');
  return fork(fileURLToPath(module), [String(process.pid)], {
    env,
    execArgv: [],
    detached: GROUPS,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
}

/** Ends such a child, and any process that it started. */
export function endChild(child: ChildProcess): void {
  try {
    if (child.pid !== undefined) process.kill(GROUPS ? -child.pid : child.pid, 'SIGKILL');
  } catch {
    // It has ended already.
  }
}

/** Ends this process when its parent has gone. A thread watches, since a plugin may never give the main one back. */
export function endWithParent(): void {
  const { Worker } = require('node:worker_threads') as typeof import('node:worker_threads');
  const workerData = { parent: Number(process.argv[2]), target: GROUPS ? -process.pid : process.pid };
  process.on('disconnect', () => process.kill(workerData.target, 'SIGKILL'));
  new Worker(WATCHDOG, { eval: true, workerData }).on('error', () => {}).unref();
}
