import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Caps, createRuntime, MediaBuffer, SECOND, Segment, Structure } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';

const runtime = await createRuntime();
const folder = t.testdir();
const FRAME = SECOND / 25;
const PICTURES = 'video/x-raw, format=I420, width=64, height=64, framerate=25/1';
const moving = (count, caps = PICTURES) => `videotestsrc pattern=ball num-buffers=${count} ! ${caps}`;
const tone = (samples, fields = 'rate=48000') =>
  `audiotestsrc num-buffers=1 samplesperbuffer=${samples} ! audio/x-raw, channels=2, ${fields}`;

/** Runs a line, and gives the buffers and the last caps that come out of it. */
async function run(line) {
  const pipeline = await runtime.launch(`${line} ! fakesink name=end`);
  const [buffers, pad] = [[], pipeline.get('end').sinkPads[0]];
  let caps;
  const watch = (source) =>
    source.addProbe({
      buffer(buffer) {
        caps = source.caps;
        buffers.push({ ...buffer, data: Buffer.from(buffer.data) });
      },
    });
  if (pad.peer) watch(pad.peer);
  await pipeline.run();
  return { buffers, caps, bytes: Buffer.concat(buffers.map(({ data }) => data)) };
}

const write = async (line, name) => {
  await (await runtime.launch(`${line} ! filesink location="${join(folder, name)}"`)).run();
  return `filesrc location="${join(folder, name)}" ! decodebin ! identity`;
};

/** Pictures that no encoder can make small. */
function noise(index) {
  const bytes = createHash('shake128', { outputLength: 6144 }).update(`${index}`).digest();
  return new MediaBuffer(bytes, { pts: index * FRAME, duration: FRAME });
}
const still = (index, size = 6144) => new MediaBuffer(Buffer.alloc(size, 99), { pts: index * FRAME, duration: FRAME });
const sizeOf = (buffers) => buffers.reduce((sum, { size }) => sum + size, 0);
const forceKeyUnit = (fields) => ({ type: 'custom', structure: new Structure('GstForceKeyUnit', fields) });

t.test('video encoders give every picture back at its time, and close to what went in', async (t) => {
  const original = await run(moving(8));
  for (const encoder of ['x264enc', 'x265enc', 'vp8enc', 'vp9enc', 'svtav1enc', 'avenc_mpeg4 quantizer=2']) {
    const { buffers, bytes } = await run(`${moving(8)} ! ${encoder} ! decodebin ! identity`);
    t.strictSame(
      buffers.map(({ pts }) => pts),
      original.buffers.map(({ pts }) => pts),
      encoder,
    );
    const error = bytes.reduce((sum, byte, i) => sum + Math.abs(byte - original.bytes[i]), 0) / bytes.length;
    t.ok(error < 2, `${encoder} is off by ${error}`);
  }
});

t.test('reordered pictures are decoded in order, and never after they are shown', async (t) => {
  const { buffers } = await run(`${moving(12)} ! x264enc bframes=2 b-adapt=false`);
  t.ok(buffers.some(({ pts }, i) => i > 0 && pts < buffers[i - 1].pts));
  t.ok(buffers.every(({ pts, dts }, i) => dts <= pts && (i === 0 || dts > buffers[i - 1].dts)));
});

t.test('a picture that does not change is still a frame in Theora', async (t) => {
  for (const size of [
    'format=I420, width=32, height=32',
    'format=Y42B, width=100, height=70',
    'format=Y444, width=1400, height=1100',
  ]) {
    const { buffers } = await run(
      `videotestsrc pattern=black num-buffers=3 ! video/x-raw, ${size} ! theoraenc ! theoradec`,
    );
    t.ok(buffers.length === 3 && buffers[2].data.equals(buffers[1].data), size);
  }
});

t.test('VC-2 gets enough bits for a small picture', async (t) => {
  for (const [width, height] of [
    [64, 48],
    [32, 16],
  ]) {
    const { buffers } = await run(
      `videotestsrc num-buffers=2 ! video/x-raw, width=${width}, height=${height} ! avenc_vc2`,
    );
    t.equal(buffers.length, 2);
  }
});

t.test('the keyframes of the source are not forced on the output', async (t) => {
  const { buffers } = await run(`${moving(6)} ! x264enc key-int-max=1 ! avdec_h264 ! x264enc`);
  t.equal(buffers.filter(({ delta }) => !delta).length, 1);
});

