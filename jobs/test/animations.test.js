import { createReadStream, readFileSync, writeFileSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { MILLISECOND } from '@padlink/core';
import { convert } from '@padlink/jobs';
import t from 'tap';
import { padlink, ROOT } from '../../test/support/command.js';
import { tone, video } from '../../test/support/muxing.js';
import { factsOf, launch, picturesOf } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const FORMATS = ['gif', 'webp'];
const BRICK = [0xd0, 0x30, 0x20];
const brick = (caps) =>
  `videotestsrc pattern=solid-color foreground-color=0xffd03020 num-buffers=2 ! video/x-raw,format=RGB,${caps} ! videoconvert`;
await launch(`mp4mux name=m ! filesink location=in.mp4 ${video(25)} ! m. ${tone(25)} ! avenc_aac ! m.`);

let outputs = 0;
async function converted(input, format, options) {
  const name = `${outputs++}.${format}`;
  return { name, ...(await convert(input, name, options)) };
}

const capsOf = async (name) => (await factsOf(name)).streams[0].caps.first;
const sizeOf = (caps) => ['width', 'height'].map((side) => caps.number(side)).join('x');

/** When each picture starts, and when the last one ends, in milliseconds. */
async function timesOf(name) {
  const pictures = await picturesOf(name);
  const { pts, duration } = pictures.at(-1);
  return [...pictures.map(({ pts }) => pts), pts + duration].map((time) => Math.round(time / MILLISECOND));
}

/** A GIF of an odd size whose frames state these hundredths of a second. */
async function gifWith(delays) {
  const name = `${outputs++}.gif`;
  await launch(`videotestsrc pattern=ball num-buffers=${delays.length} ! video/x-raw,width=65,height=49,framerate=10/1
    ! gifenc ! filesink location=${name}`);
  const file = readFileSync(name);
  const controls = [...file.toString('latin1').matchAll(/!\xf9.[^]\n\0[^]\0,/g)];
  for (const [i, delay] of delays.entries()) file.writeUInt16LE(delay, controls[i].index + 4);
  writeFileSync(name, file);
  return name;
}

for (const format of FORMATS) {
  t.test(
    `a part of a video becomes a ${format} of the size and rate asked for, and says that it has no sound`,
    async (t) => {
      const { name, warnings } = await converted('in.mp4', format, { width: 33, fps: 10, start: 0.2, end: 0.6 });
      t.equal(sizeOf(await capsOf(name)), '33x25');
      t.strictSame(await timesOf(name), [0, 100, 200, 300, 400]);
      t.match(warnings, [{ lost: 'stream', message: /audio/ }]);
    },
  );

  t.test(`a ${format} is the same animation in a file, a stream and a buffer`, async (t) => {
    const file = readFileSync((await converted('in.mp4', format)).name);
    const stream = new PassThrough();
    const [streamed] = await Promise.all([buffer(stream), convert('in.mp4', stream, { format })]);
    t.ok(file.equals(streamed));
    t.ok(file.equals((await convert('in.mp4', { format })).data));
  });

  t.test(`a ${format} is upright, has square pixels, and has the colours that a player shows`, async (t) => {
    await launch(`${brick('width=32,height=48,pixel-aspect-ratio=2/1')} ! video/x-raw,format=I420,colorimetry=bt709
      ! taginject tags="image-orientation=rotate-90" ! x264enc ! mp4mux ! filesink location=turned.mp4`);
    // YUV4MPEG cannot state a matrix, and a player takes that of BT.709 for pictures of this height.
    const planes = [0x56, 0x68, 0xc7].map((level, plane) => Buffer.alloc((16 * 720) / (plane ? 4 : 1), level));
    writeFileSync('tall.y4m', Buffer.concat([Buffer.from('YUV4MPEG2 W16 H720 F1:1 Ip A1:1 C420\nFRAME\n'), ...planes]));
    for (const [input, shape] of Object.entries({ 'turned.mp4': 48 / 64, 'tall.y4m': 16 / 720 })) {
      const { name, warnings } = await converted(input, format);
      const [{ data, caps }] = await picturesOf(name);
      t.strictSame([caps.first.number('width') / caps.first.number('height'), warnings], [shape, []]);
      t.ok(
        BRICK.every((level, i) => Math.abs(data[i] - level) < 7),
        `${input}: ${data.subarray(0, 3).join()}`,
      );
    }
  });

  t.test(`a ${format} plays for ever, as often as asked, or as often as its input`, async (t) => {
    const loopsOf = async (...words) => (await capsOf((await converted(...words)).name)).number('loops');
    t.equal(await loopsOf('in.mp4', format), undefined);
    for (const loop of [1, 3]) {
      const { name } = await converted('in.mp4', format, { loop, end: 0.2 });
      for (const other of FORMATS) t.equal(await loopsOf(name, other, { width: 16 }), loop);
      t.equal(await loopsOf(name, format, { loop: 0 }), undefined);
    }
  });

  t.test(`a lower quality makes a smaller ${format}`, async (t) => {
    const [low, usual] = await Promise.all([10, undefined].map((quality) => convert('in.mp4', { format, quality })));
    t.ok(low.size < 0.9 * usual.size, `${low.size} and ${usual.size}`);
  });
}

t.test('`loop` is a flag too, and is refused where it cannot be stated', async (t) => {
  await padlink(['convert', '--loop', '2', 'in.mp4', 'twice.gif']);
  t.equal((await capsOf('twice.gif')).number('loops'), 2);
  await t.rejects(convert('in.mp4', 'looped.mp4', { loop: 2 }), /`loop` needs .* gif or webp/);
});

t.test('an animation of an odd size becomes a video with its uneven times, to the end of its last frame', async (t) => {
  const gif = await gifWith([4, 50, 12, 70]);
  for (const input of [gif, (await converted(gif, 'webp')).name])
    for (const format of ['mp4', 'webm']) {
      const { name, warnings } = await converted(input, format);
      t.strictSame([await timesOf(name), warnings], [[0, 40, 540, 660, 1360], []], `${input} as ${format}`);
    }
});

t.test('a faster animation keeps every frame, and the proportions of their delays', async (t) => {
  const gif = await gifWith([4, 52, 12, 72]);
  for (const input of [gif, (await converted(gif, 'webp')).name])
    for (const format of [...FORMATS, 'mp4', 'webm'])
      t.strictSame(await timesOf((await converted(input, format, { speed: 2 })).name), [0, 20, 280, 340, 700], format);
});

t.test('the frames of a GIF that state less than 20 ms last 100 ms, as in a browser', async (t) => {
  const gif = await gifWith([1, 0, 2, 1]);
  t.strictSame(await timesOf(gif), [0, 100, 200, 220, 320]);
  t.strictSame(await timesOf((await converted(gif, 'mp4', { start: 0.2 })).name), [0, 20, 120]);
  const piped = await converted(createReadStream(gif), 'webm');
  t.strictSame(await timesOf(piped.name), [0, 100, 200, 220, 320]);
});

t.test('a video that ends on a still picture stays as long as a GIF, though its pictures are reordered', async (t) => {
  const video = await converted(await gifWith([4, 4, 4, 4, 4, 300]), 'mp4');
  t.strictSame(await timesOf((await converted(video.name, 'gif')).name), [0, 40, 80, 120, 160, 200, 3200]);
});
