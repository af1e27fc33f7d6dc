// Transport streams and fragmented MP4 from input that cannot seek, which are parsed without FFmpeg's demuxers.
import { MediaError, MILLISECOND, SECOND } from '@padlink/core';
import t from 'tap';
import { DAMAGES, randomFrom } from '../../../test/support/random.js';
import { pulled, pushed, rig } from './support/demux.js';
import { fixture, play } from './support/play.js';
import { AUDIO, bytesOf, sounds, TransportWriter, VIDEO } from './support/transport-stream.js';

const { FUZZ_SEED = '1', FUZZ_RUNS = '600' } = process.env;
const join = (...parts) => Buffer.concat(parts);
const milliseconds = (time) => Math.round(time / MILLISECOND);
const framesOf = ({ buffers }) =>
  buffers.map(({ pts, dts, delta, data }) => [milliseconds(pts), milliseconds(dts), delta, data]);
const contentOf = ({ streams }) => streams.map(framesOf);
const countsOf = ({ streams }) => streams.map(({ buffers }) => buffers.length);
const packetsOf = (bytes) =>
  Array.from({ length: bytes.length / 188 }, (_, i) => Buffer.from(bytes.subarray(188 * i, 188 * (i + 1))));
const pidOf = (packet) => packet.readUInt16BE(1) & 0x1fff;
const isRising = (times) => times.every((time, i) => i === 0 || time > times[i - 1]);
const demuxerOf = (name) => (name.endsWith('.mp4') ? 'qtdemux' : 'tsdemux');

function boxesOf(bytes) {
  const boxes = [];
  for (let at = 0; at < bytes.length; at += boxes.at(-1).length)
    boxes.push(Buffer.from(bytes.subarray(at, at + bytes.readUInt32BE(at))));
  return boxes;
}

function box(type, body = Buffer.alloc(12)) {
  const header = Buffer.from(`    ${type}`);
  header.writeUInt32BE(8 + body.length);
  return join(header, body);
}

let threads = 0;
process.on('worker', () => threads++);

for (const name of ['clip.m2t', 'other.m2t', 'broadcast.m2t', 'fragments.mp4']) {
  t.test(`${name} gives the same streams in pieces of any size as FFmpeg reads from the file`, async (t) => {
    // FFmpeg's `codec_data` for a byte stream has stray zeros, and it averages the bit rate over more of the file.
    const factsOf = ({ streams }) =>
      streams.map(({ id, formats: [caps], tags }) => [
        id,
        String(caps.first.string('stream-format') === 'byte-stream' ? caps.without('codec_data') : caps),
        { ...tags, bitrate: undefined },
      ]);
    const file = await pulled(demuxerOf(name), fixture(name));
    for (const size of [1, 187, 1316, 65536]) {
      const result = await pushed(demuxerOf(name), fixture(name), size);
      t.same([result.error, result.warnings, threads], [undefined, [], 0]);
      t.same(factsOf(result), factsOf(file));
      t.same(contentOf(result), contentOf(file));
    }
  });
}

t.test('frames leave before the input ends', async (t) => {
  const transport = await rig('tsdemux');
  await transport.push(bytesOf(new TransportWriter().programme(0.2)));
  await transport.until(() => transport.streams.length === 2 && transport.streams[1].buffers.length === 2);
  t.same(countsOf(transport), [1, 2]);
  await transport.end();

  const movie = fixture('fragments.mp4');
  const [{ data }] = (await pulled('qtdemux', movie)).streams[0].buffers;
  const fragments = await rig('qtdemux');
  await fragments.push(movie.subarray(0, movie.indexOf(data) + data.length));
  await fragments.until(() => fragments.streams.at(0)?.buffers.length > 0);
  t.same(countsOf(fragments), [1, 0]);
  t.match((await fragments.end()).warnings, [{ code: 'truncated' }]);
});

