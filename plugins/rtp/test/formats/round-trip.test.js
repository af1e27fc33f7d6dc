import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Caps, MediaBuffer } from '@padlink/core';
import { readRtp, readSdp, writeSdp } from '@padlink/plugin-sdk/rtp';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import {
  collect,
  joined,
  packetsOf,
  pictures,
  play,
  runtime,
  SOURCES,
  summary,
  times,
  tone,
  unpack,
  wire,
  x264,
  x265,
} from './support.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-rtp-'));
t.teardown(() => rmSync(folder, { recursive: true }));
const file = join(folder, 'recording');

const VIDEO = ['h264', 'h265', 'vp8', 'vp9', 'av1', 'jpeg', 'mp4v'];
const IN_MP4 = ['h264', 'h265', 'vp9', 'av1', 'jpeg', 'mp4v', 'opus', 'mp4g', 'mp4a', 'mpa', 'ac3'];
const IN_MATROSKA = [...IN_MP4, 'vp8', 'vorbis', 'pcma', 'pcmu'];
const STATIC_TYPES = { pcmu: 0, pcma: 8, g722: 9, L16: 10, mpa: 14, jpeg: 26, mp2t: 33 };

function throughSdp(caps) {
  const media = {
    type: caps.first.string('media'),
    port: 0,
    protocol: 'RTP/AVP',
    formats: [caps],
    attributes: new Map(),
  };
  return readSdp(writeSdp({ attributes: new Map(), media: [media] })).media[0].formats[0];
}

for (const [name, source] of Object.entries(SOURCES)) {
  await t.test(`${name} arrives as it was sent`, async (t) => {
    const isVideo = VIDEO.includes(name);
    const mtu = name === 'opus' ? 1400 : 200;
    const original = await collect(source);
    const sent = await play(`rtp${name}pay mtu=${mtu} timestamp-offset=4294960000`, original.caps, original.frames);
    const packets = sent.frames.map(({ data }) => readRtp(data));
    t.ok(
      sent.frames.every(({ size }) => size <= mtu),
      'no packet is longer than the MTU',
    );
    t.equal(sent.caps.first.get('payload'), STATIC_TYPES[name] ?? 96);
    const received = await unpack(`rtp${name}depay`, throughSdp(sent.caps), packets);
    t.same([...sent.warnings, ...received.warnings], []);
    t.equal(received.formats.length, 1, 'the caps are complete at once');
    for (const field of ['width', 'height', 'rate', 'channels', 'channel-mask'])
      if (field !== 'channel-mask' || name === 'L24')
        t.same(received.caps.first.get(field), original.caps.first.get(field), field);
    if (isVideo) {
      t.same(times(received), times(original), 'times');
      t.same(...[received, original].map(({ frames }) => frames.map(({ delta }) => delta)), 'keyframes');
      t.same(
        received.counts,
        packets.map((_, i) => packets.slice(0, i + 1).filter(({ marker }) => marker).length),
        'a picture leaves with its last packet',
      );
      t.equal(
        sent.frames.filter(({ delta }) => !delta).length,
        original.frames.filter(({ delta }) => !delta).length,
        'one packet of each keyframe is not a delta',
      );
    } else t.equal(joined(received), joined(original), 'bytes');
    if (!isVideo && name !== 'mp2t') {
      const holes = received.frames
        .slice(1)
        .map(({ pts }, i) => pts - received.frames[i].pts - received.frames[i].duration);
      t.ok(
        holes.every((hole) => Math.abs(hole) < 25_000),
        'each frame lasts until the next',
      );
    }

    const line = `${source} ! rtp${name}pay`;
    const decode = isVideo || name === 'mp2t' ? 'decodebin' : 'decodebin ! audioconvert ! audio/x-raw,format=S16LE';
    const decoded = await collect(`${line} ! ${decode}`);
    const direct = await collect(`${source} ! ${decode}`);
    t.same(decoded.warnings, []);
    if (isVideo || name === 'mp2t') t.equal(joined(decoded), joined(direct), 'decodebin gives the same pictures');
    else
      t.ok(
        Math.abs(joined(decoded).length / joined(direct).length - 1) < 0.2,
        'decodebin gives the sound, with its priming',
      );

    const muxers = [IN_MP4.includes(name) && 'mp4mux', IN_MATROSKA.includes(name) && 'matroskamux'].filter(Boolean);
    for (const muxer of muxers) {
      await (await runtime.launch(`${line} ! rtp${name}depay ! ${muxer} ! filesink location=${file}`)).run();
      const recorded = await collect(`filesrc location=${file} ! ${decode}`);
      t.same(recorded.warnings, []);
      if (isVideo) t.same([times(recorded), joined(recorded)], [times(direct), joined(direct)], muxer);
      else t.ok(Math.abs(joined(recorded).length / joined(direct).length - 1) < 0.2, muxer);
    }

    const candidates = runtime.registry
      .find({ klass: 'Payloader', minRank: 'MARGINAL' })
      .filter((factory) => factory.accepts(original.caps));
    t.equal(candidates[0].name, name === 'mp4a' ? 'rtpmp4gpay' : `rtp${name}pay`, 'a server finds the payloader');
  });
}

