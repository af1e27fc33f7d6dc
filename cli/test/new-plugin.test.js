// test/package/install.js runs npm on what is written here.
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { namesFor } from '@padlink/plugin-sdk/scaffold';
import t from 'tap';
import { padlink, ROOT, run } from '../../test/support/command.js';

t.test('names follow from the folder', async (t) => {
  const names = (folder) => Object.values(namesFor(folder)).join(' ');
  t.equal(names('some/padlink-plugin-echo/'), 'padlink-plugin-echo echo EchoElement');
  t.equal(names("Zoë's Fuzz"), 'zoe-s-fuzz zoe-s-fuzz ZoeSFuzzElement');
  t.equal(names('3d'), '3d 3d Element3d');
  t.equal(names('tap'), 'padlink-plugin-tap tap TapElement');
  t.throws(() => names('…'), /cannot name an element/);
});

for (const base of ['transform', 'audio', 'video']) {
  t.test(`the ${base} starter compiles, and passes its test and the contract`, async (t) => {
    const cwd = join(t.testdir(), 'padlink-plugin-fresh');
    await padlink(['new-plugin', cwd, '--base', base]);
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(join(cwd, '.padlink'), join(cwd, 'node_modules/padlink'), 'junction');
    const node = (...args) => run(process.execPath, args, { cwd });
    t.match(await node(join(ROOT, 'node_modules/typescript/bin/tsc')), { code: 0, stdout: /^$/ });
    t.equal((await node('test/fresh.test.js')).code, 0);
    t.match(await node('.padlink/cli.js', 'check-plugin', '.'), { code: 0, stdout: /^Passed: fresh\n/ });
  });
}

t.test('it overwrites nothing, refuses a name that is taken, and links a clone again', async (t) => {
  const cwd = t.testdir({ mine: { 'README.md': 'mine' } });
  const command = (...args) => padlink(['new-plugin', ...args], { cwd });
  t.match(await command('mine'), { code: 1, stderr: /mine is not empty/ });
  t.equal(readFileSync(join(cwd, 'mine/README.md'), 'utf8'), 'mine');
  t.match(await command('padlink-plugin-queue'), { code: 1, stderr: /has an element named queue/ });
  await command('clone');
  rmSync(join(cwd, 'clone/.padlink'), { recursive: true });
  await command('--link', 'clone');
  t.ok(existsSync(join(cwd, 'clone/.padlink/sdk.js')));
});
