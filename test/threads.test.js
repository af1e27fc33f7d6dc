// Jobs and pipelines on other threads. Nothing is timed: a thread's work shows in what this one was never told.
import { AsyncLocalStorage } from 'node:async_hooks';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { isDeepStrictEqual } from 'node:util';
import { createRuntime, MediaError, Pipeline } from '@padlink/core';
import { convert, frames, probe, samples } from '@padlink/jobs';
import t from 'tap';
import { ROOT, run, SAMPLE } from './support/command.js';
import { Collect } from './support/elements.js';
import { until } from './support/until.js';

const folder = t.testdir();
const runtime = await createRuntime();
const tone = (buffers = 2100) => `audiotestsrc num-buffers=${buffers} ! audio/x-raw,format=S16LE,channels=1`;
const ENDLESS = `${tone(2 ** 31 - 1)} ! audioconvert ! audioresample ! audio/x-raw,rate=8000`;
const writing = (line, name) => `${line} ! wavenc ! filesink name=out location="${join(folder, name)}"`;
const bytesOf = (name) => readFileSync(join(folder, name));

/** Counts the pipelines that start on this thread. */
function startsHere(t) {
  const starts = { count: 0 };
  const { changeState } = Pipeline.prototype;
  Pipeline.prototype.changeState = function (transition, signal) {
    starts.count += Number(transition === 'ready-to-paused');
    return changeState.call(this, transition, signal);
  };
  t.teardown(() => (Pipeline.prototype.changeState = changeState));
  return starts;
}

const script = (code, env) =>
  run(
    process.execPath,
    [
      '--input-type=module',
      '-e',
      `import { createRuntime } from 'padlink'; import * as jobs from 'padlink/jobs';${code}`,
    ],
    { cwd: ROOT, env },
  );

t.test('a long pipeline that is only run does so elsewhere, and tells of it as if it had been here', async (t) => {
  const starts = startsHere(t);
  const line = (name) => writing(`${tone()} ! audiorate name=rate`, name);
  const [away, here] = await Promise.all(['away.wav', 'here.wav'].map((name) => runtime.launch(line(name))));
  const progress = [];
  t.type(away, Pipeline);
  t.same(await away.run({ onProgress: (now) => progress.push(now) }), []);
  t.equal(starts.count, 0);
  here.get('out');
  await here.run();
  t.equal(starts.count, 1);
  t.ok(bytesOf('away.wav').equals(bytesOf('here.wav')));
  t.equal(Math.round(progress.at(-1).position / 1e6), Math.round((2100 * 1024) / 44.1));
  t.same([away.state, away.error, away.get('rate').in], ['null', undefined, 2100 * 1024]);
  t.same(away.stats().elements.rate, here.stats().elements.rate);

  away.children[0].numBuffers = 1;
  await away.run();
  t.same(
    [starts.count, away.get('rate').in, away.stats().elements.rate.pads.src.buffers],
    [2, 1024, 1],
    'until it runs again',
  );
});

t.test('its error and its warnings are those that it would have had', async (t) => {
  const starts = startsHere(t);
  const cut = join(folder, 'cut.wav');
  writeFileSync(cut, bytesOf('here.wav').subarray(0, -1000));
  const reading = `filesrc location="${cut}" ! wavparse ! fakesink`;
  t.match(await (await runtime.launch(reading)).run(), [{ code: 'truncated', lost: 'data' }]);
  await t.rejects((await runtime.launch(reading)).run({ strict: true }), { code: 'truncated' });
  const pipeline = await runtime.launch(`${tone()} ! identity error-after=3 ! fakesink`);
  const error = await pipeline.run().catch((thrown) => thrown);
  t.type(error, MediaError);
  t.same([error.element, pipeline.error, starts.count], [pipeline.children[2].path, error, 0]);
  const onProgress = () => Promise.reject(new Error('mine'));
  await t.rejects((await runtime.launch(`${ENDLESS} ! fakesink`)).run({ onProgress }), /onProgress failed: mine/);
});

