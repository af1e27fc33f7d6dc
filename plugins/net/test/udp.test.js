import { execFileSync } from 'node:child_process';
import { networkInterfaces } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { LOOPBACK, udpPeer, until, warningsOf } from './rig.js';

const runtime = await createRuntime();
const hasIpv6 = Object.values(networkInterfaces()).some((all) => all.some(({ address }) => address === '::1'));

async function harnessOf(t, line, options) {
  const harness = await Harness.create(line, { runtime, ...options });
  t.teardown(() => harness.dispose());
  return harness;
}

/** A playing udpsrc. `send` resolves once the element has seen the datagram, which a second one to the peer proves. */
async function listening(t, properties = '', host = LOOPBACK) {
  const harness = await harnessOf(t, `udpsrc address=${host} port=0 ${properties}`);
  const peer = await udpPeer(t, host);
  const send = async (bytes) => {
    const before = peer.received.length;
    await peer.send(bytes, harness.element.port);
    await peer.send('!', peer.port);
    await until(() => peer.received.length > before);
    await nextTurn();
  };
  const block = () => {
    let open;
    const opened = new Promise((resolve) => (open = resolve));
    harness.element.srcPads[0].addProbe({ buffer: () => opened });
    return open;
  };
  return { harness, peer, send, block };
}

async function pullAll(harness, count) {
  const buffers = [];
  while (buffers.length < count) buffers.push(await harness.pull());
  return buffers;
}

t.test('udpsrc loses nothing that comes while the event loop stands still', async (t) => {
  const { harness } = await listening(t);
  // As much as 4 Mbit/s brings in 200 ms.
  const burst = `const socket = require('node:dgram').createSocket('udp4');
    const send = (n) => n < 76 ? socket.send(Buffer.alloc(1316, n), ${harness.element.port}, '${LOOPBACK}', () => send(n + 1)) : socket.close();
    send(0);`;
  execFileSync(process.execPath, ['-e', burst]);
  t.same(
    (await pullAll(harness, 76)).map(({ data }) => data[0]),
    [...Array(76).keys()],
  );
});

t.test('udpsrc stamps each datagram with its arrival, also while downstream blocks', async (t) => {
  const { harness, send, block } = await listening(t, 'caps=application/x-test');
  await send('a');
  const open = block();
  for (const text of 'bcd') {
    harness.clock.advance(SECOND);
    await send(text);
  }
  harness.clock.advance(SECOND);
  open();
  const buffers = await pullAll(harness, 4);
  t.same(
    buffers.map(({ data, pts, discont }) => `${data} ${pts / SECOND} ${discont}`),
    ['a 0 true', 'b 1 false', 'c 2 false', 'd 3 false'],
  );
  t.equal(String(harness.caps), 'application/x-test');
});

for (const limit of [`max-size-time=${SECOND}`, 'max-size-bytes=2']) {
  t.test(`udpsrc drops the oldest past ${limit}, and says so`, async (t) => {
    const { harness, send, block } = await listening(t, limit);
    const open = block();
    for (const text of 'abcde') {
      await send(text);
      harness.clock.advance(SECOND);
    }
    harness.element.endStream();
    open();
    const buffers = await pullAll(harness, 3);
    t.equal(await harness.pull(), undefined, 'what had arrived went out before the end');
    t.same(
      buffers.map(({ data, discont }) => `${data} ${discont}`),
      ['a true', 'd true', 'e false'],
    );
    t.equal(harness.element.dropped, 2);
    t.match(warningsOf(harness).at(-1), { code: 'overrun', details: { dropped: 2, droppedBytes: 2 } });
  });
}

t.test('udpsrc keeps what comes before it first plays, and not what comes in a pause', async (t) => {
  const pipeline = await runtime.launch(`udpsrc name=in address=${LOOPBACK} port=0 ! appsink name=out sync=false`);
  t.teardown(() => pipeline.dispose());
  const peer = await udpPeer(t);
  const send = async (text) => {
    await peer.send(text, pipeline.get('in').port);
    await nextTurn();
    await nextTurn();
  };
  const pull = async () => String((await pipeline.get('out').pull()).data);
  await pipeline.setState('ready');
  await send('early');
  await pipeline.play();
  t.equal(await pull(), 'early');
  await pipeline.pause();
  await send('missed');
  await pipeline.play();
  await send('later');
  t.equal(await pull(), 'later');
  await pipeline.flush();
  await send('flushed');
  t.equal(await pull(), 'flushed');
});

t.test('udpsrc keeps what comes right after a flush, also in a busy process', async (t) => {
  const pipeline = await runtime.launch(`udpsrc name=in address=${LOOPBACK} port=0 ! appsink name=out sync=false`);
  t.teardown(() => pipeline.dispose());
  const peer = await udpPeer(t);
  await pipeline.play();
  // This uses up the time slice of the source's task, which then lets the socket be read first.
  pipeline.bus.syncHandler = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 25);
  for (let round = 0; round < 3; round++) {
    await pipeline.flush();
    await peer.send('first', pipeline.get('in').port);
    await nextTurn();
    await nextTurn();
    await peer.send('second', pipeline.get('in').port);
    const { data } = await pipeline.get('out').pull();
    if (!t.equal(String(data), 'first')) break;
    await pipeline.get('out').pull();
  }
});

