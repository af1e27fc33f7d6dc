import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Caps, createRuntime, SECOND } from '@padlink/core';
import { ByteSource, Condition, Element, MediaBuffer, Segment } from '@padlink/plugin-sdk';
import { TestClock } from '@padlink/plugin-sdk/testing';
import fc from 'fast-check';
import t from 'tap';
import { ROOT, SAMPLE } from '../../../test/support/command.js';
import { sendRange, serve } from '../../../test/support/server.js';
import { isPending, range, rig, runtime, settle } from './rig.js';

const folder = t.testdir();
const tempTemplate = join(folder, 'spool-XXXXXX');

async function buffering(t, properties) {
  const clock = new TestClock();
  const parts = await rig(t, 'queue2', { useBuffering: true, ...properties }, await createRuntime({ clock }));
  const percents = [];
  parts.pipeline.bus.on('buffering', ({ percent }) => percents.push(percent));
  const taken = async () => (await settle(), percents.splice(0));
  return { ...parts, clock, taken, drain: (await parts.output()).hold(), feed: await parts.input() };
}

t.test('it buffers from below the low watermark to the high one, and again after a flush', async (t) => {
  const { feed, drain, element, taken } = await buffering(t, { maxSizeBuffers: 10, highWatermark: 0.5 });
  await feed.push(0);
  t.equal((await taken()).at(-1), 0);
  await feed.push(...range(1, 8));
  t.same(await taken(), [20, 40, 60, 80, 100]);
  t.equal(element.currentLevelBuffers, 7);
  drain.hold(false);
  t.same(await taken(), [0]);
  drain.hold();
  await feed.push(...range(8, 15));
  t.equal((await taken()).at(-1), 100);
  await feed.flush();
  t.same(await taken(), [0]);
  await feed.push(0);
  await feed.event({ type: 'eos' });
  t.equal((await taken()).at(-1), 100, 'the end is 100');
  drain.hold(false);
  t.same(await taken(), [], 'and stays so');
});

t.test('it does not wait for a level that it cannot reach', async (t) => {
  const ways = {
    'downstream has had enough': ({ drain }) => (drain.hold(false).flow = 'eos'),
    'nothing comes and nothing is taken': ({ clock }) => clock.advance(2 * SECOND),
    'buffering is turned off': ({ element }) => element.set({ useBuffering: false }),
    'it has no limits': ({ element }) => element.set({ maxSizeBuffers: 0, maxSizeBytes: 0, maxSizeTime: 0 }),
  };
  for (const [way, act] of Object.entries(ways)) {
    const parts = await buffering(t);
    await parts.feed.push(0, 1);
    await parts.taken();
    act(parts);
    t.equal((await parts.taken()).at(-1), 100, way);
  }
});

t.test('it posts nothing once it is told to stop', async (t) => {
  const { pipeline, feed, taken } = await buffering(t, { maxSizeBuffers: 2 });
  await feed.push(0, 1, 2);
  await taken();
  await pipeline.setState('ready');
  t.same(await taken(), []);
});

t.test('a slow stream of bytes is buffered by time, with its rate and the time left', async (t) => {
  const { feed, clock, element, taken } = await buffering(t, { maxSizeBuffers: 0, highWatermark: 1 });
  await feed.event({ type: 'segment', segment: new Segment({ format: 'bytes' }) });
  const receive = async (hundredths) => {
    for (let count = 0; count < hundredths; count++) {
      clock.advance(SECOND / 100);
      await feed.src.push(new MediaBuffer(Buffer.alloc(160)));
    }
  };
  await receive(100);
  await settle();
  const { percent, inputRate, timeLeft } = element.query({ type: 'buffering' });
  t.same([Math.round(percent / 10), Math.round(inputRate / 1000), Math.round((timeLeft / SECOND) * 5)], [5, 16, 5]);
  await receive(110);
  t.equal((await taken()).at(-1), 100);
});

