import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { SECOND } from '@padlink/core';
import t from 'tap';
import { crankUntil, launch } from '../../../test/support/elements.js';
import { player, ramp, record, runtime, TRACKS, uriOf, wav } from './support.js';

const folder = t.testdir({
  'up.wav': wav(ramp(1, 0, 32000)),
  'down.wav': wav(ramp(-1, 0, 32000)),
  'empty.wav': '',
  'silent.wav': wav([]),
  'list.m3u': `#EXTM3U\n${'empty.wav\n'.repeat(50)}up.wav\n`,
});
const file = (name, rest = '') => `filesrc name=${name} location="${join(folder, `${name}.wav`)}" ${rest} ! d.`;
const SOUND = 'decodebin name=d ! audio/x-raw ! fakesink name=out sync=true';
const PICTURES = 'videotestsrc num-buffers=80 ! video/x-raw,format=GRAY8,width=4,height=4,framerate=10/1 ! d.';
const toEnd = ({ clock, pipeline }) => crankUntil(clock, pipeline.bus.pop({ types: ['eos', 'error'] }));

async function decode(t, line) {
  const rig = await launch(t, line, runtime);
  return { ...rig, decoder: rig.pipeline.get('d'), audio: record(rig.pipeline.get('out')) };
}

async function playTo({ pipeline, clock, audio }, position) {
  await pipeline.play();
  clock.advance(pipeline.baseTime + position - clock.now());
  while (!audio.buffers.some(({ at, duration }) => at + duration > position)) await nextTurn();
}

async function addFile({ pipeline, decoder }, name) {
  const source = await runtime.make('filesrc', { location: join(folder, `${name}.wav`) });
  pipeline.add(source);
  source.srcPads[0].link(decoder.requestPad('sink_%u'));
  await source.syncStateWithParent();
}

t.test('several inputs make one collection, play together, and all follow a seek', async (t) => {
  const rig = await decode(t, `${SOUND} ${file('up')} ${PICTURES} ${file('down')} d. ! video/x-raw ! fakesink name=v`);
  const { pipeline, decoder, audio, posted } = rig;
  const video = record(pipeline.get('v'));
  await pipeline.pause();
  t.same(
    posted('stream-collection').map(({ streams }) => streams.map(({ type }) => type)),
    [['audio', 'video', 'audio']],
  );
  await pipeline.seek(6 * SECOND);
  await decoder.selectStreams(decoder.streams.slice(1));
  await crankUntil(rig.clock, pipeline.run());
  t.same([audio.samples().map(Math.abs), audio.samples().at(-1)], [ramp(1, 24000, 32000), -31999]);
  t.equal(video.buffers[0].pts, 6 * SECOND);
});

for (const [mode, rest] of [
  ['pulled', ''],
  ['pushed', 'blocksize=500 ! queue'],
])
  t.test(`an input that is not selected is read in step, and takes over at the next sample (${mode})`, async (t) => {
    const rig = await decode(t, `${SOUND} ${file('up', rest)} ${file('down', rest)}`);
    const { decoder, audio } = rig;
    await playTo(rig, 3 * SECOND);
    await decoder.selectStreams([decoder.streams[1]]);
    await toEnd(rig);
    const turn = audio.samples().findIndex((sample) => sample < 0);
    t.ok(turn >= 12000 && turn < 20000, `at sample ${turn}`);
    t.same([audio.samples(), audio.gaps()], [[...ramp(1, 0, turn), ...ramp(-1, turn, 32000)], []]);
  });

t.test('two inputs of one file have streams with different ids', async (t) => {
  const { pipeline, decoder } = await decode(t, `${SOUND} ${file('up')} ${file('up').replace('name=up', '')}`);
  await pipeline.pause();
  t.equal(new Set(decoder.streams.map(({ id }) => id)).size, 2);
});

t.test('the pads of one demuxer can be the inputs', async (t) => {
  const demuxer = `filesrc location="${TRACKS}" ! matroskademux name=m m.video_0 ! d.sink_0 m.audio_0 ! d.sink_1`;
  const rig = await decode(t, `${SOUND} ${demuxer} d. ! video/x-raw ! fakesink name=v`);
  const video = record(rig.pipeline.get('v'));
  await crankUntil(rig.clock, rig.pipeline.run());
  t.same([rig.audio.samples(), video.buffers.length], [ramp(1, 0, 16000), 40]);
});

