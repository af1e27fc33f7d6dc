import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { SECOND } from '@padlink/core';
import t from 'tap';
import { crankUntil, launch } from '../../../test/support/elements.js';
import { player, ramp, record, runtime, TRACKS, uriOf } from './support.js';

const URI = uriOf(TRACKS);
const ofType = ({ streams }, type) => streams.filter((stream) => stream.type === type);
const decoders = (pipeline, media) => pipeline.findAll(`Decoder & ${media}`);
const swap = (pipeline, type, index) =>
  pipeline.selectStreams([
    ...pipeline.selectedStreams.filter((stream) => stream.type !== type),
    ...(index === undefined ? [] : [ofType(pipeline, type)[index]]),
  ]);

/** Sets the test clock to a position, and resolves when picture and sound have caught up with it. */
async function playTo({ pipeline, clock, audio, video }, position) {
  for (const sink of [pipeline.audioSink, pipeline.videoSink]) sink.set({ sync: true });
  await pipeline.play();
  clock.advance(pipeline.baseTime + position - clock.now());
  const selected = pipeline.selectedStreams.flatMap(({ type }) => ({ audio, video })[type] ?? []);
  const isThere = ({ buffers }) => buffers.some(({ pts, duration }) => pts + duration > position);
  while (!selected.every(isThere)) await nextTurn();
}

t.test('the collection lists every stream in the order of the file, and cannot be changed', async (t) => {
  for (const bin of ['parsebin', 'decodebin']) {
    const { pipeline, posted } = await launch(t, ['filesrc', `location=${TRACKS}`, `! ${bin} ! fakesink`], runtime);
    await pipeline.run();
    const [{ streams }, ...later] = posted('stream-collection');
    t.same(
      [streams.map(({ type, caps, language, preferred }) => [type, caps.first.name, language, preferred]), later],
      [
        [
          ['video', 'video/x-h264', undefined, true],
          ['video', 'video/x-h264', undefined, false],
          ['audio', 'audio/x-flac', 'eng', false],
          ['audio', 'audio/x-flac', 'fra', true],
          ['audio', 'audio/x-alac', undefined, false],
          ['text', 'application/x-ass', 'eng', true],
          ['text', 'application/x-ass', 'fra', false],
        ],
        [],
      ],
    );
    t.equal(new Set(streams.map(({ id }) => id)).size, 7);
    t.ok([streams, streams[2], streams[2].tags].every(Object.isFrozen));
  }
});

t.test('only the streams that the file prefers are decoded', async (t) => {
  const { pipeline, audio, posted, subtitles } = await player(t, URI);
  await pipeline.pause();
  t.same([decoders(pipeline, 'Audio').length, decoders(pipeline, 'Video').length], [1, 1]);
  const { streams } = pipeline;
  await pipeline.run();
  t.same(
    posted('streams-selected').map((message) => message.streams),
    [[streams[0], streams[3], streams[5]]],
  );
  t.same([audio.samples(), subtitles()], [ramp(-1, 0, 16000), ['One', 'Two', 'Three']]);
});

t.test('a selection can be made before playback', async (t) => {
  const heard = await player(t, URI);
  heard.pipeline.bus.on('stream-collection', ({ streams }) => heard.pipeline.selectStreams([streams[2]]));
  await heard.pipeline.run();
  t.same([heard.audio.samples(), heard.video.buffers], [ramp(1, 0, 16000), []], 'on hearing the collection');

  const { streams } = heard.posted('stream-collection')[0];
  const known = await player(t, URI);
  await known.pipeline.selectStreams([streams[4].id, streams[6].id]);
  await known.pipeline.run();
  t.same([known.audio.samples(), known.subtitles()], [ramp(2, 0, 16000), ['Un', 'Deux', 'Trois']], 'by id');

  const numbered = await player(t, URI, 'current-audio=0', 'current-text=1', 'current-video=5');
  await numbered.pipeline.run();
  t.same([numbered.audio.samples(), numbered.subtitles()[0]], [ramp(1, 0, 16000), 'Un'], 'by number');
  t.match(numbered.warnings()[0], /current-video is 5, but the file has 2 video streams/);
});

