// Has ffmpeg read the GIFs that gifenc writes, and reads the animations that ffmpeg writes.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createRuntime, MediaBuffer, MILLISECOND, SECOND } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const folder = mkdtempSync(join(tmpdir(), 'padlink-animations-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const tool = (name, words, input) => execFileSync(name, ['-v', 'error', ...words.split(' ')], { input, cwd: folder });

const WIDTH = 97;
const HEIGHT = 61;
const RGBA = `video/x-raw, format=RGBA, width=${WIDTH}, height=${HEIGHT}, framerate=0/1`;
const BGRA = RGBA.replace('RGBA', 'BGRA');
const picture = (colorAt) =>
  Buffer.from(Array.from({ length: WIDTH * HEIGHT }, (_, i) => colorAt(i % WIDTH, Math.floor(i / WIDTH))).flat());
const scatter = (x, y, seed) => (Math.imul(x * 31 + y * 977 + seed, 0x9e3779b1) ** 2 % 65521) & 0xff;
const steady = (pictures, rate = 10) => pictures.map((bytes, i) => [bytes, (i * SECOND) / rate, SECOND / rate]);

async function encode(line, timed) {
  const harness = await Harness.create(line, { runtime, input: line.startsWith('webp') ? BGRA : RGBA });
  for (const [bytes, pts, duration] of timed)
    await harness.push(new MediaBuffer(Buffer.from(bytes), { pts: Math.round(pts), duration: Math.round(duration) }));
  const file = Buffer.concat((await harness.end()).map(({ data }) => data));
  await harness.dispose();
  return { file, lost: harness.messages.flatMap(({ type, error }) => (type === 'warning' ? error.lost : [])) };
}

/** What a transparent pixel holds besides is of no account. */
const visible = (bytes) => bytes.map((byte, at) => (bytes[at | 3] === 0 ? 0 : byte));
const decodeGif = (file) => visible(tool('ffmpeg', '-f gif -i - -vsync 0 -pix_fmt rgba -f rawvideo -', file));

/** The delays as they are in the file, in hundredths of a second. */
function delaysOf(file) {
  const controls = file.toString('latin1').matchAll(/!\xf9.[^]([^]{2})[^]\0,/g);
  return [...controls].map(([, delay]) => Buffer.from(delay, 'latin1').readUInt16LE());
}

async function read(name, format = 'RGBA') {
  const line = `filesrc location=${join(folder, name)} ! decodebin ! videoconvert ! video/x-raw,format=${format} ! fakesink name=out`;
  const pipeline = await runtime.launch(line);
  const frames = [];
  const note = ({ pts, duration, data }) =>
    void frames.push({ times: [pts, duration].map((time) => time / MILLISECOND), bytes: Buffer.from(data) });
  pipeline.get('out').sinkPads[0].peer.addProbe({ buffer: note });
  await pipeline.run();
  return frames;
}

const sprite = (n) => picture((x, y) => (Math.abs(x - 11 * n) < 9 && y > n ? [200, x, 9 * n, 255] : [0, 0, 0, 0]));
const solid = (n) => picture(() => [n, 255 - n, 7, 255]);
const EXACT = {
  'noise in 256 colours, which fills the table of codes': [picture((x, y) => [scatter(x, y, 0), 3, 90, 255])],
  'two colours': [0, 1, 2].map((n) => picture((x, y) => (scatter(x, y, n) & 1 ? [0, 0, 0, 255] : [1, 1, 1, 255]))),
  'other colours in each picture': [0, 1, 2].map((n) => picture((x, y) => [scatter(x, y, n) >> 1, 80 * n, 0, 255])),
  'a shape that moves over transparency': [0, 1, 2, 2, 3].map(sprite),
  'transparency after an opaque picture': [solid(1), sprite(1), picture(() => [0, 0, 0, 0]), solid(2), sprite(4)],
};

t.test('pictures of few colours come back exactly', async (t) => {
  for (const [name, pictures] of Object.entries(EXACT)) {
    const { file, lost } = await encode('gifenc', steady(pictures));
    t.ok(decodeGif(file).equals(Buffer.concat(pictures)), name);
    t.same(lost, []);
  }
});

