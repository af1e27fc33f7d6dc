import { setImmediate as settle } from 'node:timers/promises';
import { Caps, createRuntime, MediaBuffer, MILLISECOND, Segment } from '@padlink/core';
import { AudioSink, element, Element, Pipeline, rawAudioCaps } from '@padlink/plugin-sdk';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';

// At this rate a frame lasts a millisecond, which is the unit of every time below.
const mono = (format = 'S16LE') =>
  Caps.parse(`audio/x-raw, format=${format}, layout=interleaved, rate=1000, channels=1`);
const PERIOD = 10;
const ramp = (first, length) => Array.from({ length }, (_, index) => first + index);
const repeat = (value, length) => Array(length).fill(value);

/** Takes a period of samples at a time, as a sound card does. */
class FakeOutput {
  latency = 5 * MILLISECOND;
  queue = [];
  played = [];
  paused = true;
  closed = false;
  #credit = 0;

  constructor(info) {
    this.info = info;
  }

  get queued() {
    return this.queue.length;
  }

  write(frames) {
    for (let at = 0; at < frames.length; at += this.info.bytesPerSample)
      this.queue.push(this.info.format === 'U8' ? frames[at] : frames.readInt16LE(at));
  }

  setPaused(paused) {
    this.paused = paused;
  }

  discard() {
    this.queue = [];
  }

  close() {
    this.closed = true;
  }

