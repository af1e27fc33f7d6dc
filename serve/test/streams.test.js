// Sources, and what each kind of viewer is sent of them.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { until } from '../../test/support/until.js';
import { CAMERA, clip, mediaOf, pictures, PLAIN, rigOf, runtime, start, watchHls, watchRtsp } from './rig.js';

const folder = t.testdir();
const codecsOf = (tracks) => tracks.map(({ codec }) => codec);
const codecsIn = (playlist) => /CODECS="(.*?)"/.exec(playlist)[1].replace(/(avc1\.\w\w|hvc1)[^,]*/, '$1');

t.test('a source is opened once for all viewers, and only while there are any', async (t) => {
  const opened = [];
  const pipeline = async () => opened[opened.push(await runtime.launch(CAMERA)) - 1];
  const { statusOf, rtsp, warnings } = await rigOf(t, { door: { pipeline } });
  t.match(statusOf('door'), { state: 'idle', bitRate: 0 });
  t.equal(opened.length, 0);
  const viewers = await Promise.all([1, 2, 3].map(() => watchRtsp(t, rtsp('door'))));
  t.match(statusOf('door'), {
    state: 'live',
    viewers: { rtsp: 3 },
    tracks: [{ codec: 'h264', width: 64, height: 48 }],
  });
  t.same([opened.length, statusOf('door').encodings, statusOf('door').bitRate > 0], [1, [], true]);
  for (const viewer of viewers) await viewer.pipeline.dispose();
  await until(() => opened[0].state === 'null');
  t.equal(statusOf('door').state, 'idle');
  await watchRtsp(t, rtsp('door'));
  t.same([opened.length, warnings], [2, []]);
});

t.test('raw media is encoded once, for RTSP and HLS together', async (t) => {
  const launch = `audiotestsrc is-live=true ${pictures('is-live=true')}`;
  const { statusOf, rtsp, url, warnings } = await rigOf(t, { test: { launch } });
  await Promise.all([watchRtsp(t, rtsp('test')), watchHls(t, `${url}test/index.m3u8`)]);
  const { tracks, encodings, viewers } = statusOf('test');
  t.same(
    [codecsOf(tracks), codecsOf(encodings), viewers],
    [['raw', 'raw'], ['h264', 'aac'], { rtsp: 1, hls: 1, webrtc: 0 }],
  );
  t.same(warnings, []);
});

t.test('H.265 and G.711 are copied for those who take them, and encoded for the others', async (t) => {
  const file = await clip(folder, 'h265.mkv', 'x265enc key-int-max=10 speed-preset=ultrafast', 'alawenc');
  const { statusOf, rtsp, text } = await rigOf(t, { film: { file } });
  const encodings = () => codecsOf(statusOf('film').encodings);
  await watchRtsp(t, rtsp('film'));
  t.same(encodings(), []);
  t.equal(codecsIn(await text('film/index.m3u8?video=av1,h265')), 'hvc1,mp4a.40.2');
  t.same(encodings(), ['aac']);
  t.equal(codecsIn(await text('film/index.m3u8')), 'avc1.42,mp4a.40.2');
  t.same(encodings(), ['aac', 'h264']);
});

for (const [what, video, size] of [
  ['is to be turned', `${PLAIN} ! taginject tags=image-orientation=rotate-90`, '48x64'],
  ['has 4:4:4', `videoconvert ! video/x-raw,format=Y444 ! ${PLAIN}`, '64x48'],
  ['is MJPEG', 'jpegenc', '64x48'],
])
  t.test(`video that ${what} is encoded for browsers`, async (t) => {
    const { text } = await rigOf(t, { door: { launch: `${pictures('is-live=true')} ! ${video}` } });
    const playlist = await text('door/index.m3u8');
    t.same([codecsIn(playlist), /RESOLUTION=(\w+)/.exec(playlist)[1]], ['avc1.42', size]);
  });

t.test('a file is played over and over, and its viewers stay', async (t) => {
  const file = await clip(folder, 'b.mkv', 'x264enc key-int-max=10 bframes=2', 'avenc_aac');
  const { rtsp, text, warnings } = await rigOf(t, { film: { file } });
  const viewer = await watchRtsp(t, rtsp('film'));
  const media = `film/${mediaOf(await text('film/index.m3u8'))}`;
  await until(async () => (await text(media)).includes('#EXT-X-DISCONTINUITY'));
  await until(() => viewer.count > 75);
  t.notMatch(await text(media), 'ENDLIST');
  t.same([warnings, viewer.warnings], [[], []]);
});

