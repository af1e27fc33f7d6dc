import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer as createSecureServer } from 'node:https';
import { createServer as createSocketServer } from 'node:net';
import { join } from 'node:path';
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { SECOND } from '@padlink/core';
import t from 'tap';
import { SAMPLE } from '../../../test/support/command.js';
import { sendRange as sendPart, serve } from '../../../test/support/server.js';
import { runtime } from './rig.js';

const file = readFileSync(SAMPLE);

const sendRange = (request, response, { bytes = file, ...options } = {}) => sendPart(request, response, bytes, options);

async function digest(source, properties, rest = '', prepare) {
  const pipeline = await runtime.launch(`${source} name=in ! ${rest} fakesink name=out signal-handoffs=true`);
  const hash = createHash('md5');
  pipeline.get('in').set(properties);
  pipeline.get('out').on('handoff', ({ data }) => hash.update(data));
  await prepare?.(pipeline);
  await pipeline.run();
  return hash.digest('hex');
}

const DECODE = 'decodebin ! video/x-raw !';
const [bytes, pictures] = [
  await digest('filesrc', { location: SAMPLE }),
  await digest('filesrc', { location: SAMPLE }, DECODE),
];

const SERVERS = {
  'honours ranges': (request, response) => sendRange(request, response),
  'gives short ranges': (request, response) => sendRange(request, response, { most: 30000 }),
  'keeps dropping the connection': (request, response) => sendRange(request, response, { cut: 20000 }),
  'ignores ranges': (_, response) => response.end(file),
  'gives no length': (_, response) => response.write(file, () => response.end()),
  'ignores ranges and drops once': (_, response, count) => {
    response.writeHead(200, { 'content-length': file.length });
    response.write(file.subarray(0, count % 2 ? 50000 : Infinity), () => response.socket?.end());
  },
};

for (const [behaviour, handle] of Object.entries(SERVERS)) {
  t.test(`it reads the same from a server that ${behaviour}`, async (t) => {
    const { url } = await serve(t, handle);
    t.equal(await digest('httpsrc', { location: url }), bytes);
    t.equal(await digest('souphttpsrc', { location: url }, DECODE), pictures);
  });
}

t.test('compressed content is read as what it stands for, and resumed if it has a version', async (t) => {
  const brotli = brotliCompressSync(file, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } });
  for (const [encoding, body] of [
    ['gzip', gzipSync(file)],
    ['br', brotli],
  ]) {
    const { url } = await serve(t, (_, response, count) => {
      response.writeHead(200, { 'content-encoding': encoding, 'content-length': body.length, etag: '"1"' });
      response.write(body.subarray(0, count === 1 ? 40000 : Infinity), () => response.socket.end());
    });
    t.equal(await digest('httpsrc', { location: url }), bytes, encoding);
  }
});

t.test('HTTPS needs a certificate that it can verify, unless told otherwise', async (t) => {
  const sslCaFile = join(import.meta.dirname, 'loopback.pem');
  const pem = readFileSync(sslCaFile);
  const create = (handle) => createSecureServer({ cert: pem, key: pem }, handle);
  const handle = (request, response) => sendRange(request, response, { cut: 50000 });
  const { url: location, requests } = await serve(t, handle, { create, scheme: 'https' });
  await t.rejects(digest('httpsrc', { location }), /self.signed certificate.*; to trust .* ssl-ca-file/);
  t.same(requests, []);
  t.equal(await digest('httpsrc', { location, sslCaFile }), bytes);
  t.equal(await digest('httpsrc', { location, sslStrict: false }), bytes);
  await t.rejects(digest('httpsrc', { location, sslCaFile: 'absent.pem' }), /cannot read absent.pem/);
});

