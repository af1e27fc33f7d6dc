import { setImmediate as nextTurn } from 'node:timers/promises';
import { Caps, CaptureTime, MILLISECOND as MS, SECOND } from '@padlink/core';
import { readRtp, readSdp, RtpReceiver, RtpSender, writeRtp, writeSdp } from '@padlink/plugin-sdk/rtp';
import { TestClock } from '@padlink/plugin-sdk/testing';
import fc from 'fast-check';
import t from 'tap';

const RUNS = { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 200) };
const FORMAT = Caps.parse('application/x-rtp, media=video, payload=96, clock-rate=90000, encoding-name=X').first;
const FRAME = 40 * MS;
const EPOCH = 1_800_000_000n * BigInt(SECOND);

class WallClock extends TestClock {
  toWallTime(time) {
    return EPOCH + BigInt(time);
  }
}

/** The packet of a picture. Both counters wrap after a few. */
const packetOf = (n, { ticks = 3600 * n, ssrc = 1 } = {}) =>
  writeRtp({ payloadType: 96, marker: true, sequenceNumber: 65530 + n, timestamp: 2 ** 32 - 9000 + ticks, ssrc }, [
    Buffer.of(n >> 8, n & 255),
  ]);

function rigOf({ format = FORMAT, clock = new WallClock(SECOND), ...options } = {}) {
  const out = [];
  const receiver = new RtpReceiver(clock, {
    latency: () => 200 * MS,
    formatOf: (type) => (type === 96 ? format : undefined),
    deliver: (packet) =>
      out.push(Object.assign(packet, { n: readRtp(packet.data).payload.readUInt16BE(), at: clock.now() })),
    ...options,
  });
  const wait = async (time) => {
    clock.advance(time);
    await nextTurn();
  };
  /** Sends pictures at their pace. */
  const stream = (numbers, make = packetOf, interval = FRAME) => {
    for (const n of numbers) {
      receiver.receive(make(n));
      clock.advance(interval);
    }
  };
  return { clock, receiver, out, wait, stream, numbers: () => out.map(({ n }) => n) };
}

const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);
const stepsOf = (out) => out.slice(1).map(({ pts }, i) => pts - out[i].pts);

t.test(
  'packets that are shuffled and repeated within the latency come out once, in order and evenly timed',
  async (t) => {
    const delays = fc.array(fc.array(fc.nat(150), { minLength: 1, maxLength: 2 }), { minLength: 20, maxLength: 40 });
    const property = fc.property(delays, (all) => {
      const { clock, receiver, out, numbers } = rigOf();
      const arrivals = all.flatMap((copies, n) => copies.map((delay) => ({ n, at: SECOND + n * FRAME + delay * MS })));
      for (const { n, at } of arrivals.toSorted((a, b) => a.at - b.at)) {
        clock.advance(at - clock.now());
        receiver.receive(packetOf(n));
      }
      receiver.drain();
      const { lost, duplicates } = receiver.stats;
      const isEven = stepsOf(out).every((step) => step === FRAME);
      return (
        String(numbers()) === String(range(0, all.length)) &&
        isEven &&
        !lost &&
        duplicates === arrivals.length - all.length
      );
    });
    t.doesNotThrow(() => fc.assert(property, RUNS));
  },
);

t.test('a packet in order goes on at once, and a hole is given up when the next is due', async (t) => {
  const holes = [];
  const { receiver, out, stream, wait, numbers } = rigOf({ lost: (...hole) => holes.push(hole) });
  stream(range(0, 10));
  t.equal(out[9].at, out[9].pts);
  await wait(2 * FRAME);
  receiver.receive(packetOf(12));
  await wait(199 * MS);
  t.equal(numbers().at(-1), 9);
  await wait(MS);
  t.match(out.at(-1), { n: 12, discont: true, pts: out[0].pts + 12 * FRAME });
  receiver.receive(packetOf(10));
  t.same([holes, numbers().at(-1)], [[[2, 4]], 12]);
  t.match(receiver.stats, { packets: 11, lost: 2, late: 1, duplicates: 0 });
});