t.test('it is stopped and finished as usual', async (t) => {
  const starts = startsHere(t);
  const ways = {
    dispose: (pipeline) => pipeline.dispose(),
    endStream: (pipeline) => pipeline.endStream(),
    abort: (_, stopper) => stopper.abort('enough'),
    finish: (_, stopper) => stopper.abort('enough'),
  };
  for (const [way, stop] of Object.entries(ways)) {
    const pipeline = await runtime.launch(writing(ENDLESS, `${way}.wav`));
    const stopper = new AbortController();
    let hasBegun = false;
    const onProgress = ({ position }) => (hasBegun ||= position > 0);
    const running = pipeline
      .run({ signal: stopper.signal, finish: way === 'finish', onProgress })
      .catch((reason) => reason);
    await until(() => hasBegun);
    t.same([pipeline.state, pipeline.position > 0], ['playing', true]);
    await stop(pipeline, stopper);
    t.same([await running, pipeline.state], [way === 'abort' ? 'enough' : [], 'null'], way);
    const bytes = bytesOf(`${way}.wav`);
    if (way === 'finish' || way === 'endStream') t.equal(bytes.readUInt32LE(4) + 8, bytes.length);
  }
  t.equal(starts.count, 0);
});

t.test('it is paused, resumed and measured where it is', async (t) => {
  const starts = startsHere(t);
  const pipeline = await runtime.launch(`${ENDLESS} ! fakesink name=out`);
  let reports = 0;
  const running = pipeline.run({ onProgress: () => void reports++ });
  const rendered = async () => {
    const seen = reports;
    await until(() => reports > seen + 1);
    return pipeline.stats().elements.out.counters.rendered;
  };
  await until(() => reports > 0 && pipeline.position > 0);
  await pipeline.pause();
  const { position } = pipeline;
  const paused = await rendered();
  t.equal(pipeline.position, position);
  t.same([pipeline.state, pipeline.error, paused > 0, await rendered()], ['paused', undefined, true, paused]);
  await pipeline.play();
  await until(() => pipeline.stats().elements.out.counters.rendered > paused);
  t.same([pipeline.state, starts.count], ['playing', 0]);
  await pipeline.pause();
  pipeline.get('out');
  await until(() => pipeline.state === 'paused');
  t.equal(starts.count, 1, 'and comes back paused');
  await pipeline.dispose();
  t.same(await running, []);
});

t.test('a probe brings it back, and sees all of the stream', async (t) => {
  const starts = startsHere(t);
  const pipeline = await runtime.launch(writing(ENDLESS, 'back.wav'));
  let hasBegun = false;
  const running = pipeline.run({ onProgress: ({ position }) => (hasBegun ||= position > 0) });
  await until(() => hasBegun);
  const times = [];
  const [source] = pipeline.children;
  source.numBuffers = 3;
  source.srcPads[0].addProbe({ buffer: ({ pts }) => void times.push(pts) });
  t.same(await running, []);
  t.same([starts.count, times.length, times[0]], [1, 3, 0]);
  await (await runtime.launch(writing(ENDLESS.replace(/\d+/, 3), 'three.wav'))).run();
  t.same(bytesOf('back.wav'), bytesOf('three.wav'), 'and nothing is left of the other run');

  const early = await runtime.launch(`${tone()} ! fakesink`);
  const ran = early.run();
  const ended = new Promise((resolve) => early.bus.on('eos', resolve));
  await Promise.all([ran, ended]);
  t.equal(starts.count, 3, 'as does a listener, also before it has left');
});

