import { channel, tracingChannel } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime, MILLISECOND } from '@padlink/core';
import { Logger } from '@padlink/plugin-sdk';
import t from 'tap';
import { padlink, SAMPLE } from './support/command.js';

const DECODE = `filesrc location="${SAMPLE}" ! decodebin ! video/x-raw ! queue name=q ! fakesink name=out`;
const POINTS = ['push', 'pull', 'event', 'query', 'step', 'state', 'autoplug'];

const spin = (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);

t.test('every kind of call is published, with its result', async (t) => {
  const ended = Object.fromEntries(POINTS.map((name) => [name, []]));
  let open = 0;
  for (const name of POINTS) {
    const finish = (context) => (ended[name].push(context), open--);
    const handlers = { start: () => open++, end: (context) => context.pending || finish(context), asyncEnd: finish };
    tracingChannel(`padlink.${name}`).subscribe(handlers);
    t.teardown(() => tracingChannel(`padlink.${name}`).unsubscribe(handlers));
  }
  const pipeline = await (await createRuntime()).launch(DECODE);
  await pipeline.run();
  await new Promise(setImmediate);
  t.equal(open, 0);
  const { rendered } = pipeline.stats().elements.out.counters;
  t.same(
    ended.push.filter(({ pad }) => pad.element.name === 'q').map(({ result }) => result),
    Array(rendered).fill('ok'),
  );
  t.match(ended.pull[0], { offset: 0, result: { size: Number } });
  t.ok(
    ended.event.some(({ pad, event, result }) => pad.element.name === 'out' && event.type === 'eos' && result === 'ok'),
  );
  t.ok(ended.query.some(({ query, result }) => query.type === 'accept-caps' && result === true));
  t.ok(ended.step.some(({ element }) => element.factoryName === 'qtdemux'));
  t.equal(ended.state.filter(({ element }) => element === pipeline).length, 6);
  t.ok(ended.autoplug.some(({ result }) => result.element?.factoryName === 'avdec_h264'));
});

t.test('a failed change of state reaches one who listens only for errors', async (t) => {
  const failures = [];
  const error = ({ element }) => failures.push(element.name);
  channel('tracing:padlink.state:error').subscribe(error);
  t.teardown(() => channel('tracing:padlink.state:error').unsubscribe(error));
  await t.rejects((await (await createRuntime()).launch('filesrc name=in location=absent ! fakesink')).run());
  t.equal(failures[0], 'in');
});

t.test('stats count without any tracer, outlast the run, and start again with the next', async (t) => {
  const runtime = await createRuntime();
  const pipeline = await runtime.launch(
    'fakesrc name=in num-buffers=7 sizetype=fixed sizemax=10 ! ( name=b queue name=q ) ! fakesink name=out',
  );
  for (let run = 0; run < 2; run++) {
    await pipeline.run();
    const { elements } = pipeline.stats();
    t.same(elements.in, { factory: 'fakesrc', pads: { src: { buffers: 7, bytes: 70 } }, counters: {} });
    t.has(elements['b/q'], { pads: { src: { buffers: 7 } }, counters: { currentLevelBuffers: 0 } });
    t.same(elements.out.counters, { rendered: 7, late: 0 });
  }
  const decoding = await runtime.launch(DECODE);
  await decoding.run();
  t.ok(
    Object.values(decoding.stats().elements).some(
      ({ factory, pads }) => factory === 'avdec_h264' && pads.src.buffers > 0,
    ),
  );
});

