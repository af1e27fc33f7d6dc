import { MediaError } from '@padlink/core';
import fc from 'fast-check';
import t from 'tap';
import { addressOf } from '../.build/client/address.js';
import { Call } from '../.build/client/call.js';
import { Outline } from '../.build/flv/outline.js';
import { TagReader, VIDEO } from '../.build/flv/tags.js';
import { Timeline } from '../.build/flv/timeline.js';
import { readAmf, writeAmf } from '../.build/protocol/amf.js';
import { ChunkReader, writeChunks } from '../.build/protocol/chunks.js';
import { Link } from '../.build/protocol/link.js';
import { quoted } from '../.build/secrets.js';
import { Reception } from '../.build/server/reception.js';
import { bytesOf, fileOf, picture, SETUP, sketch, sound } from './rig.js';

const RUNS = { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 300) };
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const HANDSHAKE = Buffer.concat([Buffer.of(3), Buffer.alloc(2 * 1536)]);
const control = (type, data, time = 0) => writeChunks({ type, time, stream: 0, data }, 2, 128);

function* pieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** The time and the bytes of each message, read a byte at a time in chunks of two. */
function messagesIn(text) {
  const reader = Object.assign(new ChunkReader(), { chunkSize: 2 });
  return [...pieces(hex(text), 1)]
    .flatMap((byte) => [...reader.read(byte)])
    .map(({ time, data }) => [time, data.toString('hex')]);
}

/** Feeds a link that has shaken hands, and gives the tags that it finds and the messages that it sends. */
function linked(...inputs) {
  const [written, tags] = [[], []];
  const link = new Link('server', (bytes) => written.push(bytes));
  for (const bytes of [HANDSHAKE, ...inputs]) link.read(bytes, { tag: (tag) => tags.push(tag), command: () => {} });
  return { tags, sent: [...new ChunkReader().read(Buffer.concat(written).subarray(HANDSHAKE.length))] };
}

t.test('a chunk takes what it leaves out from the one before it on its stream', async (t) => {
  const lines =
    '04 00000a 000003 09 01000000 aabb  0005 000001 000001 08 01000000 11  c4 cc  84 000005 dddd c4 ee  c4 0102 c4 03';
  t.same(messagesIn(`${lines}  44 000002 000000 09  010501 000007 000001 08 01000000 22`), [
    [1, '11'], [10, 'aabbcc'], [15, 'ddddee'], [20, '010203'], [22, ''], [7, '22'],
  ]); // prettier-ignore
});

t.test('an extended timestamp is read whether or not the later chunks of its message repeat it', async (t) => {
  const first = '04 ffffff 000006 09 01000000 01000000 aabb';
  for (const again of ['01000000', ''])
    t.same(messagesIn(`${first} c4 ${again} ccdd c4 ${again} eeff`), [[2 ** 24, 'aabbccddeeff']]);
  t.same(messagesIn('04 ffffff 000001 09 01000000 ffffffff aa  84 000002 bb').at(-1), [1, 'bb'], 'and time wraps');
});

t.test('what is past a limit is refused at its header', async (t) => {
  const begun = (id, length) =>
    Buffer.concat([hex(`00 ${id.toString(16).padStart(2, '0')} 000000 ${length} 09 01000000`), Buffer.alloc(128)]);
  const many = (count, length) => Buffer.concat(Array.from({ length: count }, (_, id) => begun(id, length)));
  t.throws(() => linked(many(65, '000080')), /more than 64 chunk streams/);
  t.throws(() => linked(many(3, 'ffffff')), /unfinished messages have more than/);
  t.throws(() => linked(control(1, hex('00000000'))), /chunk size of 0/);
  t.throws(() => linked(hex('c5')), /has not begun/);
  t.throws(() => readAmf(hex('0a00000001'.repeat(20))), /nested more than 16 deep/);
  t.throws(() => readAmf(hex(`0affffffff${'05'.repeat(5000)}`)), /more than 4096 values/);
  const greet = (byte) => () => new Link('server', () => {}).read(Buffer.of(byte), {});
  t.throws(greet(0x47), /does not speak RTMP/);
  t.throws(greet(0x16), /speaks TLS/);
  t.throws(greet(6), /RTMPE/);
});

