import { Bin, Element, Structure } from '@padlink/core';
import { element } from '@padlink/plugin-sdk';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { Collect, crankUntil, DEADLINE, launch, TICK, Ticks } from '../../test/support/elements.js';

t.test('states change one step at a time, sinks first', async (t) => {
  const { pipeline, posted } = await launch(t, 'ticks name=a ! capsfilter name=b ! collect name=c');
  await pipeline.play();
  const changes = posted('state-changed');
  const own = changes.filter(({ source }) => source === pipeline);
  t.same(
    own.map(({ from, to }) => `${from}>${to}`),
    ['null>ready', 'ready>paused', 'paused>playing'],
  );
  t.same(
    changes.filter(({ to }) => to === 'playing').map(({ source }) => source.name),
    ['c', 'b', 'a', pipeline.name],
  );
});

t.test('a sink holds its first buffer until PLAYING', async (t) => {
  const { pipeline, posted } = await launch(t, 'ticks ! collect name=out sync=false');
  await pipeline.pause();
  t.same([pipeline.state, pipeline.get('out').seen, posted('async-done').length], ['paused', [], 1]);
  t.same([pipeline.position, pipeline.duration], [0, 5 * TICK]);
  await pipeline.run();
  t.same([pipeline.state, pipeline.get('out').seen], ['null', [0, 1, 2, 3, 4]]);
});

t.test('a pipeline is not PAUSED, let alone PLAYING, before its sinks have data', async (t) => {
  const { pipeline, next } = await launch(t, 'ticks ! capsfilter name=gate ! collect');
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  pipeline.get('gate').each = (buffer) => opened.then(() => buffer);
  t.equal(await pipeline.setState('playing'), 'async');
  t.equal(pipeline.state, 'ready');
  open();
  await next('async-done');
  await next('new-clock');
  await pipeline.play();
  t.equal(pipeline.state, 'playing');
});

t.test('buffers are rendered when the clock says, and paused time is not running time', async (t) => {
  const { pipeline, clock, next } = await launch(t, 'ticks ! collect name=out');
  const origin = clock.now();
  await pipeline.play();
  t.equal(await clock.crank(), origin + TICK);
  await clock.nextWait();
  clock.advance(TICK / 2);
  await pipeline.pause();
  clock.advance(100 * TICK);
  t.same([pipeline.runningTime, pipeline.position, pipeline.get('out').seen], [1.5 * TICK, 1.5 * TICK, [0, 1]]);
  await pipeline.play();
  t.equal(await clock.nextWait(), origin + 102 * TICK);
  await crankUntil(clock, next('eos'));
  t.equal(pipeline.runningTime, 5 * TICK, 'EOS waits for the end of the last buffer');
});

t.test('EOS is posted only in PLAYING, and once every sink has it', async (t) => {
  const { pipeline, clock, next, posted } = await launch(t, 'ticks count=0 ! collect ( ticks count=2 ! collect )');
  await pipeline.pause();
  await pipeline.play();
  t.equal(posted('eos').length, 0);
  await crankUntil(clock, next('eos'));
  t.same([posted('eos').map(({ source }) => source), posted('stream-start').length], [[pipeline], 1]);
});

t.test('removing the last unfinished sink releases EOS', async (t) => {
  const { pipeline, posted } = await launch(
    t,
    'ticks count=0 ! collect name=done ticks name=source ! collect name=slow',
  );
  await pipeline.play();
  await pipeline.get('source').setState('null');
  t.same([pipeline.get('done').ended, posted('eos').length], [true, 0]);
  const slow = pipeline.get('slow');
  pipeline.remove(slow);
  t.equal(posted('eos').length, 1);
  await slow.setState('null');
});

t.test('a live source does not preroll, and sinks allow for its latency', async (t) => {
  const { pipeline, clock, next } = await launch(t, 'ticks is-live=true count=2 ! collect name=out');
  t.equal(await pipeline.setState('paused'), 'no-preroll');
  await pipeline.play();
  await crankUntil(clock, next('eos'));
  t.same(
    [pipeline.get('out').seen, pipeline.pipelineLatency, pipeline.runningTime],
    [[0, 1], TICK + DEADLINE, 3 * TICK + DEADLINE],
  );
});

