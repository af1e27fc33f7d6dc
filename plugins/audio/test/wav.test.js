import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Caps, createRuntime } from '@padlink/core';
import { element, findType, MILLISECOND, nextSeqnum, Sink } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const joined = (buffers) => Buffer.concat(buffers.map(({ data }) => data));
const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const SAMPLES = Buffer.from(Uint16Array.from({ length: 4000 }, (_, i) => i).buffer);
const MONO = 'audio/x-raw, format=S16LE, layout=interleaved, rate=8000, channels=1';

function uint(size, value, order = 'LE') {
  const bytes = Buffer.alloc(size);
  bytes[`writeUInt${order}`](value, 0, Math.min(size, 6));
  return bytes;
}

function chunk(id, body, { size = body.length, order, padding = body.length % 2 } = {}) {
  return bytesOf(id, uint(4, size, order), body, Buffer.alloc(padding));
}

function fmt({ tag = 1, channels = 1, bits = 16, align = (channels * bits) / 8, extra = '', order } = {}) {
  const fields = [
    [2, tag],
    [2, channels],
    [4, 8000],
    [4, 8000 * align],
    [2, align],
    [2, bits],
    [2, extra.length],
  ];
  return chunk('fmt ', bytesOf(...fields.map(([size, value]) => uint(size, value, order)), extra), { order });
}

const extensible = (bits, mask, tag = 1) => ({
  tag: 0xfffe,
  extra: bytesOf(uint(2, bits), uint(4, mask), uint(4, tag), Buffer.alloc(12)),
});
const wav = (...chunks) => chunk('RIFF', bytesOf('WAVE', ...chunks));
const info = (title) => chunk('LIST', bytesOf('INFO', chunk('INAM', bytesOf(title, '\0'))));
const tagsOf = ({ events }) => events.find(({ scope }) => scope === 'global')?.tags;

async function start(t, line, options) {
  const harness = await Harness.create(line, { runtime, ...options });
  t.teardown(() => harness.dispose());
  return harness;
}

/** Pushes a file in pieces that fit no boundary. */
async function parse(t, file) {
  const harness = await start(t, 'wavparse');
  for (let at = 0; at < file.length; at += 33) await harness.push(file.subarray(at, at + 33));
  const buffers = await harness.end();
  const warnings = harness.messages.filter(({ type }) => type === 'warning').map(({ error }) => error.code);
  return { harness, buffers, warnings, data: joined(buffers), caps: harness.caps };
}

async function drain(harness) {
  const buffers = [];
  for (let buffer; (buffer = await harness.pull());) buffers.push(buffer);
  return buffers;
}

const open = (t, file) => start(t, `filesrc location="${join(t.testdir({ 'a.wav': file }), 'a.wav')}" ! wavparse`);

t.test('each signature is recognised', async (t) => {
  for (const signature of ['RIFF', 'RIFX', 'RF64', 'BW64']) {
    const file = bytesOf(signature, '\0\0\0\0WAVEfmt ');
    const found = await findType(runtime, { size: file.length, peek: (at, length) => file.subarray(at, at + length) });
    t.equal(found.caps.first.name, 'audio/x-wav');
  }
});

t.test('the audio is found however the chunks are written', async (t) => {
  const data = chunk('data', SAMPLES);
  const sized = (size) => chunk('data', SAMPLES, { size });
  const ds64 = chunk('ds64', bytesOf(uint(8, 0), uint(8, SAMPLES.length), uint(8, 0), uint(4, 0)));
  const files = {
    plain: wav(fmt(), data),
    'odd chunk': wav(fmt(), chunk('junk', bytesOf('odd')), data),
    'odd chunk without padding': wav(fmt(), chunk('junk', bytesOf('odd'), { padding: 0 }), data),
    'trailing bytes': bytesOf(wav(fmt(), data), 'trailing'),
    'zero size': wav(fmt(), sized(0)),
    'unknown size': wav(fmt(), sized(0xffffffff)),
    'placeholder size': wav(fmt(), sized(0x7fff0000)),
    RF64: chunk('RF64', bytesOf('WAVE', ds64, fmt(), sized(0xffffffff), info('x')), { size: 0xffffffff }),
  };
  for (const [name, file] of Object.entries(files)) {
    const { data, caps, warnings } = await parse(t, file);
    t.ok(data.equals(SAMPLES) && caps.equals(MONO) && warnings.length === 0, name);
  }
  t.equal((await parse(t, wav(fmt(), chunk('data', bytesOf()), info('x')))).data.length, 0, 'no audio at all');
});

