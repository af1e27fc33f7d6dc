// Runs one launch line in padlink and in GStreamer. `OUT` in a line stands for the file that is compared.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from './command.js';

export const folder = mkdtempSync(join(tmpdir(), 'padlink-native-'));
process.on('exit', () => rmSync(folder, { recursive: true }));

let count = 0;

/** The words of a line, which may be given as words already, and the file that it writes. */
function prepare(line) {
  const file = join(folder, `out-${count++}`);
  const words = [line].flat().flatMap((part) => (/^\w+=/.test(part) ? [part] : part.split(/\s+/)));
  return [words.flatMap((word) => (word === 'OUT' ? ['filesink', `location=${file}`] : word)), file];
}

/** A copy is aligned for any typed array. */
const bytesOf = (file) => new Uint8Array(readFileSync(file));

export async function ours(runtime, line) {
  const [words, file] = prepare(line);
  await (await runtime.launch(words)).run();
  return bytesOf(file);
}

export async function theirs(line, env) {
  const [words, file] = prepare(line);
  const { code, stderr } = await run('timeout', ['-s', 'KILL', '30', 'gst-launch-1.0', '-q', ...words], { env });
  if (code !== 0) throw new Error(`GStreamer failed: ${stderr}`);
  return bytesOf(file);
}

/** The largest difference between two arrays of one length. */
export function difference(a, b) {
  if (a.length !== b.length || a.length === 0) return Infinity;
  return a.reduce((most, value, index) => Math.max(most, Math.abs(value - b[index])), 0);
}

/** An environment in which a library cannot be loaded, since an empty file of its name is found first. */
export function without(library) {
  const place = mkdtempSync(join(folder, 'without-'));
  writeFileSync(join(place, library), '');
  return { LD_LIBRARY_PATH: place };
}
