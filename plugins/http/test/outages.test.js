import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, createServer as createSocketServer } from 'node:net';
import { Worker } from 'node:worker_threads';
import { gzipSync } from 'node:zlib';
import { createRuntime } from '@padlink/core';
import { HttpClient } from '@padlink/plugin-sdk';
import t from 'tap';
import { sendRange, serve } from '../../../test/support/server.js';
import { fetchAll } from './rig.js';

const file = randomBytes(50000);
const pieces = [randomBytes(8000), randomBytes(8000), randomBytes(8000)];
const drop = (response, bytes) => response.write(bytes, () => response.socket.end());

t.test('a Content-Encoding that is only a label is passed over', async (t) => {
  for (const label of ['aws-chunked', 'UTF-8', 'audio/mpeg', 'identity, aws-chunked', '']) {
    const { url } = await serve(t, (request, response) =>
      sendRange(request, response.setHeader('content-encoding', label), file),
    );
    t.ok((await fetchAll({ location: url }, { seek: 40000 })).bytes.equals(file.subarray(40000)), label);
  }
  const { url } = await serve(t, (_, response) =>
    response.writeHead(200, { 'content-encoding': 'gzip,aws-chunked' }).end(gzipSync(file)),
  );
  t.ok((await fetchAll({ location: url })).bytes.equals(file));
});

t.test('opening is tried again after a reset or a busy answer, but not for ever, nor after a refusal', async (t) => {
  const failing = (fault, times) =>
    serve(t, ({ socket }, response, count) => {
      if (count > times) return response.end(file);
      return fault === 'reset' ? socket.resetAndDestroy() : response.writeHead(fault).end();
    });
  for (const fault of ['reset', 408, 429, 500, 503, 522])
    t.ok((await fetchAll({ location: (await failing(fault, 1)).url })).bytes.equals(file), `${fault}`);
  for (const [status, retries, tries] of [
    [503, 2, 3],
    [503, 0, 1],
    [404, 3, 1],
    [403, 3, 1],
  ]) {
    const { url, requests } = await failing(status, Infinity);
    await t.rejects(fetchAll({ location: url, retries }), { details: { status } });
    t.equal(requests.length, tries);
  }
});

/** A runtime whose client adds options to each request, and calls `asked` before it. */
async function runtimeWith(extra, asked = () => {}) {
  const runtime = await createRuntime();
  class Client extends HttpClient {
    async request(url, options) {
      await asked();
      return super.request(url, { ...options, ...extra });
    }
  }
  runtime.container.registerInstance(HttpClient, new Client());
  return runtime;
}

t.test('a server that is not up yet is waited for, and a name that does not exist is not', async (t) => {
  const server = createServer((_, response) => response.end(file));
  const { port } = await once(server.listen(0, '127.0.0.1'), 'listening').then(() => server.address());
  t.teardown(() => server.close());
  await once(server.close(), 'close');
  let tries = 0;
  const using = await runtimeWith({}, () => ++tries === 2 && once(server.listen(port, '127.0.0.1'), 'listening'));
  t.ok((await fetchAll({ location: `http://127.0.0.1:${port}/` }, { using })).bytes.equals(file));

  let lookups = 0;
  const lookup = (_, __, done) => done(Object.assign(new Error(`no name ${++lookups}`), { code: 'ENOTFOUND' }));
  await t.rejects(fetchAll({ location: 'http://absent.test/' }, { using: await runtimeWith({ lookup }) }), /no name 1/);
});

t.test('Retry-After is obeyed, in seconds or as a date on the clock of the server, up to a limit', async (t) => {
  const date = 'Sun, 06 Nov 1994 08:49:37 GMT';
  const obeys = async (wait) => {
    const times = [];
    const { url } = await serve(t, (_, response) =>
      times.push(Date.now()) > 1 ? response.end(file) : response.writeHead(429, { date, 'retry-after': wait }).end(),
    );
    await fetchAll({ location: url });
    t.ok(times[1] - times[0] > 990, wait);
  };
  await Promise.all(['1', 'Sun, 06 Nov 1994 08:49:38 GMT', 'Sun Nov  6 08:49:38 1994'].map(obeys));
  const { url } = await serve(t, (_, response) => response.writeHead(503, { 'retry-after': 3600 }).end());
  await t.rejects(fetchAll({ location: url }), { message: /3600 s; the limit is 60 s/, details: { retryAfter: 3600 } });
});

t.test('a stop does not wait for the next try', async (t) => {
  const stopper = new AbortController();
  const { url } = await serve(t, ({ socket }, response) => {
    socket.on('close', () => stopper.abort(new Error('enough')));
    response.writeHead(503, { 'retry-after': 60 }).end();
  });
  const began = Date.now();
  await t.rejects(fetchAll({ location: url }, { signal: stopper.signal }), /enough/);
  t.ok(Date.now() - began < 30000);
});

