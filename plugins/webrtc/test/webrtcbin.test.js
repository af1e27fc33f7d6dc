import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { createRuntime, MILLISECOND, SECOND } from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import {
  connect,
  H264,
  LOCAL,
  PICTURES,
  relayed,
  runtime,
  SOUND,
  start,
  udpSocket,
  until,
  withoutCandidates,
} from './rig.js';

const SENDER = `webrtcbin name=rtc ${LOCAL}`;
const RECEIVER = `webrtcbin name=rtc ${LOCAL} latency=50`;
const FRAMES = 'rtph264depay ! identity name=got ! fakesink sync=false';
const isVideo = (packet) => packet[0] >> 6 === 2 && (packet[1] & 0x7f) >= 96 && (packet[1] & 0x7f) < 110;
const keyframesOf = (frames) => frames.filter(({ delta }) => !delta).length;

t.test('raw media arrives, and the receiver ends when the sender stops', async (t) => {
  const sender = await start(t, `${SENDER} ${PICTURES} ! rtc. ${SOUND} ! rtc.`);
  const receiver = await start(
    t,
    `${RECEIVER} rtc. ! application/x-rtp,media=video ! decodebin ! identity name=video ! fakesink
     rtc. ! application/x-rtp,media=audio ! decodebin ! identity name=audio ! fakesink`,
  );
  const [states, signals] = [[], []];
  receiver.get('rtc').on('notify', (name, state) => name === 'connection-state' && states.push(state));
  for (const name of ['pad-added', 'no-more-pads']) receiver.get('rtc').on(name, () => signals.push(name));
  await connect(receiver.get('rtc'), sender.get('rtc'), { offer: withoutCandidates });
  await until(() => receiver.seen.video.length > 3 && receiver.seen.audio.length > 3);
  t.equal(receiver.seen.video[0].data.length, 64 * 48 * 1.5);
  t.same(signals, ['pad-added', 'pad-added', 'no-more-pads']);
  t.match(sender.get('rtc').stats.sent, [{ codec: 'H264' }, { codec: 'OPUS' }]);
  await sender.pipeline.dispose();
  await until(() => receiver.hasEnded);
  t.same(states, ['connecting', 'connected', 'closed']);
  t.same([...sender.errors, ...receiver.errors], []);
});

t.test('a late peer gets the pictures since the keyframe as they are, close together', async (t) => {
  const sender = await start(t, `${PICTURES} ! ${H264} aud=false ! identity name=made ! ${SENDER} sync=false`);
  const receiver = await start(t, `${RECEIVER} ! ${FRAMES}`);
  await until(() => sender.seen.made.length > 12);
  await connect(sender.get('rtc'), receiver.get('rtc'));
  await until(() => receiver.seen.got.length > 15);
  const tails = (frames) => frames.slice(0, 15).map(({ data }) => data.toString('hex', data.length - 6));
  t.same(tails(receiver.seen.got), tails(sender.seen.made));
  t.equal(Math.round((receiver.seen.got[9].pts - receiver.seen.got[0].pts) / MILLISECOND), 9);
  t.equal(keyframesOf(sender.seen.made), 1);
});

t.test('lost packets are sent again', async (t) => {
  let count = 0;
  const sender = await start(t, `${PICTURES} ! ${H264} ! ${SENDER}`);
  const receiver = await start(t, `webrtcbin name=rtc ${LOCAL} latency=30000 ! ${FRAMES}`);
  const relay = await relayed(t, (packet) => isVideo(packet) && ++count > 5 && count % 4 === 0);
  await connect(receiver.get('rtc'), sender.get('rtc'), relay);
  await until(() => sender.get('rtc').stats.sent[0].resent > 5 && receiver.seen.got.length > 25);
  t.match(receiver.get('rtc').stats.received, [{ kind: 'video', lost: 0 }]);
  t.equal(keyframesOf(receiver.seen.got), 1);
});

