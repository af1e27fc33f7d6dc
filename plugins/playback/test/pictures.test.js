import { join } from 'node:path';
import { Caps, element, MediaBuffer, MultiStreamSource, rawVideoCaps, Sink } from '@padlink/plugin-sdk';
import t from 'tap';
import { record, runtime, uriOf } from './support.js';

/** Two pictures, with the `interlace-mode` that the address names. */
const Pattern = element({
  name: 'patternsrc',
  klass: 'Source',
  description: 'For tests',
  rank: 'PRIMARY',
  uriSchemes: ['pattern'],
  properties: { uri: { type: 'string', description: 'What to read' } },
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes' } },
})(
  class extends MultiStreamSource {
    uri = '';
    #times = [0, 40e6];

    start() {
      const format = `format=GRAY8, width=32, height=32, framerate=25/1, interlace-mode=${new URL(this.uri).host}`;
      this.addStream({ id: 'video', caps: Caps.parse(`video/x-raw, ${format}`) });
    }
    read() {
      const pts = this.#times.shift();
      return pts === undefined ? undefined : new MediaBuffer(Buffer.alloc(32 * 32), { pts, duration: 40e6 });
    }
  },
);
runtime.registry.register(Pattern);

async function play(uri, properties) {
  const playbin = await runtime.make('playbin', { uri, videoSink: 'fakesink sync=false', ...properties });
  const made = [];
  playbin.on('element-added', ({ factoryName }) => made.push(factoryName));
  const { buffers } = properties?.videoSink ? {} : record(playbin.videoSink);
  await playbin.run();
  return { buffers, made };
}

t.test('playbin deinterlaces what is interlaced, unless it is told not to', async (t) => {
  for (const [mode, properties, shown, count] of [
    ['interleaved', {}, 'progressive', 4],
    ['interleaved', { deinterlace: false }, 'interleaved', 2],
    ['progressive', {}, 'progressive', 2],
  ]) {
    const { buffers, made } = await play(`pattern://${mode}`, properties);
    t.same([buffers[0].caps.first.string('interlace-mode'), buffers.length], [shown, count], mode);
    t.equal(made.includes('deinterlace'), count === 4, 'the element is made only where it is needed');
  }
});

t.test('a screen gets HDR and wide gamut as BT.709, and any other sink gets them as they are', async (t) => {
  const sinkOf = (klass) =>
    element({ name: 'display', klass, description: 'Notes its format', caps: rawVideoCaps(['I420']) })(
      class extends Sink {
        render() {
          this.shown = this.sink.caps.first.string('colorimetry');
        }
      },
    );
  const path = join(t.testdir(), 'film.mkv');
  for (const [format, colorimetry, klass, shown] of [
    ['I420', 'bt2100-hlg', 'Sink/Video/Device', 'bt709'],
    ['I420_10LE', 'bt2020-10', 'Sink/Video/Device', 'bt709'],
    ['I420_10LE', 'bt2100-pq', 'Sink/Video/Device', 'bt709'],
    ['I420', 'bt601', 'Sink/Video/Device', 'bt601'],
    ['I420', 'bt2100-hlg', 'Sink/Video', 'bt2100-hlg'],
  ]) {
    const caps = `video/x-raw, width=64, height=48, format=${format}, colorimetry=${colorimetry}`;
    await (
      await runtime.launch(`videotestsrc num-buffers=1 ! ${caps} ! x264enc ! matroskamux ! filesink location=${path}`)
    ).run();
    const videoSink = await runtime.make(sinkOf(klass));
    await play(uriOf(path), { videoSink });
    t.equal(videoSink.shown, shown, `${format} ${colorimetry} to ${klass}`);
  }
});

t.test('a screen does not get the colours that alpha hides', async (t) => {
  const options = { name: 'display', klass: 'Sink/Video/Device', description: 'Notes its first byte' };
  const Display = element({ ...options, caps: rawVideoCaps(['RGBA', 'RGBx']) })(
    class extends Sink {
      render({ data }) {
        this.shown = data[0];
      }
    },
  );
  const path = join(t.testdir(), 'faint.png');
  const picture = 'videotestsrc num-buffers=1 pattern=white ! alpha alpha=0.25 ! video/x-raw, format=RGBA';
  await (await runtime.launch(`${picture} ! pngenc ! filesink location=${path}`)).run();
  const videoSink = await runtime.make(Display);
  await play(uriOf(path), { videoSink });
  t.ok(Math.abs(videoSink.shown - 64) <= 2, `${videoSink.shown}`);
});
