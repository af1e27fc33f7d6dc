import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MediaBuffer, MILLISECOND, SECOND } from '@padlink/core';
import { element, typefinder } from '@padlink/plugin-sdk';
import t from 'tap';
import { padlink } from '../../../test/support/command.js';
import { crankUntil, launch } from '../../../test/support/elements.js';
import { writePlugin } from '../../../test/support/packages.js';
import { Camera, Film, PICTURE, STEP } from './sources.js';
import { player, ramp, record, runtime, uriOf, wav } from './support.js';

runtime.registry.register(Film, Camera);
const folder = t.testdir({ 'short.wav': wav(ramp(1, 0, 800)) });
const named = ({ streams }, ...ids) => ids.map((id) => streams.find((stream) => stream.id.endsWith(`/${id}`)));
const until = async (isSo) => {
  while (!isSo()) await nextTurn();
};
const toEnd = ({ clock, pipeline }) => crankUntil(clock, pipeline.bus.pop({ types: ['eos', 'error'] }));

/** A player that keeps time, and the sources that it makes. */
async function playerOf(t, uri, setUp, ...settings) {
  const rig = await player(t, uri, ...settings);
  const sources = [];
  for (const sink of [rig.pipeline.audioSink, rig.pipeline.videoSink]) sink.set({ sync: true });
  rig.pipeline.on('source-setup', (source) => (sources.push(source), setUp?.(source)));
  return { ...rig, sources };
}

async function playTo({ pipeline, clock, audio, video }, position) {
  await pipeline.play();
  clock.advance(pipeline.baseTime + position - clock.now());
  await until(() =>
    [audio, video].every(({ buffers }) => buffers.some(({ pts, duration }) => pts + duration > position)),
  );
}

/** Has a camera capture in real time, as the test clock has it. */
async function film({ clock, sources }, from, to, ids) {
  await until(() => sources.at(-1).calls?.at(-1) === 'play');
  for (let index = from; index < to; index++) {
    sources.at(-1).capture(index, ids);
    for (let turn = 0; turn < 20; turn++) await nextTurn();
    clock.advance(STEP);
  }
}

for (const form of ['raw', 'wav']) {
  t.test(`all renditions are listed, and only the selected are fetched (${form})`, async (t) => {
    const rig = await playerOf(t, `film://${form}`);
    await crankUntil(rig.clock, rig.pipeline.run());
    const [{ streams }, ...later] = rig.posted('stream-collection');
    t.same([streams.map(({ type, language }) => language ?? type), later], [['video', 'de', 'en', 'fr'], []]);
    t.same(rig.sources[0].calls, ['prepare video 0', 'prepare en 0']);
    t.same([rig.audio.samples(), rig.video.buffers.length], [ramp(1, 0, 32000), 80]);
    t.equal(rig.posted('buffering').at(-1).percent, 100);

    const picked = await playerOf(t, `film://${form}`, undefined, 'current-audio=2');
    await crankUntil(picked.clock, picked.pipeline.run());
    t.same(
      [picked.sources[0].calls, picked.audio.samples()],
      [['prepare video 0', 'prepare fr 0'], ramp(-1, 0, 32000)],
    );

    const heard = await playerOf(t, `film://${form}`);
    heard.pipeline.bus.on('stream-collection', (message) => heard.pipeline.selectStreams(named(message, 'fr')));
    await crankUntil(heard.clock, heard.pipeline.run());
    t.same([heard.audio.samples(), heard.video.buffers], [ramp(-1, 0, 32000), []], 'on hearing the collection');
    t.same(
      // Each stream is given up when its own parser has been plugged, so their order is a matter of chance.
      heard.sources[0].calls.filter((call) => call.startsWith('release')).sort(),
      ['release en', 'release video'],
    );
  });

  t.test(`a switch plays on until the new rendition has come, and loses no sample (${form})`, async (t) => {
    const rig = await playerOf(t, `film://${form}`);
    const { pipeline, audio, sources, posted } = rig;
    await playTo(rig, SECOND);
    let answer;
    sources[0].delays.fr = new Promise((resolve) => (answer = resolve));
    const switched = pipeline.selectStreams(named(pipeline, 'video', 'fr'));
    await playTo(rig, 2 * SECOND);
    answer();
    await switched;
    t.same(sources[0].calls.slice(2), ['prepare fr 1', 'release en']);
    await pipeline.selectStreams(named(pipeline, 'video', 'en'));
    await playTo(rig, 3 * SECOND);
    await pipeline.selectStreams(named(pipeline, 'video', 'fr'));
    await toEnd(rig);
    const turn = audio.samples().findIndex((sample) => sample < 0);
    t.ok(turn >= 8000 && turn <= 16500, `it takes effect at sample ${turn}`);
    t.same(audio.samples().map(Math.abs), ramp(1, 0, 32000));
    t.same([audio.samples().at(-1), audio.gaps(), rig.video.buffers.length], [-31999, [], 80]);
    t.same([posted('stream-collection').length, posted('error'), posted('warning')], [1, [], []]);
  });
}