t.test('a packet that stays lost brings a keyframe', async (t) => {
  let victim;
  const sender = await start(t, `${PICTURES} ! ${H264} ! ${SENDER}`);
  const receiver = await start(t, `${RECEIVER} ! ${FRAMES}`);
  const drops = (packet) =>
    isVideo(packet) && receiver.seen.got.length > 2 && (victim ??= packet.readUInt16BE(2)) === packet.readUInt16BE(2);
  await connect(receiver.get('rtc'), sender.get('rtc'), await relayed(t, drops));
  await until(() => keyframesOf(receiver.seen.got) > 1);
  t.ok(receiver.get('rtc').stats.received[0].lost > 0);
});

t.test('a stream that the peer does not take is encoded anew, with no wait for its next keyframe', async (t) => {
  const sender = await start(t, `${PICTURES} ! ${H264} ! identity name=made ! ${SENDER}`);
  const receiver = await start(t, `${RECEIVER} ! rtpvp8depay ! identity name=got ! fakesink sync=false`);
  sender.get('made').srcPads[0].addProbe({ upstreamEvent: ({ type }) => (type === 'custom' ? 'drop' : undefined) });
  await until(() => sender.seen.made.length > 3);
  await connect(receiver.get('rtc'), sender.get('rtc'), { offer: (sdp) => sdp.replaceAll('mode=1', 'mode=0') });
  await until(() => receiver.seen.got.length > 5);
  t.same([receiver.seen.got[0].delta, sender.warnings, sender.errors], [false, [], []]);
});

t.test('RTP is packed anew for the path, under the format of its profile', async (t) => {
  const noise = PICTURES.replace('true', 'true pattern=snow');
  const sender = await start(t, `${noise} ! ${H264} ! video/x-h264,profile=high ! rtph264pay mtu=9000 ! ${SENDER}`);
  const receiver = await start(t, `${RECEIVER} ! identity name=got ! fakesink sync=false`);
  t.match(await connect(receiver.get('rtc'), sender.get('rtc')), /profile-level-id=64001f/);
  await until(() => receiver.seen.got.length > 20);
  t.ok(receiver.seen.got.every(({ data }) => data.length <= 1200));
});

t.test('long frames of G.711 go in packets of 20 ms', async (t) => {
  const sender = await start(
    t,
    `${SOUND} samplesperbuffer=1024 ! audio/x-raw,rate=8000,channels=1 ! alawenc ! ${SENDER}`,
  );
  const receiver = await start(t, `${RECEIVER} ! identity name=got ! fakesink sync=false`);
  await connect(sender.get('rtc'), receiver.get('rtc'));
  await until(() => receiver.seen.got.length > 7);
  t.equal(Math.max(...receiver.seen.got.map(({ data }) => data.length)), 12 + 160);
});

t.test('an answerer reaches an offerer that has none of its candidates', async (t) => {
  const ends = [await start(t, `${SOUND} ! ${SENDER}`), await start(t, `${RECEIVER} ! fakesink`)];
  await connect(ends[0].get('rtc'), ends[1].get('rtc'), { answer: withoutCandidates });
  await until(() => ends[1].get('rtc').srcPads.length > 0);
  t.equal(ends[0].get('rtc').connectionState, 'connected');
});

t.test('an offerer that can take only one role of DTLS gets it', async (t) => {
  for (const role of ['active', 'passive']) {
    const ends = [await start(t, `${SOUND} ! ${SENDER}`), await start(t, `${RECEIVER} ! fakesink`)];
    const answer = await connect(ends[0].get('rtc'), ends[1].get('rtc'), {
      offer: (sdp) => sdp.replace('actpass', role),
    });
    await until(() => ends[1].get('rtc').srcPads.length > 0);
    t.notMatch(answer, `setup:${role}`);
  }
});

