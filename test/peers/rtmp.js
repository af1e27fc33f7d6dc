// RTMP against mediamtx, nginx, ffmpeg and GStreamer, in real time, on a network that has only loopback.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { resolve } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import { createRuntime } from 'padlink';
import { convert } from 'padlink/jobs';
import t from 'tap';
import { CERTIFICATE } from '../../plugins/rtmp/test/rig.js';
import { ROOT } from '../support/command.js';
import { until } from '../support/until.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
if (String(Object.keys(networkInterfaces())) !== 'lo') throw new Error('run this with npm run test:peers');
const runtime = await createRuntime();
const call = (line) => promisify(execFile)('sh', ['-c', `exec ${line}`], { maxBuffer: 1e9, timeout: 60_000 });
const FFMPEG = 'ffmpeg -nostdin -v error -y';
const listening = (port) => until(async () => (await call('ss -Hltn')).stdout.includes(`:${port} `));
/** A checksum of each picture that ffmpeg decodes from an input. */
const picturesOf = async (input, more = '') =>
  (await call(`${FFMPEG} ${input} -an -fps_mode passthrough ${more} -f framecrc -`)).stdout.match(/0x\w+$/gm);

await call(
  `${FFMPEG} -f lavfi -i testsrc2=s=160x120:r=25:d=2 -f lavfi -i sine=r=48000:d=2 -pix_fmt yuv420p -g 10 -bf 2 film.mp4`,
);
await call(`${FFMPEG} -stream_loop 29 -i film.mp4 -c copy long.flv`);
const film = await picturesOf('-i film.mp4');
const areOfFilm = (pictures) => pictures.length >= 15 && pictures.every((sum) => film.includes(sum));

/** Starts a program, and gives the function that stops it. */
function start(t, line) {
  const child = spawn('sh', ['-c', `exec ${line}`], { stdio: 'ignore' });
  const closed = once(child, 'close');
  const stop = () => (child.kill('SIGKILL'), closed);
  t.teardown(stop);
  return stop;
}

/** Plays a line until the test is over. */
async function play(t, line) {
  const pipeline = await runtime.launch(line);
  t.teardown(() => pipeline.dispose());
  await pipeline.play();
  return pipeline;
}

writeFileSync(
  'mediamtx.yml',
  JSON.stringify({
    rtmpEncryption: 'optional',
    rtmpAddress: '127.0.0.1:1935',
    rtmpsAddress: '127.0.0.1:1937',
    rtmpServerKey: CERTIFICATE,
    rtmpServerCert: CERTIFICATE,
    ...Object.fromEntries(['rtsp', 'hls', 'webrtc', 'srt'].map((name) => [name, false])),
    paths: { all_others: {} },
  }),
);
writeFileSync(
  'nginx.conf',
  `load_module /usr/lib/nginx/modules/ngx_rtmp_module.so;
  daemon off; master_process off; pid ${resolve('pid')}; error_log stderr; events {}
  rtmp { access_log off; server { listen 127.0.0.1:1936; application live { live on; } } }`,
);
const SERVERS = {
  mediamtx: { line: 'mediamtx mediamtx.yml', port: 1937, url: 'rtmp://127.0.0.1:1935/live/key' },
  nginx: {
    line: `/usr/sbin/nginx -e stderr -c ${resolve('nginx.conf')}`,
    port: 1936,
    url: 'rtmp://127.0.0.1:1936/live/key',
  },
};

/** mediamtx studies two seconds of a stream before it serves it. */
const HEAD_START = 'ts-offset=-3000000000';

async function serve(t, { line, port }) {
  const stop = start(t, line);
  await listening(port);
  return stop;
}

/** mediamtx turns a player away until it has seen some of the stream. */
async function eventually(work) {
  for (let left = 100; ; left--) {
    try {
      return await work();
    } catch (error) {
      if (left === 0) throw error;
      await pause(100);
    }
  }
}

