import { createRuntime } from '@padlink/core';
import { AudioInfo, MediaBuffer, MILLISECOND, nextSeqnum, rawAudioCaps, viewAs } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const raw = (format, channels = 1, layout = 'interleaved') =>
  `audio/x-raw, format=${format}, channels=${channels}, layout=${layout}, rate=8000`;
const joined = (buffers) => Buffer.concat(buffers.map(({ data }) => data));
const values = (type, bytes) => [...viewAs(type, bytes)];

async function start(t, line, input, output) {
  const harness = await Harness.create(line, { runtime, input, output });
  t.teardown(() => harness.dispose());
  return harness;
}

async function convert(t, input, output, ...pieces) {
  const harness = await start(t, 'audioconvert', input, output);
  for (const piece of pieces) await harness.push(piece);
  return joined(await harness.end());
}

t.test('integers become floats over a power of two, and floats are rounded to even and clipped', async (t) => {
  const floats = await convert(t, raw('S16LE'), raw('F32LE'), Int16Array.of(-32768, 16384, 32767));
  t.same(values(Float32Array, floats), [-1, 0.5, 32767 / 32768]);
  const loud = Float32Array.of(2, -2, 0.5 / 32768, 1.5 / 32768, NaN, Infinity);
  t.same(values(Int16Array, await convert(t, raw('F32LE'), raw('S16LE'), loud)), [32767, -32768, 0, 2, 0, 32767]);
});

t.test('formats have their own width, sign and byte order', async (t) => {
  const expected = { U8: '00', S8: '80', U16BE: '0001', S24LE: '000180', S24_32BE: 'ff800100', U32LE: '00000100' };
  for (const [format, hex] of Object.entries(expected)) {
    t.equal((await convert(t, raw('S16LE'), raw(format), Int16Array.of(-32767))).toString('hex'), hex, format);
  }
});

t.test('every format and layout goes to doubles and back unchanged', async (t) => {
  const doubles = Float64Array.from({ length: 64 }, (_, i) => Math.sin(i) * 1.1);
  for (const format of rawAudioCaps().first.get('format').items) {
    const caps = raw(format, 2, 'non-interleaved');
    const original = await convert(t, raw('F64LE', 2), caps, doubles);
    const widened = await convert(t, caps, raw('F64LE', 2), original);
    const close = values(Float64Array, widened).every((value, i) => Math.abs(value - doubles[i]) < 0.11);
    t.ok(close && original.equals(await convert(t, raw('F64LE', 2), caps, widened)), format);
  }
});

t.test('planes are interleaved', async (t) => {
  const bytes = await convert(t, raw('S16LE', 2, 'non-interleaved'), raw('S16LE', 2), Int16Array.of(1, 2, 3, 4));
  t.same(values(Int16Array, bytes), [1, 3, 2, 4]);
});

t.test('channels are mixed by position, without clipping', async (t) => {
  const mix = async (samples, channels, mask = '') =>
    values(
      Int16Array,
      await convert(t, raw('S16LE', samples.length) + mask, raw('S16LE', channels), Int16Array.from(samples)),
    );
  t.same(await mix([100], 2), [100, 100]);
  t.same(await mix([100, 300], 1), [200]);
  t.same(await mix([100, 300], 6), [100, 300, 0, 0, 0, 0]);
  t.same(await mix([0, 0, 1000, 30000, 0, 0], 2), [293, 293], 'the centre goes to both sides, and the bass to neither');
  t.same(await mix(Array(6).fill(32767), 2), [32767, 32767]);
  t.same(await mix([100, 200, 30000], 2, ', channel-mask=(bitmask)0xb'), [100, 200], '2.1 by its mask');
  t.same(await mix([10, 20, 10, 20, 10, 20, 10, 20, 10, 20], 2), [10, 20], 'channels without positions');
});

t.test('the format that loses least is chosen', async (t) => {
  const chosen = async (input, output) => AudioInfo.fromCaps((await start(t, 'audioconvert', input, output)).caps);
  t.match(await chosen(raw('S24LE'), raw('{ U8, S16LE, F64LE, S32LE }')), { format: 'S32LE' });
  t.match(await chosen(raw('F32LE'), raw('{ S16LE, S32LE, F64LE }')), { format: 'F64LE' });
  t.match(await chosen(raw('S16LE', 2), `${raw('S16LE', 1)}; ${raw('F32LE', 2)}`), { channels: 2 });
  t.match(await chosen(raw('F32LE', 2, 'non-interleaved'), 'audio/x-raw, format=S16LE'), { planar: false });
});