t.test('bytes that wait further down count, so a reader that takes them all causes no pause', async (t) => {
  const clock = new TestClock();
  const { pipeline, element, input, output } = await rig(
    t,
    'queue',
    { maxSizeBuffers: 0 },
    await createRuntime({ clock }),
  );
  const drain = (await output()).hold();
  const buffer = await pipeline.runtime.make('queue2', { useBuffering: true });
  const feed = await input();
  feed.unlink(element);
  pipeline.add(buffer);
  feed.link(buffer).link(element);
  await buffer.syncStateWithParent();
  await feed.event({ type: 'segment', segment: new Segment({ format: 'bytes' }) });
  const percents = [];
  pipeline.bus.on('buffering', ({ percent }) => percents.push(percent));
  const receive = async (tenths) => {
    for (let count = 0; count < tenths; count++) {
      clock.advance(SECOND / 10);
      await feed.src.push(new MediaBuffer(Buffer.alloc(1600)));
      await settle();
    }
  };
  await receive(40);
  t.same([percents.indexOf(100), buffer.currentLevelBytes], [percents.length - 1, 0], 'it reaches 100 once');
  drain.hold(false);
  await settle();
  clock.advance(5 * SECOND);
  await settle();
  t.equal(percents.at(-1), 0, 'until they run out');
  drain.hold();
  await receive(10);
  t.equal(Math.round(percents.at(-1) / 50), 1, 'and an outage does not make a little look like enough');
});

/** Has random access to `bytes`, and never answers for the offsets from `stallsFrom` to `stallsTo`. */
class Remote extends ByteSource {
  reads = [];
  stallsFrom = Infinity;
  seekable = true;

  get length() {
    return this.bytes.length;
  }

  async read(offset, size, signal) {
    this.reads.push(offset);
    if (offset >= this.stallsFrom && offset < this.stallsTo)
      await new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    return this.bytes.subarray(offset, offset + Math.min(size, 9999));
  }
}

class Puller extends Element {
  offered = new Condition();
  sink = this.addSinkPad('sink', { chain: () => 'error', pull: () => (this.offered.notify(), true) });

  async read(offset, size) {
    const result = await this.sink.pullRange(offset, size);
    return result === 'eos' ? Buffer.alloc(0) : result.data;
  }
}

const NUMBERS = Buffer.from(Uint32Array.from({ length: 1_500_001 }, (_, index) => index).buffer);

async function pulling(t, properties, remote) {
  const pipeline = await runtime.launch('queue2 name=queue');
  const [source, puller] = [Object.assign(new Remote(), { bytes: NUMBERS, ...remote }), new Puller()];
  const queue = pipeline.get('queue').set({ useBuffering: true, useRateEstimate: false, ...properties });
  pipeline.add(source, puller);
  source.link(queue).link(puller);
  t.teardown(() => pipeline.dispose());
  await Promise.all([puller.offered.wait(), pipeline.setState('paused')]);
  return { source, queue, puller };
}

t.test('any reads give the right bytes, from memory or from the temporary file', async (t) => {
  const reads = fc.array(fc.tuple(fc.nat(NUMBERS.length + 9), fc.integer({ min: 1, max: 3e5 })), {
    minLength: 60,
    maxLength: 60,
  });
  const [spans] = fc.sample(reads, { seed: 6, numRuns: 1 });
  for (const [properties, remote] of [
    [{ maxSizeBytes: 1e5 }],
    [{ tempTemplate }],
    [{ tempTemplate }, { seekable: false }],
  ]) {
    const { puller } = await pulling(t, properties, remote);
    const wrong = [];
    for (const [offset, size] of [...spans, [5, 5.5e6], [NUMBERS.length - 1, 9], [NUMBERS.length, 9]])
      if (!(await puller.read(offset, size)).equals(NUMBERS.subarray(offset, offset + size))) wrong.push(offset);
    t.same([wrong, readdirSync(folder)], [[], []], 'and the file has no name');
  }
});

t.test('it reads ahead to its limit, and leaves a stalled place for the one that is wanted', async (t) => {
  const { source, queue, puller } = await pulling(t, { maxSizeBytes: 1 << 16 }, { stallsFrom: 1e6, stallsTo: 2e6 });
  await settle();
  t.same([queue.currentLevelBytes, queue.query({ type: 'buffering' }).percent], [1 << 16, 100]);
  t.ok(Math.max(...source.reads) < 1 << 16);
  const stalled = puller.sink.pullRange(1.5e6, 4);
  await settle();
  t.equal(queue.query({ type: 'buffering' }).percent, 0);
  t.equal((await puller.read(4e6, 4)).readUInt32LE(), 1e6);
  t.equal(await stalled, 'flushing');
});

t.test('after a look at the end, it goes on from where the reader was', async (t) => {
  const { source, puller } = await pulling(t, { maxSizeBytes: 1 << 16 });
  await puller.read(0, 1 << 17);
  await puller.read(NUMBERS.length - 9, 9);
  await settle();
  t.ok(source.reads.includes(11 << 14));
});