t.test('a keyframe is made on request from either side, at once or at a running time', async (t) => {
  for (const encoder of ['x264enc', 'x265enc', 'vp8enc', 'svtav1enc']) {
    const harness = await Harness.create(encoder, { runtime, input: PICTURES });
    for (let i = 0; i < 12; i++) {
      if (i === 3) await harness.pushEvent(forceKeyUnit({}));
      if (i === 5) await harness.sendUpstream(forceKeyUnit({ 'running-time': 9 * FRAME, count: 7 }));
      await harness.push(still(i));
    }
    const keys = (await harness.end()).filter(({ delta }) => !delta).map(({ pts }) => pts / FRAME);
    t.strictSame(keys, [0, 3, 9], encoder);
    const answers = harness.events.filter(({ type }) => type === 'custom').map(({ structure }) => structure);
    t.strictSame(
      answers.map((answer) => [answer.number('running-time') / FRAME, answer.number('count')]),
      [
        [3, 0],
        [9, 7],
      ],
    );
    await harness.dispose();
  }
});

t.test("downstream's profile and stream format decide what is written", async (t) => {
  const avc = await run(`videotestsrc num-buffers=1 ! x264enc ! video/x-h264, stream-format=avc, profile=main`);
  t.equal(avc.caps.first.bytes('codec_data')[1], 77);
  let end = 0;
  while (end < avc.bytes.length) end += 4 + avc.bytes.readUInt32BE(end);
  t.equal(end, avc.bytes.length, 'each unit follows its length');
  const plain = await run(`${moving(1)} ! x264enc`);
  t.equal(plain.bytes.readUInt32BE(0), 1);
  t.equal(plain.caps.first.get('codec_data'), undefined);
  const rgb = `${moving(1, 'video/x-raw, format=RGB, width=64, height=64')} ! videoconvert`;
  const baseline = await run(`${rgb} ! x264enc ! video/x-h264, profile=baseline ! avdec_h264`);
  t.match(baseline.caps.first.string('format'), /I420|NV12/);
  t.equal((await run(`${moving(2)} ! x265enc ! video/x-h265, stream-format=hvc1 ! avdec_h265`)).buffers.length, 2);
  const adts = await run(`${tone(2048)} ! avenc_aac ! audio/mpeg, stream-format=adts`);
  t.ok(adts.buffers.every(({ data }) => data.readUInt16BE(0) === 0xfff1));
});

t.test('the bit rate is kept, and can change while it runs', async (t) => {
  for (const [line, name, unit] of [
    ['x264enc tune=zerolatency', 'bitrate', 1],
    // A negative cpu-used keeps libvpx from suiting its work to the speed of the machine.
    ['vp8enc end-usage=cbr deadline=1 cpu-used=-4 buffer-size=500', 'target-bitrate', 1000],
  ]) {
    const harness = await Harness.create(line, { runtime, input: PICTURES, properties: { [name]: 600 * unit } });
    for (let i = 0; i < 100; i++) {
      if (i === 50) harness.element.set({ [name]: 200 * unit });
      await harness.push(noise(i));
    }
    const packets = await harness.end();
    const [before, after] = [25, 75].map((from) => (8 * sizeOf(packets.slice(from, from + 25))) / 1000);
    t.ok(Math.abs(before / 600 - 1) < 0.25 && Math.abs(after / 200 - 1) < 0.25, `${line}: ${before}, ${after}`);
    await harness.dispose();
  }
});

t.test('a packet comes out without more input, and a change of size loses no picture', async (t) => {
  const harness = await Harness.create('x264enc tune=zerolatency', { runtime, input: PICTURES });
  await harness.push(still(0));
  t.equal((await harness.pull()).pts, 0);
  await harness.dispose();
  const resizing = await Harness.create('x264enc ! avdec_h264', { runtime, input: PICTURES });
  for (let i = 0; i < 3; i++) await resizing.push(still(i));
  await resizing.pushEvent({ type: 'caps', caps: Caps.parse(PICTURES).with({ width: 32 }) });
  await resizing.push(still(3, 3072));
  t.strictSame(
    (await resizing.end()).map(({ size }) => size),
    [6144, 6144, 6144, 3072],
  );
  await resizing.dispose();
});

