import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createRuntime, Element, Registry, SECOND } from '@padlink/core';
import { element, inject } from '@padlink/plugin-sdk';
import { readCache } from '@padlink/registry-cache';
import t from 'tap';
import { padlink, run } from '../../test/support/command.js';
import { elementSource, writeFiles, writePlugin } from '../../test/support/packages.js';
import { READY_FILE, recordReady } from '../.build/registry/ready.js';

/** A folder of plugins that each note in a log when their code runs. */
function workshop(t) {
  const folder = t.testdir({ plugins: {}, log: '' });
  const [plugins, log, cache] = ['plugins', 'log', 'cache'].map((name) => join(folder, name));
  const noteRun = (name) => `(await import('node:fs')).appendFileSync(${JSON.stringify(log)}, '${name} ');\n`;
  return {
    folder,
    plugins,
    cache,
    add: (name, code = elementSource(name), manifest) =>
      writePlugin(join(plugins, name), manifest?.name ?? name, noteRun(name) + code, manifest),
    open: (options) => createRuntime({ application: false, pluginPath: [plugins], cache, env: {}, ...options }),
    /** The plugins whose code has run since the last call. */
    ran() {
      const names = readFileSync(log, 'utf8').split(' ').filter(Boolean);
      writeFileSync(log, '');
      return [...new Set(names)];
    },
  };
}

const names = (factories) => factories.map(({ name }) => name);

t.test("an application's packages are found in plain, scoped, linked and pnpm layouts", async (t) => {
  const app = t.testdir({ src: {} });
  const modules = join(app, 'node_modules');
  writePlugin(join(modules, 'plain'), 'plain', elementSource('plain'));
  writePlugin(join(modules, '@scope/scoped'), '@scope/scoped', elementSource('scoped'));
  symlinkSync(writePlugin(join(app, 'elsewhere'), 'linked', elementSource('linked')), join(modules, 'linked'));
  symlinkSync(
    writePlugin(join(modules, '.pnpm/stored@1.0.0/node_modules/stored'), 'stored', elementSource('stored')),
    join(modules, 'stored'),
  );
  symlinkSync(join(app, 'gone'), join(modules, 'dangling'));
  writeFiles(modules, { 'bystander/package.json': { name: 'bystander' }, 'garbled/package.json': '{' });
  const { registry } = await createRuntime({ application: join(app, 'src'), cache: false });
  for (const name of ['plain', 'scoped', 'linked', 'stored', 'filesrc']) t.ok(registry.get(name), name);
  t.same(registry.problems, []);
});

t.test("being the current directory does not make a folder's code run", async (t) => {
  const shop = workshop(t);
  mkdirSync(join(shop.folder, 'node_modules'));
  const trap = shop.add('trap');
  symlinkSync(trap, join(shop.folder, 'node_modules/trap'));
  for (const cwd of [shop.folder, shop.plugins, trap]) t.equal((await padlink(['inspect', 'trap'], { cwd })).code, 1);
  t.same(shop.ran(), []);
});

t.test('the highest compatible version wins, and what loses is reported by package', async (t) => {
  const shop = workshop(t);
  for (const [folder, version, api] of [
    ['old', '1.2.0', '^0.1.0'],
    ['best', '1.10.0', '^0.1.0'],
    ['future', '2.0.0', '^9.0.0'],
  ]) {
    shop.add(folder, elementSource('same', { description: folder }), { name: 'one', version, padlink: { api } });
  }
  shop.add('rival', elementSource('same'));
  shop.add('vague', '', { padlink: { api: 'soon' } });
  const { registry } = await shop.open();
  t.equal(registry.get('same').description, 'best');
  t.match(registry.problems, [
    /one@2.0.0 .* needs padlink's SDK \^9.0.0, but this padlink has 0.1.0/,
    /vague.* needs "padlink"/,
    /one and rival both have the element same/,
  ]);
  t.same(shop.ran(), ['best', 'rival']);
});

