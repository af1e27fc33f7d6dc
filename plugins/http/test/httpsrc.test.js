import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRuntime, SECOND } from '@padlink/core';
import t from 'tap';
import { SAMPLE } from '../../../test/support/command.js';

const runtime = await createRuntime();
const file = readFileSync(SAMPLE);

/** Serves on loopback until the test ends, and notes the requests. */
async function serve(t, handle) {
  const requests = [];
  const server = createServer((request, response) => handle(request, response, requests.push(request)));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  t.teardown(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}/`, requests };
}

/** Answers a range request with at most `most` bytes, and drops the connection after `cut` of them. */
function sendRange(request, response, { most = Infinity, cut, etag = '"1"', bytes = file } = {}) {
  const from = Number(/\d+/.exec(request.headers.range)[0]);
  const body = bytes.subarray(from, from + most);
  response.writeHead(206, {
    etag,
    'content-length': body.length,
    'content-range': `bytes ${from}-${from + body.length - 1}/${bytes.length}`,
  });
  if (cut < body.length) response.write(body.subarray(0, cut), () => response.socket.end());
  else response.end(body);
}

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
    [(_, response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end('x'), /sends it as gzip/],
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
