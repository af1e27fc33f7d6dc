// What a pipeline tells its application, and what that can ask of it.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Bin, Chapters, createRuntime, MILLISECOND } from '@padlink/core';
import { element, Transform } from '@padlink/plugin-sdk';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { SAMPLE } from './support/command.js';
import { bareRuntime, crankUntil, launch, TICK } from './support/elements.js';

const runtime = await createRuntime();
const FILE = `filesrc location="${SAMPLE}"`;

t.test('QoS tells how slow upstream is and what was dropped, and counts from the latest flush', async (t) => {
  const line = 'ticks count=6 ! capsfilter name=slow ! collect name=out qos=true max-lateness=0';
  const { pipeline, clock, posted, next } = await launch(t, line);
  const events = [];
  const slow = pipeline.get('slow');
  slow.srcPads[0].addProbe({
    buffer: async ({ pts }) => void (pts > 0 && (await clock.waitUntil(clock.now() + 3 * TICK).done)),
    upstreamEvent: (event) => (event.type === 'qos' ? (events.push(event), 'drop') : undefined),
  });
  await pipeline.play();
  await crankUntil(clock, next('eos'));
  const first = posted('qos');
  const times = { pts: TICK, duration: TICK, runningTime: TICK, streamTime: TICK };
  t.match(first[0], { lateness: 2 * TICK, proportion: 3, processed: 1, dropped: 1, ...times });
  t.equal(events.at(-1).proportion, 3);
  await pipeline.seek(0);
  await crankUntil(clock, next('eos'));
  t.match(posted('qos')[first.length], { processed: 1, dropped: 1 });
  t.equal(pipeline.stats().elements.out.counters.late, 2 * first.length, 'while stats count them all');
});

t.test('a decoder that skips a picture says which', async (t) => {
  const { pipeline, posted } = await launch(t, `${FILE} ! qtdemux ! avdec_h264 name=decoder ! fakesink`, runtime);
  await pipeline.pause();
  const qos = { type: 'qos', runningTime: 0, lateness: 50 * MILLISECOND, proportion: 1.5 };
  await pipeline.get('decoder').sendEvent(qos);
  await pipeline.run();
  t.match(
    posted('qos'),
    [40, 80].map((ms) => ({ proportion: 1.5, streamTime: ms * MILLISECOND })),
  );
});

t.test('the loss of a clock that is not in use changes nothing', async (t) => {
  const { pipeline, clock, posted } = await launch(t, 'ticks name=source ! collect');
  await pipeline.play();
  const changesAfter = async (lost) => {
    const before = posted('state-changed').length;
    pipeline.get('source').post({ type: 'clock-lost', clock: lost });
    await pipeline.play();
    return posted('state-changed').length - before;
  };
  t.equal(await changesAfter(new TestClock()), 0);
  t.ok((await changesAfter(clock)) > 0);
});

t.test('findUnlinkedPad looks into nested bins', async (t) => {
  const bare = await bareRuntime();
  const [outer, inner, filter] = await Promise.all([Bin, Bin, 'capsfilter'].map((kind) => bare.make(kind)));
  outer.add(inner.add(filter));
  t.equal(outer.findUnlinkedPad('src'), filter.srcPads[0]);
  t.equal(outer.findUnlinkedPad('sink'), filter.sinkPads[0]);
  const ghost = inner.addGhostPad('sink', filter.sinkPads[0]);
  t.equal(outer.findUnlinkedPad('sink'), ghost);
});

t.test('message-forward tells when each child has its data', async (t) => {
  const { pipeline, posted } = await launch(t, 'ticks ! collect name=a ticks ! collect name=b');
  await pipeline.set({ messageForward: true }).pause();
  const done = posted('forwarded').filter(({ message }) => message.type === 'async-done');
  t.same(done.map(({ message }) => message.source.name).sort(), ['a', 'b']);
  t.same(
    posted('async-done').map(({ source }) => source.name),
    [pipeline.name],
  );
});

t.test('without auto-flush-bus, messages outlast the run', async (t) => {
  for (const autoFlushBus of [true, false]) {
    const { pipeline } = await launch(t, 'ticks ! collect sync=false');
    await pipeline.set({ autoFlushBus }).run();
    t.equal((await pipeline.bus.pop({ types: ['eos'], timeout: 0 })) !== undefined, !autoFlushBus);
  }
});

t.test("a file's streams share a group, and the next file's have another", async (t) => {
  const sinks = await Promise.all([0, 1].map(() => runtime.make('fakesink')));
  const uri = pathToFileURL(SAMPLE).href;
  const player = await runtime.make('playbin', { uri, audioSink: sinks[0], videoSink: sinks[1] });
  const stop = player.on('about-to-finish', () => (player.set({ uri }), stop()));
  const groups = [];
  player.bus.on('stream-start', ({ groupId }) => groups.push(groupId));
  await player.run();
  t.match(groups, [Number, Number]);
  t.not(groups[0], groups[1]);
  const { pipeline, posted } = await launch(t, 'ticks ! collect ticks ! collect');
  await pipeline.pause();
  t.equal(posted('stream-start')[0].groupId, undefined, 'two sources are no group');
});

