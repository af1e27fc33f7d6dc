// Joins the modules that tsc wrote to a workspace's .build/ into a few files in its dist/, since Node spends more time
// finding and linking hundreds of small modules than running them. Takes workspace folders; by default, all.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { build } from 'esbuild';
import { workspaces } from './workspaces.js';

const ROOT_MARK = '@@dist@@';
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

/** Lets each module believe that it lies in dist/ where it lay in .build/. */
const keepLocations = (modules) => ({
  name: 'keep-locations',
  setup({ onLoad }) {
    onLoad({ filter: /\.js$/ }, ({ path }) => {
      const url = `new URL('${ROOT_MARK}/${posix(relative(modules, path))}', import.meta.url).href`;
      const folder = `(import.meta.dirname + '/${ROOT_MARK}/${posix(relative(modules, dirname(path)))}')`;
      const code = readFileSync(path, 'utf8').replaceAll('import.meta.url', url);
      if (!code.includes('import.meta.dirname')) return { contents: code };
      const located = code.replaceAll('import.meta.dirname', `resolvePath${folder}`);
      return { contents: `import { resolve as resolvePath } from 'node:path';\n${located}` };
    });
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
    plugins: [keepLocations(modules)],
    write: false,
  });
  for (const old of scriptsIn(dist)) if (!outputFiles.some(({ path }) => path === old)) rmSync(old);
  for (const { path, text } of outputFiles) {
    const code = text.replaceAll(ROOT_MARK, posix(relative(dirname(path), dist)) || '.');
    mkdirSync(dirname(path), { recursive: true });
    // An unchanged file keeps its stamp, so the registry has nothing to check.
    if (!existsSync(path) || readFileSync(path, 'utf8') !== code) writeFileSync(path, code);
  }
}

const chosen = process.argv.slice(2).map((folder) => resolve(folder));
await Promise.all((chosen.length > 0 ? chosen : workspaces).map(bundle));
