import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { buffer as collect } from 'node:stream/consumers';
import { pipeline as pipe } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import t from 'tap';

const runtime = await createRuntime();
const fixture = (name) => join(import.meta.dirname, '../../libav/test/fixtures', name);
const MONO = 'audio/x-raw, format=S16LE, layout=interleaved, rate=1000, channels=1';
const DECODE = '! decodebin ! audioconvert !';

async function launch(t, line) {
  const pipeline = await runtime.launch(line);
  t.teardown(() => pipeline.dispose());
  return { pipeline, src: pipeline.find('in'), sink: pipeline.find('out') };
}

const between = (t, middle = '!') => launch(t, `appsrc name=in ${middle} appsink name=out`);

async function samplesOf(sink) {
  const samples = [];
  for await (const sample of sink) samples.push(sample);
  return samples;
}

async function output({ pipeline, sink }) {
  const [samples] = await Promise.all([samplesOf(sink), pipeline.run()]);
  return Buffer.concat(samples.map(({ data }) => data));
}

const decodedFile = async (t, name) =>
  output(await launch(t, ['filesrc', `location=${fixture(name)}`, ...DECODE.split(' '), 'appsink', 'name=out']));

async function decoded(t, input) {
  const rig = await between(t, DECODE);
  rig.src.set({ input });
  return output(rig);
}

function* pieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function turns(count = 20) {
  while (count-- > 0) await nextTurn();
}

t.test('pieces of any size decode the same as the file', async (t) => {
  for (const name of ['tone.flac', 'tone.mp3', 'tone.ogg']) {
    const [bytes, expected] = [readFileSync(fixture(name)), await decodedFile(t, name)];
    t.ok(expected.length > 0);
    for (const size of [1, 997, 1 << 20])
      t.ok(expected.equals(await decoded(t, pieces(bytes, size))), `${name} by ${size}`);
  }
});

t.test('an MP4 with its index at the end plays from anything that can seek', async (t) => {
  const [bytes, expected] = [readFileSync(fixture('index-last.m4a')), await decodedFile(t, 'index-last.m4a')];
  const stingy = { size: bytes.length, read: async (offset) => bytes.subarray(offset, offset + 100) };
  for (const input of [bytes, new Uint8Array(bytes).buffer, new Blob([bytes]), stingy])
    t.ok(expected.equals(await decoded(t, input)));
});

t.test('every kind of sequence is read', async (t) => {
  const chunks = () => [Buffer.from('ab'), new Uint8Array(), Uint16Array.of(0x6463), new MediaBuffer(Buffer.from('e'))];
  const generate = async function* () {
    yield* chunks();
  };
  for (const input of [chunks(), generate(), Readable.from(chunks()), ReadableStream.from(chunks())]) {
    const rig = await between(t);
    rig.src.set({ input });
    t.equal(String(await output(rig)), 'abcde');
  }
});

t.test('Node and web streams pipe in and out', async (t) => {
  const bytes = Buffer.from(Array.from({ length: 500_000 }, (_, index) => index % 251));
  const node = await between(t);
  const web = await between(t);
  const [first, second] = await Promise.all([
    collect(node.sink.toNodeStream()),
    collect(web.sink.toWebStream()),
    pipe(pieces(bytes, 999), node.src.toNodeStream()),
    ReadableStream.from(pieces(bytes, 999)).pipeTo(web.src.toWebStream()),
    node.pipeline.run(),
    web.pipeline.run(),
  ]);
  t.ok(first.equals(bytes) && second.equals(bytes));
});

t.test('a reader that waits holds up the writer, and leaving the loop ends the run', async (t) => {
  const { pipeline, src, sink } = await between(t, 'max-buffers=3 !');
  let [made, released] = [0, false];
  const endless = function* () {
    try {
      for (;;) yield Buffer.of(made++);
    } finally {
      released = true;
    }
  };
  src.set({ input: endless() });
  sink.set({ maxBuffers: 2 });
  const running = pipeline.run();
  for await (const { data } of sink) {
    await turns();
    t.ok(made - data[0] <= 7);
    if (data[0] === 9) break;
  }
  await running;
  t.ok(released);
});

