// Random sequences of what a user does to a player. MODEL_SEED and MODEL_RUNS choose other and longer searches.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { SECOND } from '@padlink/core';
import fc from 'fast-check';
import t from 'tap';
import { launch } from '../../../test/support/elements.js';
import { Film } from './sources.js';
import { player, ramp, record, runtime, TRACKS, uriOf, wav } from './support.js';

runtime.registry.register(Film);

const folder = t.testdir({
  'ramp.wav': wav(ramp(1, 0, 16000)),
  'side.srt': '00:00:01,000 --> 00:00:02,000\nSide\n',
  'list.m3u': `#EXTM3U\n${TRACKS}\nramp.wav\nabsent.wav\n${TRACKS}\n`,
});
const STARTS = [
  [uriOf(TRACKS), `suburi=${uriOf(folder, 'side.srt')}`],
  [uriOf(folder, 'list.m3u')],
  ['film://raw'],
  ['film://wav'],
];
const NEXT = [uriOf(folder, 'ramp.wav'), uriOf(TRACKS), 'film://raw'];

const pick = (streams, type, index) => streams.filter((stream) => stream.type === type).slice(index, index + 1);
const ACTIONS = {
  play: ({ pipeline }) => pipeline.play(),
  pause: ({ pipeline }) => pipeline.pause(),
  seek: ({ pipeline }, n) => pipeline.seek((n % 9) * 0.5 * SECOND, { snap: n > 40 ? 'before' : undefined }),
  next: ({ pipeline }) => pipeline.next(),
  queue: ({ pipeline }, n) => pipeline.set({ uri: NEXT[n % 3] }),
  pick: ({ pipeline }, n) => pipeline.set({ currentAudio: n % 3, currentVideo: (n >> 2) % 2, subtitles: n < 32 }),
  restart: ({ pipeline }) => Promise.all([pipeline.dispose(), pipeline.pause()]),
  step: ({ pipeline }, n) => Promise.all([pipeline.pause(), pipeline.step({ time: (n % 4) * 0.1 * SECOND })]),
  select({ pipeline }, n) {
    const { streams } = pipeline;
    const chosen = [pick(streams, 'audio', n % 4), pick(streams, 'video', (n >> 2) % 3), pick(streams, 'text', n >> 4)];
    // The file may have made way for the next, which has other streams.
    const excuse = (error) => (error.code === 'not-found' ? undefined : Promise.reject(error));
    return chosen.flat().length > 0 && pipeline.selectStreams(chosen.flat()).catch(excuse);
  },
  async wait({ clock }, n) {
    for (let turn = 0; turn < n; turn++) await nextTurn().then(() => clock.pending.length > 0 && clock.crank());
  },
};

const action = fc.record({
  name: fc.constantFrom(...Object.keys(ACTIONS), 'select', 'next', 'wait'),
  n: fc.nat(63),
  // The action is not awaited, and so overlaps those after it.
  overlaps: fc.boolean(),
});

/** Moves the clock until `work` is done, and fails if nothing happens for long. */
async function finish({ clock }, work, what) {
  let done = false;
  const result = Promise.resolve(work).finally(() => (done = true));
  result.catch(() => {});
  for (let idle = 0; !done; idle++) {
    if (idle > 3000) throw new Error(`${what} hangs`);
    await new Promise((resolve) => (idle < 50 ? setImmediate(resolve) : setTimeout(resolve, 2)));
    if (!done && what === 'the end' && clock.pending.length > 0) idle = await clock.crank().then(() => 0);
  }
  return result;
}

/** Does the actions, and plays to the end. */
async function perform(rig, table, actions) {
  const racing = [];
  for (const { name, n, overlaps } of actions) {
    const done = finish(rig, table[name](rig, n), name);
    done.catch(() => {});
    if (overlaps) racing.push(done);
    else await done;
  }
  await Promise.all(racing);
  await finish(rig, rig.pipeline.run(), 'the end');
}

/** Nothing has failed, and every sample has played at its own time. */
function assertSound({ audio, posted }) {
  const isInPlace = ({ data, pts }) =>
    [-1, 1, 2].some((factor) => data.readInt16LE(0) === Int16Array.of(factor * Math.round(pts / 250_000))[0]);
  assert.deepEqual(
    posted('error').map(({ error }) => error.message),
    [],
  );
  assert.equal(audio.buffers.find((buffer) => !isInPlace(buffer))?.pts, undefined);
}

function check(t, property) {
  const { MODEL_SEED = 1, MODEL_RUNS = 25 } = process.env;
  const search = { seed: Number(MODEL_SEED), numRuns: Number(MODEL_RUNS) };
  return t.resolves(fc.assert(property, { ...search, includeErrorInReport: true, endOnFailure: true }));
}

t.setTimeout(0);
t.test('a player never hangs or fails, and plays every sample at its own time', { timeout: 0 }, async (t) => {
  const property = fc.asyncProperty(
    fc.constantFrom(...STARTS),
    fc.array(action, { maxLength: 10 }),
    async (start, actions) => {
      const rig = await player({ teardown() {} }, ...start);
      const { pipeline } = rig;
      for (const sink of [pipeline.audioSink, pipeline.videoSink]) sink.set({ sync: true });
      try {
        await finish(rig, pipeline.pause(), 'preroll');
        await perform(rig, ACTIONS, actions);
      } finally {
        await finish(rig, pipeline.dispose(), 'stopping');
      }
      assertSound(rig);
    },
  );
  await check(t, property);
});

