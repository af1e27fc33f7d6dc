import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { MediaBuffer, SECOND } from 'padlink';
import { observe } from '../../../plugins/v4l2/test/support.js';
import { eventually, folder, launch, nextError, startServer } from './support.js';

const RATE = 48000;
const SURROUND = 'channel_map=front-left,front-right,rear-left,rear-right,front-center,lfe';
const nullSink = (name, more) =>
  `--load=module-null-sink sink_name=${name} format=s16le rate=${RATE} norewinds=1 ${more}`;
const startPulse = () =>
  startServer(
    'pulseaudio',
    [
      ...['-n', '--exit-idle-time=-1', '--use-pid-file=no', '--realtime=no', '--high-priority=no'],
      ...[nullSink('first', 'channels=2'), nullSink('second', 'channels=2'), nullSink('six', `channels=6 ${SURROUND}`)],
      `--load=module-native-protocol-unix socket=${folder}/pulse-socket auth-anonymous=1`,
    ],
    'pulse-socket',
  );
let stopPulse = await startPulse();
after(() => stopPulse());

const pactl = (...args) => String(execFileSync('pactl', args));
const listed = (what) => JSON.parse(pactl('--format=json', 'list', what));
const capsOf = (more = 'channels=2') => `audio/x-raw,format=S16LE,layout=interleaved,rate=${RATE},${more}`;

/** Half a second of stereo in which no two frames are alike, and none is silent. */
const COUNTING = Buffer.from(Int16Array.from({ length: RATE }, (_, i) => (i % 2 ? -1 : 1) * (1 + (i >> 1))).buffer);

/** The frames that are not silent, as text. A busy machine may leave silence between any two. */
function soundIn(chunks, channels = 2) {
  const samples = new Int16Array(new Uint8Array(Buffer.concat(chunks)).buffer);
  const frames = Array.from({ length: samples.length / channels }, (_, i) =>
    samples.subarray(i * channels, (i + 1) * channels),
  );
  return frames.filter((frame) => frame.some(Boolean)).map(String);
}

/** Records what a sink plays with PulseAudio's own tool, in the sink's own format. */
async function record(t, sink) {
  const before = listed('source-outputs').length;
  const recorder = spawn('parec', [
    `--device=${sink}.monitor`,
    '--fix-channels',
    `--rate=${RATE}`,
    '--latency-msec=20',
  ]);
  t.after(() => recorder.kill() && eventually(() => listed('source-outputs').length, before));
  const chunks = [];
  recorder.stdout.on('data', (chunk) => chunks.push(chunk));
  await eventually(() => chunks.length > 0, true);
  return chunks;
}

/** Plays the same stereo frame without end. */
async function drone(t, words) {
  const pipeline = await launch(t, `appsrc name=in caps=${capsOf()} ! pulsesink name=out sync=false ${words}`);
  const frames = Buffer.from(new Int16Array(RATE / 5).fill(8000).buffer);
  void (async () => {
    while (await pipeline.get('in').push(frames));
  })().catch(() => {});
  await pipeline.play();
  return pipeline;
}

const lastFrame = (chunks) => chunks.at(-1) && chunks.at(-1).readInt16LE(chunks.at(-1).length - 2);

async function play(t, bytes, caps, words = '') {
  const pipeline = await launch(t, `appsrc name=in format=time caps=${caps} ! pulsesink sync=false ${words}`);
  const ran = pipeline.run();
  void pipeline
    .get('in')
    .push(new MediaBuffer(bytes, { pts: 0 }))
    .then(
      () => pipeline.get('in').end(),
      () => {},
    );
  await ran;
}

test('pulsesink plays every sample, to the last, on the device that it is given', async (t) => {
  const heard = await record(t, 'second');
  await play(t, COUNTING, capsOf(), 'device=second');
  await eventually(() => soundIn(heard).at(-1), '24000,-24000');
  assert.deepEqual(soundIn(heard), soundIn([COUNTING]));
  await eventually(() => listed('sink-inputs'), []);
});

test('each channel reaches its speaker, and a speaker that PulseAudio lacks is an error', async (t) => {
  const heard = await record(t, 'six');
  const frames = Buffer.alloc(12 * 480, Buffer.from(Int16Array.of(1, 2, 3, 4, 5, 6).buffer));
  await play(t, frames, capsOf('channels=6,channel-mask=(bitmask)0x3f'), 'device=six');
  await eventually(() => soundIn(heard, 6), Array(480).fill('1,2,5,6,3,4'));
  await assert.rejects(play(t, frames, capsOf('channels=3,channel-mask=(bitmask)0x203')), {
    message: /lacks some speakers/,
  });
});

