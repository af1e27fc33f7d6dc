import { createRuntime, Element, MediaBuffer, MILLISECOND, SECOND, Segment } from '@padlink/core';
import { AudioFilter, element, FLOAT_AUDIO, viewAs } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const RATE = 8000;
const MONO = `audio/x-raw, format=F32LE, layout=interleaved, rate=${RATE}, channels=1`;
const GREY = 'video/x-raw, format=I420, width=16, height=16, framerate=30/1';
/** A square wave so slow that it stays at one level. */
const STEADY = 'audiotestsrc name=src wave=square freq=0.001 volume=1 samplesperbuffer=1000 num-buffers=8';
const RISE = [
  [0, 0],
  [SECOND, 1],
];

/** Uses no base class, and knows nothing of curves. */
const Plain = element({
  name: 'plain',
  klass: 'Filter',
  description: 'Notes its properties',
  sink: 'ANY',
  src: 'ANY',
  properties: {
    level: { min: -10, max: 10, description: 'A number' },
    count: { type: 'int', min: 0, max: 1000, description: 'A whole number' },
    label: { description: 'Text' },
    seen: { type: 'int', readOnly: true, description: 'A report' },
    size: { type: 'int', readAtStart: true, description: 'A setting' },
  },
})(
  class extends Element {
    level = 0;
    count = 0;
    label = '';
    seen = 0;
    size = 0;
    changes = 0;
    src = this.addSrcPad('src');
    sink = this.addSinkPad('sink', {
      chain: (buffer) => this.src.push(Object.assign(buffer, { meta: { level: this.level, count: this.count } })),
    });
    propertyChanged() {
      this.changes++;
    }
  },
);

async function harnessOf(t, subject, input = 'application/x-test') {
  const harness = await Harness.create(subject, { runtime, input });
  t.teardown(() => harness.dispose());
  return harness;
}

/** The values that buffers at these times, in seconds, meet. */
async function valuesAt(harness, times, name = 'level') {
  for (const time of times) await harness.push(new MediaBuffer(Buffer.alloc(1), { pts: Math.floor(time * SECOND) }));
  return harness.buffers.splice(0).map(({ meta }) => Math.round(meta[name] * 1e4) / 1e4);
}

/** Runs a line after `prepare`, and gives its bytes, buffer by buffer, and its formats. */
async function run(line, prepare) {
  const pipeline = await runtime.launch(`${line} ! fakesink name=out`);
  const [buffers, formats] = [[], []];
  pipeline.get('out').sinkPads[0].peer.addProbe({
    buffer: ({ data }) => void buffers.push(Buffer.from(data)),
    event: ({ type, caps }) => void (type === 'caps' && formats.push(caps)),
  });
  await prepare(pipeline);
  await pipeline.run();
  return { buffers, formats, samples: () => [...viewAs(Float32Array, Buffer.concat(buffers))] };
}

const worst = (samples, wanted) => samples.reduce((most, each, i) => Math.max(most, Math.abs(each - wanted(i))), 0);
const inSeconds = (...points) => points.map(([time, value]) => [time * SECOND, value]);

