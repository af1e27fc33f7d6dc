import { deepEqual } from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { joinNalUnits, NalStream, splitNalUnits } from '@padlink/plugin-sdk/bitstream';
import t from 'tap';

const runtime = await createRuntime();
const folder = t.testdir();
const FRAME = SECOND / 25;
const AVC = 'x264enc threads=1 key-int-max=10 bframes=2 option-string=scenecut=0:b-adapt=0';
const HEVC = 'x265enc key-int-max=12 speed-preset=ultrafast option-string=scenecut=0:open-gop=1';
const digest = (bytes) => createHash('md5').update(bytes).digest('hex');
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

/** Runs a line over ranges given in pictures, and gives what comes out of the element named `end`. */
async function run(line, ranges = [], prepare) {
  const pipeline = await runtime.launch(line);
  const left = [...ranges];
  const buffers = [];
  const counts = [];
  const seek = (flush) => {
    const [start, stop] = left.shift().map((pictures) => Math.round(pictures * FRAME));
    return pipeline.seek(start, { stop, flush, segment: left.length > 0 });
  };
  const pad = pipeline.get('end').srcPads[0];
  pad.addProbe({
    buffer: ({ pts, dts, duration, delta, data }) => {
      const { base, start } = pad.segment;
      const [shown, decoded] = [pts, dts].map((time) => (base + time - start) / FRAME);
      buffers.push({ shown, decoded, length: duration / FRAME, delta, data, caps: pad.caps.first });
    },
    event: ({ type, segment }) => {
      if (segment?.base === 0) buffers.length = 0;
      if (type === 'eos' && ranges.length > 0) counts.push(pipeline.get('end').getProperty('encoded'));
    },
  });
  prepare?.(pipeline);
  pipeline.bus.on('segment-done', () => seek(false));
  try {
    if (left.length > 0) await pipeline.pause().then(() => seek(true));
    deepEqual(await pipeline.run(), []);
  } finally {
    await pipeline.dispose();
  }
  return Object.assign(buffers, { encoded: counts[0] });
}

/** Each picture is a plain grey that tells its place. */
async function make(name, encoder, change) {
  let count = 0;
  const paint = (buffer) => void buffer.writable().fill(20 + 4 * count++, 0, 64 * 48);
  const line = `videotestsrc name=in pattern=black num-buffers=50 ! video/x-raw,format=I420,width=64,height=48,framerate=25/1
    ! ${encoder} name=end ! qtmux ! filesink location=${folder}/${name}`;
  await run(line, [], (pipeline) => {
    pipeline.get('in').srcPads[0].addProbe({ buffer: paint });
    if (change) pipeline.get('end').srcPads[0].addProbe({ buffer: change });
  });
}

const reading = (name) => `filesrc location=${folder}/${name} ! parsebin`;
const cut = (name, ranges) =>
  run(`${reading(name)} ! smartencoder name=end ! qtmux ! filesink location=${folder}/out`, ranges);
const decode = (name) => run(`${reading(name)} ! decodebin ! identity name=end ! fakesink`);
const placeOf = ({ data }) => Math.round((data[100] - 20) / 4);

await make('avc', AVC);
await make('hevc', HEVC);

for (const name of ['avc', 'hevc'])
  t.test(`every start and stop gives the pictures between them, in ${name}`, async (t) => {
    const original = (await decode(name)).map(({ data }) => digest(data));
    for (const ranges of [
      ...range(0, 13).map((i) => [[i, 26 + i]]),
      [[3, 7]],
      [[14, 15]],
      [
        [31, 45],
        [2, 25],
        [25, 27],
      ],
    ]) {
      const packets = await cut(name, ranges);
      const pictures = await decode('out');
      const places = ranges.flatMap(([from, to]) => range(from, to));
      t.same(pictures.map(placeOf), places, `${ranges.join(' ')}`);
      t.same(
        pictures.map(({ shown }) => shown),
        range(0, places.length),
      );
      t.ok(packets.every(({ decoded, shown }, i) => decoded <= shown && decoded === packets[0].decoded + i));
      t.ok(pictures.filter(({ data }, i) => digest(data) !== original[places[i]]).length <= packets.encoded);
      t.ok(packets.encoded < 15 * ranges.length);
    }
  });

