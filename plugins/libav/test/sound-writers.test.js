// id3mux, xingmux, apedemux and the FDK codec.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createRuntime } from '@padlink/core';
import { TagReader } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { runLine } from './support/run-line.js';
import { ape, big, bytes, id3, id3Frame } from './support/tags.js';

const runtime = await createRuntime();
const folder = mkdtempSync(join(tmpdir(), 'padlink-writers-'));
t.teardown(() => rmSync(folder, { recursive: true }));
const [input, output] = ['in', 'out'].map((name) => join(folder, name));

const FRAMES = 8 * 1024;
const TONE = 'audiotestsrc num-buffers=8 ! audio/x-raw,rate=44100,channels=1 ! audioconvert';
const joined = async (line) => Buffer.concat((await runLine(runtime, line)).map(({ data }) => data));
const framesIn = async (decoder) =>
  (await joined(`filesrc location=${output} ! ${decoder} ! audioconvert ! audio/x-raw,format=U8`)).length;

async function run(line) {
  const pipeline = await runtime.launch(line);
  const found = { tags: {}, chapters: [], warnings: [] };
  pipeline.bus.syncHandler = ({ type, tags, entries, error }) => {
    if (type === 'tag') Object.assign(found.tags, tags);
    if (type === 'toc') found.chapters = entries;
    if (type === 'warning') found.warnings.push(error.message);
  };
  await pipeline.run();
  return found;
}
const write = (line) => run(`${line} ! filesink location=${output}`);
const read = (location = output, reader = 'parsebin') => run(`filesrc location=${location} ! ${reader} ! fakesink`);

await write(`${TONE} ! lamemp3enc`);
/** Frames alone, with no tag and no Xing frame. */
const mp3 = await joined(`filesrc location=${output} ! mpegaudioparse`);

t.test('id3mux carries tags, pictures and chapters into either version, in one tag', async (t) => {
  const chapter = bytes('one', 0, big(0), big(100), big(-1), big(-1), id3Frame(4, 'TIT2', bytes(3, '一'.repeat(70))));
  const frames = Object.entries({
    TIT2: bytes(3, 'Łódź 🎵'),
    TPE1: bytes(3, 'Zoë'),
    TDRC: bytes(3, '2021-03-04T05:06'),
    TXXX: bytes(3, 'MOOD', 0, 'тихо'),
    COMM: bytes(3, 'eng', 0, '良い'),
    APIC: bytes(3, 'image/png', 0, 3, 'ř', 0, Buffer.from('89504e470d0a1a0a', 'hex'), Buffer.alloc(300, 7)),
    CHAP: chapter,
  });
  writeFileSync(input, bytes(id3(4, frames), mp3));
  const given = await read(input);
  const told = ({ tags: { title, artist, datetime, comment, image, ...rest }, chapters }) => [
    title,
    artist,
    datetime,
    comment,
    image,
    rest['image-description'],
    rest['extended-comment'],
    chapters[0].tags.title,
  ];
  t.notOk(told(given).includes(undefined));
  for (const [settings, version] of [
    ['', 3],
    ['v2-version=4', 4],
  ]) {
    t.same((await write(`filesrc location=${input} ! parsebin ! id3mux ${settings}`)).warnings, []);
    const file = readFileSync(output);
    t.equal(file[3], version);
    t.equal(file[TagReader.id3Size(file)], 0xff, 'the sound follows the tag');
    t.same(told(await read()), told(given));
  }
});

t.test('id3mux reports what ID3v1 alone cannot hold', async (t) => {
  const tagged = `${TONE} ! lamemp3enc ! taginject tags=title=Short,composer=Ann,genre=Rock,album=${'x'.repeat(31)}`;
  const { warnings } = await write(`${tagged} ! id3mux write-v2=false write-v1=true`);
  t.match(warnings.join(), /composer/);
  t.match(warnings.join(), /album/);
  t.notMatch(warnings.join(), /title|genre/);
  t.equal(readFileSync(output)[0], 0xff);
  t.has((await read()).tags, { title: 'Short', genre: 'Rock', album: 'x'.repeat(30) });
  t.equal(await framesIn('decodebin'), FRAMES);
});

