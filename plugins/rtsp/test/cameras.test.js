import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createSecureServer } from 'node:tls';
import { inspect } from 'node:util';
import { MILLISECOND, SECOND, Structure, toDot } from '@padlink/core';
import t from 'tap';
import { AUDIO, Camera } from './camera.js';
import { CERTIFICATE, rigOf } from './rig.js';

const LINE =
  'rtspsrc name=in protocols=tcp tcp-timeout=1000000000000 ! identity ! fakesink name=out sync=false async=false';
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);
const numbersOf = (packets) => packets.map(({ data }) => data[12]);
const STEP = SECOND / 20;

/** Starts to play, and resolves with the rig once the camera has been told to send. */
async function watch(t, camera, settings) {
  const rig = await rigOf(t, LINE, { location: camera.url, ...settings });
  rig.run = rig.pipeline.run();
  rig.run.catch(() => {});
  await Promise.race([rig.run, camera.asked('PLAY')]);
  return rig;
}

/** Plays ten packets to the end. */
async function play(t, camera, settings, sender = camera) {
  const rig = await watch(t, sender, { location: camera.url, ...settings });
  sender.send(0, 10);
  await rig.until(() => rig.packets.length === 10, settings?.protocols === 'udp' ? STEP : 0);
  sender.sayGoodbye();
  await rig.settled(rig.run);
  t.same(numbersOf(rig.packets), range(0, 10));
  return rig;
}

for (const protocols of ['tcp', 'udp', 'http'])
  t.test(`a camera plays over ${protocols}, with even times, and its session is ended`, async (t) => {
    const camera = await Camera.start(t);
    const { packets } = await play(t, camera, { protocols, timeout: 1e12 });
    t.same(
      packets.map(({ pts }) => pts - packets[0].pts),
      range(0, 10).map((n) => 20 * n * MILLISECOND),
    );
    t.match(await camera.asked('TEARDOWN'), { headers: { session: /^abc$/ } });
  });

t.test('headers may be in any case', async (t) => {
  for (const spell of [(name) => name.toLowerCase(), (name) => name.toUpperCase()])
    await play(t, await Camera.start(t, { spell }));
});

t.test('a camera may choose other channels, or state no transport', async (t) => {
  await play(t, await Camera.start(t, { channel: 4 }));
  const answer = ({ method }) => method === 'SETUP' && { headers: { Session: 'abc' } };
  for (const protocols of ['tcp', 'udp'])
    await play(t, await Camera.start(t, { answer }), { protocols, timeout: 1e12 });
});

t.test('a description may have nothing but its media, or a range in clock time', async (t) => {
  const answer = ({ method }) => method === 'DESCRIBE' && { body: AUDIO };
  await play(t, await Camera.start(t, { answer }));
  await play(t, await Camera.start(t, { sdp: `a=range:clock=20250319T200000Z-20250319T210000Z\r\n${AUDIO}` }));
});

t.test('a sink that keeps time allows for the latency, although the pads come after playing has begun', async (t) => {
  const camera = await Camera.start(t);
  const line = LINE.replace('sync=false', 'sync=true processing-deadline=0');
  const { pipeline } = await rigOf(t, line, { location: camera.url, latency: 50 });
  await pipeline.play();
  await camera.asked('PLAY');
  t.equal(pipeline.pipelineLatency, 50 * MILLISECOND);
});

t.test('junk between packets is skipped, up to a limit', async (t) => {
  const camera = await Camera.start(t);
  const rig = await watch(t, camera, { retries: 0 });
  const junk = ['\xf3\x1c$,i\xf1\x80', 'Q\xf3', 'WORDS and more words\r\n\r\n', '\xff$\0\xff\xff\x01', 'R'];
  for (const [n, text] of junk.entries()) {
    camera.send(n, n + 1);
    camera.write(Buffer.from(text, 'latin1'));
  }
  camera.send(5, 6);
  await Promise.race([rig.run, rig.until(() => rig.packets.length === 6 || rig.pipeline.state === 'null')]);
  t.same([numbersOf(rig.packets), rig.warnings], [range(0, 6), []]);
  camera.write(Buffer.alloc(300_000, 0xff));
  await t.rejects(rig.run, /bytes that are not RTSP/);
});