t.test('two ends send to each other, with candidates that come before their descriptions', async (t) => {
  const line = `${SOUND} ! ${SENDER} direction=sendrecv ! rtpopusdepay ! identity name=got ! fakesink`;
  const ends = [await start(t, line), await start(t, line)];
  const trickled = (end) => (sdp) => {
    end.get('rtc').addIceCandidate({ candidate: /candidate:.*/.exec(sdp)[0] });
    end.get('rtc').addIceCandidate('candidate:1 1 udp 1 0b1e5c9a.local 9 typ host');
    end.get('rtc').addIceCandidate(null);
    return withoutCandidates(sdp);
  };
  await connect(ends[0].get('rtc'), ends[1].get('rtc'), { offer: trickled(ends[1]), answer: trickled(ends[0]) });
  await until(() => ends.every(({ seen }) => seen.got.length > 3));
  t.throws(() => ends[0].get('rtc').addIceCandidate('nonsense'), { code: 'syntax' });
});

t.test('B-frames get one warning that says what to do', async (t) => {
  const sender = await start(t, `videotestsrc num-buffers=30 ! x264enc bframes=2 b-adapt=false ! ${SENDER} sync=false`);
  await until(() => sender.hasEnded);
  t.equal(sender.warnings.length, 1);
  t.match(sender.warnings[0].message, /B-frames.*bframes=0/);
});

t.test('a bad offer is refused with its cause, and the next is answered', async (t) => {
  const rtc = (await start(t, `${PICTURES} ! ${SENDER}`)).get('rtc');
  const offer = await (await start(t, RECEIVER)).get('rtc').offer();
  for (const [bad, code, message] of [
    ['{"type":"offer"}', 'syntax', /no SDP/],
    ['v=0\r\n', 'syntax', /no media/],
    [offer.replace(/a=fingerprint.*/g, ''), 'syntax', /no a=fingerprint/],
    [offer.replace(/a=ice-pwd.*/g, 'a=ice-pwd:'), 'syntax', /no valid a=ice-pwd/],
    [offer.replace('typ host', '\x1b[2J'), 'syntax', /\\x1b.*no ICE candidate/],
    [offer.replace('mid:1', 'mid:0'), 'syntax', /same a=mid/],
    [offer.replace(/a=group.*/, ''), 'negotiation', /BUNDLE/],
    [offer.replaceAll('UDP/TLS/RTP/SAVPF', 'RTP/AVP'), 'negotiation', /not WebRTC/],
    [offer.replace(/H264|VP8/g, 'JPEG'), 'negotiation', /no video codec in common.*JPEG.*H264, VP8/],
    [offer.replaceAll('recvonly', 'sendonly'), 'negotiation', /must receive video/],
  ])
    await t.rejects(rtc.answer(bad), { code, message });
  t.match(await rtc.answer(offer.replaceAll('actpass', 'active')), /a=setup:passive/);
  await t.rejects(rtc.answer(offer), { message: /only once/ });
});

t.test('an answer that waits for its input is called off by a stop', async (t) => {
  const { pipeline, get } = await start(t, `appsrc is-live=true ! ${SENDER}`);
  const refused = t.rejects(get('rtc').answer('v=0'), { message: /stopped/ });
  await pipeline.setState('null');
  await refused;
  await t.rejects(get('rtc').offer(), { message: /start the pipeline/ });
});

t.test('a listener that throws does not end the process', async (t) => {
  const ends = [await start(t, `${SOUND} ! ${SENDER}`), await start(t, `${RECEIVER} ! fakesink`)];
  ends[0].get('rtc').on('notify', (_, state) => {
    if (state === 'connected') throw new Error('a slip');
  });
  await connect(ends[0].get('rtc'), ends[1].get('rtc'));
  await until(() => ends[0].errors.length > 0);
  t.match(ends[0].errors[0].message, /a slip/);
});

