import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRuntime } from '@padlink/core';

export { until } from '../../../test/support/until.js';

export const LOCAL = 'bind-address=127.0.0.1';
export const PICTURES = 'videotestsrc is-live=true ! video/x-raw,width=64,height=48,framerate=50/1';
export const SOUND = 'audiotestsrc is-live=true';
/** It makes one keyframe, unless it is asked for another. */
export const H264 = 'x264enc tune=zerolatency key-int-max=100000 threads=1';
export const runtime = await createRuntime();

/** Starts a line. `warnings` and `errors` have what it posts, and `seen` what leaves each identity, by its name. */
export async function start(t, line, own = runtime) {
  const pipeline = await own.launch(line);
  const rig = { pipeline, warnings: [], errors: [], seen: {}, get: (name) => pipeline.get(name) };
  for (const { name, srcPads } of pipeline.children.filter(({ factoryName }) => factoryName === 'identity')) {
    rig.seen[name] = [];
    srcPads[0].addProbe({
      buffer: ({ pts, delta, discont, data }) =>
        void rig.seen[name].push({ pts, delta, discont, data: Buffer.from(data) }),
    });
  }
  pipeline.bus.on('warning', ({ error }) => rig.warnings.push(error));
  pipeline.bus.on('error', ({ error }) => rig.errors.push(error));
  pipeline.bus.on('eos', () => (rig.hasEnded = true));
  t.teardown(() => pipeline.dispose());
  await pipeline.setState('playing');
  return rig;
}

/** Has one webrtcbin offer, and another answer. The SDP can be changed on its way. */
export async function connect(offerer, answerer, { offer = (sdp) => sdp, answer = (sdp) => sdp } = {}) {
  const answered = await answerer.answer(offer(await offerer.offer()));
  offerer.accept(await answer(answered));
  return answered;
}

export const withoutCandidates = (sdp) => sdp.replace(/a=candidate.*\r\n/g, '');

export async function udpSocket(t) {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  t.teardown(() => socket.close());
  return socket;
}

/** What `connect` needs to lead all packets through a relay, which asks `drops` about each. */
export async function relayed(t, drops) {
  const socket = await udpSocket(t);
  let answerer, offerer;
  socket.on('message', (packet, { port }) => {
    if (port !== answerer) offerer = port;
    if (!drops(packet)) socket.send(packet, port === answerer ? offerer : answerer, '127.0.0.1');
  });
  const answer = (sdp) =>
    sdp.replace(/(\d+) typ host/, (_, port) => ((answerer = Number(port)), `${socket.address().port} typ host`));
  return { offer: withoutCandidates, answer };
}

/** Serves HTTP until the test ends, and gives its origin. */
export async function listen(t, handle, server = createServer()) {
  await once(server.on('request', handle).listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
