// Streams between pipelines, on a clock that moves only when a test says so.
import { createRuntime, MediaBuffer, SECOND, Structure } from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { SAMPLE } from '../../../test/support/command.js';
import { until } from '../../../test/support/until.js';

const STEP = SECOND / 10;

/** Buffers are letters, and a capital is a keyframe. */
async function rigOf(t) {
  const clock = new TestClock(5 * SECOND);
  const runtime = await createRuntime({ clock });
  const play = async (line) => {
    const pipeline = await runtime.launch(line);
    t.teardown(() => pipeline.dispose());
    await pipeline.play();
    return pipeline;
  };
  const produce = async (settings = '', caps = 'test/letters') => {
    const pipeline = await play(`appsrc name=in is-live=true caps=${caps} ! intersink name=out sync=false ${settings}`);
    const rendered = () => pipeline.stats().elements.out.counters.rendered;
    const send = async (letters) => {
      for (const letter of letters) {
        const [pts, delta] = [pipeline.runningTime, letter !== letter.toUpperCase()];
        const before = rendered();
        await pipeline.get('in').push(new MediaBuffer(Buffer.from(letter), { pts, delta }));
        await until(() => rendered() > before);
        clock.advance(STEP);
      }
    };
    return { pipeline, send };
  };
  const watch = async (settings = '') => {
    const pipeline = await runtime.launch(`intersrc name=in ${settings} ! fakesink sync=false`);
    const [pad] = pipeline.get('in').srcPads;
    const seen = { pipeline, pad, got: '', times: [], disconts: '', warnings: [], gate: undefined };
    pad.addProbe({
      buffer({ data, pts, discont }) {
        seen.got += data;
        seen.disconts += discont ? data : '';
        seen.times.push(pad.segment.toRunningTime(pts));
        return seen.gate;
      },
    });
    pipeline.bus.on('warning', ({ error }) => seen.warnings.push(error));
    t.teardown(() => pipeline.dispose());
    await pipeline.play();
    return seen;
  };
  return { clock, runtime, produce, watch };
}

t.test('each consumer begins at a keyframe, and has the times of its own pipeline', async (t) => {
  const { produce, watch } = await rigOf(t);
  const early = await watch();
  const { send } = await produce();
  await send('Abc');
  const [next, latest] = [await watch(), await watch('sync-method=latest-keyframe')];
  await send('dE');
  t.same([early.got, next.got, latest.got], ['AbcdE', 'E', 'AbcdE']);
  t.same(next.times, [STEP]);
  t.same(latest.times, [undefined, undefined, undefined, 0, STEP], 'what is past lies before the segment');
  t.same([early.warnings, next.warnings], [[], []]);
});

t.test('a consumer that stalls loses whole groups, says so, and holds up nobody', async (t) => {
  const { produce, watch } = await rigOf(t);
  const [slow, quick] = [await watch(`max-time=${4 * STEP}`), await watch()];
  const { send } = await produce();
  let open;
  slow.gate = new Promise((resolve) => (open = resolve));
  await send('AbcDefGhi');
  open((slow.gate = undefined));
  await until(() => slow.got.endsWith('i'));
  t.same([slow.got, slow.disconts, quick.got], ['AGhi', 'AG', 'AbcDefGhi']);
  t.match(slow.warnings[0], { code: 'overrun', lost: 'data' });
});

t.test(
  'another producer takes over with time unbroken, and the end is passed on unless that is turned off',
  async (t) => {
    const { clock, produce, watch } = await rigOf(t);
    const seen = await watch();
    const first = await produce('forward-eos=false');
    await t.rejects(produce(), { code: 'busy', message: /has the producer-name "default" already/ });
    await first.send('Ab');
    first.pipeline.get('in').end();
    await first.pipeline.run();
    clock.advance(SECOND);
    const second = await produce('', 'test/others');
    await second.send('Cd');
    t.same([seen.got, seen.disconts, String(seen.pad.caps)], ['AbCd', 'AC', 'test/others']);
    t.same(seen.times, [0, STEP, SECOND + 2 * STEP, SECOND + 3 * STEP]);
    second.pipeline.get('in').end();
    await t.resolves(seen.pipeline.run());
  },
);

t.test(
  'a keyframe is asked for on joining, on request, and when a time that was named comes without one',
  async (t) => {
    const { produce, watch } = await rigOf(t);
    const { pipeline, send } = await produce();
    let requests = 0;
    pipeline.get('in').srcPads[0].addProbe({ upstreamEvent: ({ type }) => void (requests += type === 'custom') });
    const { pad } = await watch();
    const ask = (fields) => pad.sendEvent({ type: 'custom', structure: new Structure('GstForceKeyUnit', fields) });
    t.equal(requests, 1);
    await ask({});
    t.equal(requests, 2);
    for (const steps of [2, 4]) await ask({ 'running-time': steps * STEP });
    await send('AbCd');
    t.equal(requests, 2);
    await send('ef');
    t.equal(requests, 3);
  },
);

