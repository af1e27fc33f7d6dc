// Plays what padlink packages in Chromium, with hls.js and dash.js. Run it with `npm run test:browser`.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { convert } from '../../dist/jobs.js';
import { launch, runtime } from '../support/muxing.js';
import { launchBrowser, play, serve } from './chromium.js';

const MANIFESTS = { 'hls.js': 'out.m3u8', 'dash.js': 'out.mpd' };
const pictures = (source) =>
  `videotestsrc pattern=ball ${source} ! video/x-raw,format=I420,width=320,height=180,framerate=25/1`;
const sound = (source) =>
  `audiotestsrc samplesperbuffer=1920 ${source} ! audio/x-raw,rate=48000,channels=2 ! audioconvert`;
const SIX_SECONDS = 'num-buffers=150';

t.setTimeout(300_000);
const folder = t.testdir();
const film = join(folder, 'film.mp4');
writeFileSync(join(folder, 'cues.srt'), '1\n00:00:02,500 --> 00:00:03,500\nHello\n');
await launch(
  `${pictures(SIX_SECONDS)} ! x264enc speed-preset=superfast ! mp4mux name=m ! filesink location="${film}" ` +
    ['en', 'de']
      .map((code) => `${sound(SIX_SECONDS)} ! taginject tags=language-code=${code} ! avenc_aac ! m. `)
      .join('') +
    `filesrc location="${join(folder, 'cues.srt')}" ! subparse ! m.`,
);
const browser = await launchBrowser();
t.teardown(() => browser.close());

async function packaged(options) {
  const store = new Map();
  await convert(film, 'out.m3u8', { runtime, store, bothManifests: true, segmentDuration: 1, ...options });
  return store;
}

async function playsToTheEnd(t, player, server) {
  await player.set({ playbackRate: 4 });
  const end = await player.until('ended');
  t.match(end, { ended: true, hasSound: true });
  t.strictSame([end.errors, server.missing], [[], []]);
  t.equal(end.duration.toFixed(0), '6');
}

const ladder = await packaged({ ladder: [180, 90] });
for (const [name, manifest] of Object.entries(MANIFESTS))
  t.test(`${name} plays each rung of a ladder, and finds its languages and subtitles`, async (t) => {
    const server = await serve(t, ladder);
    const player = await play(t, browser, name, server, manifest);
    await player.pause();
    t.strictSame(await player.control('languages'), ['en', 'de']);
    await player.control('showSubtitles');
    await player.set({ currentTime: 3 });
    t.strictSame((await player.until('cues.length > 0')).cues, [[2.5, 3.5, 'Hello']]);
    for (const [width, currentTime] of [
      [160, 4.5],
      [320, 0.5],
    ]) {
      await player.control('showWidth', width);
      await player.set({ currentTime });
      t.equal((await player.until(`width === ${width}`)).width, width);
    }
    await playsToTheEnd(t, await play(t, browser, name, server, manifest), server);
  });

for (const [videoCodec, audioCodec] of [
  ['vp9', 'opus'],
  ['av1', 'flac'],
])
  t.test(`both players take the names of ${videoCodec} and ${audioCodec}`, async (t) => {
    const server = await serve(t, await packaged({ videoCodec, audioCodec, audio: 0, height: 90 }));
    for (const [name, manifest] of Object.entries(MANIFESTS))
      await playsToTheEnd(t, await play(t, browser, name, server, manifest), server);
  });

t.test('both players get past a start at which the sound or the pictures are missing', async (t) => {
  for (const late of ['sound', 'pictures']) {
    const [file, store] = [join(folder, `${late}.mkv`), new Map()];
    const line =
      `${pictures(`name=pictures ${SIX_SECONDS}`)} ! x264enc speed-preset=superfast key-int-max=25 ! matroskamux name=m ` +
      `! filesink location="${file}" ${sound(`name=sound ${SIX_SECONDS}`)} ! avenc_aac ! m.`;
    const buffer = ({ pts }) => (pts < 2.5e9 ? 'drop' : undefined);
    await launch(line, (pipeline) => pipeline.get(late).srcPads[0].addProbe({ buffer }));
    await convert(file, 'out.m3u8', { runtime, store, bothManifests: true, segmentDuration: 1 });
    const server = await serve(t, store);
    for (const [name, manifest] of Object.entries(MANIFESTS)) {
      const player = await play(t, browser, name, server, manifest);
      await player.set({ playbackRate: 4 });
      t.strictSame((await player.until('ended')).errors, [], `${name}, late ${late}`);
    }
  }
});

t.test('hls.js plays the transport streams of hlssink2', async (t) => {
  const store = new Map();
  await launch(
    `hlssink2 name=out target-duration=1 playlist-length=0 ${pictures(SIX_SECONDS)} ! x264enc speed-preset=superfast ! out.video ` +
      `${sound(SIX_SECONDS)} ! avenc_aac ! out.audio`,
    (pipeline) => pipeline.get('out').set({ store }),
  );
  const server = await serve(t, store);
  await playsToTheEnd(t, await play(t, browser, 'hls.js', server, 'playlist.m3u8'), server);
});

t.test('both players follow a live window, hls.js also by its parts, until the stream ends', async (t) => {
  const WINDOW = 6;
  const files = new Map();
  let resolve;
  const isFull = new Promise((done) => (resolve = done));
  const pipeline = await runtime.launch(
    'dashsink name=out mpd-filename=out.mpd playlist-filename=out.m3u8 dynamic=true target-duration=1 part-duration=0.4 ' +
      `playlist-length=${WINDOW} max-files=${2 * WINDOW + 1} ` +
      `${pictures('is-live=true')} ! queue ! x264enc speed-preset=ultrafast tune=zerolatency ! out.video_0 ` +
      `${sound('is-live=true')} ! queue ! avenc_aac ! out.audio_0`,
  );
  const set = (name, data) => (files.set(name, data).has('out-cmaf-video_0-4.m4s') ? resolve() : undefined);
  pipeline.get('out').set({ store: { set, delete: (name) => files.delete(name) } });
  t.teardown(() => pipeline.dispose());
  const running = pipeline.run();
  await Promise.race([isFull, running]);
  const server = await serve(t, files);
  const players = await Promise.all([
    play(t, browser, 'hls.js', server, 'out.m3u8'),
    play(t, browser, 'hls.js', server, 'out.m3u8', { lowLatencyMode: false }),
    play(t, browser, 'dash.js', server, 'out.mpd'),
  ]);
  const outlast = async (player) => player.until(`time > ${(await player.until('true')).time + WINDOW + 1}`);
  for (const state of await Promise.all(players.map(outlast))) {
    t.match(state, { ended: false, hasSound: true, width: 320 });
    t.strictSame(state.errors, []);
  }
  t.ok(
    server.asked.some((name) => name.includes('.part')),
    'parts were fetched',
  );
  t.notMatch(String(files.get('out-cmaf-video_0.m3u8')), 'MEDIA-SEQUENCE:0', 'the window has moved');
  pipeline.endStream();
  t.strictSame(await running, []);
  // hls.js does not fetch the rest of a last segment of which it has some parts, so by parts it may not reach the end.
  for (const player of players.slice(1)) t.strictSame((await player.until('ended')).errors, []);
  t.strictSame(server.missing, []);
});
