import { setTimeout as pause } from 'node:timers/promises';
import { CaptureTime, createRuntime, MediaBuffer, SECOND, Structure } from '@padlink/core';
import { readRtp, writeRtp } from '@padlink/plugin-sdk/rtp';
import { Harness, TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);
const packetOf = (n, { payloadType = 8, ssrc = 1 } = {}) =>
  writeRtp({ payloadType, marker: false, sequenceNumber: n, timestamp: 160 * n, ssrc }, [Buffer.alloc(160, n)]);
const numberOf = ({ data }) => readRtp(data).sequenceNumber;

t.test('rtpjitterbuffer orders packets from a file by their own times, and tells of a hole', async (t) => {
  const harness = await Harness.create('rtpjitterbuffer do-lost=true latency=100', { input: 'application/x-rtp' });
  t.teardown(() => harness.dispose());
  for (const n of [1, 0, 2, 2, ...range(3, 20), ...range(22, 40), 20]) await harness.push(packetOf(n));
  const packets = await harness.end();
  t.same(packets.map(numberOf), [...range(0, 20), ...range(22, 40)]);
  t.same(packets.at(-1).pts - packets[0].pts, 39 * 20e6);
  t.ok(harness.caps.isSubsetOf('application/x-rtp, encoding-name=PCMA, clock-rate=8000'));
  t.match(String(harness.events.find(({ type }) => type === 'custom').structure), /GstRTPPacketLost.*seqnum=\S*20/);
  t.match(harness.element.stats, { packets: 38, lost: 2, duplicates: 1, late: 1 });
});

t.test('rtpjitterbuffer says what its caps lack, or contradict', async (t) => {
  const harnessOf = async (input) => {
    const harness = await Harness.create('rtpjitterbuffer', { input });
    t.teardown(() => harness.dispose());
    await harness.push(packetOf(0, { payloadType: 97 })).catch(() => {});
    return harness.messages.flatMap(({ error }) => error?.message ?? []);
  };
  t.match(await harnessOf('application/x-rtp'), [/does not know the clock rate/]);
  t.match(await harnessOf('application/x-rtp, payload=96, clock-rate=8000'), [/payload type 97.*say 96/]);
});

async function liveOf(t, line) {
  const clock = new TestClock();
  const pipeline = await (await createRuntime({ clock })).launch(line);
  const [packets, errors] = [[], []];
  pipeline.bus.on('error', ({ error }) => errors.push(error));
  pipeline.get('seen').srcPads[0].addProbe({ buffer: (packet) => void packets.push(packet.keep()) });
  t.teardown(() => pipeline.dispose());
  const until = async (isMet) => {
    while (!isMet() && errors.length === 0) {
      clock.advance(SECOND / 100);
      await pause(1);
    }
    t.same(errors, []);
  };
  return { clock, pipeline, packets, until };
}

const SINK = 'sync=false async=false';

t.test('two rtpbins repair a lossy link, tell capture times, and pass on a request for a keyframe', async (t) => {
  const { pipeline, packets, until } = await liveOf(
    t,
    `rtpbin name=a do-retransmission=true rtpbin name=b do-retransmission=true latency=2000
     audiotestsrc is-live=true samplesperbuffer=160 ! audio/x-raw,rate=8000,channels=1,format=S16BE ! rtpL16pay name=pay
     ! a.send_rtp_sink_0 a.send_rtp_src_0 ! identity name=link ! b.recv_rtp_sink_0
     a.send_rtcp_src_0 ! b.recv_rtcp_sink_0 b.send_rtcp_src_0 ! a.recv_rtcp_sink_0
     b. ! application/x-rtp ! identity name=seen ! fakesink ${SINK}`,
  );
  const dropped = new Set();
  pipeline.get('link').srcPads[0].addProbe({
    buffer: (packet) =>
      packets.length > 0 &&
      numberOf(packet) % 7 === 0 &&
      !dropped.has(numberOf(packet)) &&
      dropped.add(numberOf(packet))
        ? 'drop'
        : undefined,
  });
  let requests = 0;
  pipeline.get('pay').srcPads[0].addProbe({ upstreamEvent: ({ type }) => void (requests += type === 'custom') });
  await pipeline.setState('playing');
  await until(() => packets.length >= 100);
  const [first] = packets.map(numberOf);
  t.same(packets.map(numberOf), range(first, first + packets.length));
  t.ok(dropped.size >= 10 && pipeline.get('a').stats[0].sent.resent >= dropped.size - 1);
  t.equal(pipeline.get('b').stats[0].received[0].lost, 0);
  t.type(CaptureTime.get(packets.at(-1)), 'bigint');
  await pipeline.get('seen').sinkPads[0].pushEvent({ type: 'custom', structure: new Structure('GstForceKeyUnit') });
  await until(() => requests > 0);
});

t.test('a sender that starts again under another SSRC goes on at the same pad', async (t) => {
  const { clock, pipeline, packets, until } = await liveOf(
    t,
    `rtpbin name=b latency=0 appsrc name=in is-live=true caps=application/x-rtp ! b.recv_rtp_sink_0
     b. ! application/x-rtp ! identity name=seen ! fakesink ${SINK}`,
  );
  await pipeline.setState('playing');
  for (const ssrc of [1, 2]) {
    for (const n of range(0, 5)) await pipeline.get('in').push(new MediaBuffer(packetOf(n, { ssrc })));
    await until(() => packets.length === 5 * ssrc);
    clock.advance(SECOND);
  }
  t.same(
    pipeline.get('b').srcPads.map(({ name }) => name),
    ['recv_rtp_src_0_1_8'],
  );
});