t.test('udpsrc posts a timeout for each silence of that length', async (t) => {
  const { harness, send } = await listening(t, `timeout=${2 * SECOND}`);
  const timeouts = () => harness.messages.filter(({ structure }) => structure?.name === 'GstUDPSrcTimeout').length;
  harness.clock.advance(SECOND);
  await send('a');
  harness.clock.advance(1.5 * SECOND);
  await send('b');
  t.equal(timeouts(), 0);
  harness.clock.advance(2 * SECOND);
  await until(() => timeouts() === 1);
  harness.clock.advance(2 * SECOND);
  await until(() => timeouts() === 2);
});

t.test('udpsrc reports what the system dropped', { skip: process.platform !== 'linux' }, async (t) => {
  const { harness } = await listening(t, 'buffer-size=4096');
  const sender = await harnessOf(t, `udpsink host=${LOOPBACK} bind-address=${LOOPBACK} port=${harness.element.port}`);
  // The sink sends all the pieces of this in one turn of the event loop.
  await sender.push(Buffer.alloc(100 * 1316));
  await sender.end();
  await nextTurn();
  await nextTurn();
  harness.element.endStream();
  let received = 0;
  while (await harness.pull()) received++;
  t.ok(received < 100);
  t.match(warningsOf(harness), [{ code: 'overrun', details: { dropped: 100 - received } }]);
});

t.test('udpsrc says what is wrong with its address', async (t) => {
  const { port } = await udpPeer(t);
  await t.rejects(Harness.create(`udpsrc uri=udp://${LOOPBACK}:${port}`, { runtime }), { code: 'busy' });
  const source = await runtime.makeForUri('udp://@[::1]:1234');
  t.match(source, { address: '::1', port: 1234, uri: 'udp://[::1]:1234' });
  t.throws(() => source.set({ uri: 'udp://host' }), /udp:\/\/HOST:PORT/);
  t.throws(() => source.set({ uri: 'udp://host:1?pkt_size=1316' }), /takes no options/);
  const { harness } = await listening(t, `buffer-size=${2 ** 30}`);
  t.match(warningsOf(harness), [{ code: 'settings', details: { wanted: 2 ** 30 } }]);
});

t.test('udpsink reaches udpsrc over IPv6', { skip: !hasIpv6 }, async (t) => {
  const { harness } = await listening(t, '', '::1');
  const sender = await harnessOf(t, `udpsink bind-address=::1 uri=udp://[::1]:${harness.element.port}`);
  await sender.push(Buffer.from('six'));
  t.equal(String((await harness.pull()).data), 'six');
});

t.test('udpsink cuts MPEG-TS into datagrams, and reports a frame that fits none', async (t) => {
  const { port, received } = await udpPeer(t);
  const line = `udpsink sync=false host=localhost bind-address=${LOOPBACK} port=${port}`;
  const stream = await harnessOf(t, line, { input: 'video/mpegts' });
  await stream.push(Buffer.alloc(16 * 188));
  const frames = await harnessOf(t, line, { input: 'image/jpeg' });
  await frames.push(Buffer.alloc(70_000));
  await frames.push(Buffer.alloc(3000));
  await frames.end();
  await until(() => received.length === 4);
  t.same(
    received.map(({ length }) => length),
    [1316, 1316, 376, 3000],
  );
  t.match(warningsOf(frames), [{ code: 'overrun', message: /payloader/ }]);
});

t.test('multiudpsink follows its clients while it plays, and one that has gone stops no other', async (t) => {
  const first = await udpPeer(t);
  const second = await udpPeer(t);
  // A socket that is connected elsewhere keeps its port, and refuses datagrams as a closed one does.
  const gone = await udpPeer(t);
  await new Promise((connected) => gone.socket.connect(gone.port, LOOPBACK, connected));
  const clients = `${LOOPBACK}:${gone.port},${LOOPBACK}:${first.port}`;
  const harness = await harnessOf(t, `multiudpsink bind-address=${LOOPBACK} clients=${clients}`);
  const push = (text) => harness.push(new MediaBuffer(Buffer.from(text)));
  await push('a');
  await harness.element.add(LOOPBACK, second.port);
  await harness.element.add(LOOPBACK, second.port);
  await push('b');
  await harness.element.remove(LOOPBACK, first.port);
  await push('c');
  await harness.end();
  await until(() => first.received.length + second.received.length >= 4);
  t.same([first.received.join(''), second.received.join('')], ['ab', 'bc']);
  t.same(warningsOf(harness), []);
  t.throws(() => harness.element.set({ clients: 'nowhere' }), /HOST:PORT/);
});
