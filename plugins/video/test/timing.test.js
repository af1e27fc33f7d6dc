import { createRuntime, MediaBuffer, MILLISECOND, SECOND, Segment } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const grey = (rate) => `video/x-raw, format=GRAY8, width=1, height=1, framerate=${rate}`;

/** Plays pictures, named by letters, that start at these milliseconds. */
async function retime(t, { line = 'videorate', from, to, times, length, segment }) {
  const harness = await Harness.create(line, { runtime, input: grey(from), output: to && grey(to) });
  t.teardown(() => harness.dispose());
  if (segment) await harness.pushEvent({ type: 'segment', segment: new Segment(segment) });
  for (const [index, time] of times.entries()) {
    const info = { pts: time * MILLISECOND, duration: length && length * MILLISECOND };
    await harness.push(new MediaBuffer(Buffer.alloc(4, 97 + index), info));
  }
  const buffers = await harness.end();
  const letters = buffers.map(({ data }) => String.fromCharCode(data[0])).join('');
  return { harness, letters, starts: buffers.map(({ pts }) => pts / MILLISECOND) };
}

const TENTHS = [0, 100, 200, 300, 400, 500];
const CASES = {
  'halves a rate': [{ from: '10/1', to: '5/1', times: TENTHS }, 'ace', [0, 200, 400]],
  'doubles one, to the end of the last picture': [
    { from: '10/1', to: '20/1', times: [0, 100] },
    'aabb',
    [0, 50, 100, 150],
  ],
  'evens out a variable rate': [
    { from: '0/1', to: '10/1', times: [0, 90, 110, 420] },
    'abcdd',
    [0, 100, 200, 300, 400],
  ],
  'fills holes at the same rate': [{ from: '10/1', times: [100, 400] }, 'aaabb', [0, 100, 200, 300, 400]],
  'takes rounded timestamps as they are meant': [{ from: '30/1', times: [0, 33, 67, 100, 133, 167] }, 'abcdef'],
  'drops pictures that go back in time': [{ from: '10/1', times: [0, 100, 50, 200] }, 'abd'],
  'speeds up': [{ line: 'videorate rate=2', from: '10/1', times: TENTHS }, 'ace', [0, 100, 200]],
  'slows down, to the end of a segment': [
    { line: 'videorate rate=0.5', from: '10/1', times: [100, 200], segment: { start: 1e8, stop: 3e8 } },
    'aabb',
    [100, 200, 300, 400],
  ],
  'speeds up a variable rate': [{ line: 'videorate rate=2', from: '0/1', to: '0/1', times: [0, 90] }, 'ab', [0, 45]],
  'shows a single still': [{ from: '0/1', to: '10/1', times: [0] }, 'a'],
  'can skip to the first': [
    { line: 'videorate skip-to-first=true', from: '10/1', times: [250, 350] },
    'ab',
    [250, 350],
  ],
  'can only drop': [{ line: 'videorate max-rate=5', from: '10/1', times: [0, 100, 200, 800] }, 'acd', [0, 200, 800]],
  'can leave long holes': [
    { line: 'videorate max-duplication-time=500000000', from: '10/1', times: [0, 9000] },
    'ab',
    [0, 9000],
  ],
  'keeps to the segment': [
    { from: '1/1', to: '10/1', times: [0], segment: { start: SECOND / 2, stop: 0.7 * SECOND } },
    'aa',
    [500, 600],
  ],
  'plays in reverse': [
    { from: '10/1', to: '20/1', times: [100, 0], segment: { rate: -1, stop: 0.2 * SECOND } },
    'aabb',
    [150, 100, 50, 0],
  ],
};

for (const [name, [options, letters, starts]] of Object.entries(CASES)) {
  t.test(`videorate ${name}`, async (t) => {
    const found = await retime(t, options);
    t.equal(found.letters, letters);
    if (starts) t.same(found.starts, starts);
    const { element } = found.harness;
    t.same([element.out, element.in - element.drop + element.duplicate], [letters.length, letters.length]);
  });
}

t.test('videorate repeats through a gap, and adds the frame that it holds to live latency', async (t) => {
  const harness = await Harness.create('videorate', { runtime, input: grey('10/1') });
  t.teardown(() => harness.dispose());
  await harness.push(new MediaBuffer(Buffer.alloc(4), { pts: 0 }));
  await harness.pushEvent({ type: 'gap', pts: 100 * MILLISECOND, duration: 200 * MILLISECOND });
  t.equal(harness.buffers.length, 3);
  const pipeline = await runtime.launch(
    `videotestsrc is-live=true ! ${grey('10/1')} ! videorate name=rate ! fakesink name=out`,
  );
  t.teardown(() => pipeline.dispose());
  const arrived = new Promise((buffer) => pipeline.get('out').sinkPads[0].peer.addProbe({ buffer }));
  await pipeline.play();
  await arrived;
  const rate = pipeline.get('rate');
  t.equal(rate.query({ type: 'latency' }).min - rate.sinkPads[0].queryPeer({ type: 'latency' }).min, SECOND / 10);
});

t.test('wavescope draws the sound of each frame, over the one before', async (t) => {
  const harness = await Harness.create('wavescope shade-amount=0x808080', {
    runtime,
    input: 'audio/x-raw, format=F32LE, layout=interleaved, rate=40, channels=1',
    output: 'video/x-raw, width=4, height=4, framerate=10/1',
  });
  t.teardown(() => harness.dispose());
  await harness.push(new MediaBuffer(Float32Array.of(1, 1, 1, 1, 9, 0.4), { pts: SECOND }));
  await harness.push(Float32Array.of(-0.4, -1, 0));
  const frames = await harness.end();
  const drawing = ({ data }) =>
    [...data.filter((_, at) => at % 4 === 0)].map((blue) => ({ 255: '#', 127: '+' })[blue] ?? '.').join('');
  t.same(frames.slice(0, 2).map(drawing), ['####............', '#+++.#....#....#']);
  t.same(
    frames.map(({ pts }) => pts / MILLISECOND),
    [1000, 1100, 1200],
  );
});

t.test('imagefreeze repeats its first picture through the part that a seek asks for', async (t) => {
  const pipeline = await runtime.launch(
    `videotestsrc pattern=snow ! ${grey('30/1')} ! imagefreeze ! video/x-raw,framerate=2/1 ! appsink name=out`,
  );
  t.teardown(() => pipeline.dispose());
  await pipeline.setState('paused');
  await pipeline.seek(10 * SECOND, { stop: 11.5 * SECOND });
  await pipeline.play();
  const frames = [];
  for await (const { pts, data } of pipeline.get('out')) frames.push([pts / SECOND, data[0]]);
  t.same(
    frames,
    [10, 10.5, 11].map((time) => [time, frames[0][1]]),
  );
});