t.test('junk before the header is skipped with a warning, and zeros without one', async (t) => {
  const file = wav(fmt(), chunk('data', SAMPLES), info('Café'));
  const piped = await parse(t, bytesOf('RIFF is not here'.repeat(20), file));
  t.same([piped.data, piped.warnings], [SAMPLES, ['corrupt']]);
  const padded = await parse(t, bytesOf(Buffer.alloc(7), file));
  t.same([padded.data, padded.warnings], [SAMPLES, []]);
  const junkFirst = bytesOf([1, 2, 3], file);
  const harness = await open(t, junkFirst);
  t.same([joined(await drain(harness)), tagsOf(harness)], [SAMPLES, { title: 'Café' }]);
  const peek = (at, length) => junkFirst.subarray(at, at + length);
  t.equal((await findType(runtime, { size: junkFirst.length, peek })).caps.first.name, 'audio/x-wav');
});

t.test('the format becomes caps', async (t) => {
  const formats = [
    [{ bits: 8 }, 'audio/x-raw, format=U8'],
    [{ bits: 20, align: 3 }, 'audio/x-raw, format=S24LE'],
    [{ bits: 24, align: 4 }, 'audio/x-raw, format=S24_32LE'],
    [{ bits: 32, ...extensible(24, 4) }, 'audio/x-raw, format=S32LE'],
    [{ tag: 3, bits: 64 }, 'audio/x-raw, format=F64LE'],
    [{ bits: 32, channels: 4, ...extensible(32, 0x603, 3) }, 'audio/x-raw, format=F32LE, channel-mask=(bitmask)0xc03'],
    [{ tag: 6, bits: 8 }, 'audio/x-alaw, rate=8000'],
    [{ tag: 7, bits: 8 }, 'audio/x-mulaw, channels=1'],
    [
      { tag: 2, bits: 4, align: 256, extra: 'ab' },
      'audio/x-adpcm, layout=microsoft, block_align=256, codec_data=(buffer)6162',
    ],
    [{ tag: 0x31, bits: 0, align: 65 }, 'audio/ms-gsm'],
    [{ tag: 0x55, bits: 0, align: 1 }, 'audio/mpeg, mpegversion=1, parsed=false'],
    [{ tag: 0x2000, bits: 0, align: 1 }, 'audio/x-ac3, framed=false'],
  ];
  for (const [fields, expected] of formats) {
    t.ok((await parse(t, wav(fmt(fields), chunk('data', SAMPLES)))).caps.isSubsetOf(expected), expected);
  }
  const order = 'BE';
  const rifx = await parse(
    t,
    chunk('RIFX', bytesOf('WAVE', fmt({ order }), chunk('data', SAMPLES, { order })), { order }),
  );
  t.ok(rifx.caps.isSubsetOf('audio/x-raw, format=S16BE, rate=8000') && rifx.data.equals(SAMPLES), 'RIFX');
});

t.test('ADPCM goes out a block at a time', async (t) => {
  const { buffers } = await parse(t, wav(fmt({ tag: 0x11, bits: 4, align: 256 }), chunk('data', Buffer.alloc(600))));
  t.same(
    buffers.map(({ size, pts }) => [size, pts]),
    [
      [256, 0],
      [256, 505 * 125000],
      [88, 1010 * 125000],
    ],
  );
});

t.test('audio that ends early plays with a warning', async (t) => {
  const { data, warnings } = await parse(t, wav(fmt(), chunk('data', SAMPLES)).subarray(0, -101));
  t.same([data, warnings], [SAMPLES.subarray(0, -102), ['truncated']]);
});

t.test('a bad header is an error that says what is wrong', async (t) => {
  const data = chunk('data', SAMPLES);
  await t.rejects(parse(t, wav(fmt(), data).subarray(0, 30)), { code: 'truncated' });
  await t.rejects(parse(t, bytesOf('this is only some text')), { code: 'wrong-type' });
  await t.rejects(parse(t, wav(fmt({ channels: 0 }), data)), { code: 'corrupt', message: /0 channels/ });
  await t.rejects(parse(t, wav(fmt({ tag: 0x1234 }), data)), { code: 'unsupported', message: /0x1234/ });
  await t.rejects(parse(t, wav(fmt(), Buffer.alloc(64))), { code: 'corrupt' });
});

