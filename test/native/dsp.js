import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from 'padlink';
import { Caps, MediaBuffer, MILLISECOND, SECOND, Segment } from 'padlink/sdk';
import { Harness } from 'padlink/sdk/testing';
import t from 'tap';
import { padlink } from '../support/command.js';
import { difference, folder, ours, theirs, without } from '../support/side-by-side.js';
import { echoOf, levelOf, speech } from '../support/voices.js';

const runtime = await createRuntime();
const ECHO_ONLY = { gainControl: false, noiseSuppression: false };
const NOTHING = { ...ECHO_ONLY, echoCancel: false, highPassFilter: false };
const capsOf = (rate, rest = 'format=F32LE, layout=interleaved, channels=1') => `audio/x-raw, rate=${rate}, ${rest}`;
const floatsOf = (buffers) => new Float32Array(new Uint8Array(Buffer.concat(buffers.map(({ data }) => data))).buffer);
const fromShorts = ({ buffer }) => Float32Array.from(new Int16Array(buffer), (sample) => sample / 32768);

async function harnessOf(t, line, input, properties) {
  const harness = await Harness.create(line, { runtime, input, properties });
  t.teardown(() => harness.dispose());
  return harness;
}

function part(sound, rate, from, to, shift = 0) {
  const samples = sound.slice(Math.round((from * rate) / 1000), Math.round((to * rate) / 1000));
  return new MediaBuffer(samples, { pts: (from + shift) * MILLISECOND, duration: (to - from) * MILLISECOND });
}

let calls = 0;

/** What is left of a microphone's sound, while the far end plays in another pipeline, 100 ms ahead. */
async function call(t, { far, near, rate, farRate = rate, properties, jitter = () => 0, prepare, shift = 0 }) {
  const probe = `speakers${calls++}`;
  const speakers = await harnessOf(t, `webrtcechoprobe name=${probe}`, capsOf(farRate));
  const microphone = await harnessOf(t, 'webrtcdsp', capsOf(rate), { probe, ...ECHO_ONLY, ...properties });
  await prepare?.(speakers);
  for (let time = -100; time < (1000 * near.length) / rate; time += 25) {
    await speakers.push(part(far, farRate, time + 100, time + 125, shift + jitter(time)));
    if (time >= 0) await microphone.push(part(near, rate, time, time + 25, jitter(3 * time)));
  }
  return floatsOf(await microphone.end());
}

function wavSource(name, sound, rate) {
  const header = Buffer.from('RIFF....WAVEfmt \x10\0\0\0\x01\0\x01\0........\x02\0\x10\0data....', 'latin1');
  const fields = { 4: 36 + 2 * sound.length, 24: rate, 28: 2 * rate, 40: 2 * sound.length };
  for (const [offset, value] of Object.entries(fields)) header.writeUInt32LE(value, Number(offset));
  const samples = Int16Array.from(sound, (sample) => Math.round(sample * 32767));
  writeFileSync(join(folder, name), Buffer.concat([header, Buffer.from(samples.buffer)]));
  return `filesrc location=${join(folder, name)} ! wavparse`;
}

t.test("a made echo is reduced as much as by GStreamer's", async (t) => {
  const compare = async ([rate, delay]) => {
    const far = speech(rate, 5);
    const near = echoOf(far, rate, delay);
    const reference = await theirs(
      `${wavSource(`far-${delay}`, far, rate)} ! webrtcechoprobe ! queue max-size-time=300000000 ! fakesink sync=true
       ${wavSource(`near-${delay}`, near, rate)} ! webrtcdsp gain-control=false noise-suppression=false ! OUT sync=true`,
    );
    const [own, other] = [await call(t, { far, near, rate }), fromShorts(reference)].map(
      (left) => levelOf(near) - levelOf(left),
    );
    // GStreamer runs in real time, so its figure varies. The noise that both put in the echo's place is 28 dB down.
    t.ok(
      own > Math.max(25, Math.min(other, 28) - 1),
      `${delay} s at ${rate} Hz: ${own.toFixed(1)} dB, and ${other.toFixed(1)} dB`,
    );
  };
  await Promise.all([[16000, 0.005], [16000, 0.06], [48000, 0.02], [32000, 0.1]].map(compare)); // prettier-ignore
});