t.test('chapters travel as an event, through decoders', async (t) => {
  const location = join(t.testdir(), 'chapters.mka');
  const entries = [{ start: 0, stop: TICK, tags: { title: 'One' } }];
  const writing = await runtime.launch(
    `audiotestsrc num-buffers=9 ! flacenc name=enc ! matroskamux ! filesink location="${location}"`,
  );
  const [pad] = writing.get('enc').srcPads;
  const stop = pad.addProbe({
    event: ({ type }) => void (type === 'caps' && (stop(), pad.store(Chapters.create(entries)))),
  });
  await writing.run();
  const line = `filesrc location="${location}" ! decodebin ! fakesink name=out`;
  const { pipeline, posted } = await launch(t, line, runtime);
  await pipeline.pause();
  const event = pipeline.get('out').sinkPads[0].stickyEvents.find((each) => Chapters.is(each));
  t.match(event.value, entries);
  t.same(event.value, posted('toc')[0].entries);
});

t.test('element-setup gives each element before it starts', async (t) => {
  const [audioSink, videoSink] = await Promise.all([0, 1].map(() => runtime.make('fakesink')));
  const player = await runtime.make('playbin3', { uri: pathToFileURL(SAMPLE).href, audioSink, videoSink });
  const states = {};
  player.on('element-setup', ({ factoryName, state }) => (states[factoryName] = state));
  await player.run();
  t.match(states, { filesrc: 'null', qtdemux: 'null', avdec_h264: 'null', fakesink: 'null' });
});

t.test('a listener for an event that does not exist is refused', async (t) => {
  const pipeline = await runtime.launch('fakesrc name=source ! tcpserversink name=server');
  const listen = (target, event) => () => target.on(event, () => {});
  t.throws(listen(pipeline, 'eos'), /pipeline has no event "eos".*pipeline\.bus\.on/);
  t.throws(listen(pipeline.get('source'), 'pad-add'), /did you mean.*pad-added/);
  t.throws(listen(pipeline.get('source'), 'client-added'), /no event/);
  t.throws(listen(pipeline.get('source').srcPads[0], 'linked'), /only notify/);
  t.doesNotThrow(listen(pipeline.get('server'), 'client-added'));
  const theirs = (events) =>
    runtime.make(
      element({ name: 'theirs', klass: 'Generic', description: 'Theirs', caps: 'ANY', events })(
        class extends Transform {},
      ),
    );
  t.doesNotThrow(listen(await theirs(undefined), 'found'), 'unless the plugin does not list its own');
  t.doesNotThrow(listen(await theirs(['found']), 'found'));
  t.throws(listen(await theirs(['found']), 'fund'), /did you mean.*found/);
});

t.test('a deep watch reports the caps of each pad, once', async (t) => {
  const { pipeline, posted } = await launch(t, 'ticks name=in ! ( name=bin collect name=out )');
  pipeline.watchProperties({ name: 'caps', deep: true });
  await pipeline.pause();
  const told = posted('property-notify').map(
    ({ source, name, value }) => `${source.name} ${name.replace(/.*sink.*::/, 'sink::')} ${value.first.name}`,
  );
  t.same(told.sort(), ['bin sink::caps test/ticks', 'in src::caps test/ticks', 'out sink::caps test/ticks']);
});

t.test('filesink tells where it writes, and its pipeline where the media comes from', async (t) => {
  const pipeline = await runtime.launch(`${FILE} ! identity name=between ! filesink name=out location=/dev/null`);
  const query = { type: 'uri' };
  t.same(
    [pipeline.get('out').query(query), pipeline.get('between').srcPads[0].queryPeer(query), pipeline.query(query)],
    ['file:///dev/null', 'file:///dev/null', pathToFileURL(SAMPLE).href],
  );
});

t.test('a demuxer pulls through identity, unless that is to do something to the data', async (t) => {
  for (const [properties, isPulled] of [
    ['', true],
    ['silent=false', false],
  ]) {
    const { pipeline } = await launch(t, `${FILE} ! identity name=between ${properties} ! qtdemux ! fakesink`, runtime);
    const between = pipeline.get('between');
    await pipeline.pause();
    t.equal(between.srcPads[0].segment === undefined, isPulled);
    let blocks = 0;
    between.on('handoff', () => blocks++);
    await pipeline.run();
    if (isPulled) t.ok(blocks > 0, 'a listener that comes late sees the blocks');
  }
});