/** What each call makes of the state of a player, were it awaited. Every file has three sounds, and lasts 4 s or more. */
const CALLS = {
  pause: ({ pipeline }, model) => ((model.state = 'paused'), pipeline.pause()),
  play: ({ pipeline }, model) => ((model.state = 'playing'), pipeline.play()),
  seek: ({ pipeline }, model, n) => pipeline.seek((model.position = (n % 7) * 0.5 * SECOND)),
  pick: ({ pipeline }, model, n) => void pipeline.set({ currentAudio: (model.audio = model.picked = n % 3) }),
  select({ pipeline }, model, n) {
    model.audio = n % 3;
    return pipeline.selectStreams(
      [...pick(model.streams, 'audio', n % 3), ...pick(model.streams, 'video', 0)].map(({ id }) => id),
    );
  },
  next({ pipeline }, model) {
    Object.assign(model, { position: 0, audio: model.picked, files: model.files + 1 });
    return pipeline.set({ uri: pipeline.uri }).next();
  },
};

t.test('calls that are not awaited end as they would have, had each been', { timeout: 0 }, async (t) => {
  const call = fc.record({
    name: fc.constantFrom(...Object.keys(CALLS)),
    n: fc.nat(20),
    turns: fc.constantFrom(0, 0, 1, 5),
  });
  const property = fc.asyncProperty(
    fc.constantFrom(uriOf(TRACKS), 'film://raw', 'film://wav'),
    fc.array(call, { maxLength: 8 }),
    async (uri, calls) => {
      const rig = await player({ teardown() {} }, uri);
      const { pipeline } = rig;
      let files = 0;
      pipeline.on('notify', (name) => name === 'current-uri' && files++);
      for (const sink of [pipeline.audioSink, pipeline.videoSink]) sink.set({ sync: true });
      try {
        await finish(rig, pipeline.pause(), 'preroll');
        const { streams } = pipeline;
        const model = { streams, state: 'paused', position: 0, audio: 1, picked: 1, files: 1 };
        const results = [];
        for (const { name, n, turns } of calls) {
          results.push(CALLS[name](rig, model, n));
          for (let turn = 0; turn < turns; turn++) await nextTurn();
        }
        await finish(rig, Promise.all(results), 'the calls');
        // A pick has no promise of its own.
        const audio = pick(streams, 'audio', model.audio)[0].id;
        while (!pipeline.selectedStreams.some(({ id }) => id === audio))
          await finish(rig, rig.next('streams-selected'), 'the selection');
        while (pipeline.state !== model.state) await finish(rig, rig.next('state-changed'), 'the state');
        await finish(rig, model.state === 'paused' ? pipeline.pause() : pipeline.play(), 'preroll');
        const position = pipeline.videoSink.query({ type: 'position', format: 'time' });
        assert.deepEqual([position, files, rig.posted('error')], [model.position, model.files, []]);
      } finally {
        await finish(rig, pipeline.dispose(), 'stopping');
      }
    },
  );
  await check(t, property);
});

const { play, pause, seek, wait } = ACTIONS;
const INPUT_ACTIONS = {
  play,
  pause,
  seek,
  wait,
  select({ decoder }, n) {
    const sounds = decoder.streams.filter(({ type }) => type === 'audio');
    // Its input may have been released.
    return decoder.selectStreams([sounds[n % sounds.length]]).catch((error) => assert.equal(error.code, 'not-found'));
  },
  async add({ pipeline, decoder, added }, n) {
    const source = await runtime.make('filesrc', { location: n % 2 ? TRACKS : join(folder, 'ramp.wav') });
    pipeline.add(source);
    source.srcPads[0].link(decoder.requestPad('sink_%u'));
    await source.syncStateWithParent();
    added.push(source);
  },
  async release({ pipeline, decoder, added }, n) {
    for (const source of added.splice(n % added.length, 1)) {
      const input = source.srcPads[0].peer;
      source.stateLocked = true;
      await source.setState('null');
      pipeline.remove(source);
      decoder.releasePad(input);
    }
  },
};

t.test("a decodebin's inputs come and go, whatever else is being done", { timeout: 0 }, async (t) => {
  const inputAction = fc.record({
    name: fc.constantFrom(...Object.keys(INPUT_ACTIONS)),
    n: fc.nat(40),
    overlaps: fc.boolean(),
  });
  const property = fc.asyncProperty(fc.array(inputAction, { maxLength: 12 }), async (actions) => {
    const line = [
      'filesrc',
      `location=${join(folder, 'ramp.wav')}`,
      '! decodebin name=d ! audio/x-raw ! fakesink name=out sync=true',
    ];
    const launched = await launch({ teardown() {} }, line, runtime);
    const { pipeline } = launched;
    const rig = { ...launched, decoder: pipeline.get('d'), audio: record(pipeline.get('out')), added: [] };
    try {
      await finish(rig, pipeline.pause(), 'preroll');
      await rig.decoder.selectStreams(rig.decoder.streams);
      await perform(rig, INPUT_ACTIONS, [{ name: 'add', n: 1 }, ...actions]);
    } finally {
      await finish(rig, pipeline.dispose(), 'stopping');
    }
    assertSound(rig);
  });
  await check(t, property);
});
