import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, watch, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { createRuntime } from '@padlink/core';
import { convert, join as joinClips } from '@padlink/jobs';
import { element, MediaBuffer, Source } from '@padlink/plugin-sdk';
import t from 'tap';
import { padlink } from '../../../test/support/command.js';
import { launch, read, runtime, tone, video } from '../../../test/support/muxing.js';
import { durationsIn, eachSegmentOf, filesIn, nodesIn, segmentsIn, tagsIn, wholeOf } from './presentations.js';

const PICTURES = 'out-hls-video_0.m3u8';
const inputs = t.testdir();
const [FILM, CUES, TURNED, SONG] = ['film.mkv', 'cues.srt', 'turned.mp4', 'song.ogg'].map((name) => join(inputs, name));
const wide = (frames, source) => video(frames, source).replace('width=64,height=48', 'width=192,height=108');
writeFileSync(CUES, '1\n00:00:00,500 --> 00:00:01,500\nSalut\n');
await launch(
  `${wide(75).replace('25/1', '30000/1001')} ! matroskamux name=m ! filesink location="${FILM}" ` +
    `${tone(62)} ! taginject tags=language-code=eng ! avenc_aac ! m. ` +
    `${tone(62)} ! taginject tags=language-code=ger ! avenc_ac3 ! m. ` +
    `filesrc location="${CUES}" ! subparse ! taginject tags=language-code=fre ! m.`,
);
await launch(`${wide(25)} ! taginject tags=image-orientation=rotate-90 ! mp4mux ! filesink location="${TURNED}"`);
await launch(`${tone(50)} ! taginject scope=global tags=title=Dawn ! vorbisenc ! oggmux ! filesink location="${SONG}"`);

/** Converts into a store, and gives that with the `result`. */
async function packaged(input, options, name = 'out.m3u8') {
  const store = new Map();
  return Object.assign(store, {
    result: await convert(input, name, { runtime, store, segmentDuration: 1, ...options }),
  });
}
const variantsOf = (store) => tagsIn(store.get('out.m3u8'), 'STREAM-INF');
const sizesOf = (store) => variantsOf(store).map(({ RESOLUTION }) => RESOLUTION);
const filesOf = (folder) => new Map(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));

t.test('pictures and AAC are copied, and each language is a rendition', async (t) => {
  const store = await packaged(FILM);
  t.strictSame(
    store.result.streams.map(({ codec, copied }) => `${codec} ${copied}`),
    ['h264 true', 'aac true', 'aac false', 'webvtt false'],
  );
  const digests = ({ video: { frames } }) => frames.map(({ digest }) => digest);
  t.strictSame(digests(await wholeOf(store, PICTURES)), digests(await read(FILM)));
  t.strictSame(
    tagsIn(store.get('out.m3u8'), 'MEDIA').map(({ TYPE, LANGUAGE }) => `${TYPE} ${LANGUAGE}`),
    ['AUDIO en', 'AUDIO de', 'SUBTITLES fr'],
  );
  t.match(String(store.get('out-hls-subtitle_0-0.vtt')), '01.500\nSalut');
  t.match(variantsOf(store), [{ RESOLUTION: '192x108', 'FRAME-RATE': '29.970' }]);
  t.strictSame(store.result.warnings, []);
  t.equal(store.result.size, Buffer.concat([...store.values()]).length);
});

