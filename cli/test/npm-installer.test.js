import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { run } from '../../test/support/command.js';
import { writeFiles } from '../../test/support/packages.js';
import { NpmInstaller } from '../.build/npm-installer.js';

t.setTimeout(300_000);
const folder = mkdtempSync(join(tmpdir(), 'padlink-installer-'));
t.teardown(() => rmSync(folder, { recursive: true }));

const server = createServer(({ url, headers }, response) => {
  const name = url.slice(1);
  if (name.endsWith('.tgz')) return void response.end(readFileSync(join(folder, name)));
  const dist = { tarball: `http://${headers.host}/${name}-1.0.0.tgz` };
  response.end(JSON.stringify({ name, versions: { '1.0.0': { name, version: '1.0.0', dist } } }));
});
await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
t.teardown(() => server.close());
Object.assign(process.env, {
  npm_config_registry: `http://127.0.0.1:${server.address().port}/`,
  npm_config_noproxy: '127.0.0.1',
  npm_config_cache: join(folder, 'cache'),
  npm_config_update_notifier: 'false',
});

const NAMES = ['first', 'second'];
for (const name of NAMES) writeFiles(join(folder, name), { 'package.json': { name, version: '1.0.0' } });
await run('npm', ['pack', ...NAMES.map((name) => `./${name}`)], { cwd: folder });

const need = (name) => ({ package: `${name}@^1.0.0`, description: 'test' });

for (const [layout, command] of Object.entries({ checkout: 'cli/dist', project: 'node_modules/padlink/dist' })) {
  t.test(`in a ${layout}, a second install keeps the first's package`, async (t) => {
    const root = writeFiles(join(folder, layout), { 'package.json': { name: layout } });
    for (const name of NAMES) t.equal(await new NpmInstaller(join(root, command)).install(need(name)), 'success');
    for (const name of NAMES) t.ok(existsSync(join(root, 'node_modules', name)), name);
  });
}

t.test('the project of another package manager is left alone', async (t) => {
  const LAYOUTS = {
    pnpm: ['pnpm-lock.yaml', 'node_modules/.pnpm/padlink/node_modules/padlink'],
    yarn: ['yarn.lock', '.yarn/unplugged/padlink/node_modules/padlink'],
    bun: ['bun.lock', 'node_modules/padlink'],
  };
  for (const [name, [lock, command]] of Object.entries(LAYOUTS)) {
    const root = writeFiles(join(folder, name), { 'package.json': {}, [lock]: '' });
    t.throws(() => new NpmInstaller(join(root, command)).install(need('first')), new RegExp(`use ${name} add`));
  }
});
