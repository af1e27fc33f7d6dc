import { Caps, Element, MediaBuffer, Segment } from '@padlink/core';
import { combineFlows } from '@padlink/plugin-sdk';
import t from 'tap';
import { launch } from '../../test/support/elements.js';

/** An element with one pad of each direction, which records what arrives. */
class Probe extends Element {
  log = [];
  answer = () => 'ok';
  src = this.addSrcPad('src', { across: () => [] });
  sink = this.addSinkPad('sink', {
    across: () => [],
    chain: (buffer) => (this.log.push(buffer.data[0]), this.answer()),
    event: ({ type }) => this.log.push(type) > 0,
  });
}

async function pair(t) {
  const [from, to] = [new Probe(), new Probe()];
  for (const element of [from, to]) await element.setState('paused');
  t.teardown(() => Promise.all([from.setState('null'), to.setState('null')]));
  return { from, src: from.src, to };
}

const byte = (value) => new MediaBuffer(Buffer.of(value));
const streamStart = (id) => ({ type: 'stream-start', stream: { id, type: 'unknown' } });

t.test('sticky events are kept on an unlinked pad and replayed in order', async (t) => {
  const { src, to } = await pair(t);
  src.pushEvent({ type: 'tag', tags: { title: 'x' }, scope: 'global' });
  src.pushEvent({ type: 'segment', segment: new Segment() });
  src.pushEvent({ type: 'caps', caps: Caps.parse('a/b') });
  src.pushEvent(streamStart('one'));
  t.equal(src.push(byte(1)), 'not-linked');
  src.link(to.sink);
  t.equal(src.push(byte(2)), 'ok', 'a push that need not wait is no promise');
  t.same(to.log, ['stream-start', 'caps', 'segment', 'tag', 2]);
});

t.test('a flush clears the segment and EOS, and a new stream clears EOS', async (t) => {
  const { src, to } = await pair(t);
  src.link(to.sink);
  for (const event of [
    streamStart('one'),
    { type: 'caps', caps: Caps.parse('a/b') },
    { type: 'segment', segment: new Segment() },
    { type: 'eos' },
  ]) {
    src.pushEvent(event);
  }
  t.equal(src.push(byte(1)), 'eos');
  src.pushEvent(streamStart('two'));
  t.equal(src.push(byte(2)), 'ok');
  src.pushEvent({ type: 'eos' });
  src.pushEvent({ type: 'flush-start' });
  t.equal(src.push(byte(3)), 'flushing');
  src.pushEvent({ type: 'flush-stop', resetTime: true });
  for (const pad of [src, to.sink])
    t.same(
      pad.stickyEvents.map(({ type }) => type),
      ['stream-start', 'caps'],
    );
  t.equal(src.push(byte(4)), 'ok');
});

t.test('an element gets one serialized item at a time', async (t) => {
  const { src, to } = await pair(t);
  let release;
  src.link(to.sink);
  to.answer = () => new Promise((resolve) => (release = resolve));
  const first = src.push(byte(1));
  to.answer = () => 'ok';
  const second = src.push(byte(2));
  t.same(to.log, [1]);
  release('ok');
  t.same([await first, await second, to.log], ['ok', 'ok', [1, 2]]);
});

t.test('probes pass, drop, replace and hold, and a flush ends a hold', async (t) => {
  const { src, to } = await pair(t);
  src.link(to.sink);
  const verdicts = [undefined, 'drop', byte(9), new Promise(() => {})];
  const remove = src.addProbe({ buffer: ({ data }) => verdicts[data[0]] });
  const flows = [0, 1, 2, 3].map((value) => src.push(byte(value)));
  src.pushEvent({ type: 'flush-start' });
  t.same(await Promise.all(flows), ['ok', 'ok', 'ok', 'flushing']);
  src.pushEvent({ type: 'flush-stop', resetTime: false });
  remove();
  src.push(byte(1));
  t.same(to.log, [0, 9, 'flush-start', 'flush-stop', 1]);
});