for (const [name, payload] of Object.entries(STATIC_TYPES)) {
  await t.test(`payload type ${payload} needs no name`, async (t) => {
    const { caps, packets } = await packetsOf(`${SOURCES[name]} ! rtp${name}pay`);
    const bare = await unpack('decodebin', `application/x-rtp, payload=${payload}`, packets);
    t.ok(bare.frames.length > 0);
    t.same(summary(bare), summary(await unpack('decodebin', caps, packets)));
  });
}

await t.test('B-frames have decoding times in a file, and other pictures have them at once', async (t) => {
  for (const [name, encoder] of Object.entries({ h264: x264, h265: x265 })) {
    const line = (options) => `${encoder(options)} ! rtp${name}pay ! rtp${name}depay`;
    t.ok((await collect(line('bframes=0'))).frames.every(({ pts, dts }) => dts === pts));
    t.ok((await collect(line('bframes=2'))).frames.every(({ dts }) => dts === undefined));
    await (await runtime.launch(`${line('bframes=2')} ! ${name}parse ! mp4mux ! filesink location=${file}`)).run();
    const { frames } = await collect(`filesrc location=${file} ! qtdemux`);
    t.same(
      frames.slice(1).map(({ dts }, i) => Math.round((dts - frames[i].dts) / 1e6)),
      Array(9).fill(40),
    );
    t.ok(frames.every(({ pts, dts }) => dts <= pts));
  }
});

await t.test('H.264 and H.265 go in and come out with lengths too', async (t) => {
  for (const [name, format] of Object.entries({ h264: 'avc', h265: 'hvc1' })) {
    const caps = `video/x-${name},stream-format=${format}`;
    const line = `${SOURCES[name]} ! ${name}parse ! ${caps}`;
    const unpacked = `${line} ! rtp${name}pay ! rtp${name}depay ! ${caps}`;
    const [before, after] = [await collect(line), await collect(unpacked)];
    t.equal(joined(after), joined(before));
    t.same(after.caps.first.bytes('codec_data').subarray(0, 13), before.caps.first.bytes('codec_data').subarray(0, 13));
    t.equal(joined(await collect(`${unpacked} ! decodebin`)), joined(await collect(`${line} ! decodebin`)));
  }
});

await t.test('config-interval repeats the parameter sets, and aggregate-mode bundles them', async (t) => {
  const types = async (options) => {
    const { packets } = await packetsOf(
      `${x264('bframes=0:slices=2:aud=0')} ! h264parse ! video/x-h264,stream-format=avc ! rtph264pay mtu=9000 ${options}`,
    );
    return packets
      .map(({ payload }) => payload[0] & 31)
      .join(' ')
      .replace(/\b[69] /g, '');
  };
  const deltas = ' 1 1'.repeat(4);
  t.equal(await types(''), `7 8 5 5${deltas} 5 5${deltas}`);
  t.equal(await types('config-interval=1'), `7 8 5 5${deltas} 5 5${deltas}`);
  t.equal(await types('config-interval=-1'), `7 8 5 5${deltas} 7 8 5 5${deltas}`);
  t.equal(await types('config-interval=-1 aggregate-mode=zero-latency'), `24 5${deltas} 24 5${deltas}`);
  t.equal(await types('aggregate-mode=max-stap'), Array(10).fill(24).join(' '));
});

await t.test('AAC is taken with ADTS headers too', async (t) => {
  const raw = joined(await collect(SOURCES.mp4g));
  for (const name of ['mp4g', 'mp4a']) {
    const back = `rtp${name}pay min-ptime=50000000 ! rtp${name}depay`;
    t.equal(joined(await collect(`${SOURCES.mp4g} ! aacparse ! audio/mpeg,stream-format=adts ! ${back}`)), raw);
  }
});

await t.test('min-ptime and max-ptime set the length of packets, and the held time', async (t) => {
  const { packets } = await packetsOf(`${SOURCES.pcma} ! rtppcmapay min-ptime=30000000 max-ptime=30000000`);
  t.same(
    packets.map(({ payload }) => payload.length),
    [...Array(13).fill(240), 80],
  );
  t.same(
    packets.map(({ timestamp }) => timestamp),
    packets.map((_, i) => 240 * i),
  );
  t.same(
    packets.map(({ marker }) => marker),
    packets.map((_, i) => i === 0),
  );
  const pipeline = await runtime.launch(
    'audiotestsrc is-live=true samplesperbuffer=80 ! audio/x-raw,rate=8000 ! alawenc ! rtppcmapay name=pay min-ptime=30000000 ! fakesink',
  );
  await pipeline.setState('playing');
  const pay = pipeline.get('pay');
  const query = { type: 'latency' };
  t.equal(pay.srcPads[0].query(query).min - pay.sinkPads[0].queryPeer(query).min, 30e6);
  await pipeline.dispose();
});

