// HLS and DASH from a server that answers each request after 50 ms: saving a film, the first picture, and a long live run.
import { existsSync, mkdirSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { input } from './inputs.js';
import { FOLDER, launching, measure, PADLINK, probe } from './measure.js';
import { median, printTable } from './tables.js';

const DELAY = 50;
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);
const SEGMENT = 4;
const LIVE_SEGMENTS = 3600 / SEGMENT;
const FFMPEG = ['ffmpeg', '-nostdin', '-v', 'error', '-y'];
const PACKAGES = {
  'HLS, MPEG-TS': ['ts/a.m3u8', `-hls_time ${SEGMENT} -hls_playlist_type vod`],
  'HLS, MP4': ['mp4/a.m3u8', `-hls_time ${SEGMENT} -hls_playlist_type vod -hls_segment_type fmp4`],
  DASH: ['dash/a.mpd', `-seg_duration ${SEGMENT}`],
};

/** Ten minutes of 720p at 2 Mbit/s, with sound. */
async function pack() {
  const inputs = [
    '-stream_loop',
    '299',
    '-i',
    await input('camera.mp4'),
    '-stream_loop',
    '9',
    '-i',
    await input('3min.m4a'),
  ];
  for (const [path, options] of Object.values(PACKAGES).filter(([path]) => !existsSync(join(FOLDER, path)))) {
    mkdirSync(join(FOLDER, path, '..'), { recursive: true });
    await measure([...FFMPEG, ...inputs, '-t', '600', '-c', 'copy', ...options.split(' '), path]);
  }
}

/** The film six times over, in a window that has moved on whenever it is asked for. */
function livePlaylist(sequence) {
  const first = Math.max(0, Math.min(sequence + 1, LIVE_SEGMENTS) - 6);
  const entry = (n) =>
    `${n > 0 && n % 150 === 0 ? '#EXT-X-DISCONTINUITY\n' : ''}#EXTINF:${SEGMENT},\nts/a${n % 150}.ts`;
  const head = `#EXTM3U\n#EXT-X-TARGETDURATION:${SEGMENT}\n#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES\n#EXT-X-MEDIA-SEQUENCE:${first}`;
  const entries = Array.from({ length: 6 }, (_, index) => entry(first + index));
  return [head, ...entries, sequence >= LIVE_SEGMENTS ? '#EXT-X-ENDLIST' : ''].join('\n');
}

/** When the server was first asked, in the process that is being measured. */
let askedAt;

async function serve() {
  let sequence = 0;
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://host');
    askedAt ??= performance.now();
    await pause(DELAY);
    if (pathname === '/live')
      return response.end(livePlaylist((sequence = Number(searchParams.get('_HLS_msn') ?? sequence))));
    const path = join(FOLDER, pathname);
    return existsSync(path) ? response.end(readFileSync(path)) : response.writeHead(404).end();
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return { url: `http://127.0.0.1:${server.address().port}/`, close: () => server.close().closeAllConnections() };
}

async function timed(command) {
  askedAt = undefined;
  return { ...(await measure(command)), served: performance.now() - askedAt };
}

async function compare(ours, theirs) {
  const runs = [];
  while (runs.length < ROUNDS) runs.push([await timed(ours), await timed(theirs)]);
  const of = (read) => median(runs.map(read));
  const ratioOf = (name) => of(([own, other]) => own[name] / other[name]).toFixed(2);
  return { seconds: of(([own]) => own.wall).toFixed(2), ratio: ratioOf('wall'), served: ratioOf('served') };
}

export async function timeAdaptive() {
  await pack();
  const { url, close } = await serve();
  const rows = [];
  for (const [name, [path]] of Object.entries(PACKAGES)) {
    const saving = await compare(
      [...PADLINK, 'convert', '-qy', url + path, 'ours.mp4'],
      [...FFMPEG, '-i', url + path, '-c', 'copy', 'theirs.mp4'],
    );
    const sizes = ['ours.mp4', 'theirs.mp4'].map((file) => statSync(join(FOLDER, file)).size);
    if (Math.abs(sizes[0] / sizes[1] - 1) > 0.01) throw new Error(`the saved files have ${sizes.join(' and ')} bytes`);
    const line = `uridecodebin uri=${url}${path} ! video/x-raw ! identity eos-after=2 ! fakesink`;
    const first = await compare(launching(line), launching(line, ['gst-launch-1.0']));
    rows.push({
      Stream: name,
      'Saved in s': saving.seconds,
      '÷ ffmpeg': saving.ratio,
      'First picture in s': first.seconds,
      '÷ GStreamer': first.ratio,
      'The same from the first request': first.served,
    });
  }
  printTable(`Ten minutes from a server with ${DELAY} ms of delay, as whole processes`, rows);
  const { sizes, seconds } = await probe('follow', `${url}live`, LIVE_SEGMENTS * SEGMENT);
  printTable('An hour of live HLS, as fast as the server answers', [
    { Seconds: seconds, 'MB at each quarter': sizes.join(', ') },
  ]);
  close();
}