t.test("pictures that lie before the producer's segment still reach the decoder, which needs them", async (t) => {
  const runtime = await createRuntime();
  const consumer = await runtime.launch('intersrc max-time=60000000000 ! decodebin ! appsink name=out sync=false');
  const producer = await runtime.launch(`filesrc location="${SAMPLE}" ! qtdemux ! video/x-h264 ! intersink`);
  const direct = await runtime.launch(
    `filesrc location="${SAMPLE}" ! decodebin ! video/x-raw ! appsink name=out sync=false`,
  );
  t.teardown(() => Promise.all([consumer, producer, direct].map((pipeline) => pipeline.dispose())));
  for (const pipeline of [producer, direct]) {
    await pipeline.pause();
    await pipeline.seek(0.5 * SECOND, { stop: 0.9 * SECOND });
  }
  await consumer.useBaseTime(0).play();
  await Promise.all([producer.play(), direct.play()]);
  const picturesOf = async (pipeline) => {
    const pictures = [];
    for await (const { data } of pipeline.get('out')) pictures.push(Buffer.from(data).toString('base64'));
    return pictures;
  };
  const [passed, wanted] = await Promise.all([consumer, direct].map(picturesOf));
  t.ok(wanted.length > 5);
  t.ok(passed.join().includes(wanted.join()));
});

/** A live appsrc into the sink of a medium, and the source of the same channel, whose buffers `next` gives one by one. */
async function mediumOf(t, medium, caps, settings = '') {
  const clock = new TestClock(5 * SECOND);
  const runtime = await createRuntime({ clock });
  const producer = await runtime.launch(
    `appsrc name=in is-live=true caps="${caps}" ! inter${medium}sink name=out channel=one sync=false`,
  );
  const consumer = await runtime.launch(`inter${medium}src name=in channel=one ${settings} ! fakesink sync=false`);
  const [pad] = consumer.get('in').srcPads;
  const got = [];
  pad.addProbe({ buffer: (buffer) => void got.push(new MediaBuffer(Buffer.from(buffer.data), buffer)) });
  for (const pipeline of [producer, consumer]) {
    t.teardown(() => pipeline.dispose());
    await pipeline.play();
  }
  const send = async (bytes) => {
    const rendered = () => producer.stats().elements.out.counters.rendered;
    const before = rendered();
    await producer.get('in').push(new MediaBuffer(Buffer.from(bytes), { pts: producer.runningTime }));
    await until(() => rendered() > before);
  };
  const next = async () => {
    await clock.crank();
    await clock.nextWait();
    return got.shift();
  };
  return { clock, producer, consumer, pad, got, send, next };
}

t.test(
  'intervideosrc is black until a picture comes, repeats that for its timeout, and outlives the producer',
  async (t) => {
    const caps = 'video/x-raw,format=YUY2,width=2,height=1,framerate=10/1';
    const { clock, producer, pad, send, next } = await mediumOf(t, 'video', caps, `timeout=${2 * STEP + 1}`);
    await clock.nextWait();
    await send([5, 6, 7, 8]);
    await send([1, 2, 3, 4]);
    await producer.dispose();
    const { data } = await next();
    t.same([data.length, data[0], data.at(-1)], [320 * 240 * 1.5, 16, 128]);
    t.equal((await next()).data.toString('hex'), '05060708', 'two that come between its own are both shown');
    const pictures = [await next(), await next(), await next(), await next()];
    t.same(
      pictures.map((picture) => picture.data.toString('hex')),
      ['01020304', '01020304', '01020304', '10801080'],
    );
    t.same(
      pictures.map(({ pts }) => pts - pictures[0].pts),
      [0, STEP, 2 * STEP, 3 * STEP],
    );
    t.ok(pad.caps.isSubsetOf(caps));
  },
);

t.test('interaudiosrc plays sound at the time when it came, without a hole where it came late', async (t) => {
  const caps = 'audio/x-raw,format=U8,layout=interleaved,rate=40,channels=1';
  const { clock, send, next } = await mediumOf(t, 'audio', caps, `period-time=${STEP} latency-time=${3 * STEP}`);
  await clock.nextWait();
  clock.advance(STEP / 2);
  await send('abcd');
  clock.advance(2 * STEP);
  await send('efgh');
  const periods = [await next(), await next(), await next(), await next()];
  t.equal(periods.map(({ data }) => data.toString('latin1').replaceAll('\x80', '.')).join(' '), '..ab cdef gh.. ....');
  t.same(
    periods.map(({ pts }) => pts / STEP),
    [0, 1, 2, 3],
  );
});

t.test('intersubsrc gives cues as they come', async (t) => {
  const { clock, pad, got, send } = await mediumOf(t, 'sub', 'text/x-raw,format=utf8');
  clock.advance(STEP);
  await send('Hello');
  t.same(
    got.map(({ data, pts }) => [String(data), pad.segment.toRunningTime(pts)]),
    [['Hello', STEP]],
  );
});
