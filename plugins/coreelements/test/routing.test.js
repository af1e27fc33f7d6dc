import { createRuntime } from '@padlink/core';
import { Caps, SECOND } from '@padlink/plugin-sdk';
import { Harness, TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { counted, isPending, range, rig, runtime, settle, tenth } from './rig.js';

const OPENING = ['stream-start', 'caps', 'segment'];

t.test('tee prerolls its branches without queues', async (t) => {
  const pipeline = await runtime.launch('fakesrc num-buffers=3 ! tee name=t ! fakesink t. ! fakesink');
  await t.resolves(pipeline.run());
});

t.test('tee shares a buffer, which is freed once', async (t) => {
  const { input, output } = await rig(t, 'tee');
  const [one, two, feed, freed] = [await output(), await output(), await input(), []];
  await feed.src.push(counted(7, freed));
  t.same([one.values, two.values, freed], [[7], [7], [7]]);
});

t.test('tee takes on and lets go of branches while playing', async (t) => {
  const { input, output, element } = await rig(t, 'tee');
  const [first, feed] = [await output(), await input()];
  await feed.push(0);
  const second = await output();
  first.hold();
  const pushing = feed.push(1);
  t.ok(await isPending(pushing));
  element.releasePad(first.sink.peer);
  t.equal(await pushing, 'ok');
  await feed.push(2);
  t.same(second.log, [...OPENING, 1, 2]);
});

t.test('a tee with no branch is not linked, unless that is allowed', async (t) => {
  const { input, element } = await rig(t, 'tee');
  const feed = await input();
  t.equal(await feed.push(0), 'not-linked');
  element.set({ allowNotLinked: true });
  t.equal(await feed.push(1), 'ok');
});

t.test('capsfilter offers formats in its own order', async (t) => {
  const pipeline = await runtime.launch(
    'capsfilter name=first caps="a/one; a/two; a/three" ! capsfilter caps="a/two; a/one"',
  );
  t.equal(pipeline.get('first').sinkPads[0].queryCaps().toString(), 'a/one; a/two');
});

t.test('capsfilter labels bare bytes, if it is fixed', async (t) => {
  await t.resolves((await runtime.launch('fakesrc num-buffers=1 ! a/b,n=1 ! fakesink')).run());
  await t.rejects((await runtime.launch('fakesrc num-buffers=1 ! a/b,n=[1,2] ! fakesink')).run(), /does not fix one/);
});

t.test('a new filter asks upstream to reconfigure, and lets the old format drain', async (t) => {
  const { input, output, element, errors } = await rig(t, 'capsfilter', { caps: 'a/one' });
  const [drain, feed] = [await output(), await input('a/one')];
  feed.upstreamEvents.length = 0;
  element.set({ caps: 'a/two' });
  t.same(feed.upstreamEvents, [{ type: 'reconfigure' }]);
  t.equal(await feed.push(0), 'ok');
  await feed.event({ type: 'caps', caps: Caps.parse('a/two') });
  t.equal(drain.sink.caps.toString(), 'a/two');
  feed.offers = Caps.parse('a/two');
  element.set({ caps: 'a/three' });
  t.equal(await feed.push(1), 'not-negotiated');
  t.match(errors[0].message, /a\/three.*a\/two/);
});

t.test('fakesrc fills and stamps buffers', async (t) => {
  const properties = { numBuffers: 2, sizetype: 'fixed', sizemax: 2, filltype: 'pattern-span', datarate: 2 };
  const harness = await Harness.create('fakesrc', { runtime, properties });
  t.teardown(() => harness.dispose());
  await harness.pull();
  const second = await harness.pull();
  t.same([[...second.data], second.pts, second.duration], [[2, 3], SECOND, SECOND]);
  t.equal(await harness.pull(), undefined);
});

t.test('identity ends, fails and drops on request', async (t) => {
  const count = async (options) => {
    const pipeline = await runtime.launch(`fakesrc num-buffers=9 ! identity name=i ${options} ! fakesink`);
    let seen = 0;
    pipeline.get('i').on('handoff', () => seen++);
    await pipeline.run();
    return seen;
  };
  t.equal(await count('eos-after=4'), 3);
  t.equal(await count('drop-probability=1'), 0);
  await t.rejects(count('error-after=2'), /failed at buffer 2/);
});

t.test('identity sync waits for the clock', async (t) => {
  const harness = await Harness.create('identity sync=true silent=false', { runtime, input: 'a/b' });
  t.teardown(() => harness.dispose());
  const pushing = harness.push(tenth(10));
  t.ok(await isPending(pushing));
  await harness.clock.advance(SECOND);
  t.equal(await pushing, 'ok');
  t.match(harness.element.getProperty('last-message'), /^1 bytes, pts 0:00:01/);
});

t.test('identity holds each buffer for its sleep-time, but not through a stop', async (t) => {
  const clock = new TestClock();
  const harness = await Harness.create('identity sleep-time=2000', {
    runtime: await createRuntime({ clock }),
    input: 'a/b',
  });
  const pushing = harness.push(tenth(0));
  t.equal(await clock.nextWait(), 2_000_000);
  t.ok(await isPending(pushing));
  await clock.crank();
  t.equal(await pushing, 'ok');
  const held = harness.push(tenth(1));
  await clock.nextWait();
  await harness.dispose();
  t.equal(await held, 'flushing');
});

for (const [dropMode, whileShut] of [
  ['drop-all', []],
  ['forward-sticky-events', OPENING],
  ['transform-to-gap', [...OPENING, 'gap']],
]) {
  t.test(`a valve in mode ${dropMode} drops, then resumes`, async (t) => {
    const { input, output, element } = await rig(t, 'valve', { drop: true, dropMode });
    const [drain, feed] = [await output(), await input()];
    t.equal(await feed.push(0), 'ok');
    t.same(drain.log, whileShut);
    element.set({ drop: false });
    await feed.push(1);
    t.same(
      drain.log.filter((entry) => entry !== 'gap'),
      [...OPENING, 1],
    );
    t.ok(drain.buffers[0].discont);
  });
}

t.test('a valve that opens after the end passes the end on', async (t) => {
  const { input, output, element } = await rig(t, 'valve', { drop: true });
  const [drain, feed] = [await output(), await input()];
  await feed.event({ type: 'eos' });
  element.set({ drop: false });
  await t.resolves(drain.until('eos'));
});

t.test('funnel gives each buffer its own caps, and ends after all inputs', async (t) => {
  const { input, output } = await rig(t, 'funnel');
  const [drain, a, b] = [await output(), await input('a/one'), await input('a/two')];
  await Promise.all([a.push(0), b.push(1)]);
  t.equal(drain.sink.caps.toString(), 'a/two');
  await a.event({ type: 'eos' });
  t.same(drain.log, [...OPENING, 0, ...OPENING, 1]);
  await b.event({ type: 'eos' });
  t.equal(drain.log.at(-1), 'eos');
});

t.test('funnel joins the flushes of its inputs', async (t) => {
  const { input, output } = await rig(t, 'funnel');
  const [drain, a, b] = [await output(), await input(), await input()];
  await b.event({ type: 'flush-start' });
  await a.flush();
  const pushing = a.push(0);
  await b.event({ type: 'flush-stop', resetTime: true });
  t.equal(await pushing, 'ok');
  t.same(drain.log, ['flush-start', 'flush-stop', ...OPENING, 0]);
});

t.test('input-selector switches without a gap or a repeat', async (t) => {
  const { input, output, element } = await rig(t, 'input-selector');
  const [drain, a, b] = [await output(), await input('a/one'), await input('a/two')];
  const other = b.push(...range(0, 5));
  await a.push(0, 1);
  await settle();
  element.set({ activePad: b.src.peer });
  await other;
  await a.event({ type: 'eos' });
  t.same(drain.log, [...OPENING, 0, 1, ...OPENING, 2, 3, 4]);
  element.set({ activePad: a.src.peer });
  t.equal(drain.log.at(-1), 'eos');
  t.throws(() => element.set({ activePad: a.src }), /one of its request pads \(sink_0, sink_1\)/);
});

t.test('output-selector feeds one output at a time, and ends all', async (t) => {
  const { input, output, element } = await rig(t, 'output-selector');
  const [one, two, feed] = [await output(), await output(), await input()];
  await feed.push(0);
  element.set({ activePad: two.sink.peer });
  await feed.push(1);
  await feed.event({ type: 'eos' });
  t.same(one.log, [...OPENING, 0, 'eos']);
  t.same(two.log, [...OPENING, 1, 'eos']);
});
