import { pathToFileURL } from 'node:url';
import type { FeatureDescription, PluginPackage } from '@padlink/registry-cache';
import { MediaError } from '../support/errors.js';
import { exportsOf, featuresOf, identify } from './features.js';
import type { Feature } from './features.js';
import { lendSdk } from './host-sdk.js';

/** What a plugin's module exports. */
export type PluginExports = Record<string, unknown>;

/** Node never forgets a module, so a plugin that changed in a running process is imported under a new `revision`. */
export async function importPlugin({ directory, entry }: PluginPackage, revision: number): Promise<PluginExports> {
  lendSdk(directory);
  return (await import(pathToFileURL(entry).href + (revision > 0 ? `?revision=${revision}` : ''))) as PluginExports;
}

/** Opens a plugin's module when one of its features is first used. */
export class PluginLoader {
  readonly #package: string;
  readonly #open: () => Promise<PluginExports>;
  readonly #features = new Map<FeatureDescription, Promise<Feature>>();
  #exports: Promise<PluginExports> | undefined;

  constructor(packageName: string, open: () => Promise<PluginExports>) {
    this.#package = packageName;
    this.#open = open;
  }

  load(description: FeatureDescription): Promise<Feature> {
    const feature = this.#features.get(description) ?? this.#import(description);
    this.#features.set(description, feature);
    return feature;
  }

  async #import({ kind, name, export: exportName }: FeatureDescription): Promise<Feature> {
    try {
      const features = await featuresOf((await (this.#exports ??= this.#open().then(exportsOf)))[exportName], name);
      const feature = features.find(
        (candidate) => identify(candidate).kind === kind && identify(candidate).name === name,
      );
      if (feature) return feature;
      throw new Error(
        'the package no longer provides it; if it changed while this program ran, start the program again',
      );
    } catch (error) {
      throw MediaError.from(error, 'plugin', `cannot load ${name} from ${this.#package}`);
    }
  }
}
