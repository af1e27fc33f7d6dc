import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { FeatureDescription } from '@padlink/registry-cache';
import { Caps } from '../caps/caps.js';
import { API_VERSION } from '../registry/discovery.js';
import { pluginName } from '../registry/factory.js';
import type { Entry } from '../registry/factory.js';
import type { Registry } from '../registry/registry.js';
import { MediaError } from '../support/errors.js';

/** The version of the format. */
const VERSION = 1;
const LARGEST_FILE = 64 << 20;
/** npm's rule for names, less a leading dash or dot, which a command would take for a flag or a path. */
const PACKAGE_NAME = /^(@[a-z\d][a-z\d._-]*\/)?[a-z\d][a-z\d._-]*$/;

/** A package that could be installed. */
export interface CataloguePackage {
  /** The name of its npm package. */
  readonly package: string;
  /** The version of its package. */
  readonly version: string;
  /** The versions of the SDK that it works with. */
  readonly api: string;
  /** What it provides. */
  readonly features: readonly FeatureDescription[];
  /** For a package that is not published: the folder that holds it. A path is from the catalogue's file. */
  readonly folder?: string;
}

/** Which packages provide what. `padlink catalogue` writes one. */
export interface Catalogue {
  /** The version of the format. */
  readonly version: typeof VERSION;
  /** The plugin packages that it knows of. */
  readonly packages: readonly CataloguePackage[];
}

/** A catalogue, or the path of a JSON file that holds one. */
export type CatalogueSource = Catalogue | string;

/** A catalogue of a registry's plugins, without what matching does not need. */
export function catalogueOf(registry: Registry): Catalogue {
  const slim = (feature: FeatureDescription): FeatureDescription =>
    feature.kind === 'element' ? { ...feature, properties: [] } : feature;
  const packages = registry._packages.map(({ info, entries }) => ({
    package: info.package,
    version: info.version,
    api: info.api,
    features: entries.map(({ description }) => slim(description)),
  }));
  return { version: VERSION, packages };
}

function readFile(path: string): Catalogue {
  const stats = statSync(path);
  if (!stats.isFile() || stats.size > LARGEST_FILE)
    throw new Error(`it must be a file of at most ${LARGEST_FILE >> 20} MB`);
  const bytes = readFileSync(path);
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
  return JSON.parse(new TextDecoder(encoding).decode(bytes)) as Catalogue;
}

function checkFeature(feature: FeatureDescription): void {
  const isText = (value: unknown): boolean => typeof value === 'string';
  const isList = (value: unknown): boolean => Array.isArray(value);
  const whole =
    isText(feature?.name) &&
    typeof feature.rank === 'number' &&
    (feature.kind !== 'element' || (isText(feature.klass) && isList(feature.pads) && isList(feature.uriSchemes))) &&
    (feature.kind !== 'element' || (isList(feature.extensions ?? []) && isList(feature.keeps ?? []))) &&
    (feature.kind !== 'typefinder' || (isList(feature.magic) && feature.magic.flatMap(Object.values).every(isText)));
  if (!whole) throw new Error(`the feature ${JSON.stringify(feature?.name)} is incomplete`);
  const caps =
    feature.kind === 'element'
      ? feature.pads.map((pad) => pad.caps)
      : feature.kind === 'typefinder'
        ? [feature.caps]
        : [];
  for (const text of caps) Caps.parse(text);
}

/** A folder is packed, not installed as it is: npm would only link to it, and leave out its dependencies. */
function remedyFor({ package: name, version, folder }: CataloguePackage): string {
  if (folder === undefined) return `run: npm install ${name}@^${version}`;
  const install = `npm install ./${name.replace('@', '').replace('/', '-')}-${version}.tgz`;
  if (!existsSync(join(folder, 'package.json')))
    return `make the tarball of ${name} from its source with npm pack, as it is not published, and run: ${install}`;
  return `run: npm pack ${/^[\w@:./\\-]+$/.test(folder) ? folder : `"${folder}"`} && ${install}`;
}

/** The features that catalogues offer to this SDK, each package in its highest compatible version. */
export async function readCatalogues(sources: readonly CatalogueSource[]): Promise<Entry[]> {
  const { default: semver } = await import('semver');
  const best = new Map<string, CataloguePackage>();
  for (const source of sources) {
    try {
      const catalogue = typeof source === 'string' ? readFile(source) : source;
      if (Number(catalogue?.version) > VERSION) throw new Error('it was written by a newer padlink; update padlink');
      if (catalogue?.version !== VERSION || !Array.isArray(catalogue.packages))
        throw new Error('it is not a padlink catalogue');
      for (const entry of catalogue.packages as CataloguePackage[]) {
        if (
          typeof entry.package !== 'string' ||
          !PACKAGE_NAME.test(entry.package) ||
          semver.valid(entry.version) !== entry.version
        ) {
          throw new Error(
            `${JSON.stringify(entry.package)} at ${JSON.stringify(entry.version)} is not an npm package and version`,
          );
        }
        entry.features.forEach(checkFeature);
        const base = typeof source === 'string' ? dirname(source) : '';
        const folder = entry.folder === undefined ? undefined : resolve(base, entry.folder);
        const known = best.get(entry.package);
        if (semver.satisfies(API_VERSION, entry.api) && (!known || semver.gt(entry.version, known.version)))
          best.set(entry.package, { ...entry, folder });
      }
    } catch (error) {
      throw MediaError.from(
        error,
        'read',
        `cannot read the catalogue${typeof source === 'string' ? ` ${source}` : ''}`,
      );
    }
  }
  return [...best.values()].flatMap((entry) => {
    const { package: name, version, api, features } = entry;
    const remedy = remedyFor(entry);
    const plugin = { name: pluginName(name), package: name, version, api, description: '' };
    const load = (): Promise<never> => Promise.reject(new MediaError('plugin', `${name} is not installed`));
    return features.map((description) => ({ plugin, description, load, remedy }));
  });
}
