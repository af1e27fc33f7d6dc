// Throws seeded random operations at real pipelines. MODEL_RUNS and MODEL_SEED choose how many and which.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { createRuntime, SECOND, SrcPad } from '@padlink/core';
import fc from 'fast-check';
import t from 'tap';
import { SAMPLE } from './support/command.js';

const runtime = await createRuntime();
const sample = `filesrc location="${SAMPLE}"`;
const tone = 'audiotestsrc num-buffers=40 samplesperbuffer=4410';
const LINES = [
  `${tone} ! audioconvert ! fakesink sync=true`,
  `${tone} ! tee name=t ! queue max-size-buffers=2 ! fakesink sync=true t. ! ( queue ! audioconvert ! fakesink )`,
  `${tone} is-live=true ! queue ! fakesink sync=true`,
  `${tone} ! wavenc ! decodebin ! fakesink sync=true`,
  `${sample} ! decodebin name=d ! queue ! video/x-raw ! fakesink sync=true d. ! queue ! audioconvert ! fakesink sync=true`,
  `${sample} blocksize=8192 ! queue ! qtdemux name=d d.audio_0 ! queue ! avdec_aac ! fakesink sync=true`,
  `playbin uri="${pathToFileURL(SAMPLE)}" video-sink="fakesink sync=true" audio-sink="fakesink sync=true"`,
];

const operation = fc.record({
  kind: fc.constantFrom('null', 'ready', 'paused', 'playing', 'playing', 'seek', 'seek', 'seek'),
  awaited: fc.boolean(),
  turns: fc.constantFrom(0, 0, 1, 3, 10),
  seek: fc.record({
    start: fc.integer({ min: 0, max: 45 }),
    rate: fc.constantFrom(1, 1, 4),
    snap: fc.constantFrom(undefined, 'before', 'after'),
  }),
});

/** Notes every buffer that leaves a pad without the events that must come first, or after EOS. */
function police(pipeline, breaches) {
  const watched = new WeakSet();
  const watchPad = (pad) => {
    if (!(pad instanceof SrcPad) || watched.has(pad)) return;
    watched.add(pad);
    pad.addProbe({
      buffer() {
        const held = pad.stickyEvents.map(({ type }) => type);
        if (!held.includes('stream-start') || !held.includes('segment') || held.includes('eos'))
          breaches.push(`${pad}: buffer with ${held}`);
      },
    });
  };
  const watch = (element) => {
    element.pads.forEach(watchPad);
    element.on('pad-added', watchPad);
  };
  pipeline.descendants.forEach(watch);
  pipeline.on('deep-element-added', watch);
  pipeline.bus.syncHandler = ({ type, error }) =>
    void (type === 'error' && breaches.push(`${error.element}: ${error.message}`));
}

async function exercise(line, operations) {
  const pipeline = await runtime.launch(line);
  const [breaches, pending] = [[], []];
  const refusal = (error) => error.code === 'seek' || breaches.push(error.stack);
  police(pipeline, breaches);
  for (const { kind, awaited, turns, seek } of operations) {
    const change =
      { playing: () => pipeline.play(), paused: () => pipeline.pause() }[kind] ?? (() => pipeline.setState(kind));
    const done = (kind === 'seek' ? pipeline.seek((seek.start * SECOND) / 10, seek) : change()).catch(refusal);
    pending.push(done);
    if (awaited) await done;
    for (let turn = 0; turn < turns; turn++) await nextTurn();
  }
  // Whatever came before, it can still play to the end.
  await pipeline.useClock(null).run().catch(refusal);
  await Promise.all(pending);
  assert.deepEqual(breaches, []);
  assert.deepEqual(
    pipeline.descendants.filter(({ state }) => state !== 'null').map(({ path }) => path),
    [],
  );
}

t.test('no sequence of state changes and seeks hangs, fails or leaves a handle open', async (t) => {
  t.setTimeout(3_600_000);
  const before = process.getActiveResourcesInfo();
  const property = fc.asyncProperty(
    fc.constantFrom(...LINES),
    fc.array(operation, { minLength: 1, maxLength: 10 }),
    exercise,
  );
  const settings = { seed: Number(process.env.MODEL_SEED ?? 1), numRuns: Number(process.env.MODEL_RUNS ?? 200) };
  await t.resolves(
    fc.assert(property, { ...settings, timeout: 30_000, endOnFailure: true, includeErrorInReport: true }),
  );
  await nextTurn();
  t.same(
    process.getActiveResourcesInfo().filter((kind) => !before.includes(kind)),
    [],
  );
});
