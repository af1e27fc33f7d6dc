import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MILLISECOND } from '@padlink/core';
import t from 'tap';
import { CAMERA, LISTEN, lossyLink, play, receive, runtime } from '../../../test/support/srt.js';
import { until } from '../../../test/support/until.js';

// They mostly wait.
t.jobs = 3;
const BYTES = randomBytes(50 * 1316 + 7);
const FILE = join(t.testdir(), 'bytes');
writeFileSync(FILE, BYTES);
const send = (t, properties) => play(t, `filesrc location="${FILE}" blocksize=13160 ! srtsink name=srt ${properties}`);
const sizes = ({ buffers }) => buffers.map(({ data }) => data.length);

t.test('a listener turns away the wrong callers, each of which is told why, and takes the right one', async (t) => {
  const [passphrase, streamid] = ['passphrase="a b&c+d%25é=?#"', `streamid="#!::r=${'a'.repeat(505)}"`];
  const listener = await receive(t, `uri=${LISTEN} ${passphrase} ${streamid}`);
  const reasons = ['the passphrase is wrong', 'only one side has a passphrase', 'the stream id is refused'];
  for (const [i, given] of [`passphrase=0123456789 ${streamid}`, streamid, `${passphrase} streamid=b`].entries()) {
    const { ended } = await receive(t, `uri=${listener.uri} ${given}`);
    t.equal((await ended).message, `cannot call ${listener.uri}: ${reasons[i]}`);
  }
  const caller = await send(t, `uri=${listener.uri} ${passphrase} ${streamid} pbkeylen=32`);
  t.same([await caller.ended, await listener.ended], [undefined, undefined]);
  t.ok(listener.bytes().equals(BYTES));
  t.same(sizes(listener), [...Array(50).fill(1316), 7]);
  t.same(
    listener.warnings.map((text) => text.replace(/^turned away the caller 127.0.0.1:\d+: /, '')),
    reasons,
  );
});

t.test('a file waits for its caller, and ends only when the latency that the caller asked for is over', async (t) => {
  const listener = await send(t, `uri=${LISTEN} latency=20`);
  const caller = await receive(t, `uri=${listener.uri} latency=1000`);
  t.same([await listener.ended, await caller.ended], [undefined, undefined]);
  t.ok(caller.bytes().equals(BYTES));
  t.same([...listener.warnings, ...caller.warnings], []);
});

t.test('lost packets come again, also the last, and the source reports the latency that was agreed', async (t) => {
  const listener = await receive(t, `uri=${LISTEN}`);
  const seen = new Set();
  const isNew = (packet) => seen.size < seen.add(packet.readUInt32BE(0)).size;
  const link = await lossyLink(t, listener.srt.currentPort, (packet) => isNew(packet) && seen.size % 17 === 0);
  await send(t, `uri=${link.uri} latency=2000`);
  t.equal(await listener.ended, undefined);
  t.ok(listener.bytes().equals(BYTES));
  t.same([link.lost, listener.warnings], [3, []]);
  t.match(listener.srt.srcPads[0].query({ type: 'latency' }), { live: true, min: 2000 * MILLISECOND });
});

t.test('a packet that never comes is reported', async (t) => {
  const listener = await receive(t, `uri=${LISTEN}`);
  const link = await lossyLink(t, listener.srt.currentPort, (packet) => packet.includes(BYTES.subarray(1316, 1400)));
  await send(t, `uri=${link.uri}`);
  await listener.ended;
  t.equal(listener.bytes().length, BYTES.length - 1316);
  t.match(listener.warnings, [/dropped 1 buffer so far, because the network lost them/]);
});

