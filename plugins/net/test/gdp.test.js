import { Caps, createRuntime, SECOND, Segment } from '@padlink/core';
import { MediaBuffer } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { DAMAGES, randomFrom } from '../../../test/support/random.js';

const runtime = await createRuntime();
const input = 'video/x-toy, width=4, codec_data=(buffer)0102';
const TAGS = {
  title: 'a "b", (c)=(d) é',
  artist: ['x', 'y'],
  'track-number': 3,
  'replaygain-track-gain': -2.5,
  image: Buffer.of(1, 2),
};

async function written(settings = 'crc-payload=true') {
  const harness = await Harness.create(`gdppay ${settings}`, { input, runtime });
  await harness.pushEvent({ type: 'tag', scope: 'global', tags: TAGS });
  await harness.push(new MediaBuffer(Buffer.from('one'), { pts: 0, dts: -40, duration: 40, marker: true }));
  await harness.pushEvent({ type: 'gap', pts: 40, duration: 60 });
  await harness.pushEvent({ type: 'caps', caps: Caps.parse('video/x-toy, width=8') });
  await harness.push(new MediaBuffer(Buffer.from('two'), { pts: 100, delta: true }));
  await harness.pushEvent({
    type: 'segment',
    segment: new Segment({ start: SECOND, stop: 2 * SECOND, rate: 2, base: 7 }),
  });
  await harness.push(new MediaBuffer(Buffer.alloc(0), { pts: SECOND }));
  const packets = await harness.end();
  await harness.dispose();
  return { packets, bytes: Buffer.concat(packets.map(({ data }) => data)) };
}

async function read(bytes, { size = bytes.length, settings = '' } = {}) {
  const harness = await Harness.create(`gdpdepay ${settings}`, { runtime });
  try {
    for (let at = 0; at < bytes.length; at += size) await harness.push(bytes.subarray(at, at + size));
    const buffers = await harness.end();
    const warnings = harness.messages.filter(({ type }) => type === 'warning').map(({ error }) => error);
    return { buffers, warnings, events: harness.events };
  } finally {
    await harness.dispose();
  }
}

const { packets, bytes } = await written();

t.test('formats, segments, tags, gaps, times and flags come back, however the bytes are cut', async (t) => {
  for (const size of [1, 61, bytes.length]) {
    const { buffers, events, warnings } = await read(bytes, { size });
    t.same(
      buffers.map(({ data, pts, dts, duration, marker, delta }) => [String(data), pts, dts, duration, marker, delta]),
      [
        ['one', 40, 0, 40, true, false],
        ['two', 140, undefined, undefined, false, true],
        ['', SECOND, undefined, undefined, false, false],
      ],
    );
    t.equal(events.map(({ type }) => type).join(), 'stream-start,caps,segment,tag,gap,caps,segment,eos');
    t.match(events, [{ stream: { type: 'video' } }, {}, { segment: { start: 40 } }, { scope: 'global' }, { pts: 80 }]);
    t.same([events[1].caps.equals(Caps.parse(input)), events[3].tags, warnings], [true, TAGS, []]);
    t.match(events[6].segment, { start: SECOND, stop: 2 * SECOND, rate: 2, base: 7 });
  }
  t.equal((await read(bytes, { settings: 'ts-offset=5' })).buffers[0].pts, 45);
});

t.test('a reader that comes late needs only the latest row of headers', async (t) => {
  const start = packets.findLastIndex(({ header }, index) => header && !packets[index - 1].header);
  const { buffers, events } = await read(Buffer.concat(packets.slice(start).map(({ data }) => data)));
  t.same([buffers.length, String(events[1].caps)], [1, 'video/x-toy, width=(int)8']);
});

t.test('damage is an error that says what and where', async (t) => {
  const second = packets[0].size;
  const changed = (from, at, value) => Buffer.from(from).fill(value, at, at + 1);
  const unchecked = (await written('crc-header=false')).bytes;
  const faults = [
    [Buffer.alloc(100, 'RIFF'), /does not begin as GDP/],
    [changed(bytes, second, 9), `packet at byte ${second} has no header`],
    [changed(bytes, second + 12, 9), /header that does not match its checksum/],
    [changed(bytes, second + 70, 9), `packet at byte ${second} does not match its checksum`],
    [changed(unchecked, second + 6, 0x7f), /limit is 33554432; .*frame-bytes/],
    [changed(unchecked, second + 62, 0x2c), /the caps in the GDP packet .* cannot be read/],
    [packets.find(({ header }) => !header).data, /does not begin with its format/],
    [bytes.subarray(0, 80), /truncated/],
  ];
  for (const [damaged, message] of faults) await t.rejects(read(damaged), { message });
  const { buffers, warnings } = await read(bytes.subarray(0, -1));
  t.match([buffers.length, warnings], [2, [{ code: 'truncated' }]]);
});

t.test('no damage without checksums gives anything but data or a named fault', async (t) => {
  const below = randomFrom('gdp');
  const whole = (await written('crc-header=false')).bytes;
  const outcomes = new Set();
  for (let run = 0; run < 400; run++) {
    const damaged = DAMAGES[run % DAMAGES.length][1](Buffer.from(whole), below);
    outcomes.add(
      await read(damaged, { size: 1 + below(900) }).then(
        () => 'played',
        ({ code }) => code,
      ),
    );
  }
  t.same([...outcomes].sort(), ['corrupt', 'played', 'truncated', 'unsupported', 'wrong-type']);
});