t.test('flows combine', async (t) => {
  t.equal(combineFlows(['not-linked', 'ok', 'eos']), 'ok');
  t.equal(combineFlows(['not-linked', 'eos']), 'eos');
  t.equal(combineFlows(['not-linked', 'not-linked']), 'not-linked');
  for (const flow of ['error', 'flushing', 'not-negotiated']) t.equal(combineFlows(['ok', flow]), flow);
});

t.test('native memory is copied once, freed once, and shared bytes are copied on write', async (t) => {
  const calls = [];
  const memory = { size: 1, read: () => (calls.push('read'), Buffer.of(1)), free: () => calls.push('free') };
  const buffer = new MediaBuffer(memory, { pts: 5 });
  const [unread, written] = [buffer.share(), (buffer.data, buffer.share())];
  written.writable()[0] = 2;
  for (const each of [buffer, buffer, written]) each.release();
  t.same([calls, buffer.data[0], written.data[0], written.pts], [['read'], 1, 2, 5]);
  unread.release();
  t.same(calls, ['read', 'free']);
  t.throws(() => unread.data, /released before it was read/);
});

t.test('a change downstream renegotiates the source in mid-stream', async (t) => {
  const { pipeline } = await launch(
    t,
    'ticks ! capsfilter name=filter caps=test/ticks,size=[5,9] ! collect name=out sync=false',
  );
  const filter = pipeline.get('filter');
  filter.each = (buffer) => (buffer.data[0] === 2 && filter.set({ caps: 'test/ticks,size=40' }), buffer);
  await pipeline.run();
  t.same(pipeline.get('out').formats, ['test/ticks, size=(int)5', 'test/ticks, size=(int)40']);
  t.equal(pipeline.get('out').seen.length, 5);
});

t.test('a failed link or negotiation shows the caps of both sides', async (t) => {
  await t.rejects(
    launch(t, 'ticks ! test/ticks,size=200 ! collect'),
    /offers test\/ticks, size=\[ 1, 100 \], .* takes test\/ticks, size=200/,
  );
  const { pipeline } = await launch(t, 'ticks ! capsfilter name=filter ! collect');
  pipeline.get('filter').set({ caps: 'other/type' });
  await t.rejects(pipeline.run(), { code: 'negotiation', message: /offers test\/ticks.* takes other\/type/ });
});

t.test('what an element throws becomes one error that names it', async (t) => {
  for (const each of [() => JSON.parse('{'), async () => JSON.parse('{')]) {
    const { pipeline, posted } = await launch(t, 'ticks ! capsfilter name=faulty ! collect');
    pipeline.get('faulty').each = each;
    await t.rejects(pipeline.run(), { element: `/${pipeline.name}/faulty`, cause: SyntaxError });
    t.equal(posted('error').length, 1);
  }
});

t.test('an unlinked output is an error that names the pad', async (t) => {
  const { pipeline } = await launch(t, 'ticks ! capsfilter name=last');
  await t.rejects(pipeline.run(), { code: 'not-linked', message: /last\.src is not linked/ });
});

t.test('a ghost pad can be given another target while playing', async (t) => {
  const { pipeline } = await launch(
    t,
    'ticks ! capsfilter name=filter ! ( name=bin collect name=a sync=false async=false collect name=b sync=false async=false )',
  );
  const [ghost] = pipeline.get('bin').sinkPads;
  pipeline.get('filter').each = (buffer) => {
    if (buffer.data[0] === 3) {
      void ghost.target.sendEvent({ type: 'eos' });
      ghost.target = pipeline.get('b').pad('sink');
    }
    return buffer;
  };
  await pipeline.run();
  t.same([pipeline.get('a').seen, pipeline.get('b').seen, pipeline.get('b').formats.length], [[0, 1, 2], [3, 4], 1]);
});
