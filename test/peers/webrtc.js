// whipclientsink and whepclientsrc against mediamtx, in real time, on a network that has only loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { PICTURES, SOUND, start, until } from '../../plugins/webrtc/test/rig.js';

if (String(Object.keys(networkInterfaces())) !== 'lo') throw new Error('run this with npm run test:peers');
const CONFIG = join(t.testdir(), 'mediamtx.yml');
const BASE = 'http://127.0.0.1:8889/live';
const BOTH = `in. ! application/x-rtp,media=video ! parsebin ! identity name=frames ! decodebin ! identity name=video ! fakesink sync=false
  in. ! application/x-rtp,media=audio ! decodebin ! identity name=audio ! fakesink sync=false`;

/** Starts it with one path, and waits until its log has a text. */
async function mediamtx(t, path = '{}') {
  const settings = `rtsp: false\nrtmp: false\nhls: false\nsrt: false\nwebrtcAddress: 127.0.0.1:8889
webrtcLocalUDPAddress: 127.0.0.1:8189\nwebrtcIPsFromInterfaces: false\nwebrtcAdditionalHosts: [127.0.0.1]`;
  writeFileSync(CONFIG, `${settings}\npaths:\n  live: ${path}\n`);
  const child = spawn('mediamtx', [CONFIG], { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const stop = () => (child.kill('SIGTERM'), closed);
  let log = '';
  const logs = async (text) => {
    await until(() => text.test(log) || child.exitCode !== null);
    t.match(log, text);
  };
  child.stdout.on('data', (chunk) => (log += chunk));
  t.teardown(stop);
  await logs(/WebRTC\] (listener opened|started)/);
  return { stop, logs };
}

const publish = (t, video = '', audio = '') =>
  start(t, `whipclientsink name=out whip-endpoint=${BASE}/whip ${PICTURES} ${video} ! out. ${SOUND} ${audio} ! out.`);
const watch = (t) => start(t, `whepclientsrc name=in whep-endpoint=${BASE}/whep ${BOTH}`);
const hasBoth = ({ seen }) => seen.video.length > 10 && seen.audio.length > 10;

for (const [tracks, video, audio] of [
  ['H264, Opus', '', ''],
  ['VP9, G711', '! vp9enc deadline=1 cpu-used=8 keyframe-max-dist=25', '! audio/x-raw,rate=8000,channels=1 ! mulawenc'],
  ['H265, G722', '! x265enc tune=zerolatency speed-preset=ultrafast key-int-max=25', '! avenc_g722'],
])
  t.test(`${tracks} go there by WHIP and come back by WHEP`, async (t) => {
    const server = await mediamtx(t);
    const publisher = await publish(t, video, audio);
    await server.logs(new RegExp(`2 tracks \\((${tracks}|${tracks.split(', ').reverse().join(', ')})\\)`));
    const viewer = await watch(t);
    await until(() => hasBoth(viewer));
    t.same([viewer.seen.frames[0].delta, viewer.seen.video[0].data.length], [false, 64 * 48 * 1.5]);
    t.same([viewer.warnings, viewer.errors, publisher.warnings, publisher.errors], [[], [], [], []]);
    await viewer.pipeline.dispose();
    await server.logs(/closed: terminated/);
  });

t.test('both come back after it has been restarted', async (t) => {
  const server = await mediamtx(t);
  const publisher = await publish(t);
  await server.logs(/2 tracks/);
  const viewer = await watch(t);
  await until(() => hasBoth(viewer));
  await server.stop();
  await until(() => viewer.warnings.length > 0);
  const before = viewer.seen.frames.length;
  await mediamtx(t);
  await until(() => viewer.seen.frames.length > before + 10);
  t.equal(viewer.seen.frames.findLast(({ discont }) => discont).delta, false);
  t.ok(viewer.seen.frames.every(({ pts }, i, all) => i === 0 || pts > all[i - 1].pts));
  t.same([publisher.get('out').stats.reconnections, viewer.errors, publisher.errors], [1, [], []]);
});

t.test('a path that nobody publishes is an error that says so', async (t) => {
  await mediamtx(t);
  const { errors } = await watch(t);
  await until(() => errors.length > 0);
  t.match(errors[0], { code: 'not-found', message: /404.*live/ });
});

t.test('it reads from whepserversink, here pictures alone', async (t) => {
  const { get } = await start(t, `${PICTURES} ! whepserversink name=out port=0`);
  const server = await mediamtx(t, `{ source: "${get('out').url.replace('http', 'whep')}" }`);
  await server.logs(/1 track \(H264\)/);
  const { seen } = await start(
    t,
    `whepclientsrc whep-endpoint=${BASE}/whep ! decodebin ! identity name=video ! fakesink`,
  );
  await until(() => seen.video.length > 10);
});