t.test('the times follow a clock that drifts, without a step', async (t) => {
  for (const drift of [1.0005, 0.9995]) {
    const { out, stream } = rigOf();
    stream(range(0, 15000), packetOf, FRAME * drift);
    t.ok(Math.abs(out.at(-1).pts - out.at(-1).at) < 10 * MS, 'after ten minutes, in which it drifted by 300 ms');
    t.ok(stepsOf(out).every((step) => Math.abs(step - FRAME) <= FRAME / 200 + 1));
  }
});

t.test('a backlog after a stall keeps its times', async (t) => {
  const { clock, out, stream } = rigOf();
  stream(range(0, 100));
  clock.advance(100 * FRAME);
  stream(range(100, 200), packetOf, 0);
  stream(range(200, 300));
  t.ok(stepsOf(out).every((step) => Math.abs(step - FRAME) <= FRAME / 200 + 1));
});

t.test('reordered pictures keep their distances, and are no jump', async (t) => {
  const { out, stream } = rigOf();
  const shown = (n) => (n === 0 ? 0 : n + [-1, 3, 0, -2][n % 4]);
  stream(range(0, 41), (n) => packetOf(n, { ticks: 3600 * shown(n) }));
  t.same(
    out.map(({ pts, discont }) => [(pts - out[0].pts) / FRAME, discont]),
    range(0, 41).map((n) => [shown(n), n === 0]),
  );
});

t.test('times go on when the timestamps jump, the SSRC changes or the sender starts again', async (t) => {
  const changes = {
    ahead: (n) => packetOf(n, { ticks: 3600 * n + 90000 * 1000 }),
    back: (n) => packetOf(n, { ticks: 3600 * n - 90000 }),
    ssrc: (n) => packetOf(n, { ssrc: 2, ticks: 3600 * n + 12345678 }),
    restart: (n) => Object.assign(packetOf(n, { ticks: 3600 * n + 12345678 }), { 2: 0x40, 3: n }),
  };
  for (const [name, changed] of Object.entries(changes)) {
    const { out, stream, numbers } = rigOf();
    stream(range(0, 60), (n) => (n < 30 ? packetOf(n) : changed(n)));
    t.same(numbers(), range(0, 60), name);
    t.ok(stepsOf(out).every((step) => step >= MS && step <= FRAME + 1));
    t.same(
      out.flatMap(({ n, discont }) => (discont ? n : [])),
      [0, 30],
    );
  }
});

t.test('one stray packet does not end a source', async (t) => {
  const { receiver, stream, numbers } = rigOf();
  stream(range(0, 10));
  receiver.receive(packetOf(500, { ssrc: 9 }));
  stream(range(10, 12));
  t.same(numbers(), range(0, 12));
});

function pairOf({ format = FORMAT, ...options }) {
  const rig = rigOf({ format, sendRtcp: (bytes) => sender.receive(bytes), retransmits: () => true, ...options });
  const asked = [];
  const sender = new RtpSender(rig.clock, {
    cname: 'a',
    sendRtcp: (bytes) => rig.receiver.receive(bytes),
    resend: (bytes) => queueMicrotask(() => rig.receiver.receive(bytes)),
    keyframeWanted: () => asked.push(rig.clock.now()),
  });
  return { ...rig, sender, asked };
}

t.test('what is lost is asked for and sent again, as it was or under another payload type', async (t) => {
  for (const format of [FORMAT, FORMAT.with({ 'rtx-payload': 97 })]) {
    const { clock, sender, receiver, wait, numbers } = pairOf({ format });
    for (const n of range(0, 200)) {
      sender.sent(packetOf(n), clock.now(), format);
      if (n < 10 || n % 10 > 1) receiver.receive(packetOf(n));
      await wait(FRAME);
    }
    t.same(numbers(), range(0, 200));
    t.match(
      [receiver.stats, sender.stats],
      [
        { lost: 0, requested: 38 },
        { packets: 200, resent: 38, roundTrip: 0 },
      ],
    );
  }
});

