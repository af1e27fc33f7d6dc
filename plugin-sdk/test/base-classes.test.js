import {
  AudioFilter,
  AudioInfo,
  Adapter,
  Decoder,
  element,
  FLOAT_AUDIO,
  MediaBuffer,
  MediaError,
  MILLISECOND,
  SECOND,
  Segment,
  VideoInfo,
} from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import fc from 'fast-check';
import t from 'tap';
import { bareRuntime } from '../../test/support/elements.js';

const runtime = await bareRuntime();
const declare = (options, type) =>
  element({ name: 'subject', klass: 'Generic', description: 'Under test', ...options })(type);

async function harness(t, subject, options) {
  const made = await Harness.create(subject, { runtime, ...options });
  t.teardown(() => made.dispose());
  return made;
}

t.test('an adapter gives back the same bytes, however they are cut', async (t) => {
  const sameBytes = (pieces, sizes) => {
    const adapter = new Adapter();
    for (const piece of pieces) adapter.push(Buffer.from(piece));
    return (
      Buffer.concat([...sizes, Infinity].map((size) => adapter.take(size))).equals(Buffer.concat(pieces)) &&
      adapter.size === 0
    );
  };
  t.doesNotThrow(() => fc.assert(fc.property(fc.array(fc.uint8Array()), fc.array(fc.nat(20)), sameBytes), { seed: 3 }));
});

t.test("frames of odd sizes have GStreamer's layout", async (t) => {
  const sizes = { I420: 72, NV12: 72, Y42B: 80, Y444: 120, YUY2: 60, RGB: 80, RGBA: 100, GRAY8: 40, I420_10LE: 120 };
  for (const [format, size] of Object.entries(sizes))
    t.equal(new VideoInfo({ format, width: 5, height: 5 }).size, size, format);
});

t.test('an audio filter gets aligned samples of its own', async (t) => {
  const Double = declare(
    { caps: FLOAT_AUDIO },
    class extends AudioFilter {
      process(samples) {
        samples.forEach((sample, index) => (samples[index] = 2 * sample));
      }
    },
  );
  const filter = await harness(t, Double, {
    input: new AudioInfo({ format: 'F32LE', rate: 8000, channels: 1 }).toCaps(),
  });
  const shared = new MediaBuffer(Float32Array.of(0.25));
  await filter.push(shared.share());
  await filter.push(new MediaBuffer(Buffer.from([0, ...shared.data]).subarray(1), { pts: 9 }));
  t.same(
    filter.buffers.map(({ data, pts }) => [data.readFloatLE(), pts]),
    [
      [0.5, undefined],
      [0.5, 9],
    ],
  );
  t.equal(shared.data.readFloatLE(), 0.25);
});

/** Makes ten samples at 1000 Hz of each packet, or with `video` one picture. A packet of 255 is damaged. */
function decoder(video) {
  const info = video
    ? new VideoInfo({ format: 'GRAY8', width: 4, height: 1 })
    : new AudioInfo({ format: 'U8', rate: 1000, channels: 1 });
  return declare(
    { caps: 'ANY' },
    class extends Decoder {
      configure() {
        this.setOutputCaps(info.toCaps());
      }
      decode(packet) {
        if (packet.data[0] === 255) throw new MediaError('decode', 'a bad packet');
        this.output(new MediaBuffer(Buffer.alloc(video ? 4 : 10, packet.data[0]), packet));
      }
    },
  );
}

const packet = (value, time) => new MediaBuffer(Buffer.of(value), { pts: time && time * MILLISECOND });

t.test('a decoder smooths and completes audio timestamps, and clips to the segment', async (t) => {
  const subject = await harness(t, decoder(false), { input: 'a/b' });
  await subject.pushEvent({
    type: 'segment',
    segment: new Segment({ start: 4 * MILLISECOND, stop: 103 * MILLISECOND }),
  });
  const flows = [];
  for (const time of [0, 11, undefined, 100, 110]) flows.push(await subject.push(packet(1, time)));
  const got = subject.buffers.map(({ pts, size, discont }) => [pts / MILLISECOND, size, discont]);
  t.same(got, [
    [4, 6, true],
    [10, 10, false],
    [20, 10, false],
    [100, 3, true],
  ]);
  t.equal(flows.at(-1), 'eos');
});

t.test('a decoder rides out damage with one warning, but not a stream that is nothing else', async (t) => {
  const patchy = await harness(t, decoder(false), { input: 'a/b' });
  for (const value of [1, 255, 255, 2]) await patchy.push(packet(value));
  t.same([(await patchy.end()).length, patchy.messages.filter(({ type }) => type === 'warning').length], [2, 1]);
  const ruined = await harness(t, decoder(false), { input: 'a/b' });
  await ruined.push(packet(255));
  await t.rejects(ruined.end(), /a bad packet/);
});

t.test('in reverse, a decoder does not mix the packets of one stream into a chunk of the next', async (t) => {
  const subject = await harness(t, decoder(true), { input: 'a/b' });
  const segment = new Segment({ rate: -1, stop: SECOND });
  await subject.pushEvent({ type: 'segment', segment });
  await subject.push(packet(1, 100));
  await subject.pushEvent({ type: 'stream-start', stream: { id: 'other', type: 'video' } });
  await subject.pushEvent({ type: 'segment', segment });
  for (const value of [2, 3]) await subject.push(packet(value, 100 * value));
  await subject.pushEvent({ type: 'reverse-chunk', start: 0, stop: SECOND });
  t.same(
    subject.buffers.map(({ data }) => data[0]),
    [3, 2],
  );
});

t.test('a decoder drops the pictures that would be late', async (t) => {
  const subject = await harness(t, decoder(true), { input: 'a/b' });
  await subject.sendUpstream({ type: 'qos', runningTime: 0, lateness: SECOND / 10 });
  for (const time of [100, 150, 250]) await subject.push(packet(time, time));
  t.same(
    subject.buffers.map(({ data }) => data[0]),
    [250],
  );
  t.match(
    subject.messages.findLast(({ type }) => type === 'qos'),
    { dropped: 2 },
  );
});

t.test('a sink drops what is too late, and tells upstream', async (t) => {
  const subject = await harness(t, 'collect max-lateness=0 qos=true', { input: 'a/b' });
  await subject.push(packet(1, 0));
  subject.clock.advance(500 * MILLISECOND);
  for (const [value, time] of [
    [2, 100],
    [3, 500],
  ])
    await subject.push(packet(value, time));
  t.same(subject.element.seen, [1, 3]);
  t.same(
    subject.upstreamEvents.filter(({ type }) => type === 'qos').map(({ lateness }) => lateness / MILLISECOND),
    [0, 400, 0],
  );
});

t.test('a new stream-start revives a sink after EOS', async (t) => {
  const subject = await harness(t, 'collect sync=false', { input: 'a/b' });
  await subject.end();
  t.equal(await subject.push(packet(1)), 'eos');
  await subject.pushEvent({ type: 'stream-start', stream: { id: 'next', type: 'unknown' } });
  t.same([await subject.push(packet(2)), subject.element.ended], ['ok', false]);
  await subject.end();
  t.same([subject.element.seen, subject.messages.filter(({ type }) => type === 'eos').length], [[2], 2]);
});
