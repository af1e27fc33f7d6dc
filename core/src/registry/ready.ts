// Our plugins are packed with a scan of themselves, so that a first start, or any start with a read-only home, needs none.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { digest, parseReady, stringifyReady, walk } from '@padlink/registry-cache';
import type { FeatureDescription, ScanResult } from '@padlink/registry-cache';
import { readManifest } from './discovery.js';

/** Where a packed plugin has its scan. */
export const READY_FILE = 'padlink-scan.json';

const MAPS = '/proc/self/maps';

/** npm installs a binary for glibc where there is musl, unless its package says which of the two it needs. */
function platform(): string {
  const hasMusl = existsSync(MAPS) && readFileSync(MAPS, 'latin1').includes('/ld-musl-');
  return `${process.platform} ${process.arch}${hasMusl ? ' musl' : ''}`;
}

function sizeOfBinary(name: string, importer: string): number | undefined {
  try {
    const path = createRequire(importer).resolve(name);
    return path.endsWith('.node') ? statSync(path).size : undefined;
  } catch {
    return undefined;
  }
}

function digestOfCode(directory: string): string {
  const scripts = walk(directory, /(^|\/)node_modules$|\.ts$/).filter((path) => path.endsWith('.js'));
  return digest(Buffer.concat(scripts.map((path) => readFileSync(path))));
}

/** The text of a ready scan, for the plugin in `directory` as it is now. */
export function recordReady(directory: string, features: readonly FeatureDescription[]): string {
  const binaries: Record<string, number> = {};
  for (const name of Object.keys(readManifest(directory)?.optionalDependencies ?? {})) {
    const size = sizeOfBinary(name, join(directory, 'package.json'));
    if (size !== undefined) binaries[name] = size;
  }
  return stringifyReady({ features, code: digestOfCode(directory), platform: platform(), binaries });
}

/** A ready scan, if `importer` finds the same native code here. With a `directory`, its scripts must be the same too. */
export function readyScanIn(text: string, importer: string, directory?: string): ScanResult | undefined {
  const ready = parseReady(text);
  if (!ready || (directory !== undefined && ready.code !== digestOfCode(directory))) return undefined;
  const holds = Object.entries(ready.binaries).every(
    ([name, size]) => ready.platform === platform() && sizeOfBinary(name, importer) === size,
  );
  return holds ? { features: ready.features } : undefined;
}

/** The scan that the plugin in `directory` was packed with, if it has one that holds here. */
export function readyScanOf(directory: string): ScanResult | undefined {
  const file = join(directory, READY_FILE);
  return existsSync(file) ? readyScanIn(readFileSync(file, 'utf8'), file, directory) : undefined;
}
