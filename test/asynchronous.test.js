import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createRuntime, SECOND } from '@padlink/core';
import {
  Aggregator,
  ByteSource,
  Caps,
  Decoder,
  Demuxer,
  element,
  Encoder,
  MediaBuffer,
  rawVideoCaps,
  Sink,
  Source,
  Transform,
  VideoFilter,
} from '@padlink/plugin-sdk';
import fc from 'fast-check';
import t from 'tap';
import { bareRuntime, Collect, TICK } from './support/elements.js';

const runtime = await createRuntime();
const bare = await bareRuntime();
const TICKS = Caps.parse('test/ticks, size=1');
const never = () => new Promise(() => {});

/** An element on a base class, whose hooks are abandoned after a millisecond. */
function define(Base, methods, options) {
  class Defined extends Base {
    get abandonAfter() {
      return SECOND / 1000;
    }
  }
  Object.assign(Defined.prototype, methods);
  return element({ name: 'defined', klass: 'Generic', description: 'Under test', caps: 'ANY', ...options })(Defined);
}

const CODEC = {
  configure() {
    this.setOutputCaps(TICKS);
  },
  decode(packet) {
    this.output(packet.share());
  },
  encode(frame) {
    this.output(frame.share());
  },
};
const MIXER = { pads: { 'sink_%u': { direction: 'sink', presence: 'request' } } };

/** For each hook, the steps of a pipeline in which it is `hook`. */
const PLACES = {
  'Element.open': (hook) => ['ticks', define(Sink, { open: hook })],
  'Element.start': (hook) => ['ticks', define(Sink, { start: hook })],
  'Transform.transform': (hook) => ['ticks', define(Transform, { transform: hook }), Collect],
  'Transform.transform, several at once': (hook) => [
    'ticks',
    define(Transform, { transform: hook }, { concurrency: 20 }),
    Collect,
  ],
  'Transform.drain': (hook) => ['ticks', define(Transform, { transform() {}, drain: hook }), Collect],
  'Decoder.configure': (hook) => ['ticks', define(Decoder, { ...CODEC, configure: hook }), Collect],
  'Decoder.decode': (hook) => ['ticks', define(Decoder, { ...CODEC, decode: hook }), Collect],
  'Decoder.drain': (hook) => ['ticks', define(Decoder, { ...CODEC, drain: hook }), Collect],
  'Encoder.encode': (hook) => ['ticks', define(Encoder, { ...CODEC, encode: hook }), Collect],
  'Encoder.finish': (hook) => ['ticks', define(Encoder, { ...CODEC, finish: hook }), Collect],
  'Sink.configure': (hook) => ['ticks', define(Sink, { render() {}, configure: hook })],
  'Sink.preroll': (hook) => ['ticks', define(Sink, { render() {}, preroll: hook })],
  'Sink.render': (hook) => ['ticks', define(Sink, { render: hook })],
  'Sink.finish': (hook) => ['ticks', define(Sink, { render() {}, finish: hook })],
  'Source.create': (hook) => [define(Source, { create: hook }), Collect],
  'ByteSource.read': (hook) => [define(ByteSource, { read: hook }), Collect],
  'Demuxer.readHeader': (hook) => ['ticks', define(Demuxer, { readHeader: hook }, { src: 'ANY' }), Collect],
  'Aggregator.aggregate': (hook) => [
    'ticks',
    define(Aggregator, { configure: () => TICKS, aggregate: hook }, MIXER),
    Collect,
  ],
};

