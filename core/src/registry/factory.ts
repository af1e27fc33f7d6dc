import type { Fact } from '../support/facts.js';
import type { ElementDescription, FeatureDescription, PropertyDescription } from '@padlink/registry-cache';
import { Caps } from '../caps/caps.js';
import type { CapsLike } from '../caps/caps.js';
import type { PadDirection, PadTemplate } from '../flow/pad.js';
import type { Feature } from './features.js';

/** A plugin as the registry knows it. */
export interface PluginInfo {
  /** Its package's name without `@padlink/plugin-` or `padlink-plugin-`. */
  readonly name: string;
  /** The name of its npm package. */
  readonly package: string;
  /** The version of its package. */
  readonly version: string;
  /** What it does, in a line. */
  readonly description: string;
  /** The versions of the SDK that it works with. */
  readonly api: string;
  /** Absent for features registered in code. */
  readonly directory?: string;
  /** Why it is set aside. Then none of its features can be used. */
  readonly problem?: string;
}

/** A feature with what it takes to load it. */
export interface Entry<D extends FeatureDescription = FeatureDescription> {
  readonly plugin: PluginInfo;
  readonly description: D;
  /** For a feature that a catalogue offers: how to install its package, as the end of a sentence. */
  readonly remedy?: string;
  load(): Promise<Feature>;
}

export function pluginName(packageName: string): string {
  return packageName.replace(/^@padlink\/plugin-|^padlink-plugin-/, '');
}

/** What the registry knows about an element without loading its code. */
export class ElementFactory {
  /** What launch lines call it. */
  readonly name: string;
  /** Keywords joined by `/`. */
  readonly klass: string;
  /** What it does, in a line. */
  readonly description: string;
  /** The plugin that provides it. */
  readonly plugin: PluginInfo;
  /** The URIs that its elements read or write. */
  readonly uriSchemes: readonly string[];
  /** The extensions of the files that it writes, in lower case and with no dot. */
  readonly extensions: readonly string[];
  /** For a muxer or an encoder, the facts that what it writes holds. */
  readonly keeps: readonly Fact[];
  /** @internal */
  readonly _entry: Entry<ElementDescription>;
  readonly #ranks: ReadonlyMap<string, number> | undefined;
  #templates: readonly PadTemplate[] | undefined;

  /** @internal */
  constructor(entry: Entry<ElementDescription>, ranks?: ReadonlyMap<string, number>) {
    this._entry = entry;
    this.#ranks = ranks;
    this.plugin = entry.plugin;
    this.name = entry.description.name;
    this.klass = entry.description.klass;
    this.description = entry.description.description;
    this.uriSchemes = entry.description.uriSchemes;
    this.extensions = entry.description.extensions ?? [];
    this.keeps = (entry.description.keeps ?? []) as readonly Fact[];
  }

  /** Those of its elements, with their types and defaults. */
  get properties(): readonly PropertyDescription[] {
    return this._entry.description.properties;
  }

  /** The export of the plugin's module that is, or generates, its class. */
  get exportName(): string {
    return this._entry.description.export;
  }

  /** Its rank, after any override. */
  get rank(): number {
    return this.#ranks?.get(this.name) ?? this._entry.description.rank;
  }

  /** The pads that its elements have or can have, with any properties of theirs. */
  get padTemplates(): readonly (PadTemplate & { readonly properties?: readonly PropertyDescription[] })[] {
    return (this.#templates ??= this._entry.description.pads.map((pad) => ({ ...pad, caps: Caps.parse(pad.caps) })));
  }

  /** Whether a sink pad can take some of these formats. */
  accepts(caps: CapsLike): boolean {
    return this.#intersects('sink', Caps.from(caps));
  }

  /** Whether a source pad can give some of these formats. */
  produces(caps: CapsLike): boolean {
    return this.#intersects('src', Caps.from(caps));
  }

  /** As plain data. */
  toJSON(): object {
    const { name, klass, rank, description, uriSchemes, extensions, keeps, properties, plugin } = this;
    const { pads } = this._entry.description;
    return {
      name,
      plugin: plugin.name,
      package: plugin.package,
      klass,
      rank,
      description,
      uriSchemes,
      extensions,
      keeps,
      pads,
      properties,
    };
  }

  #intersects(direction: PadDirection, caps: Caps): boolean {
    // Looking at the text first spares parsing the caps of the many elements that are for other media.
    const mentions = (text: string): boolean =>
      text === 'ANY' || caps.isAny || caps.structures.some(({ name }) => text.includes(name));
    return this._entry.description.pads.some(
      (pad, index) =>
        pad.direction === direction && mentions(pad.caps) && this.padTemplates[index].caps.canIntersect(caps),
    );
  }
}
