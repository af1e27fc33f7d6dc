import { readFileSync } from 'node:fs';
import { createRuntime, MediaBuffer, MILLISECOND, Segment } from '@padlink/core';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { warningsOf } from './rig.js';

const runtime = await createRuntime();
const bytesOf = (text) => Buffer.from(text, 'latin1');

/** The markers of a JPEG, with a thumbnail that has an end of its own. */
const jpeg = (scan, width = 64) =>
  `\xff\xd8\xff\xe1\0\x06\xff\xd8\xff\xd9\xff\xc0\0\x08\x08\0\x30\0${String.fromCharCode(width)}\x01\xff\xda\0\x02${scan}\xff\xd9`;
const PICTURES = ['one', 'two\r\n--frames\r\n', 'three'].map((scan) => jpeg(scan));
const TYPE = 'Content-Type: image/jpeg\r\n';
const proper = (body, length = body.length) => `--frame\r\n${TYPE}Content-Length: ${length}\r\n\r\n${body}\r\n`;

/** What comes out for a stream that is pushed in pieces of a size. */
async function demux(text, size = Infinity, first = 'multipart/x-mixed-replace ! multipartdemux') {
  const pipeline = await runtime.launch(`appsrc name=in ! ${first} ! fakesink name=out signal-handoffs=true`);
  const bodies = [];
  const warnings = [];
  pipeline.get('out').on('handoff', ({ data }) => bodies.push(data.toString('latin1')));
  pipeline.bus.on('warning', ({ error }) => warnings.push(error.code));
  const pieces = async function* () {
    for (let at = 0; at < text.length; at += size) yield bytesOf(text.slice(at, at + size));
  };
  pipeline.get('in').set({ input: pieces() });
  await pipeline.run();
  return { bodies, warnings };
}

const CAMERAS = {
  'by the book': (body) => proper(body),
  'with no length': (body) => `--frame\r\n${TYPE}\r\n${body}\r\n`,
  'with no dashes': (body) => `frame\r\n${TYPE}\r\n${body}\r\n`,
  'with four dashes and quotes': (body) => `\r\n----"a b"\r\n${TYPE}\r\n${body}`,
  'with bare line feeds and lower case': (body) =>
    `--frame\ncontent-type:IMAGE/JPEG\nCONTENT-LENGTH:${body.length}\n\n${body}\n`,
  'with the boundary after each picture': (body) =>
    `${TYPE}Content-Length: ${body.length}\r\n\r\n${body}\r\n--frame\r\n`,
  'with the closing boundary between pictures': (body) => `--frame--\r\n${TYPE}\r\n${body}\r\n`,
  'with a length that is too short': (body) => proper(body, 7),
  'with a length that is too long': (body) => proper(body, body.length + 9),
  'with padding': (body) => proper(`${body}\0\0\0\0`),
  'with no line end before the boundary': (body) => proper(body).slice(0, -2),
  'with no headers': (body) => `--frame\r\n\r\n${body}\r\n`,
  'with an empty line before the headers': (body) => `--frame\r\n\r\n${TYPE}\r\n${body}\r\n`,
  'with no empty line after them': (body) => `--frame\r\n${TYPE}${body}\r\n`,
  'with other headers': (body) => `--frame\r\nX-Timestamp: 1.5\r\n${TYPE}\r\n${body}\r\n\r\n`,
  'with empty parts': (body) => proper('') + proper(body),
};

for (const [name, partOf] of Object.entries(CAMERAS)) {
  t.test(`a stream ${name} is recognised, and read in pieces of any size`, async (t) => {
    const text = PICTURES.map((body) => partOf(body)).join('');
    const expected = { bodies: PICTURES, warnings: [] };
    t.same(await demux(text, Infinity, 'typefind ! multipartdemux'), expected);
    for (const size of [1, 7]) t.same(await demux(text, size), expected);
  });
}

t.test('the head of an HTTP response and a closing boundary are passed over', async (t) => {
  const head = 'HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=frame\r\n\r\n';
  const text = `${head}${proper(PICTURES[0])}--frame--\r\n`;
  t.same(await demux(text, 5, 'typefind ! multipartdemux'), { bodies: [PICTURES[0]], warnings: [] });
});

