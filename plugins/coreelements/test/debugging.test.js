// The elements that watch streams, and the sources of data: URIs and numbered images.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { Harness, TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { padlink } from '../../../test/support/command.js';
import { FIXTURES } from '../../../test/support/media.js';
import { until } from '../../../test/support/until.js';

const clock = new TestClock();
const runtime = await createRuntime({ clock });

async function rig(t, line) {
  const harness = await Harness.create(line, { runtime, input: 'test/bytes' });
  t.teardown(() => harness.dispose());
  return Object.assign(harness, { posted: (wanted) => harness.messages.filter(({ type }) => type === wanted) });
}

async function launch(t, line) {
  const pipeline = await runtime.launch(line);
  t.teardown(() => pipeline.dispose());
  return pipeline;
}

async function wait(seconds) {
  clock.advance(seconds * SECOND);
  for (let turn = 0; turn < 3; turn++) await setImmediate();
}

t.test('fakesink dump shows bytes, and no control character', async (t) => {
  const { stdout } = await padlink(['launch', '-q', 'dataurisrc uri=data:,%1b[2Jsixteen%20letters! ! fakesink dump=1']);
  t.same(stdout.split('\n'), [
    '00000000: 1b 5b 32 4a 73 69 78 74 65 65 6e 20 6c 65 74 74  .[2Jsixteen lett',
    `00000010: 65 72 73 21 ${' '.repeat(36)} ers!`,
    '',
  ]);
});

t.test('watchdog fails at a stall, but not while paused or after the end', async (t) => {
  const dog = await rig(t, 'watchdog timeout=1000');
  for (let count = 0; count < 3; count++) await dog.push(Buffer.alloc(1)).then(() => wait(0.9));
  await dog.pipeline.setState('paused');
  await wait(5);
  await dog.pipeline.setState('playing');
  await wait(0.9);
  t.same(dog.posted('error'), []);
  await wait(0.1);
  t.match(dog.posted('error'), [{ error: { message: /no data has passed watchdog\d+ for 1000 ms/ } }]);

  const ended = await rig(t, 'watchdog');
  await ended.end();
  await wait(5);
  t.same(ended.posted('error'), []);
});

t.test('watchdog bounds the wait for the first data, unless the source is live and paused', async (t) => {
  for (const isLive of [false, true]) {
    const pipeline = await launch(t, `appsrc is-live=${isLive} ! watchdog ! fakesink`);
    await pipeline.setState('paused');
    await wait(2);
    t.equal(pipeline.error === undefined, isLive);
  }
});

t.test('errorignore keeps the other branch of a tee going', async (t) => {
  const broken = 'errorignore ! identity error-after=2 ! fakesink async=false';
  const pipeline = await launch(
    t,
    `fakesrc num-buffers=9 ! tee name=t ! ${broken} t. ! fakesink name=good async=false`,
  );
  const errors = [];
  pipeline.bus.on('error', ({ error }) => errors.push(error.message));
  await pipeline.setState('playing');
  await until(() => pipeline.get('good').ended);
  t.same([pipeline.stats().elements.good.counters.rendered, errors.length], [9, 1]);

  const ignoring = await rig(t, 'errorignore ignore-eos=true convert-to=ok ! identity eos-after=1');
  t.equal(await ignoring.push(Buffer.alloc(1)), 'ok');
  ignoring.element
    .findAll('Generic')
    .find(({ factoryName }) => factoryName === 'errorignore')
    .set({ ignoreEos: false });
  t.equal(await ignoring.push(Buffer.alloc(1)), 'eos');
});

t.test('progressreport speaks every few seconds and at the end', async (t) => {
  const report = await rig(t, 'progressreport update-freq=2');
  for (let second = 0; second < 4; second++)
    await report.push(new MediaBuffer(Buffer.alloc(1), { pts: second * SECOND, duration: SECOND })).then(() => wait(1));
  await report.end();
  t.same(
    report.posted('info').map(({ text }) => text),
    ['3 seconds', '4 seconds'],
  );
  const pipeline = await launch(t, 'dataurisrc uri=data:,four ! progressreport silent=true ! fakesink');
  const [{ structure }] = await Promise.all([pipeline.bus.pop({ types: ['element', 'info'] }), pipeline.run()]);
  t.match(Object.fromEntries(structure.fields), { percent: 100, current: 4, total: 4, format: 'bytes' });
});

t.test('debugspy posts the checksum and times of each buffer', async (t) => {
  const spy = await rig(t, 'debugspy checksum-type=md5');
  await spy.push(new MediaBuffer(Buffer.from('abc'), { pts: SECOND }));
  const checksum = createHash('md5').update('abc').digest('hex');
  t.match(Object.fromEntries(spy.posted('element')[0].structure.fields), { checksum, timestamp: SECOND, size: 3 });
});

t.test('dataurisrc reads each form of URI, and names what is wrong with one', async (t) => {
  const read = async (uri) => {
    const parts = [];
    await (
      await runtime.pipeline(runtime.makeForUri(uri), ({ data }) => void parts.push(Buffer.from(data)), 'fakesink')
    ).run();
    return String(Buffer.concat(parts));
  };
  t.equal(await read('data:,a%20b,c+100%'), 'a b,c+100%');
  t.equal(await read('DATA:text/plain;base64,w6k%3D'), 'é');
  t.equal(await read('data:text/plain;charset=iso-8859-1,%e9'), 'é');
  await t.rejects(read('data:;base64,a*b'), /its data is not base64/);
  await t.rejects(read('data:;charset=none,a'), /its charset is unknown/);
  await t.rejects(read('data:image/png'), /must have the form/);
});

t.test('imagesequencesrc finds the format and length of its images, and seeks', async (t) => {
  const image = readFileSync(`${FIXTURES}/still.png`);
  const folder = t.testdir({ '1.png': image, '2.png': image, '3.png': image, '4.png': image, '6.png': 'text' });
  const source = `imagesequencesrc location=${folder}/%d.png framerate=2/1`;
  const pipeline = await launch(t, `${source} start-index=1 ! decodebin ! appsink name=out sync=false`);
  await pipeline.pause();
  t.equal(pipeline.duration, 2 * SECOND);
  await pipeline.seek(SECOND);
  await pipeline.play();
  const times = [];
  for (let sample; (sample = await pipeline.get('out').pull());) times.push(sample.pts / SECOND);
  t.same(times, [1, 1.5]);
  await t.rejects((await launch(t, `${source} ! fakesink`)).run(), /0\.png.*start-index gives/);
  await t.rejects((await launch(t, `${source} start-index=6 ! fakesink`)).run(), /is no image/);
});

t.test('chopmydata keeps every byte, in pieces of the sizes allowed', async (t) => {
  const chop = await rig(t, 'chopmydata min-size=5 max-size=13 step-size=4');
  const bytes = Buffer.from(Array.from({ length: 201 }, (_, i) => i));
  for (let at = 0; at < bytes.length; at += 30) await chop.push(bytes.subarray(at, at + 30));
  const pieces = (await chop.end()).map(({ data }) => data);
  t.same(Buffer.concat(pieces), bytes);
  t.same(
    new Set(
      pieces
        .slice(0, -1)
        .map(({ length }) => length)
        .sort(),
    ),
    new Set([12, 8]),
  );
  await t.rejects((await runtime.launch('fakesrc ! chopmydata min-size=5000 ! fakesink')).run(), /raise max-size/);
});