t.test('a selection whose stream never comes makes way for the next', async (t) => {
  const rig = await playerOf(t, 'film://raw', (source) => (source.delays.fr = new Promise(() => {})));
  const { pipeline, sources } = rig;
  await pipeline.pause();
  await until(() => rig.posted('buffering').at(-1).percent === 100);
  const first = pipeline.selectStreams(named(pipeline, 'video', 'fr'));
  await until(() => sources[0].calls.includes('prepare fr 0'));
  t.equal(rig.posted('buffering').at(-1).percent, 100, 'its empty queue pauses nothing');
  await Promise.all([first, pipeline.selectStreams(named(pipeline, 'video', 'de'))]);
  t.same(pipeline.selectedStreams, named(pipeline, 'video', 'de'));
  // A stream can be given up only once its pad has been plugged, which the next may overtake.
  await until(() => sources[0].srcPads.length === 2);
  t.same(
    sources[0].srcPads.map(({ stream }) => stream.language),
    [undefined, 'de'],
  );
});

t.test('one seek moves every stream of a source, exactly', async (t) => {
  const rig = await playerOf(t, 'film://raw');
  const { pipeline } = rig;
  await pipeline.pause();
  await pipeline.seek(6.25 * SECOND);
  t.same([pipeline.position, pipeline.duration], [6.25 * SECOND, 8 * SECOND]);
  await crankUntil(rig.clock, pipeline.run());
  t.same(rig.sources[0].calls.slice(2), ['seek 6.25', 'prepare video 6', 'prepare en 6']);
  t.same([rig.audio.samples(), rig.video.buffers[0].data[0]], [ramp(1, 25000, 32000), 62]);
});

t.test('a select-streams event does what selectStreams does, before there are pads too', async (t) => {
  for (const line of [
    'playbin uri=film://raw audio-sink="fakesink name=out" video-sink=fakesink',
    'uridecodebin uri=film://raw ! audio/x-raw ! fakesink name=out',
  ]) {
    const { pipeline, posted } = await launch(t, line, runtime);
    const select = (...ids) => {
      const streams = named(posted('stream-collection')[0], ...ids);
      return pipeline.sendEvent({ type: 'select-streams', ids: streams.map((stream) => stream?.id ?? 'nope') });
    };
    pipeline.bus.on('stream-collection', () => select('de'));
    await pipeline.pause();
    t.same([await select('fr'), await select('en', 'absent')], [true, false]);
    t.same(
      posted('streams-selected').map(({ streams }) => streams.map(({ language }) => language)),
      [['de'], ['fr']],
    );
    t.match(
      posted('warning').map(({ error }) => error.message),
      [/cannot select the stream "nope"/],
    );
    const [pad] = pipeline.get('out').sinkPads;
    t.equal(pad.stickyEvents.find(({ type }) => type === 'stream-collection').streams.length, 4);
  }
});

t.test('a stream that nothing is linked to does not stop the others', async (t) => {
  for (const uri of ['film://raw', 'film://wav']) {
    const { pipeline } = await launch(t, `uridecodebin uri=${uri} ! video/x-raw ! fakesink name=out`, runtime);
    const { buffers } = record(pipeline.get('out'));
    await pipeline.run();
    t.equal(buffers.length, 80);
  }
});

t.test("each of two decoders on one source leaves the other's stream alone", async (t) => {
  const branch = (caps, name) => `s. ! ${caps} ! decodebin name=d${name} ! fakesink name=${name}`;
  const line = `filmsrc name=s ${branch('video/x-raw', 'v')} ${branch('audio/x-raw', 'a')}`;
  const { pipeline } = await launch(t, line, runtime);
  const [video, audio] = ['v', 'a'].map((name) => record(pipeline.get(name)));
  await pipeline.pause();
  const decoder = pipeline.get('da');
  await t.rejects(decoder.selectStreams(named(decoder, 'fr')), /did not reach da; link each pad/);
  await pipeline.run();
  t.same([video.buffers.length, audio.samples()], [80, ramp(1, 0, 32000)]);
});

