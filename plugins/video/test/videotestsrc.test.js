import { createRuntime } from '@padlink/core';
import { MILLISECOND, nextSeqnum, VideoInfo } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();

async function start(t, properties, fields = '') {
  const harness = await Harness.create(`videotestsrc ${properties}`, { runtime, output: `video/x-raw${fields}` });
  t.teardown(() => harness.dispose());
  return harness;
}

async function drain(harness) {
  const buffers = [];
  for (let buffer; (buffer = await harness.pull());) buffers.push(buffer);
  return buffers;
}

const picture = async (t, properties, fields) =>
  (await (await start(t, `num-buffers=1 ${properties}`, fields)).pull()).data;

t.test('by default it makes I420 at 320x240 and 30 frames a second', async (t) => {
  const harness = await start(t, 'num-buffers=30');
  const frames = await drain(harness);
  t.ok(harness.caps.isSubsetOf('video/x-raw, format=I420, width=320, height=240, framerate=30/1'));
  t.equal(
    frames.reduce((end, { pts, duration }) => (pts === end ? pts + duration : NaN), 0),
    1e9,
  );
});

t.test('red has the right bytes in each layout and colorimetry', async (t) => {
  const expected = {
    RGB: 'ff0000ff00000000',
    BGRx: '0000ffff0000ffff',
    YUY2: '515a51f0',
    'UYVY, colorimetry=bt709': '663ff03f',
    'YUY2, colorimetry=1:4:0:0': '4c554cff',
    NV21: '5151000000000000f05a0000',
    Y444_10LE: '4601460169016901c003c003',
    GRAY8: '4c4c0000',
  };
  for (const [format, hex] of Object.entries(expected)) {
    t.equal((await picture(t, 'pattern=red', `, width=2, height=1, format=${format}`)).toString('hex'), hex, format);
  }
});

t.test('the bars run from white to blue', async (t) => {
  const bars = await picture(t, 'pattern=smpte', ', format=RGB, width=7, height=12');
  t.equal(bars.toString('hex', 0, 21), 'ffffffffff0000ffff00ff00ff00ffff00000000ff');
});

t.test('every pattern is different and fills a frame of odd size', async (t) => {
  const source = await runtime.make('videotestsrc');
  const patterns = Object.keys(source.propertySpecs.find(({ name }) => name === 'pattern').values);
  const colours = 'foreground-color=0xff804020 background-color=0xff102030';
  const seen = new Set();
  for (const pattern of patterns) {
    const bytes = await picture(t, `pattern=${pattern} ${colours}`, ', width=33, height=17');
    t.equal(bytes.length, new VideoInfo({ format: 'I420', width: 33, height: 17 }).size, pattern);
    seen.add(bytes.toString('hex'));
  }
  t.equal(seen.size, patterns.length);
});

t.test('writing to one frame leaves the others as they were', async (t) => {
  const [first, second] = await drain(await start(t, 'pattern=white num-buffers=2', ', format=RGB'));
  first.writable().fill(0);
  t.equal(second.data[0], 255);
});

t.test('a seek gives the same moving pictures, cut to the segment', async (t) => {
  for (const pattern of ['ball', 'snow', 'blink']) {
    const harness = await start(t, `pattern=${pattern} num-buffers=10`, ', width=64, height=100, framerate=10/1');
    const whole = await drain(harness);
    t.notOk(whole[0].data.equals(whole[1].data), `${pattern} moves`);
    harness.element.set({ numBuffers: -1 });
    const range = { start: 350 * MILLISECOND, stop: 520 * MILLISECOND };
    await harness.sendUpstream({ type: 'seek', format: 'time', ...range, rate: 1, flush: true, seqnum: nextSeqnum() });
    const frames = await drain(harness);
    t.same(
      frames.map(({ pts, duration }) => [pts / MILLISECOND, duration / MILLISECOND]),
      [
        [350, 50],
        [400, 100],
        [500, 20],
      ],
    );
    t.ok(frames.every(({ data }, i) => data.equals(whole[3 + i].data)));
  }
});

t.test('a frame rate of 0/1 gives one picture', async (t) => {
  const frames = await drain(await start(t, '', ', framerate=0/1'));
  t.same(
    frames.map(({ pts, duration }) => [pts, duration]),
    [[0, undefined]],
  );
});

t.test('a live source keeps time with the clock, and takes a new pattern', async (t) => {
  const harness = await start(t, 'is-live=true pattern=black', ', format=RGB, framerate=10/1');
  t.equal(await harness.clock.nextWait(), 100 * MILLISECOND);
  t.same(harness.buffers, []);
  harness.element.set({ pattern: 'white' });
  for (const level of [0, 255]) {
    await harness.clock.crank();
    t.equal((await harness.pull()).data[0], level);
  }
});