t.test('it stays if another thread would lack something, or a second run would not do the same', async (t) => {
  const custom = await Promise.all(
    [{}, { autoplug: { select: () => undefined } }, { env: { PADLINK_THREADS: '0' } }].map(createRuntime),
  );
  custom[0].registry.register(Collect);
  const starts = startsHere(t);
  for (const other of custom) await (await other.launch(`${tone()} ! fakesink`)).run();
  for (const line of [
    `${tone(10)} ! fakesink`,
    `${writing(tone(), 'twice.wav')} append=true`,
    `${tone()} ! appsink drop=true`,
  ])
    await (await runtime.launch(line)).run();
  t.equal(starts.count, 6);
  await t.rejects(
    probe(SAMPLE, { runtime: await createRuntime({ env: { PADLINK_THREADS: 'many' } }) }),
    /PADLINK_THREADS/,
  );
});

t.test('a plugin keeps work here unless it says that it works on any thread', async (t) => {
  const starts = startsHere(t);
  for (const [threads, expected] of [
    [true, 0],
    [undefined, 1],
  ]) {
    const padlink = { plugin: './index.js', api: '^0.1.0', threads };
    const plugin = t.testdir({
      'package.json': JSON.stringify({ name: 'padlink-plugin-pass', version: '1.0.0', type: 'module', padlink }),
      'index.js': `import { element, Transform } from 'padlink/sdk';
        export const Pass = element({ name: 'pass', klass: 'Generic', description: 'Passes', caps: 'ANY' })(
          class extends Transform { transform(buffer) { return buffer; } });`,
    });
    await (
      await (await createRuntime({ pluginPath: [plugin], cache: false })).launch(`${tone()} ! pass ! fakesink`)
    ).run();
    t.equal(starts.count, expected);
  }
});

t.test('a job runs elsewhere with the ranks and limits of its runtime, and its callbacks here', async (t) => {
  const starts = startsHere(t);
  const told = { progress: [], warnings: [] };
  const callbacks = {
    onProgress: ({ fraction }) => told.progress.push(fraction),
    onWarning: (each) => told.warnings.push(each),
  };
  const result = await convert(join(folder, 'cut.wav'), join(folder, 'cut.flac'), callbacks);
  t.same([told.progress.at(-1), told.warnings.map(({ code }) => code), result.lost], [1, ['truncated'], ['data']]);
  t.type(result.warnings[0], MediaError);
  const ranked = await createRuntime();
  const decoderOf = async () =>
    (await convert(readFileSync(SAMPLE), join(folder, 'a.wav'), { runtime: ranked, overwrite: true })).pipeline;
  t.match(await decoderOf(), /avdec_aac\d/);
  ranked.registry.setRank('avdec_aac_fixed', 1000);
  t.match(await decoderOf(), 'avdec_aac_fixed');
  await t.rejects(probe(join(folder, 'absent')), { code: 'not-found', cause: { code: 'ENOENT' } });
  t.equal(starts.count, 0);
  await probe(SAMPLE, { worker: false });
  t.equal(starts.count, 1);
});

t.test('frames and samples are made elsewhere, and are those that this thread would make', async (t) => {
  const starts = startsHere(t);
  const all = async (iterable) => {
    const items = [];
    for await (const item of iterable) items.push(item);
    return { items, lost: iterable.lost, hasPipeline: iterable.pipeline !== '' };
  };
  const calls = [
    (options) => frames(SAMPLE, { width: 32, float: true, ...options }),
    (options) => samples(join(folder, 'cut.wav'), { chunkSize: 1000, format: 's16', ...options }),
  ];
  const away = await Promise.all(calls.map((call) => all(call())));
  t.same([starts.count, away[1].lost], [0, ['data']]);
  t.ok(isDeepStrictEqual(away, await Promise.all(calls.map((call) => all(call({ worker: false }))))));
  await t.rejects(all(frames(join(folder, 'cut.wav'))), { code: 'wrong-type' });
});