t.test('urisourcebin buffers a network source, unless that is live', async (t) => {
  const queuesOf = async (settings) => {
    const { pipeline } = await launch(t, `urisourcebin name=bin ${settings} ! fakesink`, runtime);
    const complete = new Promise((resolve) => pipeline.get('bin').on('no-more-pads', resolve));
    await Promise.all([pipeline.pause(), complete]);
    const { children, srcPads, source } = pipeline.get('bin');
    const queues = children.filter(({ factoryName }) => factoryName === 'queue2');
    return [source.factoryName, srcPads.length, queues.map(({ maxSizeTime }) => maxSizeTime / SECOND)];
  };
  t.same(await queuesOf(`uri=${uriOf(folder, 'short.wav')}`), ['filesrc', 1, []]);
  t.same(await queuesOf('uri=film://raw buffer-duration=3000000000'), ['filmsrc', 2, [3, 3]]);
  t.same(await queuesOf('uri=film://wav use-buffering=false parse-streams=true'), ['filmsrc', 2, []]);
  t.same(await queuesOf('uri=camera://raw'), ['camerasrc', 2, []]);
  await t.rejects((await launch(t, 'urisourcebin ! fakesink', runtime)).pipeline.run(), /nothing to read; set its uri/);
});

t.test('a live source plays with no preroll and no buffering, at its latency, and ends', async (t) => {
  const rig = await playerOf(t, 'camera://raw');
  const { pipeline, audio, video, sources, posted } = rig;
  t.equal(await pipeline.setState('paused'), 'no-preroll');
  await pipeline.play();
  await film(rig, 0, 10);
  t.equal(pipeline.pipelineLatency, 2 * STEP + 20 * MILLISECOND);
  await Promise.all([pipeline.selectStreams(named(pipeline, 'video', 'fr')), film(rig, 10, 20)]);
  pipeline.endStream();
  await toEnd(rig);
  t.same(
    video.buffers.map(({ at }) => at),
    ramp(STEP, 0, 20),
  );
  t.same([audio.samples().map(Math.abs), audio.samples().at(-1) < 0], [ramp(1, 0, 8000), true]);
  t.same([sources[0].calls, posted('buffering'), posted('error'), posted('warning')], [['play'], [], [], []]);
});

t.test('a live stream that stays silent does not keep the picture from showing', async (t) => {
  const rig = await playerOf(t, 'camera://raw', (source) => (source.formats = { video: PICTURE, en: 'audio/x-wav' }));
  await rig.pipeline.play();
  await film(rig, 0, 40, ['video']);
  await until(() => rig.video.buffers.length > 30);
  t.same(rig.posted('error'), []);
});

t.test('a live source follows a file, and a file follows it', async (t) => {
  const rig = await playerOf(t, uriOf(folder, 'short.wav'));
  const { pipeline, clock, audio, sources } = rig;
  const rest = ['camera://raw', uriOf(folder, 'short.wav')];
  pipeline.on('about-to-finish', () => rest.length > 0 && pipeline.set({ uri: rest.shift() }));
  await pipeline.play();
  await crankUntil(
    clock,
    until(() => sources[1]?.calls.length > 0),
  );
  await film(rig, 2, 6);
  for (const stream of Object.values(sources[1].streams)) stream.end();
  await toEnd(rig);
  t.same(audio.samples(), [...ramp(1, 0, 2400), ...ramp(1, 0, 800)]);
  t.ok(audio.buffers.at(-1).at < SECOND, 'live data keeps its own running time');
});

t.test('discover describes any source', async (t) => {
  const { streams, duration, seekable } = await runtime.discover('film://wav');
  t.same(
    [streams.map(({ caps, language }) => `${caps.first.name} ${language}`).sort(), duration, seekable],
    [['audio/x-raw en', 'audio/x-wav de', 'audio/x-wav fr', 'video/x-raw undefined'], 8 * SECOND, true],
  );
  const captures = Camera.prototype.playingChanged;
  t.teardown(() => (Camera.prototype.playingChanged = captures));
  Camera.prototype.playingChanged = function () {
    this.capture(0);
  };
  t.match(await runtime.discover('camera://raw'), { seekable: false, duration: undefined, streams: { length: 3 } });
});

t.test('typefind decides on the first packets of a live stream, and keeps their times and flags', async (t) => {
  const bytes = readFileSync(join(import.meta.dirname, '../../libav/test/fixtures/clip.m2t'));
  const { pipeline, clock } = await launch(t, 'appsrc name=in is-live=true ! typefind ! fakesink name=out', runtime);
  const seen = [];
  const [pad] = pipeline.get('out').sinkPads;
  pad.peer.addProbe({ buffer: ({ pts, discont, size }) => void seen.push([pts / STEP, discont, size]) });
  await pipeline.play();
  for (let index = 0; index < 3; index++) {
    const packets = bytes.subarray(376 * index, 376 * (index + 1));
    await pipeline.get('in').push(new MediaBuffer(packets, { pts: index * STEP, discont: index === 1 }));
  }
  await crankUntil(
    clock,
    until(() => seen.length === 3),
  );
  t.same(seen, [
    [0, true, 376],
    [1, true, 376],
    [2, false, 376],
  ]);
  t.same([pad.caps.first.name, pad.segment.format], ['video/mpegts', 'time']);
});

