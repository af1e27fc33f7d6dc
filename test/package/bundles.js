// Applications that esbuild has made into one file.
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import t from 'tap';
import { run, SAMPLE } from '../support/command.js';
import { TOY_DEMUXER, toyDecoder, toyFile, writeFiles, writePlugin } from '../support/packages.js';
import { copyOfPristine, DECODE, folder, pristine, SAMPLE_VIDEO_BYTES } from './support.js';

const source = copyOfPristine('to-bundle', { 'one.toy': toyFile() }, /\.node$/);
writePlugin(join(source, 'node_modules/toys'), 'toys', TOY_DEMUXER + toyDecoder(), { sdk: 'padlink/sdk' });

/** Bundles the body of an async function and runs it away from its source, beside the packages named in `beside`. */
async function bundled(name, body, { beside = [], workers = {}, ...options } = {}) {
  const main = `import { createReadStream, readFileSync } from 'node:fs';
    import { createRuntime, Registry } from 'padlink';
    import * as builtIn from 'padlink/plugins';
    import * as toys from 'toys';
    const SAMPLE = ${JSON.stringify(SAMPLE)};
    ${DECODE}
    (async () => { ${body} })().then(console.log, (error) => console.log(error.message));`;
  writeFiles(source, { [`${name}.js`]: main });
  const outdir = writeFiles(join(folder, name), {
    'package.json': { type: options.format === 'esm' ? 'module' : 'commonjs' },
  });
  const entryPoints = { main: `./${name}.js`, ...workers };
  const { warnings } = await build({
    absWorkingDir: source,
    entryPoints,
    outdir,
    bundle: true,
    platform: 'node',
    ...options,
  });
  mkdirSync(join(outdir, 'node_modules'));
  for (const name of beside) symlinkSync(join(pristine, 'node_modules', name), join(outdir, 'node_modules', name));
  const home = join(outdir, 'home');
  const { stdout, stderr } = await run(process.execPath, [join(outdir, 'main.js')], {
    cwd: source,
    env: { HOME: home, XDG_CACHE_HOME: '' },
  });
  return { printed: stdout + stderr, warnings, wroteHome: existsSync(home) };
}

const STATIC = 'const runtime = await createRuntime({ plugins: { ...builtIn, toys } });';
const BOTH = `${STATIC}
  await (await runtime.launch('filesrc location=one.toy ! decodebin ! fakesink')).run();
  if (runtime.container.resolve(Registry) !== runtime.registry) throw new Error('the container has another registry');
  return decode(runtime, readFileSync(SAMPLE));`;
const STREAM = `${STATIC} return decode(runtime, createReadStream(SAMPLE));`;
const LISTEN = `${STATIC}
  const pipeline = await runtime.launch('srtsrc name=in uri=srt://127.0.0.1:0?mode=listener ! fakesink');
  await pipeline.play();
  const port = pipeline.get('in').currentPort;
  await pipeline.dispose();
  return port > 0;`;
const decoded = { printed: `${SAMPLE_VIDEO_BYTES}\n`, warnings: [], wroteHome: false };

for (const options of [{ format: 'esm' }, { format: 'cjs', minify: true }]) {
  t.test(`a bundle in ${options.format} runs on static plugins, with only the binary beside it`, async (t) => {
    t.same(await bundled(options.format, BOTH, { ...options, beside: ['@seydx'] }), decoded);
  });

  t.test(`in ${options.format} it demuxes a stream, given the worker`, async (t) => {
    const workers = { 'demux/reader/worker': 'padlink/plugins/demux-worker' };
    t.same(await bundled(`stream-${options.format}`, STREAM, { ...options, workers, beside: ['@seydx'] }), decoded);
  });

  t.test(`in ${options.format} it listens for SRT, given the process`, async (t) => {
    const workers = { 'srt/child/main': 'padlink/plugins/srt-process' };
    const { printed } = await bundled(`srt-${options.format}`, LISTEN, { ...options, workers, beside: ['@seydx'] });
    t.equal(printed, 'true\n');
  });
}

t.test('a bundle that leaves padlink out needs no worker', async (t) => {
  const options = { format: 'esm', external: ['padlink'], beside: ['padlink'] };
  t.same(await bundled('external', STREAM, options), decoded);
});

t.test('a bundle says what it lacks', async (t) => {
  const LACKS = {
    plugins: ["await (await createRuntime()).make('filesrc');", /padlink is inside a bundle.*'padlink\/plugins'/],
    folders: [
      "await createRuntime({ pluginPath: ['.'] });",
      /padlink is inside a bundle, where it cannot search folders/,
    ],
    plugin: [
      "await (await createRuntime({ plugins: { toys } })).make('filesrc');",
      /none of the plugins of createRuntime/,
    ],
    binary: [BOTH, /FFmpeg's binary, @seydx\S+, is not installed/],
    worker: [STREAM, /demux.reader.worker\.js.*bundle/, ['@seydx']],
  };
  for (const [name, [body, message, beside]] of Object.entries(LACKS))
    t.match((await bundled(`lacks-${name}`, body, { format: 'esm', beside })).printed, message, name);
});
