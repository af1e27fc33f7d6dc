// Clocks, live sources, changes to a running graph, and the messages and queries that go with them.
import { Bin, createRuntime, MediaBuffer, mergeTags, SECOND, SlavedClock, Structure } from '@padlink/core';
import { element, Transform, VideoFilter, rawVideoCaps } from '@padlink/plugin-sdk';
import { Harness, TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { Collect, crankUntil, DEADLINE, launch as launchOn, TICK, Ticks } from './support/elements.js';

const runtime = await createRuntime();
const launch = (t, line) => launchOn(t, line, runtime);
const declare = (name, options, type) =>
  element({ name, klass: 'Generic', description: name, caps: 'ANY', ...options })(type);
const upTo = (count) => Array.from({ length: count }, (_, index) => index);

/** Gives each buffer out only when the next has come, with 100 added to its byte. */
const Delay = declare(
  'delay',
  {},
  class extends Transform {
    transform(buffer) {
      const held = this.drain();
      this.held = new MediaBuffer(Buffer.of(buffer.data[0] + 100), { pts: buffer.pts, duration: buffer.duration });
      return held;
    }
    drain() {
      return [this.held, (this.held = undefined)][0];
    }
  },
);
runtime.registry.register(Ticks, Collect, Delay);

t.test('clock waits, single and periodic, can be cancelled', async (t) => {
  const [clock, stopper, seen] = [new TestClock(), new AbortController(), []];
  const wait = clock.waitUntil(5);
  wait.cancel();
  t.same([await wait.done, clock.pending], [false, []]);
  const ticking = (async () => {
    for await (const time of clock.ticks(10, 10, stopper.signal)) seen.push(time);
  })();
  for (let count = 0; count < 3; count++) await clock.crank();
  await clock.nextWait();
  stopper.abort();
  await ticking;
  t.same([seen, clock.pending], [[10, 20, 30], []]);
});

t.test("a slaved clock takes on its master's offset and rate, and can drive a pipeline", async (t) => {
  const [internal, stopper] = [new TestClock(), new AbortController()];
  const slave = new SlavedClock(internal);
  const master = { now: () => 50 * SECOND + 2 * internal.now() };
  const following = slave.follow(master, stopper.signal);
  for (let count = 0; count < 5; count++) await internal.crank();
  await internal.nextWait();
  stopper.abort();
  await following;
  internal.advance(SECOND);
  t.equal(slave.now(), master.now());
  const { pipeline, next } = await launch(t, 'ticks count=10 ! collect');
  const origin = internal.now();
  await pipeline.useClock(slave).play();
  await crankUntil(internal, next('eos'));
  t.equal(internal.now() - origin, 5 * TICK);
  const reached = slave.now();
  slave.calibration = { internal: 0, external: 0, rate: 1 };
  t.equal(slave.now(), reached, 'it never goes back');
});

t.test('delay, start time and pad offsets move when buffers are due', async (t) => {
  const firstWait = async (prepare) => {
    const { pipeline, clock } = await launch(t, 'ticks name=in ! collect name=out');
    await prepare(pipeline);
    await pipeline.play();
    return [((await clock.nextWait()) - clock.now()) / TICK, pipeline.get('out').seen.length];
  };
  t.same(await firstWait((pipeline) => pipeline.set({ delay: 7 * TICK })), [7, 0]);
  t.same(await firstWait((pipeline) => (pipeline.get('in').pad('src').offset = 3 * TICK)), [3, 0]);
  t.same(await firstWait((pipeline) => pipeline.pause().then(() => (pipeline.runningTime = 2.5 * TICK))), [0.5, 3]);
});

t.test('two pipelines on one clock and base time play in step, whenever each starts', async (t) => {
  const { pipeline: first, clock } = await launch(t, 'ticks ! collect name=out');
  const { pipeline: second } = await launch(t, 'ticks ! collect name=out');
  await first.play();
  await clock.crank();
  await clock.crank();
  await second.useClock(clock).useBaseTime(first.baseTime).play();
  await clock.nextWait(2);
  t.same([clock.pending[0], first.get('out').seen], [clock.pending[1], second.get('out').seen]);
});

t.test('latency is shared by all sinks, can be fixed, and changes while playing', async (t) => {
  const { pipeline, next, posted } = await launch(
    t,
    'ticks is-live=true count=99 ! collect ticks ! collect name=other',
  );
  await pipeline.play();
  await next('latency');
  t.same([pipeline.query({ type: 'latency' }).live, pipeline.get('other').pipelineLatency], [true, TICK + DEADLINE]);
  pipeline.set({ latency: 4 * TICK });
  t.same([pipeline.pipelineLatency, posted('warning')], [4 * TICK, []]);
  pipeline.set({ latency: 0 });
  t.match(posted('warning')[0].error.message, /fixed below the 120 ms/);
});

t.test('a branch that cannot hold the latency is warned of', async (t) => {
  const { pipeline, posted } = await launch(
    t,
    'ticks name=a is-live=true ! collect ticks name=b is-live=true ! collect',
  );
  const answers = { a: { live: true, min: 5 * TICK, max: Infinity }, b: { live: true, min: 0, max: TICK } };
  for (const name of ['a', 'b'])
    pipeline
      .get(name)
      .pad('src')
      .addProbe({ query: ({ type }) => (type === 'latency' ? answers[name] : undefined) });
  await pipeline.play();
  t.match(posted('warning')[0].error.message, /needs 520 ms of latency, but .* holds only 100 ms; add a queue/);
});

t.test('after a flush a live source stamps from the new base time', async (t) => {
  const { pipeline, clock, next } = await launch(
    t,
    'ticks name=in is-live=true count=6 ! queue ! collect processing-deadline=0',
  );
  const stamps = [];
  pipeline
    .get('in')
    .pad('src')
    .addProbe({ buffer: ({ pts }) => void stamps.push(pts / TICK) });
  await pipeline.play();
  for (let count = 0; count < 3; count++) await clock.crank();
  await clock.nextWait();
  const flushedAt = clock.now();
  await pipeline.flush();
  await crankUntil(clock, next('eos'));
  t.same([pipeline.baseTime, stamps], [flushedAt, [0, 1, 2, 0, 1]]);
});

t.test('a slow filter skips pictures, so that the pipeline stays in sync', async (t) => {
  const { pipeline, clock, next, posted } = await launch(
    t,
    'videotestsrc name=in num-buffers=50 ! video/x-raw,framerate=10/1',
  );
  const Slow = declare(
    'slow',
    { klass: 'Filter/Effect/Video', caps: rawVideoCaps() },
    class extends VideoFilter {
      count = 0;
      process() {
        this.count++;
        if (pipeline.state === 'playing') clock.advance(2 * TICK);
      }
    },
  );
  const [slow, sink] = [await runtime.make(Slow), await runtime.make(Collect, { qos: true })];
  pipeline.add(slow, sink).children[1].link(slow).link(sink);
  await pipeline.play();
  await crankUntil(clock, next('eos'));
  t.ok(
    slow.count <= 28 && pipeline.runningTime <= 53 * TICK,
    `${slow.count} pictures took ${pipeline.runningTime / TICK} ticks`,
  );
  t.match(posted('qos').at(-1), { source: slow, dropped: 50 - slow.count });
});

t.test('an element is replaced while playing, and no buffer is lost', async (t) => {
  const { pipeline, clock, next, posted } = await launch(
    t,
    'ticks count=12 ! delay name=old ! queue name=queue max-size-buffers=1 ! collect name=out',
  );
  const [old, first] = [pipeline.get('old'), pipeline.get('out')];
  const second = await runtime.make(Collect);
  await pipeline.play();
  await crankUntil(clock, pipeline.replace(old, await runtime.make('identity')));
  await crankUntil(clock, pipeline.replace(pipeline.get('queue'), await runtime.make('queue', { maxSizeBuffers: 1 })));
  await crankUntil(clock, pipeline.replace(first, second));
  await crankUntil(clock, next('eos'));
  const seen = [...first.seen, ...second.seen];
  t.same(
    seen.map((value) => value % 100),
    upTo(12),
  );
  t.same([seen[0], seen.at(-1), second.seen.length > 0, old.state, posted('eos').length], [100, 11, true, 'null', 1]);
  t.same(
    posted('structure-change')
      .slice(0, 4)
      .map(({ linked }) => linked),
    [false, false, true, true],
  );
});

t.test('a replacement that does not fit or start changes nothing', async (t) => {
  const { pipeline } = await launch(t, 'ticks ! identity name=old ! collect name=out sync=false');
  await pipeline.pause();
  await t.rejects(
    pipeline.replace(pipeline.get('old'), await runtime.make('audioconvert')),
    /test\/ticks.* would meet audio/,
  );
  const broken = Object.assign(await runtime.make('identity'), { open: () => Promise.reject(new Error('jammed')) });
  await t.rejects(pipeline.replace(pipeline.get('old'), broken), /jammed/);
  await pipeline.run();
  t.same(pipeline.get('out').seen, upTo(5));
});

t.test('a tee branch is added and removed while playing', async (t) => {
  const { pipeline, clock, next } = await launch(t, 'ticks count=10 ! tee name=tee ! collect name=main');
  const [tee, branch] = [pipeline.get('tee'), await runtime.parseElement('identity ! collect name=late')];
  const play = async (ticks) => {
    for (let count = 0; count < ticks; count++) await clock.crank().then(() => clock.nextWait());
  };
  await pipeline.play();
  await play(2);
  pipeline.add(branch);
  await pipeline.syncChildStates();
  tee.link(branch);
  await play(4);
  tee.releasePad(branch.pad('sink').peer);
  await branch.setState('null');
  pipeline.remove(branch);
  await crankUntil(clock, next('eos'));
  t.same([pipeline.get('main').seen, branch.get('late').seen], [upTo(10), [4, 5, 6]]);
});

t.test('a blocked pad is idle, and probes see what goes upstream', async (t) => {
  const { pipeline, clock, next } = await launch(t, 'ticks name=in ! collect name=out');
  const pad = pipeline.get('in').pad('src');
  await pipeline.play();
  await clock.nextWait();
  const unblock = await crankUntil(clock, pad.block());
  t.same([pipeline.get('out').seen, clock.pending], [[0, 1], []]);
  pad.addProbe({
    upstreamEvent: ({ type }) => (type === 'seek' ? 'drop' : undefined),
    query: ({ type }) => (type === 'duration' ? 42 : undefined),
  });
  await t.rejects(pipeline.seek(0), /cannot seek/);
  t.equal(pipeline.duration, 42);
  unblock();
  await crankUntil(clock, next('eos'));
  t.same(pipeline.get('out').seen, upTo(5));
});

t.test('bins find and sort their elements', async (t) => {
  const { pipeline } = await launch(t, 'ticks name=a ! ( name=inner identity name=b ! queue name=c ) ! collect name=d');
  const names = (elements) => elements.map(({ name }) => name).join(' ');
  t.same([pipeline.sorted, pipeline.sources, pipeline.sinks, pipeline.descendants].map(names), [
    'd inner a',
    'a',
    'd',
    'a inner b c d',
  ]);
  t.same([pipeline.findAll('Source | Sink'), pipeline.findAll(Bin)].map(names), ['a d', 'inner']);
  t.same([pipeline.get('b').findNearest('d').name, pipeline.findUnlinkedPad('src')], ['d', undefined]);
});

t.test("a bin can handle its own preroll, and forward its children's messages", async (t) => {
  const line =
    'ticks count=0 ! ( message-forward=true collect name=done ) ( async-handling=true collect name=starved )';
  const { pipeline, next, posted } = await launch(t, line);
  await pipeline.play();
  while ((await next('forwarded')).message.type !== 'eos');
  t.same([pipeline.state, posted('forwarded').at(-1).message.source.name, posted('eos')], ['playing', 'done', []]);
});

t.test('watched properties are posted', async (t) => {
  const { pipeline, posted } = await launch(t, '( ticks name=in )');
  const stop = pipeline.watchProperties({ name: 'isLive', deep: true });
  pipeline.watchProperties();
  pipeline.get('in').set({ count: 1, isLive: true });
  pipeline.set({ delay: 5 });
  stop();
  pipeline.get('in').set({ isLive: false });
  t.same(
    posted('property-notify').map(({ name, value }) => [name, value]),
    [
      ['is-live', true],
      ['delay', 5],
    ],
  );
});

t.test('a context comes from a bin, a neighbour or the application, or is made once', async (t) => {
  const { pipeline, posted } = await launch(t, 'ticks name=a ! queue ! collect name=b ticks name=c');
  const [a, b, c] = ['a', 'b', 'c'].map((name) => pipeline.get(name));
  t.same(
    [a, c].map((each, index) => each.findContext('made', () => index)),
    [0, 0],
  );
  t.same([posted('need-context').length, posted('have-context').length], [1, 1]);
  a.setContext('near', 'of a');
  t.same(
    [b, c].map((each) => each.findContext('near')),
    ['of a', undefined],
  );
  pipeline.bus.syncHandler = ({ type, source, name }) =>
    void (type === 'need-context' && source.setContext(name, 'given'));
  t.equal(c.findContext('asked'), 'given');
});

t.test('queues answer the buffering and drain queries, and tasks report their status', async (t) => {
  const { pipeline, clock, next, posted } = await launch(
    t,
    'ticks name=in ! queue max-size-buffers=8 ! collect name=out',
  );
  const pad = pipeline.get('in').pad('src');
  await pipeline.play();
  while ((await next('stream-status')).status !== 'leave');
  await clock.nextWait();
  t.same(pipeline.query({ type: 'buffering' }), { percent: 37 });
  await crankUntil(clock, pad.queryPeer({ type: 'drain' }));
  t.same(pipeline.get('out').seen, upTo(5));
  await pipeline.setState('ready');
  t.same(
    posted('stream-status')
      .map(({ status }) => status)
      .sort(),
    ['enter', 'enter', 'leave', 'leave'],
  );
});

t.test('the scheduling query says whether random access is on offer, and custom queries pass through', async (t) => {
  const { pipeline } = await launch(t, [
    'filesrc',
    `location=${import.meta.filename}`,
    'name=in',
    '! queue name=queue ! collect name=out',
  ]);
  await pipeline.pause();
  t.same(
    ['queue', 'out'].map((name) => pipeline.get(name).pad('sink').queryPeer({ type: 'scheduling' }).pull),
    [true, false],
  );
  pipeline
    .get('in')
    .pad('src')
    .addProbe({ query: ({ type, structure }) => (type === 'custom' ? structure.with({ answer: 42 }) : undefined) });
  t.equal(pipeline.query({ type: 'custom', structure: new Structure('question') }).number('answer'), 42);
});

t.test('pooled memory is used again only when nothing can still see it', async (t) => {
  const blocksUsed = async (middle, keepsBytes) => {
    const { pipeline } = await launch(t, `ticks name=in ! ${middle} ! collect name=out sync=false`);
    const [source, blocks] = [pipeline.get('in'), new Set()];
    source.create = () =>
      source.next < 5 ? source.allocate(1, (bytes) => blocks.add(bytes.fill(source.next++))) : undefined;
    Object.defineProperty(pipeline.get('out'), 'keepsBytes', { value: keepsBytes });
    await pipeline.run();
    t.same(
      pipeline.get('out').seen.map((value) => value % 100),
      upTo(5),
    );
    return blocks.size;
  };
  t.same(
    [await blocksUsed('( capsfilter )', false), await blocksUsed('capsfilter', true), await blocksUsed('delay', false)],
    [2, 5, 5],
  );
});

t.test('a list of buffers arrives in order, and metadata survives a transform', async (t) => {
  const Split = declare(
    'split',
    {},
    class extends Transform {
      transform = (buffer) => [buffer.slice(0, 1), buffer.slice(1)];
    },
  );
  const harness = await Harness.create(Split, { runtime, input: 'a/b' });
  await harness.push(new MediaBuffer(Buffer.of(1, 2), { meta: { region: [3, 4] } }));
  t.same(
    (await harness.end()).map(({ data, meta }) => [data[0], meta]),
    [
      [1, { region: [3, 4] }],
      [2, { region: [3, 4] }],
    ],
  );
  await harness.dispose();
});

t.test('tags merge in six ways', async (t) => {
  const merged = (mode) => mergeTags({ artist: 'A', year: 1 }, { artist: 'B', title: 'T' }, mode);
  t.same(
    ['replace', 'keep', 'append', 'prepend'].map((mode) => merged(mode).artist),
    ['B', 'A', ['A', 'B'], ['B', 'A']],
  );
  t.same(
    ['replace', 'replace-all', 'keep-all'].map((mode) => Object.keys(merged(mode)).join()),
    ['artist,year,title', 'artist,title', 'artist,year'],
  );
});

t.test('run can finish the stream when it is aborted', async (t) => {
  const { pipeline, posted } = await launch(
    t,
    'ticks count=1000000000 ! identity name=tap signal-handoffs=true ! delay ! collect name=out sync=false',
  );
  const stopper = new AbortController();
  pipeline.get('tap').on('handoff', ({ data }) => data[0] === 3 && stopper.abort());
  await pipeline.run({ signal: stopper.signal, finish: true });
  t.same([pipeline.get('out').seen, posted('eos').length], [[100, 101, 102, 103], 1]);
});