await t.test('downstream can ask for a payload type', async (t) => {
  const { packets } = await collect(`${tone(8000, 1)} ! alawenc ! rtppcmapay ! application/x-rtp,payload=101`).then(
    ({ frames }) => ({ packets: frames.map(({ data }) => readRtp(data)) }),
  );
  t.equal(packets[0].payloadType, 101);
});

await t.test('JPEG of any size keeps its pictures, and 4:4:4 is refused', async (t) => {
  for (const source of [
    pictures(2, 'width=70,height=50'),
    pictures(2, 'width=72,height=40', 'Y42B'),
    pictures(1, 'width=2048,height=16'),
  ])
    t.equal(
      joined(await collect(`${source} ! jpegenc ! rtpjpegpay ! decodebin`)),
      joined(await collect(`${source} ! jpegenc ! jpegdec`)),
    );
  await t.rejects(collect(`${pictures(1, undefined, 'Y444')} ! jpegenc ! rtpjpegpay`), /neither 4:2:0 nor 4:2:2.*I420/);
});

await t.test('a JPEG with Huffman tables of its own is coded again', async (t) => {
  const source = `${pictures(2, 'width=70,height=16')} ! jpegenc`;
  const tablesOf = async (line) =>
    (await collect(line)).frames[0].data.includes(Buffer.from('0002010303020403', 'hex'));
  t.same([await tablesOf(source), await tablesOf(`${source} ! rtpjpegpay ! rtpjpegdepay`)], [false, true]);
  t.equal(joined(await collect(`${source} ! rtpjpegpay ! decodebin`)), joined(await collect(`${source} ! jpegdec`)));
});

await t.test('a stream of RFC 4571 may be cut anywhere', async (t) => {
  const packets = wire([3, 300, 1].map((size) => ({ payload: Buffer.alloc(size, size) })));
  const stream = await play('rtpstreampay', 'application/x-rtp, payload=8', packets);
  t.ok(stream.caps.equals(Caps.parse('application/x-rtp-stream, payload=8')));
  const bytes = [...Buffer.concat(stream.frames.map(({ data }) => data))].map((byte) => Buffer.of(byte));
  t.same(
    (await play('rtpstreamdepay', stream.caps, bytes)).frames.map(({ data }) => data),
    packets,
  );
  const cut = await play('rtpstreamdepay', undefined, bytes.slice(0, -1), 'application/x-rtp, payload=0');
  t.match(cut, { frames: { length: 2 }, warnings: [/cut off/] });
  t.equal(cut.caps.first.get('payload'), 0, 'without caps it takes those that downstream asks for');
});

await t.test('an MP3 encoder gives a payloader frames, and not a file', async (t) => {
  const result = await collect(`${tone(44100, 2)} ! lamemp3enc ! rtpmpapay ! rtpmpadepay`);
  t.same([result.warnings, result.caps.first.get('layer')], [[], 3]);
});

await t.test('pictures with no times are counted, so that a sink can keep their pace', async (t) => {
  const { caps, frames } = await collect(x264());
  const untimed = frames.map(
    ({ data, duration }, i) => new MediaBuffer(data, { duration, pts: i === 0 ? 0 : undefined }),
  );
  const ends = (await play('rtph264pay timestamp-offset=0', caps, untimed)).frames.filter(({ marker }) => marker);
  t.same(
    ends.map(({ data, pts }) => [readRtp(data).timestamp, pts]),
    frames.map((_, i) => [3600 * i, 40e6 * i]),
  );
});

await t.test('a rotation is reported as lost', async (t) => {
  const { caps, frames } = await collect(SOURCES.vp8);
  const harness = await Harness.create('rtpvp8pay', { input: caps, runtime });
  await harness.pushEvent({ type: 'tag', scope: 'stream', tags: { 'image-orientation': 'rotate-90' } });
  await harness.push(frames[0]);
  t.match(
    harness.messages.filter(({ type }) => type === 'warning'),
    [{ error: { code: 'lost', details: { fact: 'orientation' } } }],
  );
  await harness.dispose();
});

await t.test('the wait for the next picture is held time, where there are no markers', async (t) => {
  const { caps, packets } = await packetsOf(`${x264()} ! rtph264pay`);
  for (const [hasMarkers, held] of [
    [true, 0],
    [false, 40e6],
  ]) {
    const harness = await Harness.create('rtph264depay', { input: caps, runtime });
    for (const packet of wire(packets.map((each) => ({ ...each, marker: hasMarkers && each.marker }))))
      await harness.push(packet);
    t.equal(harness.element.heldTime(), held);
    await harness.dispose();
  }
});