t.test('the echo goes', async (t) => {
  const rate = 16000;
  const far = speech(rate, 5);
  const near = echoOf(far, rate, 0.03);
  const reduction = async (options) =>
    levelOf(options.near ?? near, 0.7) - levelOf(await call(t, { far, near, rate, ...options }), 0.7);
  t.ok((await reduction({ jitter: (time) => 4 + 4 * Math.sin(time) })) > 25, 'with timestamps that jitter');
  const doubled = Float32Array.from({ length: 2 * far.length }, (_, i) => (far[i >> 1] + (far[(i + 1) >> 1] ?? 0)) / 2);
  t.ok((await reduction({ far: doubled, farRate: 32000 })) > 20, 'with the speakers at another rate');
  t.ok((await reduction({ shift: 3000, prepare: ({ clock }) => clock.advance(3 * SECOND) })) > 25, 'on another clock');
  const late = {
    near: echoOf(far, rate, 0.3),
    prepare: ({ pipeline }) => pipeline.set({ latency: 280 * MILLISECOND }),
  };
  t.ok((await reduction(late)) > 25, 'after the latency of the pipeline that plays');
  const long = speech(rate, 25);
  const unknown = { far: long, near: echoOf(long, rate, 0.25) };
  t.ok((await reduction(unknown)) < 10, 'not after a long delay that nothing tells of');
  t.ok((await reduction({ ...unknown, properties: { delayAgnostic: true } })) > 20, 'unless delay-agnostic finds that');
  const short = { near: echoOf(far, rate, 0.09), properties: { extendedFilter: false } };
  t.ok((await reduction(short)) < 10, 'not beyond the short filter');
  t.ok((await reduction({ far: far.map(() => 0), near: speech(rate, 5, 2) })) < 1, 'and a voice stays');
});

t.test("the filters give GStreamer's samples", async (t) => {
  for (const rate of [8000, 48000]) {
    for (const level of ['low', 'very-high']) {
      const options = `echo-cancel=false gain-control=false noise-suppression-level=${level}`;
      const line = `${wavSource('voice', speech(rate, 1), rate)} ! webrtcdsp ${options} ! OUT`;
      const [own, other] = [await ours(runtime, line), await theirs(line)].map(({ buffer }) => new Int16Array(buffer));
      t.ok(difference(own, other) <= 2, `${level} at ${rate} Hz`);
    }
  }
});

t.test('gain control follows its properties, also while it runs', async (t) => {
  const quiet = speech(16000, 2).map((sample) => sample / 30);
  const properties = { ...NOTHING, gainControl: true, gainControlMode: 'fixed-digital' };
  const harness = await harnessOf(t, 'webrtcdsp', capsOf(16000), properties);
  for (const gain of [9, 20]) {
    harness.element.set({ compressionGainDb: gain });
    await harness.push(quiet.slice());
    const measured = levelOf(floatsOf(harness.buffers.splice(0))) - levelOf(quiet);
    t.ok(Math.abs(measured - gain) < 1.5, `${gain} dB gives ${measured.toFixed(1)}`);
  }
});

t.test('a voice is reported when it begins and ends', async (t) => {
  const harness = await harnessOf(t, 'webrtcdsp', capsOf(16000), { ...NOTHING, voiceDetection: true });
  const sound = new Float32Array(32000);
  sound.set(speech(16000, 1).subarray(0, 4000), 8000);
  await harness.push(new MediaBuffer(sound, { pts: 0 }));
  const reports = harness.messages.filter(({ type }) => type === 'element').map(({ structure }) => structure);
  t.same(
    reports.map((report) => report.boolean('stream-has-voice')),
    [true, false],
  );
  t.ok(Math.abs(reports[0].number('stream-time') - 0.55 * SECOND) < 0.1 * SECOND);
});