t.test('decodebin decodes any set, such as two streams of one type', async (t) => {
  const branches = 'd. ! queue ! fakesink name=a d. ! queue ! fakesink name=b';
  const { pipeline } = await launch(t, ['filesrc', `location=${TRACKS}`, '! decodebin name=d', branches], runtime);
  const [a, b] = ['a', 'b'].map((name) => record(pipeline.get(name)));
  pipeline.bus.on('stream-collection', ({ streams }) => pipeline.get('d').selectStreams([streams[2], streams[4]]));
  await pipeline.run();
  t.same([a.samples(), b.samples()], [ramp(1, 0, 16000), ramp(2, 0, 16000)]);
});

for (const [index, factor, reused] of [
  [0, 1, true],
  [2, 2, false],
]) {
  t.test(`a switch to ${reused ? 'the same' : 'another'} format goes on at the very next sample`, async (t) => {
    const rig = await player(t, URI);
    const { pipeline, audio, video, clock, posted } = rig;
    await playTo(rig, SECOND);
    const [before] = decoders(pipeline, 'Audio');
    await swap(pipeline, 'audio', index);
    t.equal(posted('streams-selected').at(-1).streams[1], ofType(pipeline, 'audio')[index]);
    await crankUntil(clock, pipeline.bus.pop({ types: ['eos', 'error'] }));
    t.equal(decoders(pipeline, 'Audio')[0] === before, reused, 'the decoder is kept only for its own format');
    const turn = audio.samples().findIndex((sample) => sample > 0);
    t.ok(turn >= 4000 && turn <= 5400, `it takes effect at once, at sample ${turn}`);
    t.same(audio.samples(), [...ramp(-1, 0, turn), ...ramp(factor, turn, 16000)]);
    t.same([audio.gaps(), video.buffers.length], [[], 40]);
  });
}

t.test('a switch is exact to and from packets that are long and state no duration', async (t) => {
  const factors = [1, -1, 2];
  for (const [from, to] of [
    [1, 2],
    [2, 0],
  ])
    for (const position of [0.1, 0.6, 1.5]) {
      const rig = await player(t, URI, `current-audio=${from}`);
      await playTo(rig, position * SECOND);
      await swap(rig.pipeline, 'audio', to);
      await crankUntil(rig.clock, rig.pipeline.bus.pop({ types: ['eos', 'error'] }));
      const turn = rig.audio.samples().findIndex((sample, at) => sample !== factors[from] * at);
      const expected = [...ramp(factors[from], 0, turn), ...ramp(factors[to], turn, 16000)];
      t.ok(turn > 0, `from stream ${from} to ${to} at ${position} s`);
      t.same([rig.audio.samples(), rig.audio.gaps()], [expected, []]);
    }
});

t.test('a switch of video loses no picture, though it falls between keyframes', async (t) => {
  const rig = await player(t, URI, 'text-sink=fakesink');
  await playTo(rig, 0.3 * SECOND);
  await swap(rig.pipeline, 'video', 1);
  await crankUntil(rig.clock, rig.pipeline.bus.pop({ types: ['eos', 'error'] }));
  t.match(rig.video.buffers.map(({ data }) => (data[0] > 128 ? 'w' : 'b')).join(''), /^b{3,19}w+$/);
  t.same([rig.video.buffers.length, rig.video.gaps()], [40, []]);
});

t.test('switching back and forth while paused, and seeking after it, leave the last choice', async (t) => {
  const { pipeline, audio } = await player(t, URI);
  await pipeline.pause();
  for (const index of [0, 2, 1, 2, 0]) await swap(pipeline, 'audio', index);
  await pipeline.seek(2 * SECOND);
  t.equal(pipeline.position, 2 * SECOND);
  await pipeline.run();
  t.same(audio.samples(), ramp(1, 8000, 16000));
});

t.test('a type can be left out and taken up again, and the subtitle that is due shows', async (t) => {
  const rig = await player(t, URI);
  const { pipeline, audio, video, clock, subtitles } = rig;
  await playTo(rig, 0.6 * SECOND);
  await swap(pipeline, 'audio');
  await swap(pipeline, 'text');
  await playTo(rig, 1.6 * SECOND);
  t.same(decoders(pipeline, 'Audio'), []);
  await swap(pipeline, 'text', 1);
  await swap(pipeline, 'audio', 0);
  await crankUntil(clock, pipeline.bus.pop({ types: ['eos', 'error'] }));
  const { pts, at, data } = audio.buffers.at(-1);
  t.same([at, data.readInt16LE(data.length - 2), audio.gaps().length, video.buffers.length], [pts, 15999, 1, 40]);
  t.same(
    subtitles().filter((text) => text !== 'Two'),
    ['One', 'Deux', 'Trois'],
  );
});

