import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import type { PluginPackage, ScanResult } from './descriptions.js';
import type { Fingerprint } from './fingerprint.js';
import { parseShared, stringifyShared } from './sharing.js';

/** Raised whenever the shape of `RegistryCache` changes. A file of any other version is ignored and rebuilt. */
const VERSION = 6;

/** A scanned plugin, with what the scan depended on. */
export interface CachedScan extends ScanResult {
  /** Keys into `RegistryCache.sources`. */
  readonly sources: readonly string[];
  /** A digest of the environment variables that it watches. */
  readonly environment: string;
  /** If it missed the deadline: what that was, when, and how long to wait before the next try, in milliseconds. */
  readonly late?: { readonly timeout: number; readonly at: number; readonly pause: number };
}

/** Everything that the registry remembers between runs. */
export interface RegistryCache {
  /** Names the SDK, Node and platform that scanned. On any other, the scans do not hold. */
  readonly host: string;
  readonly discovery: {
    readonly roots: string;
    readonly fingerprint: Fingerprint;
    readonly packages: readonly PluginPackage[];
  };
  /** By plugin directory. */
  readonly scans: Readonly<Record<string, CachedScan>>;
  /** Fingerprints of code and data, each stored once however many plugins depend on it. */
  readonly sources: Readonly<Record<string, Fingerprint>>;
}

function usualCacheFolder(): string | undefined {
  try {
    const home = homedir();
    return home ? join(home, process.platform === 'darwin' ? 'Library/Caches' : '.cache') : undefined;
  } catch {
    return undefined;
  }
}

/** The cache file of one installation, in the user's cache folder. A container's user may have no such folder. */
export function defaultCacheFile(installation: string, env: NodeJS.ProcessEnv): string | undefined {
  const folder = env.XDG_CACHE_HOME || (process.platform === 'win32' && env.LOCALAPPDATA) || usualCacheFolder();
  return folder && join(folder, 'padlink', `registry-${crc32(Buffer.from(installation)).toString(16)}.cache`);
}

function header(body: Uint8Array): string {
  return `padlink registry ${VERSION} ${body.length} ${crc32(body)}`;
}

/** The cache, or `undefined` if the file is missing, damaged or of another version. */
export function readCache(file: string): RegistryCache | undefined {
  try {
    if (!statSync(file).isFile()) return undefined;
    const bytes = readFileSync(file);
    const end = bytes.indexOf('\n');
    const body = bytes.subarray(end + 1);
    return bytes.toString('latin1', 0, end) === header(body) ? parseShared<RegistryCache>(body) : undefined;
  } catch {
    return undefined;
  }
}

/** Node's own recursive `mkdir` never returns on a file system that answers ENOENT under a folder that exists. */
function makeFolder(folder: string): void {
  if (existsSync(folder) || dirname(folder) === folder) return;
  makeFolder(dirname(folder));
  try {
    mkdirSync(folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
  }
}

/** Replaces the file in one step, so that readers see the old cache or the new. Returns whether it could. */
export function writeCache(file: string, cache: RegistryCache): boolean {
  const draft = join(dirname(file), `.padlink-${process.pid}-${Math.random().toString(36).slice(2)}`);
  try {
    // A device such as /dev/null must not be replaced by a file.
    if (statSync(file, { throwIfNoEntry: false })?.isFile() === false) return false;
    makeFolder(dirname(file));
  } catch {
    return false;
  }
  try {
    const body = Buffer.from(stringifyShared(cache));
    writeFileSync(draft, Buffer.concat([Buffer.from(`${header(body)}\n`), body]), { flag: 'wx' });
    renameSync(draft, file);
    return true;
  } catch {
    if (existsSync(draft)) rmSync(draft, { force: true });
    return false;
  }
}
