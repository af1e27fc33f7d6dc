import { createRuntime } from '@padlink/core';
import { Caps, MediaBuffer, MILLISECOND, SECOND, Segment, Structure } from '@padlink/plugin-sdk';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { counted, isPending, range, rig, runtime, settle } from './rig.js';

async function queue(t, properties) {
  const parts = await rig(t, 'queue', properties);
  return { ...parts, drain: await parts.output(), feed: await parts.input() };
}

async function multiqueue(t, properties, secondStream) {
  const parts = await rig(t, 'multiqueue', { maxSizeBuffers: 2, ...properties });
  return { ...parts, a: await parts.input(), b: await parts.input(undefined, secondStream) };
}

t.test('queue keeps events in their place among buffers', async (t) => {
  const { feed, drain } = await queue(t);
  await feed.push(0);
  await feed.event({ type: 'gap', pts: 0 });
  await feed.push(1);
  await feed.event({ type: 'eos' });
  await drain.until('eos');
  t.same(drain.log, ['stream-start', 'caps', 'segment', 0, 'gap', 1, 'eos']);
});

for (const limit of [{ maxSizeBuffers: 3 }, { maxSizeBytes: 3 }, { maxSizeTime: 300 * MILLISECOND }]) {
  t.test(`queue holds up the sender at ${Object.keys(limit)}`, async (t) => {
    const { feed, drain, element } = await queue(t, limit);
    drain.hold();
    const pushing = feed.push(...range(0, 9));
    t.ok(await isPending(pushing));
    t.match(element, { currentLevelBuffers: 3, currentLevelBytes: 3, currentLevelTime: 300 * MILLISECOND });
    drain.hold(false);
    await drain.until(8);
    t.same(drain.values, range(0, 9));
  });
}

for (const name of ['queue', 'queue2', 'multiqueue']) {
  t.test(`the bytes of a ${name} bound tiny buffers too, and ordinary ones count as they are`, async (t) => {
    for (const [size, least, most] of [
      [0, 4096, 9000],
      [512, 16384, 16386],
    ]) {
      const parts = await rig(t, name, { maxSizeBuffers: 0, maxSizeTime: 0, maxSizeBytes: 8 * 1024 * 1024 });
      const feed = await parts.input();
      (await parts.output()).hold();
      const bytes = Buffer.alloc(size);
      let taken = 0;
      const push = async () => {
        while (taken < 20000 && (await feed.src.push(new MediaBuffer(bytes))) === 'ok') taken++;
      };
      t.ok(await isPending(push()));
      t.ok(taken >= least && taken <= most, `${taken} buffers of ${size} bytes`);
    }
  });
}

t.test('raising a limit lets the sender go on', async (t) => {
  const { feed, drain, element } = await queue(t, { maxSizeBuffers: 1 });
  drain.hold();
  const pushing = feed.push(0, 1, 2);
  t.ok(await isPending(pushing));
  element.set({ maxSizeBuffers: 2 });
  t.equal(await pushing, 'ok');
});

for (const [leaky, kept, dropped] of [
  ['upstream', [0, 1, 2], [3, 4]],
  ['downstream', [0, 3, 4], [1, 2]],
]) {
  t.test(`a queue that leaks ${leaky} releases what it drops`, async (t) => {
    const { feed, drain } = await queue(t, { maxSizeBuffers: 2, leaky });
    const freed = [];
    drain.hold();
    await feed.push(0);
    await drain.until(0);
    for (const index of range(1, 5)) t.equal(feed.src.push(counted(index, freed)), 'ok');
    t.same(freed, dropped);
    await drain.hold(false).until(kept.at(-1));
    await feed.push(5);
    await drain.until(5);
    t.same(drain.values, [...kept, 5]);
    t.equal(drain.buffers.filter(({ discont }) => discont).length, 1);
  });
}

/** A leaky queue whose output is stuck at buffer 0, with the details of its warnings. */
async function stuck(t, properties) {
  const clock = new TestClock();
  const parts = await rig(t, 'queue', { maxSizeBuffers: 2, ...properties }, await createRuntime({ clock }));
  const [drain, feed, totals] = [(await parts.output()).hold(), await parts.input(), []];
  parts.pipeline.bus.on('warning', ({ error }) => error.code === 'overrun' && totals.push(error.details.dropped));
  await feed.push(0);
  await drain.until(0);
  return { ...parts, clock, drain, feed, totals };
}

const header = (value) => new MediaBuffer(Buffer.of(value), { header: true });

