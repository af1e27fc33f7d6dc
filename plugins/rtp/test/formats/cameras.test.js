import { adtsWriter, packBits } from '@padlink/plugin-sdk/bitstream';
import t from 'tap';
import { collect, joined, packetsOf, play, SOURCES, summary, times, unpack } from './support.js';

const uint16 = (value) => Buffer.of(value >> 8, value);
const bitsOf = (bytes) => [...bytes].map((byte) => byte.toString(2).padStart(8, '0')).join('');
const dataOf = ({ frames }) => frames.map(({ data }) => data);

await t.test('AAC', async (t) => {
  const { caps, packets } = await packetsOf(`${SOURCES.mp4g} ! rtpmp4gpay`);
  const clean = await unpack('rtpmp4gdepay', caps, packets);
  const frames = dataOf(clean);
  const plain = Buffer.from('1190', 'hex');
  const adts = frames.map(adtsWriter(plain));
  const packed = (units, count) =>
    Array.from({ length: Math.ceil(units.length / count) }, (_, i) => {
      const own = units.slice(i * count, (i + 1) * count);
      const headers = own.map(({ length }) => uint16(length << 3));
      return { payload: Buffer.concat([uint16(16 * own.length), ...headers, ...own]), timestamp: 1024 * i * count };
    });
  const QUIRKS = {
    'several frames in a packet, with no marker': [caps, packed(frames, 3)],
    'ADTS headers inside': [caps, packed(adts, 2)],
    'ADTS headers that correct the description': [caps.with({ config: '1408' }), packed(adts, 1)],
    'ADTS with no AU headers': [caps, adts.map((payload, i) => ({ payload, timestamp: 1024 * i }))],
    'frames of no bytes': [caps, packets.flatMap((packet) => [{ ...packet, payload: Buffer.of(0, 16, 0, 0) }, packet])],
    'no config': [caps.without('config'), packets],
    'a config that is no hexadecimal': [caps.with({ config: 'zz' }), packets],
    'a config of zeros': [caps.with({ config: '0000' }), packets],
    'a config as a number': [caps.with({ config: 1190 }), packets],
    'no lengths of fields': [caps.without('sizelength', 'indexlength', 'indexdeltalength', 'mode'), packets],
  };
  for (const [quirk, [format, stream]] of Object.entries(QUIRKS)) {
    const result = await unpack('rtpmp4gdepay', format, stream);
    t.same([summary(result), result.warnings], [summary(clean), []], quirk);
    t.same(
      result.formats.map((each) => [each.get('rate'), each.get('channels'), each.bytes('codec_data').subarray(0, 2)]),
      [[48000, 2, plain]],
    );
  }

  const cut = await packetsOf(`${SOURCES.mp4g} ! rtpmp4gpay mtu=100`);
  const index = cut.packets.findIndex(({ marker }, i) => i > 8 && !marker);
  t.equal(
    (await unpack('rtpmp4gdepay', caps, cut.packets.with(index, undefined))).frames.length,
    frames.length - 1,
    'a lost fragment costs one frame',
  );

  const outOfBand = await packetsOf(`${SOURCES.mp4g} ! rtpmp4apay`);
  for (const config of ['', '1190'])
    t.same(
      summary(await unpack('rtpmp4adepay', outOfBand.caps.with({ config }), outOfBand.packets)),
      summary(clean),
      `LATM with config=${config}`,
    );

  const latm = 'application/x-rtp, media=audio, clock-rate=48000, encoding-name=MP4A-LATM';
  const config = `01${'0'.repeat(13)}${bitsOf(plain)}0001111111100`;
  const elements = frames.map((frame, i) => {
    const length = [...Array(Math.floor(frame.length / 255)).fill(255), frame.length % 255];
    return packBits(`${i % 4 ? '1' : `0${config}`}${bitsOf([...length, ...frame])}`);
  });
  const inBand = await unpack(
    'rtpmp4adepay',
    `${latm}, cpresent=1`,
    elements.map((payload, i) => ({ payload, timestamp: 1024 * i })),
  );
  t.same(summary(inBand), summary(clean), 'LATM with its config in the stream, and no markers');
  const loas = elements.map((element) =>
    Buffer.concat([Buffer.of(0x56, 0xe0 | (element.length >> 8), element.length), element]),
  );
  const sent = await play('rtpmp4gpay', 'audio/mpeg, mpegversion=4, stream-format=loas, framed=true', loas);
  t.same(
    summary(await play('rtpmp4gdepay', sent.caps, sent.frames)),
    summary(clean),
    'LOAS with no times goes into a payloader',
  );
});

