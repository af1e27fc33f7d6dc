// Elements that GStreamer's example lines name, and that need FFmpeg.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { FIXTURES } from '../../../test/support/media.js';
import { runLine } from './support/run-line.js';

const runtime = await createRuntime();
const pictures = (fields, count = 1) => `videotestsrc num-buffers=${count} pattern=black ! video/x-raw, ${fields}`;

async function rig(t, line, input) {
  const harness = await Harness.create(line, { runtime, input });
  t.teardown(() => harness.dispose());
  return harness;
}

t.test('aspectratiocrop goes by the shape as it is shown, also when that changes', async (t) => {
  const input = 'video/x-raw, format=GRAY8, width=8, height=4, framerate=1/1, pixel-aspect-ratio=1/2';
  const crop = await rig(t, 'aspectratiocrop', input);
  for (const [aspectRatio, kept] of [
    ['2/1', 'ijklmnopqrstuvwx'],
    ['1/2', 'cdefklmnstuvABCD'],
    ['1/1', 32],
    ['0/1', 32],
  ]) {
    crop.element.set({ aspectRatio });
    await crop.push(Buffer.from('abcdefghijklmnopqrstuvwxyzABCDEF'));
    const { data } = await crop.pull();
    t.equal(kept === 32 ? data.length : String(data), kept, aspectRatio);
  }
});

t.test('gdkpixbufoverlay scales its image, takes another while it plays, and names a bad file', async (t) => {
  const folder = t.testdir({ 'text.png': 'This is no picture, whatever its name.' });
  for (const colour of ['red', 'blue'])
    await (
      await runtime.launch(
        `videotestsrc num-buffers=1 pattern=${colour} ! video/x-raw, width=4, height=4 ! pngenc ! filesink location=${folder}/${colour}.png`,
      )
    ).run();
  const line = `gdkpixbufoverlay location=${folder}/red.png offset-x=-1 overlay-width=2 overlay-height=1`;
  const overlay = await rig(t, line, 'video/x-raw, format=RGB, width=4, height=1, framerate=1/1');
  const drawn = async () => (await overlay.push(Buffer.alloc(12)), (await overlay.pull()).data.toString('hex'));
  t.equal(await drawn(), '000000ff0000ff0000000000');
  overlay.element.set({ location: join(folder, 'blue.png') });
  t.equal(await drawn(), '0000000000ff0000ff000000');
  for (const name of ['text.png', 'absent.png'])
    await t.rejects(
      runLine(runtime, `videotestsrc ! gdkpixbufoverlay location=${folder}/${name}`),
      RegExp(`cannot use .*${name} as an overlay`),
    );
});

t.test('autovideoconvert converts and scales', async (t) => {
  const [{ data }] = await runLine(
    runtime,
    `${pictures('format=I420')} ! autovideoconvert ! video/x-raw, format=RGB16, width=4, height=3`,
  );
  t.same(data, Buffer.alloc(24));
});

t.test('theoraparse passes every packet on', async (t) => {
  const source = `filesrc location=${FIXTURES}/clip.ogv ! oggdemux ! video/x-theora`;
  const [plain, parsed] = [await runLine(runtime, source), await runLine(runtime, `${source} ! theoraparse`)];
  t.same(
    parsed.map(({ data, pts }) => [data, pts]),
    plain.map(({ data, pts }) => [data, pts]),
  );
});

/** A transport packet, with a clock reference if it is given a time in 90 kHz. */
function packetAt(ticks) {
  const packet = Buffer.alloc(188, 0xff);
  packet.set(ticks === undefined ? [0x47, 1, 0, 0x10] : [0x47, 1, 0, 0x20, 183, 0x10]);
  if (ticks !== undefined) packet.writeUIntBE(ticks * 2 ** 15, 6, 6);
  return packet;
}

t.test('tsparse times packets evenly, through a wrap and a jump of the clock', async (t) => {
  const ticks = [2 ** 33 - 900, undefined, 900, undefined, 2 ** 30, undefined, 2 ** 30 + 3600, undefined];
  const parse = await rig(t, 'tsparse set-timestamps=true alignment=1', 'video/mpegts, systemstream=true');
  await parse.push(new MediaBuffer(Buffer.concat(ticks.map(packetAt))));
  t.same(
    (await parse.end()).map(({ pts }) => pts / 1e6),
    [0, 10, 20, 30, 40, 60, 80, 100],
  );
});

