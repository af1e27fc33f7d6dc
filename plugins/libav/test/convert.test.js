import { Caps, createRuntime } from '@padlink/core';
import { MediaBuffer, rawVideoCaps, SECOND, Segment, VideoInfo, viewAs } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const SQUARE = 'pixel-aspect-ratio=1/1';
const ORANGE = [200, 100, 50];
const video = (format, width, height, more = SQUARE) =>
  `video/x-raw, format=${format}, width=${width}, height=${height}, framerate=25/1, ${more}`;
const near = (got, wanted, slack) => wanted.every((value, i) => Math.abs(got[i] - value) <= slack);
const solid = (width, height) => Buffer.alloc(width * height * 4, Uint8Array.of(...ORANGE, 255));

async function start(t, line, input, output) {
  const harness = await Harness.create(line, { runtime, input, output });
  t.teardown(() => harness.dispose());
  return harness;
}

async function convert(t, line, { caps, buffer }, fields) {
  const harness = await start(t, line, caps, `video/x-raw, ${fields}`);
  await harness.push(buffer);
  return { buffer: await harness.pull(), caps: harness.caps };
}

const orange = (width, height) => ({ caps: video('RGBA', width, height), buffer: solid(width, height) });

t.test('a colour survives every format at an odd size, by handle or as bytes', async (t) => {
  for (const format of rawVideoCaps()
    .first.get('format')
    .items.filter((name) => !name.startsWith('GRAY'))) {
    const there = await convert(t, 'videoconvert', orange(33, 17), `format=${format}`);
    const copy = { caps: there.caps, buffer: Buffer.from(there.buffer.data) };
    const back = (await convert(t, 'videoconvert', there, 'format=BGRA')).buffer.data;
    const again = (await convert(t, 'videoconvert', copy, 'format=BGRA')).buffer.data;
    const right = [0, back.length - 4].every((at) => near(back.subarray(at), ORANGE.toReversed(), 8));
    t.ok(right && back.equals(again), format);
  }
});

t.test('the matrix and range follow the colorimetry', async (t) => {
  const samples = { bt601: [123, 91, 175], bt709: [117, 96, 174], '1:4:0:0': [124, 86, 182] };
  for (const [colorimetry, yuv] of Object.entries(samples)) {
    const there = await convert(t, 'videoconvert', orange(4, 4), `format=Y444, colorimetry=${colorimetry}`);
    const planes = ({ data }) => [data[0], data[16], data[32]];
    t.ok(near(planes(there.buffer), yuv, 1), `to ${colorimetry}`);
    const { buffer } = await convert(t, 'videoconvert', there, 'format=Y444, colorimetry=bt709');
    t.ok(near(planes(buffer), samples.bt709, 2), `from ${colorimetry}`);
  }
});

t.test('YV12 has V before U', async (t) => {
  const { buffer, caps } = await convert(t, 'videoconvert', orange(4, 4), 'format=YV12');
  t.ok(
    near(
      VideoInfo.fromCaps(caps).planes.map(({ offset }) => buffer.data[offset]),
      [123, 175, 91],
      1,
    ),
  );
});

t.test('a high-definition picture keeps its matrix when it is made small', async (t) => {
  const { caps } = await start(t, 'videoscale', video('I420', 1280, 720), video('I420', 320, 180));
  t.equal(caps.first.string('colorimetry'), 'bt709');
});

t.test('the pixel format that loses least is chosen', async (t) => {
  const { caps } = await start(t, 'videoconvert', video('RGBA', 4, 4), 'video/x-raw, format={ GRAY8, I420, BGRA }');
  t.equal(caps.first.string('format'), 'BGRA');
});

t.test('scaling keeps the shape of the picture', async (t) => {
  const choices = {
    [`width=161, ${SQUARE}`]: '161x121 1/1',
    [`height=120, ${SQUARE}`]: '160x120 1/1',
    [`width=[1,100], height=[1,100], ${SQUARE}`]: '100x75 1/1',
    'pixel-aspect-ratio=2/1': '160x240 2/1',
    'width=160': '160x240 2/1',
    'width=100, height=100': '100x100 4/3',
  };
  for (const [fields, expected] of Object.entries(choices)) {
    const { caps } = await start(t, 'videoscale', video('I420', 320, 240), `video/x-raw, ${fields}`);
    const { width, height, pixelAspectRatio } = VideoInfo.fromCaps(caps);
    t.equal(`${width}x${height} ${pixelAspectRatio}`, expected, fields);
  }
});

t.test('black borders fill a frame of another shape, unless they are turned off', async (t) => {
  const lit = async (line, format, [width, height]) => {
    const scaled = await convert(t, line, orange(width, height), `format=${format}, width=16, height=16, ${SQUARE}`);
    const { data } = (await convert(t, 'videoconvert', scaled, 'format=RGBA')).buffer;
    const at = (x, y) => data.subarray((y * 16 + x) * 4);
    const name = (pixel) => (near(pixel, ORANGE, 4) ? 'lit' : near(pixel, [0, 0, 0, 255], 2) ? 'black' : 'other');
    return [at(8, 0), at(0, 8), at(8, 8), at(15, 8), at(8, 15)].map(name).join(' ');
  };
  for (const format of ['RGBA', 'I420', 'YV12', 'NV12', 'UYVY']) {
    t.equal(await lit('videoscale', format, [64, 32]), 'black lit lit lit black', format);
    t.equal(await lit('videoconvertscale', format, [32, 64]), 'lit black lit black lit', format);
  }
  t.equal(await lit('videoscale add-borders=false', 'RGBA', [64, 32]), 'lit lit lit lit lit');
});