t.test('a link answers pings, acknowledges when asked, and follows chunk sizes and aborts', async (t) => {
  const large = { ...picture(0, true, 3000), stream: 1 };
  t.same(linked(writeChunks(large, 6, 128)).sent, []);
  const inputs = [
    control(4, hex('0006 0000002a')),
    writeChunks(large, 6, 128).subarray(0, 140),
    control(2, hex('00000006')),
    control(1, hex('00001000')),
    Buffer.concat([control(5, hex('00001000')), writeChunks(large, 6, 4096)]),
  ];
  const { tags, sent } = linked(...inputs);
  t.equal(sketch(tags), 'K0');
  t.same(sent[0].data, hex('0007 0000002a'));
  t.same([sent[1].type, sent[1].data.readUInt32BE()], [3, Buffer.concat([HANDSHAKE, ...inputs]).length]);
});

t.test('an aggregate message gives its tags, from its own time on', async (t) => {
  t.equal(
    sketch(linked(control(22, bytesOf(picture(500, true), sound(510), picture(540)), 9000)).tags),
    'K9000 a9010 p9040',
  );
});

t.test('a command is read up to any AMF3, and its names cannot reach a prototype', async (t) => {
  t.same(readAmf(Buffer.concat([writeAmf('a', 1), hex('11 0a 0b')])), ['a', 1]);
  t.same(readAmf(hex('08 00000009 0001 61 0101')), [{ a: true }]);
  t.equal(readAmf(writeAmf({ ['__proto__']: { app: 'x' } }))[0].app, undefined);
});

t.test('times go forwards across their wrap, and when a sender starts again', async (t) => {
  const timeline = new Timeline(0);
  const place = (...tags) => tags.map((tag) => timeline.place(tag, 500));
  t.same(place(picture(2 ** 32 - 40), sound(2 ** 32 - 45), picture(0), sound(5), picture(9000)), [0, 0, 40, 45, 9040]);
  t.same(place(picture(0), sound(10), picture(40)), [9540, 9550, 9580]);
});

t.test('enhanced tags are told apart as the older ones are', async (t) => {
  const outline = new Outline();
  const add = (first, rest) =>
    outline.add({ type: VIDEO, time: 0, data: Buffer.from(String.fromCharCode(first) + rest, 'latin1') });
  t.same([add(0x90, 'hvc1..'), add(0x94, 'hvc1..'), add(0x96, '\0hvc1\x01..')], [undefined, undefined, undefined]);
  const outcomeOf = ({ delta, setup }) => [delta, setup.size];
  t.same(outcomeOf(add(0x93, 'hvc1..')), [false, 3]);
  t.match(add(0x97, '\x02...\x01hvc1..'), { delta: false }, 'after an extension');
  for (const piece of [add(0xa1, 'hvc1..'), add(0x92, 'hvc1'), add(0x96, '\x01hvc1\x01..'), add(0x90, '\xff\xfe\0\0')])
    t.same(outcomeOf(piece), [true, 3]);
});

t.test('a frame that does not say whether it is a keyframe is looked at, and marked', async (t) => {
  const markOf = (codec, frame) =>
    new Outline().add({ type: VIDEO, time: 0, data: Buffer.concat([hex('83'), Buffer.from(codec), hex(frame)]) }).tag
      .data[0];
  for (const [codec, key, other] of [
    ['hvc1', '00000003 4001 0c 00000003 2601 af', '00000003 0201 d0'],
    ['av01', '1200 1200 0a0100', '1200 3201 00'],
    ['vp09', '82 498342 6003f003f6', '86 0040929c'],
  ])
    t.same([markOf(codec, key), markOf(codec, other), markOf(codec, '')], [0x93, 0xa3, 0xa3], codec);
});

t.test('a location is cut into its application and its stream', async (t) => {
  for (const [path, application, stream] of [
    ['/live/key', 'live', 'key'],
    ['/app/instance/key?a=b/c', 'app/instance', 'key?a=b/c'],
    ['/app?token=1/key', 'app?token=1', 'key'],
    ['/live/key live=1', 'live', 'key'],
    ['/one', 'one', ''],
    ['', '', ''],
  ])
    t.same(addressOf(`rtmp://host${path}`), { scheme: 'rtmp', host: 'host', port: 0, application, stream });
  t.match(addressOf('RTMPS://ann:p@s%2Fs@[::1]:9/a/b'), { scheme: 'rtmps', host: '::1', port: 9, password: 'p@s/s' });
  t.throws(() => addressOf('rtmp://host/a/b swfUrl=x'), /librtmp/);
  for (const bad of ['rtmpe://host/a/b', 'rtmp://host:70000/a/b', 'rtmp:///a'])
    t.throws(() => addressOf(bad), /is written/);
});