await t.test('JPEG', async (t) => {
  const { caps, packets } = await packetsOf(`${SOURCES.jpeg} ! rtpjpegpay mtu=300`);
  const clean = await unpack('rtpjpegdepay', caps, packets);
  const changed = (change) =>
    packets.map((packet) => ({
      ...packet,
      payload: Buffer.from(change([...packet.payload], packet.payload.readUIntBE(1, 3) === 0, packet)),
    }));
  const sizeOf = ({ caps }) => `${caps.first.get('width')}x${caps.first.get('height')}`;

  const sizeless = changed((bytes) => bytes.toSpliced(6, 2, 0, 0));
  for (const field of [{ 'a-x-dimensions': '64,48' }, { 'x-dimensions': '64,48' }, { 'a-framesize': '26 64-48' }])
    t.same(
      summary(await unpack('rtpjpegdepay', caps.with(field), sizeless)),
      summary(clean),
      `the size in ${Object.keys(field)}`,
    );
  t.equal(
    sizeOf(await unpack('rtpjpegdepay', caps.with({ 'a-x-dimensions': '1920,1080' }), packets)),
    '64x48',
    'the header wins over another size',
  );
  await t.rejects(unpack('rtpjpegdepay', caps, sizeless), /ended before/);

  const tablesAt = packets[0].payload[4] < 64 ? 8 : 12;
  const once = changed((bytes, isFirst, { timestamp }) =>
    (isFirst && timestamp > 0 ? bytes.toSpliced(tablesAt + 2, 130, 0, 0) : bytes).with(5, 128),
  );
  t.same(summary(await unpack('rtpjpegdepay', caps, once)), summary(clean), 'tables that come once');
  const standard = await unpack(
    'rtpjpegdepay',
    caps,
    changed((bytes, isFirst) => (isFirst ? bytes.toSpliced(tablesAt, 132) : bytes).with(5, 75)),
  );
  t.same([...standard.frames[0].data.subarray(7, 13)], [8, 6, 6, 7, 6, 5], 'the tables of a quality');
  t.same(
    summary(
      await unpack(
        'rtpjpegdepay',
        caps,
        packets.map((packet) => ({ ...packet, marker: false })),
      ),
    ),
    summary(clean),
    'no markers',
  );
  t.same(
    summary(await unpack('rtpjpegdepay', caps, packets.with(1, undefined))),
    summary(clean).slice(1),
    'a picture with a hole is left out',
  );

  // Two flat MCUs, with a restart marker between them. Each is brighter than grey by the same step.
  const mcu = packBits(`${'11110'}1000000${'1010'}${'001010'.repeat(3)}${'0000'.repeat(2)}`.padEnd(48, '1'));
  const payload = Buffer.concat([
    Buffer.of(0, 0, 0, 0, 65, 50, 4, 2, 0, 1, 0xff, 0xff),
    mcu,
    Buffer.of(0xff, 0xd0),
    mcu,
  ]);
  const restarted = await unpack('rtpjpegdepay', caps, [{ payload, marker: true }]);
  const [picture] = dataOf(await play('jpegdec', restarted.caps, restarted.frames));
  t.same([...new Set(picture.subarray(0, 32 * 16))], [255], 'restart markers');
  const [again] = dataOf(await play('rtpjpegpay', restarted.caps, restarted.frames));
  t.same([again[16], again.readUInt16BE(20)], [65, 1], 'which a payloader keeps');
});

for (const name of ['vp8', 'vp9', 'av1', 'mp4v']) {
  await t.test(`${name} with wrong markers, and with a loss`, async (t) => {
    const depay = `rtp${name}depay`;
    const { caps, packets } = await packetsOf(`${SOURCES[name]} ! rtp${name}pay mtu=64`);
    const clean = await unpack(depay, caps, packets);
    const wanted = summary(clean);
    const marked = (marker) =>
      unpack(
        depay,
        caps,
        packets.map((packet) => ({ ...packet, marker })),
      );
    t.same(summary(await marked(false)), wanted);
    t.same(summary(await marked(true)).slice(-10), wanted);
    const lossy = packets.with(
      packets.findLastIndex(({ timestamp }) => timestamp === 3600),
      undefined,
    );
    t.same(summary(await unpack(depay, caps, lossy)), wanted.toSpliced(1, 1));
    const next = clean.frames.findIndex(({ delta }, i) => i > 0 && !delta);
    const waiting = await unpack(`${depay} wait-for-keyframe=true request-keyframe=true`, caps, lossy);
    t.same([summary(waiting), waiting.requests], [wanted.toSpliced(1, next < 0 ? 9 : next - 1), 1]);
  });
}

