import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Caps, MediaBuffer, SECOND } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { SdlAudioSink } from '../dist/index.js';
import { canRun, runScript } from './support.js';

const RATE = 48000;
const FRAMES = 12000;

/** Plays samples, on the sink's own clock, into SDL's disk driver, and returns that file without its silent ends. */
async function record(t, caps, samples) {
  const file = join(t.testdir(), 'sound.raw');
  Object.assign(process.env, { SDL_AUDIODRIVER: 'disk', SDL_DISKAUDIOFILE: file });
  const harness = await Harness.create(SdlAudioSink, {
    input: `audio/x-raw, layout=interleaved, rate=${RATE}, ${caps}`,
    // The device stands until the stream ends, or for half of this time, so it cannot run dry between two buffers.
    properties: { bufferTime: 10_000_000 },
  });
  await harness.pipeline.useClock(undefined).setState('playing');
  for (let part = 0; part < 2; part++) {
    const half = samples.subarray((part * samples.length) / 2, ((part + 1) * samples.length) / 2);
    const duration = (FRAMES / 2 / RATE) * SECOND;
    await harness.push(new MediaBuffer(half, { pts: part * duration, duration }));
  }
  await harness.end();
  t.equal(harness.pipeline.clock, harness.element.provideClock());
  await harness.dispose();
  const written = new samples.constructor(new Uint8Array(readFileSync(file)).buffer);
  return written.subarray(written.findIndex(Boolean), written.findLastIndex(Boolean) + 1);
}

if (canRun(t)) {
  t.test('the device gets stereo integers, sample for sample', async (t) => {
    const samples = Int16Array.from({ length: FRAMES * 2 }, (_, index) => (index * 7919) | 1);
    const written = await record(t, 'format=S16LE, channels=2', samples);
    t.equal(Buffer.compare(new MediaBuffer(written).data, new MediaBuffer(samples).data), 0);
  });

  t.test('the device gets 5.1 floats, sample for sample', async (t) => {
    const samples = Float32Array.from({ length: FRAMES * 6 }, (_, index) => Math.cos(index));
    const written = await record(t, 'format=F32LE, channels=6, channel-mask=(bitmask)0x3f', samples);
    t.equal(Buffer.compare(new MediaBuffer(written).data, new MediaBuffer(samples).data), 0);
  });

  t.test('refuses speakers that SDL would take for others', async (t) => {
    const { caps } = new SdlAudioSink().sinkPads[0].template;
    t.ok(caps.canIntersect(Caps.parse('audio/x-raw, channels=3, channel-mask=(bitmask)0xb')));
    t.notOk(caps.canIntersect(Caps.parse('audio/x-raw, channels=3, channel-mask=(bitmask)0x7')));
  });

  t.test('with no sound card it does not reach READY, says what to do, and prints nothing', async (t) => {
    const config = join(t.testdir({ 'alsa.conf': '' }), 'alsa.conf');
    const { stdout, stderr } = await runScript(
      `const sink = await runtime.make(SdlAudioSink);
      await sink.setState('ready').catch((error) => console.log(sink.state, error.message));
      console.error('still open');`,
      { SDL_AUDIODRIVER: 'alsa', ALSA_CONFIG_PATH: config },
    );
    t.match(stdout, /^null cannot open a sound device .*SDL_AUDIODRIVER/);
    t.equal(stderr, 'still open\n');
  });

  t.test('importing the plugin loads neither koffi nor SDL, and opening leaves SIGINT alone', async (t) => {
    const running = runScript(
      `console.log(process.report.getReport().sharedObjects.filter((file) => /koffi|libSDL/.test(file)));
      await (await runtime.make(SdlAudioSink)).setState('ready');
      setTimeout(() => {}, 60_000);
      process.kill(process.pid, 'SIGINT');`,
      { SDL_AUDIODRIVER: 'dummy' },
    );
    await t.rejects(running, { stdout: '[]\n', signal: 'SIGINT' });
  });
}
