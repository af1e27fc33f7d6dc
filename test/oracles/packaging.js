// Has FFmpeg and GStreamer play what padlink packages from FFmpeg's files. It needs both, so `npm test` leaves it out.
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { convert } from '../../dist/jobs.js';
import { run } from '../support/command.js';
import { launch, runtime } from '../support/muxing.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-packaging-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const server = createServer(({ url }, response) =>
  readFile(join(folder, url)).then(
    (bytes) => response.end(bytes),
    () => response.writeHead(404).end(),
  ),
);
await once(server.listen(0, '127.0.0.1'), 'listening');
t.teardown(() => server.close().closeAllConnections());
const origin = `http://127.0.0.1:${server.address().port}`;

async function tool(program, line) {
  const quiet = program === 'gst-launch-1.0' ? ['-q'] : ['-v', 'error'];
  const result = await run('timeout', ['60', program, ...quiet, ...line.split(' ')], { cwd: folder });
  if (result.code !== 0) throw new Error(`${program} ${line}: ${result.stderr}`);
  return result;
}
const picturesOf = async (input) =>
  (await tool('ffmpeg', `-i ${input} -map 0:v:0 -fps_mode passthrough -f rawvideo -`)).bytes;
const probe = async (line) => JSON.parse((await tool('ffprobe', `-of json ${line}`)).stdout);
const pack = (input, name, options) =>
  convert(join(folder, input), join(folder, name), { runtime, bothManifests: true, segmentDuration: 1, ...options });

/** The times at which the first picture that is bright and the first sample that is loud are played. */
async function onsetsOf(input) {
  const filters = '-map 0:v:0 -map 0:a:0 -vf blackdetect=d=0.1 -af silencedetect=d=0.1';
  const { stderr } = await tool('ffmpeg', `-v info -copyts -i ${input} ${filters} -f null -`);
  return [/black_end:([\d.]+)/, /silence_end: ([\d.]+)/].map((pattern) => Number(pattern.exec(stderr)[1]));
}

// Both are dark and silent for two seconds.
const PICTURES = "-f lavfi -i testsrc2=s=160x120:r=25:d=4,drawbox=t=fill:c=black:enable='lt(t,2)'";
const SOUND = "-f lavfi -i aevalsrc='gte(t,2)*sin(3000*t)':s=48000:d=4";
await tool('ffmpeg', `${PICTURES} ${SOUND} -pix_fmt yuv420p -g 25 -sc_threshold 0 film.mp4`);
const film = await picturesOf('film.mp4');
await pack('film.mp4', 'copy.m3u8');
await launch(
  `filesrc location="${folder}/film.mp4" ! parsebin name=p hlssink2 name=out target-duration=1 playlist-length=0 ` +
    `location="${folder}/%d.ts" playlist-location="${folder}/transport.m3u8" p. ! out. p. ! out.`,
);

for (const name of ['copy.m3u8', 'copy.mpd', 'transport.m3u8'])
  t.test(`FFmpeg and GStreamer get each picture of ${name}, in step with its sound`, async (t) => {
    t.ok((await picturesOf(`${origin}/${name}`)).equals(film), 'FFmpeg');
    const line = `uridecodebin3 uri=${origin}/${name} name=d d.video_0 ! video/x-raw,format=I420 ! queue ! fdsink`;
    t.ok((await tool('gst-launch-1.0', `${line} d.audio_0 ! queue ! fakesink`)).bytes.equals(film), 'GStreamer');
    const [bright, loud] = await onsetsOf(`${origin}/${name}`);
    t.ok(Math.abs(bright - loud) < 0.005, `${bright} and ${loud}`);
  });

t.test('sound that begins late stays in step, copied or encoded', async (t) => {
  await tool('ffmpeg', '-i film.mp4 -c:v copy -af atrim=start=0.7 late.mkv');
  await tool('ffmpeg', '-i film.mp4 -c:v copy -af atrim=start=0.7 late.ts -c:v copy -af atrim=start=0.7 late.mp4');
  for (const kind of ['mkv', 'ts', 'mp4']) {
    await pack(`late.${kind}`, `${kind}.m3u8`);
    const [[bright, loud], [before, heard]] = [await onsetsOf(`${kind}.m3u8`), await onsetsOf(`late.${kind}`)];
    t.ok(Math.abs(bright - loud - (before - heard)) < 0.005, `${kind}: ${bright} and ${loud}`);
  }
});

t.test('each rung has the keyframes, size, profile and level that the playlist states', async (t) => {
  for (const videoCodec of ['h264', 'h265']) {
    await pack('film.mp4', `${videoCodec}.m3u8`, { ladder: [120, 60], videoCodec, audio: false });
    const playlist = readFileSync(join(folder, `${videoCodec}.m3u8`), 'utf8');
    const variants = [...playlist.matchAll(/CODECS="(.*)",RESOLUTION=(\w+).*\n(.*)/g)];
    t.equal(variants.length, 2);
    for (const [, codec, size, name] of variants) {
      const { streams, packets } = await probe(`-show_streams -show_packets ${name}`);
      const [{ width, height, profile, level }] = streams;
      const expected = { High: `avc1.6400${level.toString(16).padStart(2, '0')}`, Main: `hvc1.1.6.L${level}.90` };
      t.strictSame([codec, size], [expected[profile], `${width}x${height}`]);
      const keys = packets.filter(({ flags }) => flags.startsWith('K')).map((packet) => Number(packet.pts_time));
      t.strictSame([keys.filter(Number.isInteger), packets.length], [[0, 1, 2, 3], 100]);
    }
  }
});

t.test('an open group of pictures is not called independent', async (t) => {
  await tool('ffmpeg', '-i film.mp4 -an -g 27 -x264-params open-gop=1:scenecut=0:b-adapt=0:bframes=3 open.mp4');
  await pack('open.mp4', 'open.m3u8');
  t.notMatch(readFileSync(join(folder, 'open.m3u8'), 'utf8'), 'INDEPENDENT');
  t.notMatch(readFileSync(join(folder, 'open.mpd'), 'utf8'), 'startWithSAP');
  t.ok((await picturesOf('open.m3u8')).equals(await picturesOf('open.mp4')));
});