t.test('viewers stay through a restart of the camera, also with another size', async (t) => {
  const camera = (width, port) =>
    start(t, `${pictures('is-live=true', width)} ! ${PLAIN} ! rtspserversink name=out port=${port}`);
  const first = await camera(64, 0);
  const uri = first.get('out').url;
  const { rtsp, text, warnings } = await rigOf(t, { door: { uri } });
  const viewer = await watchRtsp(t, rtsp('door'));
  const media = `door/${mediaOf(await text('door/index.m3u8'))}`;
  await first.dispose();
  await until(() => warnings.length > 0);
  await camera(128, new URL(uri).port);
  await until(() => viewer.width() === 128);
  await viewer.more();
  const playlist = await until(async () => /init-\d/.exec(await text(media))?.input);
  t.match(playlist, /#EXT-X-TARGETDURATION:1\n[^]*#EXT-X-DISCONTINUITY/);
  t.match(warnings[0], { message: /^door: .*connecting again/, details: { stream: 'door' } });
});

t.test('viewers are sent away when the codec changes, and new ones get the new', async (t) => {
  const lines = [CAMERA, `${pictures('is-live=true')} ! vp8enc deadline=1 lag-in-frames=0`];
  let running;
  const { rtsp, statusOf } = await rigOf(t, {
    door: { pipeline: async () => (running = await runtime.launch(lines[0])) },
  });
  const viewer = await watchRtsp(t, rtsp('door'));
  lines.shift();
  running.endStream();
  await t.rejects(viewer.more(Infinity));
  await watchRtsp(t, rtsp('door'));
  t.same(codecsOf(statusOf('door').tracks), ['vp8']);
});

t.test('a source that fails says why, once, to those who ask, and harms no other', async (t) => {
  const file = join(folder, 'notes.txt');
  writeFileSync(file, Buffer.alloc(5000, 1));
  const sources = { notes: { file }, closed: { launch: 'videotestsrc ! fakesink' }, door: { launch: CAMERA } };
  const { get, statusOf, rtsp, warnings } = await rigOf(t, sources, { idleTime: 60 });
  const viewer = await watchRtsp(t, rtsp('door'));
  for (const [name, why] of [
    ['notes', /notes.txt/],
    ['notes', /notes.txt/],
    ['closed', /must end in a pad that is not linked/],
  ]) {
    const response = await get(`${name}/index.m3u8`);
    t.match([response.status, await response.text(), statusOf(name)], [503, why, { state: 'failed', error: why }]);
  }
  await t.rejects(watchRtsp(t, rtsp('notes')), /503/);
  await viewer.more();
  t.same(
    warnings.map(({ details }) => details.stream),
    ['notes', 'closed'],
  );
});

t.test('subtitles alone are refused, and a clip of two pictures is served', async (t) => {
  const file = join(folder, 'cues.srt');
  writeFileSync(file, '1\n00:00:01,000 --> 00:00:02,000\nHello\n');
  const { text } = await rigOf(t, { cues: { file }, blink: { launch: `${pictures('num-buffers=2')} ! x264enc` } });
  t.match(await text('cues/index.m3u8'), 'has no audio or video to serve');
  t.match(await text('blink/index.m3u8'), 'avc1.64');
});

t.test('tracks beyond the first of each kind are reported, and sound alone is served', async (t) => {
  const { text, warnings } = await rigOf(t, {
    radio: { launch: 'audiotestsrc is-live=true audiotestsrc is-live=true' },
  });
  t.equal(codecsIn(await text('radio/index.m3u8')), 'mp4a.40.2');
  t.match(warnings, [{ message: /only the first video and the first audio/, lost: 'stream' }]);
});

t.test('a publisher is watched, keeps its place while it sends, and is followed by the next', async (t) => {
  const { server, statusOf, rtsp, get, warnings } = await rigOf(
    t,
    { show: { publisher: true } },
    { publishToken: 'sesame' },
  );
  const publish = (path) =>
    start(
      t,
      `${CAMERA} ! flvmux streamable=true ! rtmp2sink retries=0 location=rtmp://127.0.0.1:${server.rtmpPort}/${path}`,
    );
  const refusalOf = async (path) => {
    const pipeline = await publish(path);
    return (await until(() => pipeline.error)).code;
  };
  t.same([statusOf('show').state, (await get('show/index.m3u8')).status], ['waiting', 404]);
  await t.rejects(watchRtsp(t, rtsp('show')), /404 Not Found \(nobody is publishing it\)/);
  for (const path of ['show/guess', 'live/show', 'other/sesame']) t.equal(await refusalOf(path), 'not-authorized');
  const first = await publish('show/sesame');
  await until(() => statusOf('show').state === 'live');
  const viewer = await watchRtsp(t, rtsp('show'));
  t.equal(await refusalOf('show/sesame'), 'busy');
  await first.dispose();
  await until(() => statusOf('show').tracks.length === 0);
  await publish('live/show?token=sesame');
  await viewer.more(20);
  t.notMatch(warnings.map(({ message }) => message).join(), /sesame|guess/);
});

t.test('a stream that is removed cuts its viewers off, and its name is free', async (t) => {
  const { server, rtsp, get } = await rigOf(t, { door: { launch: CAMERA } });
  const viewer = await watchRtsp(t, rtsp('door'));
  await get('door/index.m3u8');
  await server.remove('door');
  await t.rejects(viewer.more(Infinity));
  t.same([server.streams, (await get('door/index.m3u8')).status], [[], 404]);
  await server.add('door', { launch: CAMERA });
  await t.resolves(watchRtsp(t, rtsp('door')));
});