t.test('stored media has its own times at any rate, however the server grants that', async (t) => {
  for (const [granted, repeated] of [
    [{ Scale: '2.0' }, '2.000'],
    [{ Scale: '1.000', Speed: '2.000' }],
    [{ Speed: '2' }],
  ]) {
    const answer = ({ method, headers }) =>
      method === 'PLAY' &&
      headers.scale && { headers: { ...granted, Range: 'npt=4-60', 'RTP-Info': 'url=sound;seq=10;rtptime=1600' } };
    const camera = await Camera.start(t, { sdp: `a=range:npt=0-60\r\n${AUDIO}`, answer });
    const rig = await rigOf(t, LINE, { location: camera.url, latency: 0 });
    await rig.pipeline.pause();
    await camera.asked('PLAY');
    const seek = rig.pipeline.seek(4 * SECOND, { rate: 2 });
    t.match(await camera.asked('PLAY', 2), { headers: { range: /^npt=4-$/, scale: /^2.000$/ } });
    camera.send(10, 13);
    await seek;
    await rig.pipeline.play();
    await rig.until(() => rig.packets.length === 3);
    t.same(
      rig.packets.map(({ pts }) => pts / MILLISECOND),
      [4000, 4040, 4080],
    );
    await rig.pipeline.pause();
    let letGo;
    const held = new Promise((resolve) => (letGo = resolve));
    rig.source.srcPads[0].addProbe({ buffer: () => held });
    camera.send(13, 100);
    await rig.settled(camera.asked('PAUSE', 2));
    letGo();
    await rig.pipeline.play();
    const { headers } = await rig.settled(camera.asked('PLAY', 3));
    t.strictSame([headers.scale, headers.range], [repeated, undefined], 'it goes on with the scale that was granted');
  }
});

t.test('over TLS the certificate is verified, unless told otherwise, and media stays inside', async (t) => {
  const pem = readFileSync(CERTIFICATE);
  const create = (accept) => createSecureServer({ key: pem, cert: pem }, accept);
  const secure = async (options) => {
    const camera = await Camera.start(t, { create, ...options });
    return Object.assign(camera, { url: camera.url.replace('rtsp', 'rtsps') });
  };
  const stranger = await secure();
  await t.rejects(watch(t, stranger), { code: 'open', message: /self.signed certificate; to trust .* tls-ca-file/ });
  const misnamed = { location: stranger.url.replace('127.0.0.1', 'localhost'), tlsCaFile: CERTIFICATE };
  await t.rejects(watch(t, stranger, misnamed), /does not match certificate/);
  await t.rejects(watch(t, stranger, { tlsCaFile: 'absent.pem' }), /absent\.pem/);
  await t.rejects(watch(t, stranger, { protocols: 'udp' }), /needs protocols=tcp/);
  t.same(stranger.requests, []);
  for (const trust of [{ tlsCaFile: CERTIFICATE }, { tlsValidationFlags: 'none' }]) {
    const camera = await secure();
    await play(t, camera, { ...trust, protocols: 'udp+tcp' });
    t.match((await camera.asked('SETUP')).headers.transport, /^RTP\/AVP\/TCP/);
  }
  await play(t, await secure(), { tlsCaFile: CERTIFICATE, protocols: 'http' });
  const answer = () => ({ status: 302, headers: { Location: `rtsp://${stranger.place}/live` } });
  await t.rejects(watch(t, await secure({ answer }), { tlsCaFile: CERTIFICATE }), /without TLS/);
});