t.test('a failed change unwinds, and the pipeline can be used again', async (t) => {
  const { pipeline, posted } = await launch(t, 'ticks name=in ! collect name=out sync=false');
  pipeline.get('in').start = () => Promise.reject(new Error('no tape'));
  await t.rejects(pipeline.play(), { message: 'no tape', element: `/${pipeline.name}/in`, domain: 'core' });
  t.same([pipeline.state, pipeline.get('out').state, posted('error').length], ['ready', 'ready', 1]);
  delete pipeline.get('in').start;
  await pipeline.run();
  t.equal(pipeline.get('out').seen.length, 5);
});

t.test('stopping aborts a start that waits', async (t) => {
  const { pipeline, posted } = await launch(t, 'ticks name=in ! collect');
  const stopper = new AbortController();
  pipeline.get('in').start = (signal) =>
    new Promise((_, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason));
      stopper.abort(new Error('enough'));
    });
  await t.rejects(pipeline.run({ signal: stopper.signal }), /enough/);
  t.same([pipeline.state, posted('error')], ['null', []]);
});

t.test('a locked element keeps its state', async (t) => {
  const { pipeline } = await launch(t, 'ticks ! collect sync=false ticks name=spare');
  pipeline.get('spare').stateLocked = true;
  await pipeline.play();
  t.equal(pipeline.get('spare').state, 'null');
});

t.test('a flushing seek starts running time again, also after EOS', async (t) => {
  const { pipeline, clock, next } = await launch(t, 'ticks count=10 ! capsfilter ! collect name=out');
  await pipeline.play();
  await clock.crank();
  await clock.nextWait();
  await pipeline.seek(6 * TICK, { stop: 8 * TICK });
  t.same([pipeline.state, pipeline.runningTime, pipeline.position], ['playing', 0, 6 * TICK]);
  await crankUntil(clock, next('eos'));
  await pipeline.seek(8 * TICK, { rate: 2 });
  await crankUntil(clock, next('eos'));
  t.same([pipeline.get('out').seen, pipeline.runningTime], [[0, 1, 6, 7, 8, 9], TICK]);
});

t.test('segment seeks loop without a gap', async (t) => {
  const { pipeline, clock, next } = await launch(t, 'ticks ! collect name=out');
  await pipeline.pause();
  await pipeline.seek(TICK, { stop: 3 * TICK, segment: true });
  await pipeline.play();
  await crankUntil(clock, next('segment-done'));
  await pipeline.seek(TICK, { stop: 3 * TICK, flush: false });
  await crankUntil(clock, next('eos'));
  t.same([pipeline.get('out').seen, pipeline.runningTime], [[1, 2, 1, 2], 4 * TICK]);
});

t.test('a seek that cannot be done is refused', async (t) => {
  const { pipeline } = await launch(t, 'ticks ! collect');
  await t.rejects(pipeline.seek(0), /call pause\(\) or play\(\)/);
  await pipeline.pause();
  await t.rejects(pipeline.seek(-1), /start of 0 or more/);
  await t.rejects(pipeline.seek(0, { rate: -1, stop: TICK }), /cannot seek backwards/);
});

t.test('the most upstream provider gives the clock, and its loss brings a new choice', async (t) => {
  const { pipeline, runtime, next } = await launch(t, 'ticks name=in ! collect name=out');
  const [upstream, downstream] = [new TestClock(), new TestClock()];
  pipeline.get('in').provideClock = () => upstream;
  pipeline.get('out').provideClock = () => downstream;
  await pipeline.useClock(undefined).play();
  t.equal((await next('new-clock')).clock, upstream);
  delete pipeline.get('in').provideClock;
  pipeline.get('in').post({ type: 'clock-lost', clock: upstream });
  t.equal((await next('new-clock')).clock, downstream);
  t.not(runtime.clock, pipeline.clock);
});

