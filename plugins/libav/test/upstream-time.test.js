// Demuxers and parsers behind a live source, and behind one that sends time segments. The tests state each arrival.
import { Caps, MediaBuffer, MILLISECOND, Pipeline, SECOND, Segment, Structure } from '@padlink/core';
import { Demuxer, element, nextSeqnum, Source } from '@padlink/plugin-sdk';
import t from 'tap';
import { pulled, rig } from './support/demux.js';
import { fixture, runtime } from './support/play.js';
import { AUDIO, bytesOf, TransportWriter } from './support/transport-stream.js';

const at = (seconds) => Math.round(seconds * SECOND);
const milliseconds = (time) => Math.round(time / MILLISECOND);
const timesOf = ({ buffers }) => buffers.map(({ pts, dts = pts }) => milliseconds(dts));
const disconts = ({ buffers }) => buffers.filter(({ discont }) => discont).length;
const heldBy = ({ streams }) => streams[0].pad.query({ type: 'latency' }).min;
const segmentFrom = (seconds) => new Segment({ start: at(seconds), time: at(seconds) });

/** A demuxer that knows nothing of upstream's time. A packet is two bytes: its time in tenths of a second. */
const Tenths = element({
  name: 'tenths',
  klass: 'Codec/Demuxer',
  description: 'Reads packets that are only times',
  sink: 'ANY',
  pads: { 'audio_%u': { direction: 'src', presence: 'sometimes', caps: 'audio/x-tenths' } },
})(
  class extends Demuxer {
    readHeader() {
      this.stream = this.addStream({ caps: Caps.parse('audio/x-tenths'), tags: { title: 'own' } });
    }

    async readPacket(input) {
      const bytes = await input.read(2);
      if (bytes.length < 2) return undefined;
      return {
        stream: this.stream,
        buffer: new MediaBuffer(bytes, { pts: at(bytes.readUInt16BE() / 10), duration: at(0.1) }),
      };
    }
  },
);
const tenths = (...times) => Buffer.from(times.flatMap((time) => [time >> 8, time & 255]));

/** Sends units at the times that `arrivalOf` gives for theirs. */
async function arrive(run, units, arrivalOf, info) {
  for (const [index, { time, bytes }] of units.entries())
    await run.push(bytes, { pts: at(arrivalOf(time)), ...(index === 0 && info) }, Infinity);
}

t.test('a plain demuxer', async (t) => {
  t.test('keeps its own times on bytes, whatever their timestamps', async (t) => {
    const run = await rig(Tenths);
    await run.push(tenths(5, 6), { pts: at(9), discont: true });
    t.same(timesOf((await run.end()).streams[0]), [500, 600]);
  });

  t.test('gives running time behind a live source, and finds it again when the sender restarts', async (t) => {
    const run = await rig(Tenths, { isLive: true });
    for (const [time, arrival, discont] of [
      [70, 2],
      [71, 2.13],
      [72, 2.2],
      [0, 5, true],
      [1, 5.1],
    ])
      await run.push(tenths(time), { pts: at(arrival), discont });
    await run.until(() => run.streams.at(0)?.buffers.length === 5);
    t.same([heldBy(run), run.posted('latency').length], [at(0.04), 1]);
    const [stream] = (await run.end()).streams;
    t.same([timesOf(stream), disconts(stream)], [[2000, 2100, 2200, 5000, 5100], 2]);
  });

  t.test('adopts time segments, and passes events on in their place', async (t) => {
    const run = await rig(Tenths, { segment: segmentFrom(20).with({ stop: at(20.1) }) });
    await run.event({ type: 'tag', scope: 'stream', tags: { title: 'theirs', 'language-code': 'fr' } });
    await run.push(tenths(300, 301), { pts: at(20) });
    await run.event({ type: 'custom', structure: new Structure('mark') });
    await run.event({ type: 'segment', segment: segmentFrom(50) });
    await run.push(tenths(0));
    await run.event({ type: 'gap', pts: at(50.1), duration: at(1) });
    await run.until(() => run.streams.at(0)?.items.at(-1)?.type === 'gap');
    const [{ items, tags }] = (await run.end()).streams;
    const named = items.map((item) =>
      item.segment ? `from ${item.segment.start / SECOND}` : (item.type ?? milliseconds(item.pts)),
    );
    t.same(named, [
      'stream-start',
      'caps',
      'from 20',
      'tag',
      20_000,
      20_100,
      'custom',
      'from 50',
      50_000,
      'gap',
      'eos',
    ]);
    t.same(tags, { title: 'own', 'language-code': 'fr' });
  });

  t.test('offers a seek upstream, and goes on with the same pad', async (t) => {
    const onEvent = async ({ type, start, seqnum }) => {
      if (type !== 'seek') return false;
      await run.event({ type: 'flush-start', seqnum });
      await run.event({ type: 'flush-stop', resetTime: true, seqnum });
      await run.event({ type: 'segment', segment: segmentFrom(start / SECOND), seqnum });
      return true;
    };
    const run = await rig(Tenths, { segment: segmentFrom(0), onEvent });
    await run.push(tenths(0), { pts: 0 });
    await run.until(() => run.streams.at(0)?.buffers.length === 1);
    const seek = { type: 'seek', format: 'time', start: at(6.05), rate: 1, flush: true, seqnum: nextSeqnum() };
    t.ok(await run.streams[0].pad.sendEvent(seek));
    await run.push(tenths(60, 61), { pts: at(6) });
    const { streams } = await run.end();
    t.same(streams.map(timesOf), [[0, 6000, 6100]]);
    t.match(
      streams[0].items.findLast(({ segment }) => segment),
      { segment: { start: at(6.05) }, seqnum: seek.seqnum },
    );
  });
});