t.test('a file gives its duration and the tags after its audio, and seeks to the sample', async (t) => {
  const harness = await open(t, wav(fmt(), chunk('data', SAMPLES), info('Café')));
  t.same(joined(await drain(harness)), SAMPLES);
  t.same(tagsOf(harness), { title: 'Café' });
  t.equal(harness.element.srcPads[0].query({ type: 'duration', format: 'time' }), 500 * MILLISECOND);
  const seek = async (start, stop) => {
    await harness.sendUpstream({
      type: 'seek',
      format: 'time',
      start,
      stop,
      rate: 1,
      flush: true,
      seqnum: nextSeqnum(),
    });
    return drain(harness);
  };
  const buffers = await seek(101 * MILLISECOND, 203 * MILLISECOND);
  t.equal(buffers[0].pts, 101 * MILLISECOND);
  t.same(joined(buffers), SAMPLES.subarray(808 * 2, 1624 * 2));
  t.same(await seek(900 * MILLISECOND), [], 'past the end');
});

t.test('a format that comes after the audio is found in a file', async (t) => {
  t.same(joined(await drain(await open(t, wav(chunk('data', SAMPLES), fmt())))), SAMPLES);
});

t.test('on a pipe, wavenc writes a stream that reads back the same', async (t) => {
  const heights = 'audio/x-raw, format=S16LE, layout=interleaved, rate=8000, channels=4, channel-mask=(bitmask)0xa003';
  for (const input of [MONO, MONO.replace('S16', 'F32'), heights, 'audio/x-alaw, rate=8000, channels=2']) {
    for (const output of ['audio/x-wav', 'audio/x-rf64']) {
      const harness = await start(t, 'wavenc', { input, output });
      await harness.pushEvent({ type: 'tag', scope: 'global', tags: { title: 'Café', 'track-number': 3, bitrate: 1 } });
      await harness.push(SAMPLES);
      const back = await parse(t, joined(await harness.end()));
      t.ok(back.data.equals(SAMPLES) && back.caps.equals(input) && back.warnings.length === 0, `${input} as ${output}`);
      t.same(tagsOf(back.harness), { title: 'Café', 'track-number': 3 });
    }
  }
});

t.test('in a file, wavenc fills in the sizes and pads odd data', async (t) => {
  const write = async (caps) => {
    const path = join(t.testdir(), 'out.wav');
    const line = `wavenc ! ${caps} ! filesink location="${path}"`;
    const harness = await start(t, line, { input: MONO.replace('S16LE', 'U8') });
    await harness.push(Uint8Array.of(1, 2, 3));
    await harness.pushEvent({ type: 'eos' });
    await harness.dispose();
    return readFileSync(path);
  };
  const file = await write('audio/x-wav');
  t.same([file.length, file.readUInt32LE(4), file.readUInt32LE(40)], [48, 40, 3]);
  const long = await write('audio/x-rf64');
  t.same([long.toString('latin1', 0, 4), long.readUInt32LE(20), long.readUInt32LE(28)], ['RF64', long.length - 8, 3]);
});

t.test('where RF64 is not taken, wavenc refuses to pass 4 GB, and leaves a whole file', async (t) => {
  let last;
  const Disk = element({ name: 'disk', klass: 'Sink', description: 'Keeps the last buffer', caps: 'audio/x-wav' })(
    class extends Sink {
      get seekable() {
        return true;
      }

      render({ data }) {
        last = data;
      }
    },
  );
  const harness = await start(t, 'wavenc', { input: MONO });
  const disk = (await runtime.make(Disk)).set({ sync: false, async: false });
  harness.pipeline.add(disk);
  harness.element.srcPads[0].unlink();
  harness.element.link(disk);
  await disk.syncStateWithParent();
  const piece = Buffer.alloc(2 ** 24);
  const fill = async () => {
    for (let i = 0; i < 256; i++) await harness.push(piece);
  };
  await t.rejects(fill(), { message: /4 GB.*audio\/x-rf64/ });
  t.equal(last.readUInt32LE(40), 255 * piece.length);
});

t.test('wavenc refuses a change of format', async (t) => {
  const harness = await start(t, 'wavenc', { input: MONO });
  await harness.push(SAMPLES);
  await harness.pushEvent({ type: 'caps', caps: Caps.parse(MONO.replace('8000', '16000')) });
  await t.rejects(harness.push(SAMPLES), { code: 'negotiation' });
});