test("volume and mute are the stream's own on the server, from the first sample and while it plays", async (t) => {
  const heard = await record(t, 'first');
  const pipeline = await drone(t, 'volume=0.125 client-name=Jukebox stream-properties="props,media.role=music"');
  await eventually(() => lastFrame(heard), 1000);
  assert.deepEqual(new Set(soundIn(heard)), new Set(['1000,1000']));
  const [{ index, properties, volume }] = listed('sink-inputs');
  assert.deepEqual(
    [properties['application.name'], properties['media.role'], volume['front-left'].value_percent],
    ['Jukebox', 'music', '50%'],
  );
  const sink = pipeline.get('out');
  for (const [settings, sample] of [
    [{ volume: 1 }, 8000],
    [{ mute: true }, 0],
    [{ mute: false }, 8000],
  ]) {
    sink.set(settings);
    await eventually(() => lastFrame(heard), sample);
  }
  pactl('set-sink-input-volume', String(index), '50%');
  await pipeline.pause();
  await eventually(() => listed('sink-inputs')[0].corked, true);
  await pipeline.play();
  await eventually(() => listed('sink-inputs')[0].corked, false);
  assert.equal(
    listed('sink-inputs')[0].volume['front-left'].value_percent,
    '50%',
    "a mixer's setting outlasts a pause",
  );
  assert.equal(sink.currentDevice, 'first');
  pactl('move-sink-input', String(index), 'second');
  await eventually(() => sink.currentDevice, 'second');
  assert.throws(() => sink.set({ streamProperties: 'a, b={' }), { message: /such as "props,media.role=music"/ });
});

test('a pause corks the stream, and after it and a seek the clock goes on to the end', async (t) => {
  const pipeline = await launch(t, `audiotestsrc ! ${capsOf()} ! pulsesink name=out`);
  await pipeline.play();
  assert.equal(pipeline.clock, pipeline.get('out').provideClock());
  const corked = () => listed('sink-inputs').map((input) => input.corked);
  await eventually(corked, [false]);
  await pipeline.pause();
  await eventually(corked, [true]);
  await pipeline.play();
  await eventually(corked, [false]);
  await pipeline.seek(5 * SECOND, { stop: 5.3 * SECOND });
  await eventually(() => pipeline.get('out').ended, true);
  assert.equal(pipeline.error, undefined);
});

async function capture(t, words) {
  const watched = observe(
    await launch(t, `pulsesrc name=in buffer-time=10000000 ${words} ! ${capsOf()} ! fakesink name=out`),
  );
  await watched.pipeline.play();
  await watched.until(1);
  return { ...watched, chunks: () => watched.buffers.map(({ data }) => data) };
}

test('pulsesrc captures every sample of a monitor, in buffers that follow one another', async (t) => {
  const { buffers, chunks } = await capture(t, 'device=second.monitor');
  writeFileSync(join(folder, 'counting.raw'), COUNTING);
  spawn('pacat', ['--device=second', `--rate=${RATE}`, '--channels=2', join(folder, 'counting.raw')]);
  await eventually(() => soundIn(chunks()).at(-1), '24000,-24000');
  assert.deepEqual(soundIn(chunks()), soundIn([COUNTING]));
  assert.ok(buffers.slice(1).every(({ pts, discont }, i) => !discont && pts === buffers[i].pts + SECOND / 100));
});

test('pulsesrc has a volume and a mute, and goes on after a pause', async (t) => {
  await drone(t, 'device=second');
  const { pipeline, chunks, buffers, until } = await capture(t, 'device=second.monitor volume=0.125');
  await eventually(() => lastFrame(chunks()), 1000);
  assert.equal(pipeline.get('in').currentDevice, 'second.monitor');
  await pipeline.pause();
  await eventually(() => listed('source-outputs').map(({ corked }) => corked), [true]);
  const before = buffers.length;
  pipeline.get('in').set({ mute: true });
  await pipeline.play();
  await until(before + 3);
  await eventually(() => lastFrame(chunks()), 0);
  assert.ok(buffers.slice(before).some(({ discont }) => discont));
});

test('a device or a server that is absent is an error', async (t) => {
  await assert.rejects(play(t, COUNTING, capsOf(), 'device=third'), {
    code: 'not-found',
    message: /sink "third".*pactl list/,
  });
  await assert.rejects(capture(t, 'device=third'), { code: 'not-found', message: /source "third".*pactl list/ });
  await assert.rejects(capture(t, `server=unix:${folder}/absent`), {
    code: 'not-found',
    message: /server "unix:.*start PulseAudio/,
  });
});

test('a server that goes away is an error, and the same elements work when it is back', async (t) => {
  const pipelines = [await launch(t, 'audiotestsrc ! pulsesink'), (await capture(t, '')).pipeline];
  await pipelines[0].play();
  const failures = Promise.all(pipelines.map(nextError));
  await stopPulse();
  assert.deepEqual(
    (await failures).map(({ code }) => code),
    ['not-found', 'not-found'],
  );
  stopPulse = await startPulse();
  for (const pipeline of pipelines) {
    await pipeline.setState('ready');
    await pipeline.play();
  }
  await eventually(() => ['sink-inputs', 'source-outputs'].map((what) => listed(what)[0]?.corked), [false, false]);
});
