// Throws seeded random operations at real pipelines. MODEL_RUNS and MODEL_SEED choose how many and which.
import assert from 'node:assert/strict';
import { subscribe } from 'node:diagnostics_channel';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { createRuntime, SECOND, SrcPad } from '@padlink/core';
import fc from 'fast-check';
import t from 'tap';
import { SAMPLE } from './support/command.js';

const runtime = await createRuntime();
const sample = `filesrc location="${SAMPLE}"`;
const tone = 'audiotestsrc num-buffers=40 samplesperbuffer=4410';
const spare = 'identity name=spare';
const LINES = [
  `${tone} ! ${spare} ! audioconvert ! fakesink sync=true`,
  `${tone} ! tee name=t ! queue max-size-buffers=2 ! fakesink sync=true t. ! ( queue ! ${spare} ! audioconvert ! fakesink )`,
  `${tone} is-live=true ! ${spare} ! queue ! fakesink sync=true`,
  `${tone} ! wavenc ! decodebin ! ${spare} ! fakesink sync=true`,
  `${sample} ! decodebin name=d ! queue ! video/x-raw ! ${spare} ! fakesink sync=true d. ! queue ! audioconvert ! fakesink sync=true`,
  `${sample} blocksize=8192 ! queue ! qtdemux name=d d.audio_0 ! queue ! ${spare} ! avdec_aac ! fakesink sync=true`,
  `playbin uri="${pathToFileURL(SAMPLE)}" video-sink="( queue ! ${spare} ! fakesink sync=true )" audio-sink="fakesink sync=true"`,
];

/** Swaps the spare element for a new one, a queue or not. */
async function relink(pipeline, { start }) {
  const old = pipeline.descendants.find(
    ({ name, stateLocked, busy }) => name.startsWith('spare') && !stateLocked && !busy,
  );
  if (!old?.pad('sink').peer) return;
  const fresh = await runtime.make(start % 2 ? 'queue' : 'identity');
  fresh.name = `spare-${fresh.name}`;
  if (old.busy) return;
  old.busy = fresh.busy = true;
  await old.parent.replace(old, fresh);
  fresh.busy = false;
}

const OPERATIONS = {
  null: (pipeline) => pipeline.setState('null'),
  ready: (pipeline) => pipeline.setState('ready'),
  pause: (pipeline) => pipeline.pause(),
  play: (pipeline) => pipeline.play(),
  seek: (pipeline, { start, ...options }) => pipeline.seek((start * SECOND) / 10, options),
  skip: (pipeline, { start, rate }) =>
    pipeline.seek(((start % 2 ? -start : start) * SECOND) / 20, { from: start % 3 ? 'position' : 'end', rate }),
  frame: (pipeline, { start }) => pipeline.seek(start, { format: 'frames' }),
  turn: (pipeline, { start, rate }) => pipeline.seek(undefined, start % 2 ? { rate } : { stop: (start * SECOND) / 10 }),
  slow: (pipeline, { start, rate }) => pipeline.step({ time: (start * SECOND) / 1000, rate: Math.abs(rate) }),
  flush: (pipeline) => pipeline.flush(),
  step: (pipeline, { start }) => pipeline.step(start % 2 ? { frames: start % 7 } : { time: (start * SECOND) / 50 }),
  rate: (pipeline, { rate }) => pipeline.setRate(rate),
  relink,
};

const operation = fc.record({
  kind: fc.constantFrom(...Object.keys(OPERATIONS), 'play', 'play', 'pause', 'seek', 'seek'),
  awaited: fc.boolean(),
  turns: fc.constantFrom(0, 0, 1, 3, 10),
  values: fc.record({
    start: fc.integer({ min: 0, max: 45 }),
    rate: fc.constantFrom(1, 1, 4, -2),
    snap: fc.constantFrom(undefined, 'before', 'after'),
  }),
});

/** Probes see pulled blocks too, and no events go before those. */
const pulled = new WeakSet();
subscribe('tracing:padlink.pull:start', ({ pad }) => pulled.add(pad));

/** Notes every buffer that leaves a pad without the events that must come first, or after EOS. */
function police(pipeline, breaches) {
  const watched = new WeakSet();
  const watchPad = (pad) => {
    if (!(pad instanceof SrcPad) || watched.has(pad)) return;
    watched.add(pad);
    pad.addProbe({
      buffer() {
        if (pulled.delete(pad)) return;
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
  for (const { kind, awaited, turns, values } of operations) {
    const done = OPERATIONS[kind](pipeline, values).catch(refusal);
    pending.push(done);
    // A swap, or a step with a rate, waits for the data to move, which it does not while paused.
    if (awaited && kind !== 'relink' && kind !== 'slow') await done;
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

t.test('no sequence of operations hangs, fails or leaves a handle open', async (t) => {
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
