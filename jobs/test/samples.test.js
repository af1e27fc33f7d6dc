import { createReadStream } from 'node:fs';
import { samples } from '@padlink/jobs';
import t from 'tap';
import { ROOT } from '../../test/support/command.js';
import { launch, runtime } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
/** Four seconds in buffers of 20 ms. */
const tone = (more = '') =>
  `audiotestsrc num-buffers=200 samplesperbuffer=960 ${more} ! audio/x-raw,format=S16LE,rate=48000,channels=2`;
await launch(`${tone()} ! audiopanorama panorama=-1 ! flacenc ! filesink location=left.flac`);
await launch(`${tone()} ! audioconvert ! avenc_aac ! mp4mux ! filesink location=in.m4a`);
// The sound begins 20 ms after the pictures, and has a hole from 1 s to 2 s.
const holed = await runtime.launch(`matroskamux name=m ! filesink location=holed.mkv
  videotestsrc num-buffers=20 ! video/x-raw,width=32,height=32,framerate=5/1 ! x264enc bframes=0 ! m.
  ${tone('wave=square')} ! identity name=i ! m. ${tone('wave=silence')} ! taginject tags="language-code=fra" ! flacenc ! m.`);
holed.descendants
  .find(({ name }) => name === 'i')
  .srcPads[0].addProbe({ buffer: ({ pts }) => (pts === 0 || (pts >= 1e9 && pts < 2e9) ? 'drop' : undefined) });
await holed.run();

async function chunksOf(input, options) {
  const found = [];
  for await (const chunk of samples(input, { runtime, ...options })) found.push(chunk);
  return found;
}

const valuesOf = async (input, options) => (await chunksOf(input, options)).flatMap(({ data }) => [...data]);

t.test('chunks have one size, and the last is short unless it is padded', async (t) => {
  const options = { sampleRate: 16000, channels: 1, chunkSize: 24000 };
  const shapesOf = async (more) =>
    (await chunksOf('in.m4a', { ...options, ...more })).map(({ data, length, time }) => [data.length, length, time]);
  const full = [
    [24000, 24000, 0],
    [24000, 24000, 1.5],
  ];
  t.strictSame(await shapesOf({}), [...full, [16000, 16000, 3]], 'with no priming or padding of the codec');
  t.strictSame(await shapesOf({ pad: true }), [...full, [24000, 16000, 3]]);
});

t.test('channels are interleaved or planar, as floats or 16 bits', async (t) => {
  const [plain] = await chunksOf('left.flac', { format: 's16', end: 0.01 });
  const [planar] = await chunksOf('left.flac', { planar: true, end: 0.01 });
  t.match(plain, { channels: 2, sampleRate: 48000, length: 480, duration: 0.01, data: Int16Array });
  const left = [...plain.data].filter((_, i) => i % 2 === 0).map((value) => value / 32768);
  t.ok(left.some(Boolean));
  t.strictSame([...planar.data], [...left, ...Array(480).fill(0)]);
});

t.test('a late start and a hole are silence', async (t) => {
  const edgesOf = (values) => values.flatMap((value, i) => (!value === !values[i - 1] ? [] : i));
  t.strictSame(edgesOf(await valuesOf('holed.mkv', { channels: 1 })), [960, 48000, 96000]);
  t.strictSame(edgesOf(await valuesOf('holed.mkv', { channels: 1, start: 1.5 })), [24000]);
  t.strictSame(await valuesOf('holed.mkv', { channels: 1, start: 1.5, end: 1.6 }), Array(4800).fill(0));
  t.notOk((await valuesOf('holed.mkv', { audio: 'fr' })).some(Boolean), 'another stream can be chosen');
});

t.test('a range is the same samples as that part of the whole, also from a stream', async (t) => {
  const options = { sampleRate: 22050, channels: 1, format: 's16' };
  const part = (await valuesOf('left.flac', options)).slice(55125, 66150);
  for (const input of ['left.flac', createReadStream('left.flac')])
    t.strictSame(await valuesOf(input, { ...options, start: 2.5, end: 3 }), part);
});

t.test('faults have names, and progress ends at 1', async (t) => {
  await t.rejects(chunksOf('in.m4a', { start: 5 }), { code: 'seek', message: /past the end/ });
  await t.rejects(chunksOf('in.m4a', { audio: 1 }), /`audio` asks for 1/);
  await launch('videotestsrc num-buffers=1 ! pngenc ! filesink location=still.png');
  await t.rejects(chunksOf('still.png'), /has no audio/);
  for (const end of [undefined, 1]) {
    let last;
    await chunksOf('in.m4a', { end, onProgress: (progress) => (last = progress) });
    t.equal(last.fraction, 1);
  }
});
