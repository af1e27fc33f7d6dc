import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { API_VERSION, SDK_SUBPATHS } from '@padlink/core/plugin';

export const LINK_FOLDER = '.padlink';

const ENTRY_POINTS = [
  { subpath: '.', file: 'index', workspace: '@padlink/core' },
  { subpath: './sdk', file: 'sdk', workspace: '@padlink/plugin-sdk' },
  ...SDK_SUBPATHS.map((name) => ({ subpath: `./sdk/${name}`, file: name, workspace: `@padlink/plugin-sdk/${name}` })),
];

/** The manifest of the `padlink` package that holds this module. There is none if the workspaces were installed alone. */
function rootManifest(folder = import.meta.dirname): string | undefined {
  const path = join(folder, 'package.json');
  if (existsSync(path) && /"name"\s*:\s*"padlink"/.test(readFileSync(path, 'utf8'))) return path;
  return dirname(folder) === folder ? undefined : rootManifest(dirname(folder));
}

/**
 * The files of a package named `padlink` that forwards to this one. A `file:` dependency on the real package would not
 * do: npm runs a linked package's build, which an installed padlink cannot, and a copy would be a second core.
 */
export function linkFiles(command: URL): Record<string, string> {
  const root = rootManifest();
  const { resolve } = createRequire(root ?? import.meta.url);
  const manifest = {
    name: 'padlink',
    version: API_VERSION,
    private: true,
    type: 'module',
    bin: { padlink: 'cli.js' },
    exports: Object.fromEntries(ENTRY_POINTS.map(({ subpath, file }) => [subpath, `./${file}.js`])),
  };
  const forwarders = ENTRY_POINTS.flatMap(({ subpath, file, workspace }): [string, string][] => {
    const target = resolve(root ? `padlink${subpath.slice(1)}` : workspace);
    return [
      [`${file}.js`, `export * from ${JSON.stringify(pathToFileURL(target))};\n`],
      [`${file}.d.ts`, `export * from ${JSON.stringify(target)};\n`],
    ];
  });
  const files: [string, string][] = [
    ['package.json', `${JSON.stringify(manifest, undefined, 2)}\n`],
    ['cli.js', `#!/usr/bin/env node\nimport ${JSON.stringify(command)};\n`],
    ...forwarders,
  ];
  return Object.fromEntries(files.map(([name, content]) => [`${LINK_FOLDER}/${name}`, content]));
}
