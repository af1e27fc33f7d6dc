import { readdirSync, readFileSync, statSync } from 'node:fs';
import type { Stats } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

/** For each path: a stamp of its metadata, which is quick to check, and a digest of its content, which decides. */
export type Fingerprint = readonly (readonly [path: string, stamp: string, digest: string])[];

const MISSING = 'missing';
/** A stamp that never matches, so that the content is always read. */
const UNTRUSTED = '';
/** A file could change again within the same tick of its file system's clock, in milliseconds. */
const SETTLING_TIME = 50;
/** Files larger than this go by their stamp alone where that can be trusted. */
const LARGE_FILE = 8 << 20;
const MOST_FILES = 10_000;

const require = createRequire(import.meta.url);

/** A short digest of some text or bytes. */
export function digest(content: string | Uint8Array): string {
  // Loaded on use: a warm start needs no digest, and this module is slow to load.
  const { createHash } = require('node:crypto') as typeof import('node:crypto');
  return createHash('sha256').update(content).digest('base64url').slice(0, 16);
}

function stat(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/**
 * The change time is what makes a stamp safe: no program can set it. Read-only images have none of their own and report
 * a fixed whole second, so there the stamp says nothing.
 */
function stampOf(stats: Stats | undefined): string {
  if (!stats) return MISSING;
  if (stats.ctimeMs % 1000 === 0 || Math.abs(Date.now() - stats.ctimeMs) < SETTLING_TIME) return UNTRUSTED;
  return `${stats.size} ${Math.floor(stats.mtimeMs)} ${Math.floor(stats.ctimeMs * 1000)} ${stats.ino}`;
}

function digestOf(path: string, stats: Stats | undefined, stamp: string): string {
  try {
    if (stats?.isDirectory()) return digest(listing(path).join('/'));
    if (!stats?.isFile()) return stats ? 'special' : MISSING;
    return stats.size > LARGE_FILE && stamp !== UNTRUSTED ? stamp : digest(readFileSync(path));
  } catch {
    return 'unreadable';
  }
}

function listing(directory: string): string[] {
  const names = readdirSync(directory).filter((name) => !name.startsWith('.'));
  return names.sort();
}

/** Records files, and the lists of names in folders. A path that does not exist is recorded as missing. */
export function fingerprintPaths(paths: readonly string[]): Fingerprint {
  return paths.map((path) => {
    const stats = stat(path);
    const stamp = stampOf(stats);
    return [path, stamp, digestOf(path, stats, stamp)];
  });
}

/** A path and everything under it, except hidden names and those that `skip` matches by their relative path. */
export function walk(root: string, skip?: RegExp): string[] {
  const paths = [root];
  const entered = new Set<string>();
  for (let index = 0; index < paths.length && paths.length < MOST_FILES; index++) {
    const stats = stat(paths[index]);
    if (!stats?.isDirectory() || entered.has(`${stats.dev} ${stats.ino}`)) continue;
    entered.add(`${stats.dev} ${stats.ino}`);
    try {
      const inside = listing(paths[index]).map((name) => join(paths[index], name));
      paths.push(...inside.filter((path) => !skip?.test(path.slice(root.length + 1).replaceAll('\\', '/'))));
    } catch {
      // An unreadable folder is recorded as such.
    }
  }
  return paths;
}

/** `undefined` if any content changed. Otherwise the fingerprint itself, or a copy of it if stamps had to be renewed. */
export function verify(fingerprint: Fingerprint): Fingerprint | undefined {
  let renewed: Fingerprint[number][] | undefined;
  for (let index = 0; index < fingerprint.length; index++) {
    const [path, stamp, content] = fingerprint[index];
    const stats = stat(path);
    const now = stampOf(stats);
    if (now === stamp && now !== UNTRUSTED) continue;
    if (digestOf(path, stats, now) !== content) return undefined;
    if (now !== stamp) (renewed ??= [...fingerprint])[index] = [path, now, content];
  }
  return renewed ?? fingerprint;
}
