import { pathToFileURL } from 'node:url';
import type { FeatureDescription, PluginPackage } from '@padlink/registry-cache';
import { MediaError } from '../support/errors.js';
import { exportsOf, featuresOf, identify } from './features.js';
import type { Feature } from './features.js';
import { lendSdk } from './host-sdk.js';

/** Imports a plugin's module when one of its features is first used. */
export class PluginLoader {
  readonly #plugin: PluginPackage;
  readonly #revision: number;
  readonly #features = new Map<FeatureDescription, Promise<Feature>>();
  #exports: Promise<Record<string, unknown>> | undefined;

  /** Node never forgets a module, so a plugin that changed in a running process is imported under a new `revision`. */
  constructor(plugin: PluginPackage, revision: number) {
    this.#plugin = plugin;
    this.#revision = revision;
  }

  load(description: FeatureDescription): Promise<Feature> {
    const feature = this.#features.get(description) ?? this.#import(description);
    this.#features.set(description, feature);
    return feature;
  }

  async #open(): Promise<Record<string, unknown>> {
    lendSdk(this.#plugin.directory);
    const url = pathToFileURL(this.#plugin.entry).href + (this.#revision > 0 ? `?revision=${this.#revision}` : '');
    return exportsOf((await import(url)) as Record<string, unknown>);
  }

  async #import({ kind, name, export: exportName }: FeatureDescription): Promise<Feature> {
    try {
      const features = await featuresOf((await (this.#exports ??= this.#open()))[exportName], name);
      const feature = features.find(
        (candidate) => identify(candidate).kind === kind && identify(candidate).name === name,
      );
      if (feature) return feature;
      throw new Error(
        'the package no longer provides it; if it changed while this program ran, start the program again',
      );
    } catch (error) {
      throw MediaError.from(error, 'plugin', `cannot load ${name} from ${this.#plugin.package}`);
    }
  }
}
