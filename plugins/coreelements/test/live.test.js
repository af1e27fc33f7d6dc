// Live timing, events that an element does not know, and input that never gives data.
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { declareEvent, MediaBuffer, MILLISECOND, Structure } from '@padlink/plugin-sdk';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { rig, runtime, settle } from './rig.js';

const TENTH = 100 * MILLISECOND;
const DEADLINE = 20 * MILLISECOND;
const video = (rate, properties = 'is-live=true') =>
  `videotestsrc ${properties} ! video/x-raw,width=8,height=8,framerate=${rate}/1`;

/** Plays a line on a test clock, and notes the running time and timestamp of each buffer that leaves `it`. */
async function play(t, line, prepare) {
  const pipeline = await runtime.launch(line);
  const clock = new TestClock();
  const sent = [];
  t.teardown(() => pipeline.dispose());
  pipeline.get('it').srcPads[0].addProbe({ buffer: ({ pts }) => void sent.push([clock.now(), pts]) });
  prepare?.(pipeline);
  await pipeline.useClock(clock).play();
  const runTo = async (time) => {
    for (await settle(); clock.pending[0] <= time; await settle()) await clock.crank();
  };
  return { pipeline, sent, runTo };
}

t.test('identity with sync makes a stream live', async (t) => {
  const { pipeline } = await play(t, `${video(10, '')} ! identity name=it sync=true ! fakesink sync=true`);
  t.same([pipeline.query({ type: 'latency' }).live, pipeline.pipelineLatency], [true, DEADLINE]);
});

t.test('identity with sync allows for the latency before it, and adds none', async (t) => {
  const slow = {
    query: ({ type }) => (type === 'latency' ? { live: true, min: 3 * TENTH, max: Infinity } : undefined),
  };
  const line = `${video(10, 'is-live=true name=in')} ! identity name=it sync=true ! fakesink sync=true`;
  const { pipeline, sent, runTo } = await play(t, line, (made) => made.get('in').pad('src').addProbe(slow));
  await runTo(4 * TENTH);
  t.same(sent, [
    [3 * TENTH, 0],
    [4 * TENTH, TENTH],
  ]);
  t.equal(pipeline.pipelineLatency, 3 * TENTH + DEADLINE);
});

t.test('input-selector reports the latency of its slowest input, active or not', async (t) => {
  const line = `${video(10)} ! input-selector name=it ! fakesink sync=true ${video(5)} ! it.`;
  const { pipeline, runTo } = await play(t, line);
  await runTo(TENTH);
  t.equal(pipeline.pipelineLatency, 2 * TENTH + DEADLINE);
});

t.test('a live standby keeps time while the active input of input-selector is stalled', async (t) => {
  const line = `appsrc is-live=true ! input-selector name=it ! fakesink sync=true ${video(10)} ! it.`;
  const { pipeline, sent, runTo } = await play(t, line);
  await runTo(20 * TENTH);
  const selector = pipeline.get('it');
  selector.set({ activePad: selector.sinkPads[1] });
  await settle();
  t.equal(sent[0][1], 18 * TENTH);
});

t.test('concat announces the latency of a live input when its turn comes', async (t) => {
  const line = `${video(10, 'is-live=true num-buffers=3')} ! concat name=it ! fakesink sync=true ${video(5)} ! it.`;
  const { pipeline, runTo } = await play(t, line);
  await runTo(TENTH);
  t.equal(pipeline.pipelineLatency, TENTH + DEADLINE);
  await runTo(5 * TENTH);
  t.equal(pipeline.pipelineLatency, 2 * TENTH + DEADLINE);
});

const COLLECTION = { type: 'stream-collection', streams: [] };
const OPENING = ['stream-start', 'caps', 'segment'];

for (const name of ['concat', 'funnel', 'input-selector']) {
  t.test(`${name} keeps any sticky event of an input until that has its turn`, async (t) => {
    const { element, input, output } = await rig(t, name, name === 'input-selector' ? { syncStreams: false } : {});
    const [drain, first, second] = [await output(), await input(), await input()];
    await first.push(0);
    t.equal(second.event(COLLECTION), true);
    t.same(drain.log, [...OPENING, 0]);
    if (name === 'concat') await first.event({ type: 'eos' });
    if (name === 'input-selector') element.set({ activePad: second.src.peer });
    await second.push(1);
    t.same(drain.log.slice(-2), ['stream-collection', 1]);
  });
}

const [Note, Alarm, First, Second] = Object.entries({
  note: 'serialized',
  alarm: 'out-of-band',
  first: 'sticky',
  second: 'sticky',
}).map(([name, delivery]) => declareEvent(`test/${name}`, delivery));

