import { spawn } from 'node:child_process';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');
export const SAMPLE = join(ROOT, 'docs/sample.mp4');

/** Runs a program to its end. `started` is given the child, to write to it or signal it. */
export function run(program, args, { env, cwd, input, started } = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { cwd, env: { ...process.env, ...env } });
    const [out, err] = [[], []];
    child.stdout.on('data', (chunk) => out.push(chunk));
    child.stderr.on('data', (chunk) => err.push(chunk));
    child.stdin.on('error', () => {});
    if (started) started(child);
    else child.stdin.end(input);
    child.on('error', reject).on('close', (code) => {
      const bytes = Buffer.concat(out);
      resolve({ code, bytes, stdout: bytes.toString(), stderr: Buffer.concat(err).toString() });
    });
  });
}

/** Runs the checkout's `padlink` command, with no display and no sound card. */
export function padlink(args, options = {}) {
  const env = {
    DISPLAY: '',
    WAYLAND_DISPLAY: '',
    SDL_AUDIODRIVER: 'none',
    ALSA_CONFIG_PATH: '/dev/null',
    ...options.env,
  };
  return run(process.execPath, [join(ROOT, 'cli/bin/padlink.js'), ...args], { ...options, env });
}