t.test('a live listener serves one caller after another, each from the tables and a keyframe', async (t) => {
  const listener = await play(t, `${CAMERA} ! srtsink name=srt uri=${LISTEN}`);
  for (const isFirst of [true, false]) {
    const caller = await receive(t, `uri=${listener.uri}`);
    await until(() => caller.buffers.length > 5);
    const bytes = caller.bytes();
    const packets = Array.from({ length: bytes.length / 188 }, (_, i) => bytes.subarray(188 * i));
    const picture = packets.findIndex((packet) => packet.subarray(0, 188).includes(Buffer.of(0, 0, 1, 0xe0)));
    t.same(
      packets.slice(picture - 2, picture).map((packet) => packet[5]),
      [0, 2],
      'PAT and PMT',
    );
    t.ok(packets[picture][5] & 0x40, 'a point of random access');
    t.ok(sizes(caller).every((size) => size % 188 === 0 && size <= 1316));
    if (isFirst) t.match((await (await receive(t, `uri=${listener.uri}`)).ended).message, /busy with another caller/);
    await caller.pipeline.dispose();
    await until(() => listener.infos.length > (isFirst ? 0 : 1));
  }
  t.match(listener.infos[0], /hung up; listening again/);
});

t.test('with keep-listening, one sender follows another in running time', async (t) => {
  const line = `srtsrc name=srt uri=${LISTEN} keep-listening=true ! decodebin ! identity name=seen ! fakesink`;
  const listener = await play(t, line);
  for (const round of [1, 2]) {
    await play(t, `${CAMERA.replace('pattern=ball', 'num-buffers=10')} ! srtsink name=srt uri=${listener.uri}`);
    await until(() => listener.warnings.filter((text) => /hung up/.test(text)).length === round);
  }
  await until(() => listener.buffers.length > 15);
  t.ok(listener.buffers.every(({ pts }, i, all) => i === 0 || pts > all[i - 1].pts));
  t.same(listener.infos, ['connected again']);
});

t.test('a stalled sink drops and says so, and the other branch goes on', async (t) => {
  const listener = await receive(t, `uri=${LISTEN}`);
  const link = await lossyLink(t, listener.srt.currentPort, () => false);
  const sender = await play(
    t,
    `${CAMERA.replace('ball', 'snow')} ! tee name=t ! queue ! srtsink name=srt uri=${link.uri} max-size-time=500000000
     t. ! queue ! identity name=seen ! fakesink`,
  );
  await until(() => listener.buffers.length > 0);
  link.isCut = true;
  await until(() => sender.warnings.some((text) => /dropped .* away or does not keep up/.test(text)));
  const [branch, received] = [sender.buffers.length, listener.buffers.length];
  await until(() => sender.buffers.length > branch + 5);
  link.isCut = false;
  await until(() => listener.buffers.length > received + 100);
  t.ok(sender.srt.stats.dropped > 0);
});

t.test('a source drops what downstream has no time for, and says so', async (t) => {
  const listener = await receive(t, `uri=${LISTEN} max-size-bytes=20000`);
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  listener.srt.srcPads[0].addProbe({ buffer: () => opened });
  await (
    await send(t, `uri=${listener.uri}`)
  ).ended;
  await until(() => listener.warnings.length > 0);
  open();
  await listener.ended;
  t.match(listener.warnings[0], /what follows it does not keep up/);
  t.equal(listener.buffers.length + listener.srt.stats.dropped, 51);
  t.ok(listener.bytes().subarray(-5000).equals(BYTES.subarray(-5000)));
});

t.test('a port that is taken, and one on which nobody listens, are named', async (t) => {
  const { uri, pipeline } = await receive(t, `uri=${LISTEN}`);
  await t.rejects(receive(t, `uri=${uri}?mode=listener`), { code: 'busy', message: /the port is in use/ });
  await pipeline.dispose();
  const { ended } = await send(t, `uri=${uri} timeout=300000000`);
  t.match((await ended).message, /cannot call .* nobody is listening there/);
});

t.test('an RTP packet that would be cut in two is refused', async (t) => {
  const line = `audiotestsrc ! audioconvert ! rtpL16pay ! srtsink uri=${LISTEN}`;
  await t.rejects((await runtime.launch(line)).run(), /give the payloader mtu=1316/);
});
