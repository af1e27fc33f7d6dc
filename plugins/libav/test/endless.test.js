import { Caps, MediaBuffer, Pipeline } from '@padlink/core';
import { element, Source } from '@padlink/plugin-sdk';
import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { build, fixture, runtime } from './support/play.js';

t.setTimeout(300_000);

/** More buffers than any element should take without letting the event loop turn. */
const MOST_IN_A_TURN = 1_000_000;
const TURNS = 20;

const Endless = element({ name: 'endless', klass: 'Source', description: 'Repeats some bytes', caps: 'ANY' })(
  class extends Source {
    count = 0;
    inTurn = 0;

    availableCaps() {
      return this.given;
    }

    create() {
      if (++this.inTurn > MOST_IN_A_TURN) throw new Error('the event loop is starved');
      return new MediaBuffer(this.count++ === 0 && this.first ? this.first : this.filling);
    }
  },
);

const FILLINGS = {
  'empty buffers': Buffer.alloc(0),
  zeros: Buffer.alloc(4096),
  ones: Buffer.alloc(4096, 0xff),
  noise: Buffer.from(Array.from({ length: 4096 }, (_, i) => (i * i * 2654435761) >>> 13)),
};

const AUDIO = 'rate=48000, channels=2';
const RAW_AUDIO = `audio/x-raw, format=S16LE, layout=interleaved, ${AUDIO}`;
const RAW_VIDEO = 'video/x-raw, format=I420, width=32, height=32, framerate=25/1';
const H264 = 'video/x-h264, stream-format=byte-stream, alignment=au, width=32, height=32';
const AAC = `audio/mpeg, mpegversion=4, stream-format=adts, ${AUDIO}`;

/** An element, the caps of its input, and a file that begins it. */
const CASES = [
  ['avdec_h264', H264],
  ['vp9dec', 'video/x-vp9'],
  ['av1dec', 'video/x-av1, stream-format=obu-stream, alignment=tu'],
  ['avdec_aac', AAC],
  ['opusdec', `audio/x-opus, ${AUDIO}`],
  ['jpegdec', 'image/jpeg, parsed=false', 'still.jpg'],
  ['pngdec', 'image/png, parsed=false', 'still.png'],
  ['webpdec', 'image/webp, parsed=false'],
  ['avdec_bmp', 'image/bmp, parsed=false'],
  ['opusenc', RAW_AUDIO],
  ['x264enc', RAW_VIDEO],
  ['audioresample', RAW_AUDIO],
  ['mpegtsmux', H264],
  ['matroskamux', AAC],
  ['matroskademux', 'video/x-matroska', 'clip.mkv'],
  ['oggdemux', 'application/ogg', 'tone.ogg'],
  ['flvdemux', 'video/x-flv', 'clip.flv'],
  ['tsdemux', 'video/mpegts, systemstream=true', 'clip.m2t'],
  ['mpegaudioparse', 'audio/mpeg, mpegversion=1', 'tone.mp3'],
  ['flacparse', 'audio/x-flac, framed=false', 'tone.flac'],
];

/** Feeds an element for some turns of the event loop, or until it fails, and gives the errors. */
async function feed(name, caps, first, filling) {
  const source = Object.assign(await runtime.make(Endless), { given: Caps.parse(caps), first, filling });
  const chain = [source, await runtime.make(name), await runtime.make('fakesink')];
  const pipeline = await runtime.make(Pipeline);
  const errors = [];
  pipeline.bus.syncHandler = (message) => void (message.type === 'error' && errors.push(message.error));
  pipeline.add(...chain);
  chain.reduce((upstream, next) => upstream.link(next));
  pipeline.play().catch(() => {});
  while (source.count === 0 && errors.length === 0) await nextTurn();
  for (let turn = 0; turn < TURNS; turn++, source.inTurn = 0) await nextTurn();
  await pipeline.dispose();
  return errors;
}

for (const [name, caps, file] of CASES) {
  t.test(`${name} lets the event loop turn, and stops, under endless empty input or junk`, async (t) => {
    for (const [kind, filling] of Object.entries(FILLINGS)) {
      const errors = await feed(name, caps, file && fixture(file), filling);
      const faults = errors.filter(({ code }) => !['corrupt', 'decode', 'encode', 'unsupported'].includes(code));
      t.same(faults, [], `${kind}: ${errors[0]?.message ?? 'no error'}`);
    }
  });
}

t.test('the event loop turns while FFmpeg searches the zeros at the end of a local file', async (t) => {
  const bytes = Buffer.concat([fixture('clip.mkv')], 16 << 20);
  const { pipeline, first, sink } = await build(bytes, 'matroskademux ! avdec_h264');
  const source = first.sinkPads[0].peer.element;
  const { read } = source;
  let inTurn = 0;
  let most = 0;
  source.read = (offset, size, ...rest) => {
    if (inTurn === 0) setImmediate(() => (inTurn = 0));
    most = Math.max(most, (inTurn += size));
    return read.call(source, offset, size, ...rest);
  };
  await pipeline.run();
  t.ok(sink.buffers.length > 0);
  t.ok(most < bytes.length / 2, `${most} bytes in one turn`);
});