t.test('an input is added while playing, and takes the place of one that is released', async (t) => {
  const rig = await decode(t, `${SOUND} ${file('up')}sink_0`);
  const { pipeline, decoder, audio, next, posted } = rig;
  // What has been read of a released input still plays, and that could be all of so short a file.
  const hold = { buffer: ({ pts }) => (pts < 3 * SECOND ? undefined : new Promise(() => {})) };
  const stopHolding = decoder.on('deep-element-added', (element) => {
    if (element.factoryName === 'wavparse') element.srcPads[0].addProbe(hold);
  });
  await playTo(rig, SECOND);
  stopHolding();
  await addFile(rig, 'down');
  while (decoder.streams.length < 2) await next('stream-collection');
  await playTo(rig, 2 * SECOND);
  await pipeline.get('up').setState('null');
  pipeline.remove(pipeline.get('up'));
  decoder.releasePad(decoder.pad('sink_0'));
  await toEnd(rig);
  const turn = audio.samples().findIndex((sample) => sample < 0);
  t.ok(turn >= 8000 && turn <= 12000, `at sample ${turn}`);
  t.same([audio.samples(), audio.gaps()], [[...ramp(1, 0, turn), ...ramp(-1, turn, 32000)], []]);
  t.same([posted('stream-collection').map(({ streams }) => streams.length), posted('error')], [[1, 2, 1], []]);
  t.same(
    ['multiqueue', 'typefind', 'wavparse'].map(
      (name) => decoder.descendants.filter(({ factoryName }) => factoryName === name).length,
    ),
    [1, 1, 1],
  );
});

t.test('the stream of a released input ends, and the others play on', async (t) => {
  const rig = await decode(t, `${SOUND} ${file('up')} ${PICTURES}sink_0 d. ! video/x-raw ! fakesink sync=true`);
  const { pipeline, decoder, audio } = rig;
  await playTo(rig, SECOND);
  const { element } = decoder.pad('sink_0').peer;
  for (const each of [element.sinkPads[0].peer.element, element]) await each.setState('null');
  decoder.releasePad(decoder.pad('sink_0'));
  t.equal((await toEnd(rig)).type, 'eos');
  t.same([audio.samples(), decoder.srcPads.length, pipeline.error], [ramp(1, 0, 32000), 1, undefined]);
});

t.test('an input that nothing can read is an error, also beside a good one', async (t) => {
  const { pipeline } = await decode(t, `${SOUND} ${file('up')} ${file('empty')}`);
  await t.rejects(pipeline.run(), /empty\.wav: the file is empty/);
});

t.test('empty input leaves the event loop its turns', async (t) => {
  /** The most that `count` grew by between two turns. */
  const longestRun = async (count, limit) => {
    let longest = 0;
    for (let last = 0; last < limit; last = count())
      await nextTurn().then(() => (longest = Math.max(longest, count() - last)));
    return longest;
  };
  const listed = await player(t, uriOf(folder, 'list.m3u'));
  const played = listed.pipeline.run();
  t.ok((await longestRun(() => listed.warnings().length, 50)) <= 2, 'empty entries of a playlist');
  await played;

  const looped = await player(t, uriOf(folder, 'silent.wav'));
  let asked = 0;
  looped.pipeline.on(
    'about-to-finish',
    () => ++asked < 20 && looped.pipeline.set({ uri: uriOf(folder, 'silent.wav') }),
  );
  const ended = looped.pipeline.run();
  t.ok((await longestRun(() => asked, 20)) <= 2, 'a file with no samples, again and again');
  await ended;

  const empty = await player(t, uriOf(folder, 'up.wav'));
  empty.pipeline.on('about-to-finish', () => empty.pipeline.set({ uri: uriOf(folder, 'empty.wav') }));
  await t.rejects(empty.pipeline.run(), { code: 'empty' });

  const { pipeline } = await launch(t, 'fakesrc name=in signal-handoffs=true ! decodebin ! fakesink', runtime);
  let buffers = 0;
  pipeline.get('in').on('handoff', () => buffers++);
  await pipeline.setState('playing');
  await t.resolves(
    longestRun(() => buffers, 50_000),
    'buffers with no bytes',
  );
});

t.test("what an application's callback throws or rejects with fails that run", async (t) => {
  const failures = {
    throws: () => {
      throw new Error('mine');
    },
    rejects: () => Promise.reject(new Error('mine')),
  };
  for (const [how, fail] of Object.entries(failures)) {
    const listeners = {
      'source-setup': (pipeline) => pipeline.on('source-setup', fail),
      'about-to-finish': (pipeline) => pipeline.on('about-to-finish', fail),
      notify: (pipeline) => pipeline.on('notify', fail),
      'have-type': (pipeline) => pipeline.on('deep-element-added', (element) => element.on('have-type', fail)),
      'pad-added': (pipeline) => pipeline.on('element-added', (element) => element.on('pad-added', fail)),
      'stream-collection': (pipeline) => pipeline.bus.on('stream-collection', fail),
    };
    for (const [name, listen] of Object.entries(listeners)) {
      const { pipeline } = await player(t, uriOf(folder, 'up.wav'));
      const stopListening = listen(pipeline);
      await t.rejects(pipeline.run(), /mine/, `${name} ${how}`);
      stopListening();
      await t.resolves(pipeline.run());
    }
  }
});

t.test('sound is read further ahead while it plays, unless the application has said how far', async (t) => {
  const { pipeline, decoder } = await decode(t, `${SOUND} ${file('up')}`);
  await pipeline.pause();
  const queue = decoder.children.find(({ factoryName }) => factoryName === 'multiqueue');
  const depthAfter = async (call) => (await pipeline[call](), queue.maxSizeBuffers);
  t.same([await depthAfter('play'), await depthAfter('pause')], [32, 5]);
  queue.set({ maxSizeBuffers: 7 });
  t.same([await depthAfter('play'), await depthAfter('pause')], [7, 7]);
});