t.test('audioconvert passes a buffer through, until the caps change', async (t) => {
  const harness = await start(t, 'audioconvert', raw('S16LE'), raw('S16LE'));
  const buffer = new MediaBuffer(Int16Array.of(1));
  await harness.push(buffer);
  t.equal(await harness.pull(), buffer);
  await harness.pushEvent({ type: 'caps', caps: new AudioInfo({ format: 'F32LE', rate: 8000, channels: 2 }).toCaps() });
  await harness.push(new MediaBuffer(Float32Array.of(0.5, 0), { pts: 5 }));
  const { data, pts } = await harness.pull();
  t.same([data.readInt16LE(), pts], [8192, 5]);
});

t.test('a frame that two buffers share is put together', async (t) => {
  const bytes = await convert(t, raw('S24BE'), raw('S16LE'), Uint8Array.of(0, 1, 0, 0), Uint8Array.of(2, 0));
  t.same(values(Int16Array, bytes), [1, 2]);
});

async function drain(harness) {
  const buffers = [];
  for (let buffer; (buffer = await harness.pull());) buffers.push(buffer);
  return buffers;
}

t.test('audiotestsrc draws its waves at the frequency and volume', async (t) => {
  const waves = {
    sine: [0, 8192, 0, -8192],
    square: [8192, 8192, -8192, -8192],
    saw: [0, 4096, -8192, -4096],
    triangle: [0, 8192, 0, -8192],
    silence: [0, 0, 0, 0],
  };
  for (const [wave, cycle] of Object.entries(waves)) {
    const line = `audiotestsrc wave=${wave} freq=2000 volume=0.25 samplesperbuffer=2 num-buffers=4`;
    t.same(values(Int16Array, joined(await drain(await start(t, line, undefined, raw('S16LE'))))), [
      ...cycle,
      ...cycle,
    ]);
  }
});

t.test('noise stays within the volume', async (t) => {
  for (const wave of ['white-noise', 'pink-noise', 'red-noise']) {
    const harness = await start(t, `audiotestsrc wave=${wave} volume=0.5 num-buffers=9`, undefined, raw('F32LE'));
    const peak = Math.max(...values(Float32Array, joined(await drain(harness))).map(Math.abs));
    t.ok(peak > 0.1 && peak <= 0.5, wave);
  }
});

t.test('timestamps follow on exactly', async (t) => {
  const buffers = await drain(await start(t, 'audiotestsrc samplesperbuffer=100 num-buffers=441'));
  t.equal(
    buffers.reduce((end, { pts, duration }) => (pts === end ? pts + duration : NaN), 0),
    1e9,
  );
});

t.test('a seek gives the very samples from its start up to its stop', async (t) => {
  const harness = await start(t, 'audiotestsrc num-buffers=4', undefined, raw('S16LE'));
  const whole = joined(await drain(harness));
  harness.element.set({ numBuffers: -1 });
  const range = { start: 11 * MILLISECOND, stop: 211 * MILLISECOND };
  await harness.sendUpstream({ type: 'seek', format: 'time', ...range, rate: 1, flush: true, seqnum: nextSeqnum() });
  const buffers = await drain(harness);
  t.equal(buffers[0].pts, range.start);
  t.same(joined(buffers), whole.subarray(88 * 2, 1688 * 2));
});

t.test('a live source holds each buffer until it could have been captured', async (t) => {
  const harness = await start(t, 'audiotestsrc is-live=true samplesperbuffer=80', undefined, raw('S16LE'));
  t.equal(await harness.clock.nextWait(), 10 * MILLISECOND);
  t.same(harness.buffers, []);
  await harness.clock.crank();
  t.match(await harness.pull(), { pts: 0, duration: 10 * MILLISECOND });
});

t.test('the usual formats, which are converted in one pass, give what the others do', async (t) => {
  const doubles = Float64Array.from({ length: 96 }, (_, i) => Math.sin(i * i) * 1.2);
  const swap = { S16: 'swap16', S32: 'swap32', F32: 'swap32', F64: 'swap64' };
  const differing = [];
  for (const from of ['S16', 'S32', 'F32']) {
    for (const [to, inputs, outputs, layout] of [
      ['S16', 2, 1, 'interleaved'],
      ['S32', 1, 2, 'non-interleaved'],
      ['F32', 3, 2, 'interleaved'],
      ['F64', 2, 2, 'non-interleaved'],
    ]) {
      const input = raw(`${from}LE`, inputs, from === 'F32' ? 'non-interleaved' : 'interleaved');
      const bytes = await convert(t, raw('F64LE', inputs), input, doubles);
      const quick = await convert(t, input, raw(`${to}LE`, outputs, layout), bytes);
      const slow = await convert(t, input, raw(`${to}BE`, outputs, layout), bytes);
      if (quick.length === 0 || !quick.equals(slow[swap[to]]())) differing.push(`${from} to ${to}`);
    }
  }
  t.same(differing, []);
});
