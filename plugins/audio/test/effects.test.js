import { createRuntime, MediaBuffer, MILLISECOND, SECOND, Segment } from '@padlink/core';
import { rawAudioCaps, viewAs } from '@padlink/plugin-sdk';
import { Harness, TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const RATE = 8000;
const caps = (format = 'F32LE', channels = 1, layout = 'interleaved') =>
  `audio/x-raw, format=${format}, layout=${layout}, rate=${RATE}, channels=${channels}`;
const samplesOf = (buffers, type = Float32Array) => buffers.flatMap(({ data }) => [...viewAs(type, data)]);
const sine = (from, frames) =>
  Float32Array.from({ length: frames }, (_, i) => Math.sin((2 * Math.PI * 440 * (from + i)) / RATE) / 2);
const pitchOf = (samples) =>
  (samples.filter((sample, i) => sample >= 0 && samples[i - 1] < 0).length * RATE) / samples.length;
const near = (t, got, want, slack, what) => t.ok(Math.abs(got - want) <= slack, `${what}: ${got} is about ${want}`);

async function harnessOf(t, line, input = caps()) {
  const harness = await Harness.create(line, { input, runtime });
  t.teardown(() => harness.dispose());
  return harness;
}

t.test('volume scales every format and layout', async (t) => {
  for (const first of rawAudioCaps(undefined, true).normalize().structures) {
    const format = `audio/x-raw, format=${first.string('format')}, layout=${first.string('layout')}`;
    const line = `audioconvert ! ${format} ! volume volume=0.5 ! audioconvert ! ${caps('F32LE', 2)}`;
    const harness = await harnessOf(t, line, caps('F32LE', 2));
    await harness.push(Float32Array.of(0.5, -1, 0, 0.25));
    t.same(samplesOf(await harness.end()), [0.25, -0.5, 0, 0.125], format);
  }
});

t.test('volume passes buffers at 1, and follows changes, even inside a frame', async (t) => {
  const harness = await harnessOf(t, 'volume', caps('S16LE'));
  const buffer = new MediaBuffer(Int16Array.of(5));
  await harness.push(buffer);
  t.equal(await harness.pull(), buffer);
  const bytes = Buffer.from(Int16Array.of(1000, 1000, -20000, 7).buffer);
  await harness.push(bytes.subarray(0, 3));
  harness.element.set({ volume: 2 });
  await harness.push(bytes.subarray(3, 6));
  harness.element.set({ mute: true });
  await harness.push(bytes.subarray(6));
  t.same(samplesOf(await harness.end(), Int16Array), [1000, 2000, -32768, 0]);
});

for (const rate of [0.25, 0.8, 1.5, 4, -2]) {
  t.test(`scaletempo keeps pitch, level and position at rate ${rate}`, async (t) => {
    const harness = await harnessOf(t, 'scaletempo');
    const segment = new Segment({ rate, start: SECOND, stop: 3 * SECOND, time: SECOND });
    await harness.pushEvent({ type: 'segment', segment });
    const starts = Array.from({ length: 100 }, (_, index) => index * 160);
    for (const from of rate > 0 ? starts : starts.reverse())
      await harness.push(new MediaBuffer(sine(from, 160), { pts: SECOND + (from * SECOND) / RATE }));
    const buffers = await harness.end();
    if (rate < 0) buffers.reverse();
    const [samples, speed] = [samplesOf(buffers), Math.abs(rate)];
    const played = harness.events.findLast(({ type }) => type === 'segment').segment;
    t.match(played, { rate: Math.sign(rate), appliedRate: speed });
    t.equal(samples.length, Math.round((2 * RATE) / speed));
    near(t, pitchOf(samples), 440, 4, 'pitch');
    t.ok(
      samples.every((sample, i) => i === 0 || Math.abs(sample - samples[i - 1]) < 0.18),
      'no clicks',
    );
    near(t, Math.hypot(...samples) / Math.sqrt(samples.length), Math.SQRT1_2 / 2, 0.005, 'level');
    t.ok(buffers.slice(1).every(({ pts }, index) => pts === buffers[index].pts + buffers[index].duration));
    near(t, played.toStreamTime(buffers.at(-1).pts) + buffers.at(-1).duration * speed, 3 * SECOND, MILLISECOND, 'end');
  });
}

t.test('scaletempo leaves rate 1 alone, and scales gaps and the shortest streams', async (t) => {
  const harness = await harnessOf(t, 'scaletempo', caps('S24BE', 2, 'non-interleaved'));
  const buffer = new MediaBuffer(Buffer.alloc(60), { pts: 0 });
  await harness.push(buffer);
  t.equal(await harness.pull(), buffer);
  await harness.pushEvent({ type: 'segment', segment: new Segment({ rate: 2 }) });
  await harness.push(new MediaBuffer(Buffer.alloc(60), { pts: 0 }));
  await harness.pushEvent({ type: 'gap', pts: SECOND, duration: SECOND });
  t.same(
    [harness.buffers[0].size, harness.events.at(-1)],
    [30, { type: 'gap', pts: SECOND / 2, duration: SECOND / 2 }],
  );
});

t.test('scaletempo takes over instant changes of rate, in step with a sink that has none', async (t) => {
  const source = `audiotestsrc samplesperbuffer=80 ! ${caps()}`;
  const pipeline = await runtime.launch(
    `${source} ! scaletempo ! fakesink name=scaled sync=true ${source} ! fakesink name=plain sync=true`,
  );
  t.teardown(() => pipeline.dispose());
  const [clock, buffers, sinks] = [new TestClock(), [], ['scaled', 'plain'].map((name) => pipeline.get(name))];
  sinks[0].sinkPads[0].peer.addProbe({ buffer: (buffer) => void buffers.push(buffer) });
  await pipeline.useClock(clock).pause();
  await pipeline.seek(0, { rate: 2 });
  await pipeline.play();
  let position = 0;
  for (const rate of [2, 3, 1, 0.5]) {
    await pipeline.setRate(rate);
    t.equal(sinks[0].query({ type: 'rate' }), rate);
    for (let step = 0; step < 100; step++) {
      if (step === 30) buffers.length = 0;
      await clock.nextWait(2);
      clock.advance(10 * MILLISECOND);
    }
    await clock.nextWait(2);
    position += rate * SECOND;
    for (const sink of sinks) near(t, sink.query({ type: 'position', format: 'time' }), position, 1000, sink.name);
    t.match(sinks[0].query({ type: 'segment' }), { rate: 1, appliedRate: rate });
    near(t, pitchOf(samplesOf(buffers)), 440, 4, `pitch at ${rate}`);
  }
});

t.test('level reports each channel for each interval, and holds a peak before it falls', async (t) => {
  const harness = await harnessOf(t, 'level peak-ttl=100000000 peak-falloff=20', caps('F32LE', 2, 'non-interleaved'));
  await harness.pushEvent({ type: 'segment', segment: new Segment({ start: SECOND, time: 5 * SECOND }) });
  const samples = new Float32Array(2 * 2800).fill(0.1, 0, 2800).fill(1, 0, 200);
  const buffer = new MediaBuffer(samples, { pts: SECOND });
  await harness.push(buffer);
  t.equal((await harness.end())[0], buffer);
  const reports = harness.messages.filter(({ type }) => type === 'element').map(({ structure }) => structure);
  const column = (field, channel) => reports.map((report) => Math.round(report.get(field)[channel]) + 0);
  t.same(column('rms', 0), [-6, -20, -20, -20]);
  t.same(column('peak', 0), [0, -20, -20, -20]);
  t.same(column('decay', 0), [0, 0, -2, -3]);
  t.same([column('rms', 1)[0], column('peak', 1)[0]], [-700, -350]);
  const times = ['timestamp', 'stream-time', 'running-time', 'duration', 'endtime'];
  t.same(
    times.map((field) => reports.at(-1).number(field) / MILLISECOND),
    [1300, 5300, 300, 50, 5350],
  );
});

t.test('audiorate fills holes and gaps with silence, drops overlaps, and lets jitter be', async (t) => {
  const harness = await harnessOf(t, 'audiorate tolerance=1000000', caps('U8'));
  const push = (value, at) => harness.push(new MediaBuffer(Buffer.alloc(32, value), { pts: at * MILLISECOND }));
  await push(1, 2);
  await push(2, 6.5);
  await push(3, 8);
  await push(4, 0);
  await harness.pushEvent({ type: 'gap', pts: 12 * MILLISECOND, duration: 3 * MILLISECOND });
  const found = (await harness.end()).map(({ data, pts, size }) => [data[0], pts / MILLISECOND, size]);
  t.same(found, [
    [128, 0, 16],
    [1, 2, 32],
    [2, 6, 32],
    [3, 10, 16],
    [128, 12, 24],
  ]);
  t.match(harness.element, { in: 128, out: 120, add: 40, drop: 48 });
});

t.test('audiorate makes a hole of years only as it is taken, and a flush ends it', async (t) => {
  const patient = await createRuntime({ limits: { gapSeconds: 1e9 } });
  const harness = await Harness.create('audiorate', { input: caps(), runtime: patient });
  t.teardown(() => harness.dispose());
  const pushed = harness.push(new MediaBuffer(new Float32Array(1), { pts: 1e8 * SECOND }));
  await harness.pull();
  await harness.pushEvent({ type: 'flush-start' });
  t.equal(await pushed, 'flushing');
});