t.test('a ladder decodes once, enlarges nothing, and has its keyframes together', async (t) => {
  let decoders = 0;
  const onPipeline = (pipeline) =>
    pipeline.on('deep-element-added', ({ klass }) => (decoders += /Decoder\/Video/.test(klass)));
  const store = await packaged(FILM, { ladder: [54, 1080, 720, 72], bothManifests: true, audio: 0, onPipeline });
  t.strictSame([sizesOf(store), decoders], [['192x108', '128x72', '96x54'], 1]);
  t.match(store.result.streams, [{ height: 108, copied: false }, { height: 72 }, { height: 54 }, { copied: true }]);
  const starts = [];
  for (const rung of [0, 1, 2]) {
    const segments = await eachSegmentOf(store, `out-cmaf-video_${rung}.m3u8`);
    starts.push(segments.map(({ video: { frames } }) => [frames.length, frames[0].delta]));
    t.strictSame(
      durationsIn(store.get(`out-cmaf-video_${rung}.m3u8`)),
      durationsIn(store.get('out-cmaf-video_0.m3u8')),
    );
  }
  t.strictSame(starts, Array(3).fill([30, 30, 15].map((length) => [length, false])));
  t.match(nodesIn(store.get('out.mpd'), 'AdaptationSet'), [
    { segmentAlignment: 'true' },
    { lang: 'en' },
    { lang: 'fr' },
  ]);
});

t.test("a ladder of one rung of the input's size is a copy", async (t) => {
  t.match((await packaged(FILM, { ladder: [720] })).result.streams[0], { copied: true, width: 192, height: 108 });
});

t.test('a turned film is made upright, and a rung is its shorter side', async (t) => {
  const plain = await packaged(TURNED);
  t.strictSame([sizesOf(plain), plain.result.lost, plain.result.applied], [['108x192'], [], ['orientation']]);
  t.strictSame(sizesOf(await packaged(TURNED, { ladder: [108, 54] })), ['108x192', '54x96']);
  t.strictSame(sizesOf(await packaged(TURNED, { ladder: [720, 20], crop: { width: 101, height: 51 } })), [
    '100x50',
    '40x20',
  ]);
});

t.test('a bit rate is that of the top rung, and the others get less', async (t) => {
  const rates = [];
  const note = (element) => element.factoryName === 'x264enc' && rates.push(element);
  const onPipeline = (pipeline) => pipeline.on('deep-element-added', note);
  await packaged(FILM, { ladder: [108, 54], videoBitRate: 400_000, audio: false, onPipeline });
  t.strictSame(rates.map(({ bitrate }) => bitrate).sort(), [141, 400]);
});

t.test('sound alone is a variant, and what is lost is reported', async (t) => {
  const store = await packaged(SONG);
  t.match(variantsOf(store), [{ CODECS: 'mp4a.40.2', RESOLUTION: undefined }]);
  t.strictSame(filesIn('out.m3u8', store.get('out.m3u8')), ['out-hls-audio_0.m3u8']);
  t.strictSame(durationsIn(store.get('out-hls-audio_0.m3u8')), [1.002667, 0.997333]);
  t.strictSame(store.result.lost, ['tags']);
  t.match(variantsOf(await packaged(FILM, { audio: 'de', audioCodec: 'copy' })), [{ CODECS: /,ac-3$/ }]);
});

t.test('cuts and joins are exact', async (t) => {
  const cut = await packaged(FILM, { start: 0.5, end: 2, fps: 20 }, 'out.mpd');
  t.match(nodesIn(cut.get('out.mpd'), 'MPD'), [{ mediaPresentationDuration: 'PT1.5S' }]);
  t.match(String(cut.get('out-dash-subtitle_0.vtt')), '00:00:00.000 --> 00:00:01.000');
  const store = new Map();
  await joinClips([TURNED, TURNED], 'out.m3u8', { runtime, store, segmentDuration: 1, ladder: [108, 54] });
  t.strictSame(
    [sizesOf(store), durationsIn(store.get(PICTURES))],
    [
      ['108x192', '54x96'],
      [1, 1],
    ],
  );
});

t.test('pictures that an edit list hides are encoded away', async (t) => {
  const edited = join(t.testdir(), 'edited.mp4');
  await convert(FILM, edited, { runtime, start: 0.5, videoCodec: 'copy', audio: false, subtitles: false });
  const store = await packaged(edited);
  t.match(store.result, { lost: { length: 0 }, streams: [{ reason: 'a copy would lose the edit list' }] });
  t.equal((await wholeOf(store, PICTURES)).video.frames.length, 60);
});

