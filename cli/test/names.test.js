import { mkdtempSync, readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { ROOT, run } from '../../test/support/command.js';

const LINUX = { skip: process.platform !== 'linux' };

/** Gives a folder with `café.wav` in Latin-1, and a shell there in which `$E` is the byte of that é. */
async function start(t) {
  const cwd = mkdtempSync(join(tmpdir(), 'padlink-names-'));
  t.teardown(() => run('rm', ['-r', cwd]));
  const prelude = `E=$(printf '\\351'); padlink() { "${process.execPath}" "${ROOT}/cli/bin/padlink.js" "$@"; }; set -e; `;
  const sh = (script, env) =>
    run('sh', ['-c', prelude + script], { cwd, env: { npm_lifecycle_event: undefined, ...env } });
  await sh('padlink launch -q audiotestsrc num-buffers=2 ! wavenc ! filesink location=caf$E.wav');
  return { sh, names: (folder = '') => readdirSync(Buffer.from(join(cwd, folder), 'latin1'), 'latin1').sort() };
}

t.test('a name that is not UTF-8 is written and read as it is', LINUX, async (t) => {
  const { sh, names } = await start(t);
  const done = await sh(`mkdir d$E; cd d$E; cp ../caf$E.wav .
    padlink launch -q filesrc uri="file://$PWD/caf%E9.wav" ! multifilesink location=$E%d
    padlink convert -q caf$E.wav out$E.wav
    ln -s out$E.wav link.wav
    padlink convert -qy caf$E.wav link.wav
    padlink discover out$E.wav`);
  t.match(done, { code: 0, stderr: /^$/, stdout: /d\\xe9\/out\\xe9\.wav\n {2}duration/ });
  t.same(names(), ['caf\xe9.wav', 'd\xe9']);
  t.same(names('d\xe9'), ['caf\xe9.wav', 'link.wav', 'out\xe9.wav', '\xe90']);
  t.match(await sh('padlink convert -y caf$E.wav caf$E.wav'), { code: 1, stderr: /caf\\xe9.wav is the input/ });
});

t.test('it plays by name, from its folder and from a playlist', LINUX, async (t) => {
  const { sh } = await start(t);
  const play = 'padlink play -q --audio-sink fdsink';
  const once = await sh(`${play} caf$E.wav`);
  const thrice = await sh(`printf 'caf\\351.wav\\ncaf%%E9.wav\\n' > $E.m3u; ${play} . $E.m3u`);
  t.ok(once.bytes.length > 0);
  t.same([thrice.stderr, thrice.bytes.length], ['', 3 * once.bytes.length]);
});

t.test('what would use another name refuses it', LINUX, async (t) => {
  const { sh, names } = await start(t);
  const line = 'fakesrc num-buffers=1 !';
  for (const [script, env] of [
    [`padlink launch --trace t$E ${line} fakesink`],
    [`padlink launch ${line} queue2 temp-template=$E-XXXXXX ! fakesink`],
    ['padlink new-plugin p$E'],
    [`padlink launch ${line} filesink location=\ufffd`, { npm_lifecycle_event: 'npx' }],
  ])
    t.match(await sh(script, env), { code: 1, stderr: /is not valid UTF-8/ }, script);
  t.same(names(), ['caf\xe9.wav']);
});