t.test('a transport stream', async (t) => {
  const clean = bytesOf(new TransportWriter().programme(3));
  const expected = contentOf(await pushed('tsdemux', clean));

  t.test('may have packets of 192 or 204 bytes', async (t) => {
    for (const pad of [(packet) => join(Buffer.alloc(4), packet), (packet) => join(packet, Buffer.alloc(16))]) {
      const result = await pushed('tsdemux', join(...packetsOf(clean).map(pad)), 190);
      t.same([contentOf(result), result.warnings], [expected, []]);
    }
  });

  t.test('keeps its times where the clock wraps, also between a DTS and its PTS or between two streams', async (t) => {
    for (const before of [0.05, 0.1, 1.5])
      t.same(
        contentOf(await pushed('tsdemux', bytesOf(new TransportWriter().programme(3, 2 ** 33 / 90_000 - before)))),
        expected,
      );
  });

  t.test('may repeat a packet', async (t) => {
    const result = await pushed(
      'tsdemux',
      join(...packetsOf(clean).flatMap((packet) => (pidOf(packet) === VIDEO ? [packet, packet] : [packet]))),
    );
    t.same([contentOf(result), result.warnings], [expected, []]);
  });

  t.test('is found again after padding between datagrams', async (t) => {
    const padded = join(
      ...packetsOf(clean).map((packet, i) => (i % 7 === 6 ? join(packet, Buffer.alloc(50)) : packet)),
    );
    const result = await pushed('tsdemux', padded, 7 * 188 + 50);
    t.same(contentOf(result), expected);
    t.match(result.warnings.at(0), { code: 'corrupt', message: /skipped \d+ bytes/ });
  });

  t.test('that loses a packet marks the damage, and warns', async (t) => {
    const packets = packetsOf(clean);
    const startsUnit = (packet) => (packet[1] & 0x40) !== 0;
    const inPicture = packets.findIndex((packet, i) => i > 20 && pidOf(packet) === VIDEO && !startsUnit(packet));
    const sound = packets.findIndex((packet, i) => i > 20 && pidOf(packet) === AUDIO && startsUnit(packet));
    packets[sound][1] |= 0x80;
    const { streams, warnings } = await pushed('tsdemux', join(...packets.toSpliced(inPicture, 1)));
    const flagged = (flag) => streams.map(({ buffers }) => buffers.slice(1).filter((buffer) => buffer[flag]).length);
    t.same(
      [flagged('corrupt'), flagged('discont')],
      [
        [1, 0],
        [1, 1],
      ],
    );
    t.same(framesOf(streams[1]).slice(-5), expected[1].slice(-5));
    t.equal(
      warnings.reduce((sum, { details }) => sum + details.lostPackets, 0),
      2,
    );
  });

  t.test('can be joined anywhere', async (t) => {
    const result = await pushed('tsdemux', clean.subarray(1500));
    t.same(result.warnings, []);
    t.same(
      result.streams.map(({ buffers }) => buffers.at(-1).data),
      expected.map((frames) => frames.at(-1)[3]),
    );
    t.equal(result.streams[0].formats[0].first.number('width'), 32);
  });

  t.test('may split its tables, its headers and its frames anywhere', async (t) => {
    const writer = new TransportWriter();
    const all = join(...sounds);
    const parts = [writer.tables([[AUDIO, 0x0f, [0xf0, 250, ...Buffer.alloc(250), 0x0a, 4, ...Buffer.from('deu\0')]]])];
    const starts = sounds.map((_, i) => join(...sounds.slice(0, i)).length);
    for (let at = 0; at < all.length; at += 333)
      parts.push(
        writer.pes(AUDIO, all.subarray(at, at + 333), 0.128 * starts.findIndex((start) => start >= at), undefined, 5),
      );
    const { streams, warnings } = await pushed('tsdemux', join(...parts));
    t.same([framesOf(streams[0]), warnings], [sounds.map((data, i) => [128 * i, 128 * i, false, data]), []]);
    t.equal(streams[0].tags['language-code'], 'deu');
  });

  t.test('gets a pad for a stream that its program gains, and none for data', async (t) => {
    const writer = new TransportWriter();
    const before = bytesOf(writer.programme(1));
    const subtitles = [0x102, 0x06, [0x59, 8, ...Buffer.from('eng'), 0x10, 0, 1, 0, 2]];
    const tables = writer.tables([[VIDEO, 0x1b], [AUDIO, 0x0f], subtitles, [0x103, 0x86]]);
    const segment = Buffer.of(0x0f, 0x80, 0, 1, 0, 0);
    const { streams } = await pushed(
      'tsdemux',
      join(before, tables, writer.pes(0x102, Buffer.of(0x20, 0, ...segment, 0xff), 11)),
    );
    t.same(
      streams.map(({ id, buffers }) => [id, buffers.length]),
      [
        ['256-h264', 10],
        ['257-aac', 8],
        ['258-dvb_subtitle', 1],
      ],
    );
    t.same(
      [streams[2].buffers[0].data, streams[2].formats[0].first.bytes('codec_data')],
      [segment, Buffer.of(0, 1, 0, 2, 0x10)],
    );
  });

  t.test('that is scrambled says so', async (t) => {
    const packets = packetsOf(clean);
    for (const packet of packets) if ([VIDEO, AUDIO].includes(pidOf(packet))) packet[3] |= 0x80;
    t.match((await pushed('tsdemux', join(...packets))).error, { code: 'unsupported', message: /scrambled/ });
  });

  t.test('goes to FFmpeg for a stream that is not what the parser knows, at the start or later', async (t) => {
    const untyped = (type, start) => {
      const writer = new TransportWriter();
      return join(
        writer.tables([[0x200, type]]),
        ...[...sounds, ...sounds].map((data, i) => writer.pes(0x200, data, start + 0.128 * i)),
      );
    };
    for (const type of [0x06, 0x03]) {
      const bytes = untyped(type, 0);
      t.same(contentOf(await pushed('tsdemux', bytes)), contentOf(await pulled('tsdemux', bytes)));
    }
    const result = await pushed('tsdemux', join(clean, untyped(0x06, 50)));
    t.same(countsOf(result), [30, 23, 2 * sounds.length]);
    t.equal(milliseconds(result.streams[2].buffers[0].pts), 3200);
  });
});

