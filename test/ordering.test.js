import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { Clock, createRuntime, declareQuery, SECOND } from '@padlink/core';
import { Logger } from '@padlink/plugin-sdk';
import { TestClock } from '@padlink/plugin-sdk/testing';
import fc from 'fast-check';
import t from 'tap';
import { SAMPLE } from './support/command.js';
import { launch, TICK } from './support/elements.js';
import { sendRange, serve } from './support/server.js';

const runtime = await createRuntime();
const pictures = 'videotestsrc ! video/x-raw,width=16,height=16,framerate=10/1';
const LINES = [
  `${pictures} ! fakesink sync=true`,
  `${pictures} ! queue ! fakesink sync=true ${pictures} ! jpegenc ! jpegdec ! fakesink sync=true`,
  `${pictures} ! compositor name=c ! fakesink sync=true ${pictures} ! c.`,
  `filesrc location="${SAMPLE}" ! decodebin name=d ! queue ! video/x-raw ! fakesink sync=true d. ! queue ! audioconvert ! fakesink sync=true`,
  `playbin uri="${pathToFileURL(SAMPLE)}" video-sink="fakesink sync=true" audio-sink="fakesink sync=true"`,
];

const CALLS = {
  seek: (pipeline, amount) => pipeline.seek((amount * SECOND) / 5),
  skip: (pipeline, amount) => pipeline.seek((((amount % 3) - 1) * SECOND) / 5, { from: 'position' }),
  back: (pipeline, amount) => pipeline.seek((-(amount + 10) * SECOND) / 5, { from: 'end' }),
  step: (pipeline, amount) => pipeline.step({ time: ((amount % 3) * SECOND) / 5 }),
  rate: (pipeline, amount) => pipeline.setRate(1 + (amount % 2)),
  pause: (pipeline) => pipeline.pause(),
  play: (pipeline) => pipeline.play(),
  stop: (pipeline) => pipeline.dispose(),
};

/** Where the calls leave a pipeline whose clock stands still. */
async function outcomeOf(line, calls, awaits) {
  const pipeline = (await runtime.launch(line)).useClock(new TestClock());
  const pending = [pipeline.pause()];
  for (const { kind, amount, turns } of calls) {
    if (awaits) await pending.at(-1);
    pending.push(CALLS[kind](pipeline, amount).catch((error) => assert.equal(error.code, 'seek', error.stack)));
    for (let turn = 0; turn < turns; turn++) await nextTurn();
  }
  await Promise.all(pending);
  if (pipeline.state === 'null') return 'stopped';
  const outcome = {
    state: pipeline.state,
    position: Math.round(pipeline.position / (SECOND / 10)),
    rate: pipeline.query({ type: 'rate' }),
  };
  await pipeline.dispose();
  return outcome;
}

t.test('calls that are not awaited end where awaited ones do', async (t) => {
  t.setTimeout(3_600_000);
  const call = fc.record({
    kind: fc.constantFrom(...Object.keys(CALLS), 'seek', 'seek', 'pause'),
    amount: fc.integer({ min: 0, max: 6 }),
    turns: fc.constantFrom(0, 0, 0, 1, 3),
  });
  const property = fc.asyncProperty(
    fc.constantFrom(...LINES),
    fc.array(call, { minLength: 2, maxLength: 6 }),
    async (line, calls) => assert.deepEqual(await outcomeOf(line, calls, false), await outcomeOf(line, calls, true)),
  );
  const settings = { seed: Number(process.env.MODEL_SEED ?? 1), numRuns: Number(process.env.MODEL_RUNS ?? 100) };
  await t.resolves(
    fc.assert(property, { ...settings, timeout: 30_000, endOnFailure: true, includeErrorInReport: true }),
  );
});