t.test('every kind of feature is listed, and code is imported only on first use', async (t) => {
  const shop = workshop(t);
  shop.add('idle');
  shop.add(
    'many',
    `
    export const made = sdk.generateFeatures(() => ['x', 'y'].map((name) => sdk.element({ name, klass: 'Made', description: name })(class extends sdk.Element {})));
    export const magic = sdk.typefinder({ name: 'magic', caps: 'a/b', magic: { 0: 'AB' } });
    export const lister = sdk.deviceProvider({ name: 'lister', klass: 'Source/Audio/Device', description: 'Lists', list: () => [{ name: 'Mic', klass: 'Audio/Source', element: 'x', properties: {} }] });
    export const reader = sdk.element({ name: 'reader', klass: 'Source', description: 'Reads', rank: 'PRIMARY', uriSchemes: ['toy'], properties: { uri: { description: 'Where' } } })(class extends sdk.Element { uri = ''; });
    export default reader;
    export const unrelated = 1;`,
  );
  await shop.open();
  shop.ran();
  const runtime = await shop.open();
  const { registry } = runtime;
  t.same(registry.features.map(({ kind, name }) => `${kind} ${name}`).sort(), [
    'device-provider lister',
    'element idle',
    'element reader',
    'element x',
    'element y',
    'typefinder magic',
  ]);
  t.same([names(registry.find({ uriScheme: 'TOY' })), shop.ran()], [['reader'], []]);
  t.equal((await runtime.make('y')).name, 'y0');
  t.equal((await runtime.makeForUri('toy://box')).uri, 'toy://box');
  t.same(
    [names(await registry.devices('Source & Audio & Device')), await registry.devices('Video'), shop.ran()],
    [['Mic'], [], ['many']],
  );
});

t.test('only what changed is scanned again', async (t) => {
  const shop = workshop(t);
  const code = `import { name } from './lib/name.js';\nexport const made = sdk.generateFeatures(() => [sdk.element({ name: name + (process.env.TOY_SUFFIX ?? ''), klass: 'Made', description: 'x' })(class extends sdk.Element {})]);`;
  const watch = { env: ['TOY_SUFFIX'], paths: ['../../data'] };
  const file = join(
    shop.add('moving', code, { files: { 'lib/name.js': "export const name = 'aaa';" }, padlink: { watch } }),
    'lib/name.js',
  );
  const made = async (env = {}) => [names((await shop.open({ env })).registry.find({ klass: 'Made' })), shop.ran()];
  shop.add('still');
  utimesSync(file, 0, 0);
  t.same(await made(), [['aaa'], ['moving', 'still']]);
  t.same(await made(), [['aaa'], []]);
  writeFileSync(file, "export const name = 'bbb';");
  utimesSync(file, 0, 0);
  t.same(await made(), [['bbb'], ['moving']], 'same size, same date');
  writeFiles(shop.folder, { 'data/table': '1' });
  t.same(await made(), [['bbb'], ['moving']], 'a watched path');
  t.same(await made({ TOY_SUFFIX: 'x' }), [['bbbx'], ['moving']], 'a watched variable');
});

t.test("a plugin's ready scan and idle watch hold only while none of its devices is there", async (t) => {
  const shop = workshop(t);
  const device = join(shop.folder, 'card0');
  const watch = { devices: [device], env: ['TOY_DRIVER'], paths: ['../../driver'] };
  const plugin = shop.add('driven', undefined, { padlink: { watch } });
  writeFileSync(join(plugin, READY_FILE), recordReady(plugin, []));
  const found = async (env = {}) => [names((await shop.open({ env })).registry.find()), shop.ran()];
  t.same(await found(), [[], []]);
  const cache = readCache(shop.cache).scans;
  writeFiles(shop.folder, { driver: '1' });
  t.same([await found({ TOY_DRIVER: 'a' }), readCache(shop.cache).scans], [[[], []], cache]);
  writeFileSync(device, '');
  t.same(await found(), [['driven'], ['driven']], 'a device has come');
  t.same(await found(), [['driven'], []]);
  writeFiles(shop.folder, { driver: '22' });
  t.same(await found(), [['driven'], ['driven']], 'a watched path');
  t.same(await found({ TOY_DRIVER: 'a' }), [['driven'], ['driven']], 'a watched variable');
  rmSync(device);
  t.same(await found(), [[], []], 'the device has gone');
});

