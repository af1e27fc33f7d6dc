// RTP and RTSP against ffmpeg and GStreamer, in real time. They bind every interface, so `npm run test:peers` gives
// them a network that has only loopback.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import { CaptureTime, createRuntime, WallTime } from 'padlink';
import { convert } from 'padlink/jobs';
import { RtspServer } from 'padlink/rtsp';
import t from 'tap';
import { ROOT } from '../support/command.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const FRAME = 160 * 120 * 1.5;
const runtime = await createRuntime();
const call = (line) =>
  promisify(execFile)('sh', ['-c', `exec ${line}`], { encoding: 'buffer', maxBuffer: 1e9, timeout: 60_000 });
const ffmpeg = (line) => call(`ffmpeg -nostdin -v error -y ${line}`);
const picturesOf = async (input, more = '') =>
  (await ffmpeg(`${input} -an -fps_mode passthrough ${more} -f rawvideo -`)).stdout;
const until = async (isMet) => {
  while (!isMet()) await pause(20);
};

await ffmpeg(
  '-f lavfi -i testsrc2=s=160x120:r=25:d=3 -f lavfi -i sine=r=48000:d=3 -pix_fmt yuv420p -g 25 -sc_threshold 0 -bf 2 film.mp4',
);
const film = await picturesOf('-i film.mp4');
const CAMERA = `videotestsrc is-live=true pattern=ball ! video/x-raw,format=I420,width=160,height=120,framerate=25/1
  ! x264enc key-int-max=10 bframes=2 speed-preset=superfast rc-lookahead=0 threads=1 ! queue audiotestsrc is-live=true ! avenc_aac ! queue`;

async function serverOf(t, options) {
  const server = await RtspServer.listen(runtime, { port: 0, ...options });
  t.teardown(() => server.close());
  return server;
}

for (const transport of ['udp', 'tcp']) {
  t.test(`ffmpeg and GStreamer play a file from the server over ${transport}, with a login`, async (t) => {
    const server = await serverOf(t);
    const url = server.mount('/film', { file: 'film.mp4', user: 'ann', password: 'pw' }).replace('//', '//ann:pw@');
    const [theirs] = await Promise.all([
      picturesOf(`-rtsp_transport ${transport} -i ${url}`),
      call(`gst-launch-1.0 -q rtspsrc name=in location=${url} protocols=${transport} latency=500 \
        in. ! application/x-rtp,media=video ! decodebin ! filesink location=pictures \
        in. ! application/x-rtp,media=audio ! decodebin ! audioconvert ! audio/x-raw,format=S16LE ! filesink location=sound`),
    ]);
    t.same([theirs.length / FRAME, theirs.equals(film)], [75, true]);
    t.ok(readFileSync('pictures').equals(film));
    t.ok(Math.abs(statSync('sound').size / 96000 - 3) < 0.1);
  });

  t.test(`they join a live mount over ${transport}`, async (t) => {
    const url = (await serverOf(t)).mount('/live', { launch: CAMERA });
    const [theirs, { stdout }] = await Promise.all([
      ffmpeg(`-rtsp_transport ${transport} -i ${url} -an -frames:v 30 -fps_mode passthrough -f rawvideo -`),
      call(`gst-launch-1.0 -q rtspsrc location=${url} protocols=${transport} latency=500 ! rtph264depay ! avdec_h264 \
        ! identity eos-after=31 ! fdsink sync=false`),
    ]);
    t.same([theirs.stdout.length / FRAME, String(theirs.stderr), stdout.length / FRAME >= 30], [30, '', true]);
  });

  t.test(`rtspclientsink publishes to ffmpeg over ${transport}`, async (t) => {
    const url = `rtsp://127.0.0.1:${transport === 'tcp' ? 8601 : 8602}/in`;
    const theirs = picturesOf(`-rtsp_flags listen -i ${url}`);
    const line = `filesrc location=film.mp4 ! parsebin ! video/x-h264 ! rtspclientsink location=${url} protocols=${transport}`;
    const publish = async () =>
      (await runtime.launch(line))
        .run()
        .catch((error) => (/refused/.test(error.message) ? pause(100).then(publish) : Promise.reject(error)));
    t.same(await publish(), []);
    t.ok((await theirs).equals(film));
  });
}