t.test('nearest-neighbour makes no new values, and the other methods do', async (t) => {
  const { values } = (await runtime.make('videoscale')).propertySpecs.find(({ name }) => name === 'method');
  for (const method of Object.keys(values)) {
    const stripes = { caps: video('GRAY8', 16, 16), buffer: Buffer.alloc(256, Uint8Array.of(0, 0, 255, 255)) };
    const { buffer } = await convert(t, `videoscale method=${method}`, stripes, 'width=64, height=64');
    t.equal(new Set(buffer.data).size === 2, method === 'nearest-neighbour', method);
  }
});

t.test('the size may change in mid-stream, and a picture that fits passes through', async (t) => {
  const harness = await start(t, 'videoscale', video('RGBA', 8, 8), video('RGBA', 8, 8));
  const fitting = new MediaBuffer(solid(8, 8));
  await harness.push(fitting);
  t.equal(await harness.pull(), fitting);
  await harness.pushEvent({ type: 'caps', caps: Caps.parse(video('RGBA', 400, 400)) });
  await harness.push(new MediaBuffer(solid(400, 400), { pts: 7 }));
  const { data, pts } = await harness.pull();
  t.ok(data.length === 256 && pts === 7 && near(data, ORANGE, 2));
});

t.test('a buffer that is too short for its picture is an error', async (t) => {
  const short = { ...orange(8, 8), buffer: solid(8, 7) };
  await t.rejects(convert(t, 'videoconvert', short, 'format=I420'), { message: /takes 256 bytes/ });
});

const audio = (rate, channels = 1, layout = 'interleaved', format = 'F32LE') =>
  `audio/x-raw, format=${format}, layout=${layout}, rate=${rate}, channels=${channels}`;
const samplesOf = (buffers) => buffers.flatMap(({ data }) => [...viewAs(Float32Array, data)]);
const tone = (rate, frames) =>
  Float32Array.from({ length: frames }, (_, i) => Math.sin((2 * Math.PI * 440 * i) / rate));

t.test('a resampler leaves nothing to the next one of its kind', async (t) => {
  const caps = (rate) => `audio/x-raw, format=F32LE, layout=interleaved, channels=1, rate=${rate}`;
  const fed = async (samples) => {
    const harness = await start(t, 'audioresample', caps(37000), caps(11000));
    await harness.push(samples);
    return harness;
  };
  const resampled = async () => Buffer.concat((await (await fed(tone(37000, 3001))).end()).map(({ data }) => data));
  const first = await resampled();
  await (await fed(new Float32Array(777).fill(1))).dispose();
  t.same(await resampled(), first);
});

t.test('a resampled tone keeps its pitch, phase, length and timestamps', async (t) => {
  for (const [from, to, quality] of [
    [44100, 16000, 4],
    [8000, 48000, 10],
  ]) {
    const harness = await start(t, `audioresample quality=${quality}`, audio(from), audio(to));
    const input = tone(from, from);
    for (let at = 0; at < from; at += 999) {
      await harness.push(
        new MediaBuffer(input.subarray(at, at + 999), { pts: SECOND + Math.round((at * SECOND) / from) }),
      );
    }
    const buffers = await harness.end();
    const output = samplesOf(buffers);
    t.equal(output.length, to);
    t.ok(near(output.slice(1000), [...tone(to, to - 1000).subarray(1000)], 0.002));
    t.equal(
      buffers.reduce((end, { pts, duration }) => (pts === end ? pts + duration : NaN), SECOND),
      2 * SECOND,
    );
  }
});

t.test('planar channels stay apart, even in a run shorter than the filter', async (t) => {
  const harness = await start(t, 'audioresample', audio(8000, 2, 'non-interleaved'), 'audio/x-raw, rate=16000');
  await harness.push(Float32Array.of(0.5, 0.5, -0.25, -0.25));
  const output = samplesOf(await harness.end());
  t.ok(output.length === 8 && near(output, [0.5, 0.5, 0.5, 0.5, -0.25, -0.25, -0.25, -0.25], 0.001));
});

t.test('a gap, a segment or a new rate ends the run before it, and a flush drops it', async (t) => {
  const harness = await start(t, 'audioresample', audio(8000), audio(16000));
  const push = (pts) => harness.push(new MediaBuffer(new Float32Array(100), { pts }));
  const taken = () => samplesOf(harness.buffers.splice(0)).length;
  await push(0);
  await push(SECOND);
  t.ok(harness.buffers.some(({ pts }) => pts === SECOND));
  await harness.pushEvent({ type: 'segment', segment: new Segment() });
  t.equal(taken(), 400);
  await push(0);
  await harness.pushEvent({ type: 'caps', caps: Caps.parse(audio(4000)) });
  t.equal(taken(), 200);
  await push(0);
  taken();
  await harness.pushEvent({ type: 'flush-start' });
  await harness.pushEvent({ type: 'flush-stop', resetTime: true });
  await harness.pushEvent({ type: 'segment', segment: new Segment() });
  t.same(await harness.end(), []);
});

t.test('audio of any format passes through at its own rate', async (t) => {
  const harness = await start(t, 'audioresample', audio(8000, 1, 'interleaved', 'S24BE'), 'audio/x-raw, rate=[1,MAX]');
  const buffer = new MediaBuffer(Buffer.alloc(6));
  await harness.push(buffer);
  t.equal(await harness.pull(), buffer);
});