t.test('leaving one branch leaves the others running', async (t) => {
  const { pipeline, sink } = await launch(
    t,
    'fakesrc num-buffers=900 ! tee name=t ! queue ! appsink name=out t. ! queue ! appsink name=all',
  );
  const rest = Promise.all([samplesOf(pipeline.get('all')), pipeline.run()]);
  for await (const sample of sink) if (sample) break;
  t.equal((await rest)[0].length, 900);
});

t.test('with drop, the newest buffers are kept, and can be read after the run', async (t) => {
  const { pipeline, src, sink } = await between(t);
  src.set({ input: pieces(Buffer.from('abcdef'), 1) });
  sink.set({ drop: true, maxBuffers: 2 });
  await pipeline.run();
  t.equal(String(await collect(sink.toNodeStream())), 'ef');
  src.set({ input: [Buffer.from('again')] });
  await pipeline.run();
  t.equal(String((await sink.pull()).data), 'again');
});

t.test('raw bytes are cut into timed frames, and caps change in order', async (t) => {
  const { pipeline, src, sink } = await between(t);
  const reused = Buffer.alloc(3, 1);
  await src.set({ caps: MONO }).push(reused);
  await src.push(reused.fill(2));
  await src.set({ caps: 'video/x-raw, format=GRAY8, width=4, height=1, framerate=10/1' }).push(Buffer.alloc(8));
  src.end();
  await pipeline.run();
  t.same(
    (await samplesOf(sink)).map(({ data, pts, duration, caps }) => [
      data.toString('hex'),
      pts / 1e6,
      duration / 1e6,
      caps.first.name,
    ]),
    [
      ['0101', 0, 1, 'audio/x-raw'],
      ['01020202', 1, 2, 'audio/x-raw'],
      ['00000000', 3, 100, 'video/x-raw'],
      ['00000000', 103, 100, 'video/x-raw'],
    ],
  );
});

t.test('data that ends inside a frame is delivered, and then fails the reader', async (t) => {
  const { pipeline, src, sink } = await between(t);
  src.set({ caps: MONO, input: Buffer.alloc(5) });
  await pipeline.setState('playing');
  t.equal((await sink.pull()).size, 4);
  await t.rejects(sink.pull(), { code: 'truncated', message: /1 bytes into a frame of 2/ });
});

t.test('the caps of appsink choose the format, and a paused seek shows its sample', async (t) => {
  const { pipeline, sink } = await launch(
    t,
    'videotestsrc ! appsink name=out caps=video/x-raw,format=RGB,width=8,height=2',
  );
  await pipeline.pause();
  await pipeline.seek(2 * SECOND);
  t.same([sink.prerolled.pts, sink.prerolled.size], [2 * SECOND, 48]);
  await pipeline.play();
  t.equal((await sink.pull()).pts, 2 * SECOND);
  await pipeline.seek(SECOND);
  t.equal((await sink.pull()).pts, SECOND);
});

t.test('a live source needs no data to play, and stamps what arrives', async (t) => {
  const { pipeline, src, sink } = await between(t, 'is-live=true !');
  await pipeline.play();
  await src.push(Buffer.of(1));
  t.type((await sink.pull()).pts, 'number');
});

t.test('finishing the stream sends what was pushed, and wants no more', async (t) => {
  const { pipeline, src, sink } = await between(t);
  await pipeline.setState('playing');
  for (let count = 0; count < 50; count++) await src.push(Buffer.of(count));
  pipeline.endStream();
  t.equal(await src.push(Buffer.of(0)), false);
  t.equal((await samplesOf(sink)).length, 50);
});

t.test('a run that finishes at its signal keeps what a stalled input gave', async (t) => {
  const { pipeline, src, sink } = await between(t);
  const [input, controller] = [new PassThrough(), new AbortController()];
  src.set({ input });
  input.write('so far');
  const running = pipeline.run({ signal: controller.signal, finish: true });
  t.equal(String((await sink.pull()).data), 'so far');
  controller.abort();
  await running;
  t.same([await sink.pull(), input.destroyed], [undefined, true]);
});