t.test('a bad cache costs a scan, never an error', async (t) => {
  const shop = workshop(t);
  shop.add('one');
  await shop.open();
  writeFileSync(shop.cache, readFileSync(shop.cache).subarray(0, 100));
  for (const cache of [shop.cache, join(shop.folder, 'log/cache'), shop.folder, join(shop.folder, 'a'.repeat(300))])
    t.ok((await shop.open({ cache })).registry.get('one'));
});

t.test('twenty processes can start at once on a cold cache', async (t) => {
  const shop = workshop(t);
  shop.add('one');
  const options = JSON.stringify({ application: false, pluginPath: [shop.plugins], cache: shop.cache });
  const script = `import { createRuntime } from '@padlink/core'; console.log((await createRuntime(${options})).registry.get('one').name)`;
  const results = await Promise.all(
    Array.from({ length: 20 }, () => run(process.execPath, ['--input-type=module', '-e', script])),
  );
  t.same(new Set(results.map(({ stdout, stderr }) => stdout + stderr)), new Set(['one\n']));
  shop.ran();
  await shop.open();
  t.same(shop.ran(), []);
});

t.test('a plugin that misbehaves is set aside with its reason, and the others work', async (t) => {
  const shop = workshop(t);
  const faults = {
    aborts: ["process.kill(process.pid, 'SIGABRT'); await new Promise(() => {});", /crashed with SIGABRT/],
    exits: ['process.exit(3);', /exited with code 3/],
    garbled: ['export const = ;', /Unexpected token/],
    misdeclared: [
      "export const x = sdk.element({ name: 'x' })(class Oops extends sdk.Element {});",
      /Oops .* needs a `klass`/,
    ],
    throws: ["throw new Error('no licence');", /no licence/],
  };
  for (const [name, [code]] of Object.entries(faults)) shop.add(name, code);
  shop.add(
    'noisy',
    `console.log('hello'); console.error('{'); process.send('hello'); setInterval(() => {}, 1000);\n${elementSource('noisy')}`,
  );
  shop.add('victim');
  const { registry } = await shop.open();
  t.same(names(registry.find()), ['noisy', 'victim']);
  t.match(
    registry.problems,
    Object.values(faults).map(([, reason]) => reason),
  );
  shop.ran();
  t.same([(await shop.open()).registry.problems, shop.ran()], [registry.problems, []], 'the verdicts are cached');
  const shown = await padlink(['inspect', 'throws'], {
    env: { PADLINK_PLUGIN_PATH: join(shop.plugins, 'throws'), PADLINK_REGISTRY: shop.cache },
  });
  t.match(shown.stdout, /Set aside +no licence/);
});

t.test('a plugin that loops for ever is stopped at the deadline', async (t) => {
  const shop = workshop(t);
  shop.add('loops', 'for (;;);');
  t.match((await shop.open({ scanTimeout: SECOND / 5 })).registry.problems, [/did not finish loading within 0.2 s/]);
});

