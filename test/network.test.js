import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { createRuntime, SECOND } from 'padlink';
import { writeRtp } from 'padlink/sdk/rtp';
import { Harness } from 'padlink/sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const LOOPBACK = '127.0.0.1';
const KEY = Buffer.alloc(30, 'padlink');
const PICTURES = 'video/x-raw, format=I420, width=64, height=48, framerate=25/1';

async function collect(line, input) {
  const pipeline = await runtime.launch(`${line} ! fakesink name=out signal-handoffs=true`);
  const buffers = [];
  pipeline.get('out').on('handoff', (buffer) => buffers.push(Buffer.from(buffer.data)));
  if (input) pipeline.get('in').set({ input });
  await pipeline.run();
  return buffers;
}

t.test('an MJPEG camera over HTTP is live, and is decoded as its pictures come', async (t) => {
  const [part] = await collect(`videotestsrc num-buffers=1 ! ${PICTURES} ! jpegenc ! multipartmux`);
  const server = createServer().listen(0, LOOPBACK);
  await once(server, 'listening');
  t.teardown(() => server.close());
  const answered = once(server, 'request').then(([, response]) => {
    response.writeHead(200, { 'content-type': 'multipart/x-mixed-replace; boundary=other' }).write(part);
    return response;
  });
  const uri = `http://${LOOPBACK}:${server.address().port}/`;
  const pipeline = await runtime.launch(`uridecodebin uri=${uri} ! appsink name=out sync=false`);
  t.teardown(() => pipeline.dispose());
  await pipeline.play();
  const first = await pipeline.get('out').pull();
  const sentAt = pipeline.runningTime;
  (await answered).end(part);
  const second = await pipeline.get('out').pull();
  t.ok(pipeline.live);
  t.ok(first.pts <= sentAt && second.pts > first.pts);
  t.equal(await pipeline.get('out').pull(), undefined);
});

for (const muxer of ['mpegtsmux', 'matroskamux', 'mp4mux fragment-duration=200', 'flvmux']) {
  t.test(`a client that joins ${muxer} late decodes exact pictures`, async (t) => {
    const encoded = `videotestsrc num-buffers=100 pattern=ball ! ${PICTURES} ! x264enc key-int-max=20 tune=zerolatency threads=1`;
    const whole = await collect(`${encoded} ! decodebin`);
    const pipeline = await runtime.launch(`${encoded} ! ${muxer} name=mux ! tcpserversink name=out port=0 sync=false`);
    const sink = pipeline.get('out');
    let received;
    pipeline.get('mux').srcPads[0].addProbe({
      buffer({ pts }) {
        if (received || !(pts > 2 * SECOND)) return undefined;
        received = connect(sink.currentPort, LOOPBACK).toArray();
        return new Promise((joined) => sink.on('client-added', () => joined()));
      },
    });
    await pipeline.run();
    const pictures = await collect('appsrc name=in ! decodebin', Buffer.concat(await received));
    t.ok([40, 60].includes(pictures.length), `${pictures.length} pictures`);
    t.ok(Buffer.concat(pictures).equals(Buffer.concat(whole.slice(-pictures.length))));
  });
}

/** A description of sound on a port that was free a moment ago, with a socket to send from. */
async function session(t, lines = '') {
  const [socket, spare] = await Promise.all(
    [0, 1].map(async () => {
      const made = createSocket('udp4').bind(0, LOOPBACK);
      await once(made, 'listening');
      return made;
    }),
  );
  t.teardown(() => socket.close());
  const { port } = spare.address();
  const text = `v=0\nc=IN IP4 ${LOOPBACK}\nm=audio ${port} RTP/AVP 8\na=rtcp-mux\n${lines}`;
  const send = (bytes) => new Promise((sent) => socket.send(bytes, port, LOOPBACK, sent));
  return { text, send, release: () => spare.close() };
}

const sound = (count) =>
  writeRtp({ payloadType: 8, marker: false, sequenceNumber: count, timestamp: 160 * count, ssrc: 7 }, [
    Buffer.alloc(160, count),
  ]);
const GOODBYE = Buffer.from('80c900010000000781cb000100000007', 'hex');

