// Finishes a build: writes the catalogue and the types of our plugins, and the root package's entry points in dist/.
// For a tarball the workspaces are copied into dist/node_modules. In a checkout they are not, so that the entry points
// reach the workspaces themselves and only one copy of the core is ever loaded.
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { catalogueOf, SDK_SUBPATHS } from '@padlink/core/plugin';
import { registryOf } from '../cli/.build/folders.js';
import { typingsOf } from '../cli/.build/typings.js';
import { workspaces } from './workspaces.js';

const root = join(import.meta.dirname, '..');
const dist = join(root, 'dist');
const ENTRY_POINTS = {
  index: '@padlink/core',
  sdk: '@padlink/plugin-sdk',
  ...Object.fromEntries(SDK_SUBPATHS.map((name) => [name, `@padlink/plugin-sdk/${name}`])),
};
/** Users install these beside padlink, whose catalogue and types know them all the same. */
const SEPARATE_PLUGINS = ['alsa', 'v4l2'];
/** The signals of playback, such as `about-to-finish`, which its plugin adds to `ElementEvents`. */
const SIGNAL_TYPES = "import type {} from '@padlink/plugin-playback';\n";
const EXTRA_TYPES = {
  index: `${SIGNAL_TYPES}import './elements.js';
export type { Chunk, Input, RandomAccess, Sample } from '@padlink/plugin-app';
`,
  sdk: SIGNAL_TYPES,
};

/** An unchanged file keeps its stamp, so the registry has nothing to check. */
function update(path, content, mode) {
  if (!existsSync(path) || readFileSync(path, 'utf8') !== content) writeFileSync(path, content, { mode });
}

function stage(folder) {
  const { name, files } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  for (const part of ['package.json', ...files.filter((pattern) => !pattern.startsWith('!'))]) {
    const filter = (path) => !path.endsWith('.tsbuildinfo');
    cpSync(join(folder, part), join(dist, 'node_modules', name, part), { recursive: true, filter });
  }
}

const registry = await registryOf([join(root, 'plugins')], 'assemble');
update(join(root, 'core/dist/catalogue.json'), `${JSON.stringify(catalogueOf(registry))}\n`);
update(join(root, 'core/dist/substitutes.json'), readFileSync(join(root, 'scripts/substitutes.json'), 'utf8'));

mkdirSync(dist, { recursive: true });
update(join(dist, 'elements.d.ts'), `${typingsOf(registry.find()).join('\n')}\n`);
update(join(dist, 'cli.js'), "#!/usr/bin/env node\nimport '@padlink/cli';\n", 0o755);
for (const [file, workspace] of Object.entries(ENTRY_POINTS)) {
  const code = `export * from '${workspace}';\n`;
  update(join(dist, `${file}.js`), code);
  update(join(dist, `${file}.d.ts`), code + (EXTRA_TYPES[file] ?? ''));
}

// npm installs from git by cloning into its cache's tmp folder, running `prepare` there and packing the result.
const packing = ['pack', 'publish'].includes(process.env.npm_command) || /[\\/]tmp[\\/]git-clone\w+$/.test(root);
rmSync(join(dist, 'node_modules'), { recursive: true, force: true });
if (packing && !process.argv.includes('--linked')) {
  workspaces.filter((folder) => !SEPARATE_PLUGINS.includes(basename(folder))).forEach(stage);
}