t.test('of many seeks at once, only the last is carried out', async (t) => {
  const { pipeline } = await launch(t, 'ticks name=in count=100 ! collect');
  const source = pipeline.get('in');
  const visited = [];
  await pipeline.pause();
  source.seekTo = (time) => void visited.push((source.next = time / TICK));
  await Promise.all([10, 20, 30, 40].map((tick) => pipeline.seek(tick * TICK)));
  t.same([visited, pipeline.position], [[40], 40 * TICK]);
});

t.test('a seek that is refused leaves the one before it in force', async (t) => {
  const { pipeline } = await launch(t, 'ticks count=100 ! collect');
  await pipeline.pause();
  const [first, second] = await Promise.allSettled([pipeline.seek(10 * TICK), pipeline.seek(20 * TICK, { rate: -1 })]);
  t.match([first, second], [{ status: 'fulfilled' }, { reason: { message: 'this media cannot seek backwards' } }]);
  t.equal(pipeline.position, 10 * TICK);
});

t.test('a seek that is refused leaves those from the position to add up', async (t) => {
  const { pipeline } = await launch(t, 'ticks count=100 ! collect');
  await pipeline.pause();
  const skip = () => pipeline.seek(TICK, { from: 'position' });
  await Promise.allSettled([pipeline.seek(10 * TICK), skip(), skip(), pipeline.seek(20 * TICK, { rate: -1 })]);
  t.equal(pipeline.position, 12 * TICK);
});

t.test('a seek in frames, or one that is refused, does not strand one that is half done', async (t) => {
  const { pipeline } = await launch(t, LINES[3], runtime);
  await pipeline.pause();
  for (const [format, position] of Object.entries({ frames: SECOND, nothing: 2 * SECOND })) {
    const first = pipeline.seek(2 * SECOND);
    await nextTurn();
    await Promise.allSettled([first, pipeline.seek(25, { format })]);
    t.equal(pipeline.position, position);
  }
});

t.test('a seek from the end follows one that is half done', async (t) => {
  const { pipeline } = await launch(t, LINES[3], runtime);
  await pipeline.pause();
  const first = pipeline.seek(2 * SECOND, { snap: 'before' });
  await nextTurn();
  await Promise.all([first, pipeline.seek(-SECOND, { from: 'end' })]);
  t.equal(pipeline.position, 3 * SECOND);
});

t.test('seeks that are not awaited are refused or carried out as awaited ones are', async (t) => {
  const kinds = [{}, { rate: -1 }, { flush: false }, { flush: false, rate: -1 }];
  const outcomeOf = async (seeks, awaits) => {
    const { pipeline } = await launch(t, 'ticks name=in count=100 ! collect');
    pipeline.useClock(null);
    await pipeline.play();
    const source = pipeline.get('in');
    const { seekTo } = source;
    let place;
    source.seekTo = (time) => seekTo.call(source, (place = time));
    const results = [];
    for (const [index, options] of seeks.entries()) {
      results.push(pipeline.seek((index + 1) * TICK, options).catch(({ message }) => message));
      if (awaits) await results.at(-1);
    }
    // Those before a flushing seek that is accepted are never tried.
    const tried = seeks.lastIndexOf(kinds[0]);
    return [(await Promise.all(results)).slice(Math.max(0, tried)), place];
  };
  for (const seeks of kinds.flatMap((a) => kinds.flatMap((b) => kinds.map((c) => [a, b, c]))))
    assert.deepEqual(await outcomeOf(seeks, false), await outcomeOf(seeks, true), JSON.stringify(seeks));
});

t.test('a seek is refused at once, although the one before it has to wait', async (t) => {
  const { pipeline } = await launch(t, 'ticks count=100 ! collect');
  await pipeline.pause();
  const waiting = pipeline.seek(10 * TICK, { flush: false });
  await t.rejects(pipeline.seek(20 * TICK, { rate: -1 }), /cannot seek backwards/);
  await Promise.all([waiting, pipeline.dispose()]);
});

