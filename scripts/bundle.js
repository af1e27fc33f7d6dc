// Joins the modules that tsc wrote to a workspace's .build/ into a few files in its dist/, since Node spends more time
// finding and linking hundreds of small modules than running them. Takes workspace folders; by default, all.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { workspaces } from './workspaces.js';

const ROOT_MARK = '@@dist@@';
/** esbuild may break a line inside a string, and so inside the mark. */
const MARKS = new RegExp([...ROOT_MARK].join('(?:\\\\\\n)?'), 'g');
/** The workspaces that nearly every process loads, and whose index runs nothing by itself. */
const LEAN = ['core', 'plugin-sdk', 'libav', 'playback', 'video'];
/** An application's bundle in CommonJS has no `import.meta`. */
const OWN_URL = 'import.meta.url ?? padlinkUrl.pathToFileURL(__filename)';
const posix = (path) => path.replaceAll(sep, '/');
const scriptsIn = (folder) =>
  existsSync(folder)
    ? readdirSync(folder, { recursive: true }).flatMap((name) => (name.endsWith('.js') ? join(folder, name) : []))
    : [];

/** The modules that the manifest names, and those that a module names by URL, as it does for a worker. */
function entryPoints(folder, modules) {
  const named = readFileSync(join(folder, 'package.json'), 'utf8').match(/(?<="\.\/dist\/)[^"]+\.js(?=")/g) ?? [];
  const entries = new Set(['index.js', ...named].map((path) => join(modules, path)));
  // tsc leaves the output of a source that was deleted.
  const hasSource = (file) => existsSync(join(folder, 'src', relative(modules, file)).replace(/js$/, 'ts'));
  for (const file of scriptsIn(modules).filter(hasSource))
    for (const [, path] of readFileSync(file, 'utf8').matchAll(/'(\.[^']+\.js)', import\.meta\.url/g))
      entries.add(resolve(dirname(file), path));
  return [...entries];
}

/**
 * The modules that run only once the package's index has been loaded: its subpaths, and what it imports on demand.
 * esbuild makes a chunk for each set of entry points that share code, so having these import the index keeps all that a
 * start needs in one file.
 */
function followers(folder, modules) {
  const { exports = {} } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const subpaths = Object.values(exports).flatMap((path) => /^\.\/dist\/(.+\.js)$/.exec(path)?.slice(1) ?? []);
  const onDemand = scriptsIn(modules).flatMap((file) =>
    [...readFileSync(file, 'utf8').matchAll(/\bimport\('(\.[^']+\.js)'\)/g)].map(([, path]) =>
      resolve(dirname(file), path),
    ),
  );
  return new Set([...subpaths.map((path) => join(modules, path)), ...onDemand]);
}

/** Lets a module believe that it lies in dist/ where it lay in .build/. */
function relocated(code, path, modules) {
  const url = (place) => `new URL('${ROOT_MARK}/${posix(relative(modules, place))}', ${OWN_URL}).href`;
  const folder = `padlinkPath.resolve(padlinkUrl.fileURLToPath(${url(dirname(path))}))`;
  const moved = code.replace(/import\.meta\.(url|dirname)/g, (_, what) => (what === 'url' ? url(path) : folder));
  const pathImport = moved.includes('padlinkPath.') ? "import * as padlinkPath from 'node:path';" : '';
  return moved === code ? code : `import * as padlinkUrl from 'node:url';${pathImport}\n${moved}`;
}

const loadModules = (modules, following) => ({
  name: 'load-modules',
  setup({ onLoad }) {
    onLoad({ filter: /\.js$/ }, async ({ path }) => {
      const code = relocated(readFileSync(path, 'utf8'), path, modules);
      const index = join(modules, 'index.js');
      return { contents: following.has(path) && path !== index ? `import ${JSON.stringify(index)};${code}` : code };
    });
  },
});

/**
 * Takes in the parts of node-av's JavaScript that are used, since its forty modules take as long to load as all of the
 * core, and so that users need not install the package. The plugin's `native/binding.js` finds the binary.
 */
const inlineNodeAv = (modules) => ({
  name: 'inline-node-av',
  setup({ onResolve, onLoad }) {
    const library = fileURLToPath(import.meta.resolve('node-av/lib'));
    const licence = readFileSync(join(library, '../../../LICENSE.md'), 'utf8');
    onResolve({ filter: /^node-av\// }, ({ path }) => ({
      path: fileURLToPath(import.meta.resolve(path)),
      sideEffects: false,
    }));
    onResolve({ filter: /^\./ }, ({ path, resolveDir }) =>
      resolveDir.startsWith(join(library, '../..')) ? { path: join(resolveDir, path), sideEffects: false } : undefined,
    );
    onLoad({ filter: /node-av.dist.lib.binding\.js$/ }, () => ({
      contents: `/*! This package holds parts of node-av.\n\n${licence}*/
        export { bindings } from './native/binding.js';`,
      resolveDir: modules,
    }));
  },
});

async function bundle(folder) {
  const [modules, dist] = [join(folder, '.build'), join(folder, 'dist')];
  const { outputFiles } = await build({
    absWorkingDir: folder,
    entryPoints: entryPoints(folder, modules),
    outbase: modules,
    outdir: dist,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    plugins: [
      inlineNodeAv(modules),
      loadModules(modules, LEAN.includes(basename(folder)) ? followers(folder, modules) : new Set()),
    ],
    // Node scans every byte at each start. Names stay, so that stack traces can be read.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
    write: false,
  });
  for (const old of scriptsIn(dist)) if (!outputFiles.some(({ path }) => path === old)) rmSync(old);
  for (const { path, text } of outputFiles) {
    const code = text
      .replace(MARKS, posix(relative(dirname(path), dist)) || '.')
      .replaceAll('BUNDLED_REQUIRE', 'require');
    mkdirSync(dirname(path), { recursive: true });
    // An unchanged file keeps its stamp, so the registry has nothing to check.
    if (!existsSync(path) || readFileSync(path, 'utf8') !== code) writeFileSync(path, code);
  }
}

const chosen = process.argv.slice(2).map((folder) => resolve(folder));
await Promise.all((chosen.length > 0 ? chosen : workspaces).map(bundle));
