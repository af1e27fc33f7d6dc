import {
  Caps,
  CaptureTime,
  createRuntime,
  declareEvent,
  declareMeta,
  declareQuery,
  MediaBuffer,
  SECOND,
  WallTime,
} from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';
import fc from 'fast-check';
import t from 'tap';
import { SAMPLE } from './support/command.js';

const runtime = await createRuntime();
const Cue = declareEvent('test/cue', 'serialized');
const Scene = declareEvent('test/scene', 'sticky');
const Alarm = declareEvent('test/alarm', 'out-of-band');
const Wish = declareEvent('test/wish', 'upstream');
const Double = declareQuery('test/double');

const VIDEO = 'videotestsrc name=in num-buffers=4 ! video/x-raw,format=I420,width=32,height=32';
const MIDDLES = [
  'identity',
  'queue',
  'multiqueue',
  'queue2',
  'tee',
  'videoflip method=clockwise',
  'videoflip method=clockwise worker=true',
  'jpegenc ! jpegdec',
  'compositor',
  'input-selector',
  'jpegenc ! decodebin',
];

async function launch(t, line) {
  const pipeline = await runtime.launch(line);
  t.teardown(() => pipeline.dispose());
  return { pipeline, source: pipeline.get('in').srcPads[0], sink: pipeline.get('out').sinkPads[0] };
}

for (const middle of MIDDLES) {
  t.test(`declared events and queries cross ${middle}`, async (t) => {
    const { pipeline, source, sink } = await launch(
      t,
      `${VIDEO} ! identity name=marks ! ${middle} ! fakesink name=out signal-handoffs=true`,
    );
    const log = [];
    for (const kind of [Cue, Scene, Alarm]) sink.handleEvent(kind, (value) => void log.push(value));
    pipeline.get('out').on('handoff', () => log.push('buffer'));
    const marks = pipeline.get('marks').srcPads[0];
    source.addProbe({
      async buffer({ offset }) {
        if (offset === 1) await marks.pushEvent(Scene.create('scene'));
        if (offset === 3) await marks.pushEvent(Cue.create(2n ** 62n));
      },
    });
    await pipeline.pause();

    t.ok(await source.pushEvent(Alarm.create('alarm')));
    t.same(log, ['alarm'], 'an out-of-band event passes the data that waits');
    source.handleQuery(Double, (value) => 2 * value);
    t.equal(pipeline.query(Double.create(21)), 42);
    t.equal(pipeline.query(declareQuery('test/unknown').create()), undefined);
    source.handleEvent(Wish, (value) => value === 'granted');
    t.same(
      [await pipeline.sendEvent(Wish.create('granted')), await pipeline.sendEvent(Wish.create('other'))],
      [true, false],
    );

    await pipeline.run();
    t.same(log, ['alarm', 'buffer', 'scene', 'buffer', 'buffer', 2n ** 62n, 'buffer']);
  });
}

t.test('pads keep the latest sticky event of each kind through a flush, and replay it before EOS', async (t) => {
  const { pipeline, source } = await launch(t, `${VIDEO} ! tee name=tee ! fakesink name=out`);
  const Other = declareEvent('test/other', 'sticky');
  await pipeline.pause();
  for (const event of [Scene.create(1), Other.create(2), Scene.create(3)]) source.store(event);
  await pipeline.seek(0);
  await pipeline.play();
  await pipeline.bus.pop({ types: ['eos'] });
  const late = pipeline.get('tee').requestPad('src_%u');
  t.same(
    late.stickyEvents.map((event) => event.value ?? event.type),
    ['stream-start', 'caps', 'segment', 3, 2, 'eos'],
  );
  t.same(late.stickyEvents.filter(Scene.is), [Scene.create(3)]);
});

t.test('a handler can keep an event from going on, and its failure fails the run', async (t) => {
  const { pipeline, source, sink } = await launch(t, `${VIDEO} ! identity name=middle ! fakesink name=out`);
  const arrived = [];
  pipeline.get('middle').sinkPads[0].handleEvent(Alarm, async (value) => {
    if (value === 'fault') throw new Error('no alarms');
    return value === 'mine';
  });
  sink.handleEvent(Alarm, (value) => void arrived.push(value));
  await pipeline.pause();
  for (const value of ['mine', 'theirs', 'fault']) await source.pushEvent(Alarm.create(value));
  t.same(arrived, ['theirs']);
  t.match(pipeline.error, { message: 'no alarms', element: /middle$/ });
});

t.test('a wrong declaration says what is needed', async (t) => {
  t.throws(() => declareEvent('cue', 'sticky'), /needs a name with its owner in it/);
  t.throws(() => declareEvent('test/cue', 'sideways'), /must be one of serialized, sticky, out-of-band, upstream/);
  t.throws(() => declareMeta('__proto__'), /needs a name/);
});