for (const [name, server] of Object.entries(SERVERS)) {
  t.test(`ffmpeg plays what is published to ${name}, also after that has started again`, async (t) => {
    // mediamtx gives a new player sound at once, and pictures from the next keyframe, so ffmpeg must look that far.
    const watch = () =>
      eventually(() => picturesOf(`-analyzeduration 1000000 -fpsprobesize 0 -i ${server.url}`, '-frames:v 15'));
    const stop = await serve(t, server);
    const pipeline = await play(
      t,
      `filesrc location=long.flv ! rtmp2sink name=out location=${server.url} ${HEAD_START}`,
    );
    t.ok(areOfFilm(await watch()));
    await stop();
    await serve(t, server);
    t.ok(areOfFilm(await watch()));
    t.equal(pipeline.get('out').stats.reconnections, 1);
  });

  t.test(`a stream that has been on ${name} for five hours is recorded, through a restart`, async (t) => {
    const publish = (offset) =>
      start(t, `${FFMPEG} -re -i long.flv -c copy -output_ts_offset ${offset} -f flv ${server.url}`);
    const stop = await serve(t, server);
    publish(18_000);
    await eventually(() => runtime.discover(server.url));
    const stopper = new AbortController();
    let position = 0;
    const recording = convert(server.url, `${name}.mkv`, {
      signal: stopper.signal,
      onProgress: (now) => (position = now.position),
    });
    await Promise.race([recording, until(() => position > 1)]);
    await stop();
    await serve(t, server);
    await pause(500);
    const before = position;
    publish(0);
    await Promise.race([recording, until(() => position > before + 2)]);
    stopper.abort();
    t.match(await recording, {
      streams: [{ codec: 'h264' }, { codec: 'aac' }],
      warnings: [{ message: /connecting again/ }],
    });
    const { stdout, stderr } = await call(
      `${FFMPEG} -i ${name}.mkv -an -fps_mode passthrough -enc_time_base 1:1000 -f framecrc -`,
    );
    const times = [...stdout.matchAll(/^0, +\S+ +(\d+),/gm)].map(([, ms]) => +ms);
    t.same([stderr, areOfFilm(stdout.match(/0x\w+$/gm))], ['', true]);
    t.ok(times.every((time, i) => time > (times[i - 1] ?? -1)) && times.at(-1) < 1000 * (position + 2));
  });
}

t.test('H.265, AV1 and VP9 with Opus go through mediamtx and back, over TLS', async (t) => {
  await serve(t, SERVERS.mediamtx);
  for (const encoder of [
    'x265enc tune=zerolatency key-int-max=10',
    'svtav1enc intra-period-length=10',
    'vp9enc keyframe-max-dist=10',
  ]) {
    const [name] = encoder.split(' ');
    const place = `location=rtmps://127.0.0.1:1937/live/${name} tls-ca-file="${CERTIFICATE}"`;
    const making = `flvmux name=mux ! filesink location=${name}.flv audiotestsrc num-buffers=900 ! opusenc ! mux.
      videotestsrc num-buffers=200 ! video/x-raw,format=I420,width=64,height=64,framerate=10/1 ! ${encoder} ! mux.`;
    await (await runtime.launch(making)).run();
    const publisher = await play(t, `filesrc location=${name}.flv ! rtmp2sink ${place} ${HEAD_START}`);
    const [picture, sound] = await eventually(async () => {
      const viewer = await play(
        t,
        `rtmp2src ${place} ! decodebin name=d ! video/x-raw ! appsink name=picture sync=false
        d. ! audio/x-raw ! appsink name=sound sync=false drop=true max-buffers=1`,
      );
      const failed = new Promise((_, reject) => viewer.bus.on('error', ({ error }) => reject(error)));
      const sizes = ['picture', 'sound'].map(async (sink) => (await viewer.get(sink).pull()).size);
      return Promise.race([failed, Promise.all(sizes)]).finally(() => viewer.dispose());
    });
    t.same([picture, sound > 0], [64 * 64 * 1.5, true], name);
    await publisher.dispose();
  }
});

const GSTREAMER = 'gst-launch-1.0 -q filesrc location=film.mp4 ! qtdemux ! h264parse ! flvmux streamable=true';
for (const [name, line] of Object.entries({
  ffmpeg: `${FFMPEG} -i film.mp4 -c copy -f flv URL`,
  'ffmpeg, across the end of 24 bits of time': `${FFMPEG} -i film.mp4 -c copy -output_ts_offset 16776 -f flv URL`,
  'ffmpeg, with no metadata': `${FFMPEG} -i film.mp4 -c copy -flvflags no_metadata -f flv URL`,
  "GStreamer's rtmp2sink": `${GSTREAMER} ! rtmp2sink sync=false location=URL`,
  librtmp: `${GSTREAMER} ! rtmpsink sync=false location=URL`,
}))
  t.test(`rtmpserversrc takes every picture from ${name}`, async (t) => {
    const pipeline = await play(
      t,
      'rtmpserversrc name=in port=0 stream-key=key ! flvdemux ! video/x-h264 ! flvmux ! filesink location=got.flv',
    );
    const url = `rtmp://127.0.0.1:${pipeline.get('in').currentPort}/live/key`;
    const [warnings] = await Promise.all([pipeline.run(), call(line.replace('URL', url))]);
    t.same([await picturesOf('-i got.flv'), warnings], [film, []]);
  });

t.test('a listening ffmpeg takes a whole file, and serves one', async (t) => {
  const url = 'rtmp://127.0.0.1:1940/live/key';
  const taken = picturesOf(`-listen 1 -i ${url}`);
  await listening(1940);
  t.match(await convert('film.mp4', url), { warnings: { length: 0 } });
  t.same(await taken, film);
  start(t, `${FFMPEG} -i film.mp4 -c copy -listen 1 -f flv ${url}`);
  await listening(1940);
  await (await runtime.launch(`rtmp2src location=${url} ! filesink location=served.flv`)).run();
  t.same([readFileSync('served.flv').toString('latin1', 0, 3), await picturesOf('-i served.flv')], ['FLV', film]);
});