t.test('parts of other types end at their length, or else at the boundary', async (t) => {
  const text =
    '--b\nContent-Type: text/x-a\nContent-Length: 7\n\n1\n--b\n2\n--b\nContent-Type: text/x-a\n\n3\n--bb\r\n--b--';
  for (const size of [1, Infinity]) t.same(await demux(text, size), { bodies: ['1\n--b\n2', '3\n--bb'], warnings: [] });
});

t.test('what is cut short is left out with a warning', async (t) => {
  const [first, second, third] = PICTURES.map((body) => proper(body));
  const result = await demux(first + third.slice(0, -6) + second + third.slice(0, -6), 3);
  t.same(result, { bodies: PICTURES.slice(0, 2), warnings: ['corrupt', 'truncated'] });
  t.same((await demux(`${first}junk\r\n${second}`)).warnings, ['corrupt']);
});

t.test('input past a limit is refused', async (t) => {
  await t.rejects(demux(proper('', 2 ** 30)), { details: { limit: 'frameBytes' } });
  await t.rejects(demux(`--frame\r\n${'X-A: b\r\n'.repeat(9000)}`), /65536 bytes of headers/);
  await t.rejects(demux('no parts\nat all\n'), { code: 'corrupt' });
});

t.test('damage anywhere gives pictures or an error about the stream', async (t) => {
  let seed = 1;
  const random = (below) => (seed = (seed * 48271) % 2147483647) % below;
  for (let round = 0; round < 60; round++) {
    const letters = [...PICTURES.map((body) => proper(body)).join('')];
    for (let count = 0; count < 4; count++) letters.splice(random(letters.length), random(4), '\n-\xff:0'[random(5)]);
    const outcome = await demux(letters.join(''), 1 + random(40)).catch((error) => error);
    t.ok(outcome.bodies?.length > 0 || outcome.domain === 'stream', outcome.message);
  }
});

t.test('live pictures have the time of their arrival, and caps follow their size', async (t) => {
  const harness = await Harness.create('multipartdemux', { runtime, input: 'multipart/x-mixed-replace' });
  t.teardown(() => harness.dispose());
  harness.element.sinkPads[0].peer.addProbe({
    query: ({ type }) => (type === 'latency' ? { live: true, min: 0, max: Infinity } : undefined),
  });
  await harness.pushEvent({ type: 'segment', segment: new Segment() });
  const times = [];
  const arrive = async (time, ...bodies) => {
    const text = bodies.map((body) => `--frame\r\n${TYPE}\r\n${body}`).join('');
    await harness.push(new MediaBuffer(bytesOf(text), { pts: time * MILLISECOND }));
    for (let count = 0; count < bodies.length; count++) times.push((await harness.pull()).pts / MILLISECOND);
  };
  await arrive(1000, PICTURES[0]);
  await arrive(1200, PICTURES[0]);
  t.equal(harness.caps.summary(), 'image/jpeg, parsed=true, width=64, height=48, framerate=0/1');
  await arrive(1900, jpeg('a', 32), jpeg('b', 32));
  t.same(times, [1000, 1200, 1900, 1902]);
  t.equal(harness.caps.first.get('width'), 32);
  t.same(warningsOf(harness), []);
});

t.test('multipartmux writes a part with its time for each buffer', async (t) => {
  const harness = await Harness.create('multipartmux boundary=frame', { runtime, input: 'image/jpeg' });
  t.teardown(() => harness.dispose());
  for (const [index, body] of PICTURES.entries()) await harness.push(new MediaBuffer(bytesOf(body), { pts: index }));
  t.same(
    (await harness.end()).map(({ data, pts }) => [pts, data.toString('latin1')]),
    PICTURES.map((body, index) => [index, proper(body)]),
  );
  t.throws(() => harness.element.set({ boundary: 'a\r\nb: c' }), { code: 'property' });
});

t.test('real pictures are recognised as multipart, not as JPEG after junk', async (t) => {
  const text = readFileSync(new URL('fixtures/camera.mjpg', import.meta.url), 'latin1');
  for (const each of [text, text.replaceAll('--This', 'This')])
    t.equal((await demux(each.repeat(50), Infinity, 'typefind ! multipartdemux')).bodies.length, 200);
});