t.test('a peer that never comes has failed after a while, and one that goes silent is disconnected', async (t) => {
  const clock = new TestClock();
  const stepped = await createRuntime({ clock });
  const reach = async ({ get }, state) => until(() => (clock.advance(SECOND), get('rtc').connectionState === state));
  let isCut = false;
  const sender = await start(t, `${PICTURES} ! ${SENDER}`);
  const receiver = await start(t, `${RECEIVER} ! fakesink`, stepped);
  await connect(receiver.get('rtc'), sender.get('rtc'), await relayed(t, () => isCut));
  await until(() => receiver.get('rtc').srcPads.length > 0);
  isCut = true;
  await reach(receiver, 'disconnected');
  isCut = false;
  await until(() => receiver.get('rtc').connectionState === 'connected');
  const lonely = await start(t, `${RECEIVER} ! fakesink`, stepped);
  await lonely.get('rtc').answer(withoutCandidates(await (await start(t, `${SOUND} ! ${SENDER}`)).get('rtc').offer()));
  await reach(lonely, 'failed');
  await until(() => lonely.hasEnded);
  t.same([...receiver.errors, ...lonely.errors], []);
});

t.test('connections share a range of one port, which is announced at the public address too', async (t) => {
  const holder = await udpSocket({ teardown() {} });
  const { port } = holder.address();
  const line = `${SOUND} ! ${SENDER} port-range=${port}-${port} public-address=127.0.0.2`;
  const senders = [await start(t, line), await start(t, line)];
  await t.rejects(senders[0].get('rtc').offer(), { code: 'busy', message: `no UDP port from ${port}` });
  await once(holder.close(), 'close');
  for (const sender of senders) {
    const receiver = await start(t, `${RECEIVER} ! identity name=got ! fakesink`);
    const answer = await connect(receiver.get('rtc'), sender.get('rtc'));
    t.same(answer.match(/\S+ \d+(?= typ)/g), [`127.0.0.1 ${port}`, `127.0.0.2 ${port}`]);
    await until(() => receiver.seen.got.length > 2);
  }
});

t.test('a STUN server that is named is asked, and what it says is announced', async (t) => {
  const stun = await udpSocket(t);
  stun.on('message', (request, { port }) => {
    // A binding response with a MAPPED-ADDRESS of 127.0.0.3:4660.
    const parts = [
      Buffer.of(1, 1, 0, 12),
      request.subarray(4, 20),
      Buffer.of(0, 1, 0, 8, 0, 1, 0x12, 0x34, 127, 0, 0, 3),
    ];
    stun.send(Buffer.concat(parts), port, '127.0.0.1');
  });
  const { get } = await start(t, `${RECEIVER} stun-server=stun://127.0.0.1:${stun.address().port}`);
  t.match(await get('rtc').offer(), /127.0.0.3 4660 typ srflx/);
});

t.test('settings that cannot work are refused, without their passwords', async (t) => {
  for (const [setting, message] of [
    ['turn-server=turns://me:hunter2@127.0.0.1', /TLS is not supported/],
    ['turn-server=turn://me:hunter2%@127.0.0.1', /percent-encoded/],
    ['turn-server=turn://me:hunter2@127.0.0.1 port-range=5000', /shared port/],
    ['stun-server=127.0.0.1', /stun:\/\/host/],
    ['port-range=9-8', /lowest and the highest/],
    ['bind-address=here', /IP address/],
  ]) {
    const error = await runtime.launch(`webrtcbin ${setting}`).catch((error) => error);
    t.match(error.message, message);
    t.notMatch(error.message, 'hunter2');
  }
});

t.test('a process ends by itself, after one runtime has followed another', async (t) => {
  const script = `import { createRuntime } from '@padlink/core';
    for (const round of [1, 2]) {
      const runtime = await createRuntime();
      const ends = [await runtime.launch('${SOUND} ! ${SENDER}'), await runtime.launch('${RECEIVER} ! appsink name=out')];
      for (const end of ends) await end.setState('playing');
      ends[0].get('rtc').accept(await ends[1].get('rtc').answer(await ends[0].get('rtc').offer()));
      await ends[1].get('out').pull();
      for (const end of ends) await end.dispose();
      console.log(round);
    }`;
  const args = ['--input-type=module', '-e', script];
  t.same(await promisify(execFile)(process.execPath, args, { cwd: import.meta.dirname }), {
    stdout: '1\n2\n',
    stderr: '',
  });
});