  tick(speed) {
    if (this.paused || this.closed || (this.#credit += speed) < PERIOD) return;
    this.#credit -= PERIOD;
    this.played.push(...this.queue.splice(0, PERIOD));
  }
}

const FakeSink = element({ name: 'fakeaudiosink', klass: 'Sink/Audio', description: 'Test', caps: rawAudioCaps() })(
  class extends AudioSink {
    outputs = [];

    openOutput(info) {
      this.outputs.push(new FakeOutput(info));
      return this.outputs.at(-1);
    }
  },
);

class Feeder extends Element {
  src = this.addSrcPad('src', { queries: { latency: () => this.latency } });
}

const runtimeClock = new TestClock();
const runtime = await createRuntime({ clock: runtimeClock });

/** A playing pipeline whose device runs at `speed`. With `follow`, the pipeline is on the runtime's clock. */
async function start(t, { speed = 1, follow = false, format, segment, properties = {} } = {}) {
  const [pipeline, sink, feeder] = [await runtime.make(Pipeline), await runtime.make(FakeSink), new Feeder()];
  const messages = [];
  pipeline.bus.syncHandler = (message) => void messages.push(message.type);
  pipeline.useClock(follow ? runtimeClock : undefined).add(feeder, sink.set(properties));
  feeder.link(sink);
  t.teardown(() => pipeline.dispose());
  await pipeline.setState('playing');
  let sent = Promise.resolve();
  const rig = {
    pipeline,
    sink,
    feeder,
    messages,
    get output() {
      return sink.outputs.at(-1);
    },
    get time() {
      return pipeline.runningTime / MILLISECOND;
    },
    event: (event) => void (sent = sent.then(() => feeder.src.pushEvent(event))),
    push(time, samples, type = Int16Array) {
      const info = { pts: time * MILLISECOND, duration: samples.length * MILLISECOND };
      sent = sent.then(() => feeder.src.push(new MediaBuffer(type.from(samples), info)));
    },
    /** Pushes samples whose values are their times plus one. */
    pushRamp(from, to) {
      for (let time = from; time < to; time += 20) rig.push(time, ramp(time + 1, 20));
    },
    async run(duration, each) {
      await settle();
      for (let step = 0; step < duration; step++) {
        for (const output of sink.outputs) output.tick(speed);
        runtimeClock.advance(MILLISECOND);
        await settle();
        each?.();
      }
    },
  };
  rig.event({ type: 'stream-start', stream: { id: 'test', type: 'audio' } });
  rig.event({ type: 'caps', caps: mono(format) });
  rig.event({ type: 'segment', segment: new Segment(segment) });
  return rig;
}

function near(t, actual, expected, tolerance, name) {
  t.ok(Math.abs(actual - expected) <= tolerance, `${name}: ${actual} is within ${tolerance} of ${expected}`);
}

t.test('plays every sample, and posts EOS only when the last has been heard', async (t) => {
  const rig = await start(t);
  rig.pushRamp(0, 400);
  rig.event({ type: 'eos' });
  await rig.run(400);
  t.notOk(rig.messages.includes('eos'));
  await rig.run(20);
  t.ok(rig.messages.includes('eos'));
  t.same(rig.output.played, ramp(1, 400));
  await rig.pipeline.dispose();
  t.ok(rig.output.closed);
});

for (const speed of [0.98, 1.02]) {
  t.test(`the clock smoothly follows a device that runs at ${speed} of its rate`, async (t) => {
    const rig = await start(t, { speed });
    rig.pushRamp(0, 4000);
    await rig.run(100);
    const steps = [];
    let last = rig.time;
    await rig.run(3000, () => steps.push(-last + (last = rig.time)));
    t.equal(rig.pipeline.clock, rig.sink.provideClock());
    near(t, rig.time, rig.output.played.length, 2 * PERIOD, 'running time');
    t.ok(steps.every((step) => step > 0.9 && step < 1.1));
    t.same(rig.output.played, ramp(1, rig.output.played.length));
  });
}

for (const speed of [0.995, 1.005]) {
  t.test(`a device that runs at ${speed} of its rate is held to another clock without a jump`, async (t) => {
    const rig = await start(t, { speed, follow: true });
    rig.pushRamp(0, 13_000);
    await rig.run(12_000);
    const { played } = rig.output;
    near(t, played.at(-1), rig.time, 25, 'the sample that plays');
    t.ok(played.slice(1).every((sample, index) => Math.abs(sample - played[index] - 1) <= 1));
  });
}

t.test('the clock stands until a device that is slow to start has begun', async (t) => {
  const rig = await start(t);
  rig.pushRamp(0, 400);
  await rig.run(0);
  Object.assign(rig.output, { starting: true, paused: true });
  await rig.run(80, () => rig.time);
  t.equal(rig.time, 0);
  Object.assign(rig.output, { starting: false, paused: false });
  await rig.run(40, () => rig.time);
  near(t, rig.time, 40, PERIOD, 'running time');
});

t.test('the clock runs before the first sample, through an underrun and after EOS', async (t) => {
  const rig = await start(t);
  rig.event({ type: 'gap', pts: 0, duration: 300 * MILLISECOND });
  await rig.run(50);
  t.equal(rig.time, 50);
  rig.pushRamp(300, 400);
  await rig.run(300);
  near(t, rig.output.played.at(-1), 350, PERIOD, 'the sample that plays');
  await rig.run(650);
  near(t, rig.time, 1000, PERIOD, 'after the underrun');
  rig.event({ type: 'eos' });
  await rig.run(500);
  t.ok(rig.messages.includes('eos'));
  near(t, rig.time, 1500, PERIOD, 'after EOS');
});

t.test('after a long underrun it drops what is too late, and the clock waits for the rest', async (t) => {
  const rig = await start(t);
  rig.pushRamp(0, 100);
  await rig.run(1000);
  rig.pushRamp(100, 2000);
  let [last, backwards] = [rig.time, false];
  await rig.run(600, () => (backwards ||= last > (last = rig.time)));
  t.notOk(backwards);
  t.ok(rig.output.played[100] > 700);
  near(t, rig.output.played.at(-1), rig.time, 15, 'the sample that plays');
});

t.test('ignores jitter, fills a hole with silence and drops an overlap', async (t) => {
  const rig = await start(t);
  rig.push(0, ramp(1, 50));
  rig.push(53, ramp(51, 50));
  rig.push(98, ramp(101, 50));
  rig.push(250, ramp(251, 100));
  rig.push(280, ramp(281, 40));
  rig.push(320, ramp(321, 80));
  await rig.run(420);
  t.same(rig.output.played, [...ramp(1, 150), ...repeat(0, 100), ...ramp(251, 150)]);
});

t.test('the silence of an unsigned format is the middle of its range', async (t) => {
  const rig = await start(t, { format: 'U8' });
  rig.push(0, repeat(1, 10), Uint8Array);
  rig.push(100, repeat(2, 10), Uint8Array);
  await rig.run(120);
  t.same(rig.output.played, [...repeat(1, 10), ...repeat(128, 90), ...repeat(2, 10)]);
});

t.test('plays only the samples inside the segment', async (t) => {
  const rig = await start(t, { segment: { start: 30 * MILLISECOND, stop: 75 * MILLISECOND } });
  rig.pushRamp(0, 100);
  await rig.run(100);
  t.same(rig.output.played, ramp(31, 45));
});

t.test('a pause loses nothing, even while it drains', async (t) => {
  const rig = await start(t);
  rig.pushRamp(0, 600);
  rig.event({ type: 'eos' });
  for (const [duration, played] of [
    [200, 200],
    [300, 500],
  ]) {
    await rig.run(duration);
    await rig.pipeline.pause();
    await rig.run(700);
    t.equal(rig.output.played.length, played);
    near(t, rig.time, played, PERIOD, 'running time');
    t.notOk(rig.messages.includes('eos'));
    await rig.pipeline.play();
  }
  await rig.run(120);
  t.same(rig.output.played, ramp(1, 600));
  t.ok(rig.messages.includes('eos'));
});

t.test('a flush discards what is queued, and playing starts again with the first new sample', async (t) => {
  const rig = await start(t);
  rig.pushRamp(0, 400);
  await rig.run(100);
  const before = rig.pipeline.clock.now();
  await rig.feeder.src.pushEvent({ type: 'flush-start' });
  rig.event({ type: 'flush-stop', resetTime: true });
  rig.event({ type: 'segment', segment: new Segment({ start: 5000 * MILLISECOND }) });
  rig.pushRamp(5000, 5400);
  await rig.run(200);
  t.same(rig.output.played, [...ramp(1, 100), ...ramp(5001, 200)]);
  near(t, rig.time, 200, PERIOD, 'running time');
  near(t, (rig.pipeline.clock.now() - before) / MILLISECOND, 200, PERIOD, 'the clock');
});

t.test('plays out one format before it opens the next', async (t) => {
  const rig = await start(t);
  rig.pushRamp(0, 300);
  rig.event({ type: 'caps', caps: mono('U8') });
  rig.push(300, ramp(1, 200), Uint8Array);
  await rig.run(550);
  t.match(rig.sink.outputs, [{ closed: true }, { closed: false }]);
  t.same(
    rig.sink.outputs.map(({ played }) => played),
    [ramp(1, 300), ramp(1, 200)],
  );
});

t.test('resamples to the rate of the segment', async (t) => {
  const fast = await start(t, { segment: { rate: 2 } });
  fast.pushRamp(0, 400);
  await fast.run(220);
  t.same(
    fast.output.played,
    ramp(1, 200).map((sample) => 2 * sample),
  );
  const slow = await start(t, { segment: { rate: 0.5 } });
  slow.push(0, [10, 20]);
  slow.push(2, [30, 40]);
  await slow.run(20);
  t.same(slow.output.played, [5, 10, 15, 20, 25, 30, 35, 40]);
});

t.test('plays frames last first in reverse', async (t) => {
  const rig = await start(t, { segment: { rate: -1, stop: 100 * MILLISECOND } });
  rig.push(50, ramp(1, 50));
  await rig.run(100);
  t.same(rig.output.played, ramp(1, 50).toReversed());
  t.equal(rig.time, 100);
});

t.test('without sync it ignores timestamps, and the device sets the pace', async (t) => {
  const rig = await start(t, { properties: { sync: false, bufferTime: 50_000 } });
  for (let index = 0; index < 20; index++) rig.push(index * 1000, ramp(index * 20 + 1, 20));
  let most = 0;
  await rig.run(400, () => (most = Math.max(most, rig.output.queued)));
  t.ok(most <= 70);
  t.same(rig.output.played, ramp(1, 400));
});

t.test('adds what it queues, and its processing deadline, to the latency of a live source', async (t) => {
  const rig = await start(t);
  rig.feeder.latency = { live: true, min: 20 * MILLISECOND, max: Infinity };
  await rig.run(0);
  t.same(rig.sink.query({ type: 'latency' }), { live: true, min: 245 * MILLISECOND, max: Infinity });
});