async function digest(line, { prepare, using = runtime } = {}) {
  const pipeline = await using.launch(`${line} ! fakesink name=out signal-handoffs=true`);
  const [hash, percents] = [createHash('md5'), []];
  pipeline.get('out').on('handoff', ({ data }) => hash.update(data));
  pipeline.bus.on('buffering', ({ percent }) => percents.push(percent));
  await prepare?.(pipeline);
  await pipeline.run();
  return [hash.digest('hex'), percents.at(-1) ?? 100];
}

t.test('files play and seek through it as they do from disk', async (t) => {
  const seek = (...args) => ({ prepare: (pipeline) => pipeline.pause().then(() => pipeline.seek(...args)) });
  const indexLast = join(ROOT, 'plugins/libav/test/fixtures/index-last.m4a');
  for (const [path, time] of [
    [SAMPLE, 3 * SECOND],
    [indexLast, SECOND / 10],
  ]) {
    const bytes = readFileSync(path);
    const ranged = await serve(t, (request, response) => sendRange(request, response, bytes));
    const plain = await serve(t, (_, response) => response.write(bytes, () => response.end()));
    const spooling = `temp-template="${tempTemplate}"`;
    const cases = [
      ['parsebin ! audio/mpeg', seek(time)],
      ['identity', seek(99, { format: 'bytes' })],
    ];
    for (const [rest, seeking] of cases) {
      const fromDisk = `filesrc location="${path}" ! ${rest}`;
      const from = ({ url }, options = '') =>
        `httpsrc location=${url} ! queue2 use-buffering=true ${options} ! ${rest}`;
      t.same(await digest(from(plain)), await digest(fromDisk));
      for (const line of [from(ranged), from(ranged, spooling), from(plain, spooling)])
        t.same(await digest(line, seeking), await digest(fromDisk, seeking), line.replace(/.*queue2/, ''));
    }
  }
  const line = `filesrc location="${SAMPLE}" ! typefind`;
  t.same(
    await digest(line.replace('!', '! queue2 !')),
    await digest(line),
    'a peer may take a pull and ask for pushes',
  );
});

t.test('a spool that is too large, or cannot be made, is an error that says so', async (t) => {
  const using = await createRuntime({ limits: { spoolBytes: 1000 } });
  for (const source of [`filesrc location="${SAMPLE}"`, 'fakesrc sizetype=fixed'])
    await t.rejects(
      digest(`${source} ! queue2 temp-template="${tempTemplate}"`, { using }),
      /PADLINK_LIMITS=spool-bytes/,
    );
  await t.rejects(
    digest(`fakesrc ! queue2 temp-template="${folder}/no/XXXXXX"`),
    /cannot be stored in .*no: .*temp-template/,
  );
  await t.rejects(digest('fakesrc ! queue2 temp-template=plain'), /needs XXXXXX/);
});

t.test('a ring takes data past the limits until it is full, in memory or a file, and loses none', async (t) => {
  for (const settings of [{}, { tempTemplate }]) {
    const { feed, drain, element, taken } = await buffering(t, {
      maxSizeBuffers: 2,
      ringBufferMaxSize: 20,
      ...settings,
    });
    const block = (index) => new MediaBuffer(Buffer.alloc(3, index), { pts: index * SECOND, duration: SECOND });
    await feed.src.push(block(0));
    await taken();
    for (const index of range(1, 8)) await feed.src.push(block(index));
    t.equal((await taken()).at(-1), 100);
    t.equal(element.query({ type: 'buffering' }).mode, 'timeshift');
    const blocked = feed.src.push(block(8));
    t.ok(await isPending(blocked));
    drain.hold(false);
    await blocked;
    for (const index of range(9, 40)) await feed.src.push(block(index));
    await drain.until(39);
    t.same(
      drain.buffers.map(({ data, pts }) => [...data, pts / SECOND]),
      range(0, 40).map((index) => Array(4).fill(index)),
    );
  }
});

t.test('the buffering query gives the times that wait', async (t) => {
  const { feed, element, taken } = await buffering(t);
  await feed.event({ type: 'caps', caps: Caps.parse('audio/x-raw') });
  await feed.push(...range(0, 6));
  await taken();
  const ranges = [{ start: 0.1 * SECOND, stop: 0.6 * SECOND }];
  t.match(element.query({ type: 'buffering' }), { mode: 'live', format: 'time', ranges });
});
