import { convert } from '@padlink/jobs';
import t from 'tap';
import { ROOT } from '../../test/support/command.js';
import { collect, launch } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
await launch(`videotestsrc pattern=snow num-buffers=150
  ! video/x-raw,format=I420,width=48,height=32,framerate=25/1 ! x264enc speed-preset=ultrafast ! mp4mux ! filesink location=in.mp4`);

t.test('the encoder runs through, and does not start again after the first picture', async (t) => {
  await convert('in.mp4', 'again.mp4', { reencode: true, end: 0.4 });
  const packets = await collect('filesrc location=again.mp4 ! parsebin');
  t.equal(packets.filter(({ delta }) => !delta).length, 1);
});

t.test('a target size is met by parts of which one is too short for two passes', async (t) => {
  const ranges = [{ end: 0.04 }, { start: 1 }];
  const { size } = await convert('in.mp4', { format: 'mp4' }, { ranges, targetSize: 20_000 });
  t.ok(size <= 20_000 && size > 17_000, `${size}`);
});

t.test('sound comes close under a target size, or stops at the most that its encoder has use for', async (t) => {
  const noise = (caps) =>
    `audiotestsrc wave=pink-noise num-buffers=100 samplesperbuffer=1000 ! audio/x-raw,${caps} ! wavenc`;
  await launch(`${noise('rate=48000,channels=2')} ! filesink location=stereo.wav`);
  await launch(`${noise('rate=8000,channels=1')} ! filesink location=narrow.wav`);
  for (const format of ['mp3', 'm4a', 'opus', 'ogg']) {
    const { size } = await convert('stereo.wav', { format, targetSize: 30_000 });
    t.ok(size <= 30_000 && size >= 27_000, `${format}: ${size}`);
    t.ok((await convert('narrow.wav', { format, targetSize: 1e6 })).size < 100_000, format);
  }
});