t.test('an input that breaks fails the run and the reader', async (t) => {
  const cause = new Error('cable cut');
  const cases = {
    'destroyed before the start': () => [new PassThrough().destroy(cause)],
    'destroyed silently': (stream = new PassThrough()) => [stream, () => stream.destroy()],
    'a web stream': (controller) => [
      new ReadableStream({ start: (own) => (controller = own) }),
      () => controller.error(cause),
    ],
    text: () => [['words']],
  };
  for (const [name, make] of Object.entries(cases)) {
    const { pipeline, src, sink } = await between(t, DECODE);
    const [input, sever] = make();
    src.set({ input });
    const failures = [pipeline.run(), sink.pull()].map((promise) => t.rejects(promise, { code: 'read' }, name));
    await turns();
    sever?.();
    await Promise.all(failures);
  }
});

t.test('a stream that is destroyed while the pipeline is full fails the run', async (t) => {
  const endless = () =>
    new Readable({
      read() {
        this.push(Buffer.alloc(1000));
      },
    });
  const cases = {
    input: ({ src }, stream = endless()) => (src.set({ input: stream }), () => stream.destroy()),
    'Node writer': ({ src }, stream = src.toNodeStream()) => (endless().pipe(stream), () => stream.destroy()),
    'web writer': ({ src }, writer = src.toWebStream().getWriter()) => {
      for (let count = 0; count < 400; count++) writer.write(Buffer.of(1)).catch(() => {});
      return () => writer.abort().catch(() => {});
    },
    'Node reader':
      ({ sink }, stream = sink.toNodeStream()) =>
      () =>
        stream.destroy(),
    'web reader':
      ({ sink }, stream = sink.toWebStream()) =>
      () =>
        stream.cancel(),
  };
  for (const [name, attach] of Object.entries(cases)) {
    for (const early of [false, true]) {
      const rig = await between(t);
      const sever = attach(rig);
      if (early) await Promise.all([sever(), turns()]);
      const failure = t.rejects(rig.pipeline.run(), { code: name.endsWith('reader') ? 'write' : 'read' }, name);
      await turns();
      if (!early) sever();
      await failure;
    }
  }
});

t.test('an input that never delivers is let go of at an abort', async (t) => {
  const never = () => new Promise(() => {});
  const stream = new PassThrough();
  let cancelled = false;
  const web = new ReadableStream({ cancel: () => (cancelled = true) });
  for (const input of [
    stream,
    web,
    { [Symbol.asyncIterator]: () => ({ next: never, return: never }) },
    { size: 9, read: never },
  ]) {
    const { pipeline, src, sink } = await between(t, DECODE);
    const controller = new AbortController();
    src.set({ input });
    const failures = [
      t.rejects(pipeline.run({ signal: controller.signal }), { name: 'AbortError' }),
      t.rejects(sink.pull(), { code: 'state-change' }),
    ];
    while (src.state !== 'paused' && src.state !== 'playing') await nextTurn();
    await turns();
    controller.abort();
    await Promise.all(failures);
  }
  t.ok(stream.destroyed && cancelled);
});

t.test("another element's error reaches a waiting push, a writable and a reader", async (t) => {
  const { pipeline, src, sink } = await launch(
    t,
    'appsrc name=in ! appsink name=out filesrc location=/no/such ! fakesink',
  );
  const pushes = Array.from({ length: 20 }, () => src.push(Buffer.alloc(1 << 18)));
  const waits = [Promise.all(pushes), sink.pull(), once(src.toNodeStream(), 'close'), pipeline.run()];
  await Promise.all(waits.map((promise) => t.rejects(promise, { code: 'not-found' })));
});

t.test('a pull can be aborted without losing data, and a wrong input is refused', async (t) => {
  const { pipeline, src, sink } = await between(t);
  t.throws(() => src.set({ input: {} }), /must be bytes/);
  await pipeline.setState('playing');
  const controller = new AbortController();
  const aborted = t.rejects(sink.pull({ signal: controller.signal }), { name: 'AbortError' });
  controller.abort();
  await src.push(Buffer.of(7));
  t.equal((await sink.pull()).data[0], 7);
  t.throws(() => src.set({ input: [] }), /stop in before/);
  await aborted;
});

t.test('max-bytes bounds tiny pushes too', async (t) => {
  const { src } = await launch(t, 'appsrc name=in max-buffers=0 leaky-type=upstream ! fakesink');
  for (let count = 0; count < 6000; count++) await src.push(Buffer.of(1));
  t.ok(src.currentLevelBytes > 4000 && src.currentLevelBytes < 4500, `it holds ${src.currentLevelBytes}`);
});