t.test('a plugin that was only slow is tried again, with a longer deadline or after a while', async (t) => {
  const shop = workshop(t);
  const busy = JSON.stringify(join(writeFiles(shop.folder, { busy: '' }), 'busy'));
  shop.add('slow', `while ((await import('node:fs')).existsSync(${busy}));\n${elementSource('slow')}`);
  const late = async (scanTimeout) => (await shop.open({ scanTimeout })).registry.problems.length === 1;
  t.ok(await late(SECOND / 5));
  const { now } = Date;
  const lastTry = () => Object.values(readCache(shop.cache).scans)[0].late.at;
  const first = lastTry();
  t.ok(await late(SECOND / 5));
  t.equal(lastTry(), first, 'not at once');
  Date.now = () => now() + 120_000;
  await late(SECOND / 5).finally(() => (Date.now = now));
  t.not(lastTry(), first, 'after a while');
  rmSync(JSON.parse(busy));
  t.notOk(await late(60 * SECOND));
});

t.test('a scan that never ends does not outlive the program', { skip: process.platform === 'win32' }, async (t) => {
  const shop = workshop(t);
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.teardown(() => server.close());
  const connect = `(await import('node:net')).connect(${server.address().port}, '127.0.0.1', () => { for (;;); });`;
  const env = { PADLINK_PLUGIN_PATH: shop.add('loops', `${connect} await new Promise(() => {});`) };
  let command;
  const ended = padlink(['inspect'], { env: { ...env, PADLINK_REGISTRY: shop.cache }, started: (c) => (command = c) });
  const [scanner] = await once(server, 'connection');
  command.kill('SIGKILL');
  await t.resolves(Promise.all([ended, once(scanner.resume(), 'close')]));
});

t.test('a default export may hold the features, and odd packages say what is wrong', async (t) => {
  const shop = workshop(t);
  const made = (name) => elementSource(name).replace(/^export const \w+ = |;\n$/g, '');
  const common = `module.exports = { a: ${made('first')}, b: ${made('second')} };`;
  shop.add('common', `import load from './all.cjs'; export default load(sdk);`, {
    files: { 'all.cjs': `module.exports = (sdk) => { ${common} return module.exports; };` },
  });
  shop.add('bare', 'export class Undeclared extends sdk.Element {}');
  shop.add('folder', '', { padlink: { plugin: '.' } });
  writeFiles(shop.plugins, { 'typo/package.json': '{ "padlink": { "plugin": "./index.js", } }' });
  const runtime = await shop.open();
  t.equal((await runtime.make('second')).name, 'second0');
  t.match(runtime.registry.problems, [/bare.*exports nothing/, /folder.*is not a file/, /typo.*is not JSON/]);
});

t.test("a plugin gets the running padlink's SDK, whether it has a copy of its own or none", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), 'padlink-'));
  t.teardown(() => rmSync(folder, { recursive: true }));
  const files = {
    'node_modules/padlink/package.json': { name: 'padlink', exports: { './sdk': './sdk.js' } },
    'node_modules/padlink/sdk.js': "throw new Error('the wrong copy');",
  };
  writePlugin(join(folder, 'own'), 'own', elementSource('own'), { sdk: 'padlink/sdk', files });
  writePlugin(join(folder, 'none'), 'none', elementSource('none'), { sdk: 'padlink/sdk' });
  const runtime = await createRuntime({ application: false, pluginPath: [folder], cache: false });
  for (const name of ['own', 'none']) t.type(await runtime.make(name), Element);
});

t.test('a plugin that failed is tried again when a dependency appears or changes', async (t) => {
  const shop = workshop(t);
  const plugin = shop.add('needy', `import 'helper';\n${elementSource('needy')}`, { dependencies: { helper: '1' } });
  const problems = async () => (await shop.open()).registry.problems;
  t.match(await problems(), [/Cannot find package 'helper'/]);
  writeFiles(join(plugin, 'node_modules/helper'), {
    'package.json': { name: 'helper', main: 'index.js' },
    'index.js': "throw new Error('bad helper')",
  });
  t.match(await problems(), [/bad helper/]);
  writeFiles(join(plugin, 'node_modules/helper'), { 'index.js': '' });
  t.same(await problems(), []);
});