t.test('a live stream goes on after each drop, and says that data is missing', async (t) => {
  for (const headers of [{}, { 'icy-name': 'Radio', 'last-modified': new Date().toUTCString() }]) {
    const { url } = await serve(t, (_, response, count) => {
      if (count === 2) return response.writeHead(headers['icy-name'] ? 404 : 503).end();
      response.writeHead(200, headers);
      return count < 4 ? drop(response, pieces[count >> 1]) : response.end(pieces[2]);
    });
    const { bytes, warnings } = await fetchAll({ location: url });
    t.ok(bytes.equals(Buffer.concat(pieces)));
    t.same(
      warnings.map(({ details }) => details.fact),
      ['data', 'data'],
    );
  }
});

t.test('a station that just closes is asked again, until it has stayed away for the timeout', async (t) => {
  let count = 0;
  const head = Buffer.from('ICY 200 OK\r\nicy-metaint:8000\r\n\r\n');
  // Each connection is made twice, since the first finds that the server does not speak HTTP.
  const answer = (piece) => (piece ? Buffer.concat([head, piece, Buffer.of(0)]) : 'HTTP/1.0 404 Gone\r\n\r\n');
  const handle = (socket) => socket.on('error', () => {}).once('data', () => socket.end(answer(pieces[count++ >> 1])));
  const { url } = await serve(t, handle, { create: createSocketServer });
  const { bytes, warnings } = await fetchAll({ location: url, timeout: 2, retries: 1 });
  t.ok(bytes.equals(Buffer.concat(pieces)));
  t.match(warnings, [{ lost: 'data' }, { lost: 'data' }, { lost: 'data', message: /off the air.*404/ }]);
});

t.test('a station behind a proxy that marks a drop as the end goes on too, and ends quietly', async (t) => {
  const { url } = await serve(t, (_, response, count) => {
    if (count > 2) return response.writeHead(404).end();
    response.writeHead(200, { 'icy-name': 'Radio' }).write(pieces[count - 1], () => response.end());
  });
  const { bytes, warnings } = await fetchAll({ location: url });
  t.same([bytes.equals(Buffer.concat(pieces.slice(0, 2))), warnings.length], [true, 1]);
});

t.test('a file of unknown length ends at its end, and after a drop is resumed with nothing twice', async (t) => {
  const large = randomBytes(2e6);
  for (const cuts of [[], [9000, 100, 15e5]]) {
    const { url, requests } = await serve(t, (_, response, count) =>
      count > cuts.length
        ? response.write(large, () => response.end())
        : drop(response, large.subarray(0, cuts[count - 1])),
    );
    const { bytes, warnings } = await fetchAll({ location: url });
    t.same([bytes.equals(large), warnings, requests.length], [true, [], cuts.length + 1]);
  }
  const closing = (socket) => socket.once('data', () => socket.end('HTTP/1.0 200 OK\r\n\r\nall'));
  const { url, requests } = await serve(t, closing, { create: createSocketServer });
  t.same([`${(await fetchAll({ location: url })).bytes}`, requests.length], ['all', 1]);
});

t.test('a format that cannot survive a gap is not joined, and what broke off counts as lost', async (t) => {
  const { url } = await serve(t, (_, response, count) =>
    drop(response.writeHead(200, { 'content-type': 'audio/wav' }), pieces[count - 1]),
  );
  await t.rejects(fetchAll({ location: url }, { strict: true }), { lost: 'data', message: /cannot go on after a gap/ });
});

/** A server that completes no connection until it is woken: its thread sleeps, and its backlog is full. */
async function sleepingServer(t, host, port = 0) {
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const script = `
    const { parentPort, workerData: { gate, ...address } } = require('node:worker_threads');
    const server = require('node:http').createServer((_, response) => response.end(address.host));
    server.listen({ ...address, backlog: 1 }, () => (parentPort.postMessage(server.address().port), Atomics.wait(gate, 0, 0)));`;
  const worker = new Worker(script, { eval: true, execArgv: [], workerData: { gate, host, port } });
  [port] = await once(worker, 'message');
  const fillers = [0, 1].map(() => connect(port, host).on('error', () => {}));
  await Promise.all(fillers.map((socket) => once(socket, 'connect')));
  t.teardown(() => (fillers.forEach((socket) => socket.destroy()), worker.terminate()));
  return { port, wake: () => (Atomics.store(gate, 0, 1), Atomics.notify(gate, 0)) };
}

t.test('the addresses of a host race', { skip: process.platform !== 'linux' }, async (t) => {
  const hosts = ['127.0.0.1', '127.0.0.2'];
  const lookup = (_, __, done) =>
    done(
      null,
      hosts.map((address) => ({ address, family: 4 })),
    );
  for (const [winner, host] of hosts.entries()) {
    const first = await sleepingServer(t, hosts[0]);
    const { wake } = [first, await sleepingServer(t, hosts[1], first.port)][winner];
    const using = await runtimeWith({ lookup }, () => void setTimeout(wake, winner === 0 ? 600 : 0));
    const { bytes } = await fetchAll({ location: `http://two.test:${first.port}/`, retries: 0 }, { using });
    t.equal(`${bytes}`, host, winner === 0 ? 'a slow first one is waited for' : 'a dead first one is not');
  }
});