t.test('properties that pick streams can be set together, and reach a next file that is open', async (t) => {
  const { pipeline, next, audio, subtitles } = await player(t, URI);
  const selected = () => pipeline.selectedStreams.map((stream) => pipeline.streams.indexOf(stream));
  await pipeline.pause();
  pipeline.set({ uri: URI });
  await pipeline.seek(3.5 * SECOND);
  while (pipeline.findAll('Decoder & Audio').length < 2) await next('state-changed');
  pipeline.set({ currentAudio: 0, currentVideo: 1, currentText: 1 });
  while (!selected().includes(6)) await next('streams-selected');
  t.same(selected(), [1, 2, 6]);
  await pipeline.run();
  t.same([audio.samples().slice(-16000), subtitles().slice(-3)], [ramp(1, 0, 16000), ['Un', 'Deux', 'Trois']]);
});

t.test('a selection that cannot be played is refused, and playback goes on', async (t) => {
  const { pipeline, audio } = await player(t, URI);
  await pipeline.pause();
  await t.rejects(pipeline.selectStreams([]), /select at least one stream/);
  await t.rejects(pipeline.selectStreams(['nope']), /cannot select the stream "nope": there are only \S+ \(video\)/);
  await t.rejects(pipeline.selectStreams(ofType(pipeline, 'audio')), /one audio stream at a time; use decodebin/);
  runtime.registry.setRank('avdec_alac', 'NONE');
  t.teardown(() => runtime.registry.setRank('avdec_alac', 'MARGINAL'));
  await t.rejects(swap(pipeline, 'audio', 2), { code: 'missing-plugin' });
  await pipeline.run();
  t.same(audio.samples(), ramp(-1, 0, 16000));
});

t.test('subtitles that go off and on again during a seek do not hold it up', async (t) => {
  const folder = t.testdir({ 'side.srt': '00:00:01,000 --> 00:00:02,000\nSide\n' });
  const { pipeline, subtitles } = await player(t, URI, `suburi=${uriOf(folder, 'side.srt')}`);
  await pipeline.pause();
  const [sought, selected] = [pipeline.seek(0), swap(pipeline, 'text')];
  pipeline.set({ subtitles: true });
  await Promise.all([sought, selected]);
  await pipeline.run();
  t.same(subtitles(), ['Side']);
});

t.test('a selection that a stop overtakes ends quietly', async (t) => {
  const { pipeline } = await player(t, URI);
  await pipeline.pause();
  await swap(pipeline, 'audio');
  const stopped = new Promise((resolve) => pipeline.on('deep-element-added', () => resolve(pipeline.dispose())));
  await t.resolves(swap(pipeline, 'audio', 2));
  await stopped;
  t.equal(pipeline.state, 'null');
});

t.test('a subtitle file is one more stream, which follows seeks and ends with the media', async (t) => {
  const cue = (from, to, text) => `00:00:0${from},000 --> 00:00:0${to},000\n${text}\n\n`;
  const folder = t.testdir({
    'a #1.srt': cue(0, 1, 'Eins') + cue(1, 3, 'Zwei') + cue(3, 6, 'Drei') + cue(8, 9, 'Nie'),
  });
  const { pipeline } = await player(t, URI, `suburi=${uriOf(folder, 'a #1.srt')}`, 'text-sink=fakesink');
  const text = record(pipeline.textSink);
  await pipeline.pause();
  t.same([ofType(pipeline, 'text').length, pipeline.duration, pipeline.position], [3, 4 * SECOND, 0]);
  await pipeline.seek(2.5 * SECOND, { snap: 'before' });
  await pipeline.run();
  t.same(
    text.buffers.map(({ data, at, duration }) => [String(data), at / SECOND, duration / SECOND]),
    [
      ['Zwei', 0, 1],
      ['Drei', 1, 1],
    ],
  );

  const absent = await player(t, URI, `suburi=${uriOf(join(folder, 'none.srt'))}`);
  await absent.pipeline.run();
  t.match(absent.warnings()[0], /^playing without the subtitles: .*none\.srt/);
  t.equal(absent.video.buffers.length, 40);
});

