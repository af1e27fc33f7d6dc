// A third party's manifest on the public base class, and the readers of the first bytes of segments.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Caps, createRuntime, SECOND } from '@padlink/core';
import { element, typefinder } from '@padlink/plugin-sdk';
import { AdaptiveDemuxer } from '@padlink/plugin-sdk/adaptive';
import t from 'tap';
import { DAMAGES, randomFrom } from '../../test/support/random.js';
import { readHead } from '../.build/adaptive/containers/index.js';

const folder = t.testdir();
const runtime = await createRuntime();
const write = async (name, line) => {
  await (await runtime.launch([...line.split(' '), '!', 'filesink', `location=${join(folder, name)}`])).run();
  return readFileSync(join(folder, name));
};
const pictures = (width) =>
  `videotestsrc num-buffers=25 ! video/x-raw,format=I420,width=${width},height=48,framerate=25/1`;
const SAMPLES = {
  'video/mpegts': await write('64.ts', `${pictures(64)} ! x264enc ! mpegtsmux`),
  'video/quicktime': await write('a.mp4', `${pictures(64)} ! x264enc ! mp4mux fragment-duration=500 streamable=true`),
  'video/webm': await write('a.webm', `${pictures(64)} ! vp8enc ! webmmux`),
  'audio/mpeg': await write('a.mp3', 'audiotestsrc num-buffers=20 ! lamemp3enc ! id3v2mux'),
};
await write('96.ts', `${pictures(96)} ! x264enc ! mpegtsmux`);

/** Each line has a bit rate and a file of one second, which is played three times. */
const Looping = element({
  name: 'loopdemux',
  klass: 'Codec/Demuxer/Adaptive',
  description: 'Plays a list of loops',
  rank: 'PRIMARY',
  sink: 'application/x-loops',
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes' } },
})(
  class extends AdaptiveDemuxer {
    extensions = ['.loops'];

    readManifest({ bytes, uri }) {
      const variants = [...String(bytes).matchAll(/(\d+) (\S+)/g)].map(([, bitrate, name]) => {
        const segment = (n) =>
          n < 3 ? { uris: [new URL(name, uri).href], time: n * SECOND, duration: SECOND, epoch: n } : undefined;
        return {
          bitrate: Number(bitrate),
          span: async () => ({ start: 0, end: 3 * SECOND }),
          segmentAt: async (time) => segment(Math.max(0, Math.floor(time / SECOND))),
          segmentAfter: async ({ epoch }) => segment(epoch + 1),
        };
      });
      return [{ id: 'main', type: 'video', caps: Caps.parse('video/x-h264'), variants }];
    }
  },
);
runtime.registry.register(Looping);
runtime.registry.register(
  typefinder({ name: 'loops', description: 'Loops', caps: 'application/x-loops', magic: [{ 0: 'LOOPS' }] }),
);

t.test('a subclass that only reads its manifest is autoplugged, adapts, and keeps time', async (t) => {
  writeFileSync(join(folder, 'a.loops'), 'LOOPS\n100 64.ts\n200 96.ts');
  const pipeline = await runtime.launch([
    'filesrc',
    `location=${join(folder, 'a.loops')}`,
    ...'! decodebin ! appsink name=out'.split(' '),
  ]);
  const policy = ({ variants, current }) => variants.find((variant) => variant !== current);
  pipeline.on('deep-element-added', (added) => added instanceof Looping && added.set({ policy }));
  const running = pipeline.run();
  const seen = [];
  for await (const { pts, caps } of pipeline.get('out')) seen.push([Math.round(pts / 1e6), caps.first.get('width')]);
  t.same(await running, []);
  t.same(
    seen,
    Array.from({ length: 75 }, (_, n) => [40 * n, n < 25 || n >= 50 ? 64 : 96]),
  );
});

t.test('the start of a segment is told however it arrives, and damage never throws', async (t) => {
  const below = randomFrom(18);
  for (const [name, bytes] of Object.entries(SAMPLES)) {
    const whole = readHead(bytes, undefined, true);
    t.match(whole.format, name);
    const lengths = Array.from({ length: 200 }, () => below(bytes.length));
    const early = lengths.map((length) => readHead(bytes.subarray(0, length), undefined, false));
    t.same(
      early.filter((head) => head !== 'more' && String(head?.times) !== String(whole.times)),
      [],
    );
    const spoilt = Array.from({ length: 1000 }, () => DAMAGES[below(DAMAGES.length)][1](Buffer.from(bytes), below));
    const times = spoilt.flatMap((each) => readHead(each, spoilt[0], below(2) === 0)?.times ?? []);
    t.ok(times.every(Number.isFinite));
  }
});
