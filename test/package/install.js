// Installs the packed tarball as a user would. It needs npm's registry for the dependencies, so `npm test` leaves it out.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { ROOT, run, SAMPLE } from '../support/command.js';
import { TOY_DEMUXER, toyDecoder, writeFiles, writePlugin } from '../support/packages.js';
import { app, env, folder, npm, pack, packed, padlink, plays, project, SAMPLE_VIDEO_BYTES } from './support.js';

t.setTimeout(1_200_000);

t.test('the command plays, and the checkout is left with one copy of the core', async (t) => {
  await plays(t, join(app, 'node_modules/.bin/padlink'));
  t.notOk(existsSync(join(ROOT, 'dist/node_modules')));
});

for (const experimentalDecorators of [true, false]) {
  t.test(`types and ${experimentalDecorators ? 'legacy' : 'standard'} decorators work`, async (t) => {
    const typeRoots = [join(ROOT, 'node_modules/@types')];
    const compilerOptions = {
      strict: true,
      module: 'nodenext',
      target: 'es2022',
      types: ['node'],
      typeRoots,
      experimentalDecorators,
    };
    const example = /```ts\n(import [^`]*class Gain[^`]*)```/.exec(
      readFileSync(join(ROOT, 'docs/plugins.md'), 'utf8'),
    )[1];
    const main = `import { createRuntime } from 'padlink';
      import { Harness } from 'padlink/sdk/testing';
      import { Gain } from './gain.js';
      const input = 'audio/x-raw, format=F32LE, layout=interleaved, rate=8000, channels=1';
      const harness = await Harness.create(Gain, { input, properties: { factor: 3 }, runtime: await createRuntime() });
      await harness.push(Float32Array.of(0.25));
      console.log((await harness.pull())?.data.readFloatLE());
      await harness.dispose();`;
    writeFiles(app, { 'tsconfig.json': { compilerOptions, files: ['main.ts'] }, 'gain.ts': example, 'main.ts': main });
    t.equal((await run(join(ROOT, 'node_modules/.bin/tsc'), [], { cwd: app })).stdout, '');
    t.equal((await run(process.execPath, ['main.js'], { cwd: app, env })).stdout, '0.75\n');
  });
}

const EMBEDDING = `import { readFileSync } from 'node:fs';
  import { createRuntime } from 'padlink';
  const padlink = await createRuntime();
  await using pipeline = await padlink.launch('appsrc name=in ! decodebin ! video/x-raw ! appsink name=out');
  pipeline.get('in', 'appsrc').set({ input: readFileSync(process.argv[2]) });
  await pipeline.play();
  let bytes = 0;
  for await (const { data } of pipeline.get('out', 'appsink')) bytes += data.length;
  console.log(bytes);
  // @ts-expect-error
  void (() => padlink.make('filesrc', { location: 1 }));`;

async function embeds(t, cwd) {
  const typeRoots = [join(ROOT, 'node_modules/@types')];
  const lib = ['es2023', 'esnext.disposable'];
  const compilerOptions = { strict: true, module: 'nodenext', target: 'es2022', lib, types: ['node'], typeRoots };
  writeFiles(cwd, { 'tsconfig.json': { compilerOptions, files: ['embed.ts'] }, 'embed.ts': EMBEDDING });
  t.equal((await run(join(ROOT, 'node_modules/.bin/tsc'), [], { cwd })).stdout, '');
  t.equal((await run(process.execPath, ['embed.js', SAMPLE], { cwd, env })).stdout, `${SAMPLE_VIDEO_BYTES}\n`);
}

t.test('an application embeds it, with checked names', (t) => embeds(t, app));

t.test('a global install plays', async (t) => {
  await npm(folder, 'install', '--global', '--prefix', join(folder, 'global'), packed);
  await plays(t, join(folder, 'global/bin/padlink'));
});

t.test("the workspaces' own tarballs install together", async (t) => {
  const cwd = project('parts');
  await npm(ROOT, 'pack', '--workspaces', '--pack-destination', cwd);
  await npm(
    cwd,
    'install',
    ...readdirSync(cwd)
      .filter((name) => name.endsWith('.tgz'))
      .map((name) => `./${name}`),
  );
  await plays(t, join(cwd, 'node_modules/.bin/padlink'));
});

