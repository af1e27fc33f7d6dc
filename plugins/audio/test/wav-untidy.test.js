import { closeSync, openSync, readFileSync, truncateSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from '@padlink/core';
import { element, MediaBuffer, MILLISECOND, nextSeqnum, SECOND, Sink } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const joined = (buffers) => Buffer.concat(buffers.map(({ data }) => data));
const raw = (format = 'S16LE', channels = 1) =>
  `audio/x-raw, format=${format}, layout=interleaved, rate=8000, channels=${channels}`;
const warningsOf = ({ messages }) =>
  messages.flatMap(({ type, error }) => (type === 'warning' ? (error.details?.fact ?? error.code) : []));
const noise = (length, seed = 1) =>
  Buffer.from(Array.from({ length }, () => (seed = (seed * 48271) % 0x7fffffff) >> 8));

function header(size, { channels = 2, bits = 16, rate = 48000 } = {}) {
  const bytes = bytesOf('RIFF....WAVEfmt \x10\0\0\0\x01\0', Buffer.alloc(14), 'data....');
  bytes.writeUInt32LE((size + 36) % 2 ** 32, 4);
  bytes.writeUInt16LE(channels, 22);
  bytes.writeUInt32LE(rate, 24);
  bytes.writeUInt32LE((rate * channels * bits) / 8, 28);
  bytes.writeUInt16LE((channels * bits) / 8, 32);
  bytes.writeUInt16LE(bits, 34);
  bytes.writeUInt32LE(size % 2 ** 32, 40);
  return bytes;
}

const wav = (data, format) => bytesOf(header(data.length, format), data);

async function start(t, line, options) {
  const harness = await Harness.create(line, { runtime, ...options });
  t.teardown(() => harness.dispose());
  return harness;
}

async function drain(harness) {
  const buffers = [];
  for (let buffer; (buffer = await harness.pull());) buffers.push(buffer);
  return buffers;
}

async function piped(t, file) {
  const harness = await start(t, 'wavparse');
  for (let at = 0; at < file.length; at += 5001) await harness.push(file.subarray(at, at + 5001));
  const buffers = await harness.end();
  return { buffers, data: joined(buffers), type: harness.caps.first.name, warnings: warningsOf(harness) };
}

async function opened(t, file) {
  const harness = await start(t, `filesrc location="${join(t.testdir({ 'a.wav': file }), 'a.wav')}" ! wavparse`);
  const buffers = await drain(harness);
  return { buffers, data: joined(buffers), type: harness.caps.first.name, warnings: warningsOf(harness) };
}

/** The header of a DTS frame of this size, and filling. */
function dtsFrame(size, seed) {
  const frame = bytesOf([0x7f, 0xfe, 0x80, 0x01, 0xfc, 0x3c, 0, 0], noise(size - 8, seed));
  frame.writeUInt16BE(((size - 1) << 4) & 0xffff, 6);
  return frame;
}

function in14Bits(bytes) {
  const bits = [...bytes].map((byte) => byte.toString(2).padStart(8, '0')).join('');
  const words = bits.match(/.{14}/g).map((word) => parseInt(word[0].repeat(2) + word, 2));
  return Buffer.from(Uint16Array.from(words).buffer).swap16();
}

const swapped = (bytes) => Buffer.from(bytes).swap16();
const padded = (bytes, length) => Buffer.concat([bytes], length);
const burst = (type, length, period) => (frame) =>
  swapped(padded(bytesOf([0xf8, 0x72, 0x4e, 0x1f, 0, type, length >> 8, length], frame), period));
const DTS = [1, 2, 3, 4, 5].map((seed) => dtsFrame(1792, seed));
const DOLBY = [1, 2, 3, 4, 5].map((seed) => bytesOf([0x0b, 0x77], noise(766, seed)));

t.test('compressed sound that poses as PCM is unwrapped', async (t) => {
  const kinds = {
    'big-endian DTS': ['audio/x-dts', DTS, (frame) => frame],
    'swapped and padded DTS': ['audio/x-dts', DTS, (frame) => swapped(padded(frame, 2048))],
    '14-bit DTS': ['audio/x-dts', DTS, in14Bits],
    'swapped 14-bit DTS': ['audio/x-dts', DTS, (frame) => swapped(in14Bits(frame))],
    'bursts of DTS': ['audio/x-dts', DTS, burst(11, 8 * 1792, 2048)],
    'bursts of AC-3': ['audio/x-ac3', DOLBY, burst(1, 8 * 768, 6144)],
    'swapped bursts of AC-3': ['audio/x-ac3', DOLBY, (frame) => swapped(burst(1, 8 * 768, 6144)(frame))],
    'bursts of E-AC-3': ['audio/x-eac3', DOLBY, burst(21, 768, 24576), 192000],
  };
  for (const [name, [type, frames, wrap, rate]] of Object.entries(kinds)) {
    const data = bytesOf(...frames.map(wrap));
    const expected = (from) => ({ type, data: bytesOf(...frames.slice(from)), warnings: [] });
    t.match(await opened(t, wav(data, { rate })), expected(0), name);
    t.match(await piped(t, wav(bytesOf(Buffer.alloc(96000), data), { rate })), expected(0), 'after silence');
    t.match(await opened(t, wav(data.subarray(100), { rate })), expected(1), 'from inside a frame');
  }
  const { buffers } = await opened(t, wav(bytesOf(Buffer.alloc(96000), ...DOLBY.map(burst(1, 8 * 768, 6144)))));
  t.same(
    [buffers[0].pts, buffers[1].pts],
    [500 * MILLISECOND, 532 * MILLISECOND],
    'frames have the time of their place',
  );
  const damaged = wav(bytesOf(DTS[0], DTS[1], DTS[2], noise(1792), DTS[3]));
  t.same((await opened(t, damaged)).warnings, ['corrupt']);
  const late = wav(bytesOf(noise(20000), ...Array(5).fill(DTS).flat()));
  t.match(await opened(t, late), { type: 'audio/x-dts' }, 'after a lead-in that is not silent');
  const line = `filesrc location="${join(t.testdir({ late }), 'late')}" ! queue ! wavparse ! fakesink`;
  await t.rejects((await runtime.launch(line)).run(), { message: /turn into DTS/ });
  await t.rejects(piped(t, wav(bytesOf(...DOLBY.map(burst(22, 768, 4096))))), { message: /TrueHD/ });
});

t.test('samples that happen to look like a header stay samples', async (t) => {
  const data = noise(40000);
  for (const at of [0, 3000, 7000]) DTS[0].copy(data, at, 0, 8);
  bytesOf([0x72, 0xf8, 0x1f, 0x4e, 1, 0, 0, 8, 0x77, 0x0b]).copy(data, 20000);
  for (const read of [opened, piped]) t.match(await read(t, wav(data)), { type: 'audio/x-raw', data, warnings: [] });
});

t.test('64-bit integers become doubles', async (t) => {
  const data = Buffer.from(BigInt64Array.of(-(2n ** 63n), 2n ** 62n, 2n ** 20n, 0n).buffer);
  t.same((await piped(t, wav(data, { bits: 64 }))).data, Buffer.from(Float64Array.of(-1, 0.5, 2 ** -43, 0).buffer));
});

t.test('a file past 4 GB plays to its end, whatever size it states', async (t) => {
  const format = { bits: 24 };
  const size = 6 * 48000 * 16000;
  const tail = bytesOf('LIST\x12\0\0\0INFOINAM\x06\0\0\0Title\0');
  const files = {
    wrapped: [size, ''],
    'wrapped, with tags after it': [size, tail],
    'held at the largest': [2 ** 32 - 40, ''],
    'left open': [0x7fff0000, ''],
  };
  for (const [name, [stated, after]] of Object.entries(files)) {
    const path = join(t.testdir(), 'long.wav');
    const file = openSync(path, 'w');
    writeSync(file, header(stated, format));
    const ending = bytesOf('ending', after);
    writeSync(file, ending, 0, ending.length, 44 + size - 6);
    closeSync(file);
    const harness = await start(t, `filesrc location="${path}" ! wavparse`);
    await harness.pull();
    t.equal(harness.element.srcPads[0].query({ type: 'duration', format: 'time' }), 16000 * SECOND, name);
    const seek = { type: 'seek', format: 'time', start: 15999 * SECOND, rate: 1, flush: true, seqnum: nextSeqnum() };
    await harness.sendUpstream(seek);
    t.same(
      [
        joined(await drain(harness))
          .subarray(-6)
          .toString(),
        warningsOf(harness),
      ],
      ['ending', []],
    );
    truncateSync(path);
  }
});

t.test('much audio after the stated size is played from a pipe, and reported of a file', async (t) => {
  const data = noise(600_000);
  const file = bytesOf(header(1000, { bits: 24 }), data);
  t.match(await piped(t, file), { data, warnings: [] });
  t.match(await opened(t, file), { data: data.subarray(0, 996), warnings: ['corrupt'] });
});

t.test('wavenc fills a pause with silence, up to the limit', async (t) => {
  const sound = (pts) => new MediaBuffer(Buffer.alloc(800, 1), { pts: pts * MILLISECOND });
  const harness = await start(t, 'wavenc', { input: raw('U8') });
  for (const pts of [0, 110, 510]) await harness.push(sound(pts));
  await harness.pushEvent({ type: 'gap', pts: 610 * MILLISECOND, duration: 100 * MILLISECOND });
  const runs = [Buffer.alloc(1600, 1), Buffer.alloc(2400, 0x80), Buffer.alloc(800, 1), Buffer.alloc(800, 0x80)];
  t.same([joined(await harness.end()).subarray(44), warningsOf(harness)], [bytesOf(...runs), []]);
  const jumping = await start(t, 'wavenc', { input: raw('U8') });
  for (const pts of [1000, 0]) await jumping.push(sound(pts));
  t.same(warningsOf(jumping), ['timing']);
  await t.rejects(jumping.push(sound(100 * 3600 * 1000)), { message: /gap-seconds/ });
});

t.test('wavenc reports speakers that WAV has no bit for', async (t) => {
  for (const [fields, expected] of [
    ['channel-mask=(bitmask)0x3000003', ['speakers']],
    ['channel-mask=(bitmask)0, ambisonics=acn-sn3d', ['speakers']],
    ['channel-mask=(bitmask)0, ambisonics=fuma', []],
    ['channel-mask=(bitmask)0', []],
  ]) {
    const input = `${raw('S16LE', 4)}, ${fields}`;
    const harness = await start(t, 'wavenc', { input });
    await harness.push(Buffer.alloc(8, 1));
    const back = await start(t, 'wavparse');
    await back.push(joined(await harness.end()));
    await back.end();
    t.same([warningsOf(harness), back.caps.equals(input)], [expected, expected.length === 0], fields);
  }
});

t.test('wavenc begins its file at a first seek, and joins segments', async (t) => {
  const data = noise(4 * 16000);
  const folder = t.testdir();
  const [from, to] = ['in.wav', 'out.wav'].map((name) => join(folder, name));
  writeFileSync(from, wav(data, { channels: 1, rate: 8000 }));
  const pipeline = await runtime.launch(`filesrc location="${from}" ! wavparse ! wavenc ! filesink location="${to}"`);
  await pipeline.pause();
  await pipeline.seek(0.5 * SECOND, { stop: 1.5 * SECOND, segment: true });
  pipeline.bus.on('segment-done', async () => {
    await t.rejects(pipeline.seek(0), 'it cannot begin again once it has played');
    await pipeline.seek(3 * SECOND, { stop: 3.5 * SECOND, flush: false });
  });
  t.same(await pipeline.run(), []);
  const kept = bytesOf(data.subarray(8000, 24000), data.subarray(48000, 56000));
  t.ok(readFileSync(to).equals(wav(kept, { channels: 1, rate: 8000 })));
});

t.test('wavenc turns to RF64 past 4 GB', async (t) => {
  const write = async (duration) => {
    const sent = { size: 0 };
    const Disk = element({ name: 'disk', klass: 'Sink', description: 'Counts bytes', caps: 'ANY' })(
      class extends Sink {
        get seekable() {
          return true;
        }

        render({ data }) {
          sent.size += sent.last?.length ?? 0;
          sent.last = data;
        }
      },
    );
    const harness = await start(t, 'wavenc', { input: raw('S24LE', 2) });
    const disk = (await runtime.make(Disk)).set({ sync: false, async: false });
    harness.pipeline.add(disk);
    harness.element.srcPads[0].unlink();
    harness.element.link(disk);
    await disk.syncStateWithParent();
    const { peer } = harness.element.sinkPads[0];
    const query = peer.query.bind(peer);
    peer.query = (asked) => (asked.type === 'duration' ? duration : query(asked));
    const piece = Buffer.alloc(6 * 2 ** 22);
    for (let i = 0; i < 200; i++) await harness.push(piece);
    await harness.pushEvent({ type: 'eos' });
    const [riffSize, dataSize] = [20, 28].map((at) => Number(sent.last.readBigUInt64LE(at)));
    t.same(
      [sent.last.toString('latin1', 0, 4), riffSize + 8, sent.last.length + dataSize],
      ['RF64', sent.size, sent.size],
    );
    return [(200 * piece.length - dataSize) / 6, warningsOf(harness)];
  };
  t.same(await write(100_000 * SECOND), [0, []], 'a duration that foretells it leaves room for the header');
  t.same(await write(undefined), [8, ['data']], 'otherwise the first samples make way');
});