for (const leaky of ['upstream', 'downstream']) {
  t.test(`a queue that leaks ${leaky} reports its drops ever more rarely, and the total at the end`, async (t) => {
    const { element, clock, feed, totals } = await stuck(t, { leaky });
    await feed.push(1, 2);
    for (let second = 0; second < 200; second++) {
      await feed.push(3, 4, 5);
      await settle();
      clock.advance(SECOND);
      await settle();
    }
    t.same(totals, [1, 3, 9, 21, 45, 93, 189, 381, 573]);
    await feed.event({ type: 'eos' });
    await settle();
    t.same([totals.at(-1), element.dropped, element.droppedBytes, clock.pending], [600, 600, 600, []]);
  });

  t.test(`a queue that leaks ${leaky} keeps only so many headers`, async (t) => {
    const { element, feed } = await stuck(t, { leaky });
    for (let count = 0; count < 500; count++) await feed.src.push(header(1));
    t.ok(element.currentLevelBuffers <= 65);
    t.equal(element.dropped + element.currentLevelBuffers, 500);
  });
}

t.test('after a quiet spell a drop is reported at once, and a stop reports the rest', async (t) => {
  const { pipeline, element, clock, feed, totals } = await stuck(t, { leaky: 'upstream' });
  await feed.push(1, 2, 3);
  await clock.crank();
  await settle();
  t.same([totals, clock.pending], [[1], []]);
  await feed.push(4);
  await settle();
  await feed.push(5, 6);
  await pipeline.setState('ready');
  t.same([totals, element.dropped], [[1, 2, 4], 4]);
  await pipeline.setState('playing');
  t.equal(element.dropped, 0);
});

for (const [leaky, log, marked] of [
  ['upstream', [0, 1, 2, 'caps', 'stream-collection', 'custom', 4, 'eos'], [4]],
  ['downstream', [0, 1, 'caps', 'stream-collection', 'custom', 4, 6, 'eos'], [4, 6]],
]) {
  t.test(`a queue that leaks ${leaky} keeps events and headers, and marks the buffer after each hole`, async (t) => {
    const { feed, drain } = await stuck(t, { leaky });
    await feed.src.push(header(1));
    await feed.push(2, 3);
    await feed.event({ type: 'caps', caps: Caps.parse('test/other') });
    await feed.event({ type: 'stream-collection', streams: [] });
    await feed.event({ type: 'custom', structure: new Structure('note') });
    await feed.src.push(header(4));
    await feed.push(5, 6);
    await feed.event({ type: 'eos' });
    await drain.hold(false).until('eos');
    t.same(drain.log.slice(3), log);
    t.same(
      drain.buffers.filter(({ discont }) => discont).map(({ data }) => data[0]),
      marked,
    );
  });
}

for (const name of ['queue', 'queue2', 'multiqueue']) {
  t.test(`a flush of ${name} keeps the sticky events that were queued, but not the end`, async (t) => {
    const { input, output } = await rig(t, name);
    const feed = await input();
    const drain = (await output()).hold();
    await feed.push(0);
    await drain.until(0);
    await feed.event({ type: 'stream-collection', streams: [] });
    await feed.event({ type: 'eos' });
    await feed.flush();
    await feed.push(1);
    await drain.until(1);
    t.same(drain.log.slice(drain.log.indexOf('flush-stop') + 1), ['segment', 'stream-collection', 1]);
  });
}

t.test('a flush frees the sender and the data, and keeps queued tags', async (t) => {
  const { feed, drain } = await queue(t, { maxSizeBuffers: 1 });
  const freed = [];
  drain.hold();
  await feed.push(0);
  await feed.src.push(counted(1, freed));
  await feed.event({ type: 'tag', tags: { title: 'kept' }, scope: 'stream' });
  const waiting = feed.src.push(counted(2, freed));
  await feed.flush();
  t.equal(await waiting, 'flushing');
  t.same(freed.sort(), [1, 2]);
  await feed.push(3);
  await drain.until(3);
  t.same(drain.values, [0, 3]);
  t.ok(drain.log.includes('tag'));
});

t.test('queue passes EOS from downstream up, and takes a new segment afterwards', async (t) => {
  const { feed, drain } = await queue(t);
  drain.flow = 'eos';
  await feed.push(0);
  await settle();
  t.equal(await feed.push(1), 'eos');
  drain.flow = 'ok';
  await feed.event({ type: 'segment', segment: new Segment() });
  t.equal(await feed.push(2), 'ok');
  await drain.until(2);
  t.same(drain.values, [0, 2]);
});

t.test('an unlinked queue says so, and carries on when it is linked', async (t) => {
  const { input, output } = await rig(t, 'queue');
  const feed = await input();
  await feed.push(0);
  await settle();
  t.equal(await feed.push(1), 'not-linked');
  const drain = await output();
  t.equal(await feed.push(2), 'ok');
  await drain.until(2);
  t.same(drain.log, ['stream-start', 'caps', 'segment', 1, 2]);
});

for (const name of ['queue', 'multiqueue']) {
  t.test(`${name} reports a loose end that upstream will not hear of`, async (t) => {
    const pipeline = await runtime.launch(`fakesrc num-buffers=2 ! ${name}`);
    await t.rejects(pipeline.run(), { code: 'not-linked' });
  });

  t.test(`${name} plays again after a stop`, async (t) => {
    const pipeline = await runtime.launch(`fakesrc num-buffers=500 ! ${name} ! fakesink name=out signal-handoffs=true`);
    let count = 0;
    pipeline.get('out').on('handoff', () => count++);
    await pipeline.run();
    await pipeline.run();
    t.equal(count, 1000);
  });
}