t.test('a login is given as the camera asks, with any characters in the password', async (t) => {
  const password = 'p#s@s?/:';
  const ways = [
    { scheme: 'Basic' },
    { scheme: 'Digest' },
    { scheme: 'Digest', challenge: ['Basic realm="cam"', 'Digest qop="auth,auth-int", realm="cam", nonce="a"'] },
    {
      scheme: 'Digest',
      algorithm: 'SHA-256',
      challenge: 'Digest realm="cam", nonce="1", Digest realm="cam", nonce="2", algorithm=SHA-256, qop="auth"',
    },
  ];
  for (const way of ways) {
    const login = { ...way, user: 'ann', password };
    const places = [
      ({ place }) => ({ location: `rtsp://ann:${password}@${place}/live` }),
      ({ place }) => ({ location: `rtsp://ann:${encodeURIComponent(password)}@${place}/live` }),
      () => ({ userId: 'ann', userPw: password }),
    ];
    for (const settingsFor of places) {
      const camera = await Camera.start(t, { login });
      await play(t, camera, settingsFor(camera));
      t.equal(camera.requests[0].url, camera.url);
    }
  }
});

t.test('a camera that hangs up after asking for a login is called again', async (t) => {
  const login = { scheme: 'Digest', user: 'a', password: 'b' };
  const camera = await Camera.start(t, { login, answer: (_, { status }) => ({ closes: status === 401 }) });
  await play(t, camera, { userId: 'a', userPw: 'b' });
});

t.test('a wrong password is named as the cause, and shown nowhere', async (t) => {
  const camera = await Camera.start(t, { login: { scheme: 'Digest', user: 'ann', password: 'right' } });
  for (const password of ['se#cret', 'se/cret', 'se@cret']) {
    const { pipeline } = await rigOf(t, LINE, { location: `rtsp://ann:${password}@${camera.place}/live` });
    const error = await pipeline.run().catch((thrown) => thrown);
    t.match(error, { code: 'not-authorized', message: /401 Well: the user name or password is wrong/ });
    t.notMatch(inspect(error) + toDot(pipeline), 'cret');
  }
  const { pipeline } = await rigOf(t, LINE, { location: camera.url });
  await t.rejects(pipeline.run(), /it needs a user name and password/);
});

t.test('a redirect is followed, and the login stays with its server', async (t) => {
  const other = await Camera.start(t);
  const login = { scheme: 'Basic', user: 'a', password: 'b' };
  const moved = (to) => ({
    login,
    answer: ({ method }, { status }) =>
      method === 'DESCRIBE' && !status && { status: 302, headers: { Location: to() } },
  });
  await play(
    t,
    await Camera.start(
      t,
      moved(() => other.url),
    ),
    { userId: 'a', userPw: 'b' },
    other,
  );
  t.notOk(other.requests.some(({ headers }) => headers.authorization));
  const asking = await Camera.start(t, { login });
  const [first, loop, local] = await Promise.all(
    [() => asking.url, () => loop.url, () => 'file:///etc/passwd'].map((to) => Camera.start(t, moved(to))),
  );
  await t.rejects(watch(t, first, { userId: 'a', userPw: 'b' }), /it needs a user name/);
  await t.rejects(watch(t, loop, { userId: 'a', userPw: 'b' }), {
    message: /is redirected more often/,
    details: { limit: 'redirects' },
  });
  await t.rejects(watch(t, local, { userId: 'a', userPw: 'b' }), /a place that is not RTSP/);
});

t.test('a control attribute goes after the query, or else before it', async (t) => {
  for (const wanted of ['/live?id=1&b=2/sound', '/live/sound?id=1&b=2']) {
    const answer = ({ method, url }) => method === 'SETUP' && !url.endsWith(wanted) && { status: 404, headers: {} };
    const camera = await Camera.start(t, { answer });
    await play(t, camera, { location: `${camera.url}?id=1&b=2` });
  }
});

t.test('text from a camera or a user begins no header', async (t) => {
  const camera = await Camera.start(t, { sdp: AUDIO.replace('sound', 'a b\x0b\x85X: 1') });
  await play(t, camera, { userAgent: 'me\r\nY: 1', location: `${camera.url}\r\nZ: 1` });
  t.notOk(camera.requests.some(({ headers }) => headers.x ?? headers.y ?? headers.z));
});

