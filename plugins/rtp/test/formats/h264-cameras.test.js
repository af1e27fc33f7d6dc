import { splitNalUnits } from '@padlink/plugin-sdk/bitstream';
import t from 'tap';
import { collect, packetsOf, summary, times, unpack, x264, x265 } from './support.js';

const START_CODE = Buffer.of(0, 0, 0, 1);

for (const [name, encoder, header] of [
  ['h264', x264, 1],
  ['h265', x265, 2],
]) {
  const depay = `rtp${name}depay`;
  const typeOf = ({ payload }) => (header === 1 ? payload[0] & 31 : payload[0] >> 1);
  const isSet = (packet) => [7, 8, 32, 33, 34].includes(typeOf(packet));
  const isFragment = (packet) => [28, 49].includes(typeOf(packet));
  const isSlice = (packet) => [0, 1, 5, 19, 20, 21].includes(typeOf(packet));
  const sliced = `${encoder('bframes=0:slices=2')} ! rtp${name}pay config-interval=-1`;
  const whole = await packetsOf(`${sliced} mtu=9000`);
  const { caps, packets } = await packetsOf(`${sliced} mtu=100`);
  const SPROPS = [...caps.first.fields.keys()].filter((field) => field.startsWith('sprop'));
  const bare = caps.without(...SPROPS);
  const stating = (text) => bare.with(Object.fromEntries(SPROPS.map((field) => [field, text(caps.first.get(field))])));
  const clean = await unpack(depay, caps, packets);
  const wanted = summary(clean);
  const flagged = (packet, change) => ({
    ...packet,
    payload: Buffer.from(packet.payload).fill(change(packet.payload[header]), header, header + 1),
  });
  const fragment = (packet, data) => {
    const lead = header === 1 ? [(packet.payload[0] & 0xe0) | 28] : [49 << 1, 1];
    return { ...packet, payload: Buffer.concat([Buffer.of(...lead, 0xc0 | typeOf(packet)), data]) };
  };

  const QUIRKS = {
    'parameter sets only in the description': [caps, packets.filter((packet) => !isSet(packet))],
    'parameter sets only in the stream': [bare, packets],
    'empty parameter sets in the description': [stating(() => ','), packets],
    'parameter sets in the description that are cut short': [stating((text) => text.slice(0, 6)), packets],
    'no base64 in the description': [stating(() => '%%% not, base64'), packets],
    'start codes in the description': [
      stating((text) =>
        text
          .split(',')
          .map((each) => Buffer.concat([START_CODE, Buffer.from(each, 'base64')]).toString('base64'))
          .join(),
      ),
      packets.filter((packet) => !isSet(packet)),
    ],
    'a marker on every packet': [caps, packets.map((packet) => ({ ...packet, marker: true }))],
    'a marker on every whole unit': [caps, whole.packets.map((packet) => ({ ...packet, marker: true }))],
    'markers on parameter sets': [
      caps,
      packets.map((packet) => ({ ...packet, marker: packet.marker || isSet(packet) })),
    ],
    'no markers': [caps, packets.map((packet) => ({ ...packet, marker: false }))],
    'parameter sets with their own timestamp': [
      bare,
      packets.map((packet) =>
        isSet(packet) && packet.timestamp > 0 ? { ...packet, timestamp: packet.timestamp - 900, marker: true } : packet,
      ),
    ],
    'parameter sets with the timestamp of the picture before': [
      caps,
      packets.map((packet) =>
        isSet(packet) && packet.timestamp > 0
          ? { ...packet, timestamp: packet.timestamp - 3600, marker: true }
          : packet,
      ),
    ],
    'whole pictures in the fragments of their first unit': [
      bare,
      clean.frames.flatMap(({ data, pts }) => {
        const unit = { payload: data.subarray(4), timestamp: Math.round(pts * 9e-5) };
        const count = Math.ceil((data.length - 4 - header) / 7);
        return Array.from({ length: count }, (_, i) => {
          const part = fragment(
            { ...unit, marker: i === count - 1 },
            unit.payload.subarray(header + 7 * i, header + 7 * i + 7),
          );
          return flagged(part, (flags) => flags & (0x3f | (i === 0 ? 0x80 : 0) | (part.marker ? 0x40 : 0)));
        });
      }),
    ],
    'start codes before units': [
      caps,
      whole.packets.map((packet) => ({ ...packet, payload: Buffer.concat([START_CODE, packet.payload]) })),
    ],
    'fragments that both start and end': [
      caps,
      whole.packets.map((packet) => fragment(packet, packet.payload.subarray(header))),
    ],
    'start codes inside fragments': [
      caps,
      whole.packets.map((packet) => fragment(packet, Buffer.concat([START_CODE, packet.payload]))),
    ],
    'whole pictures as one unit': [
      bare,
      clean.frames.map(({ data, pts }) => ({
        payload: data.subarray(4),
        timestamp: Math.round(pts * 9e-5),
        marker: true,
      })),
    ],
    'fragments that never say that they end': [
      caps,
      packets.map((packet) => (isFragment(packet) ? flagged(packet, (flags) => flags & ~0x40) : packet)),
    ],
    'empty packets': [caps, packets.flatMap((packet) => [packet, { ...packet, payload: Buffer.alloc(0) }])],
  };

  t.equal(wanted.length, 10);
  t.ok(
    packets.some(isFragment) && whole.packets.filter(isSlice).length === 20,
    'the stream has fragments, and two slices to a picture',
  );
  for (const [quirk, [format, stream]] of Object.entries(QUIRKS)) {
    await t.test(`${name}: ${quirk}`, async (t) => {
      const result = await unpack(depay, format, stream);
      t.same(summary(result), wanted);
      t.same(result.warnings, []);
      t.same(result.formats.map(String), clean.formats.map(String));
    });
  }

  await t.test(`${name}: markers on parameter sets delay only the first picture`, async (t) => {
    const [format, stream] = QUIRKS['markers on parameter sets'];
    const from = stream.findIndex(({ timestamp }) => timestamp > 0);
    t.same((await unpack(depay, format, stream)).counts.slice(from), clean.counts.slice(from));
  });

  await t.test(`${name}: if a marker on a slice is the first sign, that picture comes again whole`, async (t) => {
    const result = await unpack(
      depay,
      caps,
      whole.packets.map((packet) => ({ ...packet, marker: isSlice(packet) })),
    );
    t.same(summary(result).slice(1), wanted);
  });

  const second = packets.findIndex(({ timestamp }) => timestamp === 3600);
  const key = packets.findIndex(
    (packet) => isFragment(packet) && packet.timestamp === 18000 && packet.payload[header] & 0x80,
  );
  const losing = (index) => packets.with(index, undefined);

  await t.test(`${name}: a slice that has lost its start or its end is left out`, async (t) => {
    const end = packets.findIndex((packet, i) => i > key && packet.payload[header] & 0x40);
    for (const stream of [losing(key), losing(end), packets.toSpliced(key, 1)]) {
      const result = await unpack(depay, caps, stream);
      const slices = (frame) => splitNalUnits(frame.data, 0).filter((payload) => isSlice({ payload }));
      t.same(summary(result).toSpliced(5, 1), wanted.toSpliced(5, 1));
      t.same(slices(result.frames[5]), slices(clean.frames[5]).slice(1));
      t.match(result.frames[5], { corrupt: true, discont: true });
      t.match(result.warnings, [/1 (lost|invalid)/]);
    }
  });

  await t.test(`${name}: after a loss it can wait for a keyframe, and ask for one`, async (t) => {
    const plain = await unpack(depay, caps, losing(second));
    t.match(plain, { frames: { length: 10 }, requests: 0 });
    const waiting = await unpack(`${depay} wait-for-keyframe=true request-keyframe=true`, caps, losing(second));
    t.same(summary(waiting), wanted.toSpliced(1, 4));
    t.match(waiting, { requests: 1, frames: { 1: { discont: true } } });
  });

  await t.test(`${name}: a receiver that joins late begins at a keyframe`, async (t) => {
    const result = await unpack(`${depay} request-keyframe=true`, bare, packets.slice(second + 1));
    t.same(
      result.frames.map(({ data }) => data),
      clean.frames.slice(5).map(({ data }) => data),
    );
    t.match(result, { requests: 1, warnings: { length: 0 } });
  });
}