t.test('a radio station gives its sound without its notes, and its titles as tags', async (t) => {
  const note = (text) => Buffer.concat([Buffer.of(3), Buffer.from(text)], 49);
  const notes = [note("StreamTitle='It's Noël';StreamUrl='';"), Buffer.of(0), note("StreamTitle='It's Noël';")];
  const pieces = Array.from({ length: Math.ceil(file.length / 16000) }, (_, index) => [
    file.subarray(index * 16000, (index + 1) * 16000),
    notes[index] ?? Buffer.of(0),
  ]);
  for (const head of ['ICY 200 OK\r\n', 'HTTP/1.0 200 OK\r\n', 'ICY 200 OK\n']) {
    const end = head.replace(/.*OK/, '');
    const headers = Buffer.from(`${head}icy-name:Radio Café${end}icy-metaint:16000${end}${end}`, 'latin1');
    const answer = (socket) => socket.end(Buffer.concat([headers, ...pieces.flat().slice(0, -1)]));
    const handle = (socket) => socket.on('error', () => {}).once('data', () => answer(socket));
    const { url } = await serve(t, handle, { create: createSocketServer });
    const tags = [];
    const listen = (pipeline) => void pipeline.bus.on('tag', (message) => tags.push(message.tags));
    t.equal(await digest('httpsrc', { location: url }, '', listen), bytes);
    t.same(tags, [{ organization: 'Radio Café' }, { title: "It's Noël" }]);
  }
});

t.test('names and passwords arrive as they were typed, whatever is in them', async (t) => {
  const { url, requests } = await serve(t, ({ url }, response) => response.writeHead(url === '/a' ? 404 : 200).end());
  await digest('httpsrc', { location: `${url.replace('//', '//ann:5%é@')}東京 100% %231.mp3?a=b c` });
  await digest('httpsrc', { location: url, userId: 'ann', userPw: '5%é', userAgent: 'test' });
  t.equal(decodeURIComponent(requests[0].url), '/東京 100% #1.mp3?a=b c');
  for (const { headers } of requests)
    t.equal(Buffer.from(headers.authorization.slice(6), 'base64').toString(), 'ann:5%é');
  t.equal(requests[1].headers['user-agent'], 'test');
  await digest(String.raw`httpsrc extra-headers="h, X-Key=\"a, b\", X-Try=2"`, { location: url });
  t.match(requests[2].headers, { 'x-key': 'a, b', 'x-try': '2' });
  await t.rejects(digest('httpsrc', { location: `${url}a#1.mp3` }), /404.*write %23/);
  await t.rejects(digest('httpsrc', { location: url, extraHeaders: { a: 'b\r\nc: d' } }), /Invalid character/);
});

t.test('what came before a download broke off is played, and then it fails', async (t) => {
  const { url } = await serve(t, (request, response, count) =>
    count > 1 ? response.writeHead(410).end() : sendRange(request, response, { cut: 30000 }),
  );
  let received = 0;
  const count = (pipeline) => pipeline.get('out').on('handoff', ({ size }) => (received += size));
  await t.rejects(digest('httpsrc', { location: url }, 'queue !', count), { details: { status: 410 } });
  t.equal(received, 30000);
});

t.test('a seek gets past a request that is never answered, and a server that only claims ranges', async (t) => {
  const large = Buffer.concat([Buffer.alloc(3e6), file]);
  const seek = (pipeline) => pipeline.seek(3e6, { format: 'bytes' });
  const claiming = await serve(t, (_, response) =>
    response.writeHead(200, { 'accept-ranges': 'bytes', 'content-length': large.length }).end(large),
  );
  const prerolled = (pipeline) => pipeline.pause().then(() => seek(pipeline));
  t.equal(await digest('httpsrc', { location: claiming.url }, '', prerolled), bytes);

  let stall;
  const stalled = new Promise((resolve) => (stall = resolve));
  const { url } = await serve(t, (request, response, count) =>
    count === 2 ? stall() : sendRange(request, response, { bytes: large, most: count === 1 ? 9 : Infinity }),
  );
  const prepare = (pipeline) =>
    pipeline
      .pause()
      .then(() => stalled)
      .then(() => seek(pipeline));
  t.equal(await digest('httpsrc', { location: url, timeout: 0 }, 'queue !', prepare), bytes);
});