t.test('late sound gets silence, and sound before the pictures is reported', async (t) => {
  const shifted = async (name, seconds) => {
    const file = join(inputs, `${name}.mkv`);
    const line = `${video(100, 'name=pictures')} ! matroskamux name=m ! filesink location="${file}" ${tone(100, 'name=sound')} ! avenc_aac ! m.`;
    await launch(line, (pipeline) =>
      pipeline.get(name).srcPads[0].addProbe({ buffer: (buffer) => void (buffer.pts += seconds * 1e9) }),
    );
    return packaged(file);
  };
  const lateSound = await shifted('sound', 2);
  t.strictSame([lateSound.result.lost, lateSound.result.streams[1].reason], [[], 'a copy would lose the timing']);
  t.strictSame(durationsIn(lateSound.get('out-hls-audio_0.m3u8')).map(Math.round), [1, 1, 1, 1, 1, 1]);
  const latePictures = await shifted('pictures', 2.96);
  t.match(latePictures.result.warnings, [{ lost: 'timing', message: /3.0 s of sound before the first picture/ }]);
  t.equal(segmentsIn(latePictures.get('out-hls-audio_0.m3u8'))[0].name, 'out-hls-audio_0-2.m4s');
  t.ok(durationsIn(latePictures.get(PICTURES))[0] > 1, 'the first segment is no scrap');
});

t.test('on disk, presentations share a folder, and one is replaced only with overwrite', async (t) => {
  const folder = t.testdir();
  const names = ['out.m3u8', 'out.mpd', 'é $Time$ #1.mpd', 'è $Time$ #1.mpd'];
  for (const name of names) t.match(await convert(SONG, join(folder, name), { runtime }), { path: join(folder, name) });
  const before = filesOf(folder);
  const listed = (name) => filesIn(name, before.get(name)).flatMap((each) => [each, ...listed(each)]);
  t.strictSame([...before.keys()].sort(), [...names, ...names.flatMap(listed)].sort());
  await t.rejects(convert(FILM, join(folder, 'out.mpd'), { runtime }), /out.mpd exists/);
  await t.rejects(convert(SONG, join(folder, 'out.mpd'), { runtime, overwrite: true, strict: true }), { lost: 'tags' });
  const stop = new AbortController();
  const onPipeline = (pipeline) => pipeline.bus.on('eos', () => stop.abort(new Error('enough')));
  const options = { runtime, overwrite: true, signal: stop.signal, onPipeline };
  await t.rejects(convert(FILM, join(folder, 'out.mpd'), options), /enough/);
  t.strictSame(filesOf(folder), before, 'a job that fails changes nothing');
  await convert(FILM, join(folder, 'out.mpd'), { runtime, overwrite: true });
  t.match(readFileSync(join(folder, 'out.mpd'), 'utf8'), 'avc1');
});

t.test('options that cannot be met are refused', async (t) => {
  const CASES = [
    [{ ladder: [] }, /list of sizes/],
    [{ ladder: [90], height: 90 }, /either `ladder`/],
    [{ ladder: [90], video: false }, /`ladder` needs pictures/],
    [{ ladder: [108, 54], videoCodec: 'copy' }, /must be encoded/],
    [{ window: 5 }, /needs a live input/],
    [{ partDuration: 1 }, /shorter than a segment/],
    [{ partDuration: 0.2 }, /needs HLS/, 'out.mpd'],
    [{ targetSize: 1e6 }, /one file/],
    [{ tags: { title: 'x' } }, /one file/],
    [{ videoCodec: 'vp8' }, /cannot hold/],
    [{ store: {} }, /set and delete/],
    [{ store: undefined, segmentDuration: undefined, ladder: [90] }, /`ladder` needs an output/, join(inputs, 'a.mp4')],
  ];
  for (const [options, message, name] of CASES)
    await t.rejects(packaged(FILM, options, name), { code: 'settings', message });
  await t.rejects(convert(FILM, { format: 'm3u8' }, { runtime }), /needs a path or a `store`/);
  t.match(await padlink(['convert', FILM, 'out.m3u8', '--ladder', '720,,']), {
    code: 1,
    stderr: /such as 1080,720,360/,
  });
});

