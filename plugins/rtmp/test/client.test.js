import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { SECOND, toDot } from '@padlink/core';
import t from 'tap';
import { padlink } from '../../../test/support/command.js';
import { writeAmf } from '../.build/protocol/amf.js';
import {
  bytesOf,
  CERTIFICATE,
  fileOf,
  KEY,
  metadata,
  picture,
  rigOf,
  serverOf,
  SETUP,
  sketch,
  sound,
  TLS,
  videoSetup,
} from './rig.js';

const folder = t.testdir();
const FILE = join(folder, 'a.flv');
writeFileSync(FILE, fileOf(...SETUP, picture(0, true, 9000), sound(10), picture(40), picture(3000, true)));
const WHOLE = 'M0 V0 A0 K0 a10 p40 K3000';
const fromFile = (url, more = '') => `filesrc location="${FILE}" blocksize=7 ! rtmp2sink location=${url} ${more}`;

/** A live sink that is pushed tags, beside another branch. */
async function sinkOf(t, url, more = '') {
  const rig = await rigOf(t);
  const run = await rig.play(`appsrc name=in is-live=true caps=video/x-flv ! tee name=t
    ! rtmp2sink name=sink location=${url} sync=false async=false ${more} t. ! fakesink name=out sync=false async=false`);
  const push = async (...tags) => {
    const count = run.buffers.length;
    await run.pipeline.get('in').push(bytesOf(...tags));
    await rig.until(() => run.buffers.length > count);
  };
  return { ...rig, run, push, sink: run.pipeline.get('sink') };
}

async function sourceOf(t, more = '', after = '') {
  const [rig, { url, peers }] = await Promise.all([rigOf(t), serverOf(t)]);
  const run = await rig.play(
    `rtmp2src name=in location=${url} ${more} ! ${after} fakesink name=out sync=false async=false`,
  );
  const peer = async (index, step) => (await rig.until(() => peers[index]?.commands.play, step), peers[index]);
  return { ...rig, run, peer, source: run.pipeline.get('in') };
}

t.test('a file in any chunking is published whole, at the pace of its tags', async (t) => {
  const [{ play, until, clock }, { url, peers }] = await Promise.all([rigOf(t), serverOf(t)]);
  const run = await play(fromFile(url));
  await until(() => peers[0]?.tags.length === 4);
  clock.advance(SECOND);
  await until(() => peers[0].tags.length === 6);
  t.notOk(run.hasEnded);
  clock.advance(2 * SECOND);
  await until(() => run.hasEnded);
  t.equal(sketch(peers[0].tags), WHOLE);
  t.match(peers[0].commands, {
    connect: { values: [{ app: 'live', tcUrl: url.replace(`/${KEY}`, ''), fourCcList: ['av01', 'vp09', 'hvc1'] }] },
    publish: { stream: 7, values: [null, KEY, 'live'] },
    deleteStream: { values: [null, 7] },
  });
  t.same(run.warnings, []);
});

t.test(
  'after an outage the sink begins at a keyframe and at zero, with the set-up that is then in force',
  async (t) => {
    const { url, peers } = await serverOf(t);
    const { run, push, until, sink } = await sinkOf(t, url);
    await push(...SETUP, picture(5000, true));
    await until(() => peers[0]?.tags.length === 4);
    peers[0].socket.destroy();
    await until(() => sink.stats.reconnections === 1);
    await push(picture(5040), videoSetup(2), sound(5050), picture(5080, true), sound(5090));
    await until(() => peers[1].tags.length === 5 && run.warnings.length === 2);
    t.equal(sketch(peers[1].tags), 'M0 V0 A0 K0 a10');
    t.equal(peers[1].tags[1].data[5], 2);
    t.match(run.warnings, [{ message: /live\/\*\*\*: .*connecting again/ }, { code: 'overrun' }]);
  },
);

t.test('a stalled server loses whole groups of pictures, and holds up no other branch', async (t) => {
  const { url, peers } = await serverOf(t);
  const { run, push, until, sink } = await sinkOf(t, url, 'max-size-bytes=3000000');
  await push(...SETUP, picture(0, true));
  await until(() => peers[0]?.tags.length === 4);
  peers[0].socket.pause();
  let time = 0;
  while (sink.stats.dropped === 0) await push(picture((time += 40), time % 160 === 0, 500_000));
  await push(picture(time + 160 - (time % 160), true));
  peers[0].socket.resume();
  await until(() => peers[0].tags.at(-1).time > time && run.warnings.length > 0);
  const afterHoles = peers[0].tags.filter((tag, i, tags) => i > 0 && tag.time > tags[i - 1].time + 40);
  t.match(sketch(afterHoles), /^K\d+( K\d+)*$/);
  t.match(run.warnings[0], { code: 'overrun', lost: 'data' });
});

