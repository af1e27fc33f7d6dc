import { Caps, createRuntime, MILLISECOND, SECOND } from '@padlink/core';
import { AudioDeviceSink, AudioInfo, element, rawAudioCaps } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { RingInput } from '../.build/audio/ring/input.js';
import { RingOutput } from '../.build/audio/ring/output.js';
import { CapturePump, PlaybackPump } from '../.build/audio/ring/pumps.js';
import { RingBuffer, STATE_BYTES } from '../.build/audio/ring/ring-buffer.js';

// A frame is a byte and lasts a millisecond, which is the unit of every time below.
const MONO = 'audio/x-raw, format=U8, layout=interleaved, rate=1000, channels=1';
const ramp = (first, length) => Array.from({ length }, (_, index) => (first + index) % 256);

/** A card with a buffer of 40 frames, and its pump, both on a clock that the test moves. */
function rig(Pump, capacity) {
  const capture = Pump === CapturePump;
  const sizes = { rate: 1000, bytesPerFrame: 1, periodFrames: 10, bufferFrames: 40, unpaced: false };
  const [state, samples] = [STATE_BYTES, capacity].map((size) => new SharedArrayBuffer(size));
  const ring = new RingBuffer({ ...sizes, state, samples });
  const card = {
    ...sizes,
    time: 0,
    buffer: [],
    played: [],
    state: 'standing',
    transfer(bytes) {
      if (card.state === 'standing') card.state = 'running';
      const frames = Math.min(bytes.length, capture ? card.buffer.length : 40 - card.buffer.length);
      if (capture) bytes.set(card.buffer.splice(0, frames));
      else card.buffer.push(...bytes.subarray(0, frames));
      return frames;
    },
    status() {
      const { length } = card.buffer;
      return ['xrun', 'suspended'].includes(card.state) ? card.state : { buffered: length, delay: length };
    },
    reset: () => Object.assign(card, { state: 'standing', buffer: [] }),
  };
  const now = () => card.time * MILLISECOND;
  const pump = new Pump(ring, card, 'the card', now);
  const run = (duration, each = () => {}) => {
    for (const end = card.time + duration; card.time < end; card.time++) {
      pump.step();
      each();
      if (card.state !== 'running') continue;
      if (card.buffer.length === (capture ? 40 : 0)) card.state = 'xrun';
      else if (capture) card.buffer.push(card.time % 256);
      else card.played.push(card.buffer.shift());
    }
  };
  const write = (frames) => {
    const { head } = ring;
    ring.head = ring.transfer(head, head + frames.length, (bytes, at) => {
      bytes.set(frames.slice(at - head, at - head + bytes.length));
      return bytes.length;
    });
  };
  ring.setRunning(true);
  return { ring, card, run, write, input: new RingInput(ring, AudioInfo.fromCaps(Caps.parse(MONO)), now) };
}

t.test('playback starts once it has half a buffer, or has waited that long', async (t) => {
  const [short, long] = [rig(PlaybackPump, 200), rig(PlaybackPump, 200)];
  short.write(ramp(1, 5));
  long.write(ramp(1, 20));
  for (const { run } of [short, long]) run(20);
  t.same([short.card.played, long.card.played], [[], ramp(1, 20)]);
  short.run(10);
  t.same(short.card.played, ramp(1, 5));
});

t.test('each frame is played once through a pause, a suspend and an underrun, around the ring', async (t) => {
  const { ring, card, run, write } = rig(PlaybackPump, 130);
  write(ramp(1, 120));
  run(25);
  ring.setRunning(false);
  run(100);
  t.same([card.played.length, ring.report.position, card.state], [25, 25, 'standing']);
  ring.setRunning(true);
  run(30, () => card.played.length === 50 && card.time < 151 && (card.state = 'suspended'));
  run(200);
  write(ramp(121, 100));
  run(101);
  t.same(card.played, ramp(1, 220));
});

t.test('a flush drops what the ring and the card hold', async (t) => {
  const { ring, card, run, write } = rig(PlaybackPump, 200);
  write(ramp(1, 100));
  run(10);
  ring.floor = ring.head;
  ring.interrupt();
  write(ramp(201, 30));
  run(100);
  t.same(card.played, [...ramp(1, 10), ...ramp(201, 30)]);
});

t.test('the end of the sound counts as played only once the card has taken it', async (t) => {
  const { ring, card, run, input } = rig(PlaybackPump, 200);
  const output = new RingOutput({}, ring, input.info);
  output.write(Buffer.from(ramp(1, 30)));
  output.finish();
  run(25);
  // The card's clock is far behind the real one, by which all would have been played long ago.
  t.same([card.played.length, output.queued], [25, 1]);
  run(6);
  t.same([card.played.slice(0, 30), output.queued], [ramp(1, 30), 0]);
});