t.test('a recording that is killed has whole segments under both manifests', async (t) => {
  const folder = t.testdir();
  const stream = join(inputs, 'stream.ts');
  await launch(`${video(500)} ! mpegtsmux name=m ! filesink location="${stream}" ${tone(500)} ! avenc_aac ! m.`);
  const station = createServer((_, response) => response.write(readFileSync(stream)));
  await once(station.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => station.close().closeAllConnections());
  const url = `http://127.0.0.1:${station.address().port}/`;
  const started = (child) => {
    const watcher = watch(folder, () => {
      if (statSync(join(folder, 'out-cmaf-video_0-4.m4s'), { throwIfNoEntry: false })) child.kill('SIGKILL');
    });
    child.on('close', () => watcher.close());
  };
  const flags = ['-e', '--both-manifests', '--segment-duration', '2'];
  t.match(await padlink(['convert', url, join(folder, 'out.m3u8'), ...flags], { started }), { code: null });
  const files = filesOf(folder);
  t.strictSame(
    [...files].flatMap(([name, data]) => filesIn(name, data)).filter((name) => !files.has(name)),
    [],
  );
  const playlist = String(files.get('out-cmaf-video_0.m3u8'));
  t.match(playlist, /TYPE:EVENT[^]*\.m4s\n$/);
  t.match(nodesIn(files.get('out.mpd'), 'MPD'), [{ type: 'static' }]);
  const { frames } = (await wholeOf(files, 'out-cmaf-video_0.m3u8')).video;
  t.ok(segmentsIn(playlist).length >= 4 && frames.length === 50 * segmentsIn(playlist).length);
});

t.test('a ladder waits for a live input that is joined between keyframes to tell its size', async (t) => {
  const stream = join(t.testdir(), 'stream.ts');
  await launch(`${wide(50)} ! mpegtsmux name=m ! filesink location="${stream}" ${tone(50)} ! avenc_aac ! m.`);
  const bytes = readFileSync(stream);
  const live = await createRuntime();
  let at = 188 * Math.round(bytes.length / 188 / 10);
  const declaration = { name: 'joinedsrc', klass: 'Source', description: 'A broadcast', uriSchemes: ['joined'] };
  live.registry.register(
    element({
      ...declaration,
      rank: 'PRIMARY',
      caps: 'video/mpegts, systemstream=true',
      properties: { uri: { description: 'Ignored' } },
    })(
      class extends Source {
        uri = '';
        get live() {
          return true;
        }
        get format() {
          return 'bytes';
        }
        create() {
          return at < bytes.length ? new MediaBuffer(bytes.subarray(at, (at += 188))) : undefined;
        }
      },
    ),
  );
  const store = await packaged('joined://', { runtime: live, ladder: [720, 54] });
  t.strictSame(sizesOf(store), ['192x108', '96x54']);
  t.equal((await wholeOf(store, PICTURES)).video.frames.length, 40);
  t.match(String(store.get(PICTURES)), /TYPE:EVENT[^]*PROGRAM-DATE-TIME/);
});

t.test('a window on disk keeps only its latest files', async (t) => {
  const folder = t.testdir();
  await convert(FILM, join(folder, 'out.m3u8'), {
    runtime,
    finish: true,
    window: 3,
    segmentDuration: 0.2,
    height: 54,
    audio: false,
    subtitles: false,
  });
  const files = filesOf(folder);
  t.strictSame(
    segmentsIn(files.get(PICTURES)).map(({ name }) => /(\d+).m4s/.exec(name)[1]),
    ['10', '11', '12'],
  );
  t.equal(files.size, 7 + 3);
});