for (const [place, stepsWith] of Object.entries(PLACES)) {
  t.test(`a stop does not wait for ${place}`, async (t) => {
    const stopWhile = async (wait) => {
      const stopper = new AbortController();
      let signal;
      const hook = (...args) => {
        signal = args.find((arg) => arg instanceof AbortSignal);
        setImmediate(() => stopper.abort(new Error('enough')));
        return wait(signal);
      };
      const pipeline = (await bare.pipeline(...stepsWith(hook))).useClock(null);
      const news = new Set();
      pipeline.bus.syncHandler = ({ type, error }) => void (error && news.add(`${type} ${error.details.hook}`));
      const { message } = await pipeline.run({ signal: stopper.signal }).catch((error) => error);
      return [message, signal.aborted, pipeline.state, ...news];
    };
    const rejects = (signal) => once(signal, 'abort').then(() => signal.throwIfAborted());
    t.same(await stopWhile(rejects), ['enough', true, 'null'], 'which rejects at its signal');
    const [outcome, abandoned] = [
      await stopWhile(never),
      place.startsWith('ByteSource') ? 'create' : /\.(\w+)/.exec(place)[1],
    ];
    t.same(outcome, ['enough', true, 'null', `warning ${abandoned}`], 'which never settles');
  });
}

for (const concurrency of [1, 3]) {
  t.test(
    `a seek goes on without a stalled call, whose late result never shows (concurrency ${concurrency})`,
    async (t) => {
      let answer;
      const transform = (buffer) =>
        buffer.data[0] === 1 ? new Promise((resolve) => (answer = () => resolve(buffer))) : buffer;
      const sink = await bare.make(Collect);
      const pipeline = (
        await bare.pipeline('ticks count=9', define(Transform, { transform }, { concurrency }), sink)
      ).useClock(null);
      await pipeline.play();
      while (!answer) await nextTurn();
      await pipeline.seek(6 * TICK);
      answer();
      await pipeline.run();
      t.same(sink.seen, [0, 6, 7, 8]);
    },
  );
}

t.test('what an abandoned start takes after all is let go', async (t) => {
  let finish;
  const calls = [];
  const slow = await bare.make(
    define(Sink, { start: () => new Promise((resolve) => (finish = resolve)), stop: () => calls.push('stop') }),
  );
  void slow.setState('paused');
  while (!finish) await nextTurn();
  await slow.setState('null');
  t.same(calls, []);
  finish();
  await nextTurn();
  t.same(calls, ['stop']);
});

t.test('any thenable is awaited', async (t) => {
  const later = (work) => ({ then: (resolve) => void setImmediate(() => resolve(work())) });
  const White = define(
    VideoFilter,
    { process: (pixels) => later(() => void pixels.fill(255)) },
    { caps: rawVideoCaps(['GRAY8']) },
  );
  const seen = [];
  const Slow = define(Sink, { render: (buffer) => later(() => void seen.push(buffer.data[0])) });
  await (await runtime.pipeline('videotestsrc num-buffers=2 pattern=black', White, Slow)).useClock(null).run();
  t.same(seen, [255, 255]);

  let count = 0;
  const Counter = define(
    Source,
    { create: () => later(() => (count < 2 ? new MediaBuffer(Buffer.of(count++)) : undefined)) },
    { caps: TICKS },
  );
  const Codec = (Base, hook) =>
    define(
      Base,
      {
        ...CODEC,
        [hook](buffer) {
          return later(() => CODEC.decode.call(this, buffer));
        },
      },
      { name: hook },
    );
  const sink = await bare.make(Collect);
  await (await bare.pipeline(Counter, Codec(Encoder, 'encode'), Codec(Decoder, 'decode'), sink)).useClock(null).run();
  t.same(sink.seen, [0, 1]);
});

