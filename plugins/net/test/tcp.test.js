import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { LOOPBACK, until, warningsOf } from './rig.js';

const runtime = await createRuntime();
const BLOCK = Buffer.alloc(1 << 16, 'padlink');

async function harnessOf(t, line, options) {
  const harness = await Harness.create(line, { runtime, ...options });
  t.teardown(() => harness.dispose());
  return harness;
}

/** A server on loopback, and its first client. */
async function serve(t) {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, 'listening');
  const client = once(server, 'connection').then(([socket]) => socket.on('error', () => {}));
  t.teardown(() => void client.then((socket) => socket.destroy()));
  t.teardown(() => server.close());
  return { port: server.address().port, client };
}

/** A client that a tcpserversink has taken on. */
async function join(t, { element }) {
  const added = new Promise((resolve) => element.on('client-added', resolve));
  const socket = connect(element.currentPort, LOOPBACK).on('error', () => {});
  t.teardown(() => socket.destroy());
  await added;
  return socket;
}

const readAll = async (socket) => Buffer.concat(await socket.toArray());

async function pullAll(harness) {
  const parts = [];
  for (let buffer; (buffer = await harness.pull());) parts.push(buffer.data);
  return Buffer.concat(parts);
}

t.test('tcpclientsink and tcpserversrc carry every byte, on loopback by default', async (t) => {
  const receiver = await harnessOf(t, 'tcpserversrc port=0');
  const sender = await Harness.create(`tcpclientsink port=${receiver.element.currentPort}`, { runtime });
  for (let count = 0; count < 200; count++) await sender.push(BLOCK);
  await sender.end();
  await sender.dispose();
  t.ok((await pullAll(receiver)).equals(Buffer.concat(Array(200).fill(BLOCK))));
  t.equal(receiver.element.host, 'localhost');
});

t.test('tcpclientsrc makes the server wait while downstream blocks', async (t) => {
  const { port, client } = await serve(t);
  const harness = await harnessOf(t, `tcpclientsrc host=${LOOPBACK} port=${port}`);
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  harness.element.srcPads[0].addProbe({ buffer: () => opened });
  const socket = await client;
  socket.end(Buffer.alloc(32 << 20));
  await until(() => harness.element.bytesReceived >= 1 << 20);
  let turns = 0;
  await until(() => turns++ > 200);
  t.ok(harness.element.bytesReceived < 2 << 20);
  open();
  t.equal((await pullAll(harness)).length, 32 << 20);
});

t.test('tcpclientsrc plays what came before a reset, and then fails', async (t) => {
  const { port, client } = await serve(t);
  const pipeline = await runtime.launch(
    `tcpclientsrc host=${LOOPBACK} port=${port} ! fakesink name=out signal-handoffs=true`,
  );
  const seen = [];
  pipeline
    .get('out')
    .on('handoff', ({ data }) => void (seen.push(String(data)), client.then((socket) => socket.resetAndDestroy())));
  void client.then((socket) => socket.write('start'));
  await t.rejects(pipeline.run(), { code: 'read', message: /cannot read from 127.0.0.1:\d+: connection reset/ });
  t.same(seen, ['start']);
});

t.test('tcpclientsink waits for a server that does not read, and stops at once', async (t) => {
  const { port, client } = await serve(t);
  const harness = await Harness.create(`tcpclientsink host=${LOOPBACK} port=${port}`, { runtime });
  await client;
  const pushed = harness.push(Buffer.alloc(64 << 20));
  await harness.dispose();
  t.equal(await pushed, 'flushing');
  t.same(warningsOf(harness), []);
});

t.test('tcpclientsink fails when the server has gone', async (t) => {
  const { port, client } = await serve(t);
  const harness = await harnessOf(t, `tcpclientsink host=${LOOPBACK} port=${port}`);
  (await client).resetAndDestroy();
  await t.rejects(harness.push(Buffer.alloc(64 << 20)), { code: 'write', message: /cannot write to 127.0.0.1/ });
});

t.test('a port that is taken is named', async (t) => {
  const { port } = await serve(t);
  await t.rejects(Harness.create(`tcpserversink port=${port}`, { runtime }), { code: 'busy', message: `:${port}` });
});

const LATE_STARTS = { 'latest-keyframe': 'HhKkkLl', 'next-keyframe': 'HhLl', latest: 'HhkLl' };
for (const [method, expected] of Object.entries(LATE_STARTS)) {
  t.test(`a late client of tcpserversink gets the headers, and then starts at ${method}`, async (t) => {
    const harness = await Harness.create(`tcpserversink port=0 sync-method=${method}`, { runtime });
    const push = async (text) => {
      for (const letter of text)
        await harness.push(
          new MediaBuffer(Buffer.from(letter), { header: /h/i.test(letter), delta: /[jkl]/.test(letter) }),
        );
    };
    const early = readAll(await join(t, harness));
    await push('HhJjKk');
    const late = readAll(await join(t, harness));
    await push('kLl');
    await harness.end();
    await harness.dispose();
    t.equal(String(await early), 'HhJjKkkLl');
    t.equal(String(await late), expected);
  });
}

t.test('tcpserversink drops a client that falls behind, and serves the others all', async (t) => {
  const harness = await harnessOf(t, 'tcpserversink port=0 max-size-bytes=1000000 max-clients=2');
  await join(t, harness);
  let received = 0;
  (await join(t, harness)).on('data', ({ length }) => (received += length));
  await once(connect(harness.element.currentPort, LOOPBACK).resume(), 'close');
  for (let sent = BLOCK.length; harness.element.numHandles === 2; sent += BLOCK.length) {
    await harness.push(BLOCK);
    await until(() => received === sent);
  }
  t.match(warningsOf(harness), [{ code: 'busy' }, { code: 'overrun', message: /1000000 bytes behind/ }]);
  t.equal(harness.element.numHandles, 1);
});

t.test('tcpserversink does not wait for ever to send the end', async (t) => {
  const harness = await harnessOf(t, 'tcpserversink port=0 timeout=1000');
  await join(t, harness);
  await harness.push(Buffer.alloc(64 << 20));
  await harness.end();
  t.match(warningsOf(harness), [{ code: 'overrun', message: /has not read the end/ }]);
});

t.test("a muxer's bytes are sent at the pace of their timestamps", async (t) => {
  const harness = await harnessOf(t, 'tcpserversink port=0');
  await join(t, harness);
  await harness.push(new MediaBuffer(Buffer.from('a'), { pts: 0 }));
  const pushed = harness.push(new MediaBuffer(Buffer.from('b'), { pts: SECOND }));
  let turns = 0;
  await until(() => turns++ > 5);
  t.equal(harness.element.bytesServed, 1);
  harness.clock.advance(SECOND);
  await pushed;
  t.equal(harness.element.bytesServed, 2);
});