t.test('a seek counts on a start that waits for its turn', async (t) => {
  const { pipeline } = await launch(t, 'ticks count=100 ! collect');
  await Promise.all([pipeline.step({ frames: 1 }), pipeline.pause(), pipeline.seek(10 * TICK)]);
  t.equal(pipeline.position, 10 * TICK);
});

t.test('many seeks, and seeks of many sources, pile up no listeners', async (t) => {
  const warnings = t.capture(process, 'emitWarning');
  const pipeline = await runtime.launch(`audiomixer name=mix ! fakesink ${'audiotestsrc ! mix. '.repeat(12)}`);
  t.teardown(() => pipeline.dispose());
  await pipeline.pause();
  await pipeline.seek(SECOND);
  await Promise.allSettled(Array.from({ length: 30 }, () => pipeline.seek(SECOND, { rate: -1 })));
  t.same(warnings.args(), []);
});

t.test('a flushing seek does not wait behind', async (t) => {
  const untilAborted = (signal) => once(signal, 'abort').then(() => undefined);
  const cases = {
    'one whose data never comes'(pipeline, source, stuck) {
      const { create } = source;
      source.create = (signal) => (source.next === 10 ? (stuck(), untilAborted(signal)) : create.call(source));
      return pipeline.seek(10 * TICK);
    },
    'one that never finds its place'(pipeline, source, stuck) {
      const { seekTo } = source;
      source.seekTo = (time, signal) =>
        time === 10 * TICK ? (stuck(), untilAborted(signal)) : seekTo.call(source, time);
      return pipeline.seek(10 * TICK);
    },
    'one that does not flush, while paused'(pipeline, source, stuck) {
      void nextTurn().then(stuck);
      return pipeline.seek(10 * TICK, { flush: false });
    },
    'a step whose data never comes'(pipeline, source, stuck) {
      const { create } = source;
      source.create = (signal) => (source.next === 2 ? (stuck(), untilAborted(signal)) : create.call(source));
      return pipeline.step({ frames: 5 });
    },
  };
  for (const [name, begin] of Object.entries(cases)) {
    const { pipeline } = await launch(t, 'ticks name=in count=100 ! collect');
    await pipeline.pause();
    let earlier;
    await new Promise((stuck) => (earlier = begin(pipeline, pipeline.get('in'), stuck)));
    await Promise.all([pipeline.seek(50 * TICK), earlier]);
    t.equal(pipeline.position, 50 * TICK, name);
  }
});

t.test('a flushing seek does not wait for a server that has stopped answering the one before', async (t) => {
  const samples = Buffer.alloc(8 << 20);
  const header = Buffer.from('2e736e6400000018008000000000000300001f4000000001', 'hex');
  const bytes = Buffer.concat([header, samples]);
  let stuck;
  const { url } = await serve(t, (request, response) => {
    const from = Number(/\d+/.exec(request.headers.range)[0]);
    if (from > bytes.length * 0.6 && from < bytes.length * 0.9) stuck();
    else sendRange(request, response, bytes, { most: 1 << 16 });
  });
  const pipeline = await runtime.launch(`httpsrc location=${url} timeout=0 ! auparse ! fakesink`);
  t.teardown(() => pipeline.dispose());
  await pipeline.pause();
  let earlier;
  await new Promise((resolve) => ((stuck = resolve), (earlier = pipeline.seek(400 * SECOND))));
  await Promise.all([pipeline.seek(100 * SECOND), earlier]);
  t.equal(pipeline.position, 100 * SECOND);
});

t.test('a segment loop over nothing lets timers run', async (t) => {
  const { pipeline } = await launch(t, 'ticks count=0 ! collect');
  pipeline.bus.on('segment-done', () => pipeline.seek(0, { flush: false, segment: true }));
  await pipeline.pause();
  await pipeline.seek(0, { segment: true });
  await pipeline.play();
  await t.resolves(new Promise((resolve) => setTimeout(resolve, 20)));
});

