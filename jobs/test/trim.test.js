import { PassThrough } from 'node:stream';
import { SECOND } from '@padlink/core';
import { convert, join } from '@padlink/jobs';
import t from 'tap';
import { ROOT } from '../../test/support/command.js';
import { picturesOf as digestsOf, tone, video } from '../../test/support/muxing.js';
import { launch, picturesOf, soundOf } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const make = (name, pictures, sound) =>
  launch(`qtmux name=m ! filesink location=${name} ${pictures} ! m. ${tone(75, 'freq=443')} ! ${sound} ! m.`);
await make('in.mov', video(75), 'avenc_aac');
await make('pcm.mov', video(75), 'audio/x-raw,format=S16LE');
await make('open.mov', `${video(75)}:open-gop=1:keyint=9`, 'avenc_aac');
const original = await digestsOf('in.mov');

const timesOf = async (name) => (await picturesOf(name)).map(({ pts }) => Math.round((25 * pts) / SECOND));
const upTo = (length) => Array.from({ length }, (_, i) => i);
const worstOf = (samples, wanted) => samples.reduce((most, value, i) => Math.max(most, Math.abs(value - wanted[i])), 0);

t.test('a trim encodes the pictures at its edges, and copies the rest and the sound', async (t) => {
  const { streams, warnings } = await convert('in.mov', 'cut.mp4', { start: 0.28, end: 2.48 });
  t.strictSame(streams, [
    { type: 'video', codec: 'h264', copied: true, encoder: 'smartencoder', encodedFrames: 4 },
    { type: 'audio', codec: 'aac', copied: true },
  ]);
  t.same(warnings, []);
  t.same(await timesOf('cut.mp4'), upTo(55));
  t.same((await digestsOf('cut.mp4')).slice(3, -1), original.slice(10, 61));
  const sound = await soundOf('cut.mp4');
  t.equal(sound.length, 55 * 1920);
  t.ok(worstOf(sound, (await soundOf('in.mov')).subarray(7 * 1920)) < 0.01);
});

t.test('the result says when nothing was encoded, and when nothing was copied', async (t) => {
  const streamOf = async (options) => (await convert('in.mov', { format: 'mp4' }, options)).streams[0];
  t.strictSame(await streamOf({ start: 0.4 }), { type: 'video', codec: 'h264', copied: true });
  t.match(await streamOf({ start: 0.5, end: 0.7 }), { copied: false, encoder: 'smartencoder', reason: /no keyframe/ });
  t.match(await streamOf({ start: 0.4, reencode: true }), { copied: false, encoder: 'x264enc' });
});

t.test('sound is encoded where the file cannot state the cut, unless it is PCM', async (t) => {
  const ranges = [
    { start: 2, end: 2.6 },
    { start: 0.2, end: 1 },
  ];
  t.match((await convert('in.mov', 'one.mkv', ranges[0])).streams, [{ copied: true }, { copied: false }]);
  t.match((await convert('in.mov', 'two.mp4', { ranges })).streams, [{ copied: true }, { copied: false }]);
  t.same(await timesOf('two.mp4'), upTo(35));
  t.match((await convert('pcm.mov', 'two.mov', { ranges })).streams, [{ copied: true }, { copied: true }]);
  const all = await soundOf('pcm.mov');
  t.ok(
    Buffer.from((await soundOf('two.mov')).buffer).equals(
      Buffer.from(Float32Array.from([...all.subarray(96000, 124800), ...all.subarray(9600, 48000)]).buffer),
    ),
  );
});

t.test('what cannot be cut is encoded whole, with the reason', async (t) => {
  const options = { start: 0.28, end: 2.48 };
  const { streams } = await convert('open.mov', 'open.mp4', options);
  t.match(streams, [{ copied: false, encoder: 'x264enc', reason: /groups of pictures are open/ }, { copied: true }]);
  t.same(await timesOf('open.mp4'), upTo(55));
  const streamed = await convert('in.mov', { output: new PassThrough().resume(), format: 'mp4' }, options);
  t.match(streamed.streams, [{ copied: false, reason: /stream/ }, { copied: false }]);
});

t.test('clips that match are joined at their in and out points in the same way', async (t) => {
  const clips = [{ input: 'in.mov', start: 1.08, end: 2.04 }, 'in.mov', { input: 'in.mov', start: 2.2 }];
  const { streams, warnings } = await join(clips, 'joined.mp4');
  t.match(streams, [{ copied: true, encodedFrames: 8 }, { copied: false }]);
  t.same(warnings, []);
  t.same(await timesOf('joined.mp4'), upTo(24 + 75 + 20));
  t.same((await digestsOf('joined.mp4')).slice(3, 99), [...original.slice(30, 51), ...original]);
  const sound = await soundOf('joined.mp4');
  const all = await soundOf('in.mov');
  t.equal(sound.length, 119 * 1920);
  t.ok(worstOf(sound.subarray(101 * 1920, 110 * 1920), all.subarray(57 * 1920)) < 0.1, 'the sound is in step');
  t.match((await join([{ input: 'open.mov', start: 1 }, 'open.mov'], 'opens.mp4')).streams[0], { reason: /open/ });
  t.same(await timesOf('opens.mp4'), upTo(125));
});