t.test('tsparse leaves out junk with a warning, fills the last buffer, and refuses what it cannot time', async (t) => {
  const stream = readFileSync(join(FIXTURES, 'clip.m2t'));
  const folder = t.testdir({
    junk: Buffer.concat([Buffer.alloc(100), stream]),
    untimed: Buffer.concat([packetAt(), packetAt()]),
    text: 'text',
  });
  const timed = await runLine(
    runtime,
    `filesrc location=${folder}/junk blocksize=333 ! queue ! tsparse alignment=7 set-timestamps=true`,
  );
  t.same(new Set(timed.map(({ size }) => size)), new Set([7 * 188]));
  t.same(Buffer.concat(timed.map(({ data }) => data)).subarray(0, stream.length), stream);
  t.ok(timed.at(-1).pts > SECOND && timed.at(-1).pts < 3 * SECOND);
  t.match(await (await runtime.launch(`filesrc location=${folder}/junk ! tsparse ! fakesink`)).run(), [
    { message: /100 bytes belong to no/ },
  ]);
  await t.rejects(
    runLine(runtime, `filesrc location=${folder}/untimed ! tsparse set-timestamps=true`),
    /no clock reference/,
  );
  await t.rejects(runLine(runtime, `filesrc location=${folder}/text ! tsparse`), /no MPEG transport packets/);
});

/** The buffers that a line gives. */
async function buffersOf(...parts) {
  const buffers = [];
  const keep = ({ data, pts, dts }) => void buffers.push({ data: Buffer.from(data), pts, dts });
  await (await runtime.pipeline(...parts, keep, 'fakesink')).run();
  return buffers;
}

t.test('timestampers give reordered pictures the times that they lack', async (t) => {
  for (const [codec, encoder] of [
    ['h264', 'x264enc bframes=2 b-adapt=false'],
    ['h265', 'x265enc'],
  ]) {
    const source = `${pictures('width=64, height=64, framerate=10/1', 8)} ! ${encoder}`;
    const shown = (await buffersOf(source)).map(({ pts }) => pts);
    t.notSame(
      shown,
      shown.toSorted((a, b) => a - b),
      'the pictures are reordered',
    );
    for (const lost of [{ dts: undefined }, { pts: undefined, dts: undefined }]) {
      const stamped = await buffersOf(source, (buffer) => void Object.assign(buffer, lost), `${codec}timestamper`);
      t.same(
        stamped.map(({ pts }) => pts),
        shown,
      );
      t.ok(stamped.every(({ pts, dts }, i) => dts <= pts && (i === 0 || dts > stamped[i - 1].dts)));
    }
  }
});

t.test('sbcparse and jpeg2000parse find the frames in bytes that are cut anywhere, and refuse others', async (t) => {
  for (const [source, caps, parser] of [
    ['audiotestsrc num-buffers=1 ! sbcenc', 'audio/x-sbc', 'sbcparse'],
    [`${pictures('width=16, height=16', 3)} ! openjpegenc tile-width=8`, 'image/x-jpc', 'jpeg2000parse'],
  ]) {
    const frames = (await buffersOf(source)).map(({ data }) => data);
    const from = (bytes) =>
      `dataurisrc uri="data:;base64,${bytes.toString('base64')}" ! chopmydata max-size=50 ! ${parser}`;
    t.same(
      (await buffersOf(from(Buffer.concat(frames)))).map(({ data }) => data),
      frames,
      caps,
    );
    await t.rejects(buffersOf(from(Buffer.alloc(99, 'text'))), /no frame of SBC|has no header/);
  }
});

t.test('wavpackenc says that the length is unknown where it cannot go back', async (t) => {
  const blocks = await buffersOf('audiotestsrc num-buffers=1 ! wavpackenc');
  t.equal(Buffer.concat(blocks.map(({ data }) => data)).readInt32LE(12), -1);
});

t.test('textrender draws a cue low on a clear picture of the size that is asked for', async (t) => {
  const output = 'video/x-raw, width=160, height=120';
  const render = await Harness.create('textrender font-desc="Sans 80"', {
    runtime,
    input: 'text/x-raw, format=utf8',
    output,
  });
  t.teardown(() => render.dispose());
  await render.push(new MediaBuffer(Buffer.from('Hi'), { pts: SECOND, duration: 2 * SECOND }));
  const { data, pts, duration } = await render.pull();
  t.same([data.length, pts, duration], [4 * 160 * 120, SECOND, 2 * SECOND]);
  t.ok(
    data.subarray(0, 4 * 160 * 40).every((byte) => byte === 0),
    'the top is clear',
  );
  t.ok(data.includes(Buffer.alloc(4, 0xff)), 'the letters are solid white');
});