t.test('a running application can rescan, and is told what changed', async (t) => {
  const shop = workshop(t);
  const [gone] = ['gone', 'kept', 'edited'].map((name) => shop.add(name));
  const runtime = await shop.open({ cache: false });
  await runtime.make('edited');
  rmSync(gone, { recursive: true });
  shop.add('fresh');
  shop.add('edited', elementSource('renamed'));
  const { added, removed, changed } = await runtime.registry.rescan();
  t.same([added, removed, changed].map(names), [['fresh'], ['gone'], ['edited']]);
  for (const name of ['fresh', 'renamed']) t.ok(await runtime.make(name));
  t.same(await runtime.registry.rescan(), { added: [], removed: [], changed: [] });
  t.notOk(existsSync(shop.cache));
});

t.test('queries', async (t) => {
  const shop = workshop(t);
  const elements = {
    blur: { klass: 'Filter/Effect/Video', sink: 'video/x-raw', src: 'video/x-raw' },
    fx: { klass: 'Effect/VideoFx' },
    scope: { klass: 'Visualization' },
    tags: { klass: 'Codec/Extracter/Metadata' },
    slowdec: { klass: 'Codec/Decoder/Audio', rank: 'MARGINAL', sink: 'audio/x-flac', src: 'audio/x-raw' },
    fastdec: { klass: 'Audio/Decoder/Hardware', rank: 300, sink: 'audio/x-flac, rate=48000', src: 'audio/x-raw' },
  };
  shop.add(
    'kit',
    Object.entries(elements)
      .map(([name, options]) => elementSource(name, options))
      .join(''),
    { name: 'padlink-plugin-kit' },
  );
  const { registry } = await shop.open();
  const found = (query) => names(registry.find(typeof query === 'string' ? { klass: query } : query)).join(' ');
  t.equal(found('effect & VIDEO'), 'blur', 'whole words in any case');
  t.equal(
    found('Visualisation | Demuxer | Decoder | (Extractor & Metadata)'),
    'fastdec slowdec scope tags',
    'by rank, then name',
  );
  t.equal(found('Video | Decoder & !Hardware'), 'slowdec blur', '& binds tighter');
  t.equal(found('Decoder/Audio'), 'fastdec slowdec');
  t.equal(found({ klass: 'Decoder', accepts: 'audio/x-flac, rate=44100' }), 'slowdec');
  t.equal(found({ produces: 'audio/x-raw', minRank: 'PRIMARY', plugin: 'kit' }), 'fastdec');
  t.equal(found({ plugin: 'other' }), '');
  for (const klass of ['', 'Audio &', '(Audio', 'Audio Video', '!'.repeat(5000)])
    t.throws(() => found(klass), /bad klass expression .* at column/);
  t.throws(() => found({ class: 'Audio' }), /did you mean "klass"/);

  registry.setRank('slowdec', 999);
  t.equal(found('Decoder'), 'slowdec fastdec');
  t.throws(() => registry.setRank('slowdek', 1), /did you mean "slowdec"/);
  const other = await shop.open({ env: { PADLINK_RANK: 'fastdec:none, blur:PRIMARY' } });
  t.same(
    other.registry.find({ minRank: 1 }).map(({ name, rank }) => [name, rank]),
    [
      ['blur', 256],
      ['slowdec', 64],
    ],
    'runtimes share nothing',
  );
  await t.rejects(shop.open({ env: { PADLINK_RANK: 'blur:high' } }), /PADLINK_RANK has "blur:high"/);
});

t.test('a class registered in code is built by the container, with its services', async (t) => {
  class Needy extends Element {
    constructor(registry) {
      super();
      this.registry = registry;
    }
  }
  inject(Registry)(Needy, undefined, 0);
  const runtime = await workshop(t).open();
  runtime.registry.register(element({ name: 'needy', klass: 'Generic', description: 'x' })(Needy));
  t.equal((await runtime.make('needy')).registry, runtime.registry);
  t.throws(() => runtime.registry.register(class Stray {}), /Stray is not a feature/);
});
