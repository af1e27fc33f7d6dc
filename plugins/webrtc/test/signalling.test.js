import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { H264, listen, LOCAL, PICTURES, runtime, SOUND, start, udpSocket, until } from './rig.js';

const CERTIFICATE = join(import.meta.dirname, '../../http/test/loopback.pem');
const FRAMES = 'rtph264depay ! identity name=got ! fakesink sync=false';
const SERVER = `name=server port=0 ${LOCAL}`;
const SDP = { 'content-type': 'application/sdp' };
const whep = (url, more = '') => `whepclientsrc name=client ${LOCAL} latency=50 whep-endpoint=${url} ${more}`;
const whip = (url, more = '') => `whipclientsink name=client ${LOCAL} whip-endpoint=${url} ${more}`;
const rises = (frames) => frames.every(({ pts }, i) => i === 0 || pts > frames[i - 1].pts);

async function failureOf(t, line) {
  const { errors } = await start(t, line);
  await until(() => errors.length > 0);
  return errors[0];
}

/** A WHEP server of our own, which notes the requests that it gets. */
async function bareServer(t, headers = {}, server) {
  const requests = [];
  const answer = async (request, response) => {
    requests.push([request.method, request.url, request.headers.authorization]);
    if (request.method !== 'POST') return response.end();
    const { get } = await start(t, `${SOUND} ! webrtcbin name=rtc ${LOCAL}`);
    response.writeHead(201, { location: 'session', ...headers }).end(await get('rtc').answer(await text(request)));
  };
  return { requests, origin: await listen(t, answer, server) };
}

t.test('a stream that is not live is published whole, and its end ends the server', async (t) => {
  const server = await start(t, `whipserversrc ${SERVER} auth-token=key ! ${FRAMES}`);
  const film = `videotestsrc num-buffers=20 ! video/x-raw,width=64,height=48,framerate=100/1 ! x264enc bframes=0 key-int-max=2`;
  const client = await runtime.launch(`${film} ! ${whip(server.get('server').url, 'auth-token=key')}`);
  t.same([...(await client.run())], []);
  await until(() => server.hasEnded);
  t.equal(server.seen.got.length, 20);
});

t.test('a stream that is not live is whole also when the server needs it encoded anew', async (t) => {
  const server = await start(t, `webrtcbin name=rtc ${LOCAL} ! rtpvp8depay ! identity name=got ! fakesink sync=false`);
  const origin = await listen(t, async (request, response) => {
    const offer = (await text(request)).replaceAll('H264', 'JPEG');
    response.writeHead(201).end(await server.get('rtc').answer(offer));
  });
  const film = 'videotestsrc num-buffers=20 ! video/x-raw,width=64,height=48,framerate=100/1 ! x264enc bframes=0';
  await (await runtime.launch(`${film} ! ${whip(origin)}`)).run();
  await until(() => server.hasEnded);
  t.equal(server.seen.got.length, 20);
});

t.test('one publisher follows another, and a second at the same time is refused', async (t) => {
  const server = await start(t, `whipserversrc ${SERVER} latency=50 keep-listening=true ! ${FRAMES}`);
  const line = `${PICTURES} ! ${H264} ! ${whip(server.get('server').url)}`;
  const first = await start(t, line);
  await until(() => server.seen.got.length > 2);
  t.match(await failureOf(t, line), { code: 'busy', message: /409: somebody is publishing/ });
  await first.pipeline.dispose();
  await start(t, line.replace('whipclientsink', 'whipsink'));
  await until(() => server.seen.got.filter(({ delta }) => !delta).length > 1);
  t.ok(rises(server.seen.got));
});

t.test('viewers share one encoder, up to max-clients, and leave with DELETE', async (t) => {
  const { get } = await start(t, `${PICTURES} ! whepserversink ${SERVER} max-clients=2`);
  const { url } = get('server');
  const viewers = [
    await start(t, `${whep(url)} ! ${FRAMES}`),
    await start(t, `whepsrc ${LOCAL} uri=${url.replace('http', 'whep')} ! ${FRAMES}`),
  ];
  await until(() => viewers.every(({ seen }) => seen.got.length > 2));
  t.equal(get('server').findAll('Encoder').length, 1);
  t.match(await failureOf(t, `${whep(url)} ! fakesink`), { code: 'busy', message: /503/ });
  await viewers[0].pipeline.dispose();
  await until(() => get('server').clients === 1);
});

t.test('a viewer comes back after its server, at a keyframe and with times that go on', async (t) => {
  const server = await start(t, `${PICTURES} ! ${H264} ! whepserversink ${SERVER}`);
  const { url } = server.get('server');
  const { seen, warnings, get } = await start(t, `${whep(url)} ! ${FRAMES}`);
  await until(() => seen.got.length > 2);
  await server.pipeline.setState('null');
  await until(() => warnings.length > 0);
  server.get('server').set({ port: Number(new URL(url).port) });
  await server.pipeline.setState('playing');
  await until(() => seen.got.findLastIndex(({ discont }) => discont) > 0);
  t.equal(seen.got.findLast(({ discont }) => discont).delta, false);
  t.ok(rises(seen.got));
  t.match(warnings, [{ message: /closed the session; connecting again/ }]);
  t.match(get('client').stats, { connected: true, reconnections: 1 });
});

