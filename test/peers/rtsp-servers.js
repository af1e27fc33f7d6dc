// rtspsrc and rtspclientsink against GStreamer's server and mediamtx, in real time, on a network that has only loopback.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import { createRuntime, MILLISECOND, SECOND } from 'padlink';
import { convert } from 'padlink/jobs';
import t from 'tap';
import { CERTIFICATE } from '../../plugins/rtsp/test/rig.js';
import { ROOT } from '../support/command.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
if (String(Object.keys(networkInterfaces())) !== 'lo') throw new Error('run this with npm run test:peers');
const call = promisify(execFile);
await call('ip', ['link', 'set', 'lo', 'multicast', 'on']);
const runtime = await createRuntime();
const ffmpeg = (line) => call('ffmpeg', `-nostdin -v error -y ${line}`.split(' '), { timeout: 60_000 });
const until = async (isMet) => {
  while (!isMet()) await pause(20);
};
await ffmpeg('-f lavfi -i testsrc2=s=160x120:r=25:d=6 -pix_fmt yuv420p -g 25 -sc_threshold 0 -bf 0 film.mp4');

/** Starts a server, and resolves with the function that stops it once it has printed that it is `ready`. */
async function serve(t, program, args, ready) {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const stop = () => (child.kill('SIGKILL'), closed);
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  t.teardown(stop);
  await Promise.race([closed, until(() => ready.test(output) || child.exitCode !== null)]);
  return stop;
}

const GSTREAMER = `
import gi
gi.require_version('GstRtspServer', '1.0')
from gi.repository import GLib, Gst, GstRtspServer
Gst.init(None)
film = GstRtspServer.RTSPMediaFactory()
film.set_launch('( filesrc location=film.mp4 ! qtdemux ! h264parse ! rtph264pay name=pay0 )')
server = GstRtspServer.RTSPServer(address='127.0.0.1', service='8555')
server.get_mount_points().add_factory('/film', film)
server.attach(None)
print('ready', flush=True)
GLib.MainLoop().run()`;

for (const [rate, start, pauses] of [
  [2, 1, false],
  [0.5, 5, false],
  [2, 0, true],
])
  t.test(
    `a file from GStreamer keeps its times at the rate ${rate}${pauses ? ', and after a pause' : ''}`,
    async (t) => {
      await serve(t, '/usr/bin/python3', ['-c', GSTREAMER], /ready/);
      const pipeline = await runtime.launch(
        'rtspsrc name=in location=rtsp://127.0.0.1:8555/film protocols=tcp ! rtph264depay ! identity name=seen ! fakesink',
      );
      let times = [];
      pipeline.get('seen').srcPads[0].addProbe({
        buffer: ({ pts }) => void times.push(Math.round(pts / MILLISECOND)),
        event: ({ type }) => void (type === 'segment' && (times = [])),
      });
      await pipeline.pause();
      await pipeline.seek(start * SECOND, { rate });
      if (pauses) await pause(4000);
      t.same(await pipeline.run(), []);
      t.same(
        times,
        Array.from({ length: 25 * (6 - start) }, (_, i) => 1000 * start + 40 * i),
      );
    },
  );

writeFileSync(
  'mediamtx.yml',
  JSON.stringify({
    rtspTransports: ['udp', 'multicast', 'tcp'],
    rtspEncryption: 'optional',
    rtspAddress: '127.0.0.1:8554',
    rtspsAddress: '127.0.0.1:8322',
    rtspServerKey: CERTIFICATE,
    rtspServerCert: CERTIFICATE,
    ...Object.fromEntries(['rtmp', 'hls', 'webrtc', 'srt'].map((name) => [name, false])),
    paths: { all_others: {} },
  }),
);
const PLAIN = 'rtsp://127.0.0.1:8554/live';
const SECURE = 'rtsps://127.0.0.1:8322/live';
const mediamtx = (t) => serve(t, 'mediamtx', ['mediamtx.yml'], /RTSPS\] (listener opened|started)/);

/** Publishes a live picture and sound, and resolves with its pipeline once they are on their way. */
async function publish(t, location) {
  const pipeline = await runtime.launch(`rtspclientsink name=out location=${location} tls-ca-file="${CERTIFICATE}"
    videotestsrc is-live=true pattern=ball ! video/x-raw,format=I420,width=160,height=120,framerate=25/1
    ! x264enc key-int-max=10 tune=zerolatency ! out. audiotestsrc is-live=true ! out.`);
  t.teardown(() => pipeline.dispose());
  await pipeline.play();
  await until(() => pipeline.get('out').stats[0]?.packets > 0);
  return pipeline;
}

for (const [location, protocols] of [
  [PLAIN, 'udp'],
  [PLAIN, 'udp-mcast'],
  [PLAIN, 'tcp'],
  [SECURE, 'tcp'],
])
  t.test(`what is published to ${location} of mediamtx is read over ${protocols}`, async (t) => {
    await mediamtx(t);
    await publish(t, location);
    const viewer = await runtime.launch(`rtspsrc name=in location=${location} protocols=${protocols} latency=200
      tls-ca-file="${CERTIFICATE}" ! rtph264depay ! avdec_h264 ! appsink name=out sync=false`);
    t.teardown(() => viewer.dispose());
    await viewer.play();
    for (let count = 0; count < 20; count++) await viewer.get('out').pull();
    t.equal((await viewer.get('out').pull()).data.length, 160 * 120 * 1.5);
    t.match(viewer.get('in').stats.tracks[0], { transport: protocols, lost: 0 });
  });

t.test('a recording goes on in one file when mediamtx starts again, and the publisher comes back', async (t) => {
  const stop = await mediamtx(t);
  const publisher = await publish(t, PLAIN);
  const warned = new Promise((resolve) => publisher.bus.on('warning', ({ error }) => resolve(error)));
  const stopper = new AbortController();
  let position = 0;
  const onProgress = (now) => (position = now.position);
  const recording = convert(PLAIN, 'live.mkv', { signal: stopper.signal, onProgress });
  await until(() => position > 1);
  await stop();
  t.match(await warned, { message: /8554\/live: .*connecting again/, lost: 'data' });
  await pause(1000);
  const before = position;
  await mediamtx(t);
  await until(() => position > before + 0.5);
  const resumed = position;
  await until(() => position > resumed + 1);
  stopper.abort();
  t.match(await recording, { lost: ['data'], warnings: [{ message: /connecting again/ }] });
  const { stdout, stderr } = await ffmpeg('-i live.mkv -an -fps_mode passthrough -enc_time_base 1:1000 -f framecrc -');
  const times = [...stdout.matchAll(/^0, +\S+ +(\d+),/gm)].map(([, ms]) => +ms);
  t.equal(stderr, '');
  t.ok(times.every((time, i) => time > (times[i - 1] ?? -1)) && times.at(-1) > 1000 * resumed);
});