t.test('a refusal names its cause, and neither it nor the graph has the key', async (t) => {
  for (const [status, description, code] of [
    ['NetStream.Publish.BadName', `${KEY} is already publishing`, 'busy'],
    ['NetStream.Publish.Unauthorized', `no /live/${KEY.toUpperCase()}\x1b[2J`, 'not-authorized'],
  ]) {
    const { url } = await serverOf(t, { answers: { publish: (peer) => peer.tell('error', status, description) } });
    const { run, push, until } = await sinkOf(t, url);
    await push(picture(0, true));
    await until(() => run.error);
    t.match(run.error, { code, message: status });
    t.notMatch(inspect(run.error, { depth: 9 }) + toDot(run.pipeline), new RegExp(`${KEY}|\x1b`, 'i'));
  }
});

t.test('a graph shows no login that is in the query of an application', async (t) => {
  const { runtime } = await rigOf(t);
  const graph = toDot(await runtime.launch(`rtmp2src location=rtmp://127.0.0.1/door?user=ann&pass=${KEY} ! fakesink`));
  t.match(graph, /application.*door\?\*\*\*/);
  t.notMatch(graph, KEY);
});

t.test('the command shows no key, with every log on', async (t) => {
  const { url } = await serverOf(t);
  const sample = join(import.meta.dirname, '../../libav/test/fixtures/clip.flv');
  const { code, stderr } = await padlink(['convert', sample, url], { env: { PADLINK_DEBUG: 'debug' } });
  t.equal(code, 0);
  t.match(stderr, /Wrote rtmp:.*live\/\*\*\*, without encoding/);
  t.notMatch(stderr, KEY);
});

t.test('a server that agrees and hangs up each time is given up on', async (t) => {
  const publish = (peer) => (peer.tell('status', 'NetStream.Publish.Start'), peer.socket.end());
  const { url, peers } = await serverOf(t, { answers: { publish } });
  const { run, push, until, clock } = await sinkOf(t, url);
  await push(picture(0, true));
  await until(() => run.warnings.filter(({ code }) => code === 'write').length === 2);
  clock.advance(SECOND);
  await until(() => run.error);
  t.match(run.error, { code: 'not-authorized', message: /hangs up each time.*check the stream key/ });
  t.equal(peers.length, 3);
});

t.test('a server that says nothing is given up on, and does not delay a stop', async (t) => {
  const { url, peers } = await serverOf(t, { answers: { connect() {} } });
  const { play, until, clock } = await rigOf(t);
  for (const line of [fromFile(url), `rtmp2src location=${url} ! fakesink async=false`]) {
    const stopped = await play(line);
    await until(() => peers[0]?.commands.connect);
    await stopped.pipeline.dispose();
    await until(() => peers[0].isClosed);
    const waited = await play(line);
    await until(() => peers[1]?.commands.connect);
    clock.advance(10 * SECOND);
    await until(() => waited.error);
    t.match([stopped.error, waited.error], [undefined, { message: /no answer in 10 s/ }]);
    peers.length = 0;
  }
});

t.test('what is not FLV is refused, and FLV that is cut short is warned of', async (t) => {
  const [{ play, until }, { url }] = await Promise.all([rigOf(t), serverOf(t)]);
  const wrong = await play(`filesrc location="${CERTIFICATE}" ! rtmp2sink location=${url}`);
  const short = await play(fromFile(url, 'sync=false').replace('blocksize=7', 'blocksize=5000 num-buffers=1'));
  await until(() => wrong.error && short.hasEnded);
  t.match(wrong.error, { code: 'wrong-type', message: /put flvmux before/ });
  t.match(short.warnings, [{ code: 'truncated' }]);
});

t.test('rtmpsink and rtmpsrc are the same elements', async (t) => {
  const [{ play, until }, { url, peers }] = await Promise.all([rigOf(t), serverOf(t)]);
  const sending = await play(fromFile(url, 'sync=false').replace('! rtmp2sink', '! rtmpsink'));
  await until(() => sending.hasEnded);
  const playing = await play(`rtmpsrc location=${url} ! fakesink name=out sync=false async=false`);
  await until(() => peers[1]?.commands.play);
  peers[1].send(picture(0, true));
  await until(() => playing.buffers.length > 0);
  t.same([sketch(peers[0].tags), sketch(playing.tags())], [WHOLE, 'K0']);
});

t.test('TLS is verified', async (t) => {
  const [{ play, until }, { url, peers }] = await Promise.all([rigOf(t), serverOf(t, { tls: TLS })]);
  const outcomeOf = async (more) => {
    const run = await play(fromFile(url, `sync=false ${more}`));
    await until(() => run.error || run.hasEnded);
    return run.error?.message ?? sketch(peers.at(-1).tags);
  };
  t.match(await outcomeOf(''), /self.signed.*tls-ca-file/);
  t.equal(await outcomeOf(`tls-ca-file="${CERTIFICATE}"`), WHOLE);
  t.equal(await outcomeOf('tls-validation-flags=none'), WHOLE);
});