t.test('ffmpeg seeks in a file', async (t) => {
  const url = (await serverOf(t)).mount('/film', { file: 'film.mp4' });
  const part = await picturesOf(`-rtsp_transport tcp -noaccurate_seek -ss 2.5 -i ${url}`);
  t.ok(part.equals(film.subarray(50 * FRAME)), 'from the keyframe before');
});

t.test('convert saves a file from a server, whole or in part', async (t) => {
  const url = (await serverOf(t)).mount('/film', { file: 'film.mp4' });
  const [whole] = await Promise.all([convert(url, 'saved.mp4'), convert(url, 'part.mkv', { start: 1.2, end: 2 })]);
  t.match(whole, {
    lost: [],
    streams: [
      { codec: 'h264', copied: true },
      { codec: 'aac', copied: true },
    ],
  });
  t.ok((await picturesOf('-i saved.mp4')).equals(film));
  t.equal((await picturesOf('-i part.mkv')).length / FRAME, 20);
});

for (const name of ['camera.mp4', 'camera.mkv'])
  t.test(`a recording goes on in ${name} when the camera reboots`, async (t) => {
    let server = await RtspServer.listen(runtime, { port: 0 });
    const url = server.mount('/live', { launch: CAMERA });
    const stopper = new AbortController();
    let position = 0;
    const recording = convert(url, name, { signal: stopper.signal, onProgress: (now) => (position = now.position) });
    await until(() => position > 1.5);
    await server.close();
    await pause(1000);
    const before = position;
    server = await serverOf(t, { port: server.port });
    server.mount('/live', { launch: CAMERA });
    await until(() => position > before + 0.5);
    const resumed = position;
    await until(() => position > resumed + 1.5);
    stopper.abort();
    t.match(await recording, { lost: ['data'], warnings: [{ message: /connecting again/ }] });
    const { stdout, stderr } = await ffmpeg(
      `-i ${name} -map 0 -fps_mode passthrough -enc_time_base 1:1000 -f framecrc -`,
    );
    const times = (stream) =>
      [...String(stdout).matchAll(new RegExp(`^${stream}, +\\S+ +(\\d+),`, 'gm'))].map(([, ms]) => +ms);
    t.equal(String(stderr), '');
    t.ok(
      times(0).length > 60 && times(0).every((time, i, all) => time > (all[i - 1] ?? -1)),
      'the pictures are in order',
    );
    t.ok(Math.abs(times(0).at(-1) - times(1).at(-1)) < 600, 'the sound ends with them');
  });

t.test('rtpbin gets sender reports and retransmissions from GStreamer', async (t) => {
  const caps = 'application/x-rtp,media=audio,clock-rate=8000,encoding-name=PCMA,payload=8';
  const quiet = 'host=127.0.0.1 sync=false async=false';
  const ours = await runtime.launch(`rtpbin name=b do-retransmission=true latency=1000
    udpsrc address=127.0.0.1 port=5100 caps=${caps} ! identity name=link ! b.recv_rtp_sink_0
    udpsrc address=127.0.0.1 port=5101 ! b.recv_rtcp_sink_0 b.send_rtcp_src_0 ! udpsink port=5103 ${quiet}
    b. ! rtppcmadepay ! identity name=seen ! fakesink sync=false async=false`);
  t.teardown(() => ours.dispose());
  let [count, age] = [0, undefined];
  ours.get('link').srcPads[0].addProbe({ buffer: () => (++count % 40 === 0 ? 'drop' : undefined) });
  ours.get('seen').srcPads[0].addProbe({
    buffer: (frame) => void (age = CaptureTime.get(frame) && Date.now() - WallTime.toDate(CaptureTime.get(frame))),
  });
  await ours.setState('playing');
  const theirs = spawn('sh', [
    '-c',
    `exec gst-launch-1.0 -q rtpbin name=b rtp-profile=avpf \
    audiotestsrc is-live=true samplesperbuffer=160 ! alawenc ! rtppcmapay ! rtprtxqueue ! b.send_rtp_sink_0 \
    b.send_rtp_src_0 ! udpsink host=127.0.0.1 port=5100 b.send_rtcp_src_0 ! udpsink port=5101 ${quiet} \
    udpsrc address=127.0.0.1 port=5103 ! b.recv_rtcp_sink_0`,
  ]);
  await until(() => count > 200 && age !== undefined);
  const [{ lost, requested }] = ours.get('b').stats[0].received;
  theirs.kill();
  await once(theirs, 'close');
  t.same([lost, requested >= 4, Math.abs(age) < 2000], [0, true, true]);
});
