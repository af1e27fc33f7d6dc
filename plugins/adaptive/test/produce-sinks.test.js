import { execFileSync } from 'node:child_process';
import { closeSync, constants, mkdirSync, openSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MediaBuffer, SECOND } from '@padlink/plugin-sdk';
import t from 'tap';
import { launch, read, runtime, tone, video } from '../../../test/support/muxing.js';
import { durationsIn, eachSegmentOf, filesIn, nodesIn, numberIn, segmentsIn } from './presentations.js';
import { stored, streamsIn, tagsIn, WatchedStore, wholeOf } from './presentations.js';

const ALL = 'name=out target-duration=1 playlist-length=0';
const BOTH = 'dashsink name=out target-duration=1 playlist-filename=dash.m3u8';
const PICTURES = 'dash-cmaf-video_0.m3u8';
const SOUND = 'dash-cmaf-audio_0.m3u8';
const aac = (frames, source) => `${tone(frames, source)} ! avenc_aac`;
const digests = ({ frames }) => frames.map(({ digest }) => digest);

/** A store whose subtitles came through `appsrc name=text`, from cues of `[start, end, words]` in seconds. */
function withCues(line, cues, store) {
  return stored(
    `${line} appsrc name=text format=time caps=text/x-raw,format=utf8 ! out.subtitle_0`,
    store,
    (pipeline) => {
      const source = pipeline.get('text');
      for (const [start, end, words] of cues)
        void source.push(
          new MediaBuffer(Buffer.from(words), { pts: start * SECOND, duration: (end - start) * SECOND }),
        );
      source.end();
    },
  );
}