t.test('no frame is lost or moved, whatever the buffers and the layout', async (t) => {
  const stereo = (layout) => capsOf(8000, `format=S16LE, layout=${layout}, channels=2`);
  const harness = await harnessOf(t, 'webrtcdsp', stereo('interleaved'), NOTHING);
  const samples = Int16Array.from({ length: 2 * 190 }, (_, i) => (i % 2 ? -32768 + i : 32767 - i));
  const bytes = Buffer.from(samples.buffer);
  await harness.push(new MediaBuffer(bytes.subarray(0, 101), { pts: SECOND }));
  await harness.push(bytes.subarray(101));
  await harness.pushEvent({ type: 'caps', caps: Caps.parse(stereo('non-interleaved')) });
  const before = harness.buffers.splice(0);
  t.same(Buffer.concat(before.map(({ data }) => data)), bytes);
  t.same(before.map(({ pts, duration }) => [pts / MILLISECOND, duration / MILLISECOND]), [[1000, 10], [1010, 10], [1020, 3.75]]); // prettier-ignore
  await harness.push(Int16Array.of(9, 9));
  await harness.pushEvent({ type: 'flush-start' });
  await harness.pushEvent({ type: 'flush-stop', resetTime: true });
  await harness.pushEvent({ type: 'segment', segment: new Segment() });
  await harness.push(Int16Array.of(1, 2, 3, 4));
  t.same(
    (await harness.end()).map(({ data }) => data),
    [Buffer.from(Int16Array.of(1, 2, 3, 4).buffer)],
  );
});

t.test('a sample that is not a number does not silence what follows', async (t) => {
  const harness = await harnessOf(t, 'webrtcdsp', capsOf(16000), { echoCancel: false });
  await harness.push(speech(16000, 1).fill(NaN, 100, 110).fill(Infinity, 200, 210));
  t.ok(levelOf(floatsOf(await harness.end())) > -40);
});

t.test('branches that are out of step are warned of', async (t) => {
  const sound = new Float32Array(8000 * 12);
  for (const [order, pattern] of [
    [[0, 1], /long before its echo/],
    [[0, 1, 0], /after its echo/],
  ]) {
    // prettier-ignore
    const name = `speakers${calls++}`;
    const ends = [await harnessOf(t, `webrtcechoprobe name=${name}`, capsOf(8000))];
    ends.push(await harnessOf(t, `webrtcdsp probe=${name}`, capsOf(8000)));
    for (const end of order)
      await ends[end].push(part(sound, 8000, 0, order.length === 2 ? [12000, 10][end] : [10, 1000][end]));
    t.match(
      ends[0].messages.filter(({ type }) => type === 'warning').map(({ error }) => error.message),
      [pattern],
    );
  }
});

t.test('the probe is found in its own pipeline, and a missing one is explained', async (t) => {
  const line = 'audiotestsrc num-buffers=5 ! webrtcdsp ! webrtcechoprobe ! OUT';
  for (const turn of [1, 2]) t.equal((await ours(runtime, line)).length, 5 * 1024 * 2, `in pipeline ${turn}`);
  await t.rejects(
    ours(runtime, 'audiotestsrc ! webrtcdsp probe=none ! OUT'),
    /no webrtcechoprobe named none.*echo-cancel=false/,
  );
});

t.test('without the library, the error names its package', async (t) => {
  const line = 'launch -q audiotestsrc ! webrtcdsp echo-cancel=false ! fakesink'.split(' ');
  t.match(await padlink(line, { env: without('libwebrtc_audio_processing.so.1') }), {
    code: 1,
    stderr: /apt install libwebrtc-audio-processing1/,
  });
});