t.test('each scene gets its own palette, and dithering keeps the mean colour of an area', async (t) => {
  const scenes = [picture((x, y) => [2 * x, 4 * y, 0, 255]), picture((x, y) => [0, 2 * x, 255 - 4 * y, 255])];
  const wanted = Buffer.concat(scenes);
  const errorOf = async (line, span) => {
    const got = decodeGif((await encode(line, steady(scenes))).file);
    const sums = new Map();
    for (const [at, level] of got.entries()) {
      const area = [((at >> 2) % WIDTH) / span, (at >> 2) / WIDTH / span, at & 3].map(Math.floor).join();
      sums.set(area, (sums.get(area) ?? 0) + level - wanted[at]);
    }
    return [...sums.values()].reduce((sum, each) => sum + Math.abs(each), 0) / got.length;
  };
  for (const line of ['gifenc', 'avenc_gif', 'gifenc dither=bayer']) t.ok((await errorOf(line, 1)) < 3.5, line);
  t.ok((await errorOf('gifenc colors=32', 6)) < (await errorOf('gifenc colors=32 dither=none', 6)) / 2);
});

t.test('what stays the same is not written again', async (t) => {
  const busy = (n) => picture((x, y) => (x === n && y === n ? [0, 0, 0, 255] : [scatter(x, y, 0), 2 * x, 4 * y, 255]));
  for (const line of ['gifenc', 'webpenc animated=true']) {
    const one = await encode(line, steady([busy(0)]));
    const ten = await encode(line, steady(Array.from({ length: 10 }, (_, n) => busy(n))));
    t.ok(ten.file.length < 1.6 * one.file.length, line);
  }
});

t.test('delays add up to the real time, and none is too short for a browser', async (t) => {
  for (const rate of [10, 24, 30000 / 1001, 60, 240]) {
    const count = Math.round(rate);
    const pictures = Array.from({ length: count }, (_, n) => solid(n));
    const delays = delaysOf((await encode('gifenc', steady(pictures, rate))).file);
    const total = delays.reduce((sum, delay) => sum + delay);
    t.same([total, delays.length, Math.min(...delays) >= 2], [100, Math.min(count, 50), true], `${rate} a second`);
  }
  const uneven = [7000, 7005, 7500, 707_500].map((time, n) => [solid(n), time * MILLISECOND, 1230 * MILLISECOND]);
  t.same(delaysOf((await encode('gifenc', uneven)).file), [2, 48, 35000, 35000, 123], 'uneven, and over the longest');
});

t.test('a GIF says how often it repeats, and half transparency is reported', async (t) => {
  for (const [repeat, stated] of Object.entries({ '-1': 0, 0: undefined, 3: 3 })) {
    const { file } = await encode(`gifenc repeat=${repeat}`, steady([solid(0), solid(1)]));
    const at = file.indexOf('NETSCAPE2.0');
    t.equal(at < 0 ? undefined : file.readUInt16LE(at + 13), stated);
  }
  t.same((await encode('gifenc', steady([picture(() => [1, 2, 3, 200])]))).lost, ['alpha']);
});

t.test('an animated WebP has its pictures and their times, in a file and in a stream', async (t) => {
  const pictures = EXACT['transparency after an opaque picture'];
  writeFileSync(
    join(folder, 'out.webp'),
    (await encode('webpenc lossless=true animated=true', steady(pictures, 8))).file,
  );
  const got = await read('out.webp', 'BGRA');
  t.ok(visible(Buffer.concat(got.map(({ bytes }) => bytes))).equals(Buffer.concat(pictures)));
  t.same(
    got.map(({ times }) => times),
    pictures.map((_, n) => [125 * n, 125]),
  );
  const again = `filesrc location=${join(folder, 'out.webp')} ! decodebin ! videoconvert ! webpenc lossless=true`;
  await (await runtime.launch(`${again} ! filesink location=${join(folder, 'again.webp')}`)).run();
  t.ok(readFileSync(join(folder, 'again.webp')).equals(readFileSync(join(folder, 'out.webp'))));
});

t.test('one picture gives a still WebP', async (t) => {
  const line = `videotestsrc num-buffers=1 ! webpenc animated=true ! filesink location=${join(folder, 'one.webp')}`;
  await (await runtime.launch(line)).run();
  t.equal(tool('ffprobe', '-show_entries stream=width -of csv=p=0 one.webp').toString().trim(), '320');
});

t.test('the animations that ffmpeg writes are read with their uneven times', async (t) => {
  const source = '-f lavfi -i testsrc=s=32x24:r=50,trim=end_frame=4,setpts=N*N*2 -vsync 0';
  for (const output of [
    '-final_delay 70 in.gif',
    '-final_delay 7/10 -plays 0 in.apng',
    '-c:v libwebp -loop 0 in.webp',
  ]) {
    tool('ffmpeg', `${source} ${output}`);
    const times = (await read(output.split(' ').at(-1))).flatMap((frame) => frame.times);
    t.same(times, [0, 40, 40, 120, 160, 200, 360, output.includes('webp') ? 20 : 700], output);
  }
});
