// Seeking and trick modes on real compressed media, judged against the same file played straight through.
import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime, SECOND } from '@padlink/core';
import t from 'tap';
import { padlink, SAMPLE } from './support/command.js';
import { crankUntil, launch, TICK } from './support/elements.js';
import { until } from './support/until.js';

const FRAME = SECOND / 25;
const runtime = await createRuntime();
const hash = (bytes) => createHash('md5').update(bytes).digest('hex');

/** The sample clip, with what reaches each sink. */
async function clip(t, { push = false, sync = false, source = `filesrc location="${SAMPLE}"` } = {}) {
  const sink = `fakesink signal-handoffs=true sync=${sync}`;
  const line = `${source} ${push ? '! queue' : ''} ! decodebin name=d d. ! video/x-raw ! ${sink} name=video d. ! audio/x-raw ! ${sink} name=audio`;
  const rig = await launch(t, line, runtime);
  const [pictures, sound] = [[], []];
  rig.pipeline.get('video').on('handoff', ({ data }) => pictures.push(hash(data)));
  rig.pipeline.get('audio').on('handoff', ({ data }) => sound.push(data));
  await rig.pipeline.pause();
  return { ...rig, pictures, sound };
}

const whole = await clip(t);
await whole.pipeline.run();
const samples = (parts) => new Float32Array(Uint8Array.from(Buffer.concat(parts)).buffer);
const allSamples = samples(whole.sound);
const numbers = (pictures) => pictures.map((picture) => whole.pictures.indexOf(picture));
const count = (from, to, step = 1) =>
  Array.from({ length: Math.ceil((to - from) / step) }, (_, index) => from + index * step);

/** AAC fills in noise at random, so decoding from elsewhere is close but not equal. A shift of one sample is 0.017 off. */
function soundsLike(t, parts, from, to) {
  const got = samples(parts);
  t.equal(got.length, to - from, 'the number of samples');
  t.ok(
    got.every((sample, index) => Math.abs(sample - allSamples[from + index]) < 0.008),
    'the samples',
  );
}

for (const push of [false, true]) {
  t.test(`an accurate seek is exact to the frame and the sample, in ${push ? 'push' : 'pull'} mode`, async (t) => {
    const { pipeline, pictures, sound } = await clip(t, { push });
    await pipeline.seek(3.5 * SECOND);
    await pipeline.seek(1.08 * SECOND, { stop: 2.12 * SECOND });
    t.equal(pipeline.position, 1.08 * SECOND);
    await pipeline.run();
    t.same(numbers(pictures), count(27, 53));
    soundsLike(t, sound, 51840, 101760);
  });

  t.test(`reverse playback gives every frame and sample once, in ${push ? 'push' : 'pull'} mode`, async (t) => {
    const { pipeline, pictures, sound } = await clip(t, { push });
    await pipeline.seek(0.4 * SECOND, { rate: -1, stop: 3.6 * SECOND });
    t.equal(pipeline.position, 3.6 * SECOND);
    await pipeline.run();
    t.same(numbers(pictures), count(89, 9, -1));
    soundsLike(t, sound.toReversed(), 19200, 172800);
  });
}

t.test('a key-unit seek snaps before, after or to the nearest keyframe', async (t) => {
  const { pipeline } = await clip(t);
  for (const [time, snap, keyframe] of [
    [1.7, 'before', 1],
    [1.2, 'after', 2],
    [1.2, 'nearest', 1],
    [1.7, 'nearest', 2],
  ]) {
    await pipeline.seek(time * SECOND, { snap });
    t.equal(pipeline.position, keyframe * SECOND, `${snap} ${time}`);
  }
});

t.test('positions can be given and asked for in frames, samples and bytes', async (t) => {
  const { pipeline, pictures } = await clip(t);
  await pipeline.seek(60, { format: 'frames', stop: 63 });
  const ask = (element, type, format) => element.query({ type, format });
  const audio = pipeline.get('audio');
  t.same(
    [ask(pipeline, 'position', 'frames'), ask(pipeline, 'duration', 'frames'), ask(audio, 'position', 'frames')],
    [60, 100, 115200],
  );
  t.same(
    [audio.query({ type: 'formats' }), audio.query({ type: 'convert', value: 4, from: 'frames', to: 'bytes' })],
    [['time', 'frames', 'bytes'], 16],
  );
  t.same(
    [ask(pipeline, 'seeking', 'frames'), pipeline.query({ type: 'segment' }).stop],
    [{ seekable: true, start: 0, end: 100 }, 63 * FRAME],
  );
  await pipeline.run();
  t.same(numbers(pictures), [60, 61, 62]);

  const bytes = await launch(t, `filesrc location="${SAMPLE}" ! fakesink name=out signal-handoffs=true`, runtime);
  const read = [];
  bytes.pipeline.get('out').on('handoff', ({ data }) => read.push(String(data)));
  await bytes.pipeline.pause();
  await bytes.pipeline.seek(4, { format: 'bytes', stop: 8 });
  await bytes.pipeline.run();
  t.same(read, ['ftyp']);
});

