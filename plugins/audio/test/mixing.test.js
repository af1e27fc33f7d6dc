import { createRuntime, MediaBuffer, MILLISECOND, SECOND, Segment } from '@padlink/core';
import { viewAs } from '@padlink/plugin-sdk';
import { Harness, TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { idle } from '../../../test/support/idle.js';

const runtime = await createRuntime();
const caps = (format = 'S16LE', channels = 1) =>
  `audio/x-raw, format=${format}, layout=interleaved, rate=8000, channels=${channels}`;
/** A square wave so slow that it stays at one level. */
const level = (volume, rest = '') =>
  `audiotestsrc wave=square freq=0.001 samplesperbuffer=100 volume=${volume} ${rest}`;

/** A pipeline whose element `out` is watched. `runs()` gives its samples as [value, count] pairs. */
async function watch(t, line) {
  const pipeline = await runtime.launch(line);
  const buffers = [];
  t.teardown(() => pipeline.dispose());
  pipeline.get('out').sinkPads[0].peer.addProbe({ buffer: (buffer) => void buffers.push(buffer) });
  const runs = () => {
    const found = [];
    for (const sample of buffers.flatMap(({ data }) => [...viewAs(Int16Array, data)])) {
      if (found.at(-1)?.[0] === sample) found.at(-1)[1]++;
      else found.push([sample, 1]);
    }
    return found;
  };
  return { pipeline, buffers, runs };
}

const mixer = (properties = '') => `audiomixer name=m ${properties} ! ${caps()} ! fakesink name=out`;
const message = (pipeline, type) => new Promise((resolve) => pipeline.bus.on(type, resolve));

t.test('audiomixer adds inputs of any format, until the longest ends', async (t) => {
  const { pipeline, runs } = await watch(
    t,
    `${mixer('sink_1::volume=0.5')} ${level(0.25, 'num-buffers=3')} ! m. ${level(0.25, 'num-buffers=5')} ! ${caps('F32LE', 2)} ! m.`,
  );
  for (const round of ['first', 'again']) {
    await pipeline.run();
    t.same(runs().slice(-2).flat(), [12288, 300, 4096, 200], round);
  }
  t.equal(pipeline.get('m').getProperty('sink_1::volume'), 0.5);
  t.throws(() => pipeline.get('m').set({ 'sink_0::volume': 11 }), /from 0 to 10/);
});

t.test('audiomixer clips, mutes, and takes both branches of a tee without queues', async (t) => {
  const line = (properties) => `${mixer(properties)} ${level(0.75, 'num-buffers=4')} ! tee name=t ! m. t. ! m.`;
  for (const [properties, value] of Object.entries({ '': 32767, 'sink_0::mute=true': 24576 })) {
    const { pipeline, runs } = await watch(t, line(properties));
    await pipeline.run();
    t.same(runs(), [[value, 400]]);
  }
});

t.test('audiomixer places buffers by running time, ignores jitter and fills holes', async (t) => {
  const harness = await Harness.create('audiomixer', { input: caps(), runtime });
  const push = (value, pts) => harness.push(new MediaBuffer(new Int16Array(8).fill(value), { pts }));
  await harness.pushEvent({ type: 'segment', segment: new Segment({ start: SECOND, base: MILLISECOND }) });
  await push(1, SECOND);
  await push(2, SECOND + 3 * MILLISECOND);
  await push(3, SECOND + 100 * MILLISECOND);
  await harness.pushEvent({ type: 'gap', pts: SECOND + 101 * MILLISECOND, duration: MILLISECOND });
  const samples = (await harness.end()).flatMap(({ data }) => [...viewAs(Int16Array, data)]);
  t.same([...[1, 2, 3].map((value) => samples.indexOf(value)), samples.length], [8, 16, 808, 824]);
  await harness.dispose();
});

t.test('audiomixer waits for inputs whose pads appear with the media', async (t) => {
  const file = `filesrc location="${import.meta.dirname}/fixtures/tone.wav" ! decodebin`;
  const { pipeline, buffers } = await watch(t, `audiomixer name=m ! fakesink name=out ${file} ! m. ${file} ! m.`);
  t.same(
    pipeline.get('m').sinkPads.map(({ peer }) => peer !== undefined),
    [false, false],
  );
  await pipeline.run();
  const twice = await watch(t, `${file} ! volume volume=2 ! fakesink name=out`);
  await twice.pipeline.run();
  t.ok(Buffer.concat(buffers.map(({ data }) => data)).equals(Buffer.concat(twice.buffers.map(({ data }) => data))));
});

t.test('audiomixer says what to do about a second rate', async (t) => {
  const line = `audiomixer name=m ! fakesink ${level(1)} ! ${caps()} ! m. ${level(1)} ! audio/x-raw, rate=44100 ! m.`;
  await t.rejects((await runtime.launch(line)).run(), { code: 'negotiation' });
});

t.test('a seek moves every input of audiomixer, and segment seeks loop without a seam', async (t) => {
  const { pipeline, buffers, runs } = await watch(t, `${mixer()} ${level(0.25)} ! m. ${level(0.25)} ! queue ! m.`);
  await pipeline.pause();
  buffers.length = 0;
  const done = message(pipeline, 'segment-done');
  await pipeline.seek(2 * SECOND, { stop: 2 * SECOND + 105 * MILLISECOND, segment: true });
  t.match([buffers[0], pipeline.position], [{ pts: 2 * SECOND, discont: true }, 2 * SECOND]);
  const ended = message(pipeline, 'eos');
  await pipeline.play();
  await done;
  await pipeline.seek(SECOND, { stop: SECOND + 55 * MILLISECOND, flush: false });
  await ended;
  t.same([runs(), buffers.at(-1).pts], [[[16384, 1280]], SECOND + 50 * MILLISECOND]);
});

t.test('in a live pipeline audiomixer goes on without an input that is silent', async (t) => {
  const { pipeline, buffers, runs } = await watch(t, `${mixer()} ${level(0.25, 'is-live=true')} ! m.`);
  const clock = new TestClock();
  const silent = pipeline.get('m').requestPad('sink_%u');
  await pipeline.useClock(clock).play();
  for (await idle(); buffers.length < 10; await idle()) clock.advance(MILLISECOND);
  t.same(runs(), [[8192, 800]]);
  t.equal(pipeline.get('m').query({ type: 'latency' }).min, 22.5 * MILLISECOND);
  pipeline.get('m').releasePad(silent);
});

for (const [name, codes] of Object.entries({
  alawenc: [0xd5, 0x55, 0xfa, 0x7a, 0xaa, 0x2a],
  mulawenc: [0xff, 0x7f, 0xce, 0x4e, 0x80, 0x00],
})) {
  t.test(`${name} gives G.711's codes`, async (t) => {
    const harness = await Harness.create(name, { input: caps(), runtime });
    await harness.push(Int16Array.of(0, -1, 1000, -1000, 32767, -32768));
    const [{ data, pts, duration }] = await harness.end();
    t.same([[...data], pts, duration], [codes, 0, 750_000]);
    t.match(harness.caps.toString(), /law, rate=\(int\)8000, channels=\(int\)1/);
    await harness.dispose();
  });
}
