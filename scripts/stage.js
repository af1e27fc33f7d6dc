// Copies workspaces into the root package for packing.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';

/** The farm is left out, since the command must find the one that the user has installed. */
const SPECIFIER = /(?<=\b(?:from|import|module)\s*\(?\s*["'])@padlink\/(?!farm)[\w/-]+(?=["'])/g;

const modulesIn = (folder) =>
  readdirSync(folder, { recursive: true }).flatMap((name) => (/\.(js|d\.ts)$/.test(name) ? join(folder, name) : []));

/** What a module at `file` writes to import the one at `target`. */
export function pathFrom(file, target) {
  return relative(dirname(file), target)
    .replaceAll(sep, '/')
    .replace(/^(?!\.\.\/)/, './');
}

/** Copies what npm would pack of a workspace to the folder of its name in `parent`, and gives that folder. */
export function stage(folder, parent) {
  const { name, files } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  for (const part of ['package.json', ...files.filter((pattern) => !pattern.startsWith('!'))]) {
    const filter = (path) => !path.endsWith('.tsbuildinfo');
    cpSync(join(folder, part), join(parent, name, part), { recursive: true, filter });
  }
  return join(parent, name);
}

/** Has the modules in `folder` import workspaces by path, since Yarn's Plug'n'Play refuses names that no manifest lists. */
export function importByPath(folder) {
  for (const file of modulesIn(folder)) {
    const { resolve } = createRequire(file);
    const toPath = (specifier) => {
      // The package of appsrc exports only its types.
      const isPlugin = /^@padlink\/plugin-(?!sdk)[^/]*$/.test(specifier);
      return pathFrom(file, isPlugin ? join(folder, 'node_modules', specifier, 'dist/index.js') : resolve(specifier));
    };
    writeFileSync(file, readFileSync(file, 'utf8').replace(SPECIFIER, toPath));
  }
}

/** Has a package that is no plugin, and is installed beside the root package, import the entry points of that. */
export function importFromRoot(folder) {
  const toEntry = (specifier) => specifier.replace('@', '').replace('/core', '');
  for (const file of modulesIn(folder)) writeFileSync(file, readFileSync(file, 'utf8').replace(SPECIFIER, toEntry));
  const file = join(folder, 'package.json');
  const manifest = JSON.parse(readFileSync(file, 'utf8'));
  const peers = {
    peerDependencies: { padlink: `^${manifest.version}` },
    peerDependenciesMeta: { padlink: { optional: true } },
  };
  writeFileSync(file, `${JSON.stringify({ ...manifest, ...peers }, undefined, 2)}\n`);
}
