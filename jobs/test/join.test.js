import { createReadStream, readdirSync, readFileSync } from 'node:fs';
import { SECOND } from '@padlink/core';
import { join } from '@padlink/jobs';
import t from 'tap';
import { padlink, ROOT } from '../../test/support/command.js';
import { picturesOf as digestsOf, tone, video } from '../../test/support/muxing.js';
import { factsOf, launch, packetsOf, picturesOf, soundOf } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const plain = (pattern, frames, caps) =>
  `videotestsrc pattern=${pattern} num-buffers=${frames} ! video/x-raw,format=I420,${caps}`;
const clip = (name, pictures, sound, wave = 'sine') =>
  launch(
    `mp4mux name=m ! filesink location=${name} ${video(pictures)} ! m. ${tone(sound, `wave=${wave}`)} ! avenc_aac ! m.`,
  );
await clip('quiet.mp4', 10, 10, 'silence');
await clip('short.mp4', 20, 10, 'silence');
await clip('loud.mp4', 10, 10);
await launch(
  `${plain('black', 10, 'width=64,height=48,framerate=10/1')} ! x264enc ! mp4mux ! filesink location=black.mp4`,
);
await launch(`webmmux name=m ! filesink location=white.webm ${plain('white', 20, 'width=32,height=32,framerate=20/1')} ! vp8enc ! m.
  audiotestsrc num-buffers=10 samplesperbuffer=2205 ! audio/x-raw,rate=22050,channels=2 ! audioconvert ! vorbisenc ! m.`);

const near = (value, wanted, slack) => Math.abs(value - wanted) <= slack;
const onsetOf = async (name, rate = 48000) =>
  (await soundOf(name)).findIndex((sample) => Math.abs(sample) > 0.1) / rate;
const middleOf = ({ data }) => data[data.length / 2 + 3 * 32];

t.test('clips that match are copied, and their sound keeps step however many there are', async (t) => {
  const { streams, warnings } = await join([...Array(9).fill('quiet.mp4'), 'loud.mp4'], 'ten.mp4');
  t.match(streams, [{ copied: true }, { copied: true }]);
  t.strictSame(warnings, []);
  t.strictSame(
    await digestsOf('ten.mp4'),
    Array(10)
      .fill(await digestsOf('quiet.mp4'))
      .flat(),
  );
  const [quiet, loud] = await Promise.all(['quiet.mp4', 'loud.mp4'].map((name) => packetsOf(name, 'audio/mpeg')));
  t.same(await packetsOf('ten.mp4', 'audio/mpeg'), Buffer.concat([...Array(9).fill(quiet), loud]));
  t.ok(near(await onsetOf('ten.mp4'), (await picturesOf('ten.mp4'))[90].pts / SECOND, 0.003));
});

t.test('sound that is shorter than its pictures is filled, and the pictures are still copied', async (t) => {
  const { streams } = await join(['short.mp4', 'short.mp4', 'loud.mp4'], 'filled.mp4');
  t.match(streams, [{ copied: true }, { copied: false, reason: /shorter/ }]);
  t.equal((await picturesOf('filled.mp4'))[40].pts, 1.6 * SECOND);
  t.ok(near(await onsetOf('filled.mp4'), 1.6, 0.003));
});

t.test('clips that differ get the shape of the first, and black or silence for what they lack', async (t) => {
  await launch(`${tone(10, 'wave=silence')} ! wavenc ! filesink location=pause.wav`);
  await join(['black.mp4', 'pause.wav', { input: createReadStream('white.webm'), start: 0.5 }], 'mixed.mkv');
  const pictures = await picturesOf('mixed.mkv');
  t.strictSame(
    pictures.map((picture) => middleOf(picture) > 128),
    [...Array(28).fill(false), ...Array(10).fill(true)],
  );
  t.ok(pictures.at(-1).data[0] < 20, 'the square clip has bars');
  t.equal((await soundOf('mixed.mkv')).length, 1.9 * 48000);
  t.ok(near(await onsetOf('mixed.mkv'), 1.4, 0.003));
});

t.test('a crossfade overlaps the clips', async (t) => {
  await join(['black.mp4', 'white.webm', 'black.mp4'], 'faded.mkv', { crossfade: 0.4, audioCodec: 'flac' });
  const levels = (await picturesOf('faded.mkv')).map(middleOf);
  const rise = [1, 3, 5, 7, 9, 11, 13, 15].map((step) => (255 * step) / 16);
  const wanted = [...Array(12).fill(0), ...rise, ...Array(4).fill(255), ...rise.toReversed(), ...Array(12).fill(0)];
  t.ok(levels.length === wanted.length && levels.every((level, i) => near(level, wanted[i], 6)), levels.join());
  const sound = await soundOf('faded.mkv');
  const peakAt = (seconds) => Math.max(...sound.subarray(seconds * 22050, (seconds + 0.01) * 22050));
  t.equal(sound.length, 48510);
  t.ok(peakAt(0.5) === 0 && near(peakAt(0.8) / peakAt(1.1), Math.SQRT1_2, 0.05));
  await t.rejects(join(['black.mp4', 'loud.mp4'], 'never.mkv', { crossfade: 0.8 }), /longer than one of the clips/);
});

t.test('pieces of music are joined without a gap', async (t) => {
  await launch(`${tone(13)} ! lamemp3enc ! filesink location=a.mp3`);
  await launch(`${tone(13)} ! flacenc ! filesink location=a.flac`);
  for (const names of [
    ['a.mp3', 'a.mp3', 'a.mp3'],
    ['a.flac', 'a.flac', 'a.flac'],
    ['a.mp3', 'a.flac', 'a.mp3'],
  ]) {
    await join(names, 'album.flac', { overwrite: true });
    t.equal((await soundOf('album.flac')).length, 3 * 13 * 1920, names.join());
    t.equal((await factsOf('album.flac')).duration, 1.56 * SECOND);
  }
});

t.test('a clip that cannot be read, or a signal, leaves nothing', async (t) => {
  const before = readdirSync('.');
  await t.rejects(join(['quiet.mp4', 'absent.mp4'], 'never.mp4'), { code: 'not-found' });
  await t.rejects(join(['quiet.mp4', { input: 'loud.mp4', start: 5 }], 'never.mp4'), /past the end/);
  await t.rejects(join(['quiet.mp4', 'loud.mp4'], 'loud.mp4', { overwrite: true }), /is the input/);
  const stopper = new AbortController();
  let pipelines = 0;
  const onPipeline = () => void (++pipelines === 3 && stopper.abort(new Error('enough')));
  await t.rejects(
    join(['black.mp4', 'white.webm', 'black.mp4'], 'never.mp4', { signal: stopper.signal, onPipeline }),
    /enough/,
  );
  t.strictSame(readdirSync('.'), before);
});

t.test('the command joins, and sizes the result', async (t) => {
  t.match(await padlink(['join', '--height', '24', 'black.mp4', 'white.webm', 'small.mp4']), {
    code: 0,
    stderr: /^Wrote small.mp4/,
  });
  const pictures = await picturesOf('small.mp4');
  t.strictSame([pictures.length, pictures[0].caps.first.number('width')], [40, 32]);
  const bytes = readFileSync('loud.mp4');
  t.match(await padlink(['join', '-y', 'quiet.mp4', 'loud.mp4']), { code: 1, stderr: /usage/ });
  t.same(readFileSync('loud.mp4'), bytes);
});