t.test('the command plays, describes and converts such sources, live ones too', async (t) => {
  const code = `export const Pair = sdk.element({ name: 'pairsrc', klass: 'Source/Network', description: 'x', rank: 'PRIMARY',
    uriSchemes: ['pair'], properties: { uri: { type: 'string', description: 'x' } },
    pads: { 'src_%u': { direction: 'src', presence: 'sometimes' } } })(class extends sdk.MultiStreamSource {
      uri = '';
      sent = {};
      get live() { return this.uri === 'pair://live'; }
      start() {
        this.addStream({ id: 'v', caps: sdk.Caps.parse('video/x-raw, format=GRAY8, width=16, height=16, framerate=10/1') });
        const caps = sdk.Caps.parse('audio/x-raw, format=S16LE, layout=interleaved, rate=8000, channels=1');
        for (const id of ['en', 'fr']) this.addStream({ id, caps, language: id });
      }
      read({ id }) {
        const index = (this.sent[id] = (this.sent[id] ?? -1) + 1);
        if (index < 3) return new sdk.MediaBuffer(Buffer.alloc(id === 'v' ? 256 : 1600), { pts: index * 1e8, duration: 1e8 });
      }
    });`;
  const cwd = t.testdir();
  const options = { cwd, env: { PADLINK_PLUGIN_PATH: writePlugin(join(cwd, 'pair'), 'pair', code) } };
  for (const kind of ['film', 'live']) {
    const uri = `pair://${kind}`;
    const played = await padlink(['play', '-q', '--audio-sink', 'fakesink', '--video-sink', 'fakesink', uri], options);
    t.same([played.code, played.stderr], [0, '']);
    t.equal(JSON.parse((await padlink(['discover', '--json', uri], options)).stdout).streams.length, 3);
    t.match(await padlink(['convert', uri, `${kind}.mkv`], options), { code: 0, stderr: /fr.*as an alternative/ });
    const { streams, duration } = await runtime.discover(uriOf(cwd, `${kind}.mkv`));
    t.same([streams.map(({ type }) => type), duration >= 3 * STEP], [['video', 'audio'], true]);
  }
});

t.test('an autoplugged demuxer can list and fetch renditions, as one of a manifest does', async (t) => {
  const Manifest = element({
    name: 'manifestdemux',
    klass: 'Codec/Demuxer/Adaptive',
    description: 'For tests',
    rank: 'PRIMARY',
    sink: 'application/x-manifest',
    pads: { 'src_%u': { direction: 'src', presence: 'sometimes' } },
  })(
    class extends Film {
      uri = 'film://wav';
      sink = this.addSinkPad('sink', { chain: (buffer) => (buffer.release(), 'ok'), event: () => true });
    },
  );
  runtime.registry.register(
    Manifest,
    typefinder({ name: 'manifest', caps: 'application/x-manifest', magic: { 0: 'FILM' } }),
  );
  const rig = await playerOf(t, uriOf(t.testdir({ manifest: 'FILM' }), 'manifest'), undefined, 'current-audio=2');
  const { pipeline, audio } = rig;
  await playTo(rig, SECOND);
  const [demuxer] = pipeline.findAll(Manifest);
  await pipeline.selectStreams(named(pipeline, 'video', 'en'));
  await toEnd(rig);
  t.same(demuxer.calls, ['prepare video 0', 'prepare fr 0', 'prepare en 1', 'release fr']);
  t.same([audio.samples().map(Math.abs), audio.samples()[1], audio.samples().at(-1)], [ramp(1, 0, 32000), -1, 31999]);
  t.same([rig.posted('stream-collection').length, rig.posted('error')], [1, []]);
});

t.test('with download, a network file is kept in a temporary file, from which it can be sought', async (t) => {
  const bytes = wav(ramp(1, 0, 8000));
  const server = createServer((_, response) => response.end(bytes)).listen(0, '127.0.0.1');
  t.teardown(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const line = `uridecodebin download=true uri=http://127.0.0.1:${server.address().port}/ ! fakesink name=out`;
  const { pipeline } = await launch(t, line, runtime);
  const audio = record(pipeline.get('out'));
  await pipeline.pause();
  await pipeline.seek(SECOND);
  await pipeline.run();
  t.same(audio.samples(), ramp(1, 4000, 8000));
});
