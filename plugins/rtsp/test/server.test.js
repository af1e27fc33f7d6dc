import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createRuntime, SECOND } from '@padlink/core';
import { RtspServer } from '@padlink/plugin-rtsp/server';
import fc from 'fast-check';
import t from 'tap';
import { ROOT } from '../../../test/support/command.js';
import { launch, read, tone, video } from '../../../test/support/muxing.js';
import { Authorizer } from '../.build/protocol/auth.js';
import { MessageReader } from '../.build/protocol/message.js';
import { readRange, readRtpInfo } from '../.build/protocol/playing.js';
import { readTransports } from '../.build/protocol/transport.js';
import { CERTIFICATE, rigOf } from './rig.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
await launch(`mp4mux name=m ! filesink location=film.mp4 ${video(50)} ! m. ${tone(50)} ! avenc_aac ! m.`);
const runtime = await createRuntime();
const PATIENT = 'tcp-timeout=1000000000000 timeout=1000000000000';
const TLS = { key: readFileSync(CERTIFICATE), cert: readFileSync(CERTIFICATE) };
const LIVE = `${video(-1, 'is-live=true')} tune=zerolatency`;

async function serverOf(t, options, on = runtime) {
  const warnings = [];
  const server = await RtspServer.listen(on, { port: 0, onWarning: (warning) => warnings.push(warning), ...options });
  t.teardown(() => server.close());
  return Object.assign(server, { warnings });
}

/** A client that says only what a test tells it to. */
async function clientOf(t, { port }) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  const [reader, answers, packets] = [new MessageReader(), [], []];
  const closed = once(socket, 'close').catch(() => {});
  socket.on('data', (chunk) => {
    for (const message of reader.read(chunk)) (message.kind === 'data' ? packets : answers).push(message);
    socket.emit('read');
  });
  t.teardown(() => socket.destroy());
  await once(socket, 'connect');
  const until = async (isMet) => {
    while (!isMet()) await once(socket, 'read');
  };
  let session = '';
  const ask = async (line, ...headers) => {
    socket.write(`${line} RTSP/1.0\r\nCSeq: 1\r\n${session}${headers.map((each) => `${each}\r\n`).join('')}\r\n`);
    await until(() => answers.length > 0);
    const id = answers[0].headers.get('session')?.[0];
    if (id) session = `Session: ${id}\r\n`;
    return answers.shift();
  };
  const watch = async (url) => {
    await ask(`SETUP ${url}/stream=0`, 'Transport: RTP/AVP/TCP;interleaved=0-1');
    return ask(`PLAY ${url}`);
  };
  return { socket, packets, closed, until, ask, watch, forget: () => (session = '') };
}

/** The checksums and times of the pictures that a pipeline shows, after `prepare`. */
async function picturesFrom(source, prepare) {
  const pipeline = await runtime.launch(
    `${source} ! decodebin ! video/x-raw ! identity name=seen ! fakesink sync=false`,
  );
  let pictures = [];
  pipeline.get('seen').srcPads[0].addProbe({
    buffer: ({ pts, data }) => void pictures.push(`${Math.round(pts / 1e6)} ${data.toString('base64')}`),
    event: ({ type }) => void (type === 'segment' && (pictures = [])),
  });
  await prepare?.(pipeline);
  await pipeline.run();
  return pictures;
}

const all = await picturesFrom('filesrc location=film.mp4');

t.test('a file is served whole over TCP and UDP, with its times', async (t) => {
  const url = (await serverOf(t)).mount('/film', { file: 'film.mp4' });
  const from = (protocols) => picturesFrom(`rtspsrc location=${url} protocols=${protocols} ${PATIENT} ! rtph264depay`);
  t.same(await Promise.all(['tcp', 'udp'].map(from)), [all, all]);
  t.match(await runtime.discover(url), {
    duration: 2 * SECOND,
    seekable: true,
    streams: [{ type: 'video' }, { type: 'audio' }],
  });
});

t.test('a mount can relay a camera, and serve a file that is raw or has no container', async (t) => {
  const server = await serverOf(t);
  await launch(`${tone(5)} ! wavenc ! filesink location=tone.wav`);
  await launch(`${video(5)} ! video/x-h264,stream-format=byte-stream ! filesink location=film.h264`);
  const camera = server.mount('/camera', { launch: `${LIVE} ${tone(-1, 'is-live=true')}` });
  const sources = [
    [{ uri: camera }, 'video/x-h264,audio/x-opus'],
    [{ file: 'tone.wav' }, 'audio/x-opus'],
    [{ file: 'film.h264' }, 'video/x-h264'],
  ];
  for (const [index, [source, types]] of sources.entries()) {
    const { streams } = await runtime.discover(server.mount(`/${index}`, source), { timeout: 600 * SECOND });
    t.same(streams.map(({ caps }) => caps.first.name).sort(), types.split(',').sort());
  }
});