for (const name of 'queue queue2 multiqueue tee valve identity concat funnel input-selector output-selector'.split(
  ' ',
)) {
  t.test(`${name} passes each kind of declared event by its own rule`, async (t) => {
    const { element, input, output } = await rig(t, name);
    const early = name === 'multiqueue' ? await input() : undefined;
    const [drain, feed, seen] = [await output(), early ?? (await input()), []];
    element.srcPads[0].addProbe({
      buffer: ({ data }) => void seen.push(data[0]),
      event: (event) => void (event.type === 'declared' && seen.push(event.name.slice(5))),
    });
    await feed.event(First.create());
    await feed.event(Second.create());
    drain.hold();
    const sending = (async () => {
      await feed.push(0);
      await feed.event(Note.create());
      await feed.push(1);
    })();
    await settle();
    await feed.event(Alarm.create());
    drain.hold(false);
    await Promise.all([sending, drain.until(1)]);
    t.same(seen, ['first', 'second', 0, 'alarm', 'note', 1]);
  });
}

t.test('output-selector gives a new output the tags of both scopes', async (t) => {
  const { element, input, output } = await rig(t, 'output-selector');
  const [, second, feed] = [await output(), await output(), await input()];
  await feed.event({ type: 'tag', scope: 'global', tags: { album: 'a' } });
  element.set({ activePad: second.sink.peer });
  await feed.event({ type: 'tag', scope: 'stream', tags: { title: 'b' } });
  t.same(second.log, [...OPENING, 'tag', 'tag']);
});

t.test('queue2 passes events on while it keeps bytes in a file', async (t) => {
  const pipeline = await runtime.launch([
    ...'appsrc name=in ! queue2 name=it'.split(' '),
    `temp-template=${join(t.testdir(), 'XXXXXX')}`,
    ...'! appsink name=out'.split(' '),
  ]);
  const [src, sink, seen] = [pipeline.get('in'), pipeline.get('out'), []];
  pipeline.get('it').srcPads[0].addProbe({ event: ({ type }) => void seen.push(type) });
  const running = pipeline.run();
  await src.push(Buffer.of(1));
  await sink.pull();
  await src.pad('src').pushEvent(COLLECTION);
  await src.pad('src').pushEvent({ type: 'custom', structure: new Structure('note') });
  src.end();
  await running;
  t.same(seen.slice(-3), ['stream-collection', 'custom', 'eos']);
});

t.test("identity's description of a buffer has every flag", async (t) => {
  const { element, input, output } = await rig(t, 'identity', { silent: false });
  await output();
  const flags = { discont: true, delta: true, marker: true, header: true, corrupt: true, droppable: true };
  await (await input()).src.push(new MediaBuffer(Buffer.of(0), flags));
  t.equal(element.lastMessage, `1 bytes, ${Object.keys(flags).join(', ')}`);
});

const empties = `multifilesrc location="${join(t.testdir({ 0: '', 1: '' }), '%d')}" loop=true`;

for (const line of [
  'fakesrc ! fakesink',
  'fakesrc is-live=true ! fakesink sync=true',
  'fakesrc ! queue max-size-buffers=1 ! multiqueue ! queue2 ! fakesink',
  'fakesrc ! queue leaky=downstream ! identity sleep-time=1000 ! fakesink',
  'fakesrc ! valve drop=true ! fakesink',
  'fakesrc ! tee name=t ! queue ! funnel name=f ! fakesink t. ! queue ! f.',
  'fakesrc ! input-selector name=s ! fakesink fakesrc ! s.',
  'fakesrc num-buffers=0 ! concat name=c ! fakesink fakesrc num-buffers=0 ! c. fakesrc ! c.',
  'fakesrc ! audio/x-raw,format=S16LE,layout=interleaved,rate=8000,channels=1 ! audiorate ! audiomixer ! fakesink',
  `${empties} ! fakesink`,
  `${empties} ! decodebin ! fakesink`,
  `${empties} ! wavparse ! fakesink`,
  `${empties} ! subparse ! fakesink`,
]) {
  t.test(`timers fire, and the run can be aborted, in ${line.replace(empties, 'empty files')}`, async (t) => {
    const pipeline = await runtime.launch(line);
    const controller = new AbortController();
    const running = t.rejects(pipeline.run({ signal: controller.signal }), { name: 'AbortError' });
    for (let count = 0; count < 10; count++) await delay(2);
    controller.abort();
    await running;
    t.equal(pipeline.state, 'null');
  });
}

for (const name of ['fakesrc', 'identity', 'fakesink']) {
  t.test(`a handoff listener of ${name} that throws or rejects fails the run`, async (t) => {
    const fail = () => {
      throw new Error('not today');
    };
    for (const listener of [fail, async () => fail()]) {
      const pipeline = await runtime.launch('fakesrc name=fakesrc ! identity name=identity ! fakesink name=fakesink');
      pipeline.get(name).set({ signalHandoffs: true }).on('handoff', listener);
      await t.rejects(pipeline.run(), { message: 'not today' });
    }
  });
}