t.test('a live transport stream', async (t) => {
  /** The frames of both streams that were sent at one moment, which is every 3.2 s, must leave with one time. */
  const isInSync = ([video, audio], fromEnd = 0) =>
    Math.abs(timesOf(video).at(-32 - 32 * fromEnd) - timesOf(audio).at(-25 - 25 * fromEnd)) <= 1;

  t.test('that starts late has the times of its arrival, across a wrap of its clock', async (t) => {
    const run = await rig('tsdemux', { isLive: true });
    await arrive(run, new TransportWriter().programme(3.2, 2 ** 33 / 90_000 - 1), (time) => 2 + time);
    await run.until(() => run.streams.at(0)?.buffers.length === 31);
    t.equal(heldBy(run), at(0.12), 'a picture is complete when the next begins');
    const { streams, warnings } = await run.end();
    t.same(warnings, []);
    t.same(
      streams.map(timesOf),
      [100, 128].map((step) => Array.from({ length: 3200 / step }, (_, i) => 2000 + i * step)),
    );
    t.match(streams[0].formats.at(-1).first.number('width'), 32);
  });

  t.test('that starts with a backlog catches up', async (t) => {
    const run = await rig('tsdemux', { isLive: true });
    await arrive(run, new TransportWriter().programme(9.6), (time) => Math.max(0, time - 2));
    const { streams } = await run.end();
    t.same([timesOf(streams[0]).at(-1), isInSync(streams)], [7500, true]);
  });

  for (const pace of [0.999, 1.001]) {
    t.test(`follows a sender whose seconds last ${pace}, without a step`, async (t) => {
      const run = await rig('tsdemux', { isLive: true });
      const jitter = (time) => 0.01 * Math.abs(Math.sin(1000 * time));
      await arrive(run, new TransportWriter().programme(640), (time) => time * pace + jitter(time));
      const { streams } = await run.end();
      t.ok(Math.abs(timesOf(streams[0]).at(-1) - 639_900 * pace) < 40);
      t.same([streams.map(disconts), isInSync(streams)], [[1, 1], true]);
      t.ok(run.posted('latency').length <= 3);
    });
  }

  for (const [clock, outage, discont] of [
    [0, 4, true],
    [0, 0.3, false],
    [900, 0.3, false],
    [13.5, 4, false],
  ]) {
    t.test(`goes on when its sender restarts at ${clock} s after ${outage} s`, async (t) => {
      const run = await rig('tsdemux', { isLive: true });
      await arrive(run, new TransportWriter().programme(3.2), (time) => time);
      await arrive(run, new TransportWriter().programme(6.4, clock), (time) => 3.2 + outage + time, { discont });
      await run.until(() => run.streams.at(0)?.buffers.length === 95);
      t.ok(heldBy(run) <= at(0.2), `it holds ${heldBy(run)} ns`);
      const { streams } = await run.end();
      t.same([timesOf(streams[0]).at(-1), isInSync(streams, 1)], [milliseconds(at(9.5 + outage)), true]);
      t.ok(streams.every((stream) => timesOf(stream).every((time, i, times) => i === 0 || time > times[i - 1])));
    });
  }

  t.test('keeps its times where datagrams are lost', async (t) => {
    const run = await rig('tsdemux', { isLive: true });
    const units = new TransportWriter().programme(3.2);
    await arrive(run, units.slice(0, 20), (time) => time);
    await arrive(run, units.slice(24), (time) => time + 0.03, { discont: true });
    const { streams, warnings } = await run.end();
    t.same([timesOf(streams[1]).every((time) => time % 128 === 0), warnings[0].code], [true, 'corrupt']);
  });

  t.test('does not wait for a stream that has yet to show itself', async (t) => {
    const run = await rig('tsdemux', { isLive: true });
    const writer = new TransportWriter();
    await run.push(writer.tables(), { pts: 0 });
    await arrive(
      run,
      writer.programme(0.1).filter(({ pid }) => pid === AUDIO),
      () => 0,
    );
    await run.until(() => run.streams.at(1)?.buffers.length === 1);
    t.same(
      run.streams.map(({ id }) => id),
      ['256-h264', '257-aac'],
    );
    await run.end();
  });
});