t.test('a track of an unknown kind is left out with a warning', async (t) => {
  const sdp = `m=application 0 RTP/AVP 107\r\na=rtpmap:107 vnd.onvif.metadata/90000\r\na=control:meta\r\nm=x 0 y\r\n${AUDIO}`;
  const camera = await Camera.start(t, { sdp });
  const { warnings } = await play(t, camera);
  t.match(warnings, [{ lost: 'stream', message: /application-0 \(VND.ONVIF.METADATA\)/ }, { lost: 'stream' }]);
  t.equal(camera.methods.filter((method) => method === 'SETUP').length, 1);
});

t.test('UDP gives way to TCP if it is refused, or nothing comes', async (t) => {
  const answer = ({ headers }) => headers.transport?.includes('client_port') && { status: 461, headers: {} };
  await play(t, await Camera.start(t, { answer }), { protocols: 'udp+tcp' });
  const camera = await Camera.start(t);
  const rig = await watch(t, camera, { protocols: 'udp+tcp' });
  await rig.settled(camera.asked('PLAY', 2));
  camera.send(0, 5);
  await rig.until(() => rig.packets.length === 5);
  t.match(
    [rig.warnings, rig.source.stats],
    [[{ message: /5 s over UDP, so TCP/ }], { tracks: [{ transport: 'tcp' }] }],
  );
  const silent = await watch(t, await Camera.start(t), { protocols: 'udp' });
  await t.rejects(silent.settled(silent.run), /sent no media for 5 s; a firewall/);
});

t.test('a session is kept alive by whichever method the camera takes', async (t) => {
  const refusals = [{ status: 501 }, { silent: true }, { status: 400, headers: { CSeq: 1 } }];
  for (const [good, bad] of [
    ['OPTIONS', 'GET_PARAMETER'],
    ['GET_PARAMETER', 'OPTIONS'],
  ])
    for (const refusal of refusals) {
      const answer = ({ method, headers }) => method === bad && headers.session && refusal;
      const camera = await Camera.start(t, { answer });
      const rig = await watch(t, camera);
      const count = (name) =>
        camera.requests.filter(({ method, headers }) => method === name && headers.session).length;
      await rig.until(() => count(good) >= 4, STEP);
      t.same([count(bad), rig.warnings], [1, []], `${good} of ${rig.clock.now() / SECOND} s`);
    }
});

t.test('a session that expires early is kept alive in time', async (t) => {
  const answer = ({ method }, { headers }) =>
    method === 'SETUP' && { headers: { ...headers, Session: 'abc; Timeout=3' } };
  const camera = await Camera.start(t, { answer });
  const { clock } = await watch(t, camera);
  // The clock moves no further, so a later request would never come.
  clock.advance(SECOND);
  t.match(await camera.asked('GET_PARAMETER'), { headers: { session: /^abc$/ } });
});

t.test('stored media goes on where it was after an outage, with nothing twice', async (t) => {
  const answer = ({ method }) =>
    method === 'PLAY' && { headers: { Range: 'npt=0-60', 'RTP-Info': 'url=sound;seq=0;rtptime=0' } };
  const camera = await Camera.start(t, { sdp: `a=range:npt=0-60\r\n${AUDIO}`, answer });
  const rig = await watch(t, camera, { latency: 0 });
  camera.send(0, 5);
  await rig.until(() => rig.packets.length === 5);
  camera.hangUp();
  t.equal((await rig.settled(camera.asked('PLAY', 2))).headers.range, 'npt=0.08-');
  camera.send(0, 10);
  await rig.until(() => numbersOf(rig.packets).includes(9));
  t.same(
    rig.packets.map(({ data, pts }) => [data[12], pts / MILLISECOND]),
    range(0, 10).map((n) => [n, 20 * n]),
  );
});

