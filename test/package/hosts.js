// Other package managers, runtimes and test runners.
import { delimiter, join } from 'node:path';
import t from 'tap';
import { run, SAMPLE } from '../support/command.js';
import { TOY_DEMUXER, toyDecoder, toyFile, writePlugin } from '../support/packages.js';
import {
  copyOfPristine,
  DECODE,
  env,
  folder,
  npm,
  pack,
  packed,
  project,
  SAMPLE_VIDEO_BYTES,
  succeed,
} from './support.js';

const TOOLS = ['pnpm@10.34.10', '@yarnpkg/cli-dist@4.19.0', 'bun@1.5.0', 'deno@2.9.6', 'vitest@3.2.7'];

const BODY = `${DECODE}
  async function main() {
    const runtime = await createRuntime();
    await (await runtime.launch('filesrc location=one.toy ! decodebin ! fakesink')).run();
    const file = ${JSON.stringify(SAMPLE)};
    return [await decode(runtime, readFileSync(file)), await decode(runtime, createReadStream(file))].join();
  }`;
const EXPECTED = [SAMPLE_VIDEO_BYTES, SAMPLE_VIDEO_BYTES].join();
const IMPORTS = "import { createReadStream, readFileSync } from 'node:fs'; import { createRuntime } from 'padlink';";
const REQUIRES = `const { createReadStream, readFileSync } = require('node:fs');
  const { createRuntime } = require('padlink');
  for (const path of ['sdk', 'sdk/testing', 'plugins']) require('padlink/' + path);`;

/** Each program plays a format of a plugin that must be scanned, and an MP4 from memory and, on a worker, from a stream. */
const FILES = {
  'one.toy': toyFile(),
  'main.js': `${IMPORTS} ${BODY} console.log(await main());`,
  'main.cjs': `${REQUIRES} ${BODY} main().then(console.log);`,
  'main.test.js': `import { expect, test } from 'vitest'; ${IMPORTS} ${BODY}
    test('it decodes', { timeout: 120_000 }, async () => expect(await main()).toBe('${EXPECTED}'));`,
};

const writeToys = (place) =>
  writePlugin(place, 'toys', TOY_DEMUXER + toyDecoder(), {
    sdk: 'padlink/sdk',
    peerDependencies: { padlink: '^0.1.0' },
  });

const toys = await pack(writeToys(join(folder, 'toys')));
const hosted = copyOfPristine('hosted', FILES);
await npm(hosted, 'install', '--prefer-offline', packed, toys, ...TOOLS);
const tool = (name) => join(hosted, 'node_modules/.bin', name);
const registry = await npm(folder, 'config', 'get', 'registry');
const quiet = { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1', npm_config_update_notifier: 'false' };

async function decodes(t, program, args, cwd, more) {
  t.equal(await succeed(program, args, cwd, { ...quiet, ...more }), EXPECTED);
}

t.test('pnpm', async (t) => {
  const cwd = project('pnpm', FILES);
  await succeed(tool('pnpm'), ['add', '--store-dir', join(folder, 'store'), packed, toys], cwd, quiet);
  await decodes(t, process.execPath, ['main.js'], cwd);
});

t.test("Yarn with Plug'n'Play", async (t) => {
  const cwd = project('yarn', { ...FILES, 'yarn.lock': '' });
  const more = {
    YARN_NODE_LINKER: 'pnp',
    YARN_NPM_REGISTRY_SERVER: registry.replace(/\/$/, ''),
    YARN_UNSAFE_HTTP_WHITELIST: new URL(registry).hostname,
    YARN_GLOBAL_FOLDER: join(folder, 'yarn-global'),
    YARN_ENABLE_TELEMETRY: '0',
    YARN_ENABLE_IMMUTABLE_INSTALLS: '0',
  };
  await succeed(tool('yarn'), ['add', `padlink@file:${packed}`, `toys@file:${toys}`], cwd, more);
  await decodes(t, tool('yarn'), ['node', 'main.js'], cwd, more);
  const args = ['padlink', 'play', '-q', '--audio-sink', 'fdsink', 'one.toy'];
  const { code, stderr, bytes } = await run(tool('yarn'), args, { cwd, env: { ...env, ...more } });
  t.same([code, stderr, bytes.length], [0, '', 300]);
});

t.test('Bun', (t) => decodes(t, tool('bun'), ['--no-install', 'main.js'], hosted));
t.test('Deno', (t) => decodes(t, tool('deno'), ['run', '--allow-all', 'main.js'], hosted));
t.test('vitest', (t) => t.resolves(succeed(tool('vitest'), ['run'], hosted)));

const others = process.env.PADLINK_TEST_NODES?.split(delimiter) ?? [];
t.test('other versions of Node', { skip: others.length === 0 && 'name them in PADLINK_TEST_NODES' }, async (t) => {
  for (const node of others) for (const main of ['main.js', 'main.cjs']) await decodes(t, node, [main], hosted);
});

const skip = !process.features.require_module && 'this Node cannot require an ES module';
t.test('require', { skip }, (t) => decodes(t, process.execPath, ['main.cjs'], hosted));
