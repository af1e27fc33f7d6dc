// Jobs on inputs and outputs that are awkward, and usual all the same.
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { Writable } from 'node:stream';
import { MediaBuffer, SECOND, Segment } from '@padlink/core';
import { convert, join, probe, thumbnail } from '@padlink/jobs';
import t from 'tap';
import { ROOT } from '../../test/support/command.js';
import { tone, video } from '../../test/support/muxing.js';
import { collect, launch, picturesOf, runtime } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
await launch(`mp4mux name=m ! filesink location=in.mp4 ${video(50)} ! m. ${tone(50)} ! avenc_aac ! m.`);
await launch(`${video(50)} ! matroskamux streamable=true ! filesink location=recorded.mkv`);
const late = await runtime.launch(`matroskamux name=m ! filesink location=late.mkv ${video(75)} ! m.
  ${tone(12)} ! identity name=delay ! avenc_aac ! m.`);
late.get('delay').srcPads[0].addProbe({ buffer: (buffer) => void (buffer.pts += 1.5 * SECOND) });
await late.run();

/** Writes the packets of a line with the times in seconds that `timesOf` gives them. */
async function retime(line, muxer, name, timesOf) {
  const packets = await collect(line);
  const pipeline = await runtime.launch(`appsrc name=in format=time ! ${muxer} ! filesink location=${name}`);
  const source = pipeline.get('in');
  source.set({ caps: packets[0].caps });
  const ended = pipeline.run();
  for (const [i, packet] of packets.entries()) {
    const [pts, dts, duration] = timesOf(packet, i).map((time) => Math.round(time * SECOND));
    await source.push(new MediaBuffer(packet.data, { pts, dts, duration, delta: packet.delta }));
  }
  source.end();
  await ended;
}

t.test('a screen recording lasts until its last picture is shown, long after that is decoded', async (t) => {
  const later = (time) => time / SECOND + (time > 0.35 * SECOND ? 5 : 0);
  await retime(video(10), 'mp4mux', 'screen.mp4', ({ pts, dts }) => [later(pts), dts / SECOND, 0.04]);
  t.equal((await probe('screen.mp4')).duration, 5.4);
  await convert('screen.mp4', 'still.mkv', { start: 3, end: 4 });
  t.equal((await probe('still.mkv')).duration, 1);
});

t.test('the last picture keeps its length where frames are counted', async (t) => {
  const line = 'videotestsrc num-buffers=3 ! video/x-raw,width=32,height=32,framerate=10/1 ! jpegenc';
  await retime(line, 'qtmux', 'held.mov', (_, i) => [i / 10, i / 10, i < 2 ? 0.1 : 1.5]);
  for (const name of ['held.avi', 'held.ogv']) {
    const { lost } = await convert('held.mov', name);
    const { duration } = await probe(name);
    t.ok(Math.abs(duration - 1.7) < 0.02, `${name} lasts ${duration} s`);
    t.notOk(lost.includes('timing'));
    t.strictSame((await convert(name, { format: 'mkv' }, { reencode: true })).warnings, []);
  }
});

t.test('a signal stops a job whose stream takes no more', async (t) => {
  const jobs = [
    (output, options) => convert('in.mp4', output, { format: 'mkv', end: 0.2, ...options }),
    (output, options) => thumbnail('in.mp4', output, options),
  ];
  for (const job of jobs) {
    const stopper = new AbortController();
    const stuck = new Writable({
      highWaterMark: 1 << 24,
      write: (_chunk, _encoding, done) => done(),
      final: () => void setImmediate(() => stopper.abort(new Error('enough'))),
    });
    await t.rejects(job(stuck, { signal: stopper.signal }), /enough/);
    t.ok(stuck.destroyed);
  }
});

