import { statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import type { PluginPackage, ScanResult } from '@padlink/registry-cache';
import { Runtime } from './runtime.js';
import { endWithParent } from './registry/child-process.js';
import { describeExports } from './registry/describe.js';
import { exportsOf, isDeclared } from './registry/features.js';
import { lendSdk } from './registry/host-sdk.js';
import { placeSyntaxError } from './registry/syntax-errors.js';
import { describeFault } from './support/errors.js';

/** Leaves room for the file and line in the text that the scanner keeps. */
const LONGEST_REASON = 300;
/** The argument with which this program only imports a plugin, and leaves an error to Node. */
const ONLY_LOAD = 'load';

const send = process.send?.bind(process);
const runtime = new Runtime({ env: {} });

function reply(message: 'ready' | ScanResult): void {
  send?.({ padlink: message });
}

function fail(error: unknown): void {
  const problem = error instanceof Error ? describeFault(error, LONGEST_REASON) : `it threw ${String(error)}`;
  reply({ features: [], problem });
}

function load(directory: string, entry: string): Promise<Record<string, unknown>> {
  lendSdk(directory, 'process');
  return import(pathToFileURL(entry).href) as Promise<Record<string, unknown>>;
}

async function scan({ directory, entry }: PluginPackage): Promise<void> {
  const stats = statSync(entry, { throwIfNoEntry: false });
  if (!stats) throw new Error(`its module ${entry} does not exist; build the package`);
  if (!stats.isFile()) throw new Error(`"plugin" in its package.json must name a module, but ${entry} is not a file`);
  const loaded = await load(directory, entry).catch((error: unknown) => {
    placeSyntaxError(error, [process.argv[1], ONLY_LOAD, directory, entry]);
    throw error;
  });
  const module = exportsOf(loaded);
  if (!Object.values(module).some(isDeclared)) {
    throw new Error('its module exports nothing that is declared with element, typefinder or deviceProvider');
  }
  reply({ features: await describeExports(module, (type) => runtime._build(type)) });
}

if (process.argv[2] === ONLY_LOAD) {
  void load(process.argv[3], process.argv[4]);
} else {
  process.on('message', (plugin: PluginPackage) => void scan(plugin).catch(fail));
  process.on('uncaughtException', fail);
  endWithParent();
  reply('ready');
}