t.test('requests for a keyframe reach the sender, and a goodbye the receiver', async (t) => {
  let ends = 0;
  const { clock, sender, receiver, asked, wait } = pairOf({ ended: () => ends++ });
  sender.sent(packetOf(0), clock.now(), FORMAT);
  receiver.receive(packetOf(0));
  for (const pause of [MS, SECOND, 0]) {
    t.ok(receiver.requestKeyframe());
    await wait(pause);
  }
  sender.stop(true);
  t.same([asked.length, ends], [2, 1]);
});

t.test('sender reports give each packet its capture time, and keep streams in step', async (t) => {
  const clock = new WallClock(SECOND);
  const group = new Set();
  const [quick, slow] = [0, 1].map(() => pairOf({ clock, group }));
  for (const n of range(0, 100)) {
    for (const { sender } of [quick, slow]) sender.sent(packetOf(n), clock.now(), FORMAT);
    quick.receiver.receive(packetOf(n));
    if (n >= 10) slow.receiver.receive(packetOf(n - 10));
    await quick.wait(FRAME);
  }
  t.ok(Math.abs(Number(CaptureTime.get(slow.out[50]) - EPOCH) - (SECOND + 50 * FRAME)) < 20_000);
  t.ok(Math.abs(quick.out[80].pts - slow.out[80].pts) < MS, 'although one takes 400 ms longer');
});

t.test('a reference clock gives the times themselves', async (t) => {
  const format = FORMAT.with({ 'a-ts-refclk': 'ntp=/traceable/', 'a-mediaclk': 'direct=5' });
  const { receiver, out } = rigOf({ format, referenceSync: true });
  // Captured at 0.7 s, and arrived at 1 s.
  const timestamp = Number(BigInt.asUintN(32, (1_800_000_000n + 2_208_988_800n) * 90000n + 63000n + 5n));
  receiver.receive(
    writeRtp({ payloadType: 96, marker: true, sequenceNumber: 0, timestamp, ssrc: 1 }, [Buffer.alloc(2)]),
  );
  receiver.drain();
  t.same([out[0].pts, CaptureTime.get(out[0])], [700 * MS, EPOCH + 700_000_000n]);
});

t.test('stored media is timed by its timestamps alone, and what precedes a seek is dropped', async (t) => {
  const { receiver, out, stream } = rigOf();
  receiver.restart({ sequenceNumber: 65535, timestamp: 9000, time: 60 * SECOND });
  stream(range(3, 8), packetOf, 3 * SECOND);
  t.same(
    out.map(({ n, pts }) => [n, pts]),
    range(5, 8).map((n) => [n, 60 * SECOND + (n - 5) * FRAME]),
  );
});

const SDP = [
  'v=0', 's=Door', 'c=IN IP4 239.1.1.1/16', 'a=control:*', 'm=video 5004 RTP/AVP 96 97', 'a=rtpmap:96 h264/90000',
  'a=fmtp:96 Packetization-Mode=1; sprop-parameter-sets=Z0I=,aM4=;clock-rate=1;', 'a=rtcp-fb:96 nack pli',
  'a=rtpmap:97 rtx/90000', 'a=fmtp:97 apt=96', 'a=framerate:25', 'm=audio 0 RTP/AVP 8 98 99',
  'a=rtpmap:98 MPEG4-GENERIC/48000/2', 'a=fmtp:98 config=1190', 'm=application 0 RTP/AVP 107',
].join('\n'); // prettier-ignore

