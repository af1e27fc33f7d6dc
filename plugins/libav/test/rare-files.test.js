import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from '@padlink/core';
import t from 'tap';

const runtime = await createRuntime();
const folder = t.testdir();
const fixture = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url));
const bytesOf = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1')));
const words = (...values) => Buffer.from(Uint16Array.from(values).buffer);
const longs = (...values) => Buffer.from(Uint32Array.from(values).buffer);
const bigLongs = (...values) => longs(...values).swap32();

/** What a line makes of a file, and its warnings. */
async function through(file, line) {
  const [from, to] = ['in', 'out'].map((name) => join(folder, name));
  writeFileSync(from, file);
  const pipeline = await runtime.launch(`filesrc location="${from}" ! ${line} ! filesink location="${to}"`);
  const warnings = await pipeline.run();
  return { data: readFileSync(to), warnings: warnings.map(({ message }) => message) };
}

const PIXELS = 'decodebin ! videoconvert ! video/x-raw,format=RGB';
const SAMPLES = 'decodebin ! audioconvert ! audio/x-raw,format=S16LE';
const RGB = bytesOf([255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 255, 255]);
const BGR = bytesOf([0, 0, 255], [0, 255, 0], [255, 0, 0], [255, 255, 255]);

t.test('TGA is recognised by its header and its length', async (t) => {
  const header = (type) => bytesOf([0, 0, type], Buffer.alloc(9), words(4, 1), [24, 0]);
  t.same((await through(bytesOf(header(2), BGR), PIXELS)).data, RGB);
  t.same((await through(bytesOf(header(10), [3], BGR), `queue ! ${PIXELS}`)).data, RGB);
  await t.rejects(through(bytesOf(header(2), Buffer.alloc(5000, 1)), PIXELS), { message: /not a media format/ });
  await t.rejects(through(bytesOf(header(2), [1]), 'tgaparse'), { code: 'truncated' });
});

t.test('BMP is read with the headers of OS/2 and with a false size', async (t) => {
  const palette = (spare) =>
    bytesOf(...[0, 3, 6, 9].map((at) => bytesOf(BGR.subarray(at, at + 3), Buffer.alloc(spare))));
  const files = {
    'OS/2 1': [26, bytesOf(longs(12), words(4, 1, 1, 24)), BGR],
    'short OS/2 2': [30, bytesOf(longs(16, 4, 1), words(1, 24)), BGR],
    'with a palette': [0, bytesOf(longs(16, 4, 1), words(1, 8), palette(1)), [0, 1, 2, 3]],
    'with masks': [0, bytesOf(longs(52, 4, 1), words(1, 24), Buffer.alloc(36)), BGR],
  };
  for (const [name, [size, header, pixels]] of Object.entries(files)) {
    const file = bytesOf('BM', longs(size), words(21, 16), longs(14 + header.length), header, pixels);
    t.same(await through(file, PIXELS), { data: RGB, warnings: [] }, name);
  }
});

t.test('what a camera appends to a JPEG is no further frame', async (t) => {
  const picture = async (side) =>
    (await through('', 'fakesink videotestsrc num-buffers=1 ! ' + `video/x-raw,width=${side},height=${side} ! jpegenc`))
      .data;
  const [large, small] = [await picture(32), await picture(16)];
  const marked = (marker, body) =>
    bytesOf(large.subarray(0, 2), [0xff, marker], words(body.length + 2).swap16(), body, large.subarray(2));
  const index = marked(0xe2, bytesOf('MPF\0II*\0', longs(8), words(1, 0xb001, 4), longs(1, 2, 0)));
  const listed = marked(0xe1, bytesOf('http://ns.adobe.com/xap/1.0/\0', 'Item:Mime="image/jpeg" '.repeat(2)));
  const film = bytesOf(bigLongs(16), 'ftypmp42', Buffer.alloc(400, 7), '\xff\xd8\xff\xe0', Buffer.alloc(400, 9));
  const files = {
    'a second view': [1, index, large],
    'a gain map': [1, listed, small],
    'a film': [1, large, film],
    'a preview in a trailer': [1, marked(0xe1, bytesOf('Exif\0\0')), 'preview', small],
    'two photos': [2, index, small, index, small],
    'a stream': [3, large, '\r\n--next\r\n', small, Buffer.alloc(999), large],
  };
  for (const [name, [count, ...parts]] of Object.entries(files)) {
    for (const decoder of ['decodebin', 'jpegdec']) {
      const line = `${decoder} ! videoconvertscale ! video/x-raw,format=GRAY8,width=4,height=4`;
      const { data, warnings } = await through(bytesOf(...parts), line);
      t.same([data.length / 16, warnings], [count, []], `${name} in ${decoder}`);
    }
  }
  const xmp = 'http://ns.adobe.com/xap/1.0/\0hdrgm:Version="1.0" Camera:MotionPhoto="1" ';
  const photo = bytesOf(marked(0xe1, bytesOf(xmp, 'Item:Mime="image/jpeg" '.repeat(2))), small, film);
  t.match((await through(photo, 'parsebin ! matroskamux')).warnings, [/gain map.*motion photo/]);
  t.match((await through(bytesOf(index, large), 'parsebin ! matroskamux')).warnings, [/further pictures/]);
});