t.test('segment seeks loop real media without a gap', async (t) => {
  const { pipeline, clock, next, posted, pictures, sound } = await clip(t, { sync: true });
  await pipeline.seek(SECOND, { stop: 1.2 * SECOND, segment: true });
  await pipeline.play();
  await crankUntil(clock, next('segment-done'));
  await crankUntil(clock, pipeline.seek(SECOND, { stop: 1.2 * SECOND, flush: false }));
  await crankUntil(clock, next('eos'));
  t.same(
    [numbers(pictures), samples(sound).length, pipeline.runningTime],
    [[...count(25, 30), ...count(25, 30)], 19200, 0.4 * SECOND],
  );
  t.equal(posted('segment-start')[0].seqnum, posted('segment-done')[0].seqnum);
});

t.test('a rate changes how long it takes, in both directions', async (t) => {
  for (const rate of [4, 0.5, -2]) {
    const { pipeline, clock, next, pictures } = await clip(t, { sync: true });
    await pipeline.seek(SECOND, { stop: 2 * SECOND, rate });
    await pipeline.play();
    t.equal(pipeline.query({ type: 'rate' }), rate);
    await crankUntil(clock, next('eos'));
    t.same([pictures.length, pipeline.runningTime], [25, SECOND / Math.abs(rate)]);
  }
});

t.test('an instant rate change needs no flush and skips nothing', async (t) => {
  const { pipeline, clock, posted, next, pictures } = await clip(t, { sync: true });
  await pipeline.play();
  await clock.nextWait(2);
  clock.advance(SECOND / 100);
  await pipeline.setRate(3);
  t.same([Math.round(pipeline.position / 1000), pipeline.query({ type: 'rate' })], [10_000, 3]);
  await t.rejects(pipeline.setRate(-1), /same direction/);
  await crankUntil(clock, next('eos'));
  t.same([numbers(pictures), posted('reset-time'), posted('instant-rate-request')[0].rate], [count(0, 100), [], 3]);
  t.ok(Math.abs(pipeline.runningTime - (0.01 + 3.99 / 3) * SECOND) < SECOND / 100);
});

t.test('keyframes only, forwards and backwards', async (t) => {
  for (const [rate, expected] of [
    [8, [0, 25, 50, 75]],
    [-8, [75, 50, 25, 0]],
  ]) {
    const { pipeline, pictures } = await clip(t);
    await pipeline.seek(0, { rate, keyframesOnly: true });
    await pipeline.run();
    t.same(numbers(pictures), expected);
  }
});

t.test('stepping moves all sinks on while paused, and playing goes on from there', async (t) => {
  const { pipeline, clock, next, posted, pictures } = await clip(t, { sync: true });
  t.ok(await pipeline.step({ frames: 1 }));
  t.equal(pipeline.position, FRAME);
  await pipeline.step({ frames: 60 });
  await pipeline.step({ time: 1.5 * FRAME });
  t.same(
    [pipeline.position, pipeline.get('audio').query({ type: 'position', format: 'time' })],
    [62.5 * FRAME, 62.5 * FRAME],
  );
  t.same(
    [posted('step-start').length, posted('step-done').map(({ duration }) => duration / FRAME), pictures],
    [3, [1, 60, 1.5], []],
  );
  const origin = clock.now();
  await pipeline.play();
  await crankUntil(clock, next('eos'));
  t.same(numbers(pictures), count(62, 100));
  t.ok(Math.abs(clock.now() - origin - 1.5 * SECOND) < SECOND / 50, 'the stepped time is not waited for');
});

t.test('stepping works backwards, and stops at the end', async (t) => {
  const { pipeline, posted } = await clip(t, { sync: true });
  await pipeline.seek(0, { rate: -1, stop: 10 * FRAME });
  await pipeline.step({ frames: 3 });
  t.equal(pipeline.position, 7 * FRAME);
  t.same([await pipeline.step({ frames: 50 }), posted('step-done').at(-1).eos], [false, true]);
});

