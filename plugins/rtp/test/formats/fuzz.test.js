import { MediaBuffer } from '@padlink/core';
import fc from 'fast-check';
import t from 'tap';
import { collect, packetsOf, play, SOURCES, unpack } from './support.js';

const RUNS = {
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: Number(process.env.FUZZ_RUNS ?? 30),
  endOnFailure: true,
};
/** What a depayloader may refuse: caps that make no sense, and a stream with nothing in it to tell its format. */
const isRefusal = ({ code, message }) =>
  code === 'negotiation' || code === 'unsupported' || /ended before it told its format/.test(message);

const place = fc.oneof(fc.nat(12), fc.nat(400));
const byte = fc.oneof(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(255));
const damage = fc.oneof(
  fc.tuple(place, byte).map(
    ([at, value]) =>
      (bytes) =>
        Buffer.from(bytes.map((old, i) => (i === at ? value : old))),
  ),
  fc.tuple(place, fc.nat(7)).map(
    ([at, bit]) =>
      (bytes) =>
        Buffer.from(bytes.map((old, i) => (i === at ? old ^ (1 << bit) : old))),
  ),
  place.map((at) => (bytes) => bytes.subarray(0, at)),
  fc.tuple(place, fc.uint8Array({ maxLength: 40 })).map(
    ([at, tail]) =>
      (bytes) =>
        Buffer.concat([bytes.subarray(0, at), tail]),
  ),
);
const fault = fc.oneof(
  { weight: 6, arbitrary: damage.map((change) => (packet) => ({ ...packet, payload: change(packet.payload) })) },
  fc.constant(() => undefined),
  fc.constant((packet) => ({ ...packet, marker: !packet.marker })),
  fc.nat().map((timestamp) => (packet) => ({ ...packet, timestamp })),
  fc.nat(1).map((ssrc) => (packet) => ({ ...packet, ssrc })),
);
const text = fc.oneof(
  fc.string(),
  fc.integer().map(String),
  fc.nat(40).map(String),
  fc.base64String(),
  fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('hex')),
);

for (const [name, source] of Object.entries(SOURCES)) {
  await t.test(`rtp${name}depay survives damaged packets and parameters`, async (t) => {
    const sent = await packetsOf(`${source} ! rtp${name}pay mtu=250`);
    const packets = sent.packets.slice(0, 30);
    const fields = [...sent.caps.first.fields.keys()].filter((field) => !['media', 'encoding-name'].includes(field));
    const faults = fc.array(fc.tuple(fc.nat(packets.length - 1), fault), { maxLength: 40, size: 'max' });
    const parameter = fc.option(fc.tuple(fc.constantFrom(...fields, 'a-framerate', 'a-x-dimensions'), text), {
      freq: 2,
    });
    let frames = 0;
    const survives = async (changes, change) => {
      const stream = changes.reduce((all, [i, apply]) => all.with(i, all[i] && apply(all[i])), packets);
      const caps = change ? sent.caps.with(Object.fromEntries([change])) : sent.caps;
      const result = await unpack(`rtp${name}depay`, caps, stream).catch((error) =>
        isRefusal(error) ? { frames: [] } : Promise.reject(error),
      );
      frames += result.frames.length;
      return result.frames.every(
        ({ pts, duration = 0, size }) => Number.isSafeInteger(pts) && duration >= 0 && size > 0 && size < 1e5,
      );
    };
    await fc.assert(fc.asyncProperty(faults, parameter, survives), RUNS);
    t.ok(frames > 0);
  });

  await t.test(`rtp${name}pay survives damaged frames`, async (t) => {
    const { caps, frames } = await collect(source);
    const survives = (changes) => {
      const damaged = changes.map(
        (change, i) => new MediaBuffer(change(frames[i % frames.length].data), frames[i % frames.length]),
      );
      return play(`rtp${name}pay`, caps, damaged).then(
        () => true,
        (error) => isRefusal(error) || Promise.reject(error),
      );
    };
    await t.resolves(fc.assert(fc.asyncProperty(fc.array(damage), survives), { ...RUNS, numRuns: RUNS.numRuns / 3 }));
  });
}

/** The start of a frame, and a packet that goes on with it. */
const ENDLESS = {
  h264: ['7c85', '7c05'],
  h265: ['620193', '620113'],
  vp8: ['10', '00'],
  vp9: ['08', '00'],
  av1: ['5030', 'd0'],
  mp4v: ['000001b6', ''],
  mp4a: ['', ''],
  vorbis: ['00000040', '00000080'],
};

for (const [name, [start, more]] of Object.entries(ENDLESS)) {
  await t.test(`rtp${name}depay gives up a frame that never ends, and goes on`, async (t) => {
    const { caps, packets } = await packetsOf(`${SOURCES[name]} ! rtp${name}pay`);
    const packet = (head) => ({
      ssrc: packets[0].ssrc,
      timestamp: 2 ** 32 - 900,
      payload: Buffer.concat([Buffer.from(head, 'hex'), Buffer.alloc(60_000, 0x88)]),
    });
    const result = await unpack(`rtp${name}depay`, caps, [
      packet(start),
      ...Array(570).fill(packet(more)),
      undefined,
      ...packets,
    ]);
    t.match(result.warnings[0], /limit frame-bytes/);
    t.equal(result.frames.length, (await unpack(`rtp${name}depay`, caps, packets)).frames.length);
  });
}
