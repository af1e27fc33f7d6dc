import Module, { createRequire } from 'node:module';
import { join, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { readManifest } from './discovery.js';
import { initialize, resolve } from './host-sdk-hooks.js';

const SDK = '@padlink/plugin-sdk';

/** The entry points below `padlink/sdk`. */
export const SDK_SUBPATHS = ['adaptive', 'autoplug', 'bitstream', 'net', 'rtp', 'testing', 'timing'];

/** Node's module hooks belong to the process, so this list does too. */
const served = new Set<string>();

function resolveFrom(file: string | undefined, specifier: string): string | undefined {
  try {
    return file === undefined ? undefined : createRequire(file).resolve(specifier);
  } catch {
    return undefined;
  }
}

/** Whether Node's own rules lead from a plugin to this padlink's SDK. */
function findsOurs(directory: string, ours: string): boolean {
  const manifest = join(directory, 'package.json');
  const { dependencies, peerDependencies } = readManifest(directory) ?? {};
  const usesWorkspace = SDK in { ...dependencies, ...peerDependencies };
  return resolveFrom(usesWorkspace ? manifest : resolveFrom(manifest, 'padlink/sdk'), SDK) === ours;
}

/**
 * Makes a plugin's imports of the SDK reach this padlink's, even if the plugin has a copy of its own, as a linked
 * checkout has, or none. Hooks slow every later import, so only a plugin that needs them gets them.
 */
export function lendSdk(directory: string, scope: 'plugin' | 'process' = 'plugin'): void {
  const prefix = scope === 'plugin' ? pathToFileURL(directory + sep).href : '';
  const ours = served.has(prefix) ? undefined : resolveFrom(import.meta.url, SDK);
  if (ours === undefined || findsOurs(directory, ours)) return;
  served.add(prefix);
  const names = ['@padlink/core', SDK, ...SDK_SUBPATHS.map((name) => `${SDK}/${name}`)];
  const loan = { prefix, urls: Object.fromEntries(names.map((name) => [name, import.meta.resolve(name)])) };
  // Later versions of Node warn of `register`, and earlier ones have nothing else.
  const { registerHooks } = Module as { registerHooks?: (hooks: { resolve: typeof resolve }) => unknown };
  if (!registerHooks) return Module.register('./host-sdk-hooks.js', import.meta.url, { data: loan });
  initialize(loan);
  if (served.size === 1) registerHooks({ resolve });
}