t.test('what a server without ranges has can be cut', async (t) => {
  const server = createServer((_, response) => response.end(readFileSync('in.mp4'))).listen(0, '127.0.0.1');
  t.teardown(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const input = `http://127.0.0.1:${server.address().port}/in.mp4`;
  await convert(input, 'part.mp4', { start: 1, end: 1.4 });
  t.equal((await picturesOf('part.mp4')).length, 10);
  await join([{ input, start: 1.6 }, 'part.mp4'], 'parts.mp4');
  t.equal((await picturesOf('parts.mp4')).length, 20);
});

t.test('sound that the first range lacks is in the next', async (t) => {
  const ranges = [
    { start: 0, end: 1 },
    { start: 1.4, end: 2 },
  ];
  const { data } = await convert('late.mkv', { format: 'mp4' }, { ranges, audioCodec: 'aac' });
  t.equal((await probe(data)).audio.length, 1);
});

t.test('a muxer waits for the format of a stream that had nothing in the first segment', async (t) => {
  const [pictures, sound] = await Promise.all([video(40), `${tone(2)} ! avenc_aac`].map((line) => collect(line)));
  const pipeline = await runtime.launch(`matroskamux name=m ! filesink location=waited.mkv async=false
    appsrc name=v format=time ! m.video_0 appsrc name=a format=time ! m.audio_0`);
  const [v, a] = ['v', 'a'].map((name) => pipeline.get(name));
  const ended = pipeline.run();
  const send = async (source, packets) => {
    source.set({ caps: packets[0].caps });
    for (const { data, pts, dts, duration, delta } of packets)
      await source.push(new MediaBuffer(data, { pts, dts, duration, delta }));
    source.end();
  };
  const isSent = new Promise((resolve) =>
    v.srcPads[0].addProbe({ event: ({ type }) => void (type === 'eos' && setImmediate(resolve)) }),
  );
  await pipeline.play();
  await a.srcPads[0].pushEvent({ type: 'segment-done', position: 0 });
  await send(v, pictures);
  await isSent;
  await a.srcPads[0].pushEvent({ type: 'segment', segment: new Segment() });
  await send(a, sound);
  await ended;
  t.equal((await probe('waited.mkv')).audio.length, 1);
});

t.test('a cut that holds nothing is an error, and leaves no file', async (t) => {
  for (const [input, name, cut] of [
    ['late.mkv', 'none.wav', { end: 1 }],
    ['late.mkv', 'none.mp3', { start: 2.5 }],
    ['late.mkv', 'none.m4a', { start: 2.5 }],
    ['recorded.mkv', 'none.webm', { start: 9 }],
  ]) {
    await t.rejects(convert(input, name, cut), { code: 'seek', message: /has no (audio|video) between/ }, name);
    t.notOk(existsSync(name));
  }
});

t.test('a recording that states no duration can be given a target size', async (t) => {
  const { size, data } = await convert('recorded.mkv', { format: 'mp4' }, { targetSize: 12_000, start: 0.4 });
  t.ok(size <= 12_000);
  t.equal((await probe(data)).duration, 1.6);
});

t.test('subtitles that fall between two pictures are reported', async (t) => {
  const burnSubtitles = Buffer.from('1\n00:00:02,000 --> 00:00:03,000\nUnseen\n\n');
  const lostWith = async (options) =>
    (await convert('screen.mp4', { format: 'mp4' }, { burnSubtitles, ...options })).lost;
  t.strictSame(await lostWith({}), ['data']);
  t.strictSame(await lostWith({ start: 1, end: 4 }), ['data']);
  t.strictSame(await lostWith({ start: 4 }), []);
  t.strictSame(await lostWith({ fps: 5 }), []);
});

t.test('a session description is refused before anything listens, as a playlist is', async (t) => {
  const sdp = Buffer.from('v=0\nc=IN IP4 127.0.0.1\nm=audio 5004 RTP/AVP 8\n');
  writeFileSync('upload.mp4', sdp);
  const made = t.capture(runtime, 'make', runtime.make);
  const refusal = { code: 'unsupported', message: /it is a session description .* padlink play/ };
  for (const input of [sdp, 'upload.mp4']) {
    await t.rejects(probe(input, { runtime }), refusal);
    await t.rejects(thumbnail(input, { format: 'jpeg', runtime }), refusal);
    await t.rejects(convert(input, { format: 'mp4' }, { runtime }), refusal);
    await t.rejects(convert('in.mp4', { format: 'mp4' }, { burnSubtitles: input, runtime }), refusal);
    await t.rejects(join(['in.mp4', input], { format: 'mp4' }, { runtime }), refusal);
  }
  t.notOk(made.calls.some(({ args }) => args[0] === 'udpsrc'));
});
