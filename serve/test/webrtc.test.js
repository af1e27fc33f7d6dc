// Viewers and publishers by WebRTC.
import t from 'tap';
import { until } from '../../test/support/until.js';
import { CAMERA, pictures, PLAIN, rigOf, start, watch, watchRtsp } from './rig.js';

const LOCAL = 'bind-address=127.0.0.1 retries=0';
const watchWhep = (t, url, settings = '') =>
  watch(t, `whepclientsrc whep-endpoint=${url} ${LOCAL} ${settings} ! application/x-rtp,media=video`);
const codecsOf = (tracks) => tracks.map(({ codec }) => codec).sort();
const SOUND = 'audiotestsrc is-live=true ! audio/x-raw,rate=8000,channels=1';

for (const [what, launch, encodings] of [
  ['plain H.264 and G.711 are copied', `${SOUND} ! alawenc ${CAMERA}`, []],
  [
    'B-frames and AAC are encoded once',
    `${SOUND} ! audioconvert ! avenc_aac ${pictures('is-live=true')} ! x264enc bframes=2 rc-lookahead=2 threads=1`,
    ['h264', 'opus'],
  ],
])
  t.test(what, async (t) => {
    const { url, statusOf, warnings } = await rigOf(t, { door: { launch } });
    const viewers = await Promise.all([1, 2].map(() => watchWhep(t, `${url}door/whep`)));
    t.same([codecsOf(statusOf('door').encodings), statusOf('door').viewers.webrtc], [encodings, 2]);
    for (const { pipeline } of viewers) await pipeline.dispose();
    await until(() => statusOf('door').state === 'idle');
    t.same([statusOf('door').viewers.webrtc, warnings], [0, []]);
  });

t.test('a publisher by WHIP needs its token, and is asked for the keyframes that HLS needs', async (t) => {
  const { url, rtsp, text, statusOf } = await rigOf(t, { show: { publisher: true } }, { publishToken: 'sesame' });
  const rare = `${pictures('is-live=true')} ! ${PLAIN.replace('key-int-max=5', 'key-int-max=100000')}`;
  const publish = (token) =>
    start(t, `${rare} ! whipclientsink whip-endpoint=${url}show/whip auth-token=${token} ${LOCAL}`);
  const refused = await publish('guess');
  t.equal((await until(() => refused.error)).code, 'not-authorized');
  const publisher = await publish('sesame');
  await until(() => statusOf('show').state === 'live');
  t.match(await text('show/index.m3u8'), 'avc1');
  await Promise.all([watchRtsp(t, rtsp('show')), watchWhep(t, `${url}show/whep`)]);
  await publisher.dispose();
  await until(() => statusOf('show').tracks.length === 0);
  t.equal(statusOf('show').state, 'waiting');
});

t.test('a bad offer, or one past the limit, is refused and holds nothing', async (t) => {
  const { url, get, statusOf } = await rigOf(
    t,
    { door: { launch: CAMERA }, yard: { launch: CAMERA } },
    { maxClients: 1 },
  );
  const post = (name, body) =>
    get(`${name}/whep`, { method: 'POST', headers: { 'content-type': 'application/sdp' }, body });
  const media = (line) =>
    `v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\nm=video 9 UDP/TLS/RTP/SAVPF 96\r\na=rtpmap:96 ${line}\r\n`;
  for (const body of ['', 'hello', media('THEORA/90000'), media('H264/90000')])
    t.match((await post('door', body)).status, /^4\d\d$/);
  await until(() => statusOf('door').state === 'idle');
  await watchWhep(t, `${url}door/whep`);
  t.equal((await post('yard', media('H264/90000'))).status, 503);
});
