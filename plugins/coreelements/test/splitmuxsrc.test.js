import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MILLISECOND, SECOND } from '@padlink/core';
import t from 'tap';
import { launch } from '../../../test/support/elements.js';
import { range, runtime } from './rig.js';

const folder = t.testdir();
const FRAME = 40 * MILLISECOND;
const VIDEO =
  'videotestsrc num-buffers=50 pattern=ball ! video/x-raw,format=I420,width=32,height=32,framerate=25/1 ! x264enc key-int-max=10';
const AUDIO =
  'audiotestsrc num-buffers=20 samplesperbuffer=1600 ! audio/x-raw,rate=16000,channels=1 ! audioconvert ! avenc_aac';

async function record(name, muxer, audio = AUDIO) {
  const sink = `splitmuxsink name=s muxer-factory=${muxer} max-size-time=${0.8 * SECOND} start-index=9`;
  const line = `${sink} location=${join(folder, name)} ${VIDEO} ! queue ! s.video ${audio} ! queue ! s.audio_0`;
  await (await runtime.launch(line)).run();
}

async function decode(t, line) {
  const rig = await launch(t, line, runtime);
  const seen = {};
  for (const sink of rig.pipeline.sinks) {
    const buffers = (seen[sink.name] = []);
    sink.set({ signalHandoffs: true }).on('handoff', ({ pts, data }) => buffers.push({ pts, data: Buffer.from(data) }));
  }
  return { ...rig, ...seen };
}

const outputs = (video, audio) =>
  `${video} ! decodebin ! fakesink name=video ${audio} ! decodebin ! fakesink name=audio`;
const play = (t, name) =>
  decode(t, `splitmuxsrc name=s location=${join(folder, name)} ${outputs('s.video', 's.audio_0')}`);
const joined = (buffers) => Buffer.concat(buffers.map(({ data }) => data));
const frames = (buffers) => buffers.map(({ pts }) => pts / FRAME);

const uncut = await decode(t, outputs(VIDEO, AUDIO));
await uncut.pipeline.run();
await record('a%d.mp4', 'mp4mux');
await record('b%d.mkv', 'matroskamux');

t.test('the files, in the order of their numbers, decode to what was recorded', async (t) => {
  for (const name of ['a*.mp4', 'b*.mk?']) {
    const { pipeline, video, audio } = await play(t, name);
    await pipeline.pause();
    t.ok(Math.abs(pipeline.duration - 2 * SECOND) < 2 * FRAME);
    t.same(await pipeline.run(), []);
    t.same(frames(video), range(0, 50));
    t.ok(joined(video).equals(joined(uncut.video)));
    t.ok(joined(audio).equals(joined(uncut.audio).subarray(0, 20 * 1600 * 4)));
  }
});

t.test('it seeks to a frame or a keyframe in any file, and stops in another', async (t) => {
  const { pipeline, video, audio } = await play(t, 'a*.mp4');
  await pipeline.pause();
  for (const [frame, snap, reached] of [
    [35, 'before', 30],
    [35, 'after', 40],
    [21, 'after', 30],
    [19, 'nearest', 20],
  ]) {
    await pipeline.seek(frame * FRAME, { snap });
    t.equal(pipeline.position, reached * FRAME, `${snap} ${frame}`);
  }
  await pipeline.seek(20 * FRAME, { stop: 43 * FRAME });
  await pipeline.run();
  t.same(frames(video), range(20, 43));
  t.ok(joined(video).equals(joined(uncut.video.slice(20, 43))));
  t.same([audio[0].pts, joined(audio).length / 4], [20 * FRAME, 23 * 640]);
});

t.test('the priming that every file of Opus states is cut off only once', async (t) => {
  await record('c%d.mkv', 'matroskamux', AUDIO.replace('avenc_aac', 'opusenc'));
  const { pipeline, audio } = await play(t, 'c*.mkv');
  await pipeline.run();
  t.equal(joined(audio).length / 4, 2 * 48_000);
});

t.test('sound that begins after the pictures of its file keeps its end', async (t) => {
  const { pipeline, audio } = await play(t, 'a10.mp4');
  await pipeline.run();
  t.same([audio[0].pts, joined(audio).length / 4], [32 * MILLISECOND, 12 * 1024]);
});

t.test('playbin plays its URI', async (t) => {
  const { pipeline } = await launch(
    t,
    `playbin uri=splitmux://${folder}/a*.mp4 audio-sink=fakesink video-sink=fakesink`,
    runtime,
  );
  const times = [];
  pipeline.videoSink.set({ signalHandoffs: true }).on('handoff', ({ pts }) => times.push(pts / FRAME));
  await pipeline.run();
  t.same(times, range(0, 50));
});

t.test('its files are not overwritten, and one that was left unfinished is passed over with a warning', async (t) => {
  const last = join(folder, 'a11.mp4');
  const overwriting = await runtime.launch(`splitmuxsrc location=${folder}/a*.mp4 ! filesink location=${last}`);
  await t.rejects(overwriting.run(), /is the input of splitmuxsrc/);
  writeFileSync(last, readFileSync(last).subarray(0, 200));
  const { pipeline, video } = await play(t, 'a*.mp4');
  t.match(await pipeline.run(), [{ message: /a11.mp4 is left out/, details: { fact: 'data' } }]);
  t.same(frames(video), range(0, 40));
  await t.rejects((await play(t, 'a11.*')).pipeline.run(), /a11.mp4 cannot be played/);
  await t.rejects((await play(t, 'a%d.mp4')).pipeline.run(), /no file is named like .*write \* in place/);
});