t.test("it logs in as Adobe's server asks", async (t) => {
  const md5 = (text) => createHash('md5').update(text).digest('base64');
  const connect = ({ link }, { transaction, values: [{ app }] }) => {
    const { user, challenge, response } = Object.fromEntries(
      [...app.matchAll(/(\w+)=([^&]+)/g)].map((found) => found.slice(1)),
    );
    const reject = (why) =>
      link.sendCommand(0, '_error', transaction, null, { description: `[ authmod=adobe ] : ${why}` });
    if (!user) reject('code=403 need auth');
    else if (!response) reject(`?reason=needauth&user=${user}&salt=s+1=&challenge=c&opaque=o+2=`);
    else if (response !== md5(`${md5(`${user}s+1=pw`)}o+2=${challenge}`)) reject('?reason=authfailed&opaque=x');
    else link.sendCommand(0, '_result', transaction, {}, {});
  };
  const [{ play, until }, { url }] = await Promise.all([rigOf(t), serverOf(t, { answers: { connect } })]);
  const errorWith = async (login) => {
    const run = await play(fromFile(url.replace('//', `//${login}`), 'sync=false'));
    await until(() => run.error || run.hasEnded);
    return run.error;
  };
  t.equal(await errorWith('ann:pw@'), undefined);
  t.match(await errorWith('ann:no@'), { code: 'not-authorized', message: /refuses the username or password/ });
  t.match(await errorWith(''), { code: 'not-authorized', message: /set username and password/ });
});

t.test('the source comes back after an outage and after silence, with its times unbroken', async (t) => {
  const { run, peer, until, clock, source } = await sourceOf(t, 'idle-timeout=3');
  const notice = { type: 18, time: 0, data: writeAmf('|RtmpSampleAccess', true, true) };
  (await peer(0)).send(notice, ...SETUP, picture(7000, true), sound(7010));
  await until(() => run.buffers.length === 2);
  clock.advance(SECOND / 2);
  (await peer(0)).socket.destroy();
  (await peer(1)).send(videoSetup(2), picture(0, true));
  await until(() => run.buffers.length === 3);
  t.equal(sketch(run.tags()), 'M0 V0 A0 K7000 a7010 V7510 K7510');
  t.same(
    run.buffers.map(({ pts }) => pts),
    [0, 0, SECOND / 2],
  );
  await until(() => run.warnings.length === 2, SECOND / 8);
  clock.advance(SECOND / 4);
  (await peer(2)).send(picture(0, true));
  (await peer(2)).tell('status', 'NetStream.Play.Complete');
  await until(() => run.hasEnded);
  t.match(run.warnings, [{ lost: 'data' }, { message: /no media has come for 3 s; connecting again/ }]);
  t.match(source.stats, { reconnections: 2, dropped: 0 });
});

t.test('a source fails if its stream is not there, and after its last media when its retries are spent', async (t) => {
  const missing = await sourceOf(t);
  (await missing.peer(0)).tell('error', 'NetStream.Play.StreamNotFound', KEY);
  await missing.until(() => missing.run.error);
  t.match(missing.run.error, { code: 'not-found', message: /StreamNotFound: \*\*\*\)$/ });
  const { run, peer, until } = await sourceOf(t, 'retries=0');
  (await peer(0)).send(picture(0, true));
  (await peer(0)).socket.end();
  await until(() => run.error);
  t.match([sketch(run.tags()), run.error.message], ['K0', /closed the connection/]);
});

for (const [duration, expected, dropped] of [
  [0, 'M0 K0 V120 K120', 2],
  [60, 'M0 K0 p40 p80 V120 K120', 0],
])
  t.test(
    `while downstream is stuck, ${duration ? 'a recording waits' : 'live media is dropped up to a keyframe'}`,
    async (t) => {
      const { run, peer, until, clock, source } = await sourceOf(t, 'max-size-time=500000000');
      let release;
      const stuck = new Promise((resolve) => (release = resolve));
      source.srcPads[0].addProbe({ buffer: () => stuck });
      (await peer(0)).send(metadata({ duration }), picture(0, true), picture(40));
      await until(() => source.stats.bytes === metadata({ duration }).data.length + 16);
      clock.advance(0.75 * SECOND);
      release();
      (await peer(0)).send(picture(80), videoSetup(), picture(120, true));
      await until(() => run.tags().at(-1)?.time === 120);
      t.equal(sketch(run.tags()), expected);
      t.same([source.stats.dropped, run.buffers.at(-1).discont], [dropped, dropped > 0]);
    },
  );
