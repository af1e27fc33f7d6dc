// Finishes a build: writes the catalogue and the types of our plugins, and the root package's entry points in dist/.
// For a tarball the workspaces are copied into dist/node_modules. In a checkout they are not, so that the entry points
// reach the workspaces themselves and only one copy of the core is ever loaded.
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { catalogueOf, klassMatcher, SDK_SUBPATHS } from '@padlink/core/plugin';
import { READY_FILE, recordReady } from '../core/.build/registry/ready.js';
import { registryOf } from '../cli/.build/folders.js';
import { typingsOf } from '../cli/.build/typings.js';
import { pluginList } from './plugin-list.js';
import { importByPath, importFromRoot, pathFrom, stage } from './stage.js';
import { workspaces } from './workspaces.js';

const root = join(import.meta.dirname, '..');
const dist = join(root, 'dist');
const ENTRY_POINTS = {
  index: '@padlink/core',
  jobs: '@padlink/jobs',
  rtmp: '@padlink/plugin-rtmp/server',
  rtsp: '@padlink/plugin-rtsp/server',
  serve: '@padlink/serve',
  sdk: '@padlink/plugin-sdk',
  ...Object.fromEntries(SDK_SUBPATHS.map((name) => [name, `@padlink/plugin-sdk/${name}`])),
};
/** Users install these beside padlink, whose catalogue and types know the plugins all the same. */
const SEPARATE = ['alsa', 'v4l2', 'webrtc', 'lv2', 'dsp', 'gl', 'farm'];
/** `padlink/plugins` leaves this out, since no bundle can hold koffi. */
const UNLISTED_PLUGINS = ['sdl'];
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

// npm installs from git by cloning into its cache's tmp folder, running `prepare` there and packing the result.
const npmPacks = ['pack', 'publish'].includes(process.env.npm_command) || /[\\/]tmp[\\/]git-clone\w+$/.test(root);
const packing = npmPacks && !process.argv.includes('--linked');
for (const name of ['node_modules', 'packages']) rmSync(join(dist, name), { recursive: true, force: true });

const registry = await registryOf([join(root, 'plugins')], 'assemble');

/** Our packages are not published, so the catalogue says in which folder each one is. */
function writeCatalogue(core, placeOf) {
  const file = join(core, 'dist/catalogue.json');
  const catalogue = catalogueOf(registry);
  const packages = catalogue.packages.map((entry) => {
    const { directory } = registry.plugins.find((info) => info.package === entry.package);
    return { ...entry, folder: pathFrom(file, placeOf(directory)) };
  });
  update(file, `${JSON.stringify({ ...catalogue, packages })}\n`);
}

writeCatalogue(join(root, 'core'), (folder) => folder);
update(join(root, 'core/dist/substitutes.json'), readFileSync(join(root, 'scripts/substitutes.json'), 'utf8'));

mkdirSync(dist, { recursive: true });
update(join(dist, 'elements.d.ts'), `${typingsOf(registry.find()).join('\n')}\n`);
update(join(dist, 'cli.js'), "#!/usr/bin/env node\nimport '@padlink/cli';\n", 0o755);
for (const [file, workspace] of Object.entries(ENTRY_POINTS)) {
  const code = `export * from '${workspace}';\n`;
  update(join(dist, `${file}.js`), code);
  update(join(dist, `${file}.d.ts`), code + (EXTRA_TYPES[file] ?? ''));
}

/** Where each workspace is for users of the root package, by its folder in the checkout. */
const places = new Map(workspaces.map((folder) => [folder, folder]));
const isSeparate = (folder) => SEPARATE.includes(basename(folder));
if (packing) {
  const inner = workspaces.filter((folder) => !isSeparate(folder));
  for (const folder of inner) places.set(folder, stage(folder, join(dist, 'node_modules')));
  importByPath(dist);
  for (const folder of workspaces.filter(isSeparate)) places.set(folder, stage(folder, join(dist, 'packages')));
  importFromRoot(places.get(join(root, 'farm')));
  writeCatalogue(places.get(join(root, 'core')), (folder) => places.get(folder));
}

const isHardware = klassMatcher('Hardware');
const included = registry._packages.filter(({ info }) => !isSeparate(info.directory));
const plugins = included.map(({ info, entries }) => {
  const folder = places.get(info.directory);
  // A machine that has a card makes a scan of its own.
  const features = entries.map(({ description }) => description).filter(({ klass = '' }) => !isHardware(klass));
  return { info, folder, ready: recordReady(folder, features) };
});
if (packing) for (const { folder, ready } of plugins) update(join(folder, READY_FILE), ready);
const listed = plugins.filter(({ info }) => !UNLISTED_PLUGINS.includes(info.name));
const { code, types } = pluginList(join(dist, 'plugins.js'), listed);
update(join(dist, 'plugins.js'), code);
update(join(dist, 'plugins.d.ts'), types);

// An application's bundler takes these as further entry points.
for (const [name, path] of Object.entries({ 'demux-worker': 'demux/reader/worker', 'srt-process': 'srt/child/main' })) {
  const entry = join(dist, `${name}.js`);
  const target = join(places.get(join(root, 'plugins/libav')), `dist/${path}.js`);
  update(entry, `import '${pathFrom(entry, target)}';\n`);
}
