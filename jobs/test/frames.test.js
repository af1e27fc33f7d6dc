import { createReadStream, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { frames } from '@padlink/jobs';
import t from 'tap';
import { ROOT } from '../../test/support/command.js';
import { launch, runtime } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const raw = (caps, count = 1, pattern = 'ball') =>
  `videotestsrc pattern=${pattern} num-buffers=${count} ! video/x-raw,${caps}`;
// 100 seconds, at 5 frames in each.
await launch(`${raw('format=I420,width=64,height=48,framerate=5/1', 500)}
  ! x264enc speed-preset=veryfast bframes=3 b-adapt=false key-int-max=20 ! mp4mux faststart=true ! filesink location=in.mp4`);
await launch(`${raw('format=RGB,width=5,height=3', 1, 'solid-color foreground-color=0xffff8000')}
  ! pngenc ! filesink location=orange.png`);

async function all(input, options) {
  const found = [];
  for await (const frame of frames(input, { runtime, ...options })) found.push(frame);
  return found;
}

/** Counts the packets that leave the parser, those that are let through to the decoder, and the pictures that it gives. */
function counter() {
  const counts = { read: 0, decoded: 0, pictures: 0, pipeline: undefined };
  const onPipeline = (pipeline) => {
    counts.pipeline = pipeline;
    pipeline.on('deep-element-added', ({ factoryName, srcPads }) => {
      if (factoryName === 'avdec_h264') srcPads[0].addProbe({ buffer: () => void counts.pictures++ });
    });
    pipeline.on('element-added', ({ factoryName, srcPads }) => {
      const count = { queue: 'read', frameskipper: 'decoded' }[factoryName];
      if (count) srcPads[0].addProbe({ buffer: () => void counts[count]++ });
    });
  };
  return { counts, onPipeline };
}

const whole = await all('in.mp4');
const indicesOf = (found) => found.map(({ time }) => Math.round(time * 5));
const areExact = (found) => found.every(({ data, time }) => data.equals(whole[Math.round(time * 5)].data));

t.test('every frame comes with its time, duration and index', async (t) => {
  t.strictSame(
    whole.map(({ time, duration, index }) => [time, duration, index]),
    Array.from({ length: 500 }, (_, i) => [i / 5, 0.2, i]),
  );
  t.match(whole[0], { width: 64, height: 48, channels: 3 });
  t.equal(whole[0].data.length, 64 * 48 * 3);
});

t.test('a choice of frames gives the very same pictures', async (t) => {
  const shuffled = Array.from({ length: 40 }, (_, i) => (i * 137) % 500);
  for (const [options, wanted] of [
    [{ times: [0.19, 0.2, 4.3, 95.1, 100] }, [0, 1, 21, 475, 499]],
    [{ times: [9, 1, 9, 1.1] }, [45, 5, 45, 5]],
    [{ indices: shuffled }, shuffled],
    [{ indices: [] }, []],
    [{ every: 30.1 }, [0, 150, 301, 451]],
    [{ fps: 10, start: 1, end: 1.4 }, [5, 5, 6, 6]],
    [{ start: 90.1, end: 90.6 }, [450, 451, 452]],
  ])
    for (const input of ['in.mp4', createReadStream('in.mp4')]) {
      const found = await all(input, options);
      t.strictSame(indicesOf(found), wanted, JSON.stringify(options));
      t.ok(areExact(found) && found.every(({ index }, i) => (index ?? wanted[i]) === wanted[i]));
      t.equal(new Set(found.map(({ data }) => data.buffer)).size, found.length, 'no two share their bytes');
    }
});

t.test('it decodes only what the frames need, and seeks over a long way', async (t) => {
  const steps = counter();
  await all('in.mp4', { every: 10, onPipeline: steps.onPipeline });
  // Half of them are keyframes, and the rest lie 10 frames after one, of which some are not referred to.
  t.ok(steps.counts.decoded >= 10 && steps.counts.decoded < 5 + 5 * 11, `${steps.counts.decoded} of 500 decoded`);
  const far = counter();
  await all('in.mp4', { times: [90], onPipeline: far.onPipeline });
  t.ok(far.counts.read > 0 && far.counts.read < 120, `${far.counts.read} of 500 read`);
});

t.test('it waits for a slow reader, and stops when the loop is left', async (t) => {
  const { counts, onPipeline } = counter();
  const iterable = frames('in.mp4', { runtime, onPipeline });
  await iterable.next();
  // Packets are no measure: decodebin reads on, within its limit, while it makes a decoder.
  for (let before; before !== counts.pictures; await setTimeout(100)) before = counts.pictures;
  t.ok(counts.pictures > 0 && counts.pictures < 20, `${counts.pictures} of 500 went ahead`);
  await iterable.return();
  t.equal(counts.pipeline.state, 'null');
  t.match(iterable.pipeline, /avdec_h264/);
});

t.test('pixels are tightly packed in each layout', async (t) => {
  const valuesOf = async (options) => [...(await all('orange.png', options))[0].data];
  const times = (count, ...pixel) => Array(count).fill(pixel).flat();
  t.strictSame(await valuesOf({}), times(15, 255, 128, 0));
  t.strictSame(await valuesOf({ format: 'bgr' }), times(15, 0, 128, 255));
  t.strictSame(await valuesOf({ format: 'rgba' }), times(15, 255, 128, 0, 255));
  t.strictSame(await valuesOf({ format: 'gray' }), times(15, 151));
  const planes = [...times(15, 1), ...times(15, Math.fround(128 / 255)), ...times(15, 0)];
  t.strictSame(await valuesOf({ planar: true, float: true }), planes);
  const bar = times(5, 0, 0, 255);
  t.strictSame(await valuesOf({ width: 5, height: 5, background: '#00f' }), [
    ...bar,
    ...times(15, 255, 128, 0),
    ...bar,
  ]);
  t.strictSame(await valuesOf({ width: 3, height: 3, fit: 'cover' }), times(9, 255, 128, 0));
});

t.test('it goes on where the codec and the size change', async (t) => {
  await launch(
    `${raw('format=I420,width=64,height=48,framerate=25/1', 50)} ! x264enc ! mpegtsmux ! filesink location=a.ts`,
  );
  await launch(
    `${raw('format=I420,width=96,height=32,framerate=25/1', 50)} ! avenc_mpeg2video ! mpegtsmux ! filesink location=b.ts`,
  );
  writeFileSync('two.ts', Buffer.concat(['a.ts', 'b.ts'].map((name) => readFileSync(name))));
  const widthsOf = async (options) => (await all('two.ts', options)).map(({ width }) => width);
  t.strictSame(await widthsOf({}), [...Array(50).fill(64), ...Array(50).fill(96)]);
  t.strictSame(await widthsOf({ times: [1, 3] }), [64, 96]);
  t.strictSame(await widthsOf({ times: [3] }), [96]);
});

t.test('faults have names', async (t) => {
  await t.rejects(all('in.mp4', { times: [1, 100.1] }), { code: 'seek', message: /past the end/ });
  await t.rejects(all('in.mp4', { start: 200 }), { code: 'seek' });
  await t.rejects(all('in.mp4', { indices: [500] }), /there is no frame 500/);
  await t.rejects(all('absent.mp4'), { code: 'not-found' });
  t.throws(() => frames('in.mp4', { times: [1], every: 2 }), /`times` and `every`/);
  t.throws(() => frames('in.mp4', { times: [-1] }), /`times` takes/);
  const stopper = new AbortController();
  const iterable = frames('in.mp4', { runtime, signal: stopper.signal });
  await iterable.next();
  stopper.abort();
  await t.rejects(iterable.next(), { name: 'AbortError' });
});

t.test('a file that is cut off gives what it has, and says so', async (t) => {
  const bytes = readFileSync('in.mp4');
  writeFileSync('cut.mp4', bytes.subarray(0, Math.floor(bytes.length * 0.6)));
  const iterable = frames('cut.mp4', { runtime, every: 10 });
  for await (const frame of iterable) t.ok(frame.time < 70 && areExact([frame]));
  t.strictSame(iterable.lost, ['data']);
  await t.rejects(all('cut.mp4', { times: [95] }), { message: /past the end|cut off|no picture/ });
  await t.rejects(all('cut.mp4', { strict: true }), { code: 'truncated' });
});
