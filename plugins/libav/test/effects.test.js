import { createRuntime, MediaBuffer, MILLISECOND, SECOND } from '@padlink/core';
import { rawVideoCaps, VideoInfo } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { runLine } from './support/run-line.js';

const runtime = await createRuntime();
const FORMATS = rawVideoCaps().first.get('format').items;
const video = (format, width, height, rest = 'framerate=25/1') =>
  `video/x-raw, format=${format}, width=${width}, height=${height}, ${rest}`;
const text = ({ data }) => String(data).replace(/\0+/g, ' ').trim();

async function harnessOf(t, line, input, output) {
  const harness = await Harness.create(line, { runtime, input, output });
  t.teardown(() => harness.dispose());
  return { harness, pass: async (bytes) => (await harness.push(bytes), harness.pull()) };
}

const run = (line) => runLine(runtime, line);

t.test('videocrop cuts any edge, follows changes, and can leave the amount to downstream', async (t) => {
  const [input, picture] = [video('GRAY8', 4, 3), Buffer.from('abcdefghijkl')];
  const { harness, pass } = await harnessOf(t, 'videocrop left=1 bottom=1', input);
  t.equal(text(await pass(picture)), 'bcd fgh');
  harness.element.set({ left: 0, right: 1 });
  t.equal(text(await pass(picture)), 'abc efg');
  harness.element.set({ right: 0, bottom: 0 });
  t.equal((await pass(picture)).data, picture);
  const automatic = await harnessOf(t, 'videocrop left=-1 right=-1 top=-1', input, video('GRAY8', 2, 1));
  t.equal(text(await automatic.pass(picture)), 'jk');
  await t.rejects(Harness.create('videocrop top=3', { runtime, input }), /height=3.*but videocrop.*height=\[ 4,/);
});

t.test('videocrop keeps colours: between pixels that share them, and where the height implied them', async (t) => {
  const { pass } = await harnessOf(t, 'videocrop left=1 right=1', video('NV12', 4, 2));
  t.equal(text(await pass(Buffer.from('abcdefghUVuv'))), 'bc fg UV');
  const tall = await harnessOf(t, 'videocrop top=300', video('I420', 16, 720));
  t.equal(tall.harness.caps.first.string('colorimetry'), 'bt709');
});

t.test('videobalance scales luma about black, and turns and scales colour', async (t) => {
  const { harness, pass } = await harnessOf(t, 'videobalance', video('Y444', 4, 1));
  const picture = Buffer.of(16, 116, 200, 235, 148, 148, 148, 148, 128, 128, 128, 128);
  const balanced = async (changes) => (
    harness.element.set(changes),
    [...(await pass(picture)).data].filter((_, at) => at < 5 || at === 8)
  );
  t.equal((await pass(picture)).data, picture);
  t.same(await balanced({ contrast: 1.5 }), [16, 166, 255, 255, 148, 128]);
  t.same(await balanced({ contrast: 1, brightness: -0.2 }), [0, 65, 149, 184, 148, 128]);
  t.same(await balanced({ brightness: 0, hue: 0.5, saturation: 2 }), [16, 116, 200, 235, 128, 88]);
  const clear = await harnessOf(t, 'videobalance saturation=0', video('RGBA', 1, 1));
  const [red, green, blue, alpha] = (await clear.pass(Buffer.of(255, 0, 0, 99))).data;
  t.same([green, blue, alpha, Math.abs(red - 76) < 2], [red, red, 99, true]);
});

t.test('the effects work in every format, at odd sizes', async (t) => {
  const effects = 'deinterlace mode=interlaced ! videobalance brightness=-0.5 ! videocrop left=3 top=1 bottom=1';
  for (const format of FORMATS) {
    const source = `videotestsrc num-buffers=1 pattern=white ! videoconvert ! ${video(format, 36, 19)}`;
    const slack = /RGB1[56]/.test(format) ? 16 : 3;
    const composed = `compositor ! video/x-raw, format=${format}`;
    const frames = await run(
      `${source} ! ${effects} ! ${composed} ! videoconvert ! ${video('GRAY8', 33, 17, 'framerate=50/1')}`,
    );
    t.ok(
      frames.length === 2 &&
        frames.every(({ data }) => [0, 32, 16 * 36 + 32].every((at) => Math.abs(data[at] - 106) <= slack)),
      format,
    );
  }
});

/** A picture whose even rows have one value and whose odd rows another. */
const woven = (top, bottom, index) =>
  new MediaBuffer(
    Buffer.alloc(256).map((_, at) => ((at >> 4) % 2 ? bottom : top)),
    { pts: index * 40 * MILLISECOND },
  );

for (const [properties, marks, rate, values] of [
  ['', 'interlace-mode=interleaved', 50, [10, 40, 70, 100, 130, 160]],
  ['method=bwdif', 'interlace-mode=mixed, field-order=bottom-field-first', 50, [40, 10, 100, 70, 160, 130]],
  ['mode=interlaced fields=bottom', 'interlace-mode=progressive', 25, [40, 100, 160]],
]) {
  t.test(`deinterlace ${properties} makes pictures of the fields of ${marks}`, async (t) => {
    const { harness } = await harnessOf(
      t,
      `deinterlace ${properties}`,
      video('GRAY8', 16, 16, `framerate=25/1, ${marks}`),
    );
    for (const index of [0, 1, 2]) await harness.push(woven(10 + 60 * index, 40 + 60 * index, index));
    const frames = await harness.end();
    const kept = frames.map(({ data }, index) => data[values[index] % 60 === 10 ? 8 * 16 : 9 * 16]);
    t.same(kept, values);
    t.equal(frames[1].data[8 * 16 + 8], frames[1].data[9 * 16 + 8], 'no combing');
    t.same(
      frames.map(({ pts }) => pts),
      values.map((_, index) => (index * SECOND) / rate),
    );
    t.match(harness.caps.toString(), new RegExp(`framerate=\\(fraction\\)${rate}/1.*progressive`));
  });
}

t.test('a decoder marks interlaced video, which deinterlace then works on', async (t) => {
  // Two grey pictures of 16x32, encoded by x264 with the bottom field first.
  const stream = 'AAAAAWdkABWs2VtgIgAAAwACAAADAGQ+KFMsAAAAAWj7o8siwAAAAWWIggsC//b2rvzcWAb5AAAAAUGaIN5Cv/7w';
  const file = `${t.testdir({ 'fields.h264': Buffer.from(stream, 'base64') })}/fields.h264`;
  const marks = 'video/x-raw, interlace-mode=mixed, field-order=bottom-field-first';
  t.equal((await run(`filesrc location="${file}" ! decodebin ! ${marks} ! deinterlace`)).length, 4);
});

t.test('deinterlace lets progressive video pass, until it is told otherwise', async (t) => {
  const { harness, pass } = await harnessOf(
    t,
    'deinterlace',
    video('GRAY8', 16, 16, 'framerate=25/1, interlace-mode=progressive'),
  );
  const buffer = woven(0, 255, 0);
  t.equal(await pass(buffer), buffer);
  t.equal(Number(VideoInfo.fromCaps(harness.caps).framerate), 25);
  harness.element.set({ mode: 'interlaced', fields: 'top' });
  await harness.push(woven(0, 255, 1));
  harness.element.set({ mode: 'disabled' });
  await harness.push(woven(0, 255, 2));
  t.same(
    harness.buffers.map(({ data }) => data[9 * 16 + 8]),
    [0, 255],
  );
});

const solid = (argb, caps, count = 1) =>
  `videotestsrc pattern=solid-color foreground-color=0x${argb} num-buffers=${count} ! ${caps}`;
const [RED, GREEN, BLUE] = ['ffff0000', 'ff00ff00', 'ff0000ff'];
const LETTERS = { '0,0,0': '.', '1,0,0': 'r', '0,1,0': 'g', '0,0,1': 'b', '0.5,0,0.5': 'p', '1,1,1': 'w' };

/** Composes sources, and spells the first row of each frame with a letter for each second pixel. */
async function compose(properties, sources, caps = 'video/x-raw') {
  const inputs = sources.map((source, index) => `${source} ! c.sink_${index}`).join(' ');
  const line = `${inputs} compositor name=c background=black ${properties} ! ${caps} ! videocrop bottom=-1 ! video/x-raw, height=1`;
  return (await run(`${line} ! videoscale method=nearest-neighbour ! video/x-raw, format=RGBx, height=1`)).map(
    ({ data }) =>
      Array.from(
        { length: data.length / 8 },
        (_, at) => LETTERS[[...data.subarray(8 * at, 8 * at + 3)].map((value) => Math.round(value / 127.5) / 2)] ?? '?',
      ).join(''),
  );
}

t.test('compositor places, scales, orders and blends inputs of any format', async (t) => {
  const [red, blue] = [solid(RED, video('I420', 8, 4)), solid(BLUE, video('RGB', 4, 2))];
  for (const format of ['Y444', 'NV12', 'BGRA', 'RGB']) {
    const rowOf = async (properties, top = blue) =>
      (await compose(properties, [red, top], `video/x-raw, format=${format}`))[0];
    t.equal(await rowOf('sink_1::xpos=10'), 'rrrr.bb', format);
    t.equal(await rowOf('sink_1::xpos=-2'), 'brrr');
    t.equal(await rowOf('sink_1::xpos=6 sink_1::width=6 sink_0::zorder=5'), 'rrrrbb');
    t.equal(await rowOf('sink_1::alpha=0.5 sink_1::xpos=2'), 'rppr');
    t.equal(await rowOf('sink_1::xpos=4', solid('800000ff', video('ARGB', 4, 4))), 'rrpp');
    t.equal(await rowOf('sink_1::width=12 sink_1::height=2 sink_1::sizing-policy=keep-aspect-ratio'), 'rrbb..');
  }
  t.same(await compose('background=white sink_0::xpos=2', [red], video('Y444', 12, 2)), ['wrrrrw']);
});

t.test('each pixel of an input is as opaque as its alpha says', async (t) => {
  const picture = Buffer.from([255, 255, 0, 51, 255, 0].flatMap((alpha) => [200, 0, 0, alpha]));
  for (const format of ['RGBA', 'RGBx']) {
    const { pass } = await harnessOf(t, 'compositor background=black', video('RGBA', 6, 1), video(format, 6, 1));
    t.same([...(await pass(picture)).data.filter((_, at) => at % 4 === 0)], [200, 200, 0, 40, 200, 0], format);
  }
});

t.test('the unused byte of an input is not taken for alpha', async (t) => {
  const line = 'compositor background=black sink_0::alpha=0.5';
  const { pass } = await harnessOf(t, line, video('RGBx', 2, 1), video('RGBA', 2, 1));
  t.same([...(await pass(Buffer.of(200, 0, 0, 0, 200, 0, 0, 9))).data], [100, 0, 0, 255, 100, 0, 0, 255]);
});

t.test('a transparent background keeps what is left of alpha', async (t) => {
  const [{ data }] = await run(
    `${solid('80ff0000', video('RGBA', 1, 1))} ! compositor background=transparent sink_0::xpos=1`,
  );
  t.same([...data], [0, 0, 0, 0, 255, 0, 0, 128]);
});

t.test('compositor runs at the highest rate until the last input ends, and a still stays', async (t) => {
  const slow = solid(RED, video('RGB', 2, 2, 'framerate=5/1'), 1);
  const fast = solid(GREEN, video('RGB', 2, 2, 'framerate=10/1'), 3);
  const still = solid(BLUE, video('RGB', 2, 2, 'framerate=0/1'));
  t.same(await compose('sink_1::xpos=2 sink_2::xpos=4', [slow, fast, still]), ['rgb', 'rgb', '.gb']);
  t.same(await compose('sink_1::xpos=2 sink_0::repeat-after-eos=true', [slow, fast]), ['rg', 'rg', 'rg']);
  t.same(await compose('', [still]), ['b']);
});

t.test('compositor takes both branches of a tee without queues, and seeks', async (t) => {
  const pipeline = await runtime.launch(
    `videotestsrc ! ${video('I420', 8, 8)} ! tee name=t ! compositor name=c sink_1::xpos=8 ! fakesink name=out t. ! c.`,
  );
  t.teardown(() => pipeline.dispose());
  const times = [];
  await pipeline.pause();
  pipeline.get('out').sinkPads[0].peer.addProbe({ buffer: ({ pts }) => void times.push(pts / MILLISECOND) });
  await pipeline.seek(2 * SECOND, { stop: 2.12 * SECOND });
  await pipeline.run();
  t.same(times, [2000, 2040, 2080]);
});

t.test('the effects are found by klass', async (t) => {
  const found = runtime.registry.find({ klass: 'Effect & Video' }).map(({ name }) => name);
  const effects = 'compositor deinterlace textoverlay videobalance videocrop videoflip videorate'.split(' ');
  t.same(
    effects.filter((name) => !found.includes(name)),
    [],
  );
});