t.test('xingmux states the exact length, by itself or before a muxer', async (t) => {
  for (const end of ['xingmux', 'xingmux ! id3mux', 'xingmux ! id3v2mux']) {
    await write(`${TONE} ! lamemp3enc ! ${end}`);
    t.equal(readFileSync(output, 'latin1').match(/Xing/g).length, 1, end);
    t.equal(await framesIn('decodebin'), FRAMES);
  }
});

t.test('xingmux mends the header of files that were joined', async (t) => {
  await write(`${TONE} ! lamemp3enc`);
  const counted = (file = readFileSync(output)) => file.readUInt32BE(file.indexOf('Xing') + 8);
  const once = counted();
  writeFileSync(input, bytes(readFileSync(output), mp3));
  await write(`filesrc location=${input} ! mpegaudioparse ! xingmux`);
  t.equal(counted(), 2 * once);
  await t.rejects(write(`filesrc location=${input} ! xingmux`), /parse/);
});

t.test('apedemux reads a tag at either end, and is not autoplugged', async (t) => {
  const tag = ape({ Title: 'Monkey' });
  for (const file of [bytes(tag, mp3), bytes(mp3, tag)]) {
    writeFileSync(output, file);
    t.equal((await read(output, 'apedemux')).tags.title, 'Monkey');
    t.equal(await framesIn('apedemux ! mpegaudioparse ! mpg123audiodec'), await framesIn('decodebin'));
    const pipeline = await runtime.launch(`filesrc location=${output} ! decodebin ! fakesink`);
    await pipeline.pause();
    t.same(pipeline.findAll('Extracter'), []);
    await pipeline.dispose();
  }
});

t.test('fdkaacenc is the FDK encoder, and fdkaacdec gives every sample back', async (t) => {
  const encoded = (settings) => joined(`${TONE} ! fdkaacenc ${settings}`);
  const usual = await encoded('bitrate=96000 compliance=-2');
  t.same(await encoded('bitrate=96000 aac-coder=twoloop'), await joined(`${TONE} ! avenc_libfdk_aac bitrate=96000`));
  t.same(await encoded('afterburner=true'), await encoded('aac-coder=twoloop'));
  t.notSame(await encoded('bitrate=96000 afterburner=true'), usual);
  const [low, high] = await Promise.all(
    ['very-low', 'very-high'].map((name) => encoded(`rate-control=vbr vbr-preset=${name}`)),
  );
  t.ok(low.length < high.length);
  for (const profile of ['lc', 'ld']) {
    await write(`${TONE} ! fdkaacenc ! audio/mpeg,profile=${profile} ! mp4mux`);
    t.equal(await framesIn('qtdemux ! fdkaacdec'), FRAMES, profile);
  }
  // An AudioSpecificConfig of 22,050 Hz in a container that says 44,100 is how HE-AAC looks to a decoder without it.
  const core = 'audiotestsrc num-buffers=2 ! audio/x-raw,rate=22050,channels=1 ! audioconvert ! fdkaacenc';
  const stated = 'audio/mpeg, mpegversion=4, stream-format=raw, rate=44100, channels=1, codec_data=(buffer)1388';
  const harness = await Harness.create('fdkaacdec', { input: stated, runtime });
  t.teardown(() => harness.dispose());
  for (const frame of await runLine(runtime, core)) await harness.push(frame);
  await harness.end();
  t.match(harness.messages.find(({ type }) => type === 'warning')?.error.message, /treble of HE-AAC/);
  await t.rejects(encoded('! audio/mpeg,profile=he-aac-v1'), /cannot encode .*he-aac-v1/);
  await t.rejects(encoded('! audio/mpeg,profile=ld,stream-format=adts'), /ADTS cannot hold/);
});