t.test('with a concurrency, that many calls overlap, and buffers and events leave in order', async (t) => {
  const holds = async (concurrency, delays) => {
    let [running, most] = [0, 0];
    const transform = async (buffer) => {
      most = Math.max(most, ++running);
      for (let turn = 0; turn <= delays[buffer.data[0]]; turn++) await nextTurn();
      running--;
      return buffer.data[0] % 5 === 4 ? undefined : buffer;
    };
    const drain = () => new MediaBuffer(Buffer.of(100 + running));
    const sink = await bare.make(Collect, { async: false });
    const pipeline = await bare.pipeline(
      `ticks count=${delays.length}`,
      define(Transform, { transform, drain }, { concurrency }),
      sink,
    );
    await pipeline.useClock(null).run();
    const expected = [...[...delays.keys()].filter((index) => index % 5 !== 4), 100];
    return most === concurrency && String(sink.seen) === String(expected);
  };
  const delays = fc.array(fc.integer({ min: 2, max: 8 }), { minLength: 12, maxLength: 25 });
  await t.resolves(
    fc.assert(fc.asyncProperty(fc.integer({ min: 1, max: 4 }), delays, holds), { seed: 1, numRuns: 30 }),
  );
});

t.test(
  'with a concurrency, a failure of the last call still fails the run, and a live stream is given the time',
  async (t) => {
    const transform = async (buffer) => (buffer.data[0] === 4 ? Promise.reject(new Error('no model')) : buffer);
    const Model = define(Transform, { transform }, { concurrency: 4 });
    await t.rejects((await bare.pipeline('ticks', Model, Collect)).useClock(null).run(), /no model/);

    const model = await bare.make(Model);
    const pipeline = (await bare.pipeline('ticks is-live=true count=2', model, Collect)).useClock(null);
    t.teardown(() => pipeline.dispose());
    await pipeline.play();
    await pipeline.bus.pop({ types: ['eos'] });
    t.equal(model.query({ type: 'latency' }).min, 5 * TICK);
    t.throws(() => define(Sink, {}, { concurrency: 2 }), /only a Transform, AudioFilter or VideoFilter/);
    t.throws(() => define(Transform, {}, { concurrency: 0 }), /whole number from 1 to 1024/);
  },
);

for (const [Base, hook] of [
  [Decoder, 'decode'],
  [Encoder, 'encode'],
]) {
  t.test(`what ${hook} outputs from a callback goes on at once, in order, and never after a stop`, async (t) => {
    const callbacks = [];
    const methods = {
      ...CODEC,
      [hook](buffer) {
        const kept = buffer.share();
        callbacks.push(() => this.output(kept));
      },
    };
    const sink = await bare.make(Collect, { async: false });
    const source = await bare.make('ticks');
    const { create } = source;
    source.create = (signal) => (source.next < 4 ? create.call(source) : once(signal, 'abort').then(() => undefined));
    const pipeline = (await bare.pipeline(source, define(Base, methods), sink)).useClock(null);
    await pipeline.pause();
    while (callbacks.length < 4) await nextTurn();
    for (const callback of callbacks.splice(0, 3)) await (callback(), nextTurn());
    await pipeline.play();
    await nextTurn();
    t.same(sink.seen, [0, 1, 2]);
    await pipeline.dispose();
    t.doesNotThrow(callbacks[0]);
    t.equal(pipeline.error, undefined);
  });

  t.test(`what ${hook} outputs from before a seek never shows, and after the end is warned of`, async (t) => {
    const methods = {
      ...CODEC,
      flush() {
        setImmediate(() => this.output(new MediaBuffer(Buffer.of(99), { pts: 3 * TICK })));
      },
    };
    const [source, codec, sink] = await Promise.all([
      bare.make('ticks'),
      bare.make(define(Base, methods)),
      bare.make(Collect),
    ]);
    const { create } = source;
    source.create = () =>
      nextTurn()
        .then(nextTurn)
        .then(() => create.call(source));
    const pipeline = (await bare.pipeline(source, codec, sink)).useClock(null);
    t.teardown(() => pipeline.dispose());
    await pipeline.pause();
    await pipeline.seek(3 * TICK);
    await pipeline.play();
    await pipeline.bus.pop({ types: ['eos'] });
    t.same(sink.seen, [3, 4]);
    codec.output(new MediaBuffer(Buffer.of(5)));
    t.match(
      (await pipeline.bus.pop({ types: ['warning'], timeout: 0 })).error,
      /its drain must wait for the last callback/,
    );
  });
}