t.test('cuts at keyframes encode nothing, and leave the packets as they are', async (t) => {
  const original = await run(`${reading('avc')} ! identity name=end ! fakesink`);
  const packets = await cut('avc', [[10, 30]]);
  t.equal(packets.encoded, 0);
  t.same(
    packets.map(({ data }) => data),
    original.slice(10, 30).map(({ data }) => data),
  );
  t.equal((await cut('avc', [[10, 34]])).encoded, 0, 'nor does a stop after which no picture is needed');
});

t.test('a cut inside a picture shortens it', async (t) => {
  const packets = (await cut('avc', [[10.25, 24.5]])).toSorted((a, b) => a.shown - b.shown);
  t.match(
    [packets[0], packets.at(-1)],
    [
      { shown: 0, length: 0.75 },
      { shown: 13.75, length: 0.5 },
    ],
  );
});

t.test('the first picture is decoded as early as the others, however short a cut leaves it', async (t) => {
  const packets = await cut('avc', [[3.5, 30]]);
  const last = packets.at(-1).decoded - Math.max(...packets.map(({ shown }) => shown));
  t.equal(packets[0].decoded, last);
});

t.test('encodebin cuts a copy with avoid-reencoding', async (t) => {
  const line = `${reading('avc')} ! queue ! encodebin profile=video/x-matroska:video/x-h264 avoid-reencoding=true`;
  const pipeline = await runtime.launch(`${line} ! filesink location=${folder}/out`);
  await pipeline.pause();
  await pipeline.seek(3 * FRAME, { stop: 26 * FRAME });
  t.same(await pipeline.run(), []);
  t.same((await decode('out')).map(placeOf), range(3, 26));
});

t.test('codec_data has the parameter sets of both encoders, and no picture has any', async (t) => {
  for (const [name, codec, kinds] of [
    ['avc', 'h264', 2],
    ['hevc', 'h265', 3],
  ]) {
    await cut(name, [[3, 35]]);
    const packets = await run(`${reading('out')} ! identity name=end ! fakesink`);
    const stream = new NalStream(codec);
    stream.setCaps(packets[0].caps);
    t.equal(stream.parameterSets.length, 2 * kinds);
    t.notOk(packets.some(({ data }) => stream.read(data).some((unit) => stream.roleOf(unit) === 'set')));
  }
});

t.test('a picture that is encoded again keeps its user data', async (t) => {
  const messageOf = (place) => Buffer.of(6, 4, 4, 0xb5, 0x12, 0x34, place + 4, 0x80);
  const annotate = (packet) => {
    const units = splitNalUnits(packet.data, 0).toSpliced(-1, 0, messageOf(Math.round(packet.pts / FRAME)));
    return new MediaBuffer(joinNalUnits(units, 0), packet);
  };
  await make('annotated', AVC, annotate);
  const packets = await cut('annotated', [[3, 26]]);
  t.equal(packets.filter(({ data, shown }) => data.includes(messageOf(shown + 3))).length, 23);
});

t.test('pictures that are all keyframes are copied', async (t) => {
  await make('jpeg', 'jpegenc');
  t.match(await cut('jpeg', [[3.5, 9]]), { length: 6, encoded: 0 });
});

t.test('what cannot be cut safely is refused, with the reason', async (t) => {
  for (const [options, reason] of [
    ['open-gop=1:keyint=8', /open/],
    ['intra-refresh=1', /refreshed/],
    ['tff=1', /interlaced/],
  ]) {
    await make('unsafe', `${AVC}:${options}`);
    await t.rejects(cut('unsafe', [[3, 45]]), { code: 'unsupported', details: { reason } });
  }
});