t.test('each kind of curve gives its values to an element that knows nothing of them', async (t) => {
  const harness = await harnessOf(t, Plain);
  const points = inSeconds([1, 0], [2, 4], [3, 4], [5, 0]);
  const times = [0, 1.5, 2, 2.5, 4, 9];
  const eighths = [0, 0.125, 0.25, 0.5, 0.75, 1];
  const CURVES = [
    [points, times, [0, 2, 4, 4, 2, 0]],
    [{ points, mode: 'none' }, times, [0, 0, 4, 4, 4, 0]],
    [{ points, mode: 'monotonic' }, times, [0, 2.5, 4, 4, 2.5, 0]],
    [{ points: inSeconds([0, 0], [1, 1], [2, 0]), mode: 'cubic' }, [0.5, 1, 1.5], [0.6875, 1, 0.6875]],
    [{ points: inSeconds([1, 3]), mode: 'cubic' }, [0, 2], [3, 3]],
    [inSeconds([0, 0], [1, 1], [1, 5], [2, 6]), [0.5, 1, 1.5], [0.5, 5, 5.5]],
    [{ wave: 'sine', amplitude: 2, offset: 3 }, eighths, [3, 4.4142, 5, 3, 1, 3]],
    [{ wave: 'square', timeshift: SECOND / 4 }, eighths, [1, 1, -1, -1, 1, 1]],
    [{ wave: 'saw', frequency: 2 }, eighths, [1, 0.5, 0, 1, 0, 1]],
    [{ wave: 'triangle' }, eighths, [0, 0.5, 1, 0, -1, 0]],
    [(time) => (time / SECOND - 1) * 20, [0, 1.25, 3], [-10, 5, 10]],
  ];
  for (const [curve, at, wanted] of CURVES) {
    harness.element.control('level', curve);
    t.same(await valuesAt(harness, at), wanted, JSON.stringify(curve));
  }
});

t.test('a step falls on its frame although timestamps are rounded, and whole numbers are rounded', async (t) => {
  const harness = await harnessOf(t, Plain);
  const frames = Array.from({ length: 30 }, (_, i) => i);
  const times = frames.map((i) => i / 30);
  harness.element.control('count', { points: inSeconds(...frames.map((i) => [i / 30, i + 0.4])), mode: 'none' });
  t.same(await valuesAt(harness, times, 'count'), frames);
});

t.test('a curve follows stream time through seeks and in reverse, quietly, until it is removed', async (t) => {
  const harness = await harnessOf(t, Plain);
  const { element: plain } = harness;
  plain.watchProperties();
  plain.on('notify', () => t.fail('a listener was told'));
  plain.control('level', inSeconds([0, 0], [10, 10]));
  await harness.pushEvent({ type: 'segment', segment: new Segment({ start: 100 * SECOND, time: 5 * SECOND }) });
  t.same(await valuesAt(harness, [100, 101, 101]), [5, 6, 6]);
  t.equal(plain.changes, 2, 'the same value again is no change');
  await harness.pushEvent({ type: 'segment', segment: new Segment({ rate: -1, stop: 4 * SECOND }) });
  t.same(await valuesAt(harness, [3, 2]), [3, 2]);
  t.ok(plain.isControlled('level'));
  t.notOk(plain.control('level', undefined).isControlled());
  t.same(await valuesAt(harness, [1]), [2]);
  t.notOk(harness.messages.some(({ type }) => type === 'property-notify'));
});

t.test('what cannot work is refused', async (t) => {
  const harness = await harnessOf(t, Plain);
  const REFUSED = [
    ['label', RISE, /label of plain cannot follow a curve: it is not a number/],
    ['seen', RISE, /read-only/],
    ['size', RISE, /only at the start/],
    ['levle', RISE, /no property "levle"/],
    ['nothing::level', RISE, /no pad or child/],
    ['level', [[0, 11]], /a point at 11, outside the range from -10 to 10/],
    ['level', [], /needs points/],
    ['level', [[0, NaN]], /needs points/],
    ['level', RISE.toReversed(), /in order of time/],
    ['level', { points: RISE, mode: 'bezier' }, /use one of none, linear/],
    ['level', { wave: 'sine', freq: 2 }, /has no "freq"/],
    ['level', { wave: 'sine', frequency: 0 }, /frequency above 0/],
    ['level', 3, /must be points, a wave or a function/],
  ];
  for (const [name, curve, message] of REFUSED) t.throws(() => harness.element.control(name, curve), message);
  t.throws(() => harness.pipeline.control('latency', RISE), /it is a bin/);
  harness.element.control('level', () => NaN);
  await t.rejects(valuesAt(harness, [2]), /the curve for level of plain gave NaN at 2 s/);
});

