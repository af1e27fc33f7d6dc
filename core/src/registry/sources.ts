import { existsSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join, relative, resolve, sep } from 'node:path';
import { digest, fingerprintPaths, verify, walk } from '@padlink/registry-cache';
import type { Fingerprint, PluginPackage } from '@padlink/registry-cache';
import { moduleFolders, readManifest } from './discovery.js';

/** What in a package cannot change its features. */
const NOT_CODE = /(^|\/)node_modules$|^(tests?|docs?|coverage)$|\.(md|map|[cm]?ts|tsbuildinfo)$/;
const MOST_DEPENDENCIES = 300;

/** What a plugin watches on this machine. One that names devices costs nothing more while none of them is there. */
export function watchedBy({ watch }: PluginPackage): Required<PluginPackage['watch']> {
  const devices = watch.devices?.filter((path) => existsSync(path));
  return devices?.length === 0 ? { env: [], paths: [], devices } : { ...watch, devices: devices ?? [] };
}

/** What a watched path stands for: `$NAME` is the folders that a variable lists, and `~` is the home folder. */
function expanded(path: string, env: NodeJS.ProcessEnv): string[] {
  const paths = path.startsWith('$') ? (env[path.slice(1)]?.split(delimiter).filter(Boolean) ?? []) : [path];
  return paths.map((each) => resolve(each.replace(/^~(?=\/)/, () => env.HOME ?? homedir())));
}

export function environmentOf(plugin: PluginPackage, env: NodeJS.ProcessEnv): string {
  const watched = watchedBy(plugin);
  const values = [...watched.env.map((name) => env[name]), ...watched.devices];
  return values.every((value) => value === undefined) ? '' : digest(JSON.stringify(values));
}

/** The fingerprints that scans depend on. Each is checked or taken once, however many plugins share it. */
export class Sources {
  /** Whether anything differs from the cache, if only a stamp. */
  changed = false;
  readonly #cached: Readonly<Record<string, Fingerprint>>;
  readonly #verdicts = new Map<string, boolean>();
  readonly #current = new Map<string, Fingerprint>();

  constructor(cached: Readonly<Record<string, Fingerprint>>) {
    this.#cached = cached;
  }

  unchanged(key: string): boolean {
    let verdict = this.#verdicts.get(key);
    if (verdict === undefined) {
      const verified = this.#cached[key] && verify(this.#cached[key]);
      if (verified) this.#current.set(key, verified);
      this.changed ||= verified !== this.#cached[key];
      this.#verdicts.set(key, (verdict = verified !== undefined));
    }
    return verdict;
  }

  /**
   * Fingerprints a plugin's files, what it watches, and its dependencies: the manifests of installed ones, and all the
   * code of linked ones. With `thorough`, for a plugin that failed, all the code of all of them at any depth.
   */
  record(plugin: PluginPackage, thorough: boolean, env: NodeJS.ProcessEnv): string[] {
    const keys = new Set([
      this.#take('file', plugin.entry),
      ...watchedBy(plugin).paths.flatMap((path) => expanded(path, env).map((each) => this.#take('tree', each))),
    ]);
    const packages = new Set([plugin.directory]);
    for (const directory of packages) {
      keys.add(this.#take('code', directory));
      const manifest = readManifest(directory);
      const names = Object.keys({
        ...manifest?.dependencies,
        ...manifest?.peerDependencies,
        ...manifest?.optionalDependencies,
      });
      for (const name of names) {
        const places = moduleFolders(directory).map((folder) => join(folder, name));
        const found = places.findIndex((place) => existsSync(join(place, 'package.json')));
        const tried = found < 0 ? places : thorough ? places.slice(0, found + 1) : [places[found]];
        for (const place of tried) keys.add(this.#take('file', join(place, 'package.json')));
        if (found < 0 || packages.size > MOST_DEPENDENCIES) continue;
        const real = realpathSync(places[found]);
        // A package that holds the plugin, as a monorepo's root does, is not code that the plugin runs.
        const holdsPlugin = !relative(real, plugin.directory).startsWith('..');
        if (!holdsPlugin && (thorough || !real.split(sep).includes('node_modules'))) packages.add(real);
      }
    }
    return [...keys];
  }

  pick(keys: Iterable<string>): Record<string, Fingerprint> {
    return Object.fromEntries([...keys].map((key) => [key, this.#current.get(key) ?? []]));
  }

  #take(kind: 'file' | 'tree' | 'code', path: string): string {
    const key = `${kind} ${path}`;
    if (!this.unchanged(key) && !this.#current.has(key)) {
      this.#current.set(
        key,
        fingerprintPaths(kind === 'file' ? [path] : walk(path, kind === 'code' ? NOT_CODE : undefined)),
      );
    }
    return key;
  }
}