await t.test('parameter sets that change, or that the description has wrong, give the right caps', async (t) => {
  const small = await packetsOf(`${x264()} ! rtph264pay`);
  const large = await packetsOf(`${x264('bframes=0', 'width=96,height=64')} ! rtph264pay`);
  const widths = ({ formats }) => formats.map((format) => format.get('width'));
  t.same(widths(await unpack('rtph264depay', small.caps, large.packets)), [96]);
  const later = large.packets.map((packet) => ({ ...packet, ssrc: 1, timestamp: packet.timestamp + 36000 }));
  for (const output of [undefined, 'video/x-h264, stream-format=avc']) {
    const result = await unpack(
      'rtph264depay',
      small.caps,
      [...small.packets.map((packet) => ({ ...packet, ssrc: 1 })), ...later],
      output,
    );
    t.same(widths(result), [64, 96]);
    t.same(
      times(result),
      Array.from({ length: 20 }, (_, i) => 40 * i),
    );
  }
});

await t.test('a stream that never has parameter sets is an error', async (t) => {
  const { caps, packets } = await packetsOf(`${x264()} ! rtph264pay`);
  const slices = packets.filter(({ payload }) => ![7, 8].includes(payload[0] & 31));
  await t.rejects(
    unpack('rtph264depay', caps.without('sprop-parameter-sets'), slices),
    /ended before it told its format/,
  );
});

await t.test('H.265 may number its units', async (t) => {
  const line = `${x265()} ! rtph265pay mtu=100`;
  const { caps, packets } = await packetsOf(line);
  const numbered = packets.map((packet) => {
    const { payload } = packet;
    const at = payload[0] >> 1 !== 49 ? 2 : payload[2] & 0x80 ? 3 : undefined;
    return at ? { ...packet, payload: Buffer.from([...payload].toSpliced(at, 0, 7, 7)) } : packet;
  });
  t.same(
    summary(await unpack('rtph265depay', caps.with({ 'sprop-max-don-diff': '2' }), numbered)),
    summary(await collect(`${line} ! rtph265depay`)),
  );
});

await t.test('parameter sets that are long in coming are warned of, once', async (t) => {
  const { caps, packets } = await packetsOf(`${x264()} ! rtph264pay`);
  const early = [0, 9, 11, 30].map((seconds) => ({ ...packets.at(-1), timestamp: 90000 * (seconds - 31) }));
  const result = await unpack('rtph264depay', caps.without('sprop-parameter-sets'), [...early, ...packets]);
  t.match(result, { frames: { length: 10 }, warnings: { length: 1, 0: /not told its format in 10 s/ } });
});