t.test('a seek is exact, also at another rate', async (t) => {
  const url = (await serverOf(t)).mount('/film', { file: 'film.mp4' });
  for (const rate of [1, 4]) {
    const seek = (pipeline) => pipeline.pause().then(() => pipeline.seek(SECOND, { rate }));
    t.same(
      await picturesFrom(`rtspsrc location=${url} protocols=tcp ${PATIENT} ! rtph264depay`, seek),
      all.slice(25),
      `at ${rate}`,
    );
  }
});

t.test('stored media is paused while nothing takes it, and goes on without a loss', async (t) => {
  await launch(`${video(200)} ! mp4mux ! filesink location=long.mp4`);
  const rig = await rigOf(
    t,
    `rtspsrc name=in protocols=tcp ${PATIENT} ! rtph264depay ! mp4mux ! filesink location=saved.mp4`,
  );
  const server = await serverOf(t, {}, rig.runtime);
  rig.source.set({ location: server.mount('/long', { file: 'long.mp4' }) });
  const block = {};
  block.promise = new Promise((resolve) => (block.resolve = resolve));
  rig.source.on('pad-added', (pad) => pad.addProbe({ buffer: () => block.promise }));
  void rig.pipeline.setState('paused');
  const count = () => rig.source.stats.tracks[0]?.packets ?? 0;
  await rig.until(() => count() > 50, SECOND / 50);
  const end = rig.clock.now() + 10 * SECOND;
  await rig.until(() => rig.clock.now() > end, SECOND / 50);
  t.ok(count() < 180, `${count()} packets`);
  block.resolve();
  await rig.settled(rig.pipeline.run(), SECOND / 50);
  const times = async (name) => (await read(name)).video.frames.map(({ pts }) => Math.round(pts));
  t.same([await times('saved.mp4'), rig.warnings], [await times('long.mp4'), []]);
});

t.test(
  'a live source starts for the first client, is shared from its last keyframe, and stops after the last',
  async (t) => {
    const server = await serverOf(t);
    const pipelines = [];
    const pipeline = async () => pipelines[pipelines.push(await runtime.launch(LIVE)) - 1];
    const url = server.mount('/a b', { pipeline });
    t.equal(pipelines.length, 0);
    const [first, second] = [await clientOf(t, server), await clientOf(t, server)];
    const media = ({ packets }) => packets.filter(({ channel }) => channel === 0).map(({ data }) => data);
    await first.watch(url);
    await first.until(() => media(first).length >= 15);
    await pipelines[0].pause();
    const { headers } = await second.watch(url);
    const slices = () => media(second).filter((packet) => [1, 5].includes(packet[12] & 31));
    await second.until(() => slices().length > 0);
    const [start] = media(second);
    t.equal(slices()[0][12] & 31, 5, 'its first picture is a keyframe, although the source stands still');
    t.equal(readRtpInfo(headers.get('rtp-info')[0])[0].sequenceNumber, start.readUInt16BE(2));
    t.same([pipelines.length, server.clients], [1, 2]);
    const stopped = new Promise((resolve) =>
      pipelines[0].bus.on('state-changed', ({ to }) => to === 'ready' && resolve()),
    );
    await first.ask(`TEARDOWN ${url}`);
    second.socket.destroy();
    await stopped;
    t.equal(server.clients, 0);
  },
);

t.test('many clients of one source are not taken for a leak of listeners', async (t) => {
  const warnings = t.capture(process, 'emitWarning');
  const server = await serverOf(t);
  const url = server.mount('/live', { launch: LIVE });
  for (let count = 0; count < 12; count++) await (await clientOf(t, server)).watch(url);
  t.same([server.clients, warnings().length], [12, 0]);
});

t.test('a client that reads nothing delays no other, and is told of', async (t) => {
  const server = await serverOf(t);
  const noise = 'audiotestsrc is-live=true wave=white-noise ! audio/x-raw,format=S16BE,rate=768000,channels=8';
  const url = server.mount('/noise', { launch: `${noise} ! rtpL16pay mtu=60000` });
  const [slow, quick] = [await clientOf(t, server), await clientOf(t, server)];
  await slow.watch(url);
  slow.socket.pause();
  await quick.watch(url);
  await quick.until(() => server.warnings.length > 0);
  const count = quick.packets.length;
  await quick.until(() => quick.packets.length > count + 10);
  t.match(server.warnings[0], { code: 'overrun', message: /client at 127.0.0.1 does not keep up/ });
});