t.test('sound follows a curve sample by sample', async (t) => {
  const LINES = {
    'src::volume': `${STEADY} ! ${MONO}`,
    'it::volume': `${STEADY} ! ${MONO} ! volume name=it`,
    'it::sink_0::volume': `${STEADY} ! ${MONO} ! audiomixer name=it`,
  };
  for (const [path, line] of Object.entries(LINES)) {
    const samples = (await run(line, (pipeline) => pipeline.control(path, RISE))).samples();
    t.equal(samples.length, RATE);
    t.ok(worst(samples, (i) => i / RATE) < 1e-6, path);
  }
  const panned = await run(`${STEADY} ! ${MONO} ! audiopanorama name=it`, (all) => all.control('it::panorama', RISE));
  t.ok(worst(panned.samples(), (i) => (1 + ((i % 2 ? 1 : -1) * (i >> 1)) / RATE) / 2) < 1e-6, 'panorama');
});

t.test('an AudioFilter follows a curve in short blocks, also if it is async', async (t) => {
  for (const result of [undefined, Promise.resolve()]) {
    const properties = { gain: { description: 'The factor' } };
    const Gain = element({ name: 'gain', klass: 'Filter/Audio', description: 'Scales', caps: FLOAT_AUDIO, properties })(
      class extends AudioFilter {
        gain = 1;
        process(samples) {
          for (let i = 0; i < samples.length; i++) samples[i] *= this.gain;
          return result;
        }
      },
    );
    const harness = await harnessOf(t, Gain, MONO);
    harness.element.control('gain', RISE);
    await harness.push(new MediaBuffer(new Float32Array(RATE - 1).fill(1), { pts: 0 }));
    t.ok(worst(viewAs(Float32Array, (await harness.pull()).data), (i) => i / RATE) < 32 / RATE);
  }
});

t.test('an element on a worker follows points, and refuses a function', async (t) => {
  const { samples } = await run(`${STEADY} ! ${MONO} ! volume name=it worker=true`, (pipeline) => {
    t.throws(() => pipeline.control('it::volume', () => 1), /give points or a wave/);
    pipeline.control('it::volume', RISE);
  });
  t.ok(worst(samples(), (i) => i / RATE) < 1e-6);
});

t.test('a layer of a compositor moves with each frame, on a canvas that keeps its size', async (t) => {
  const line = `videotestsrc pattern=white num-buffers=8 ! ${GREY} ! queue ! compositor name=mix background=black`;
  const { buffers, formats } = await run(line, (pipeline) =>
    pipeline
      .get('mix')
      .pad('sink_0')
      .control('xpos', inSeconds([0, 0], [1, 60])),
  );
  t.same(
    buffers.map((bytes) => bytes.findIndex((luma) => luma > 128)),
    [0, 2, 4, 6, 8, 10, 12, 14],
  );
  t.equal(formats.length, 1);
});

t.test('a curve waits for its pad, and goes when that is released', async (t) => {
  const mixer = await runtime.make('audiomixer');
  const pad = mixer.control('sink_0::volume', RISE).requestPad('sink_0');
  t.ok(pad.isControlled('volume'));
  mixer.releasePad(pad);
  t.notOk(mixer.isControlled());
});

t.test('a crop that pans asks nothing of upstream and keeps its format', async (t) => {
  const harness = await harnessOf(t, 'videocrop right=8', GREY.replace('I420', 'GRAY8'));
  const step = (time) => Math.round(time / MILLISECOND);
  harness.element.control('left', step).control('right', (time) => 8 - step(time));
  const asked = harness.upstreamEvents.length;
  const columns = Uint8Array.from({ length: 256 }, (_, i) => i % 16);
  for (let i = 0; i < 4; i++) await harness.push(new MediaBuffer(columns.slice(), { pts: i * MILLISECOND }));
  t.same(
    harness.buffers.map(({ data }) => data[0]),
    [0, 1, 2, 3],
  );
  t.equal(harness.upstreamEvents.length, asked);
  t.equal(harness.events.filter(({ type }) => type === 'caps').length, 1);
});