t.test('raw audio plays backwards with no decoder', async (t) => {
  const file = `${t.testdir()}/tone.wav`;
  await (
    await runtime.launch(['audiotestsrc wave=white-noise num-buffers=130 ! wavenc ! filesink', `location=${file}`])
  ).run();
  const heard = async (rate) => {
    const { pipeline } = await launch(
      t,
      ['filesrc', `location=${file}`, '! wavparse ! fakesink name=out signal-handoffs=true'],
      runtime,
    );
    const parts = [];
    pipeline.get('out').on('handoff', ({ data }) => parts.push(data));
    await pipeline.pause();
    await pipeline.seek(0, { rate });
    await pipeline.run();
    return parts;
  };
  t.equal(hash(Buffer.concat((await heard(-1)).toReversed())), hash(Buffer.concat(await heard(1))));
});

const ticks = async (t, line = 'ticks count=100 ! collect name=out') => {
  const rig = await launch(t, line);
  await rig.pipeline.pause();
  return { ...rig, out: rig.pipeline.get('out') };
};

t.test('a seek counts from the position or the end, and several add up', async (t) => {
  const { pipeline, out } = await ticks(t, 'ticks count=100 ! collect name=out sync=false');
  const seconds = async (seek) => (await seek, pipeline.position / SECOND);
  void pipeline.seek(SECOND);
  void pipeline.seek(2 * SECOND, { from: 'position' });
  t.equal(await seconds(pipeline.seek(2 * SECOND, { from: 'position' })), 5);
  t.equal(await seconds(pipeline.seek(-60 * SECOND, { from: 'position' })), 0);
  t.equal(await seconds(pipeline.seek(-SECOND, { from: 'end', stop: -SECOND / 2 })), 9);
  await t.rejects(pipeline.seek(0, { from: 'position', flush: false }), /must flush/);
  await t.rejects(pipeline.seek(0, { from: 'here' }), /start, position or end/);
  await pipeline.run();
  t.same(out.seen, count(90, 95));
  const endless = await ticks(t, 'ticks ! collect name=out');
  Object.defineProperty(endless.pipeline.children[0], 'length', { value: undefined });
  await t.rejects(endless.pipeline.seek(-1, { from: 'end' }), /needs the duration/);
});

t.test('a seek with no start changes only the stop, or the direction', async (t) => {
  const forwards = await clip(t);
  await forwards.pipeline.seek(10 * FRAME, { rate: 2 });
  await forwards.pipeline.seek(undefined, { stop: 15 * FRAME });
  t.equal(forwards.pipeline.query({ type: 'rate' }), 2);
  await forwards.pipeline.run();
  t.same(numbers(forwards.pictures), count(10, 15));
  const turned = await clip(t);
  await turned.pipeline.seek(5, { format: 'frames', from: 'position' });
  await turned.pipeline.seek(undefined, { rate: -1 });
  await turned.pipeline.run();
  t.same(numbers(turned.pictures), [4, 3, 2, 1, 0]);
});

t.test('the seeking query gives the range, in the unit that is asked for', async (t) => {
  const { pipeline } = await clip(t);
  const range = (format, of = pipeline) => of.query({ type: 'seeking', format });
  t.strictSame(range('time'), { seekable: true, start: 0, end: pipeline.duration });
  t.strictSame(range('frames'), { seekable: true, start: 0, end: whole.pictures.length });
  const bytes = (await launch(t, `filesrc location="${SAMPLE}" ! fakesink`, runtime)).pipeline;
  await bytes.pause();
  t.strictSame(range('bytes', bytes), { seekable: true, start: 0, end: statSync(SAMPLE).size });
});

t.test('a seek that only some sinks follow names the others', async (t) => {
  const { pipeline, posted } = await ticks(t, 'ticks ! collect name=out ticks name=fixed ! collect name=behind');
  await pipeline.seek(TICK);
  t.same(posted('warning'), []);
  pipeline.get('fixed').srcPads[0].addProbe({ upstreamEvent: ({ type }) => (type === 'seek' ? 'drop' : undefined) });
  await pipeline.seek(2 * TICK);
  t.match(posted('warning'), [{ error: { code: 'seek', details: { sinks: ['behind'] } } }]);
});

/** Plays on a test clock, and notes the milliseconds of it at which each tick is rendered. */
async function playing(t) {
  const rig = await ticks(t, 'ticks count=12 ! collect name=out');
  const shown = {};
  const began = rig.clock.now();
  rig.out.render = ({ data }) => void (shown[data[0]] = Math.round((rig.clock.now() - began) / 1e6));
  await rig.pipeline.play();
  await rig.clock.nextWait();
  return { ...rig, shown };
}

