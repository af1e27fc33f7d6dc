// Live timing, leaks, input that never gives data, and callbacks that fail.
import { Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { createRuntime, MediaBuffer, MILLISECOND } from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { idle } from '../../../test/support/idle.js';

const runtime = await createRuntime();
const VIDEO = 'video/x-raw,format=GRAY8,width=4,height=1,framerate=10/1';
const ms = (time) => time / MILLISECOND;

async function launch(t, source = '', sink = '') {
  const pipeline = await runtime.launch(`appsrc name=in ${source} ! appsink name=out ${sink}`);
  const clock = new TestClock();
  const overruns = [];
  pipeline.useClock(clock).bus.on('warning', ({ error }) => error.code === 'overrun' && overruns.push(error.details));
  t.teardown(() => pipeline.dispose());
  const wait = (time) => clock.advance(time * MILLISECOND);
  return { pipeline, clock, wait, overruns, src: pipeline.get('in'), sink: pipeline.get('out') };
}

async function samplesOf(sink) {
  const samples = [];
  for await (const sample of sink) samples.push(sample);
  return samples;
}

/** Each sample's byte, with a `!` before it if it is marked as a discontinuity. */
const spell = (samples) => samples.map(({ data, discont }) => `${discont ? '!' : ''}${data}`).join('');

/** A buffer for each letter. Capitals are headers. */
const letters = (text) => [...text].map((letter) => new MediaBuffer(Buffer.from(letter), { header: letter < 'a' }));

t.test('live data is stamped with its arrival, however long it waits to be sent', async (t) => {
  const { pipeline, wait, src, sink } = await launch(t, 'is-live=true', 'max-buffers=1');
  await pipeline.play();
  for (let count = 0; count < 4; count++) {
    wait(10);
    await src.push(Buffer.of(count));
    await idle();
  }
  src.end();
  wait(500);
  t.same(
    (await samplesOf(sink)).map(({ pts }) => ms(pts)),
    [10, 20, 30, 40],
  );
});

t.test("live data's own times start at its first arrival, DTS with PTS, and again after a flush", async (t) => {
  const { pipeline, wait, src, sink } = await launch(t, 'is-live=true');
  const through = async (dts, pts) => {
    await src.push(new MediaBuffer(Buffer.of(0), { dts: dts * MILLISECOND, pts: pts * MILLISECOND }));
    const sample = await sink.pull();
    return [ms(sample.dts), ms(sample.pts)];
  };
  await pipeline.play();
  wait(2000);
  t.same(await through(7000, 7040), [2000, 2040]);
  wait(55);
  t.same(await through(7040, 7160), [2040, 2160]);
  await pipeline.flush();
  await idle();
  wait(30);
  t.same(await through(7080, 7080), [30, 30]);
});

t.test('a live source that joins a running pipeline starts at the present', async (t) => {
  const { pipeline, wait } = await launch(t, 'is-live=true');
  await pipeline.play();
  wait(5000);
  const src = await runtime.make('appsrc', { isLive: true, input: [new MediaBuffer(Buffer.of(0), { pts: 0 })] });
  const sink = await runtime.make('appsink', { async: false });
  pipeline.add(src, sink);
  src.link(sink);
  await sink.syncStateWithParent();
  await src.syncStateWithParent();
  t.equal(ms((await sink.pull()).pts), 5000);
});

t.test('with do-timestamp, raw frames follow the clock through an outage', async (t) => {
  const { pipeline, wait, src, sink } = await launch(t, `is-live=true do-timestamp=true caps=${VIDEO}`);
  await pipeline.play();
  for (const [pause, frames] of [
    [100, 1],
    [3000, 1],
    [200, 2],
  ]) {
    wait(pause);
    await src.push(Buffer.alloc(4 * frames));
  }
  src.end();
  t.same(
    (await samplesOf(sink)).map(({ pts }) => ms(pts)),
    [0, 3000, 3100, 3200],
  );
});

t.test('do-timestamp also stamps a source that is not live, and leaves given times alone', async (t) => {
  const { pipeline, wait, src, sink } = await launch(t, 'do-timestamp=true');
  await src.push(Buffer.of(0));
  await pipeline.play();
  wait(70);
  await src.push(Buffer.of(1));
  await src.push(new MediaBuffer(Buffer.of(2), { pts: 900 * MILLISECOND }));
  src.end();
  t.same(
    (await samplesOf(sink)).map(({ pts }) => ms(pts)),
    [0, 70, 900],
  );
});

t.test("the latency is a buffer's length, or min-latency, which may change while it plays", async (t) => {
  const { pipeline, clock, src } = await launch(t, `is-live=true caps=${VIDEO}`, 'sync=true processing-deadline=0');
  await pipeline.play();
  await src.push(Buffer.alloc(4));
  await clock.nextWait();
  t.equal(ms(pipeline.pipelineLatency), 100);
  src.set({ minLatency: 250 * MILLISECOND });
  t.equal(ms(pipeline.pipelineLatency), 250);
});

for (const [leakyType, kept] of [
  ['upstream', '!Hab!J'],
  ['downstream', '!H!J!f'],
]) {
  t.test(`appsrc that leaks ${leakyType} never waits, keeps headers, and counts what it drops`, async (t) => {
    const { pipeline, overruns, src, sink } = await launch(t, `max-buffers=3 leaky-type=${leakyType}`);
    for (const buffer of letters('HabcdJef')) t.equal(await src.push(buffer), true);
    src.end();
    await pipeline.run();
    const samples = await samplesOf(sink);
    const dropped = 8 - samples.length;
    t.same([spell(samples), src.dropped, src.droppedBytes], [kept, dropped, dropped]);
    t.same(overruns.at(-1), { dropped, droppedBytes: dropped });
    src.set({ input: letters('a') });
    await pipeline.run();
    t.equal(src.dropped, 0, 'each run counts for itself');
  });
}

t.test('appsink with drop keeps headers, marks the hole, and reports the total before the end', async (t) => {
  const { pipeline, overruns, src, sink } = await launch(t, '', 'drop=true max-buffers=3');
  src.set({ input: letters('Habcdef') });
  const atEnd = new Promise((resolve) => pipeline.bus.on('eos', () => resolve(overruns.at(-1))));
  await pipeline.run();
  t.same([spell(await samplesOf(sink)), sink.dropped], ['!H!ef', 4]);
  t.same(await atEnd, { dropped: 4, droppedBytes: 4 });
});

t.test('a stream of nothing but headers still has a bound', async (t) => {
  const { pipeline, src, sink } = await launch(t, '', 'drop=true max-buffers=1');
  src.set({ input: letters('H'.repeat(500)) });
  await pipeline.run();
  t.same([(await samplesOf(sink)).length, sink.dropped], [65, 435]);
});

function* endless(make) {
  for (;;) yield make();
}
const nothing = () => endless(() => new Uint8Array());

for (const [name, feed] of Object.entries({
  'an iterable': (src) => src.set({ input: nothing() }),
  'an iterable of empty buffers': (src) => src.set({ input: endless(() => new MediaBuffer()) }),
  'an async iterable': (src) =>
    src.set({
      input: (async function* () {
        yield* nothing();
      })(),
    }),
  'a Node stream': (src) => src.set({ input: Readable.from(nothing()) }),
  'a web stream': (src) => src.set({ input: ReadableStream.from(nothing()) }),
  'raw caps': (src) => src.set({ caps: VIDEO, input: nothing() }),
  'a leaky source': (src) => src.set({ leakyType: 'downstream', input: endless(() => Buffer.of(1)) }),
  'a loop of pushes': async (src) => {
    while (await src.push(new Uint8Array()).catch(() => false));
  },
  'a piped Node stream': (src) => Readable.from(nothing()).pipe(src.toNodeStream()),
  'a piped web stream': (src) =>
    ReadableStream.from(nothing())
      .pipeTo(src.toWebStream())
      .catch(() => {}),
})) {
  t.test(`timers fire, and the run can be aborted, while ${name} never has to wait`, async (t) => {
    const { pipeline, src, sink } = await launch(t);
    sink.toNodeStream().resume();
    feed(src);
    const controller = new AbortController();
    const running = t.rejects(pipeline.run({ signal: controller.signal }), { name: 'AbortError' });
    for (let count = 0; count < 5; count++) await delay(2);
    controller.abort();
    await running;
    t.equal(pipeline.state, 'null');
  });
}

const fault = new Error('the application is at fault');
const fail = () => {
  throw fault;
};
const reject = async () => fail();
const plenty = () => endless(() => Buffer.of(1));

for (const [name, attach] of Object.entries({
  'making an iterator': ({ src }) => src.set({ input: { [Symbol.iterator]: fail } }),
  'a generator': ({ src }) => src.set({ input: endless(fail) }),
  'an async iterator': ({ src }) => src.set({ input: { [Symbol.asyncIterator]: () => ({ next: reject }) } }),
  "a Node stream's read": ({ src }) => src.set({ input: new Readable({ read: fail }) }),
  "a web stream's pull": ({ src }) => src.set({ input: new ReadableStream({ pull: reject }) }),
  'a read': ({ src }) => src.set({ input: { size: 9, read: fail } }),
  'an async read': ({ src }) => src.set({ input: { size: 9, read: reject } }),
  "another library's promise": ({ src }) =>
    src.set({ input: { size: 9, read: () => ({ then: (_, onError) => onError(fault) }) } }),
  'a data listener': ({ src, sink }) => [src.set({ input: plenty() }), sink.toNodeStream().on('data', fail)],
  'an async data listener': ({ src, sink }) => [src.set({ input: plenty() }), sink.toNodeStream().on('data', reject)],
  'a web writer': ({ src, sink }) => {
    src.set({ input: plenty() });
    sink
      .toWebStream()
      .pipeTo(new WritableStream({ write: fail }))
      .catch(() => {});
  },
})) {
  t.test(`an error in ${name} fails the run, and not the process`, async (t) => {
    const rig = await launch(t);
    attach(rig);
    await t.rejects(rig.pipeline.run(), { message: /the application is at fault/ });
  });
}

t.test('a failed run does not end the process through a stream that has no error listener', async (t) => {
  const pipeline = await runtime.launch('appsrc name=in ! identity name=id ! appsink name=out');
  pipeline.get('id').on('handoff', reject);
  const streams = [pipeline.get('in').toNodeStream(), pipeline.get('out').toNodeStream().resume()];
  const closed = streams.map((stream) => new Promise((resolve) => stream.on('close', resolve)));
  streams[0].write('a');
  await t.rejects(pipeline.run(), { message: fault.message });
  await Promise.all(closed);
  t.match(streams, [{ errored: { message: fault.message } }, { errored: { message: fault.message } }]);
});