t.test("a server's words are shown without the key or control characters", async (t) => {
  t.equal(quoted('no LIVE_ab%2Fcd, ab/cd or t0ken!\x1b', ['live_ab%2Fcd?sign=t0ken']), 'no *** ab/cd or ***!\\x1b');
  t.equal(quoted('a is already taken', ['a']), '*** is already taken');
});

t.test('messages and values come back as they were written, however they are cut', async (t) => {
  const message = fc.record({
    type: fc.nat(255),
    time: fc.oneof(fc.nat(2 ** 32 - 1), fc.integer({ min: 2 ** 24 - 2, max: 2 ** 24 })),
    stream: fc.nat(9),
    data: fc.uint8Array({ maxLength: 300, size: 'max' }).map(Buffer.from),
  });
  const size = fc.integer({ min: 1, max: 200 });
  const plain = (messages) =>
    JSON.stringify(messages.map(({ type, time, stream, data }) => [type, time, stream, data]));
  const chunks = fc.property(fc.array(message), size, size, (messages, chunkSize, cut) => {
    const reader = Object.assign(new ChunkReader(), { chunkSize });
    const bytes = Buffer.concat(messages.map((each) => writeChunks(each, 3, chunkSize)));
    return plain([...pieces(bytes, cut)].flatMap((piece) => [...reader.read(piece)])) === plain(messages);
  });
  const values = fc.property(
    fc.jsonValue({ maxDepth: 4 }),
    (value) => JSON.stringify(readAmf(writeAmf(value))) === JSON.stringify([value]),
  );
  t.doesNotThrow(() => fc.assert(chunks, RUNS));
  t.doesNotThrow(() => fc.assert(values, RUNS));
});

t.test('damaged input is read or refused, and breaks nothing', async (t) => {
  const address = addressOf('rtmp://host/live/key');
  const outlined =
    (outline = new Outline(), timeline = new Timeline()) =>
    (tag) =>
      outline.add(tag) && timeline.place(tag, 0);
  const sides = {
    server: (link) => {
      const reception = new Reception(link, { asked: () => reception.accept(), tag: outlined(), left: () => {} });
      return reception;
    },
    client: (link) =>
      new Call(link, { mode: 'publish', address, chunkSize: 200 }, '', { started() {}, challenged() {} }),
  };
  const sent = { server: [], client: [] };
  const [server, client] = Object.keys(sides).map((role) => {
    const link = new Link(role, (bytes) => sent[role].push(bytes));
    return { link, conversation: sides[role](link), read: 0 };
  });
  while (server.read < sent.client.length || client.read < sent.server.length)
    for (const [side, from] of [
      [server, sent.client],
      [client, sent.server],
    ])
      while (side.read < from.length) side.link.read(from[side.read++], side.conversation);
  const tags = [
    ...SETUP,
    picture(2 ** 24, true, 500),
    sound(2 ** 24),
    { type: VIDEO, time: 0, data: hex('97 00 00 06 01 68766331 01') },
  ];
  for (const tag of [...tags, { type: 22, time: 0, data: bytesOf(...tags) }]) client.conversation.send(tag, true);
  const reading = (role) => () => {
    const link = new Link(role, () => {});
    const conversation = sides[role](link);
    return (bytes) => link.read(bytes, conversation);
  };
  const readingFlv =
    (reader = new TagReader(), follow = outlined()) =>
    (bytes) => {
      reader.push(bytes);
      for (let tag; (tag = reader.next());) follow(tag);
    };
  for (const [whole, readerOf] of [
    [Buffer.concat(sent.client), reading('server')],
    [Buffer.concat(sent.server), reading('client')],
    [fileOf(...tags), readingFlv],
  ]) {
    // Few of the changes are spent on the handshake, which may hold anything.
    const place = fc.oneof(
      { arbitrary: fc.nat(whole.length % HANDSHAKE.length), weight: 9 },
      { arbitrary: fc.nat(whole.length), weight: 1 },
    );
    const survives = (changes, cut) => {
      const bytes = Buffer.from(whole);
      const read = readerOf();
      for (const [back, value] of changes) bytes[whole.length - back] = value;
      try {
        for (const piece of pieces(bytes, cut)) read(piece);
      } catch (error) {
        if (!(error instanceof MediaError) || changes.length === 0) throw error;
      }
    };
    t.doesNotThrow(() =>
      fc.assert(fc.property(fc.array(fc.tuple(place, fc.nat(255))), fc.integer({ min: 7, max: 999 }), survives), RUNS),
    );
  }
});
