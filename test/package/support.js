// The packed tarball, and an application in which it is installed.
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT, run, SAMPLE } from '../support/command.js';
import { toyFile, writeFiles } from '../support/packages.js';

export const SAMPLE_VIDEO_BYTES = 100 * 480 * 270 * 1.5;

export const folder = mkdtempSync(join(tmpdir(), 'padlink-package-'));
export const env = { XDG_CACHE_HOME: join(folder, 'cache'), npm_config_local_prefix: '' };
process.on('exit', () => rmSync(folder, { recursive: true }));

/** Runs a program that must succeed, and gives the last line that it printed. */
export async function succeed(program, args, cwd, more) {
  const { code, stdout, stderr } = await run(program, args, { cwd, env: { ...env, ...more } });
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} failed: ${stderr || stdout}`);
  return stdout.trim().split('\n').at(-1);
}

export const npm = (cwd, ...args) => succeed('npm', [...args, '--no-audit', '--no-fund'], cwd);
export const pack = async (source) => join(folder, await npm(source, 'pack', '--pack-destination', folder));
export const project = (name, files) =>
  writeFiles(join(folder, name), { 'package.json': { name, type: 'module' }, ...files });

export const packed = await pack(ROOT);
export const app = project('app', { 'one.toy': toyFile() });
await npm(app, 'install', packed);

/** A project in which only padlink is installed. No test changes it. */
export const pristine = project('pristine');
await npm(pristine, 'install', '--prefer-offline', packed);

/** A project with a copy of that installation, less the paths that `without` matches. */
export function copyOfPristine(name, files, without = /^$/) {
  const options = { recursive: true, verbatimSymlinks: true, filter: (path) => !without.test(path) };
  cpSync(join(pristine, 'node_modules'), join(folder, name, 'node_modules'), options);
  return project(name, files);
}

export const padlink = (args, more, cwd = app) =>
  run(join(cwd, 'node_modules/.bin/padlink'), args, { cwd, env: { ...env, ...more } });

export async function plays(t, command) {
  const args = ['play', '-q', '--audio-sink', 'fakesink', '--video-sink', 'fdsink', SAMPLE];
  const { code, bytes } = await run(command, args, { cwd: folder, env });
  t.same([code, bytes.length], [0, SAMPLE_VIDEO_BYTES]);
}

/** The source of a function `decode(runtime, input)`, which counts the bytes of video in what appsrc is given. */
export const DECODE = `async function decode(runtime, input) {
  const pipeline = await runtime.launch('appsrc name=in ! decodebin ! video/x-raw ! appsink name=out');
  try {
    pipeline.get('in').set({ input });
    await pipeline.play();
    let bytes = 0;
    for await (const { data } of pipeline.get('out')) bytes += data.length;
    return bytes;
  } finally {
    await pipeline.dispose();
  }
}`;
