import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createRuntime, SECOND, Structure } from '@padlink/core';
import t from 'tap';
import { padlink } from '../../test/support/command.js';
import { bareRuntime, Filter, launch, TICK } from '../../test/support/elements.js';
import { writePlugin } from '../../test/support/packages.js';

/** Adds `amount` to each tick, a buffer late, and does what `mishap` says at the third. */
const ADDER = `
import { threadId } from 'node:worker_threads';
const properties = {
  amount: { type: 'int', description: 'x' },
  mishap: { values: ['none', 'throw', 'exit', 'crash'], description: 'x' },
  thread: { type: 'int', readOnly: true, description: 'x' },
};
export const Adder = sdk.element({ name: 'adder', klass: 'Filter', description: 'x', caps: 'ANY', properties })(
  class extends sdk.Transform {
    amount = 1;
    mishap = 'none';
    thread = threadId;
    transformCaps(caps) {
      return caps.intersect(sdk.Caps.parse('test/ticks, size=[ 5, 50 ]'));
    }
    configure() {
      const duration = this.sink.queryPeer({ type: 'duration', format: 'time' });
      this.post({ type: 'element', structure: new sdk.Structure('seen', { duration, share: 0.5 }) });
    }
    transform(buffer) {
      if (buffer.data[0] === 2 && this.mishap === 'throw') throw new sdk.MediaError('corrupt', 'bad tick', { details: { at: 2 } });
      if (buffer.data[0] === 2 && this.mishap === 'exit') process.exit(7);
      if (buffer.data[0] === 2 && this.mishap === 'crash') return new Promise(() => setImmediate(() => JSON.parse('{')));
      buffer.writable()[0] += this.amount;
      buffer.meta = { via: [...(buffer.meta?.via ?? []), this.name] };
      const held = this.drain();
      this.held = buffer;
      return held;
    }
    drain() {
      return [this.held, this.flush()][0];
    }
    flush() {
      this.held = undefined;
    }
    srcEvent(event) {
      if (event.type === 'custom') this.amount = event.structure.number('amount');
      return event.type === 'custom' || super.srcEvent(event);
    }
  },
);`;

const folder = t.testdir();
const plugin = writePlugin(join(folder, 'adder'), 'adder', ADDER);
const runtime = await bareRuntime({ pluginPath: [plugin], cache: join(folder, 'cache') });

t.test('an element on a worker does what it does on the main thread', async (t) => {
  const outcome = async (worker) => {
    const line = `ticks count=20 ! adder name=a worker=${worker} ! adder name=b amount=10 worker=${worker} ! test/ticks, size=[ 7, 9 ] ! collect name=out sync=false`;
    const { pipeline, posted } = await launch(t, line, runtime);
    const metas = [];
    pipeline.get('b').srcPads[0].addProbe({ buffer: ({ meta, pts }) => void metas.push([pts, meta]) });
    await pipeline.pause();
    const threads = ['a', 'b'].map((name) => pipeline.get(name).getProperty('thread'));
    await pipeline.run();
    const { seen, formats } = pipeline.get('out');
    const messages = posted('element').map(({ source, structure }) => `${source.name} ${structure}`);
    return [new Set([0, ...threads]).size, { seen, formats, metas, messages: messages.sort() }];
  };
  const [[one, local], [three, remote]] = [await outcome(false), await outcome(true)];
  t.same([one, three, local.seen.length, local.seen[0], local.formats], [1, 3, 20, 11, ['test/ticks, size=(int)7']]);
  t.same(remote, local);
});

t.test('seeks, queries, events and properties cross, and it can play again', async (t) => {
  const { pipeline } = await launch(
    t,
    'ticks count=50 ! adder name=a worker=true ! collect name=out sync=false',
    runtime,
  );
  const [adder, out] = [pipeline.get('a'), pipeline.get('out')];
  await pipeline.pause();
  t.same([adder.factoryName, adder.klass, pipeline.duration], ['adder', 'Filter', 5 * SECOND]);
  t.ok(await pipeline.sendEvent({ type: 'custom', structure: new Structure('tune', { amount: 100 }) }));
  for (const tick of [30, 10, 47]) await pipeline.seek(tick * TICK);
  t.equal(pipeline.position, 47 * TICK);
  await pipeline.run();
  t.same(out.seen.splice(0), [147, 148, 149], 'nothing from before the flush comes out');
  await pipeline.pause();
  adder.set({ amount: 5 });
  await pipeline.seek(49 * TICK);
  await pipeline.run();
  t.same([out.seen, adder.amount], [[54], 5]);
});

t.test("an element's error, and the death of its thread, fail the pipeline", async (t) => {
  const errors = {
    throw: { code: 'corrupt', message: /^bad tick$/, details: { at: 2 }, element: /^\/pipeline\d+\/a$/ },
    exit: { message: 'the thread of a has died, with the exit code 7' },
    crash: { message: /^the thread of a has died: .*JSON/ },
  };
  for (const [mishap, error] of Object.entries(errors)) {
    const line = `ticks count=99 ! adder name=a worker=true mishap=${mishap} ! collect sync=false`;
    const { pipeline, posted } = await launch(t, line, runtime);
    await t.rejects(pipeline.run(), error);
    t.equal(posted('error').length, 1);
  }
});

t.test('a class from no plugin is found by its module, and what cannot run on a worker is refused', async (t) => {
  const bare = await createRuntime({ application: false, cache: false, env: {} });
  const module = pathToFileURL(join(plugin, 'index.js'));
  const adder = await bare.make((await import(module)).Adder, { worker: module });
  await adder.setState('ready');
  t.not(adder.getProperty('thread'), 0);
  await adder.setState('null');
  await t.rejects(runtime.make(Filter, { worker: true }), /in no plugin package.*set worker to the URL of the module/);
  await t.rejects(runtime.make('collect', { worker: module }), /collect cannot run on a worker: it is a sink/);
  await t.rejects(runtime.make('adder', { worker: 'often' }), /must be true, false or the file: URL/);
});

t.test('the command gives the same pictures with filters on workers, and exits by itself', async (t) => {
  const line = (worker) =>
    `-q videotestsrc num-buffers=9 pattern=ball ! videoflip method=clockwise worker=${worker} ! videobalance hue=0.3 worker=${worker} ! fdsink`;
  const [local, remote] = await Promise.all(
    [false, true].map((worker) => padlink(['launch', ...line(worker).split(' ')])),
  );
  t.same([remote.code, remote.stderr, remote.bytes.length > 0, remote.bytes.equals(local.bytes)], [0, '', true, true]);
});
