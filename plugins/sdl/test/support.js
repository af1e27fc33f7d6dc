import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import koffi from 'koffi';

// SDL is to reach nothing of the desktop that the tests run on.
for (const name of Object.keys(process.env)) if (/^(SDL_|(WAYLAND_)?DISPLAY$)/.test(name)) delete process.env[name];
process.env.DBUS_SESSION_BUS_ADDRESS = process.env.DBUS_SYSTEM_BUS_ADDRESS = 'disabled:';

function tryToLoad(file) {
  try {
    return koffi.load(file);
  } catch {
    return undefined;
  }
}

/** The same copy of SDL that the plugin loads. */
export const sdl = tryToLoad('libSDL2-2.0.so.0');

/** Skips the whole file if something is absent, or fails under CI. Returns whether the tests can run. */
export function canRun(t, { display = false } = {}) {
  const absent = !sdl ? 'libSDL2-2.0.so.0' : display && spawnSync('Xvfb', ['-help']).error ? 'Xvfb' : undefined;
  if (absent && process.env.CI === 'true') t.fail(`${absent} is not installed`);
  else if (absent) t.plan(0, `${absent} is not installed`);
  return !absent;
}

/** Starts an X server that keeps its screen in `folder`. */
export async function startDisplay(folder, width, height, { depth = 24, cursor = false } = {}) {
  const options =
    `-displayfd 3 -nolisten tcp -noreset${cursor ? '' : ' -nocursor'} -screen 0 ${width}x${height}x${depth} -fbdir`.split(
      ' ',
    );
  const server = spawn('Xvfb', [...options, folder], { stdio: ['ignore', 'ignore', 'ignore', 'pipe'] });
  const exited = once(server, 'exit');
  const kill = () => server.kill();
  process.once('exit', kill);
  const failed = exited.then(([code]) => Promise.reject(new Error(`Xvfb ended with ${code}`)));
  const [number] = await Promise.race([once(server.stdio[3], 'data'), failed]);
  return {
    name: `:${parseInt(number)}`,
    stop: () => kill() && exited,
    /** Returns a function from x and y to red, green and blue. The file is in the format of `xwd`. */
    screenshot() {
      const dump = readFileSync(join(folder, 'Xvfb_screen0'));
      const [header, stride, colours] = [0, 48, 76].map((offset) => dump.readUInt32BE(offset));
      return (x, y) => [2, 1, 0].map((byte) => dump[header + colours * 12 + y * stride + x * 4 + byte]);
    },
  };
}

/** Runs a module, with `runtime` and the plugin's exports in scope, in a process that must end by itself. */
export function runScript(body, env) {
  const script = `
    import { createRuntime } from '@padlink/core';
    import { SdlAudioSink, SdlVideoSink } from ${JSON.stringify(new URL('../dist/index.js', import.meta.url))};
    const runtime = await createRuntime();
    ${body}`;
  return promisify(execFile)(process.execPath, ['--input-type=module', '--eval', script], {
    cwd: new URL('.', import.meta.url),
    env: { ...process.env, ...env },
  });
}