async function protect(packets) {
  const harness = await Harness.create('identity ! srtpenc name=enc ! identity', {
    runtime,
    input: 'application/x-rtp',
    properties: { 'enc::key': KEY },
  });
  for (const packet of packets) await harness.push(packet);
  const sealed = (await harness.end()).map(({ data }) => data);
  await harness.dispose();
  return sealed;
}

for (const isSecure of [false, true]) {
  t.test(`an SDP file is autoplugged, plays, and ends at a goodbye${isSecure ? ', with SRTP' : ''}`, async (t) => {
    const crypto = `a=crypto:1 UNKNOWN inline:x\na=crypto:2 AES_CM_128_HMAC_SHA1_80 inline:${KEY.toString('base64')}|2^31\n`;
    const { text, send, release } = await session(t, isSecure ? crypto : '');
    const plain = [sound(0), sound(1), sound(2), GOODBYE];
    const packets = isSecure ? await protect(plain) : plain;
    const pipeline = await runtime.launch('appsrc name=in ! parsebin ! fakesink name=out signal-handoffs=true');
    const heard = [];
    pipeline.get('in').set({ input: Buffer.from(text) });
    pipeline.get('out').on('handoff', ({ data }) => heard.push(data[0]));
    pipeline.on('deep-element-added', (added) => {
      if (added.factoryName === 'sdpdemux') added.set({ timeout: 0 });
      if (added.factoryName === 'udpsrc') release();
    });
    pipeline.bus.on('state-changed', async ({ source, to }) => {
      if (source.factoryName === 'udpsrc' && to === 'playing') for (const packet of packets) await send(packet);
    });
    await pipeline.run();
    t.same(heard, [0, 1, 2]);
  });
}

t.test('an SDP file begins to listen when it is discovered, and when it follows another file', async (t) => {
  const { text, send, release } = await session(t);
  const uri = pathToFileURL(join(t.testdir({ 'in.sdp': text }), 'in.sdp')).href;
  const tone = pathToFileURL(join(t.testdirName, 'tone.wav'));
  await (
    await runtime.launch(`audiotestsrc num-buffers=2 ! wavenc ! filesink location="${fileURLToPath(tone)}"`)
  ).run();
  let count = 0;
  // Packets are sent only while the port is a udpsrc's.
  const made = t.capture(runtime, 'make', runtime.make);
  const sending = setInterval(async () => {
    const sources = made.calls.filter(({ args }) => args[0] === 'udpsrc').map(({ returned }) => returned);
    if ((await Promise.all(sources)).some(({ state }) => state === 'playing')) await send(sound(count++));
  }, 20);
  t.teardown(() => clearInterval(sending));
  release();
  t.match((await runtime.discover(uri, { timeout: 600 * SECOND })).streams, [{ type: 'audio' }]);

  const audioSink = await runtime.make('fakesink', { signalHandoffs: true });
  const player = await runtime.make('playbin', { uri: tone.href, audioSink });
  t.teardown(() => player.dispose());
  const stopOffering = player.on('about-to-finish', () => (stopOffering(), player.set({ uri })));
  const heard = new Promise((resolve) => audioSink.on('handoff', () => player.live && resolve()));
  await player.play();
  await t.resolves(heard);
});

t.test('sdpdemux says what it cannot receive, and when nothing arrives', async (t) => {
  const play = async (text) => {
    const pipeline = await runtime.launch('appsrc name=in ! application/sdp ! sdpdemux timeout=1000 ! fakesink');
    pipeline.get('in').set({ input: Buffer.from(text) });
    await pipeline.run();
  };
  const { text, release } = await session(t);
  release();
  await t.rejects(play(text), /nothing arrived of the audio on UDP port \d+ in 0.001 s/);
  await t.rejects(play(text.replace('AVP', 'SAVP')), /no a=crypto gives its key/);
  await t.rejects(play(text.replace('AVP 8', 'AVP 96')), /no a=rtpmap/);
  await t.rejects(play('v=0\nm=audio 0 RTP/AVP 8\na=control:track1\n'), /rtsp:\/\/ address/);
  const crypto = `${text}a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:`;
  await t.rejects(play(`${crypto}c2VjcmV0`), /its SRTP key is not of 30 bytes$/);
  await t.rejects(play(`${crypto}${KEY.toString('base64')}|2^20|1:4`), /\(MKI\)$/);
});