t.test('a publisher comes back after its server', async (t) => {
  const first = await start(t, `whipserversrc ${SERVER} latency=50 ! ${FRAMES}`);
  const { url } = first.get('server');
  const client = await start(t, `${PICTURES} ! ${H264} ! ${whip(url)}`);
  await until(() => first.seen.got.length > 2);
  await first.pipeline.dispose();
  const second = await start(t, `whipserversrc ${LOCAL} port=${new URL(url).port} latency=50 ! ${FRAMES}`);
  await until(() => second.seen.got.length > 2);
  t.same([second.seen.got[0].delta, client.warnings.length, client.errors], [false, 1, []]);
});

t.test('a server asks for its token, and lets in pages only of the origin that is named', async (t) => {
  const origin = 'http://page.test';
  const urlOf = async (more) => (await start(t, `${SOUND} ! whepserversink ${SERVER} ${more}`)).get('server').url;
  const [open, guarded] = [await urlOf(''), await urlOf(`auth-token=key allow-origin=${origin}`)];
  const allowed = async (url, origin) =>
    (await fetch(url, { method: 'OPTIONS', headers: { origin } })).headers.get('access-control-allow-origin');
  t.same(
    [await allowed(open, origin), await allowed(guarded, origin), await allowed(guarded, 'null')],
    [null, origin, null],
  );
  t.equal((await fetch(guarded, { method: 'POST', headers: SDP, body: 'v=0' })).status, 401);
  t.equal((await fetch(`${open}x`)).status, 404);
  const error = await failureOf(t, `${whep(guarded, 'auth-token=hunter2')} ! fakesink`);
  t.match(error, { code: 'not-authorized', message: /401.*check auth-token/ });
  t.notMatch(error.message, 'hunter2');
});

t.test('a redirect is followed, and the token stays with its origin', async (t) => {
  const { origin, requests } = await bareServer(t);
  const tokens = [];
  const front = await listen(t, ({ url, headers }, response) => {
    tokens.push(headers.authorization);
    response.writeHead(url === '/' ? 308 : 307, { location: url === '/' ? '/next' : `${origin}/far/whep` }).end();
  });
  const { pipeline, get } = await start(t, `${whep(front, 'auth-token=key')} ! fakesink`);
  await until(() => get('client').stats.connected);
  await pipeline.dispose();
  await until(() => requests.length === 2);
  t.same(tokens, ['Bearer key', 'Bearer key']);
  t.same(requests, [
    ['POST', '/far/whep', undefined],
    ['DELETE', '/far/session', undefined],
  ]);
});

t.test('the servers in a Link header are asked only with use-link-headers', async (t) => {
  const stun = await udpSocket(t);
  let asked = 0;
  stun.on('message', () => asked++);
  const link = `<https://a.test/>; rel=next; title="<a>, b", <stun:127.0.0.1:${stun.address().port}>; rel="ice-server"`;
  const { origin, requests } = await bareServer(t, { link });
  const { get } = await start(t, `${whep(origin)} ! fakesink`);
  await until(() => get('client').stats.connected);
  t.equal(asked, 0);
  await start(t, `${whep(origin, 'use-link-headers=true')} ! fakesink`);
  await until(() => asked > 0 && requests.length > 2);
  t.same(requests.map(([method]) => method).slice(0, 3), ['POST', 'POST', 'DELETE'], 'the first offer is given up');
});

t.test('TLS is verified', async (t) => {
  const pem = readFileSync(CERTIFICATE);
  const url = (await bareServer(t, {}, createServer({ key: pem, cert: pem }))).origin.replace('http', 'https');
  t.match(await failureOf(t, `${whep(url)} ! fakesink`), { message: /self.signed.*tls-ca-file/ });
  const { get } = await start(t, `${whep(url, `tls-ca-file="${CERTIFICATE}"`)} ! fakesink`);
  await until(() => get('client').stats.connected);
});

t.test('a server that answers nonsense, or nothing, is an error or is left at a stop', async (t) => {
  let waiting;
  const origin = await listen(t, ({ url }, response) => {
    if (url === '/page') response.end('<html>');
    else if (url === '/loop') response.writeHead(307, { location: url }).end();
    else if (url === '/echo') response.writeHead(500).end('bad key hunter2\x1b[2J');
    else waiting = response;
  });
  for (const [path, message] of [
    ['page', /answer is no SDP/],
    ['loop', /redirects more than 5 times/],
    ['echo', /500: bad key \*\*\*\\x1b/],
  ])
    t.match(await failureOf(t, `${SOUND} ! ${whip(`${origin}/${path}`, 'auth-token=hunter2')}`), { message });
  const { pipeline, errors } = await start(t, `${SOUND} ! ${whip(origin, 'timeout=3600')}`);
  await until(() => waiting);
  await pipeline.dispose();
  await until(() => waiting.destroyed);
  t.same(errors, []);
});