t.test('a mount can ask for a login', async (t) => {
  const url = (await serverOf(t)).mount('/film', { file: 'film.mp4', user: 'ann', password: 'p"#' });
  await t.rejects(runtime.discover(url), { code: 'not-authorized' });
  await t.rejects(runtime.discover(url.replace('//', '//ann:no@')), /password is wrong/);
  t.equal((await runtime.discover(url.replace('//', '//ann:p"#@'))).streams.length, 2);
});

t.test('a file is served over TLS, to a client that trusts the certificate', async (t) => {
  const url = (await serverOf(t, { tls: TLS })).mount('/film', { file: 'film.mp4' });
  t.match(url, /^rtsps:/);
  await t.rejects(runtime.discover(url), /self.signed certificate/);
  t.same(await picturesFrom(`rtspsrc location=${url} tls-ca-file="${CERTIFICATE}" ${PATIENT} ! rtph264depay`), all);
});

t.test('a server is refused a key or certificate that it cannot use', async (t) => {
  for (const tls of [{ key: 'no', cert: 'no' }, { cert: TLS.cert }, {}])
    await t.rejects(serverOf(t, { tls }), { code: 'settings', message: /`tls`/ });
});

t.test('a client that never shakes hands is dropped, and does not hold up the end', async (t) => {
  const impatient = await serverOf(t, { tls: { ...TLS, handshakeTimeout: 1 } });
  await t.resolves((await clientOf(t, impatient)).closed);
  const server = await serverOf(t, { tls: { ...TLS, handshakeTimeout: 1e9 } });
  const { closed } = await clientOf(t, server);
  // Connections are accepted in order.
  await t.rejects(runtime.discover(server.mount('/film', { file: 'film.mp4' })), /certificate/);
  await t.resolves(Promise.all([server.close(), closed]));
});

t.test('a client is cut off for wrong logins, a flood of requests, or a message past a limit', async (t) => {
  const server = await serverOf(t);
  const url = server.mount('/film', { file: 'film.mp4', user: 'ann', password: 'pw' });
  const guesser = await clientOf(t, server);
  for (let count = 0; count < 5; count++)
    t.equal((await guesser.ask(`DESCRIBE ${url}`, 'Authorization: Basic YW5uOnB3')).status, 401);
  await guesser.closed;
  const options = 'OPTIONS * RTSP/1.0\r\n';
  for (const text of [
    `${options}\r\n`.repeat(17),
    options + 'A: b\r\n'.repeat(11_000),
    `${options}Content-Length: 262145\r\n\r\n`,
  ]) {
    const { socket, closed } = await clientOf(t, server);
    socket.write(text);
    await t.resolves(closed);
  }
  t.equal((await (await clientOf(t, server)).ask('OPTIONS *')).status, 200);
});

t.test('there are no more sessions than clients allowed, and no text from one begins a header', async (t) => {
  const server = await serverOf(t, { maxClients: 1 });
  const url = server.mount('/film', { file: 'film.mp4' });
  const { ask, forget } = await clientOf(t, server);
  const { headers } = await ask(`DESCRIBE ${url}?\x0b\x85X:1`);
  t.same([headers.get('content-base'), headers.has('x')], [[`${url}?  X:1/`], false]);
  t.equal((await ask(`SETUP ${url}/stream=0`, 'Transport: RTP/AVP/TCP')).status, 200);
  forget();
  t.equal((await ask(`SETUP ${url}/stream=0`, 'Transport: RTP/AVP/TCP')).status, 453);
});

t.test('what cannot be served is refused with its status', async (t) => {
  const server = await serverOf(t, { maxClients: 2 });
  const url = server.mount('/film', { file: 'film.mp4' });
  const absent = server.mount('/absent', { file: 'absent.mp4' });
  const { ask } = await clientOf(t, server);
  const statusOf = async (...request) => (await ask(...request)).status;
  t.equal(await statusOf(`DESCRIBE ${url}x`), 404);
  t.equal(await statusOf(`DESCRIBE ${absent}`), 503);
  t.equal(await statusOf(`PLAY ${url}`), 454);
  t.equal(await statusOf(`RECORD ${url}`), 501);
  t.equal(await statusOf(`SETUP ${url}/stream=0`, 'Transport: RTP/AVP;multicast'), 461);
  t.equal(await statusOf(`SETUP ${url}/stream=7`, 'Transport: RTP/AVP/TCP'), 404);
  t.equal(await statusOf(`SETUP ${url}/stream=0`, 'Transport: RTP/AVP/TCP'), 200);
  t.equal(await statusOf(`PLAY ${url}`, 'Range: npt=99-'), 457);
  t.match(server.warnings, [{ code: 'not-found' }]);
  await clientOf(t, server);
  await (
    await clientOf(t, server)
  ).closed;
  t.throws(() => server.mount('/film', { file: 'film.mp4' }), /already/);
  t.throws(() => server.mount('/x', { files: 'a' }), /did you mean/);
  await t.rejects(RtspServer.listen(runtime, { port: server.port }), { code: 'busy', message: /cannot listen on TCP/ });
});