t.test('the segments of a playlist', async (t) => {
  const flush = async (run, seconds) => {
    await run.event({ type: 'flush-start' });
    await run.event({ type: 'flush-stop', resetTime: true });
    await run.event({ type: 'segment', segment: segmentFrom(seconds) });
  };

  t.test('in MPEG-TS begin at their timestamps, unless those only round their own', async (t) => {
    const run = await rig('tsdemux', { segment: segmentFrom(60) });
    const part = (clock) => bytesOf(new TransportWriter().programme(3.2, clock));
    await run.push(part(10), { pts: at(60), discont: true });
    await run.push(part(13.2), { pts: at(63), discont: true });
    await run.push(part(500), { pts: at(70), discont: true });
    await run.until(() => run.streams.at(1)?.buffers.length === 75);
    await flush(run, 5);
    await run.push(part(200), { pts: at(4), discont: true });
    const { streams, warnings } = await run.end();
    t.same([streams.length, warnings], [2, []]);
    t.same(
      timesOf(streams[1]).filter((_, i) => i % 25 === 0),
      [60_000, 63_200, 69_800, 4000],
    );
    t.equal(streams[0].buffers[64].pts, at(70));
  });

  t.test('in MP4 keep their own times, and their initialization segment across a flush', async (t) => {
    const movie = fixture('fragments.mp4');
    const starts = [...movie.toString('latin1').matchAll(/moof/g)].map(({ index }) => index - 4);
    const times = timesOf((await pulled('qtdemux', movie)).streams[0]);
    const run = await rig('qtdemux', { segment: segmentFrom(0) });
    await run.push(movie.subarray(0, starts[1] + 20));
    await run.push(movie.subarray(starts[2], starts[3]), { discont: true });
    await run.until(() => run.streams.at(0)?.buffers.length === 10);
    await flush(run, 0.7);
    await run.push(movie.subarray(starts[1], starts[2]), { discont: true });
    const { streams, warnings } = await run.end();
    t.same([streams.length, warnings], [2, []]);
    t.same(
      timesOf(streams[0]),
      [0, 10, 5].flatMap((first) => times.slice(first, first + 5)),
    );
  });
});

for (const [parser, name, caps] of [
  ['aacparse', 'tone.aac', 'audio/mpeg, mpegversion=4, stream-format=adts'],
  ['ac3parse', 'tone.ac3', 'audio/x-ac3'],
  ['h264parse', 'resizing.h264', 'video/x-h264, stream-format=byte-stream'],
  ['h264parse', 'reordered.h264', 'video/x-h264, stream-format=byte-stream'],
  ['h265parse', 'clip.h265', 'video/x-h265, stream-format=byte-stream'],
]) {
  t.test(`${parser} gives live ${name} the times of its arrival, and holds no more than a frame`, async (t) => {
    const [{ buffers }] = (await pulled(parser, fixture(name))).streams;
    const step = parser.startsWith('h26') ? at(0.1) : buffers[0].duration;
    const run = await rig(parser, { isLive: true, caps: Caps.parse(caps) });
    for (const [index, { data }] of buffers.entries()) {
      await run.push(data, { pts: at(3) + index * step }, 50);
      await run.until(() => run.streams[0].buffers.length >= index);
    }
    const [stream] = (await run.end()).streams;
    t.same(
      stream.buffers.map(({ data }) => data),
      buffers.map(({ data }) => data),
    );
    // Once pictures prove to be out of order, only keyframes are stamped, and a decoder counts on from those.
    const isRight = ({ pts, delta }, index) =>
      (pts === undefined && delta) || Math.abs(pts - at(3) - index * step) < 100;
    t.ok(stream.buffers.every(isRight));
    t.equal(
      stream.buffers.some(({ pts }) => pts === undefined),
      name.startsWith('reordered'),
    );
  });
}

t.test('decodebin seeks through a source of segments', async (t) => {
  const Playlist = element({ name: 'playlist', klass: 'Source', description: 'Three segments', caps: 'ANY' })(
    class extends Source {
      index = 0;

      get length() {
        return at(9.6);
      }

      seekTo(time) {
        this.index = Math.floor(time / at(3.2));
      }

      create() {
        const start = 3.2 * this.index++;
        if (this.index > 3) return undefined;
        return new MediaBuffer(bytesOf(new TransportWriter().programme(3.2, 10 + start)), {
          pts: at(start),
          discont: true,
        });
      }
    },
  );
  const [source, pipeline] = [await runtime.make(Playlist), await runtime.make(Pipeline)];
  const rest = await runtime.parseElement('decodebin ! video/x-raw ! appsink name=out sync=false');
  pipeline.add(source, rest);
  source.link(rest);
  await pipeline.pause();
  t.equal(pipeline.duration, at(9.6));
  await pipeline.seek(at(7));
  const playing = pipeline.play();
  const times = [];
  for await (const { pts } of pipeline.get('out')) times.push(milliseconds(pts));
  await playing;
  await pipeline.dispose();
  t.same([times[0], times.length], [7000, 28]);
});