for (const Pump of [PlaybackPump, CapturePump]) {
  t.test(`${Pump.name} gives up on a card that hangs, but not over a pause or a stopped process`, async (t) => {
    const { ring, card, run, write } = rig(Pump, 100);
    ring.setRunning(false);
    write(ramp(1, 100));
    run(11_000);
    ring.setRunning(true);
    run(5);
    card.state = 'hung';
    run(1);
    card.time += 60_000;
    run(1);
    t.throws(() => run(11_000), { message: /^the card has not moved a sample for 10 s; reconnect it/ });
  });
}

t.test(
  'captured buffers carry the time of their capture, and an overrun or a suspend is a discontinuity',
  async (t) => {
    const { card, run, input } = rig(CapturePump, 40);
    const buffers = [];
    const read = () => input.ready && buffers.push(input.read(card.time * MILLISECOND, false, 0));
    run(35, read);
    run(200);
    run(50, read);
    card.state = 'suspended';
    run(25, read);
    for (const { pts, data } of buffers) t.same([...data], ramp(pts / MILLISECOND, 10));
    t.same(
      buffers.flatMap(({ pts, discont }) => (discont ? pts / MILLISECOND : [])),
      [0, 239, 285],
    );
  },
);

for (const speed of [0.998, 1.002]) {
  t.test(`captured timestamps follow a clock at ${speed} of the card's speed without a jump`, async (t) => {
    const { card, run, input } = rig(CapturePump, 40);
    const buffers = [];
    run(60_000, () => input.ready && buffers.push(input.read(card.time * speed * MILLISECOND, false, 0)));
    t.ok(Math.abs(buffers.at(-1).pts - 59.98 * speed * SECOND) < 10 * MILLISECOND);
    t.ok(buffers.slice(1).every(({ pts, discont }, at) => !discont && Math.abs(pts - buffers[at].pts - 1e7) < 1e5));
  });
}

t.test(
  "a driver's failure becomes one error, its device is closed once, and the next stream opens it anew",
  async (t) => {
    const source = `export function open(calls) {
    Atomics.add(calls, 0, 1);
    const transfer = () => { throw Object.assign(new Error('the cable is out'), { code: 'not-found' }); };
    const stream = { bufferFrames: 20, periodFrames: 10, transfer, status: () => ({ buffered: 0, delay: 0 }), close() {} };
    return { name: 'it', configure: () => stream, close: () => Atomics.add(calls, 1, 1) };
  }`;
    const calls = new Int32Array(new SharedArrayBuffer(8));
    const Failing = element({ name: 'failing', klass: 'Sink/Audio', description: 'Test', caps: rawAudioCaps() })(
      class extends AudioDeviceSink {
        get driver() {
          return { module: new URL(`data:text/javascript,${encodeURIComponent(source)}`), options: calls };
        }
      },
    );
    const harness = await Harness.create(Failing, {
      input: MONO,
      runtime: await createRuntime({ application: false }),
    });
    // A sink that waits for no device does not keep Node running, and the failure may come later than that.
    const keepAlive = setInterval(() => {}, 1000);
    t.teardown(() => clearInterval(keepAlive));
    await harness.push(new Uint8Array(100));
    await t.rejects(harness.pull(), { code: 'not-found', message: 'the cable is out' });
    await t.rejects(harness.push(new Uint8Array(100)), { code: 'not-found' });
    await harness.pipeline.setState('ready');
    t.equal(harness.messages.filter(({ type }) => type === 'error').length, 1);
    await harness.pipeline.setState('paused');
    await harness.dispose();
    t.same([...calls], [2, 2]);
  },
);

t.test(
  'a thread whose device was closed, or did not open, serves the next, and no two devices share one',
  async (t) => {
    const source = `import { threadId } from 'node:worker_threads';
    export function open(absent) {
      if (absent) throw new Error(String(threadId));
      return { name: 'it', caps: 'audio/x-raw, rate=' + threadId, close() {} };
    }`;
    const Telling = element({ name: 'telling', klass: 'Sink/Audio', description: 'Test', caps: rawAudioCaps() })(
      class extends AudioDeviceSink {
        absent = false;
        get driver() {
          return { module: new URL(`data:text/javascript,${encodeURIComponent(source)}`), options: this.absent };
        }
      },
    );
    const runtime = await createRuntime({ application: false });
    const [one, other] = [await runtime.make(Telling), await runtime.make(Telling)];
    const threadOf = (sink) => sink.setState('ready').then(() => sink.sinkPads[0].queryCaps().first.number('rate'));
    const first = await threadOf(one);
    await one.setState('null');
    await t.rejects(Object.assign(one, { absent: true }).setState('ready'), { message: String(first) });
    t.equal(await threadOf(other), first);
    t.not(await threadOf(Object.assign(one, { absent: false })), first);
    for (const sink of [one, other]) await sink.setState('null');
  },
);
