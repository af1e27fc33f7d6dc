import { createRuntime, MILLISECOND } from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { idle } from './support/idle.js';

const runtime = await createRuntime();
const FRAME = 10 * MILLISECOND;

/** For each mixer: its format, a live source of one value, and what it makes of the two sources in the test. */
const MIXERS = {
  audiomixer: {
    caps: 'audio/x-raw, format=S16LE, layout=interleaved, rate=8000, channels=1',
    source: (value) => `audiotestsrc is-live=true wave=square freq=0.001 samplesperbuffer=80 volume=${value / 32767}`,
    read: (data) => data.readInt16LE(data.length - 2),
    both: 3,
    secondStalled: 1,
  },
  'compositor background=black': {
    caps: 'video/x-raw, format=RGBx, width=2, height=2, framerate=100/1',
    source: (value) => `videotestsrc is-live=true pattern=solid-color foreground-color=0xff0${value}0000`,
    read: (data) => data[0],
    both: 2,
    secondStalled: 2,
  },
};

async function liveMix(t, mixerLine, { caps, source, read }) {
  const pipeline = await runtime.launch(
    `${source(1)} name=first ! ${caps} ! ${mixerLine} name=mixer ! ${caps} ! fakesink name=out`,
  );
  t.teardown(() => pipeline.dispose());
  const [clock, mixer, output] = [new TestClock(), pipeline.get('mixer'), []];
  const probe = ({ pts, data }) => void output.push({ pts, value: read(data) });
  pipeline.get('out').sinkPads[0].peer.addProbe({ buffer: probe });
  pipeline.useClock(clock);
  /** Lets ten frames of time pass, and gives the value of the last one that came out. */
  const run = async () => {
    await idle();
    for (let step = 0; step < 20; step++) {
      clock.advance(FRAME / 2);
      await idle();
    }
    t.ok(clock.now() - output.at(-1).pts <= 3 * FRAME, 'it keeps up with the clock');
    return output.at(-1).value;
  };
  const join = async () => {
    const branch = await runtime.parseElement(`${source(2)} ! ${caps} ! valve name=valve`);
    pipeline.add(branch);
    branch.link(mixer);
    await branch.syncStateWithParent();
    return branch;
  };
  const leave = async (pad, feeder) => {
    await feeder.setState('null');
    mixer.releasePad(pad);
  };
  return { pipeline, clock, mixer, output, run, join, leave };
}

for (const [line, kind] of Object.entries(MIXERS)) {
  t.test(`${line} keeps its pace while live inputs join, stall and leave`, async (t) => {
    const { pipeline, mixer, output, run, join, leave } = await liveMix(t, line, kind);
    await pipeline.play();
    t.equal(await run(), 1, 'one input');
    const second = await join();
    t.equal(await run(), kind.both, 'one joins');
    pipeline.get('valve').set({ drop: true });
    t.equal(await run(), kind.secondStalled, 'it stalls');
    pipeline.get('valve').set({ drop: false });
    t.equal(await run(), kind.both, 'it is back');
    await leave(mixer.sinkPads[0], pipeline.get('first'));
    t.equal(await run(), 2, 'the first leaves');
    await leave(mixer.sinkPads[0], second);
    t.equal(await run(), 0, 'none is left');
    pipeline.remove(second);
    await join();
    t.equal(await run(), 2, 'another joins');
    t.same(
      output.map(({ pts }) => pts),
      output.map((_, index) => index * FRAME),
      'no frame is missing',
    );
  });

  t.test(`${line} can begin at its first input`, async (t) => {
    const { pipeline, output, run } = await liveMix(t, `${line} start-time-selection=first`, kind);
    pipeline.get('first').srcPads[0].offset = 2 * FRAME;
    await pipeline.play();
    await run();
    t.match(output[0], { pts: 2 * FRAME, value: 1 });
  });
}

t.test('compositor can let the picture of a stalled input go', async (t) => {
  const line = 'compositor background=black';
  const { pipeline, run, join } = await liveMix(t, `${line} sink_1::max-last-buffer-repeat=${3 * FRAME}`, MIXERS[line]);
  await pipeline.play();
  await join();
  t.equal(await run(), 2);
  pipeline.get('valve').set({ drop: true });
  t.equal(await run(), 1);
});