t.test('clients that say nothing are dropped', async (t) => {
  const rig = await rigOf(t, 'fakesrc ! fakesink');
  const server = await serverOf(t, {}, rig.runtime);
  const url = server.mount('/film', { file: 'film.mp4' });
  const [mute, idle] = [await clientOf(t, server), await clientOf(t, server)];
  await idle.ask(`SETUP ${url}/stream=0`, 'Transport: RTP/AVP/TCP');
  await rig.settled(mute.closed, SECOND / 4);
  t.ok(rig.clock.now() > 30 * SECOND);
  await rig.settled(idle.closed, SECOND);
  t.same([rig.clock.now() > 60 * SECOND, server.clients], [true, 0]);
});

t.test('rtspserversink serves a running pipeline, and encodes what is raw', async (t) => {
  const camera = await runtime.launch(
    'videotestsrc is-live=true ! video/x-raw,width=64,height=48 ! rtspserversink name=s port=0 audiotestsrc is-live=true ! s.',
  );
  t.teardown(() => camera.dispose());
  await camera.play();
  const viewer = await runtime.launch(
    `rtspsrc name=in location=${camera.get('s').url} latency=0 protocols=tcp ${PATIENT}
     in. ! rtph264depay ! avdec_h264 ! appsink name=v sync=false async=false drop=true max-buffers=1
     in. ! rtpopusdepay ! opusdec ! appsink name=a sync=false async=false drop=true max-buffers=1`,
  );
  t.teardown(() => viewer.dispose());
  await viewer.play();
  const [picture, sound] = await Promise.all(['v', 'a'].map((name) => viewer.get(name).pull()));
  t.same([picture.data.length, sound.data.length > 0, camera.get('s').clients], [64 * 48 * 1.5, true, 1]);
});

t.test('rtspserversink adds nothing to the latency of a live source', async (t) => {
  const camera = await runtime.launch(`${LIVE} ! rtspserversink name=s port=0`);
  t.teardown(() => camera.dispose());
  await camera.play();
  const client = await clientOf(t, new URL(camera.get('s').url));
  await client.watch(camera.get('s').url);
  await client.until(() => client.packets.length > 0);
  t.equal(camera.pipelineLatency, camera.get('s').sinkPads[0].queryPeer({ type: 'latency' }).min);
});

t.test('damaged messages are read or refused, however they are cut', async (t) => {
  const sample = Buffer.from(
    'RTSP/1.0 200 OK\r\nTransport: RTP/AVP;client_port=1-2;ssrc=A\r\nRange: npt=0:01:02.5-9\r\nRTP-Info: url=a;seq=1\r\n' +
      'WWW-Authenticate: Digest realm="a", qop="auth", algorithm=MD5\r\nContent-Length: 3\r\n\r\nabc' +
      '$\0\0\x02\x80yPLAY rtsp://a RTSP/1.0\nCSeq: 2\n\n\xffR$\0\0\x02\x80y',
    'latin1',
  );
  const authorizer = new Authorizer({ user: 'ann', password: 'pw' });
  const answer = (challenge) => authorizer.accept([challenge]) && authorizer.headerFor('PLAY', '/');
  const readAll = (bytes, size) => {
    const [reader, messages] = [new MessageReader(), []];
    try {
      for (let at = 0; at < bytes.length; at += size)
        for (const message of reader.read(bytes.subarray(at, at + size))) messages.push(message);
    } catch (error) {
      if (error.name !== 'MediaError') throw error;
    }
    for (const value of messages.flatMap(({ headers = [] }) => [...headers.values()].flat()))
      for (const parse of [readTransports, readRange, readRtpInfo, answer]) parse(value);
    return JSON.stringify(messages.map((each) => ({ ...each, headers: [...(each.headers ?? [])] })));
  };
  t.equal(JSON.parse(readAll(sample, 1)).length, 4);
  const changes = fc.array(fc.tuple(fc.nat(sample.length - 1), fc.nat(255)), { maxLength: 5 });
  const property = fc.property(changes, fc.integer({ min: 1, max: 40 }), (edits, size) => {
    const bytes = Buffer.from(sample);
    for (const [at, value] of edits) bytes[at] = value;
    return readAll(bytes, size) === readAll(bytes, bytes.length);
  });
  const runs = { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 500) };
  t.doesNotThrow(() => fc.assert(property, runs));
});