t.test('without a clock it runs as fast as it can', async (t) => {
  const { pipeline } = await launch(t, 'ticks count=1000 ! collect name=out');
  await pipeline.useClock(null).run();
  t.equal(pipeline.get('out').seen.length, 1000);
});

t.test('endStream finishes an endless stream', async (t) => {
  const { pipeline } = await launch(t, 'ticks count=1000000000 ! capsfilter name=filter ! collect name=out sync=false');
  pipeline.get('filter').each = (buffer) => (buffer.data[0] === 3 && pipeline.endStream(), buffer);
  await pipeline.run();
  t.same(pipeline.get('out').seen, [0, 1, 2, 3]);
});

t.test('bins keep names unique, unlink what they take, and tell of elements at any depth', async (t) => {
  const { pipeline, runtime } = await launch(t);
  const [bin, source, sink] = await Promise.all([Bin, Ticks, Collect].map((type) => runtime.make(type)));
  const added = [];
  pipeline.on('deep-element-added', ({ name }) => added.push(name));
  source.link(sink);
  pipeline.add(bin);
  bin.add(source);
  t.same([source.pad('src').peer, added], [undefined, ['bin0', 'ticks0']]);
  t.throws(() => bin.add(sink.set({ name: 'ticks0' })), /name is taken/);
  t.throws(() => bin.add(pipeline), /would hold itself/);
  t.throws(() => pipeline.get('tick0'), /did you mean "ticks0"/);
  t.throws(() => pipeline.get('ticks0', 'collect'), /is a ticks, not a collect/);
});

t.test('the bus is bounded, keeps errors longest, and is flushed at NULL', async (t) => {
  const { pipeline } = await launch(t);
  const structure = new Structure('note');
  await pipeline.setState('ready');
  pipeline.postError(new Error('kept'));
  for (let count = 0; count < 5000; count++) pipeline.post({ type: 'application', structure });
  t.equal(pipeline.bus.peek().type, 'error');
  let held = 0;
  while (await pipeline.bus.pop({ timeout: 0 })) held++;
  t.equal(held, 1024);
  await t.rejects(pipeline.bus.pop({ signal: AbortSignal.abort() }), { name: 'AbortError' });
  const patient = pipeline.bus.pop({ timeout: Infinity });
  setTimeout(() => pipeline.post({ type: 'latency' }), 5);
  t.match(await patient, { type: 'latency' }, 'a timeout too long for a timer does not end at once');
  const waiting = pipeline.bus.pop({ types: ['eos'] });
  await pipeline.dispose();
  t.same([await waiting, pipeline.bus.peek()], [undefined, undefined]);
});

t.test('the bus can be read by iterating, by type with a timeout, and by listeners', async (t) => {
  const { pipeline } = await launch(t, 'ticks count=1 ! collect sync=false');
  const [heard, read] = [[], []];
  pipeline.bus.on('eos', ({ source }) => heard.push(source));
  await pipeline.play();
  for await (const message of pipeline.bus) {
    read.push(message);
    if (message.type === 'eos') await pipeline.dispose();
  }
  t.same([heard, read.at(-1).type], [[pipeline], 'eos']);
  t.ok(read.every(({ time, seqnum }, index) => seqnum > 0 && time >= (read[index - 1]?.time ?? 0)));
  await pipeline.setState('ready');
  t.equal(await pipeline.bus.pop({ types: ['eos'], timeout: 1 }), undefined);
});

t.test('a wrong declaration names the class and the mistake', async (t) => {
  const { runtime } = await launch(t);
  const options = { name: 'x', klass: 'Generic', description: 'x' };
  t.throws(() => element(options)(class Plain {}), /Plain is declared wrongly: it must extend Element/);
  t.throws(() => element(options)(class Capless extends Ticks {}), /Capless .* needs `caps` or `src`/);
  t.throws(() => element({ ...options, src: 'a/b,c' })(class extends Element {}), /bad caps/);
  const Untyped = element({ ...options, properties: { level: { description: 'x' } } })(
    class Untyped extends Element {},
  );
  t.throws(() => runtime.registry.register(Untyped), /property level of Untyped needs an initial value or a `type`/);
});