await t.test('MPEG-4 video has its config in the description or in the stream', async (t) => {
  const { caps, packets } = await packetsOf(`${SOURCES.mp4v} ! rtpmp4vpay mtu=9000`);
  const config = Buffer.from(caps.first.get('config'), 'hex');
  const without = packets.with(0, { ...packets[0], payload: packets[0].payload.subarray(config.length) });
  const wanted = joined(await collect(`${SOURCES.mp4v} ! decodebin`));
  t.equal(joined(await unpack('decodebin', caps, without)), wanted);
  t.equal(joined(await unpack('decodebin', caps.without('config'), packets)), wanted);
});

await t.test('Vorbis can have its headers only in the stream', async (t) => {
  const { caps, packets } = await packetsOf(`${SOURCES.vorbis} ! rtpvorbispay config-interval=1`);
  t.same(
    summary(await unpack('rtpvorbisdepay', caps.without('configuration'), packets)),
    summary(await unpack('rtpvorbisdepay', caps, packets)),
  );
});

await t.test('AV1 is packed as its specification has it', async (t) => {
  const { caps, frames } = await collect(SOURCES.av1);
  const unit = Buffer.concat([Buffer.from('12002a02aabb3270', 'hex'), Buffer.alloc(0x70, 0x30)]);
  const sent = await play('rtpav1pay mtu=100', caps, [frames[0], unit]);
  const [first, ...others] = sent.frames.map(({ data }) => data.toString('hex', 12));
  t.match(first, /^[26]8..08/, 'a keyframe has N and two OBUs, and begins with a sequence header that has no size');
  t.same(
    others.slice(-2),
    [`600328aabb${'30'.repeat(82)}`, `90${'30'.repeat(31)}`],
    'the delimiter is dropped, and Y and Z join the parts',
  );
  const counted = { payload: Buffer.from('000328aabb023030', 'hex'), timestamp: 3600, marker: true };
  const { packets } = await packetsOf(`${SOURCES.av1} ! rtpav1pay mtu=9000`);
  const received = await unpack('rtpav1depay', sent.caps, [{ ...packets[0], ssrc: 1 }, counted]);
  t.equal(received.frames[1].data.toString('hex'), '12002a02aabb320130', 'with W at 0, each OBU has a length');
});

await t.test('the spatial layers of VP9 become a superframe', async (t) => {
  const { caps, packets } = await packetsOf(`${SOURCES.vp9} ! rtpvp9pay mtu=9000`);
  const layer = (id, bytes) => ({
    payload: Buffer.of(0xfc, 0x80, 1, id << 1, 2, ...bytes),
    timestamp: 3600,
    marker: id === 1,
  });
  const { frames } = await unpack('rtpvp9depay', caps, [
    { ...packets[0], ssrc: 1 },
    layer(0, [0x86, 1]),
    layer(1, [0x86, 2, 3]),
  ]);
  t.equal(frames[1].data.toString('hex'), '8601860203d90200000003000000d9');
});

await t.test('a clock may be unusual or unstated, and a static payload type may be misused', async (t) => {
  const { caps, packets } = await packetsOf(`${SOURCES.vp8} ! rtpvp8pay`);
  const timesWith = async (line, format) => times(await unpack(line, format, packets)).slice(0, 2);
  t.same(await timesWith('rtpvp8depay', 'application/x-rtp'), [0, 40]);
  t.same(await timesWith('parsebin', caps.with({ 'clock-rate': 45000 })), [0, 80]);
  t.same(await timesWith('parsebin', caps.with({ payload: 26 })), [0, 40]);
  await t.rejects(timesWith('rtpvp8depay', 'application/x-rtp, payload=26'), /does not take.*JPEG/);
});

await t.test('key presses among the packets of a call are neither sound nor a loss', async (t) => {
  const voice = (timestamp) => ({ payloadType: 0, timestamp, payload: Buffer.alloc(160) });
  const press = { payloadType: 101, timestamp: 160, payload: Buffer.alloc(4) };
  const result = await unpack('rtppcmudepay', 'application/x-rtp, payload=0', [voice(0), press, voice(160)]);
  t.same([times(result), result.warnings], [[0, 20], []]);
});
