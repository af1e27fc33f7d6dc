// Negotiation and fallback, on a mock card. test/hardware/ has what needs a real one.
import { createRuntime, SECOND } from '@padlink/core';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { CUDA, VAAPI } from '../.build/hardware/apis.js';
import { MockCard } from './support/mock-card.js';
import { encoded, psnr, trace } from './support/traces.js';

const ON_CARD = 'video/x-raw(memory:CUDAMemory)';
const SMALL = 'format=I420,width=96,height=64';
const MANIFEST = join(import.meta.dirname, '../package.json');
const folder = t.testdir();
const steps = [];
const runtime = await createRuntime({ autoplug: { onStep: (step) => steps.push(step) } });
const card = new MockCard().serve(runtime);
const make = (name, ...rest) => encoded(runtime, join(folder, name), ...rest);
const fixture = (name) => `filesrc location=${join(import.meta.dirname, 'fixtures', name)} ! parsebin`;
const run = (line, limits, options) => (card.reset(limits), trace(runtime, line, options));

const OPEN_GROUPS = 'key-int-max=8 bframes=3 b-adapt=false option-string=open-gop=1:scenecut=0';
const h264 = await make('open.mp4', SMALL, `x264enc ${OPEN_GROUPS} ! mp4mux`);
const deep = await make(
  'deep.mkv',
  'format=I420_10LE,width=96,height=64,colorimetry=bt2100-pq',
  'x265enc speed-preset=ultrafast key-int-max=8 option-string=open-gop=1:scenecut=0 ! matroskamux',
);
const vp9 = await make('vp9.webm', SMALL, 'vp9enc deadline=1 keyframe-max-dist=8 ! webmmux');
const { pictures: reference } = await run(`${h264} ! avdec_h264`);

t.test('the manifest watches the devices of every API', async (t) => {
  const { padlink } = JSON.parse(readFileSync(MANIFEST));
  t.same(padlink.watch.devices, [...CUDA.devices, ...VAAPI.devices]);
});

t.test('without a card no hardware element is listed, and asking for one says why', async (t) => {
  const { devices } = JSON.parse(readFileSync(MANIFEST)).padlink.watch;
  // Only a machine that has a card needs a scan of its own for this.
  const options = devices.some((path) => existsSync(path)) ? { env: { PADLINK_HARDWARE: '0' }, cache: false } : {};
  const bare = await createRuntime(options);
  t.same(bare.registry.find('Hardware'), []);
  await t.rejects(bare.make('nvh264enc'), /it needs hardware that was not found here; in its place, use x264enc/);
});

t.test('an element that does not ask for the card gets what software gives', async (t) => {
  const { pictures, features, takeovers } = await run(`${h264} ! nvh264dec`);
  t.same([pictures, features, takeovers], [reference, [''], []]);
  t.same((await run(`${deep} ! vah265dec`)).pictures, (await run(`${deep} ! avdec_h265`)).pictures);
  t.match((await run(`${h264} ! nvh264dec ! video/x-raw,format=NV12`)).pictures[0], 'format=NV12');
});

t.test('pictures come down only when something reads them', async (t) => {
  for (const line of ['nvh264dec', `nvh264dec ! cudascale ! ${ON_CARD},width=48 ! queue`]) {
    card.reset();
    await (await runtime.launch(`${h264} ! ${line} ! fakesink`)).run();
    t.equal(card.counts.decode, 30);
    t.ok((card.counts.download ?? 0) <= 1, 'but for the first, which goes out before downstream knows the format');
  }
  const { features, pictures } = await run(`${h264} ! nvh264dec ! cudascale ! ${ON_CARD},width=48`);
  t.same([features, card.counts.scale, card.counts.download, card.counts.upload], [[CUDA.feature], 30, 30, undefined]);
  t.match(pictures[0], /format=NV12,.*width=48/);
});