t.test('metadata and flags reach the sink, also through a worker', async (t) => {
  const time = WallTime.fromDate(new Date('2030-01-02T03:04:05Z')) + 1n;
  const seen = [];
  const flags = { marker: true, header: true, corrupt: true, droppable: true };
  const pipeline = await runtime.pipeline(
    VIDEO.replace('=4', '=1'),
    (buffer) => void CaptureTime.set(Object.assign(buffer, flags), time),
    'videoflip method=clockwise worker=true ! queue',
    (buffer) => void seen.push({ ...buffer, time: CaptureTime.get(buffer) }),
    'fakesink',
  );
  await pipeline.run();
  t.has(seen, [{ ...flags, time }]);
});

t.test('metadata belongs to one buffer, and not to those that share its bytes', async (t) => {
  const Score = declareMeta('test/score');
  const buffer = new MediaBuffer(Buffer.of(1));
  Score.set(buffer, 1);
  const other = buffer.share();
  Score.set(other, undefined);
  t.same([Score.get(buffer), other.meta], [1, {}]);
});

t.test('wall-clock time is exact to the nanosecond, on both sides of 2036', async (t) => {
  t.equal(WallTime.fromNtp(2208988800n << 32n), 0n);
  t.equal(WallTime.toDate(WallTime.fromNtp(1n << 31n)).toISOString(), '2036-02-07T06:28:16.500Z');
  const times = fc.bigInt({ min: 0n, max: WallTime.fromDate(new Date('2100-01-01')) });
  t.doesNotThrow(() =>
    fc.assert(
      fc.property(times, (time) => WallTime.fromNtp(WallTime.toNtp(time)) === time),
      { seed: 1 },
    ),
  );

  const clock = new TestClock(5 * SECOND);
  const before = Date.now();
  const date = WallTime.toDate(clock.toWallTime(65 * SECOND)).getTime() - 60_000;
  t.ok(date >= before - 3 && date <= Date.now() + 3);
  clock.toWallTime = (time) => 2n ** 61n + BigInt(time);
  t.equal(clock.fromWallTime(2n ** 61n + 7n), 7);
});

t.test('probes see pulled bytes, and may replace them', async (t) => {
  const { pipeline, source } = await launch(t, `filesrc name=in location="${SAMPLE}" ! qtdemux ! fakesink name=out`);
  const offsets = [];
  source.addProbe({ buffer: ({ offset }) => void offsets.push(offset) });
  await pipeline.run();
  t.equal(offsets[0], 0);
  t.equal(offsets.length, pipeline.stats().elements.in.pads.src.buffers);

  const remove = source.addProbe({ buffer: (block) => new MediaBuffer(Buffer.alloc(block.size), block) });
  await t.rejects(pipeline.run(), { domain: 'stream' });
  remove();
  source.addProbe({ buffer: () => 'drop' });
  await t.rejects(pipeline.run(), /cannot drop bytes that are pulled; put a queue after it/);
});

for (const reader of ['qtdemux', 'parsebin']) {
  t.test(`block() holds what ${reader} pulls`, async (t) => {
    const { pipeline, source } = await launch(
      t,
      `filesrc name=in location="${SAMPLE}" ! ${reader} ! fakesink name=out`,
    );
    const rendered = () => pipeline.stats().elements.out.counters.rendered;
    await pipeline.run();
    const all = rendered();

    await pipeline.pause();
    const unblock = await source.block();
    await pipeline.play();
    for (let turn = 0; turn < 50; turn++) await new Promise(setImmediate);
    t.equal(rendered(), 1, 'only the packet that was on its way');
    unblock();
    await pipeline.run();
    t.equal(rendered(), all);

    await pipeline.pause();
    await source.block();
    await pipeline.play();
    await t.resolves(pipeline.dispose(), 'a stop does not wait for it');
  });
}

t.test('caps hold integers of 64 bits exactly', async (t) => {
  for (const [value, type] of [
    [1_700_000_000_000_000_001n, 'gint64'],
    [-(2n ** 63n), 'gint64'],
    [2n ** 64n - 1n, 'guint64'],
    [5n, 'int'],
  ]) {
    const caps = Caps.of('x/y', { time: value });
    t.equal(caps.toString(), `x/y, time=(${type})${value}`);
    t.equal(Caps.parse(`x/y, time=(gint64)${value}`).first.bigint('time'), value);
    const choice = Caps.parse(`x/y, time=(gint64){ ${2n ** 60n}, ${value}, 7 }`);
    t.ok(caps.isSubsetOf(choice) && Caps.parse(choice.toString()).equals(choice));
    t.notOk(caps.canIntersect(Caps.of('x/y', { time: value ^ 1n })));
  }
  t.throws(() => Caps.parse(`x/y, time=(guint64)${2n ** 64n}`), /not a valid int64/);
});