t.test('a loop that is left reads little more, also if its input has stalled', async (t) => {
  const bytes = bytesOf('here.wav');
  for (const end of [bytes.length, 200_000]) {
    let read = 0;
    const input = new Readable({
      read: () => void (read < end && input.push(bytes.subarray(read, (read += 10_000)))),
    });
    const iterable = samples(input);
    await iterable.next();
    await iterable.return();
    t.same([read < bytes.length, input.destroyed], [true, true]);
    t.match(iterable.pipeline, 'wavparse');
  }
  const stopper = new AbortController();
  const aborted = samples(join(folder, 'here.wav'), { signal: stopper.signal });
  await aborted.next();
  stopper.abort('enough');
  t.equal(await aborted.next().catch((reason) => reason), 'enough');
  const broken = new Error('the disk is gone');
  const failing = new Readable({ read: () => void failing.destroy(broken) });
  t.equal(
    (
      await samples(failing)
        .next()
        .catch((error) => error)
    ).cause,
    broken,
  );
  const forgotten = `await jobs.samples(${JSON.stringify(join(folder, 'here.wav'))}).next();
    await jobs.frames(${JSON.stringify(SAMPLE)}, { width: 640 }).next();
    await jobs.probe(${JSON.stringify(SAMPLE)});
    console.log('done')`;
  t.match(
    await script(forgotten),
    { code: 0, stdout: 'done\n', stderr: /^$/ },
    'and one that is forgotten holds no process',
  );
});

t.test("a callback has its caller's async context", async (t) => {
  const storage = new AsyncLocalStorage();
  for (const name of ['a', 'b', 'c']) {
    const seen = new Set();
    await storage.run(name, () => probe(SAMPLE, { onProgress: () => seen.add(storage.getStore()) }));
    t.same([...seen], [name]);
  }
});

t.test('a job that is aborted, or whose callback throws, leaves nothing', async (t) => {
  const out = t.testdir();
  const stopper = new AbortController();
  const reason = { mine: true };
  const options = { signal: stopper.signal, onProgress: () => stopper.abort(reason) };
  t.equal(await convert(SAMPLE, join(out, 'a.mp3'), options).catch((thrown) => thrown), reason);
  const mine = new RangeError('mine');
  const onProgress = () => {
    throw mine;
  };
  t.equal((await convert(SAMPLE, join(out, 'b.mp3'), { onProgress }).catch((thrown) => thrown)).cause, mine);
  t.same(readdirSync(out), []);
});

t.test('threads keep no process alive, and one that exits in mid-job leaves no draft', async (t) => {
  const out = t.testdir();
  const [sample, output] = [SAMPLE, join(out, 'a.webm')].map((path) => JSON.stringify(path));
  t.match(await script(`console.log((await jobs.probe(${sample})).video.length)`), {
    code: 0,
    stdout: '1\n',
    stderr: /^$/,
  });
  const exiting = `jobs.convert(${sample}, ${output}, { onProgress: () => process.exit(7) })`;
  t.match(await script(exiting), { code: 7, stderr: /^$/ });
  t.same([readdirSync(out), existsSync(join(out, 'a.webm'))], [[], false]);
  const stuck = `${tone()} ! tee name=t ! fakesink t. ! fakesink`;
  const [away, here] = await Promise.all(
    ['', '0'].map((PADLINK_THREADS) =>
      script(`await (await (await createRuntime()).launch('${stuck}')).run()`, { PADLINK_THREADS }),
    ),
  );
  t.equal(away.code, here.code, 'nor does a pipeline that is stuck');
});

t.test('many short pipelines are shared with a thread once that has started', async (t) => {
  await probe(SAMPLE, { runtime });
  const starts = startsHere(t);
  let runs = 0;
  const lane = async () => {
    while (runs <= starts.count + 10) {
      const pipeline = await runtime.launch(`${tone(20)} ! fakesink name=out`);
      await pipeline.run();
      runs++;
      if (pipeline.stats().elements.out.counters.rendered !== 20) throw new Error('buffers are missing');
    }
  };
  await t.resolves(Promise.all([1, 2, 3, 4].map(lane)));
});