t.test('software goes on with the very next picture, wherever the card fails', async (t) => {
  const streams = { h264, h265: deep, vp9 };
  for (const [codec, source] of Object.entries(streams)) {
    const { pictures: wanted } = await run(`${source} ! ${codec === 'vp9' ? 'vp9dec' : `avdec_${codec}`}`);
    for (const decode of [0, 1, 6, 7, 8, 9, 17, 29]) {
      const { pictures, takeovers, warnings } = await run(`${source} ! nv${codec}dec max-threads=3`, { decode });
      t.same([pictures, takeovers, warnings], [wanted, ['the mock cannot decode'], []], `${codec} after ${decode}`);
    }
  }
  const { pictures } = await run(`${h264} ! nvh264dec ! videoconvert ! video/x-raw,format=Y444`, { download: 12 });
  t.same(pictures, (await run(`${h264} ! avdec_h264 ! videoconvert ! video/x-raw,format=Y444`)).pictures);
});

t.test('software knows parameter sets that came only at the start of a stream without times', async (t) => {
  const source = await make(
    'once.h264',
    SMALL,
    `x264enc ${OPEN_GROUPS} aud=false ! video/x-h264,stream-format=byte-stream`,
  );
  const units = readFileSync(join(folder, 'once.h264'), 'latin1').split('\0\0\x01');
  const isRepeatedSet = (unit, at) => at > 2 && [7, 8].includes(unit.charCodeAt(0) & 31);
  t.ok(units.some(isRepeatedSet));
  writeFileSync(
    join(folder, 'once.h264'),
    units.filter((...unit) => !isRepeatedSet(...unit)).join('\0\0\x01'),
    'latin1',
  );
  const { pictures } = await run(`${source} ! nvh264dec`, { decode: 20 });
  t.same([pictures.length, pictures], [30, (await run(`${source} ! avdec_h264`)).pictures]);
});

t.test('seeks and changes of size give the same pictures, before and after a takeover', async (t) => {
  const seeks = [[0.9 * SECOND], [0.2 * SECOND, { accurate: true }]];
  const { pictures: wanted } = await run(`${h264} ! avdec_h264`, {}, { seeks });
  for (const decode of [2, 15, Infinity])
    t.same((await run(`${h264} ! nvh264dec`, { decode }, { seeks })).pictures, wanted, `after ${decode}`);
  const resizing = fixture('resizing.h264');
  const { pictures, takeovers } = await run(`${resizing} ! nvh264dec`);
  t.same([pictures, takeovers], [(await run(`${resizing} ! avdec_h264`)).pictures, []]);
});

t.test('the negotiated format stays when software takes over', async (t) => {
  const line = `${h264} ! nvh264dec ! ${ON_CARD},format=NV12 ! cudadownload`;
  const { pictures, features } = await run(line);
  t.same(features, ['']);
  for (const limits of [{ open: 0 }, { decode: 10 }]) t.same((await run(line, limits)).pictures, pictures);
});

t.test('what the card cannot give is decoded in software, with the reason', async (t) => {
  const cases = [
    [await make('444.mp4', 'format=Y444,width=96,height=64', 'x264enc ! mp4mux'), 'h264', 'avdec_h264', /4:2:0/],
    [
      await make('odd.webm', 'format=I420,width=97,height=65', 'vp9enc deadline=1 ! webmmux', 4),
      'vp9',
      'vp9dec',
      /97x65/,
    ],
    [await make('alpha.webm', 'format=A420,width=96,height=64', 'vp8enc ! webmmux', 4), 'vp8', 'vp8dec', /alpha/],
    // FFmpeg's AV1 decoder really fails without a card.
    [await make('av1.mkv', SMALL, 'svtav1enc preset=13 ! matroskamux', 4), 'av1', 'av1dec', /failed to decode/],
  ];
  for (const [source, codec, software, reason] of cases) {
    const { pictures, takeovers } = await run(`${source} ! nv${codec}dec`);
    t.same(pictures, (await run(`${source} ! ${software}`)).pictures, codec);
    t.match(takeovers, [reason]);
  }
});

t.test('a damaged packet does not cost the card', async (t) => {
  const prepare = (pipeline) => {
    let count = 0;
    const buffer = (packet) => void (++count === 12 && packet.writable().fill(255));
    pipeline.get('packets').srcPads[0].addProbe({ buffer });
  };
  const decode = (name) => run(`${h264} ! identity name=packets ! ${name} max-threads=1`, {}, { prepare });
  const { pictures, warnings, takeovers } = await decode('nvh264dec');
  const software = await decode('avdec_h264');
  t.same([pictures, warnings.length, takeovers], [software.pictures, 1, []]);
});