t.test('a live pipeline is told how long the encoder holds pictures back', async (t) => {
  const latencyOf = async (encoder) => {
    const harness = await Harness.create(encoder, { runtime, input: PICTURES });
    const input = harness.element.sinkPads[0].peer;
    const { query } = input;
    input.query = (asked) => (asked.type === 'latency' ? { live: true, min: 0, max: 0 } : query.call(input, asked));
    for (let i = 0; i < 12; i++) await harness.push(still(i));
    await harness.end();
    const { min } = harness.element.query({ type: 'latency' });
    await harness.dispose();
    return min / FRAME;
  };
  t.equal(await latencyOf('x264enc tune=zerolatency'), 0);
  t.equal(await latencyOf('vp9enc lag-in-frames=6'), 5);
});

t.test('settings that cannot work are refused by name', async (t) => {
  await t.rejects(run(`${moving(1)} ! x264enc tune=fast`), /tune of x264enc must be any of stillimage/);
  await t.rejects(run(`${moving(1)} ! x264enc option-string=nonsense=1`), /with option-string=nonsense=1/);
  await t.rejects(run(`${moving(1)} ! x265enc option-string=nonsense=1`), /nonsense/);
  await t.rejects(run(`${moving(1)} ! svtav1enc parameters-string=nonsense=1`), /with parameters-string=nonsense=1/);
  await t.rejects(run(`${moving(1, 'video/x-raw, format=Y444')} ! x264enc ! video/x-h264, profile=high`), /Y444/);
});

t.test('muxed sound keeps its exact length', async (t) => {
  for (const [name, line, rate = 48000] of [
    ['a.m4a', 'avenc_aac ! mp4mux'],
    ['a.ogg', 'vorbisenc ! oggmux'],
    ['a.webm', 'opusenc ! webmmux'],
    ['narrow.opus', 'opusenc ! oggmux', 16000],
    ['a.mp3', 'lamemp3enc'],
  ]) {
    const file = await write(`${tone(rate + 10_001, `rate=${rate}`)} ! ${line}`, name);
    const { bytes } = await run(`${file} ! audioconvert ! audio/x-raw, format=S16LE`);
    t.equal(bytes.length / 4, 48000 + (10_001 * 48000) / rate, line);
  }
});

t.test('flacenc alone writes a finished file, with its tags, and gives a muxer only frames', async (t) => {
  for (const format of ['S16LE', 'S24LE']) {
    const source = tone(10_001, `rate=44100, format=${format}`);
    const { bytes } = await run(source);
    const decoded = async (file) => (await run(`${file} ! audioconvert ! audio/x-raw, format=${format}`)).bytes;
    t.ok(bytes.equals(await decoded(await write(`${source} ! taginject tags="title=Tone" ! flacenc`, 'a.flac'))));
    const file = readFileSync(join(folder, 'a.flac'));
    t.equal(file.readUInt32BE(22), 10_001);
    t.ok(file.subarray(26, 42).equals(createHash('md5').update(bytes).digest()));
    t.ok(file.includes('TITLE=Tone'));
    t.ok(bytes.equals(await decoded(await write(`${source} ! flacenc ! flacparse ! matroskamux`, 'a.mka'))));
  }
});

t.test('segments of sound that follow each other become one stream', async (t) => {
  const input = 'audio/x-raw, format=F32LE, layout=interleaved, rate=8000, channels=1';
  const harness = await Harness.create('avenc_aac', { runtime, input });
  await harness.push(new MediaBuffer(new Float32Array(4000), { pts: 0 }));
  await harness.pushEvent({ type: 'segment', segment: new Segment({ start: 7 * SECOND, base: SECOND / 2 }) });
  await harness.push(new MediaBuffer(new Float32Array(4000), { pts: 7 * SECOND }));
  const packets = await harness.end();
  t.strictSame(
    packets.map(({ pts }) => (pts * 8000) / SECOND / 1024),
    [-1, 0, 1, 2, 3, 4, 5, 6, 7],
  );
  t.equal(packets.at(-1).pts + packets.at(-1).duration, SECOND);
  await harness.dispose();
});

t.test('a snapshot is one picture, and white stays white in a JPEG', async (t) => {
  t.equal((await run('videotestsrc ! pngenc snapshot=true')).buffers.length, 1);
  const white = `videotestsrc pattern=white ! ${PICTURES} ! jpegenc snapshot=true`;
  const { bytes } = await run(`${await write(white, 'a.jpg')} ! videoconvert ! video/x-raw, format=RGB`);
  t.ok(bytes.length === 64 * 64 * 3 && bytes.every((byte) => byte >= 254));
});