t.test('hlssink2 cuts at the keyframes that it asks for, and each segment plays by itself', async (t) => {
  const store = await stored(`hlssink2 ${ALL} ${video(80)} ! out.video ${aac(80)} ! out.audio`);
  const playlist = String(store.get('playlist.m3u8'));
  t.strictSame(durationsIn(playlist), [1, 1, 1, 0.2]);
  t.match(playlist, /^#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:1\n[^]*segment00003.ts\n#EXT-X-ENDLIST\n$/);
  const segments = await eachSegmentOf(store, 'playlist.m3u8');
  t.strictSame(
    segments.map(({ video: { frames } }) => [frames.length, frames[0].delta]),
    [25, 25, 25, 5].map((length) => [length, false]),
  );
  const packets = segments.reduce((sum, { audio }) => sum + audio.frames.length, 0);
  t.equal(packets, (80 * 1920) / 1024 + 1, 'all of the sound is there, with its priming');
  t.strictSame(store.warnings, []);
});

t.test('a transport segment begins with its tables also where each frame is a keyframe', async (t) => {
  const intra = video(50).replace('key-int-max=10', 'key-int-max=1');
  for (const stream of [intra, aac(50)]) {
    const store = await stored(`${stream} ! hlssink2 ${ALL} target-duration=0.44`);
    const pids = segmentsIn(store.get('playlist.m3u8')).map(({ name }) => store.get(name).readUInt16BE(189) & 0x1fff);
    t.strictSame(pids, [0, 0, 0, 0, 0]);
  }
});

t.test('without requests, a segment ends at the next keyframe, and the target duration is true', async (t) => {
  const sparse = video(150).replace('key-int-max=10', 'key-int-max=65');
  const store = await stored(`${sparse} ! hlscmafsink ${ALL} send-keyframe-requests=false playlist-type=vod`);
  t.strictSame(durationsIn(store.get('playlist.m3u8')), [2.6, 2.6, 0.8]);
  t.equal(numberIn(store.get('playlist.m3u8'), 'TARGETDURATION'), 3);
});

t.test('hlscmafsink keeps each packet and its time, reordered pictures too', async (t) => {
  const file = join(t.testdir(), 'in.mp4');
  await launch(`${video(60)} ! mp4mux ! filesink location="${file}"`);
  const store = await stored(`filesrc location="${file}" ! parsebin ! hlscmafsink ${ALL}`);
  const timed = ({ video: { frames } }) => frames.map(({ pts, digest }) => [pts, digest]);
  t.strictSame(timed(await wholeOf(store, 'playlist.m3u8')), timed(await read(file)));
  t.strictSame(tagsIn(store.get('playlist.m3u8'), 'MAP'), [{ URI: 'init00000.mp4' }]);
  t.strictSame(durationsIn(store.get('playlist.m3u8')), [1.2, 0.8, 0.4]);
});

t.test('pictures that have no times, as in a raw stream, are cut all the same', async (t) => {
  const file = join(t.testdir(), 'in.h264');
  await launch(`${video(60)} ! filesink location="${file}"`);
  const store = await stored(`filesrc location="${file}" ! h264parse ! hlssink2 ${ALL}`);
  t.strictSame(durationsIn(store.get('playlist.m3u8')), [1.2, 0.8, 0.4]);
});

t.test('a stream that is joined late begins at its first keyframe', async (t) => {
  const store = await stored(`${video(40)} ! identity name=late ! hlscmafsink ${ALL}`, new Map(), (pipeline) => {
    let seen = 0;
    pipeline.get('late').srcPads[0].addProbe({ buffer: () => (seen++ < 3 ? 'drop' : undefined) });
  });
  const { frames } = (await wholeOf(store, 'playlist.m3u8')).video;
  t.strictSame([frames.length, frames[0].delta], [30, false]);
});

t.test('a pause stays where it is, and leaves no hole in the timeline', async (t) => {
  const unordered = video(75).replace('bframes=2', 'bframes=0').replace('x264enc', 'identity name=gap ! x264enc');
  const store = await stored(`${BOTH} ${unordered} ! out.video_0`, new Map(), (pipeline) => {
    const isInGap = ({ pts }) => pts >= 0.6 * SECOND && pts < 2.2 * SECOND;
    pipeline.get('gap').srcPads[0].addProbe({ buffer: (buffer) => (isInGap(buffer) ? 'drop' : undefined) });
  });
  t.strictSame(durationsIn(store.get(PICTURES)), [2.2, 0.8]);
  const { frames } = (await wholeOf(store, PICTURES)).video;
  t.strictSame(
    frames.slice(14, 17).map(({ pts }) => pts),
    [560, 2200, 2240],
  );
});

t.test('streams that begin late keep their distance, and the MPD begins with the first', async (t) => {
  const line = `${BOTH} ${video(50, 'name=pictures')} ! out.video_0 ${aac(50, 'name=sound')} ! out.audio_0`;
  const store = await stored(line, new Map(), (pipeline) => {
    for (const [name, seconds] of Object.entries({ pictures: 5, sound: 5.5 }))
      pipeline.get(name).srcPads[0].addProbe({ buffer: (buffer) => void (buffer.pts += seconds * SECOND) });
  });
  const decodeTime = (name) => Number(store.get(name).readBigUInt64BE(store.get(name).indexOf('tfdt') + 8));
  const [pictures, sound] = nodesIn(store.get('dash.mpd'), 'SegmentTemplate');
  t.equal(decodeTime(segmentsIn(store.get(PICTURES))[0].name) / pictures.timescale, 5);
  t.equal(decodeTime(segmentsIn(store.get(SOUND))[0].name), 5.5 * 48000 - 1024);
  t.strictSame([pictures.presentationTimeOffset / pictures.timescale, sound.presentationTimeOffset / 48000], [5, 5]);
  t.match(nodesIn(store.get('dash.mpd'), 'MPD'), [{ mediaPresentationDuration: 'PT2.5S' }]);
});

t.test('the timeline of sound does not drift from its segments', async (t) => {
  const long = 'audiotestsrc num-buffers=323 samplesperbuffer=4096 ! audio/x-raw,rate=11025,channels=1 ! audioconvert';
  const store = await stored(`${BOTH} ${long} ! avenc_aac ! out.audio_0`);
  const lengths = nodesIn(store.get('dash.mpd'), 'S').flatMap(({ d, r = 0 }) => Array(+r + 1).fill(+d));
  const starts = lengths.map((_, i) => lengths.slice(0, i).reduce((sum, each) => sum + each, 0));
  const files = filesIn('dash.mpd', store.get('dash.mpd')).map((name) => store.get(name));
  const stated = files.slice(2).map((bytes) => Number(bytes.readBigUInt64BE(bytes.indexOf('tfdt') + 8)) - 1024);
  t.strictSame(starts.slice(1), stated);
  t.strictSame([lengths.length, starts.at(-1) + lengths.at(-1)], [120, 323 * 4096]);
});

t.test('both manifests list the same files, and no others are written', async (t) => {
  const store = await stored(`${BOTH} ${video(75)} ! out.video_0 ${aac(75)} ! out.audio_0`);
  const ofHls = [PICTURES, SOUND].flatMap((name) => filesIn(name, store.get(name)));
  t.strictSame(filesIn('dash.mpd', store.get('dash.mpd')), ofHls);
  t.strictSame([...store.keys()].sort(), [...ofHls, PICTURES, SOUND, 'dash.m3u8', 'dash.mpd'].sort());
  t.strictSame([...store.keys()].slice(-2), ['dash.m3u8', 'dash.mpd'], 'they come last');
  t.match(String(store.get(PICTURES)), '#EXT-X-PLAYLIST-TYPE:VOD');
});

t.test('BANDWIDTH is the peak of whole segments, which a short last one does not raise', async (t) => {
  const noisy = video(81).replace('pattern=ball', 'pattern=snow').replace('key-int-max=10', 'key-int-max=100');
  const store = await stored(`${BOTH} ${noisy} pass=quant ! out.video_0 ${aac(81)} ! out.audio_0`);
  const sum = (values) => values.reduce((total, each) => total + each);
  const rateOf = (run) =>
    Math.ceil((8 * sum(run.map(({ name }) => store.get(name).length))) / sum(run.map(({ seconds }) => seconds)));
  const lists = [PICTURES, SOUND].map((name) => segmentsIn(store.get(name)));
  const peakOf = ([a, b, c, last]) => Math.max(...[[a], [b], [c], [c, last]].map(rateOf));
  const [variant] = tagsIn(store.get('dash.m3u8'), 'STREAM-INF');
  t.ok(rateOf(lists[0].slice(3)) > peakOf(lists[0]), 'the last alone has a higher rate');
  t.ok(Math.abs(variant.BANDWIDTH - sum(lists.map(peakOf))) <= 1);
  t.ok(Math.abs(variant['AVERAGE-BANDWIDTH'] - sum(lists.map(rateOf))) <= 1);
  t.match(variant, { RESOLUTION: '64x48', 'FRAME-RATE': '25.000', AUDIO: 'audio' });
});

t.test('one picture has a bandwidth, and a scrap at the end joins the segment before', async (t) => {
  const [{ BANDWIDTH }] = tagsIn((await stored(`${BOTH} ${video(1)} ! out.video_0`)).get('dash.m3u8'), 'STREAM-INF');
  t.ok(BANDWIDTH > 0);
  const store = await stored(`${BOTH} ${video(51)} ! out.video_0`);
  t.strictSame(durationsIn(store.get(PICTURES)), [1, 1.04]);
  t.equal((await wholeOf(store, PICTURES)).video.frames.length, 51);
});

t.test('CODECS names the profile and level that the stream has', async (t) => {
  const raw = (format) => `videotestsrc num-buffers=2 ! video/x-raw,format=${format},width=64,height=64,framerate=25/1`;
  const CASES = [
    [`${raw('I420')} ! x264enc ! video/x-h264,profile=main`, 'avc1.4d4015'],
    [`${raw('I420')} ! x265enc`, 'hvc1.1.6.L63.90'],
    [`${raw('I420_10LE')},colorimetry=bt2100-pq ! x265enc`, 'hvc1.2.4.L63.90', 'PQ'],
    [`${raw('I420_10LE')},colorimetry=bt2100-hlg ! vp9enc`, 'vp09.02.10.10', 'HLG'],
    [`${raw('I420')} ! svtav1enc`, 'av01.0.00M.08'],
    [aac(2), 'mp4a.40.2'],
    [`${tone(2)} ! avenc_ac3`, 'ac-3'],
    [`${tone(2)} ! avenc_eac3`, 'ec-3'],
    [`${tone(2)} ! opusenc`, 'Opus'],
    [`${tone(2)} ! flacenc`, 'fLaC'],
  ];
  for (const [stream, codec, range] of CASES) {
    const store = await stored(`${stream} ! ${BOTH}`);
    const [variant] = tagsIn(store.get('dash.m3u8'), 'STREAM-INF');
    t.strictSame([variant.CODECS, variant['VIDEO-RANGE']], [codec, range]);
    t.equal(nodesIn(store.get('dash.mpd'), 'Representation')[0].codecs.toLowerCase(), codec.toLowerCase());
  }
});

t.test('HE-AAC is named in both ways in which a header announces it', async (t) => {
  const CONFIGS = { '2b118800': 5, eb098800: 29, '131056e598': 5, '130856e59d4880': 29, '118856e500': 2 };
  for (const [config, type] of Object.entries(CONFIGS)) {
    const store = await stored(`${aac(2)} ! identity name=swap ! ${BOTH}`, new Map(), (pipeline) => {
      const swap = (event) => ({ ...event, caps: event.caps.with({ codec_data: Buffer.from(config, 'hex') }) });
      pipeline.get('swap').srcPads[0].addProbe({ event: (event) => (event.type === 'caps' ? swap(event) : event) });
    });
    t.equal(tagsIn(store.get('dash.m3u8'), 'STREAM-INF')[0].CODECS, `mp4a.40.${type}`);
  }
});

t.test('titles and languages stay text, and each rendition has a name of its own', async (t) => {
  const title = 'A "b",URI="x"\n#EXT-X-ENDLIST <c> & \u0001d';
  const TAGS = [{ title, 'language-code': 'ger' }, { 'language-code': 'pt-BR' }, { 'language-code': 'pt-BR' }];
  const streams = TAGS.map((_, i) => `${aac(5)} ! taginject name=t${i} tags=title=x ! out.audio_${i}`);
  const store = await stored(`${BOTH} ${video(5)} ! out.video_0 ${streams.join(' ')}`, new Map(), (pipeline) =>
    TAGS.forEach((tags, i) =>
      pipeline
        .get(`t${i}`)
        .srcPads[0].addProbe({ event: (event) => (event.type === 'tag' ? { ...event, tags } : event) }),
    ),
  );
  const media = tagsIn(store.get('dash.m3u8'), 'MEDIA');
  t.strictSame(
    media.map(({ LANGUAGE, DEFAULT, AUTOSELECT }) => [LANGUAGE, DEFAULT, AUTOSELECT].join()),
    ['de,YES,YES', 'pt-BR,NO,YES', 'pt-BR,NO,NO'],
  );
  t.match(media[0], { NAME: "A 'b',URI='x' #EXT-X-ENDLIST <c> & d", URI: SOUND });
  t.equal(media[2].NAME, `${media[1].NAME} 2`);
  t.match(
    String(store.get('dash.mpd')),
    '<Label>A &#34;b&#34;,URI=&#34;x&#34; #EXT-X-ENDLIST &#60;c&#62; &#38; d</Label>',
  );
  t.strictSame(store.warnings, []);
});

t.test('names of files are encoded as URLs, from the place of the playlist or from its root', async (t) => {
  const folder = t.testdir();
  mkdirSync(join(folder, 'a #1'));
  const write = async (properties) => {
    const names = { location: join(folder, 'a #1', 'é "%%?%d.ts'), playlistLocation: join(folder, 'list.m3u8') };
    await launch(`${video(5)} ! hlssink2 ${ALL}`, (pipeline) => pipeline.get('out').set({ ...names, ...properties }));
    return readFileSync(names.playlistLocation, 'utf8').split('\n').at(-3);
  };
  t.equal(await write({}), 'a%20%231/%C3%A9%20%22%25%3F0.ts');
  t.equal(
    await write({ playlistRoot: 'https://example.com/a b/' }),
    'https://example.com/a%20b/%C3%A9%20%22%25%3F0.ts',
  );
  t.strictSame(readdirSync(folder, { recursive: true }).sort(), ['a #1', 'a #1/é "%?0.ts', 'list.m3u8']);
});

t.test(
  'a pipe that is named as the playlist is written to, and not replaced',
  { skip: process.platform === 'win32' },
  async (t) => {
    const folder = t.testdir();
    const pipe = join(folder, 'pipe');
    execFileSync('mkfifo', [pipe]);
    const reader = openSync(pipe, constants.O_RDONLY | constants.O_NONBLOCK);
    await launch(`${video(5)} ! hlssink2 playlist-type=vod playlist-location="${pipe}" location="${folder}/%d.ts"`);
    t.match(readFileSync(reader, 'utf8'), /^#EXTM3U\n[^]*ENDLIST\n$/);
    t.ok(statSync(pipe).isFIFO());
    closeSync(reader);
  },
);

t.test('a segment never replaces the input', async (t) => {
  const folder = t.testdir();
  await launch(`${video(5)} ! mpegtsmux ! filesink location="${folder}/0.ts"`);
  const before = readFileSync(`${folder}/0.ts`);
  const sink = `hlssink2 location="${folder}/%d.ts" playlist-location="${folder}/list.m3u8"`;
  await t.rejects(launch(`filesrc location="${folder}/0.ts" ! parsebin ! ${sink}`), /0.ts: it is the input of filesrc/);
  t.ok(readFileSync(`${folder}/0.ts`).equals(before));
});

t.test('subtitles are cut with the pictures, from the start, however late their first cue is', async (t) => {
  const store = await withCues(`${BOTH} ${video(100)} ! out.video_0`, [[2.5, 3.25, 'a < b --> c']]);
  const playlist = store.get('dash-cmaf-subtitle_0.m3u8');
  const header = 'WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000\n';
  const cue = '\n00:00:02.500 --> 00:00:03.250\na &lt; b --&gt; c\n';
  t.strictSame(durationsIn(playlist), [1, 1, 1, 1]);
  t.strictSame(
    segmentsIn(playlist).map(({ name }) => String(store.get(name))),
    [header, header, header + cue, header + cue],
  );
  t.equal(String(store.get(filesIn('dash.mpd', store.get('dash.mpd')).at(-1))), `WEBVTT\n${cue}`);
  t.match(tagsIn(store.get('dash.m3u8'), 'STREAM-INF'), [{ SUBTITLES: 'subtitles' }]);
});

t.test('a window slides, and no manifest ever lists a file that is not there', async (t) => {
  const line = `${BOTH} dynamic=true playlist-length=3 max-files=4 ${video(200)} ! out.video_0 ${aac(200)} ! out.audio_0`;
  const store = await withCues(line, [[7, 7.5, 'late']], new WatchedStore());
  t.strictSame(store.dangling, []);
  const versions = store.versionsOf(PICTURES);
  t.strictSame(
    versions.map((text) => numberIn(text, 'MEDIA-SEQUENCE')),
    [0, 0, 0, 1, 2, 3, 4, 5, 5],
  );
  for (const name of [PICTURES, 'dash-cmaf-subtitle_0.m3u8'])
    t.equal(
      store.versionsOf(name).findIndex((text) => text.includes('ENDLIST')),
      store.versionsOf(name).length - 1,
    );
  t.strictSame(
    [...store.keys()].flatMap((name) => /video_0-(\d+)/.exec(name)?.[1] ?? []),
    ['4', '5', '6', '7'],
  );
  const dates = versions.map((text) => Date.parse(/DATE-TIME:(.*)/.exec(text)[1]));
  t.equal(dates.at(-1) - dates[0], 5000);
  const mpds = store.versionsOf('dash.mpd').map((text) => nodesIn(text, 'MPD')[0]);
  t.match(mpds[0], { type: 'dynamic', minimumUpdatePeriod: 'PT1S' });
  const [depth, delay] = ['timeShiftBufferDepth', 'suggestedPresentationDelay'].map((name) =>
    parseFloat(mpds[0][name].slice(2)),
  );
  t.ok(depth >= 3 && delay < depth, 'a player begins inside the window');
  t.equal(new Set(mpds.slice(0, -1).map(({ availabilityStartTime }) => availabilityStartTime)).size, 1);
  t.match(mpds.at(-1), { type: 'static', mediaPresentationDuration: 'PT8S' });
  t.match(store.warnings, [{ lost: 'stream', message: /a dynamic MPD has no place for subtitles/ }]);
});

t.test('beside long segments of pictures, the window of sound reaches as far back', async (t) => {
  const sparse = video(450).replace('key-int-max=10', 'key-int-max=75');
  const sink = `${BOTH} dynamic=true playlist-length=3 max-files=4 send-keyframe-requests=false`;
  // A file keeps the streams in step, as a live source would.
  const file = join(t.testdir(), 'in.mp4');
  await launch(`${sparse} ! mp4mux name=m ! filesink location="${file}" ${aac(450)} ! m.`);
  const store = await stored(
    `filesrc location="${file}" ! parsebin name=p ${sink} p. ! out. p. ! out.`,
    new WatchedStore(),
  );
  t.strictSame(durationsIn(store.get(PICTURES)), [3, 3, 3]);
  t.strictSame([segmentsIn(store.get(SOUND)).length, store.dangling], [9, []]);
});

t.test('a clock that jitters does not move the longest part', async (t) => {
  const unordered = video(100).replace('bframes=2', 'bframes=0');
  const line = `${unordered} ! identity name=jitter ! hlscmafsink ${ALL} part-duration=0.2`;
  const store = await stored(line, new WatchedStore(), (pipeline) => {
    let count = 0;
    const shake = (buffer) => void (buffer.dts = buffer.pts += (Math.floor(count++ / 5) % 2) * 10e6);
    pipeline.get('jitter').srcPads[0].addProbe({ buffer: shake });
  });
  const versions = store.versionsOf('playlist.m3u8');
  t.strictSame(new Set(versions.map((text) => tagsIn(text, 'PART-INF')[0]['PART-TARGET'])), new Set(['0.200']));
  t.equal(Math.max(...versions.flatMap((text) => tagsIn(text, 'PART').map(({ DURATION }) => +DURATION))), 0.2);
});

t.test('max-files never removes what is listed', async (t) => {
  const store = await stored(`${video(100)} ! hlssink2 ${ALL} max-files=2`, new WatchedStore());
  t.strictSame([store.dangling, store.size], [[], 5]);
});

t.test('a live target duration stays as it is, unless a segment is too long, which is warned of', async (t) => {
  const run = async (stream) => {
    const store = await stored(`${stream} ! ${BOTH} dynamic=true send-keyframe-requests=false`, new WatchedStore());
    return [[...new Set(store.versionsOf(PICTURES).map((text) => numberIn(text, 'TARGETDURATION')))], store.warnings];
  };
  t.strictSame(await run(video(100)), [[1], []]);
  t.match(await run(video(100).replace('key-int-max=10', 'key-int-max=20')), [[2], [{ message: /lasts 1.6 s/ }]]);
});

t.test('parts are listed before their segment is whole, make it up exactly, and go again', async (t) => {
  const steady = video(250).replace('key-int-max=10', 'key-int-max=100');
  const store = await stored(`${steady} ! hlscmafsink ${ALL} part-duration=0.3`, new WatchedStore());
  const versions = store.versionsOf('playlist.m3u8');
  const open = versions.find((text) => segmentsIn(text).length === 1 && /part0.m4s",INDEPENDENT=YES\n$/.test(text));
  t.strictSame(
    tagsIn(open, 'PART').map(({ DURATION, INDEPENDENT }) => [+DURATION, INDEPENDENT]),
    [
      [0.28, 'YES'],
      [0.28, undefined],
      [0.28, undefined],
      [0.16, undefined],
      [0.28, 'YES'],
    ],
  );
  t.strictSame(tagsIn(open, 'PART-INF'), [{ 'PART-TARGET': '0.300' }]);
  t.ok(tagsIn(open, 'SERVER-CONTROL')[0]['PART-HOLD-BACK'] >= 0.9);
  t.strictSame(
    versions.filter((text) => text.endsWith('.m4s\n')),
    [],
    'none ends in a URI',
  );
  const parts = tagsIn(versions.at(-1), 'PART').map(({ URI }) => URI);
  t.strictSame([parts.length, parts[0]], [12, 'segment00007.part0.m4s']);
  t.ok(Buffer.concat(parts.slice(0, 4).map((name) => store.get(name))).equals(store.get('segment00007.m4s')));
  t.equal((await streamsIn(store, ['init00000.mp4', parts[0]])).video.frames.length, 7);
  t.strictSame([store.has('segment00003.part0.m4s'), store.has('segment00003.m4s'), store.dangling], [false, true, []]);
});

t.test('sound goes on being cut after the pictures have ended', async (t) => {
  const store = await stored(`hlssink2 ${ALL} ${video(25)} ! out.video ${aac(100)} ! out.audio`);
  t.strictSame(durationsIn(store.get('playlist.m3u8')).map(Math.round), [1, 1, 1, 1]);
});

t.test('a seek before playing moves the start, and a second run writes the same again', async (t) => {
  const file = join(t.testdir(), 'in.mp4');
  await launch(`${video(100)} ! mp4mux name=m ! filesink location="${file}" ${aac(100)} ! m.`);
  const pipeline = await runtime.launch(`filesrc location="${file}" ! parsebin name=p ${BOTH} p. ! out. p. ! out.`);
  t.teardown(() => pipeline.dispose());
  const runs = [new Map(), new Map(), new Map()];
  for (const store of runs) {
    pipeline.get('out').set({ store });
    if (store === runs[2]) await pipeline.pause().then(() => pipeline.seek(2 * SECOND));
    await pipeline.run();
  }
  t.strictSame(runs[1], runs[0]);
  t.strictSame(digests((await wholeOf(runs[2], PICTURES)).video), digests((await read(file)).video).slice(50));
});

t.test('what a presentation cannot state is reported, and is not in its files', async (t) => {
  const tags = 'taginject scope=global tags=artist=Somebody ! taginject tags=image-orientation=rotate-90';
  const store = await stored(`${video(5)} ! ${tags} ! ${BOTH}`);
  t.strictSame(store.warnings.map(({ lost }) => lost).sort(), ['orientation', 'tags']);
  t.notOk([...store.values()].some((bytes) => bytes.includes('Somebody')));
});

t.test('an empty stream writes nothing, and says so', async (t) => {
  const store = await stored(`${video(0)} ! ${BOTH}`);
  t.strictSame([store.size, store.warnings.at(-1).code], [0, 'empty']);
});

t.test('a store that fails ends the run, and one that hangs does not hold up a stop', async (t) => {
  const failing = { set: () => Promise.reject(new Error('no room')), delete() {} };
  await t.rejects(stored(`${video(50)} ! hlssink2 ${ALL}`, failing), {
    code: 'write',
    message: /segment00000.ts: no room/,
  });
  await t.rejects(launch(`${video(5)} ! hlssink2 location=missing/%d.ts`), /cannot write missing\/0.ts: no such file/);
  const stop = new AbortController();
  const pipeline = await runtime.launch(`${video(50)} ! hlssink2 ${ALL}`);
  pipeline.get('out').set({ store: { set: () => new Promise(() => stop.abort(new Error('enough'))), delete() {} } });
  await t.rejects(pipeline.run({ signal: stop.signal }), /enough/);
});

t.test('properties that cannot be met are refused', async (t) => {
  const CASES = {
    'hlssink2 location=same.ts': /must have one number/,
    'hlssink2 location=%s%d.ts': /a percent sign is written %%/,
    'hlssink2 target-duration=0': /target-duration/,
    'hlscmafsink target-duration=1 part-duration=1': /shorter than its target-duration/,
    'hlscmafsink part-duration=1 playlist-type=vod': /no use for parts/,
    'dashsink part-duration=1': /only HLS lists parts/,
    'dashsink playlist-length=3': /needs dynamic=true/,
    'dashsink muxer=ts': /mp4/,
  };
  for (const [sink, message] of Object.entries(CASES)) await t.rejects(launch(`${video(1)} ! ${sink}`), message, sink);
  await t.rejects(launch('videotestsrc num-buffers=1 ! hlssink2'), /cannot link/);
});
