// What is played on device 0 of snd-aloop is captured on its device 1. Time in the guest follows its instructions, so
// these tests can wait and measure without depending on the host's load.
import assert from 'node:assert/strict';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { Caps, MILLISECOND, SECOND } from 'padlink';
import { deviceRuntime, heldDevices, plug, unplug } from './support.js';

const RATE = 8000;
const [PLAYBACK, CAPTURE] = ['hw:Loopback,0,0', 'hw:Loopback,1,0'];
const RAW = `audio/x-raw,format=S16LE,layout=interleaved,rate=${RATE}`;
const STEREO = `${RAW},channels=2`;

const padlink = await deviceRuntime();

const stall = (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
/** Stereo frames that count from 1, so that none is silent. */
const counting = (seconds) =>
  Int16Array.from({ length: 2 * RATE * seconds }, (_, at) => ((at >> 1) + 1) * (at & 1 ? -1 : 1));
const leftOf = (samples) => [...samples.filter((_, at) => at % 2 === 0)];

async function launch(t, line) {
  const pipeline = await padlink.launch(line);
  t.after(() => pipeline.dispose());
  return pipeline;
}

async function startRecording(t, caps, options = 'buffer-time=2000000') {
  const pipeline = await launch(t, `alsasrc device=${CAPTURE} ${options} ! ${caps} ! appsink name=out sync=false`);
  const buffers = [];
  await pipeline.play();
  const reading = (async () => {
    for await (const buffer of pipeline.get('out')) buffers.push(buffer);
  })();
  while (buffers.length === 0) await sleep(10);
  /** Resolves with the samples between the first and the last that are not silent. */
  const finish = async () => {
    await sleep(50);
    pipeline.endStream();
    await reading;
    await pipeline.dispose();
    const samples = new Int16Array(new Uint8Array(Buffer.concat(buffers.map(({ data }) => data))).buffer);
    return samples.subarray(samples.findIndex(Boolean), samples.findLastIndex(Boolean) + 1);
  };
  return { pipeline, buffers, finish };
}

/** A pipeline that feeds samples, in small buffers, to the rest of a launch line. */
async function feed(t, samples, caps, rest) {
  const pipeline = await launch(t, `appsrc name=in caps="${caps}" ! ${rest}`);
  const bytes = Buffer.from(samples.buffer);
  const input = Array.from({ length: Math.ceil(bytes.length / 960) }, (_, at) =>
    bytes.subarray(at * 960, at * 960 + 960),
  );
  pipeline.get('in').set({ input });
  return pipeline;
}

/** Plays samples or a WAV file into the loop, calls `meanwhile` 300 ms in, and returns what was captured. */
async function loop(t, sound, { caps = STEREO, capture = caps, device = PLAYBACK, meanwhile } = {}) {
  const sink = `alsasink device=${device}`;
  const isFile = typeof sound === 'string';
  const player = await (isFile
    ? launch(t, `filesrc location=${sound} ! wavparse ! ${sink}`)
    : feed(t, sound, caps, sink));
  // Loading its code takes the guest an unknown time, which must not fall within the recording.
  await player.setState('ready');
  const recording = await startRecording(t, capture);
  const ended = player.run();
  while (meanwhile && !(player.position > 300 * MILLISECOND)) await sleep(10);
  await meanwhile?.(player);
  await ended;
  await player.dispose();
  return { heard: await recording.finish(), buffers: recording.buffers };
}

const assertAllClosed = () => assert.deepEqual(heldDevices('/dev/snd/'), []);

test('every device of both cards is listed with its formats', async () => {
  const monitor = padlink.deviceMonitor({ klass: 'Audio' });
  await monitor.start();
  const { devices } = monitor;
  await monitor.dispose();
  assert.deepEqual(
    devices.map(({ name, klass, element, properties }) => `${name}, ${klass}, ${element} ${properties.device}`),
    [
      ['Loopback: Loopback PCM', 'Loopback,DEV=0'],
      ['Loopback: Loopback PCM', 'Loopback,DEV=1'],
      ['Dummy: Dummy PCM', 'Dummy,DEV=0'],
    ].flatMap(([name, id]) => [
      `${name}, Audio/Sink, alsasink hw:CARD=${id}`,
      `${name}, Audio/Source, alsasrc hw:CARD=${id}`,
    ]),
  );
  const dummy = 'audio/x-raw, format={ S16LE, U8 }, layout=interleaved, rate=[ 5500, 48000 ], channels=[ 1, 2 ]';
  assert.equal(String(devices.at(-1).caps), String(Caps.parse(dummy)));
  assertAllClosed();
});

// It also loads the code that the later tests need, for which the guest's clock would leap in mid-stream.
test('autoaudiosrc and autoaudiosink choose ALSA, and share the default device', async (t) => {
  const line = 'autoaudiosrc name=in ! appsink name=out sync=false appsrc name=feed ! autoaudiosink name=speaker';
  const pipeline = await launch(t, line);
  pipeline.get('feed').set({ caps: STEREO, input: Buffer.from(counting(0.1).buffer) });
  await pipeline.play();
  for await (const { data } of pipeline.get('out')) if (data.length > 0) break;
  const chosen = ['in', 'speaker'].map((name) => pipeline.get(name).children[0].factoryName);
  assert.deepEqual(chosen, ['alsasrc', 'alsasink']);
});

test('the loop is bit-exact through a 100 ms stall of the event loop, and its timestamps are unbroken', async (t) => {
  const samples = counting(1);
  const { heard, buffers } = await loop(t, samples, { meanwhile: () => stall(100) });
  assert.deepEqual(heard, samples);
  assert.equal(
    buffers.findLastIndex(({ discont }) => discont),
    0,
  );
  assert.ok(buffers.slice(1).every(({ pts }, index) => pts === buffers[index].pts + buffers[index].duration));
  assertAllClosed();
});

test("5.1 goes to a card without positions in ALSA's order", async (t) => {
  const samples = Int16Array.from({ length: 6 * 800 }, (_, at) => (at % 6) + 1);
  const [placed, unplaced] = ['0x3f', '0'].map((mask) => `${RAW},channels=6,channel-mask=(bitmask)${mask}`);
  const swapped = samples.map((channel) => [1, 2, 5, 6, 3, 4][channel - 1]);
  assert.deepEqual((await loop(t, samples, { caps: placed, capture: unplaced })).heard, swapped);
});

test('the end of the sound gets through a rate converter', async (t) => {
  const samples = new Int16Array(2 * 2300).fill(1000).fill(20_000, -2 * 8);
  const caps = STEREO.replace(RATE, 11025);
  const { heard } = await loop(t, samples, { caps, capture: STEREO, device: `plug${PLAYBACK}` });
  assert.ok(Math.max(...heard) > 15_000);
});

/** Where the frames that were heard do not follow on, as the values on either side. Silence is left out. */
function breaksIn(heard) {
  const frames = leftOf(heard).filter(Boolean);
  return frames.flatMap((frame, at) => (at > 0 && frame !== frames[at - 1] + 1 ? [[frames[at - 1], frame]] : []));
}

test('a pause stops the sound at the position, and a seek drops what was queued', async (t) => {
  let pausedAt;
  const meanwhile = async (player) => {
    await player.pause();
    pausedAt = (player.position / SECOND) * RATE;
    await sleep(300);
    await player.play();
    await sleep(100);
    await player.seek(1.75 * SECOND);
  };
  const file = join(tmpdir(), 'counting.wav');
  await (await feed(t, counting(2), STEREO, `wavenc ! filesink location=${file}`)).run();
  const { heard } = await loop(t, file, { meanwhile });
  const lastBeforePause = heard[heard.indexOf(0) - 2];
  assert.ok(Math.abs(lastBeforePause - pausedAt) < RATE * 0.02, `heard ${lastBeforePause}, paused at ${pausedAt}`);
  const breaks = breaksIn(heard);
  const [from, to] = breaks.pop();
  assert.ok(from < pausedAt + RATE * 0.2, `played up to ${from}`);
  assert.deepEqual([to, heard.at(-2)], [1.75 * RATE + 1, 2 * RATE]);
  // The driver moves in ticks of 4 ms, and one may fall between reading its position and stopping it.
  assert.ok(breaks.length <= 1 && breaks.every(([a, b]) => a >= b && a - b < RATE * 0.005), String(breaks));
});

test('after an underrun there is silence, and then every sample that was left', async (t) => {
  const samples = counting(1);
  const { heard } = await loop(t, samples, { meanwhile: () => stall(350) });
  assert.ok(leftOf(heard).filter((frame) => frame === 0).length > RATE * 0.05);
  assert.deepEqual(heard.filter(Boolean), samples);
});

test('an overrun is a discontinuity, after which timestamps are right again', async (t) => {
  const { pipeline, buffers, finish } = await startRecording(t, STEREO, 'buffer-time=50000');
  stall(500);
  await sleep(200);
  const after = buffers.findLastIndex(({ discont }) => discont);
  assert.ok(after > 0 && buffers[after].pts - buffers[after - 1].pts > 350 * MILLISECOND);
  const age = pipeline.runningTime - buffers.at(-1).pts;
  assert.ok(age >= 10 * MILLISECOND && age < 40 * MILLISECOND, `the last buffer is ${age} ns old`);
  await finish();
});

test('a busy device and a forbidden one are named with the remedy', async (t) => {
  const holder = await launch(t, `alsasink device=${PLAYBACK}`);
  await holder.setState('ready');
  const second = await launch(t, `alsasink device=${PLAYBACK}`);
  await assert.rejects(second.setState('ready'), { code: 'busy', message: /"hw:Loopback,0,0".*close the program/ });
  await holder.dispose();

  const source = await launch(t, 'alsasrc device=hw:Dummy');
  process.seteuid('nobody');
  try {
    await assert.rejects(source.setState('ready'), { code: 'not-authorized', message: /"hw:Dummy".*join the group/ });
  } finally {
    process.seteuid(0);
  }
  assertAllClosed();
});

test('unplugging ends playback and capture with errors, and a monitor sees the card go and come', async (t) => {
  const monitor = padlink.deviceMonitor({ klass: 'Audio & Sink' });
  t.after(() => monitor.dispose());
  const next = async (count) => {
    const seen = [];
    while (seen.length < count) seen.push(await monitor.bus.pop());
    return seen.map(({ type, device }) => `${type} ${device?.properties.device}`);
  };
  const both = (type) => [0, 1].map((number) => `${type} hw:CARD=Loopback,DEV=${number}`);
  await monitor.start();
  await next(3);

  const lines = [
    `audiotestsrc ! ${STEREO} ! alsasink device=${PLAYBACK}`,
    `alsasrc device=${CAPTURE} ! ${STEREO} ! fakesink`,
  ];
  const pipelines = await Promise.all(lines.map((line) => launch(t, line)));
  const message = /"hw:Loopback,\d,0" was unplugged; connect it/;
  const failures = pipelines.map((pipeline) => assert.rejects(pipeline.run(), { code: 'not-found', message }));
  while (!pipelines.every(({ runningTime }) => runningTime > 200 * MILLISECOND)) await sleep(10);
  // This returns only once the workers have closed the devices, without any help from this thread.
  unplug('snd_aloop');
  await Promise.all(failures);
  assertAllClosed();
  assert.deepEqual(await next(2), both('device-removed'));
  await assert.rejects(pipelines[0].run(), { code: 'not-found', message: /there is no such device/ });

  plug('snd_aloop');
  assert.deepEqual(await next(2), both('device-added'));
  const sink = await monitor.make(monitor.devices[0]);
  await sink.setState('ready');
  await sink.setState('null');
});