t.test('the tracers lay time, depth and leaks at the right element', async (t) => {
  const runtime = await createRuntime({ tracers: ['latency', 'proctime', 'leaks', 'queues'] });
  const pipeline =
    await runtime.launch(`videotestsrc num-buffers=5 ! video/x-raw,format=I420,width=16,height=16 ! jpegenc ! jpegdec
    ! identity name=hoarder signal-handoffs=true ! queue name=q max-size-buffers=3 ! identity name=slow signal-handoffs=true
    ! identity name=quick ! fakesink name=out`);
  const other = await runtime.launch('fakesrc num-buffers=50 ! identity name=slow ! fakesink');
  pipeline.get('hoarder').on('handoff', (buffer) => void buffer.share());
  pipeline.get('slow').on('handoff', () => spin(10));
  await pipeline.pause();
  while (pipeline.get('q').currentLevelBuffers < 3) await new Promise(setImmediate);
  await Promise.all([pipeline.run(), other.run()]);

  const { slow, quick, out, q, hoarder } = pipeline.stats().elements;
  t.ok(slow.proctime.working >= 45 * MILLISECOND);
  t.ok(q.proctime.working + quick.proctime.working < slow.proctime.working, 'it is not charged to the neighbours too');
  t.equal(slow.latency.count, 5);
  t.ok(slow.latency.mean >= 9 * MILLISECOND && out.latency.mean >= slow.latency.mean + q.latency.mean);
  t.equal(q.level.buffers.max, 3);
  t.same(
    [hoarder, q, slow, out].map(({ unreleased }) => unreleased),
    [5, 0, 0, 0],
  );
  t.notOk(
    POINTS.some((name) => channel(`tracing:padlink.${name}:start`).hasSubscribers),
    'nothing listens afterwards',
  );
});

t.test('a tracer that does not exist is refused', async (t) => {
  await t.rejects(
    createRuntime({ env: { PADLINK_TRACERS: 'latncy' } }),
    /no tracer named "latncy"; did you mean "latency"/,
  );
});

t.test('the log tells how formats were agreed and what became of a seek', async (t) => {
  const lines = [];
  const runtime = await createRuntime();
  runtime.container.registerInstance(Logger, new Logger('negotiation:debug,seek:debug', (line) => lines.push(line)));
  const pipeline = await runtime.launch('videotestsrc name=in ! video/x-raw,width=16 ! fakesink name=out');
  await pipeline.pause();
  await pipeline.seek(2e9);
  await t.rejects(pipeline.seek(1e9, { rate: -1 }));
  await pipeline.dispose();
  for (const expected of [
    /negotiation: \S+out.sink can carry ANY/,
    /negotiation: \S+out.sink gets caps video\/x-raw.*width=16/,
    /seek: \S+in.src: seek #\d+ from 0:00:02.000, flushing: accepted/,
    /seek: \S+out.sink gets segment #\d+ from 0:00:02.000/,
    /seek: \S+in.src: seek #\d+ from 0:00:01.000 at rate -1, flushing: refused/,
  ])
    t.match(lines.join('\n'), expected);
});

t.test('the command prints what the tracers found, and writes a trace whose slices nest', async (t) => {
  const file = join(t.testdir(), 'trace.json');
  const { code, stderr } = await padlink(['launch', '-q', '--trace', file, DECODE], {
    env: { PADLINK_TRACERS: 'latency,proctime,leaks,queues' },
  });
  t.equal(code, 0);
  for (const expected of [
    /^latency \S+\/out: mean [\d.]+ ms/m,
    /^proctime \S+avdec_h264\S*: working/m,
    /^leaks \S+: none$/m,
    /^queues \S+\/q: buffers mean/m,
  ])
    t.match(stderr, expected);

  const events = JSON.parse(readFileSync(file, 'utf8'));
  const count = (phase) => events.filter(({ ph }) => ph === phase).length;
  t.same(new Set(events.flatMap(({ cat }) => cat ?? [])), new Set(POINTS));
  t.ok(count('b') > 0 && count('b') === count('e') && count('C') > 0);
  const slices = events.filter(({ ph }) => ph === 'X').sort((a, b) => a.ts - b.ts || b.dur - a.dur);
  const ends = [];
  const crossing = slices.filter(({ ts, dur }) => {
    while (ends.at(-1) <= ts + 0.001) ends.pop();
    return ends.push(ts + dur) > 1 && ts + dur > ends.at(-2) + 0.001;
  });
  t.same(crossing, []);

  t.match(await padlink(['launch', '--trace', join(file, 'x'), DECODE]), { code: 1, stderr: /cannot write the trace/ });
});