t.test('a few MP3 frames are found after a tag of a false length', async (t) => {
  const frame = bytesOf([0xff, 0xfb, 0x10, 0xc4], Buffer.alloc(100));
  const file = bytesOf('ID3\x03\0\0\0\0\0\x16', Buffer.alloc(20), ...Array(5).fill(frame));
  t.equal((await through(file, SAMPLES)).data.length, 4 * 1152 * 2);
});

t.test('FLAC plays without its header, and a parser gives a file one', async (t) => {
  const encoder = 'fakesink audiotestsrc wave=white-noise num-buffers=8 samplesperbuffer=1024 ! flacenc blocksize=1024';
  const flac = (await through('', encoder)).data;
  const whole = (await through(flac, SAMPLES)).data;
  const frames = flac.subarray(flac.indexOf('\xff\xf8', 42, 'latin1'));
  t.same(await through(frames, SAMPLES), { data: whole, warnings: [] });
  const joined = await through(frames.subarray(100), `queue ! ${SAMPLES}`);
  t.ok(joined.data.equals(whole.subarray(whole.length / 8)));
  t.match(joined.warnings, [/skipped \d+ bytes/]);
  for (const file of [flac, frames]) {
    for (const line of ['parsebin', 'flacparse ! matroskamux ! parsebin']) {
      const { data } = await through(file, line);
      t.same([data.toString('latin1', 0, 4), (await through(data, SAMPLES)).data.equals(whole)], ['fLaC', true], line);
    }
  }
});

t.test('frames that go straight to a file get their own headers, or a warning', async (t) => {
  const aac = await through(fixture('index-last.m4a'), 'parsebin');
  t.same([aac.data.readUInt16BE(0), aac.warnings], [0xfff1, []]);
  t.match((await through(fixture('tone.opus'), 'parsebin')).warnings, [/will not play: OPUS/]);
  t.same((await through(fixture('tone.mp3'), 'parsebin')).warnings, []);
});

t.test('the channels of CAF are put in order by their layout', async (t) => {
  const chunk = (id, body) => bytesOf(id, bigLongs(0, body.length), body);
  const described = (...labels) => [0, 0, labels.length, ...labels.flatMap((label) => [label, 0, 0, 0, 0])];
  const layouts = {
    'film order': [[(123 << 16) | 6, 0, 0], [1, 3, 2, 6, 4, 5], 0xc0f],
    'Apple 7.1': [[(128 << 16) | 8, 0, 0], [1, 2, 3, 4, 7, 8, 5, 6], 0xc3f],
    'a bitmap': [[1 << 16, 0x107, 0], [1, 2, 3, 4], 0x107],
    descriptions: [described(33, 34, 5, 6, 2, 1), [6, 5, 1, 2, 3, 4], 0xc33],
    'a swapped pair': [described(2, 1), [2, 1], 3],
    discrete: [[(147 << 16) | 3, 0, 0], [1, 2, 3], 0],
  };
  for (const [name, [layout, order, mask]] of Object.entries(layouts)) {
    const { length } = order;
    const format = bytesOf(
      Buffer.from(Float64Array.of(8000).buffer).swap64(),
      'lpcm',
      bigLongs(2, 2 * length, 1, length, 16),
    );
    const frame = words(...order.toSorted());
    const file = bytesOf(
      'caff\0\x01\0\0',
      chunk('desc', format),
      chunk('chan', bigLongs(...layout)),
      chunk('data', bytesOf(longs(0), frame)),
    );
    const { data } = await through(file, `parsebin ! audio/x-raw,channel-mask=(bitmask)${mask}`);
    t.same(data, words(...order), name);
  }
});

t.test('ambisonics stays so in Opus, and is decoded for speakers', async (t) => {
  const field =
    'audio/x-raw,format=S16LE,layout=interleaved,rate=48000,channels=4,channel-mask=(bitmask)0,ambisonics=acn-sn3d';
  const sample = (i) => (i % 4 < 2 ? 8000 * Math.sin((i >> 2) / 10) : 0);
  const fromTheLeft = Buffer.from(Int16Array.from({ length: 4 * 9600 }, (_, i) => sample(i)).buffer);
  const opus = await through(fromTheLeft, `${field} ! audioconvert ! opusenc bitrate=0 ! oggmux`);
  t.same([opus.data[opus.data.indexOf('OpusHead') + 18], opus.warnings], [2, []]);
  const { data } = await through(opus.data, `${SAMPLES},channels=2`);
  const samples = [...new Int16Array(data.buffer, data.byteOffset, data.length / 2)];
  const [left, right] = [0, 1].map((side) => Math.max(...samples.filter((_, i) => i % 2 === side)));
  t.ok(left > 5000 && right < left / 5, `${left} and ${right}`);
  t.match((await through(fromTheLeft, `${field} ! flacenc`)).warnings, [/channel layout \(ambisonic-1/]);
});
