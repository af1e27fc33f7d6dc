import { createRequire, register } from 'node:module';
import { join, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { readManifest } from './discovery.js';

const SDK = '@padlink/plugin-sdk';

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
  register('./host-sdk-hooks.js', import.meta.url, { data: prefix });
}