t.test("whatever an application's callback throws or rejects with fails the run", async (t) => {
  const line = `filesrc name=in location="${SAMPLE}" ! decodebin name=d ! queue name=q ! fakesink name=out signal-handoffs=true`;
  const Asked = declareQuery('test/asked');
  const fault = new Error('my fault');
  const textless = Object.create(null);
  const places = {
    'a bus listener': (pipeline, fail) => void pipeline.bus.on('stream-start', fail),
    'a listener for every message': (pipeline, fail) => void pipeline.bus.on('message', fail),
    'a listener for the end': (pipeline, fail) => void pipeline.bus.on('eos', fail),
    'the sync handler': (pipeline, fail) => void (pipeline.bus.syncHandler = fail),
    onProgress: (pipeline, fail) => ({ onProgress: fail }),
    'pad-added': (pipeline, fail) => void pipeline.get('d').on('pad-added', fail),
    'the handler of a declared query'(pipeline, fail) {
      const [pad] = pipeline.get('q').srcPads;
      pad.handleQuery(Asked, fail);
      pad.addProbe({ buffer: () => void pad.query(Asked.create()) });
    },
    handoff: (pipeline, fail) => void pipeline.get('out').on('handoff', fail),
    ...Object.fromEntries(
      ['buffer', 'event', 'query'].map((hook) => [
        `a probe's ${hook}`,
        (pipeline, fail) => void pipeline.get('q').srcPads[0].addProbe({ [hook]: fail }),
      ]),
    ),
    ...Object.fromEntries(
      ['select', 'setup', 'onStep'].map((hook) => [
        `the hook ${hook}`,
        (pipeline, fail) => void (runtime.autoplug = { [hook]: fail }),
      ]),
    ),
  };
  const ways = {
    throws: () => assert.fail(fault),
    rejects: () => Promise.reject(fault),
    'rejects with what has no text': () => Promise.reject(textless),
  };
  t.capture(process, 'emitWarning');
  for (const [place, install] of Object.entries(places)) {
    for (const [way, fail] of Object.entries(ways)) {
      const pipeline = await runtime.launch(line);
      const error = await pipeline.run(install(pipeline, fail)).catch((thrown) => thrown);
      t.match(
        [error?.cause === (way.endsWith('text') ? textless : fault), pipeline.state],
        [true, 'null'],
        `${place} ${way}`,
      );
      runtime.autoplug = {};
    }
  }
});

t.test('a listener that fails when there is no run left to fail is a warning of the process', async (t) => {
  const warnings = t.capture(process, 'emitWarning');
  const pipeline = await runtime.launch('fakesrc num-buffers=1 ! fakesink');
  let reject;
  pipeline.bus.on('eos', () => new Promise((_, fail) => (reject = fail)));
  await pipeline.run();
  reject(new Error('too late'));
  await nextTurn();
  t.match(warnings.args(), [[{ message: 'a listener for eos failed: too late' }]]);
});

t.test('a clock that fails during a wait fails the run', async (t) => {
  class Failing extends Clock {
    #waits = false;
    now() {
      if (this.#waits) throw new Error('no time');
      return 0;
    }
    waitUntil(time) {
      const wait = super.waitUntil(time);
      this.#waits = time > 0;
      return wait;
    }
  }
  const pipeline = await runtime.launch(`${pictures} ! fakesink sync=true`);
  await t.rejects(pipeline.useClock(new Failing()).run(), /no time/);
});

t.test('a log that cannot be written is one warning of the process', async (t) => {
  const warnings = t.capture(process, 'emitWarning');
  for (const write of [() => assert.fail('disk full'), () => Promise.reject(new Error('disk full'))]) {
    const logging = await createRuntime();
    logging.container.registerInstance(Logger, new Logger('trace', write));
    await (await logging.launch('audiotestsrc num-buffers=2 ! fakesink')).run();
    t.match(warnings.args(), { length: 1, 0: [{ message: 'the log cannot be written: disk full' }] });
  }
});
