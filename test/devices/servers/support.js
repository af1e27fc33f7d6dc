// What the tests against servers share. Each file starts its own, and reaches nothing of the desktop that it runs on.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as nextLook } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { deviceRuntime } from '../support.js';

export { startDisplay } from '../../../plugins/sdl/test/support.js';

export const folder = mkdtempSync(join(tmpdir(), 'padlink-servers-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

// The signal would otherwise leave the servers running.
process.on('SIGTERM', () => process.exit(1));

export const runtime = await deviceRuntime();

for (const name of Object.keys(process.env))
  if (/^(PULSE_|XDG_|WAYLAND_|XAUTHORITY$)/.test(name)) delete process.env[name];
Object.assign(process.env, { HOME: folder, XDG_RUNTIME_DIR: folder, PULSE_SERVER: `unix:${folder}/pulse-socket` });

/** Looks until it sees what is expected, since a server does things in its own time. */
export async function eventually(look, expected, what) {
  for (const end = Date.now() + 60_000; Date.now() < end; await nextLook(10))
    if (isDeepStrictEqual(await look(), expected)) return;
  assert.deepEqual(await look(), expected, what);
}

/** Starts a server that makes a socket of that name in the folder, and returns what stops it. */
export async function startServer(program, args, socket, env) {
  rmSync(join(folder, socket), { force: true });
  const server = spawn(program, args, { stdio: 'ignore', env: { ...process.env, ...env } });
  await once(server, 'spawn').catch((cause) => assert.fail(`${cause.message}; run apt-get install ${program}`));
  const exited = once(server, 'exit');
  process.once('exit', () => server.kill());
  await eventually(() => existsSync(join(folder, socket)), true, `${program} starts`);
  return () => (server.kill(), exited);
}

/** A pipeline that lasts until the test ends. */
export async function launch(t, line) {
  const pipeline = await runtime.launch(line);
  t.after(() => pipeline.dispose());
  return pipeline;
}

/** Resolves with the pipeline's next error. */
export function nextError(pipeline) {
  return new Promise((resolve) => pipeline.bus.on('error', ({ error }) => resolve(error)));
}