t.test('after an outage or an expired session it comes back, with a warning and times that go on', async (t) => {
  const outages = {
    reboot(camera) {
      let refusals = 3;
      camera.answer = ({ method }) => method === 'DESCRIBE' && refusals-- > 0 && { status: 503 };
      camera.hangUp();
    },
    silence() {},
    expiry(camera) {
      camera.answer = ({ method }) => method === 'GET_PARAMETER' && !(camera.answer = undefined) && { status: 454 };
    },
  };
  for (const [name, begin] of Object.entries(outages)) {
    const camera = await Camera.start(t);
    const rig = await watch(t, camera, { tcpTimeout: 60e6 });
    camera.send(0, 5);
    await rig.until(() => rig.packets.length === 5);
    begin(camera);
    await rig.settled(camera.asked('PLAY', 2), name === 'silence' ? SECOND / 4 : STEP);
    camera.ssrc = 2;
    camera.send(0, 5);
    await rig.until(() => rig.packets.length === 10);
    t.ok(rig.packets[5].discont && rig.packets[5].pts > rig.packets[4].pts, name);
    t.match([rig.warnings, rig.source.stats], [[{ lost: 'data', message: /connecting again/ }], { reconnections: 1 }]);
    t.equal(rig.warnings.length, 1);
  }
});

t.test('with retries spent, what has come is played to its end, and then it fails', async (t) => {
  const camera = await Camera.start(t);
  const rig = await watch(t, camera, { retries: 0 });
  camera.send(0, 5);
  camera.hangUp();
  await t.rejects(rig.run, /the connection was closed/);
  t.equal(rig.packets.length, 5);
});

t.test('a request for a keyframe goes to the camera', async (t) => {
  const camera = await Camera.start(t);
  const rig = await watch(t, camera);
  camera.send(0, 1);
  await rig.until(() => rig.packets.length === 1);
  await rig.pipeline.sendEvent({ type: 'custom', structure: new Structure('GstForceKeyUnit') });
  const [report] = await once(camera, 'rtcp');
  t.match(report.toString('hex'), /^81c90007.*81ce0002.{8}00000001$/);
});

t.test('a server that is silent, absent or not RTSP gets a clear error', async (t) => {
  const silent = await Camera.start(t, { answer: () => ({ silent: true }) });
  const rig = await rigOf(t, LINE, { location: silent.url, tcpTimeout: 2e6 });
  const run = rig.pipeline.run();
  await silent.asked('OPTIONS');
  await t.rejects(rig.settled(run), /no answer to OPTIONS in 2 s/);
  const answers = [
    ['HTTP/1.1 400 Bad\r\n\r\n', /answers in HTTP/],
    ['\x16\x03\x01', /not RTSP/],
    [`RTSP/1.0 200 OK\r\n${'A: b\r\n'.repeat(20000)}`, /longer than 65536 bytes/],
    ['RTSP/1.0 200 OK\r\nContent-Length: 99999999\r\n\r\n', /0 to 262144 bytes/],
  ];
  for (const [text, expected] of answers) {
    const camera = await Camera.start(t, { answer: () => ({ silent: true }) });
    camera.on('request', () => camera.write(text.replace('\x16', '<')));
    await t.rejects(watch(t, camera), expected);
  }
  const { pipeline } = await rigOf(t, LINE, { location: 'rtsp://ann:secret@' });
  await t.rejects(pipeline.run(), /^an RTSP location is written/);
});

t.test('a stop ends any wait at once', async (t) => {
  for (const stalled of ['OPTIONS', 'DESCRIBE', 'SETUP', 'PLAY']) {
    const camera = await Camera.start(t, { answer: ({ method }) => ({ silent: method === stalled }) });
    const { pipeline, warnings } = await rigOf(t, LINE, { location: camera.url });
    const stopper = new AbortController();
    const run = pipeline.run({ signal: stopper.signal });
    await camera.asked(stalled);
    stopper.abort('enough');
    t.same([await run.catch((reason) => reason), warnings], ['enough', []], stalled);
  }
});
