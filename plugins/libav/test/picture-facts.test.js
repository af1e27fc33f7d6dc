import { Caps } from '@padlink/core';
import { CodecAlpha, factsAt } from '@padlink/plugin-sdk';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { runtime } from './support/play.js';
import { runLine } from './support/run-line.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-facts-'));
t.teardown(() => rmSync(folder, { recursive: true }));
const source = (fields) => `videotestsrc num-buffers=2 ! video/x-raw,width=64,height=48,${fields}`;

/** The facts at the end of a line. */
async function factsOf(line) {
  const pipeline = await runtime.launch(`${line} ! identity name=out ! fakesink`);
  const [pad] = pipeline.get('out').srcPads;
  let facts;
  pad.addProbe({ buffer: () => void (facts = Object.fromEntries(factsAt(pad))) });
  await pipeline.run();
  return facts;
}

t.test('what every player assumes is no fact', (t) => {
  const stated = (caps) => Object.fromEntries(factsAt({ caps: Caps.parse(caps), stickyEvents: [] }));
  const cases = [
    ['video/x-h264, height=480, colorimetry=bt601, pixel-aspect-ratio=1/1, interlace-mode=progressive', {}],
    ['video/x-h264, height=720, colorimetry=bt709, multiview-mode=mono', {}],
    ['video/x-theora, height=720, colorimetry=bt601', {}],
    ['image/jpeg, height=720, colorimetry=1:4:0:0', {}],
    ['video/x-raw, format=RGB16, colorimetry=sRGB', {}],
    ['video/x-h264, height=480, colorimetry=bt709', { colour: 'bt709' }],
    ['video/x-h264, height=480, colorimetry=1:4:0:0', { colour: '1:4:0:0' }],
    ['video/x-raw, format=P010_10LE, colorimetry=bt2100-hlg', { colour: 'bt2100-hlg', depth: 10, hdr: ['HLG'] }],
    ['video/x-raw, format=RGBA64_BE', { depth: 16, alpha: true }],
  ];
  for (const [caps, facts] of cases) t.same(stated(caps), facts, caps);
  t.end();
});

t.test('facts pass through an encoder, a file and a decoder', async (t) => {
  const file = join(folder, 'facts.mkv');
  const fields =
    'format=I420_10LE,colorimetry=bt2100-pq,content-light-level=900:300,pixel-aspect-ratio=3/2,projection=cubemap,' +
    'multiview-mode=side-by-side,interlace-mode=interleaved,field-order=bottom-field-first';
  const facts = await factsOf(source(fields));
  t.equal(Object.keys(facts).length, 7);
  const pipeline = await runtime.launch(`${source(fields)} ! x264enc ! matroskamux ! filesink location=${file}`);
  t.same(await pipeline.run(), []);
  for (const reader of ['parsebin', 'decodebin'])
    t.same(await factsOf(`filesrc location=${file} ! ${reader}`), facts, reader);
});

t.test('the alpha channel of VP8 is metadata until it is decoded', async (t) => {
  const file = join(folder, 'alpha.webm');
  await (await runtime.launch(`${source('format=A420')} ! vp8enc ! webmmux ! filesink location=${file}`)).run();
  const has = async (line) =>
    (await runLine(runtime, `filesrc location=${file} ! ${line}`)).map((buffer) => !!CodecAlpha.get(buffer));
  t.same(await has('matroskademux'), [true, true]);
  t.same(await has('decodebin'), [false, false]);
  t.same(await factsOf(`filesrc location=${file} ! matroskademux ! identity ! vp8dec`), { alpha: true });
});

t.test('damaged EXIF data loses only the orientation', async (t) => {
  const still = readFileSync(join(import.meta.dirname, 'fixtures', 'still.jpg'));
  const orientationWith = async (tiff) => {
    const file = join(folder, 'exif.jpg');
    const data = Buffer.concat([Buffer.from('Exif\0\0'), Buffer.from(tiff, 'hex')]);
    writeFileSync(
      file,
      Buffer.concat([still.subarray(0, 2), Buffer.of(0xff, 0xe1, 0, data.length + 2), data, still.subarray(2)]),
    );
    return (await factsOf(`filesrc location=${file} ! jpegparse`)).orientation;
  };
  t.equal(await orientationWith('49492a0008000000010012010300010000000600000000000000'), 'rotate-90');
  t.equal(await orientationWith('49492a00ffffff7f'), undefined, 'a directory past the end');
  t.equal(await orientationWith('49492a0008000000010012010300010000006300000000000000'), undefined, 'no such value');
});
