// The process of a connection, as the system sees it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ROOT } from '../../../test/support/command.js';
import { CAMERA, LISTEN, lossyLink, play, receive } from '../../../test/support/srt.js';
import { until } from '../../../test/support/until.js';

const options = { skip: process.platform !== 'linux' && 'it reads /proc' };

function about(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return '';
  }
}

const isAlive = (pid) => about(pid, 'cmdline') !== '';
const linksOf = (pid) =>
  about(pid, `task/${pid}/children`)
    .split(' ')
    .filter((child) => child && about(child, 'cmdline').includes('srt/child/main.js'))
    .map(Number);
const threadsOf = (pid) =>
  readdirSync(`/proc/${pid}/task`)
    .map((task) => about(pid, `task/${task}/comm`))
    .join();

/** Runs a launch line as a terminal does, in a process group of its own. */
function command(t, line, env) {
  const args = [join(ROOT, 'cli/bin/padlink.js'), 'launch', '-q', '-e', line];
  const child = spawn(process.execPath, args, { detached: true, env: { ...process.env, ...env } });
  t.teardown(() => void child.kill('SIGKILL'));
  return child;
}

t.test('it shows no secret, and does not outlive a parent that is killed while it listens', options, async (t) => {
  const line = `srtsrc uri=${LISTEN}&passphrase=hush-hush-hush&streamid=hush ! fakesink`;
  const parent = command(t, line, { npm_lifecycle_script: line });
  await until(() => linksOf(parent.pid).length > 0);
  const [link] = linksOf(parent.pid);
  await until(() => !isAlive(link) || /SRT:RcvQ/.test(threadsOf(link)));
  t.notMatch(about(link, 'cmdline') + about(link, 'environ'), /hush/);
  t.ok(isAlive(link));
  parent.kill('SIGKILL');
  await until(() => !isAlive(link));
});

t.test('Ctrl-C leaves it to finish the stream', options, async (t) => {
  const listener = await receive(t, `uri=${LISTEN}`);
  const copy = join(t.testdir(), 'copy.ts');
  const parent = command(
    t,
    `${CAMERA} ! tee name=t ! queue ! srtsink uri=${listener.uri} t. ! queue ! filesink location="${copy}"`,
  );
  await until(() => listener.buffers.length > 0);
  process.kill(-parent.pid, 'SIGINT');
  await once(parent, 'exit');
  t.equal(await listener.ended, undefined);
  t.ok(listener.bytes().equals(readFileSync(copy)));
});

t.test('its death is an outage, after which the same port listens again', options, async (t) => {
  const listener = await receive(t, `uri=${LISTEN}`);
  const [link] = linksOf(process.pid);
  const sender = await play(t, `${CAMERA} ! srtsink name=srt uri=${listener.uri}`);
  await until(() => listener.buffers.length > 0);
  process.kill(link, 'SIGKILL');
  await until(() => listener.infos.length > 0 && sender.infos.length > 0);
  const { length } = listener.buffers;
  await until(() => listener.buffers.length > length);
  t.match(listener.warnings[0], /its process ended with SIGKILL; connecting again/);
  t.equal(listener.buffers.filter(({ discont }) => discont).length, 2);
});

t.test('a stop leaves none, whether it listens, calls or does not respond', options, async (t) => {
  const listener = await receive(t, `uri=${LISTEN}`);
  const nowhere = Object.assign(await lossyLink(t, listener.srt.currentPort, () => true), { isCut: true });
  const caller = await receive(t, `uri=${nowhere.uri} timeout=3600000000000`);
  await until(() => nowhere.lost > 0);
  const links = linksOf(process.pid);
  process.kill(links[0], 'SIGSTOP');
  await Promise.all([listener.pipeline.dispose(), caller.pipeline.dispose()]);
  t.same(links.map(isAlive), [false, false]);
});
