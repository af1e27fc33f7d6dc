import { existsSync, readFileSync, realpathSync } from 'node:fs';
import Module from 'node:module';
import { basename, dirname, join, resolve } from 'node:path';
import { fingerprintPaths } from '@padlink/registry-cache';
import type { Fingerprint, PluginPackage } from '@padlink/registry-cache';

/** The version of the SDK, which a plugin's `api` range must include. */
export const API_VERSION = '0.1.0';

/** The `node_modules` folders in which Node would look for a package imported from `directory`, nearest first. */
export function moduleFolders(directory: string): string[] {
  const parent = dirname(directory);
  const own = basename(directory) === 'node_modules' ? [] : [join(directory, 'node_modules')];
  return parent === directory ? own : [...own, ...moduleFolders(parent)];
}

/** The part of Yarn's Plug'n'Play API that lists a package's dependencies. */
interface PnpApi {
  readonly topLevel: object;
  findPackageLocator(path: string): object | null;
  getPackageInformation(locator: object): { packageLocation: string; packageDependencies: Map<string, unknown> };
  resolveToUnqualified(name: string, issuer: string): string | null;
}

/** Under Plug'n'Play there is no `node_modules`. Yarn tells where the dependencies of a folder, and of its project, lie. */
function pnpFolders(directory: string): string[] {
  const inside = join(directory, '/');
  const pnp = (Module as { findPnpApi?: (path: string) => PnpApi | null }).findPnpApi?.(inside);
  if (!pnp) return [];
  return [pnp.findPackageLocator(inside) ?? pnp.topLevel, pnp.topLevel].flatMap((owner) => {
    const { packageLocation, packageDependencies } = pnp.getPackageInformation(owner);
    const names = [...packageDependencies.keys()].filter((name) => packageDependencies.get(name) !== null);
    return names.flatMap((name) => pnp.resolveToUnqualified(name, packageLocation) ?? []).map((path) => resolve(path));
  });
}

/** Whether a bundler has taken padlink into an application's file, away from its plugins and its scanner. */
export function isBundled(): boolean {
  return !existsSync(new URL('../scan-child.js', import.meta.url));
}

/** The folders that hold padlink's own and the application's packages. The current directory plays no part. */
export function installedRoots(application: string | undefined): string[] {
  const folders = [
    ...(application === undefined ? [] : [...moduleFolders(application), ...pnpFolders(application)]),
    ...moduleFolders(import.meta.dirname),
  ];
  return [...new Set(folders)].filter((folder) => existsSync(folder));
}

/** The folder of the script that Node was started with. */
export function entryFolder(): string | undefined {
  try {
    const isScript = !process.execArgv.some((flag) => /^(-e|-p|-pe|--eval|--print)(=|$)/.test(flag));
    return isScript && process.argv[1] ? dirname(realpathSync(process.argv[1])) : undefined;
  } catch {
    return undefined;
  }
}

export interface Manifest {
  syntaxError?: string;
  name?: unknown;
  version?: unknown;
  description?: unknown;
  dependencies?: object;
  peerDependencies?: object;
  optionalDependencies?: object;
  padlink?: {
    plugin?: unknown;
    api?: unknown;
    threads?: unknown;
    watch?: { env?: unknown; paths?: unknown; devices?: unknown };
  };
}

/** A manifest that is not JSON counts only if it was meant to be a plugin's, so that the mistake is reported. */
export function readManifest(directory: string): Manifest | undefined {
  let text = '';
  try {
    text = readFileSync(join(directory, 'package.json'), 'utf8').replace(/^\uFEFF/, '');
    return (JSON.parse(text) as Manifest) ?? undefined;
  } catch (error) {
    return /"padlink"\s*:\s*\{/.test(text) ? { padlink: {}, syntaxError: (error as Error).message } : undefined;
  }
}

type Semver = typeof import('semver');

function readPackage(found: string, semver: Semver): PluginPackage | undefined {
  const manifest = readManifest(found);
  if (manifest?.padlink === undefined) return undefined;
  const text = (value: unknown, otherwise = ''): string => (typeof value === 'string' ? value : otherwise);
  const texts = (value: unknown): string[] => [value].flat().filter((item) => typeof item === 'string');
  const directory = realpathSync(found);
  const { plugin, api, watch } = manifest.padlink ?? {};
  let problem: string | undefined;
  if (manifest.syntaxError) problem = `its package.json is not JSON: ${manifest.syntaxError}`;
  else if (!text(plugin) || !text(api) || !semver.validRange(text(api))) {
    problem = `its package.json needs "padlink": { "plugin": "./dist/index.js", "api": "^${API_VERSION}" }`;
  } else if (!semver.satisfies(API_VERSION, text(api))) {
    problem = `it needs padlink's SDK ${text(api)}, but this padlink has ${API_VERSION}; update one of the two`;
  }
  return {
    package: text(manifest.name, basename(directory)),
    version: semver.valid(text(manifest.version)) ?? '0.0.0',
    description: text(manifest.description),
    directory,
    entry: resolve(directory, text(plugin)),
    api: text(api),
    watch: {
      env: texts(watch?.env),
      paths: texts(watch?.paths).map((path) => (/^(\$|~\/)/.test(path) ? path : resolve(directory, path))),
      devices: watch?.devices === undefined ? undefined : texts(watch.devices),
    },
    problem,
  };
}

/** Of several copies of one package, keeps the highest compatible version, and the incompatible ones for the report. */
function chooseVersions(packages: PluginPackage[], semver: Semver): PluginPackage[] {
  const best = new Map<string, PluginPackage>();
  for (const candidate of packages) {
    const key = candidate.problem ? candidate.directory : candidate.package;
    const known = best.get(key);
    if (!known || semver.gt(candidate.version, known.version)) best.set(key, candidate);
  }
  return [...best.values()];
}

/** Finds the plugin packages in `roots`, or that are roots themselves, by their manifests alone. */
export async function discover(
  roots: readonly string[],
): Promise<{ packages: PluginPackage[]; fingerprint: Fingerprint }> {
  const [{ default: glob }, { default: semver }] = await Promise.all([import('fast-glob'), import('semver')]);
  const watched: string[] = [];
  const folders: string[] = [];
  for (const root of roots) {
    const found = glob.sync(['*', '@*/*'], { cwd: root, onlyDirectories: true, suppressErrors: true }).sort();
    const isScope = (name: string): boolean => /^@[^/]*$/.test(name);
    watched.push(root, ...found.filter(isScope).map((scope) => join(root, scope)));
    folders.push(root, ...found.filter((name) => !isScope(name)).map((name) => join(root, name)));
  }
  // Taken before the manifests are read, so that a change in between is noticed next time.
  const fingerprint = fingerprintPaths([...watched, ...folders.map((folder) => join(folder, 'package.json'))]);
  const packages = folders.flatMap((folder) => readPackage(folder, semver) ?? []);
  return { packages: chooseVersions(packages, semver), fingerprint };
}