t.test('it seeks, and asks only for the part that it needs', async (t) => {
  const seek =
    (...args) =>
    (pipeline) =>
      pipeline.pause().then(() => pipeline.seek(...args));
  const { url } = await serve(t, (request, response) => sendRange(request, response));
  t.equal(
    await digest('httpsrc', { location: url }, DECODE, seek(3 * SECOND)),
    await digest('filesrc', { location: SAMPLE }, DECODE, seek(3 * SECOND)),
  );
  const large = await serve(t, (request, response) =>
    sendRange(request, response, { bytes: Buffer.concat([Buffer.alloc(9e6), file]) }),
  );
  t.equal(await digest('httpsrc', { location: large.url }, '', seek(9e6, { format: 'bytes' })), bytes);
  t.same(
    large.requests.map(({ headers }) => headers.range),
    ['bytes=0-', 'bytes=9000000-'],
  );
});

t.test('credentials go to the named origin only, and into no message', async (t) => {
  const other = await serve(t, (_, response) => response.writeHead(403).end());
  const first = await serve(t, ({ url }, response) =>
    response.writeHead(302, { location: url === '/' ? '/next' : other.url }).end(),
  );
  const location = first.url.replace('//', '//ann:secret@');
  const error = await digest('httpsrc', { location, extraHeaders: { cookie: 'a=1' } }).catch((error) => error);
  t.match(error, {
    code: 'not-authorized',
    details: { status: 403 },
    message: `cannot open ${first.url}: the server answered 403`,
  });
  const sent = ({ requests }) => requests.map(({ headers }) => [headers.cookie, headers.authorization !== undefined]);
  t.same(
    [...sent(first), ...sent(other)],
    [
      ['a=1', true],
      ['a=1', true],
      [undefined, false],
    ],
  );
});

t.test('what a server does wrong is an error that says so', async (t) => {
  const faults = [
    [(_, response) => response.writeHead(404).end(), /answered 404/],
    [(_, response) => response.writeHead(302, { location: '/' }).end(), /redirects more than 10 times/],
    [(_, response) => response.writeHead(302, { location: `file://${SAMPLE}` }).end(), /other than HTTP/],
    [() => {}, /no answer within 0.05 s/, 0.05],
    [(_, response) => response.write('x', () => response.socket.end()), /connection was dropped/],
    [
      (request, response, count) => sendRange(request, response, { cut: 100, etag: `"${count}"` }),
      /changed on the server/,
    ],
    [(_, response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end('not so'), /compression is damaged/],
    [(_, response) => response.writeHead(200, { 'content-encoding': 'lzma' }).end('x'), /sends it as lzma/],
    [
      (request, response, count) =>
        count > 1 ? response.writeHead(416).end() : sendRange(request, response, { cut: 100 }),
      /changed on the server/,
    ],
  ];
  for (const [handle, message, timeout = 15] of faults)
    await t.rejects(digest('httpsrc', { location: (await serve(t, handle)).url, timeout }), message);
});

t.test('a silent server does not hold up a stop', async (t) => {
  for (const answer of [() => {}, (response) => response.writeHead(200).flushHeaders()]) {
    const stopper = new AbortController();
    const { url } = await serve(
      t,
      (_, response) => (answer(response), setImmediate(() => stopper.abort(new Error('enough')))),
    );
    await t.rejects(
      (await runtime.launch(`httpsrc timeout=0 location=${url} ! decodebin ! fakesink`)).run(stopper),
      /enough/,
    );
  }
});

t.test('discovering gives up on a silent server', async (t) => {
  const { url } = await serve(t, () => {});
  await t.rejects(runtime.discover(url, { timeout: SECOND / 20 }), /nothing was found within 0.05 s/);
  await t.rejects(runtime.discover(url, { signal: AbortSignal.timeout(10) }), { name: 'TimeoutError' });
});