t.test('the autoplugger passes over a card that does not open, and is told why', async (t) => {
  runtime.registry.setRank('vah264dec', 1000);
  t.teardown(() => runtime.registry.setRank('vah264dec', 'NONE'));
  const line = h264.replace('parsebin', 'decodebin');
  t.match(await run(line), { pictures: reference, decoders: ['vah264dec'] });
  t.match(await run(line, { open: 0 }), { pictures: reference, decoders: ['vah264dec', 'avdec_h264'] });
  const { reason } = steps.at(-1).rejected.find(({ factory }) => factory.name === 'vah264dec');
  t.match(reason, 'the mock cannot open');
});

t.test('converters choose the formats that software does, and lose no picture when the card fails', async (t) => {
  const withoutDigest = ({ pictures }) => pictures.map((text) => text.replace(/ \w{32} /, ' '));
  const cases = [
    [h264, 'h264', 'format=RGB,width=48'],
    [h264, 'h264', 'format=BGRx,width=64'],
    [h264, 'h264', 'format=I420,width=64,height=64,pixel-aspect-ratio=1/1'],
    [deep, 'h265', 'format=RGB,width=48'],
  ];
  for (const [source, codec, format] of cases) {
    const tail = `video/x-raw,${format}`;
    const software = await run(`${source} ! avdec_${codec} ! videoconvertscale ! ${tail}`, {}, { keep: true });
    for (const scale of [Infinity, 5]) {
      const ours = await run(`${source} ! va${codec}dec ! vapostproc ! ${tail}`, { scale }, { keep: true });
      t.same([withoutDigest(ours), ours.takeovers.length], [withoutDigest(software), Number(scale === 5)], format);
      t.ok(psnr(ours.bytes, software.bytes) > 28, `${psnr(ours.bytes, software.bytes)} dB`);
    }
  }
});

t.test('packed pixels that are written straight into bytes are those of software', async (t) => {
  for (const format of ['RGB', 'BGRA', 'YUY2', 'GRAY8', 'RGBA64_LE']) {
    const tail = `video/x-raw,format=${format}`;
    const { pictures } = await run(`${h264} ! nvh264dec ! cudaconvert ! ${tail}`);
    t.same(pictures, (await run(`${h264} ! avdec_h264 ! videoconvert ! ${tail}`)).pictures, format);
  }
});

t.test('a picture goes up and comes down unchanged, also one that the card cannot hold', async (t) => {
  for (const [format, uploads] of Object.entries({ I420: 3, P010_10LE: 3, RGBA: undefined })) {
    const source = `videotestsrc pattern=ball num-buffers=3 ! videoconvert ! video/x-raw,format=${format},width=64,height=48`;
    const { pictures } = await run(source);
    t.same([(await run(`${source} ! cudaupload ! cudadownload`)).pictures, card.counts.upload], [pictures, uploads]);
    t.same((await run(`${source} ! cudaupload ! cudaconvert ! cudadownload`, { upload: 1 })).pictures, pictures);
  }
  await t.rejects(run('videotestsrc ! cudaupload ! vapostproc'), /cannot link/);
});

t.test('software encodes when the card has no encoder, with the same properties', async (t) => {
  const encoders = { nvh264enc: 'gop-size=10 bframes=2', vah265enc: 'key-int-max=10 bitrate=900', nvav1enc: '' };
  for (const [name, properties] of Object.entries(encoders)) {
    const file = join(folder, `${name}.mkv`);
    const parser = name.includes('av1') ? 'av1parse' : `${name.slice(2, 6)}parse`;
    const decoder = `${name.slice(0, 2)}h264dec`;
    const line = `${h264} ! ${decoder} ! video/x-raw(${(name.startsWith('nv') ? CUDA : VAAPI).feature}) ! ${name} ${properties} ! ${parser} ! matroskamux streamable=true`;
    const { takeovers, bytes } = await run(line, {}, { keep: true });
    t.match(takeovers, [/no encoder/], name);
    writeFileSync(file, Buffer.concat(bytes));
    t.equal((await run(`filesrc location=${file} ! decodebin`)).pictures.length, 30);
  }
});
