import { createReadStream, readFileSync, statSync, writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { probe } from '@padlink/jobs';
import t from 'tap';
import { padlink, ROOT } from '../../test/support/command.js';
import { tone, video } from '../../test/support/muxing.js';
import { launch, runtime } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const raw = (caps, frames = 5) => `videotestsrc num-buffers=${frames} ! video/x-raw,width=64,height=48,${caps}`;
await launch(`mp4mux name=m ! filesink location=in.mp4 ${video(50)} ! m.
  ${tone(50)} ! taginject tags="language-code=fra" ! avenc_aac ! m.`);

t.test('it gives plain fields, the same for every kind of input', async (t) => {
  const found = await probe('in.mp4', { runtime });
  t.match(found, {
    format: 'mp4',
    size: statSync('in.mp4').size,
    video: [{ index: 0, codec: 'h264', pixelFormat: 'yuv420p', bitDepth: 8, hdr: false, variableFrameRate: false }],
    audio: [{ index: 0, codec: 'aac', profile: 'LC', language: 'fra' }],
  });
  t.equal(found.bitRate, Math.round((8 * found.size) / found.duration));
  t.strictSame(JSON.parse(JSON.stringify(found)), found);
  t.notMatch(found.pipeline, /dec\b|dec_|dec\d/);
  const bytes = readFileSync('in.mp4');
  for (const input of [pathToFileURL('in.mp4'), bytes, createReadStream('in.mp4'), new Blob([bytes]).stream()])
    t.strictSame({ ...(await probe(input, { runtime })), pipeline: '' }, { ...found, pipeline: '' });
  t.strictSame(JSON.parse((await padlink(['probe', 'in.mp4'])).stdout).video, found.video);
});

t.test('the size is the one on screen, and HDR has a name', async (t) => {
  await launch(`${raw('format=I420_10LE,pixel-aspect-ratio=2/1,colorimetry=bt2100-hlg,framerate=30000/1001')}
    ! taginject tags="image-orientation=rotate-90" ! x264enc ! mp4mux ! filesink location=turned.mp4`);
  t.match((await probe('turned.mp4', { runtime })).video[0], {
    width: 48,
    height: 128,
    codedWidth: 64,
    codedHeight: 48,
    rotation: 90,
    profile: 'High 10',
    bitDepth: 10,
    hdr: 'hlg',
    color: { range: 'limited', matrix: 'bt2020nc', transfer: 'arib-std-b67', primaries: 'bt2020' },
    frameRate: 30000 / 1001,
  });
});

t.test('rounded times are no variable rate, and a missing frame is', async (t) => {
  for (const isUneven of [false, true]) {
    const pipeline = await runtime.launch(
      `${raw('format=I420,framerate=30000/1001', 40)} ! x264enc name=e ! matroskamux ! filesink location=rate.mkv`,
    );
    const encoder = pipeline.descendants.find(({ name }) => name === 'e');
    encoder.sinkPads[0].peer.addProbe({
      buffer: ({ pts }) => (isUneven && pts > 3e8 && pts < 4e8 ? 'drop' : undefined),
    });
    await pipeline.run();
    t.equal((await probe('rate.mkv', { runtime })).video[0].variableFrameRate, isUneven);
  }
});

t.test('a still has no rate, and sound has a layout and a depth', async (t) => {
  await launch(`${raw('format=RGBA', 1)} ! pngenc ! filesink location=still.png`);
  const still = await probe('still.png', { runtime });
  t.match(still, { format: 'png', duration: undefined, video: [{ alpha: true, frameRate: undefined, width: 64 }] });
  await launch('audiotestsrc num-buffers=3 ! audio/x-raw,format=S24LE,channels=6 ! wavenc ! filesink location=six.wav');
  t.match((await probe('six.wav', { runtime })).audio, [{ codec: 'pcm', channelLayout: '5.1', bitDepth: 24 }]);
});

t.test('a file that does not state its duration is measured', async (t) => {
  await launch(
    `${raw('format=I420,framerate=25/1', 700)} ! vp8enc deadline=1 ! webmmux streamable=true ! filesink location=live.webm`,
  );
  t.equal((await runtime.discover(pathToFileURL('live.webm').href)).duration, undefined);
  t.equal((await probe('live.webm', { runtime })).duration, 28);
});

t.test('of a stream that never ends, only the start is read', async (t) => {
  const header = readFileSync('six.wav').subarray(0, 200).fill(0xff, 4, 8);
  header.writeUInt32LE(0xffffffff, header.indexOf('data') + 4);
  const endless = Readable.from(
    (function* bytes() {
      for (yield header; ;) yield Buffer.alloc(1 << 20);
    })(),
  );
  t.match(await probe(endless, { runtime }), { size: undefined, audio: [{ channels: 6 }] });
  t.ok(endless.destroyed);
});

t.test('what is no media is an error, and a signal ends the wait for a stream', async (t) => {
  writeFileSync('noise', Buffer.alloc(5000, 7));
  await t.rejects(probe('noise', { runtime }), { code: 'unknown-type' });
  await t.rejects(probe('absent.mp4', { runtime }), { code: 'not-found' });
  await t.rejects(probe(Readable.from([]), { runtime }), { code: 'empty' });
  const stopper = new AbortController();
  const stalled = new Readable({ read: () => stopper.abort() });
  await t.rejects(probe(stalled, { runtime, signal: stopper.signal }), { name: 'AbortError' });
});
