import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { element, Demuxer, typefinder } from '@padlink/plugin-sdk';
import t from 'tap';
import { crankUntil, launch } from '../../../test/support/elements.js';
import { player, ramp, runtime, TRACKS, uriOf, wav } from './support.js';

const folder = t.testdir({
  'a.wav': wav(ramp(1, 0, 5001)),
  'b ü#%.wav': wav(ramp(1, 5001, 9000)),
  'c.wav': wav(ramp(1, 9000, 9100)),
  'long.wav': wav(ramp(0, 0, 80_000)),
  'fast.wav': wav(Array(8000).fill(1000), 8000),
  'cut.mkv': readFileSync(TRACKS).subarray(0, 9000),
  'list.m3u': '#EXTM3U\na.wav\nabsent.wav\ninner.pls\nalso absent.wav\n',
  'inner.pls': '[playlist]\nFile1=b ü#%.wav\nFile2=c.wav\n',
  'loop.m3u': '#EXTM3U\nloop.m3u\nloop.m3u\n',
  'dead.m3u': '#EXTM3U\none.wav\ntwo.wav\n',
  'skip.m3u': '#EXTM3U\nlong.wav\nc.wav\n',
});
const file = (name) => uriOf(folder, name);

async function serve(t, answer) {
  const server = createServer(answer);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  t.teardown(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Serves a file that stops short of its first sample. `asked` resolves at the first request. */
async function stalling(t, start = 'RIFF') {
  let heard;
  const asked = new Promise((resolve) => (heard = resolve));
  const origin = await serve(t, (_, response) => heard(start && response.write(start)));
  return { uri: `${origin}/slow.wav`, asked };
}

/** A player that is given each URI when it asks. */
async function inTurn(t, [first, ...rest], ...settings) {
  const rig = await player(t, first, ...settings);
  const played = [];
  rig.pipeline.on('about-to-finish', () => rest.length > 0 && rig.pipeline.set({ uri: rest.shift() }));
  rig.pipeline.on('notify', (name, uri) => name === 'current-uri' && played.push(uri));
  const starts = (sink) =>
    rig.posted('state-changed').filter(({ source, from, to }) => source === sink && from + to === 'readypaused').length;
  return { ...rig, played, starts };
}

t.test('files follow one another sample by sample, in one sink, with one EOS', async (t) => {
  const uris = ['a.wav', 'b ü#%.wav', 'c.wav'].map(file);
  const { pipeline, audio, posted, played, starts, clock } = await inTurn(t, uris);
  pipeline.audioSink.set({ sync: true });
  await crankUntil(clock, pipeline.run());
  t.same([audio.samples(), audio.gaps(), played], [ramp(1, 0, 9100), [], uris]);
  t.same([starts(pipeline.audioSink), posted('eos').length, posted('stream-start').length], [1, 1, 3]);
  t.same(pipeline.children, []);
});

t.test('a file at another rate is converted to the format that the sink has', async (t) => {
  const { pipeline, audio } = await inTurn(t, ['a.wav', 'fast.wav', 'c.wav'].map(file));
  await pipeline.run();
  const samples = audio.samples();
  t.same([...new Set(audio.buffers.map(({ caps }) => caps.first.get('rate')))], [4000]);
  t.same([samples.length, samples[7000], samples.slice(-100), audio.gaps()], [9101, 1000, ramp(1, 9000, 9100), []]);
});

t.test('a sink with no stream in one file rests, and holds up neither seeks nor the end', async (t) => {
  const uris = [uriOf(TRACKS), file('long.wav'), uriOf(TRACKS)];
  const { pipeline, audio, video, starts, played, clock } = await inTurn(t, uris);
  pipeline.audioSink.set({ sync: true });
  await pipeline.play();
  await crankUntil(clock, new Promise((resolve) => pipeline.on('notify', () => played.length === 2 && resolve())));
  await pipeline.pause();
  await pipeline.seek(19 * SECOND);
  t.same([pipeline.position, pipeline.duration], [19 * SECOND, 20 * SECOND]);
  await crankUntil(clock, pipeline.run());
  t.same([video.buffers.length, video.buffers[40].at, starts(pipeline.videoSink)], [80, SECOND, 1]);
  t.same(audio.samples().slice(-16000), ramp(-1, 0, 16000));
});

t.test('the next file keeps the speed', async (t) => {
  const { pipeline, audio } = await inTurn(t, ['long.wav', 'a.wav'].map(file));
  await pipeline.pause();
  await pipeline.seek(18 * SECOND, { rate: 2 });
  await pipeline.run();
  t.same(audio.gaps(), []);
  t.ok(Math.abs(audio.samples().length - (8000 + 5001) / 2) <= 2, 'both are half as long');
});

t.test('a next file that cannot be opened lets the current one finish, and then is the error', async (t) => {
  const { pipeline, audio, played } = await inTurn(t, ['a.wav', 'absent.wav'].map(file));
  await t.rejects(pipeline.run(), { code: 'not-found', message: /absent\.wav/ });
  t.same([audio.samples().length, played.length], [5001, 2]);
});

t.test('a file that is cut off gets its warning, and the next follows', async (t) => {
  const { pipeline, played, warnings } = await inTurn(t, ['cut.mkv', 'a.wav'].map(file));
  await pipeline.run();
  t.match([played.length, ...warnings()], [2, /cut\.mkv: the file is truncated/]);
});

t.test('a file that fails at its end is the error, and the next does not hide that', async (t) => {
  const { pipeline, played, audio } = await inTurn(t, ['a.wav', 'c.wav'].map(file));
  await pipeline.pause();
  pipeline.findAll('Demuxer')[0].failAtEnd(new Error('bad checksum'));
  await t.rejects(pipeline.run(), /bad checksum/);
  t.same([played, audio.samples().length], [[file('a.wav')], 5001]);
});

t.test('a playlist plays in order, through other playlists and past entries that fail', async (t) => {
  const { pipeline, audio, warnings, posted } = await player(t, file('list.m3u'));
  await pipeline.run();
  t.same([audio.samples(), audio.gaps(), posted('redirect').length, posted('error')], [ramp(1, 0, 9100), [], 2, []]);
  t.match(warnings(), { length: 2, 0: /absent\.wav/, 1: /also absent\.wav/ });
});

t.test('a playlist that leads nowhere, or back to itself, is an error', async (t) => {
  await t.rejects((await player(t, file('dead.m3u'))).pipeline.run(), /two\.wav/);
  const { pipeline, posted } = await player(t, file('loop.m3u'));
  await t.rejects(pipeline.run(), /6 playlists leading to one another, and the limit is 5/);
  t.equal(posted('redirect').length, 6);
});

t.test('next() leaves a file at once, if another follows', async (t) => {
  const { pipeline, audio, clock } = await player(t, file('skip.m3u'));
  pipeline.audioSink.set({ sync: true });
  await pipeline.pause();
  t.same([await pipeline.next(), pipeline.currentUri], [true, file('c.wav')]);
  t.equal(await pipeline.next(), false);
  await crankUntil(clock, pipeline.run());
  t.same([audio.samples(), audio.buffers[0].at], [ramp(1, 9000, 9100), 0]);
});

t.test('the position does not run ahead while a file is being opened', async (t) => {
  const { pipeline } = await inTurn(t, [uriOf(TRACKS), uriOf(TRACKS)]);
  const positions = new Set();
  pipeline.bus.syncHandler = () => void positions.add(pipeline.position ?? 0);
  await pipeline.pause();
  await pipeline.next();
  await pipeline.pause();
  t.same([...positions], [0]);
});

t.test('each of several calls of next() leaves one file', async (t) => {
  const { pipeline, played, audio } = await inTurn(t, ['long.wav', 'long.wav', 'long.wav', 'c.wav'].map(file));
  await pipeline.pause();
  t.same(await Promise.all([pipeline.next(), pipeline.next(), pipeline.next()]), [true, true, true]);
  await pipeline.run();
  t.same([played.length, audio.samples()], [4, ramp(1, 9000, 9100)]);
});

t.test('next() does not wait for a file that is slow to open', async (t) => {
  for (const [before, start] of [
    [[], 'RIFF'],
    [[], ''],
    [[file('long.wav')], ''],
  ]) {
    const { uri, asked } = await stalling(t, start);
    const uris = [...before, uri, file('c.wav')];
    const { pipeline, played, audio } = await inTurn(t, uris);
    const pausing = pipeline.pause();
    const first = before.length === 0 || pausing.then(() => pipeline.next());
    await asked;
    t.same([await pipeline.next(), await first], [true, true]);
    await pipeline.run();
    t.same([played, audio.samples()], [uris, ramp(1, 9000, 9100)]);
  }
});

t.test('a uri that is set long before the end plays next, and the latest wins', async (t) => {
  const { pipeline, audio } = await player(t, file('long.wav'));
  await pipeline.pause();
  pipeline.set({ uri: file('a.wav') }).set({ uri: file('c.wav') });
  t.equal(await pipeline.next(), true);
  await pipeline.run();
  t.same(audio.samples(), ramp(1, 9000, 9100));
});

t.test("a playlist's first entry tells of its buffering, which ends if it is left", async (t) => {
  const { uri } = await stalling(t);
  writeFileSync(join(folder, 'radio.m3u'), `#EXTM3U\n${uri}\nc.wav\n`);
  const { pipeline, posted, next } = await player(t, file('radio.m3u'));
  const filling = next('buffering');
  const running = pipeline.run();
  t.ok((await filling).percent < 100);
  await pipeline.next();
  await running;
  t.equal(posted('buffering').at(-1).percent, 100);
});

t.test('a sink that is none, and subtitles that are none, are named as such', async (t) => {
  const { pipeline } = await launch(t, `playbin uri=${file('a.wav')} audio-sink=audioconvert`, runtime);
  await t.rejects(pipeline.run(), /audioconvert\d+ cannot be the audio sink: it does not end in a sink; add one/);
  const rig = await player(t, file('a.wav'), `suburi=${file('c.wav')}`);
  await rig.pipeline.run();
  t.match(rig.warnings(), [/c\.wav: the file holds no subtitles/]);
});

t.test('remote media cannot open a local file, whichever plugin reads it', async (t) => {
  const origin = await serve(t, ({ url }, response) => response.end(url === '/c.wav' ? wav(ramp(1, 0, 9)) : 'GOTO'));
  const pads = { 'src_%u': { direction: 'src', presence: 'sometimes' } };
  const Goto = element({ name: 'goto', klass: 'Demuxer', description: 'x', rank: 256, sink: 'test/goto', pads })(
    class extends Demuxer {
      readHeader() {
        const uris = [file('a.wav'), file('a.wav').replace('file', 'FILE'), 'fd://0', `${origin}/c.wav`];
        this.post({ type: 'redirect', entries: uris.map((uri) => ({ uri, tags: {} })) });
        throw new Error('go elsewhere');
      }
    },
  );
  const runtime = await createRuntime({ env: {} });
  runtime.registry.register(Goto, typefinder({ name: 'goto-type', caps: 'test/goto', magic: { 0: 'GOTO' } }));
  const { pipeline, posted } = await launch(t, `playbin uri=${origin}/goto audio-sink=fakesink`, runtime);
  const opened = [];
  pipeline.on('source-setup', (source) => opened.push(source.klass));
  await pipeline.run();
  t.same(opened, ['Source/Network', 'Source/Network']);
  t.same(
    posted('warning').map(({ error }) => error.code),
    Array(3).fill('not-authorized'),
  );
});

t.test('volume and mute apply at once, after the filter', async (t) => {
  writeFileSync(join(folder, 'level.wav'), wav(Array(40_000).fill(1000)));
  const filter =
    'audio-filter=audioconvert ! audio/x-raw,format=F32LE ! volume volume=3 ! audioconvert ! audio/x-raw,format=S16LE';
  const { pipeline, audio } = await player(t, file('level.wav'), filter, 'volume=0.5');
  pipeline.audioSink.on('handoff', () => pipeline.set({ mute: audio.buffers.length >= 2 }));
  await pipeline.run();
  t.same([...new Set(audio.samples())], [1500, 0]);
});

t.test('a video filter gets the format that it needs', async (t) => {
  const filter = 'video-filter=capsfilter caps=video/x-raw,format=RGB,width=32,height=24';
  const { pipeline, video } = await player(t, uriOf(TRACKS), filter, 'text-sink=fakesink');
  await pipeline.run();
  t.same([video.buffers.length, video.buffers[0].data.length], [40, 32 * 24 * 3]);
});

t.test('formats that hold each other without end are refused at the limit', async (t) => {
  const runtime = await createRuntime({ env: { PADLINK_LIMITS: 'autoplug-depth:2' } });
  for (const depth of [0, 1, 2, 3]) {
    const options = { name: `peel${depth}`, klass: 'Demuxer', description: 'x', rank: 256, sink: 'test/onion' };
    const Peel = class extends Demuxer {
      readHeader() {
        this.stream = this.addStream({ caps: this.sink.caps });
      }
      async readPacket(input) {
        const data = await input.readSome(9);
        return data.length > 0 ? { stream: this.stream, buffer: new MediaBuffer(data) } : undefined;
      }
    };
    runtime.registry.register(element({ ...options, src: 'test/onion' })(Peel));
  }
  const { pipeline } = await launch(
    t,
    'fakesrc num-buffers=1 sizetype=fixed ! test/onion ! parsebin ! fakesink',
    runtime,
  );
  await t.rejects(
    pipeline.run(),
    /3 formats inside one another, and the limit is 2; .*PADLINK_LIMITS=autoplug-depth:3/,
  );
});