/** Moves the clock on whenever both the sink and a step wait for it. */
async function crankSteps(clock, promise) {
  let isDone = false;
  const result = promise.finally(() => (isDone = true));
  while ((await until(() => isDone || clock.pending.length === 2)) && !isDone) await clock.crank();
  return result;
}

t.test('a step while playing skips, and plays on from there', async (t) => {
  const { pipeline, clock, shown, next } = await playing(t);
  await clock.crank();
  await clock.nextWait();
  const from = pipeline.position;
  t.equal(await pipeline.step({ time: 5 * TICK }), true);
  t.same([pipeline.state, pipeline.position - from], ['playing', 5 * TICK]);
  await crankUntil(clock, next('eos'));
  t.same(Object.keys(shown).map(Number), [0, 1, ...count(6, 12)]);
  t.equal(shown[11], 600, 'so the end comes that much earlier');
});

t.test('a step with a rate plays its part at that speed, and then goes on as before', async (t) => {
  const { pipeline, clock, shown, next, posted } = await playing(t);
  const steps = [pipeline.step({ time: 4 * TICK, rate: 4 }), pipeline.step({ time: 2 * TICK, rate: 0.5 })];
  await until(() => pipeline.query({ type: 'rate' }) === 4);
  t.same(await crankSteps(clock, Promise.all(steps)), [true, true]);
  await crankUntil(clock, next('eos'));
  t.same(Object.values(shown), [0, 25, 50, 75, 100, 300, 500, 600, 700, 800, 900, 1000]);
  t.match(posted('step-done'), [{ duration: 4 * TICK, eos: false }, { duration: 2 * TICK }]);
});

t.test('a step with a rate outlasts a pause, and is cut short by a seek, a new rate or the end', async (t) => {
  const { pipeline, clock } = await playing(t);
  const rate = () => pipeline.query({ type: 'rate' });
  const begin = async () => {
    const done = pipeline.step({ time: 60 * SECOND, rate: 2 });
    await until(() => Math.abs(rate()) === 2);
    return { done };
  };
  const sought = await begin();
  await pipeline.pause();
  t.equal(rate(), 2);
  await t.rejects(pipeline.step({ frames: 1, rate: 2 }), /needs a playing pipeline/);
  await pipeline.play();
  await pipeline.seek(0);
  t.same([await sought.done, rate()], [false, 1]);
  const overruled = await begin();
  await pipeline.setRate(1);
  t.same([await overruled.done, rate()], [false, 1]);
  t.equal(await crankSteps(clock, (await begin()).done), false);
  await t.rejects(pipeline.step({ frames: 1, rate: 0 }), /above 0/);
});

t.test('steps with a rate that wait for each other hold up no other call, and any seek ends them all', async (t) => {
  const { pipeline } = await playing(t);
  const rate = () => pipeline.query({ type: 'rate' });
  for (const interrupt of [
    () => pipeline.seek(TICK, { from: 'position' }),
    () => pipeline.seek(undefined, { stop: SECOND }),
    () => t.rejects(pipeline.seek(0, { rate: -1 }), /backwards/),
    () => pipeline.setRate(1),
  ]) {
    const steps = [0.5, 0.25].map((factor) => pipeline.step({ time: SECOND, rate: factor }));
    await until(() => rate() === 0.5);
    await pipeline.pause();
    await pipeline.play();
    await interrupt();
    t.same([await Promise.all(steps), rate()], [[false, false], 1]);
  }
});

t.test('a step past the end leaves the position there', async (t) => {
  const { pipeline, next } = await playing(t);
  const ended = next('eos');
  t.equal(await pipeline.step({ time: 60 * SECOND }), false);
  await ended;
  t.equal(pipeline.position, 12 * TICK);
});

t.test('the command plays backwards', async (t) => {
  const location = join(t.testdir(), 'pictures');
  const sinks = ['--video-sink', `filesink location="${location}"`, '--audio-sink', 'fakesink'];
  t.match(await padlink(['play', '-q', '--rate', '-1', '--end', '0.4', ...sinks, SAMPLE]), { code: 0, stderr: /^$/ });
  const bytes = readFileSync(location);
  const size = bytes.length / 10;
  const pictures = count(0, 10).map((index) => hash(bytes.subarray(index * size, (index + 1) * size)));
  t.same(numbers(pictures), count(0, 10).reverse());
});