t.test('a seek to the very end of a subtitle does not wait for the next', async (t) => {
  const folder = t.testdir({ 'a.srt': '00:00:00,500 --> 00:00:01,000\nOnly\n' });
  const [film, words] = ['a.mkv', 'a.srt'].map((name) => join(folder, name));
  const writer = await runtime.launch(`matroskamux name=m ! filesink location="${film}"
    videotestsrc num-buffers=100 ! video/x-raw, width=16, height=16, framerate=25/1 ! jpegenc ! m.
    audiotestsrc num-buffers=100 samplesperbuffer=320 ! audio/x-raw, rate=8000 ! flacenc ! m.
    filesrc location="${words}" ! subparse ! text/x-raw, format=utf8 ! m.`);
  await writer.run();
  const { pipeline, subtitles } = await player(t, uriOf(film));
  await pipeline.pause();
  await pipeline.seek(SECOND);
  t.equal(pipeline.position, SECOND);
  await pipeline.run();
  t.notMatch(subtitles().join(), 'Only');
});

t.test('a step past the end of a film whose sound outlasts its picture ends at once', async (t) => {
  const film = join(t.testdir(), 'a.mkv');
  const writer = await runtime.launch(`matroskamux name=m ! filesink location="${film}"
    videotestsrc num-buffers=5 ! video/x-raw, width=16, height=16, framerate=5/1 ! jpegenc ! m.
    audiotestsrc num-buffers=40 samplesperbuffer=800 ! audio/x-raw, rate=8000 ! flacenc ! m.`);
  await writer.run();
  const { pipeline, next } = await player(t, uriOf(film));
  for (const sink of [pipeline.audioSink, pipeline.videoSink]) sink.set({ sync: true });
  await pipeline.play();
  const ended = next('eos');
  t.equal(await pipeline.step({ time: 60 * SECOND }), false);
  await ended;
  t.equal(pipeline.position, 4 * SECOND);
});

t.test('stepping and positions do not wait for subtitles', async (t) => {
  const { pipeline } = await player(t, URI);
  await pipeline.pause();
  await pipeline.step({ frames: 12 });
  t.equal(pipeline.position, 1.2 * SECOND);
});

t.test("a broadcast's next programme takes over the pads, with other decoders", async (t) => {
  const parts = ['clip.m2t', 'other.m2t'].map((name) => join(import.meta.dirname, '../../libav/test/fixtures', name));
  const joined = join(t.testdir({ 'joined.ts': Buffer.concat(parts.map((path) => readFileSync(path))) }), 'joined.ts');
  const pictures = async (path) => {
    const line = ['filesrc', `location=${path}`, '! queue ! decodebin ! video/x-raw ! fakesink name=out'];
    const { pipeline, posted } = await launch(t, line, runtime);
    const { buffers } = record(pipeline.get('out'));
    await pipeline.run();
    return { frames: buffers.map(({ data }) => data), collections: posted('stream-collection') };
  };
  const [first, second, both] = [await pictures(parts[0]), await pictures(parts[1]), await pictures(joined)];
  t.same(both.frames, [...first.frames, ...second.frames]);
  t.same(
    both.collections.at(-1).streams.map(({ caps }) => caps.first.name),
    second.collections[0].streams.map(({ caps }) => caps.first.name),
  );
});

t.test('every link of a chained Ogg file plays, however short, and whichever codec follows', async (t) => {
  const folder = t.testdir();
  const encode = async (encoder) => {
    const tone = 'audiotestsrc num-buffers=1 samplesperbuffer=1000 ! audio/x-raw,rate=48000 ! audioconvert';
    const path = join(folder, encoder);
    await (await runtime.launch([tone, `! ${encoder} ! oggmux ! filesink`, `location=${path}`])).run();
    return readFileSync(path);
  };
  const [vorbis, opus] = [await encode('vorbisenc'), await encode('opusenc')];
  const links = [vorbis, opus, vorbis, opus, vorbis, opus];
  for (let count = 1; count <= links.length; count++) {
    writeFileSync(join(folder, 'chain.ogg'), Buffer.concat(links.slice(0, count)));
    const { pipeline, audio } = await player(t, uriOf(folder, 'chain.ogg'));
    await pipeline.run();
    const bytes = audio.buffers.reduce((sum, { data }) => sum + data.length, 0);
    t.same([bytes / Float32Array.BYTES_PER_ELEMENT, audio.gaps()], [1000 * count, []]);
  }
});