t.test('queue adds its capacity to the most latency', async (t) => {
  const { element } = await queue(t);
  t.same(element.query({ type: 'latency' }), { live: true, min: 10, max: SECOND + 20 });
  t.equal(element.set({ maxSizeTime: 0 }).query({ type: 'latency' }).max, Infinity);
});

t.test('a leaky queue holds no more than its own capacity, and a change of that is announced', async (t) => {
  const { pipeline, element } = await queue(t);
  const announced = pipeline.bus.pop({ types: ['latency'] });
  element.set({ leaky: 'downstream' });
  t.equal((await announced).source, element);
  t.same(element.query({ type: 'latency' }), { live: true, min: 10, max: SECOND + 10 });
});

t.test('multiqueue makes and removes pads in pairs', async (t) => {
  const { element } = await rig(t, 'multiqueue');
  const pad = element.requestPad('sink_7');
  t.ok(element.pad('src_7'));
  element.releasePad(pad);
  t.same(element.pads, []);
});

t.test('a full stream grows only while another starves', async (t) => {
  const { a, b, output } = await multiqueue(t);
  for (const name of ['src_0', 'src_1']) (await output(name)).hold();
  t.equal(await a.push(...range(0, 50)), 'ok');
  await b.push(0, 1);
  t.ok(await isPending(a.push(50)));
});

for (const [reason, stream, prepare] of [
  ['has ended', {}, (feed) => feed.event({ type: 'eos' })],
  ['is sparse', { sparse: true }, () => {}],
]) {
  t.test(`a stream that ${reason} does not starve`, async (t) => {
    const { a, b, output } = await multiqueue(t, {}, stream);
    (await output('src_0')).hold();
    await output('src_1');
    await prepare(b);
    t.ok(await isPending(a.push(...range(0, 5))));
  });
}

t.test('a sparse stream never holds up the sender', async (t) => {
  const { b, output } = await multiqueue(t, {}, { sparse: true });
  (await output('src_1')).hold();
  t.equal(await b.push(...range(0, 50)), 'ok');
});

t.test('a stream that stands still grows even when the empty one is far ahead', async (t) => {
  const { a, b, output } = await multiqueue(t);
  (await output('src_0')).hold();
  const fast = await output('src_1');
  await b.push(...range(0, 30));
  await fast.until(29);
  t.equal(await a.push(...range(0, 10)), 'ok');
});

t.test('at the hard limit a starving stream gets a gap to preroll on', async (t) => {
  const { a, output } = await multiqueue(t, { hardLimitBytes: 4096 });
  (await output('src_0')).hold();
  const starved = await output('src_1');
  const pushing = a.push(...range(0, 50));
  await starved.until('gap');
  t.ok(await isPending(pushing));
  t.same(starved.log, ['stream-start', 'caps', 'segment', 'gap']);
});

t.test('an unlinked stream is dropped in step with the others, and resumes from there', async (t) => {
  const { a, b, output, errors } = await multiqueue(t, { maxSizeBuffers: 10 });
  const playing = await output('src_0');
  await b.push(0);
  await settle();
  t.equal(await b.push(1), 'not-linked');
  playing.hold();
  await a.push(2, 3);
  await b.push(...range(3, 30));
  await settle();
  const resumed = await output('src_1');
  await resumed.until(29);
  t.same(resumed.values, range(3, 30));
  t.ok(resumed.buffers[0].discont);
  t.same(errors, []);
});

t.test('a threshold keeps so much in the queue, until the end, a drain, or a change of it', async (t) => {
  const releases = [
    [{ minThresholdBuffers: 3 }, ({ feed }) => feed.event({ type: 'eos' })],
    [{ minThresholdBytes: 3 }, ({ feed }) => feed.src.queryPeer({ type: 'drain' })],
    [{ minThresholdBytes: 3 }, ({ feed }) => feed.event({ type: 'stream-group-done' })],
    [{ minThresholdTime: 3e8 }, ({ element }) => element.set({ minThresholdTime: 0 })],
    [{ minThresholdBuffers: 9, maxSizeBuffers: 3 }, ({ feed }) => feed.event({ type: 'eos' })],
  ];
  for (const [settings, release] of releases) {
    const { element, input, output } = await rig(t, 'queue', settings);
    const [drain, feed] = [await output(), await input()];
    await feed.push(...range(0, 5));
    await settle();
    t.same(drain.values, [0, 1, 2]);
    t.equal(element.query({ type: 'latency' }).min, 10 + (settings.minThresholdTime ?? 0));
    await release({ feed, element });
    await settle();
    t.same(drain.values, range(0, 5));
  }
});