t.test('each separate package is named when it is missing, and installs as the advice says', async (t) => {
  const more = {
    ALSA_CONFIG_PATH: join(writeFiles(folder, { 'alsa.conf': 'pcm.default { type null }' }), 'alsa.conf'),
  };
  const PACKAGES = {
    alsa: ['audiotestsrc num-buffers=2 ! alsasink', { code: 0, stderr: /^$/ }],
    v4l2: ['v4l2src device=no-camera ! fakesink', { code: 1, stderr: /no-camera.*padlink devices/ }],
    webrtc: ['audiotestsrc num-buffers=2 ! webrtcbin', { code: 0, stderr: /^$/ }],
    lv2: ['audiotestsrc num-buffers=2 ! ladspa-amp-so-amp-mono ! fakesink', { code: 0, stderr: /^$/ }],
    dsp: ['audiotestsrc num-buffers=2 ! webrtcdsp echo-cancel=false ! fakesink', { code: 0, stderr: /^$/ }],
    gl: ['videotestsrc num-buffers=2 ! glupload ! gldownload ! fakesink', { code: 0, stderr: /^$/ }],
  };
  for (const [name, [line, outcome]] of Object.entries(PACKAGES)) {
    const launch = () => padlink(['launch', '-q', ...line.split(' ')], more);
    const { code, stderr } = await launch();
    t.equal(code, 1, `without ${name}`);
    const [, source, tarball] = /run: npm pack (\S+) && npm install (\S+)$/m.exec(stderr);
    await npm(app, 'pack', source);
    await npm(app, 'install', '--prefer-offline', tarball);
    t.match(await launch(), outcome, `with ${name}`);
  }
  t.notOk(readdirSync(join(app, 'node_modules')).includes('bullmq'));
  const worker = () => padlink(['worker', 'no-address']);
  const [, source, tarball] = /run: npm pack (\S+) && npm install (\S+)$/m.exec((await worker()).stderr);
  await npm(app, 'pack', source);
  await npm(app, 'install', '--prefer-offline', '--ignore-scripts', tarball);
  t.match(await worker(), { code: 1, stderr: /the address of a farm is/ }, 'with farm');
  t.same(
    readdirSync(join(app, 'node_modules/@padlink')),
    ['farm', 'plugin-alsa', 'plugin-dsp', 'plugin-gl', 'plugin-lv2', 'plugin-v4l2', 'plugin-webrtc'],
    'they bring no second SDK',
  );
});

const skip = !process.env.PADLINK_TEST_GIT && 'it builds the last commit from nothing; set PADLINK_TEST_GIT=1';
t.test('an install from git plays and embeds', { skip }, async (t) => {
  const cwd = project('from-git');
  const commit = (await run('git', ['rev-parse', 'HEAD'], { cwd: ROOT })).stdout.trim();
  await npm(cwd, 'install', `git+${pathToFileURL(ROOT)}#${commit}`);
  await plays(t, join(cwd, 'node_modules/.bin/padlink'));
  await embeds(t, cwd);
});

t.test('--install-missing', async (t) => {
  const options = { sdk: 'padlink/sdk', peerDependencies: { padlink: '^0.1.0' } };
  const good = writePlugin(join(app, 'good'), '@toys/plugin', TOY_DEMUXER + toyDecoder(), options);
  const broken = writePlugin(join(app, 'broken'), '@toys/plugin', "throw new Error('wrong libc');", options);
  writeFiles(folder, { 'catalogue.json': (await padlink(['catalogue', good])).stdout });

  let tarball;
  const server = createServer((request, response) => {
    const dist = { tarball: `http://${request.headers.host}/plugin.tgz` };
    const packument = { name: '@toys/plugin', versions: { '1.0.0': { name: '@toys/plugin', version: '1.0.0', dist } } };
    response.statusCode = tarball ? 200 : 404;
    response.end(tarball && (request.url.endsWith('.tgz') ? tarball : JSON.stringify(packument)));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  t.teardown(() => server.close());
  writeFiles(app, { '.npmrc': `@toys:registry=http://127.0.0.1:${server.address().port}/\nnoproxy=127.0.0.1\n` });

  let attempt = 0;
  const play = (...flags) => {
    const cache = join(folder, `npm-${attempt++}`);
    mkdirSync(cache);
    const more = { PADLINK_CATALOGUES: join(folder, 'catalogue.json'), npm_config_cache: cache };
    return padlink(['play', '-q', '--audio-sink', 'fdsink', ...flags, 'one.toy'], more);
  };
  t.match(await play('--install-missing'), {
    code: 1,
    stderr: /@toys\/plugin@\^1\.0\.0 provides it, but it was not found/,
  });

  tarball = readFileSync(await pack(broken));
  t.match(await play(), { code: 1, stderr: /run: npm install @toys\/plugin@\^1\.0\.0/ });
  t.notOk(existsSync(join(app, 'node_modules/@toys/plugin')), 'nothing is installed without consent');
  t.match(await play('--install-missing'), { code: 1, stderr: /is installed, but is set aside: wrong libc/ });

  await npm(app, 'uninstall', '@toys/plugin');
  tarball = readFileSync(await pack(good));
  const { code, bytes } = await play('--install-missing');
  t.same([code, bytes], [0, Buffer.concat([1, 2, 3].map((value) => Buffer.alloc(100, value)))]);
});

t.test("a new plugin passes its tests at once, and runs on an application's own padlink", async (t) => {
  const plugin = join(folder, 'padlink-plugin-echo');
  // Written by the checkout, so that the plugin's padlink is not the application's.
  await run(process.execPath, [join(ROOT, 'dist/cli.js'), 'new-plugin', plugin], { env });
  await npm(plugin, 'install');
  t.match(await npm(plugin, 'test'), /^1 passed/);
  const line = ['launch', '-q', ...'fakesrc num-buffers=4 sizetype=fixed sizemax=1 ! echo every=2 ! fdsink'.split(' ')];
  for (const source of [plugin, await pack(plugin)]) {
    await npm(app, 'install', source);
    t.match(await padlink(line), { code: 0, bytes: { length: 2 } }, source === plugin ? 'linked' : 'packed');
    await npm(app, 'uninstall', 'padlink-plugin-echo');
  }

  rmSync(join(plugin, '.padlink'), { recursive: true });
  await padlink(['new-plugin', '--link', plugin]);
  t.match(await npm(plugin, 'test'), /^1 passed/, 'it also builds on an installed padlink');
});

// These share the one tarball, and packing cannot be done twice at once.
for (const part of ['binary', 'bundles', 'copies', 'hosts']) await import(`./${part}.js`);