t.test('a session description gives the caps of each format, and is written as it was read', async (t) => {
  const description = readSdp(SDP);
  const fields = ({ media }) =>
    media.map(({ formats }) => formats.map(({ first }) => Object.fromEntries(first.fields)));
  t.strictSame(fields(description), [
    [
      {
        ...{ media: 'video', payload: 96, 'clock-rate': 90000, 'encoding-name': 'H264', 'packetization-mode': '1' },
        ...{ 'sprop-parameter-sets': 'Z0I=,aM4=', 'a-framerate': '25', 'rtcp-fb-nack-pli': true, 'rtx-payload': 97 },
      },
    ],
    [
      { media: 'audio', payload: 8, 'clock-rate': 8000, 'encoding-name': 'PCMA' },
      {
        media: 'audio',
        payload: 98,
        'clock-rate': 48000,
        'encoding-name': 'MPEG4-GENERIC',
        'encoding-params': '2',
        config: '1190',
      },
    ],
    [],
  ]);
  t.match(description, { name: 'Door', media: [{ port: 5004, address: '239.1.1.1' }] });
  const media = description.media.map((each) => ({ ...each, attributes: new Map() }));
  const again = readSdp(writeSdp({ ...description, name: 'a\r\nm=video 1 RTP/AVP 26', media }));
  t.strictSame(fields(again), fields(description));
  t.throws(() => readSdp('<html>'), /lists no media/);
  t.throws(() => readSdp(SDP.repeat(1000)), /longer than/);
});

t.test('the only format takes the only parameters, although they name another payload type', async (t) => {
  const configsOf = (types) =>
    readSdp(`m=audio 0 RTP/AVP ${types}\na=rtpmap:104 MPEG4-GENERIC/16000\na=fmtp:97 config=1408`).media[0].formats.map(
      ({ first }) => first.get('config'),
    );
  t.strictSame([configsOf('104'), configsOf('104 97')], [['1408'], [undefined]]);
});

t.test('a session description past a limit is refused', async (t) => {
  const media = 'm=audio 0 RTP/AVP 8\n';
  t.equal(readSdp(media.repeat(256)).media.length, 256);
  t.throws(() => readSdp(media.repeat(257)), /more than 256 media/);
  t.throws(() => readSdp(media.padEnd(256 * 1024 + 1)), /longer than 262144 characters/);
});

t.test('damaged RTP, RTCP and SDP are read without a fault', async (t) => {
  const reports = [];
  const { clock, receiver } = rigOf({ sendRtcp: (bytes) => reports.push(bytes), retransmits: () => true });
  const sender = new RtpSender(clock, { cname: 'a', sendRtcp: (bytes) => reports.push(bytes), resend() {} });
  sender.sent(packetOf(0), 0, FORMAT);
  for (const n of [0, 1, 9, 30]) {
    receiver.receive(packetOf(n));
    clock.advance(100 * MS);
  }
  receiver.requestKeyframe();
  sender.stop(true);
  const damaged = (samples) =>
    fc
      .tuple(fc.constantFrom(...samples), fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 6 }), fc.nat(400))
      .map(([sample, changes, length]) => {
        const bytes = Buffer.from(sample);
        for (const [at, value] of changes) bytes[at % bytes.length] = value;
        return bytes.subarray(0, length);
      });
  const packets = fc.array(damaged([...reports, packetOf(31), Buffer.concat([packetOf(32), Buffer.alloc(40, 1)])]));
  const hear = (all) => {
    const delivered = [];
    const rig = rigOf({ deliver: ({ pts }) => delivered.push(pts), sendRtcp() {}, group: new Set() });
    for (const bytes of all) for (const party of [rig.receiver, sender]) party.receive(bytes);
    rig.receiver.drain();
    return delivered.every(Number.isSafeInteger);
  };
  const read = (bytes) => {
    try {
      return readSdp(writeSdp(readSdp(bytes.toString()))).media.length > 0;
    } catch (error) {
      return /lists no media/.test(error.message);
    }
  };
  t.doesNotThrow(() => fc.assert(fc.property(packets, hear), RUNS));
  t.doesNotThrow(() => fc.assert(fc.property(damaged([SDP]), read), RUNS));
});
