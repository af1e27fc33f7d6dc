import { readFileSync } from 'node:fs';
import { MediaBuffer } from '@padlink/core';
import t from 'tap';
import { LISTEN, runtime } from '../../../test/support/srt.js';
import { advance, distance, readHandshake } from '../.build/srt/child/packets.js';
import { Entries } from '../.build/srt/entries.js';
import { SAMPLE } from '../../../test/support/command.js';

const source = async (uri) => (await runtime.make('srtsrc')).set({ uri });

t.test('a query sets properties, and leaves no secret in the URI', async (t) => {
  const srt = await source('srt://[::1]:9000?latency=300&passphrase=a+b%26c%20100%&pbkeylen=32&pkt_size=1316');
  t.same(
    ['uri', 'mode', 'latency', 'passphrase', 'pbkeylen'].map((name) => srt.getProperty(name)),
    ['srt://[::1]:9000', 'caller', 300, 'a+b&c 100%', 32],
  );
  srt.set({ uri: 'srt://other:9000' });
  t.same([srt.passphrase, srt.getProperty('latency')], [undefined, 125], 'the next URI does not inherit it');
});

t.test('a stream id survives being typed', async (t) => {
  for (const id of ['#!::r=a,m=publish', 'publish:live/a', 'read:a:user:p@ss?x=1', 'é'])
    for (const typed of [id, encodeURIComponent(id)])
      t.equal((await source(`srt://host:1?streamid=${typed}&latency=5`)).streamid, id);
});

t.test('a URI that names no peer listens', async (t) => {
  for (const host of ['', '0.0.0.0', '[::]']) t.equal((await source(`srt://${host}:7001`)).mode, 'listener');
});

t.test('what a URI cannot mean is refused', async (t) => {
  for (const [uri, message] of [
    ['srt://host', /is srt:\/\/HOST:PORT/],
    ['srt://host:70000', /is srt:\/\/HOST:PORT/],
    ['srt://host:1/live/a', /is srt:\/\/HOST:PORT/],
    ['srt://host:1?latency=120000', /milliseconds, and FFmpeg's 120000 microseconds are latency=120/],
    ['srt://host:1?latency=soon', /latency/],
    ['srt://host:1?mode=rendezvous', /one of caller, listener/],
    ['srt://host:1?transtype=file', /^transtype is no option/],
    ['srt://host:1?wait-for-connection=false', /^wait-for-connection is no option/],
    ['srt://host:1?passphrase=first&second=half', /^what follows the passphrase \(write its & as %26\) is no option/],
  ])
    await t.rejects(source(uri), message, uri);
});

t.test('settings that cannot work fail the start', async (t) => {
  for (const [properties, message] of [
    ['passphrase=short', /has 10 to 79 bytes, and this one has 5/],
    [`passphrase=${'é'.repeat(40)}`, /this one has 80/],
    [`streamid=${'a'.repeat(512)}`, /at most 511 bytes/],
    ['pbkeylen=16', /without a passphrase/],
    ['pbkeylen=20 passphrase=0123456789', /16, 24 or 32/],
    ['uri=srt://:7001?mode=caller', /needs a host and a port/],
    [`uri=${LISTEN} auto-reconnect=false`, /are for a caller/],
  ])
    await t.rejects((await runtime.launch(`fakesrc ! srtsink ${properties}`)).run(), message);
});

t.test('MPEG-TS that comes in any blocks is cut into whole packets, and at its keyframes', async (t) => {
  const path = `${t.testdir()}/film.ts`;
  const line = `videotestsrc num-buffers=30 ! x264enc key-int-max=10 bframes=0 ! mpegtsmux ! filesink location="${path}"`;
  await (await runtime.launch(line)).run();
  const film = readFileSync(path).subarray(0, -100);
  const entries = new Entries();
  const pieces = [];
  for (let at = 0; at < film.length; at += 1000)
    pieces.push(...entries.cut(new MediaBuffer(film.subarray(at, at + 1000))));
  t.ok(pieces.every(({ bytes }) => bytes.length % 188 === 0));
  t.ok(Buffer.concat([...pieces, ...entries.finish()].map(({ bytes }) => bytes)).equals(film));
  const tablesOf = ({ lead }) => lead.map((packet) => packet[5]);
  t.same(pieces.filter(({ lead }) => lead).map(tablesOf), [[], [0, 2], [0, 2], [0, 2]]);
});

t.test('any other stream is joined by its flags, after its headers', async (t) => {
  const entries = new Entries();
  const header = readFileSync(SAMPLE).subarray(0, 200);
  const cut = (bytes, flags) => entries.cut(new MediaBuffer(bytes, flags))[0].lead;
  t.same(
    [cut(header, { header: true }), cut(Buffer.of(1), { delta: true }), cut(Buffer.of(2))],
    [[], undefined, [header]],
  );
});

t.test('sequence numbers wrap, and a handshake that is cut short is read as far as it goes', async (t) => {
  t.same([advance(2 ** 31 - 1, 3), distance(2 ** 31 - 1, 2), distance(2, 2 ** 31 - 1)], [2, 3, -3]);
  const packet = Buffer.concat([Buffer.of(0x80), Buffer.alloc(63), Buffer.of(0, 5, 0, 1), Buffer.from('\0cba')]);
  const ids = Array.from({ length: 73 }, (_, size) => readHandshake(packet.subarray(0, size))?.streamId.toString());
  t.same(ids, [...Array(64).fill(undefined), ...Array(8).fill(''), 'abc']);
});