t.test('fragmented MP4', async (t) => {
  const movie = fixture('fragments.mp4');
  const boxes = boxesOf(movie);
  const expected = contentOf(await pushed('qtdemux', movie));

  t.test('may have other boxes between its fragments, and no decoding times after the first', async (t) => {
    const parts = boxesOf(movie).flatMap((each, i) => {
      if (each.toString('latin1', 4, 8) !== 'moof' || i === 2) return [each];
      const untimed = Buffer.from(each.toString('latin1').replaceAll('tfdt', 'free'), 'latin1');
      return [box('styp', Buffer.from('msdh\0\0\0\0')), box('emsg'), box('prft'), untimed];
    });
    const result = await pushed('qtdemux', join(...parts));
    t.same([contentOf(result), result.warnings], [expected, []]);
  });

  t.test('counts from zero, also where its clock counts from 1970', async (t) => {
    const later = Buffer.from(fixture('fragments-opus.mp4'));
    for (let at = 0; (at = later.indexOf('tfdt', at + 1)) > 0;)
      later.writeBigUInt64BE(later.readBigUInt64BE(at + 8) + 48_000n * 1_700_000_000n, at + 8);
    const [{ buffers }] = (await pushed('qtdemux', later)).streams;
    t.same(
      buffers.map(({ pts }) => pts),
      buffers.map((_, i) => i * 20 * MILLISECOND),
    );
  });

  t.test('drops the priming and the padding of Opus', async (t) => {
    const { bytes, buffers } = await play(fixture('fragments-opus.mp4'), 'qtdemux ! opusdec', { mode: 'pipe' });
    t.same([buffers[0].pts, bytes.length / 4], [0, 12_000]);
  });

  t.test('goes on through a new initialization segment', async (t) => {
    const twice = await pushed('qtdemux', join(movie, movie));
    t.same([countsOf(twice), twice.warnings], [expected.map(({ length }) => 2 * length), []]);
    t.ok(twice.streams.every(({ buffers }) => isRising(buffers.map(({ dts }) => dts))));
    const { streams } = await pushed('qtdemux', join(movie, fixture('fragments-opus.mp4')));
    t.same(
      streams.map(({ id }) => id),
      ['0-h264', '1-aac', '0-opus'],
    );
    t.ok(streams[2].buffers[0].pts >= 1.8 * SECOND);
  });

  t.test('passes over a fragment whose run is shorter than it claims, and warns', async (t) => {
    const damaged = Buffer.from(boxes[4]);
    damaged.writeUInt32BE(1000, damaged.indexOf('trun') + 8);
    const { streams, warnings } = await pushed('qtdemux', join(...boxes.with(4, damaged)));
    t.same(framesOf(streams[0]), expected[0].toSpliced(5, 5));
    t.ok(streams[0].buffers[5].discont);
    t.match(warnings, [{ code: 'corrupt', details: { skippedBytes: boxes[4].length + boxes[5].length } }]);
  });

  t.test('that is encrypted says so', async (t) => {
    const encrypted = Buffer.from(movie);
    encrypted.write('enca', encrypted.indexOf('mp4a'));
    t.match((await pushed('qtdemux', encrypted)).error, { code: 'unsupported', message: /encrypted/ });
  });
});

for (const name of ['clip.m2t', 'broadcast.m2t', 'fragments.mp4', 'fragments-opus.mp4']) {
  t.test(`damage to ${name} ends in its frames or in an error about the stream`, { timeout: 0 }, async (t) => {
    const failures = [];
    for (let run = 0; run < FUZZ_RUNS / 10; run++) {
      const below = randomFrom(`${FUZZ_SEED} ${run}`);
      const [kind, damage] = DAMAGES[below(DAMAGES.length)];
      const isLive = below(2) === 1;
      const bytes = damage(Buffer.from(fixture(name)), below);
      const demux = await rig(demuxerOf(name), { isLive });
      for (let at = 0; at < bytes.length; at += 700)
        await demux.push(bytes.subarray(at, at + 700), { pts: at * 10_000, discont: below(20) === 0 });
      const { error, streams } = await demux.end();
      const times = streams.flatMap(({ buffers }) =>
        buffers.flatMap(({ pts = 0, dts = 0, duration = 0 }) => [pts, dts, duration]),
      );
      const isClear = !error || (error instanceof MediaError && error.domain === 'stream');
      if (!isClear || !times.every(Number.isFinite))
        failures.push(`run ${run}, ${kind}: ${error?.cause?.stack ?? error}`);
    }
    t.same(failures.slice(0, 5), []);
  });
}
