import { createRuntime } from '@padlink/core';
import { BufferPool, Caps, Element, element, MediaBuffer, Sink, VideoInfo } from '@padlink/plugin-sdk';
import fc from 'fast-check';
import t from 'tap';

const runtime = await createRuntime();
const ODD = 'videotestsrc name=in num-buffers=3 pattern=ball ! video/x-raw,format=I420,width=22,height=10';

const Picky = element({
  name: 'picky',
  klass: 'Sink',
  description: 'Reads rows where they lie',
  caps: 'video/x-raw',
  properties: { alignment: { description: 'Of its strides' }, kinds: { description: 'Of memory' } },
})(
  class extends Sink {
    alignment = 1;
    kinds = '';
    strides = [];
    frames = [];

    proposeAllocation() {
      return { strideAlignment: this.alignment, memory: this.kinds.split(',') };
    }
    render(buffer) {
      this.strides.push(VideoInfo.fromCaps(this.sink.caps).view(buffer).layout.planes[0].stride);
      this.frames.push(buffer);
    }
  },
);
runtime.registry.register(Picky);

async function answerOf(t, rest) {
  const pipeline = await runtime.launch(`${ODD} ! ${rest}`);
  t.teardown(() => pipeline.dispose());
  await pipeline.pause();
  const [pad] = pipeline.get('in').srcPads;
  return { pad, answer: pad.queryPeer({ type: 'allocation', caps: pad.caps }) };
}

t.test('the answer comes from the first element that reads the frames', async (t) => {
  const ffmpeg = { memory: ['ffmpeg/frame'], strideAlignment: 1 };
  t.same((await answerOf(t, 'queue ! jpegenc ! fakesink')).answer, ffmpeg);
  t.same((await answerOf(t, 'videoconvert ! video/x-raw,format=RGB ! picky alignment=64')).answer, ffmpeg);
  t.has((await answerOf(t, 'videoconvert ! picky alignment=64')).answer, { strideAlignment: 64 });
  t.type((await answerOf(t, 'fakesink')).answer.pool, BufferPool);
});

t.test('branches get only what suits them all', async (t) => {
  const both = 'tee name=t ! picky alignment=6 kinds=a,b,c t. ! queue ! ';
  t.same((await answerOf(t, `${both} picky alignment=4 kinds=c,b`)).answer, {
    memory: ['b', 'c'],
    strideAlignment: 12,
    pool: undefined,
  });
  t.same((await answerOf(t, `${both} fakesink`)).answer, { memory: [], strideAlignment: undefined, pool: undefined });
});

t.test('a source uses the strides that were asked for, and its bytes read the same as ever', async (t) => {
  const run = async (alignment) => {
    const pipeline = await runtime.launch(`${ODD} ! picky name=out alignment=${alignment}`);
    await pipeline.run();
    return pipeline.get('out');
  };
  const [usual, wide, tight] = [await run(4), await run(64), await run(1)];
  t.same(
    [usual.strides, wide.strides, tight.strides],
    [
      [24, 24, 24],
      [24, 64, 64],
      [24, 22, 22],
    ],
  );
  for (const { frames } of [wide, tight])
    t.same(
      frames.map(({ data }) => data),
      usual.frames.map(({ data }) => data),
      'also after their release',
    );
});

t.test('FFmpeg makes the same of frames in either layout', async (t) => {
  const converted = async (between) => {
    const frames = [];
    const collect = ({ data }) => void frames.push(Buffer.from(data));
    const pipeline = await runtime.pipeline(
      `${ODD} ! ${between} ! videoconvert ! video/x-raw,format=RGBA`,
      collect,
      'fakesink',
    );
    const kinds = [];
    pipeline.get('in').srcPads[0].addProbe({ buffer: ({ native }) => void kinds.push(native?.kind) });
    await pipeline.run();
    return { frames, kind: kinds.at(-1) };
  };
  const [tight, usual] = [
    await converted('queue max-size-buffers=1'),
    await converted('videoflip method=rotate-180 ! videoflip method=rotate-180'),
  ];
  t.same([tight.kind, usual.kind], ['padlink/strided-frame', undefined]);
  t.same(tight.frames, usual.frames);
});

t.test('any layout of any format holds the same samples', async (t) => {
  const formats = fc.constantFrom('I420', 'NV12', 'RGB', 'YUY2', 'YUV9', 'I422_10LE', 'A420');
  const side = fc.integer({ min: 1, max: 19 });
  const rowsOf = (bytes, { planes }) =>
    planes.flatMap(({ offset, stride, rowBytes, rows }) =>
      Array.from({ length: rows }, (_, row) =>
        bytes.toString('hex', offset + row * stride, offset + row * stride + rowBytes),
      ),
    );
  const holds = (format, width, height, alignment) => {
    const info = new VideoInfo({ format, width, height });
    const layout = info.layout(alignment);
    const bytes = Buffer.from(Array.from({ length: layout.size }, (_, index) => index * 7 + 1));
    const buffer = info.wrap(new MediaBuffer(bytes), layout);
    return buffer.size === info.size && String(rowsOf(buffer.writable(), info)) === String(rowsOf(bytes, layout));
  };
  t.doesNotThrow(() =>
    fc.assert(fc.property(formats, side, side, fc.integer({ min: 1, max: 64 }), holds), { seed: 1 }),
  );
  const info = new VideoInfo({ format: 'GRAY8', width: 4, height: 4 });
  t.throws(() => info.wrap(new MediaBuffer(Buffer.alloc(16)), info.layout(8)), /do not fit that layout in 16 bytes/);
});

t.test('plugins for 0.1.0 still ask for, and answer with, a pool alone', async (t) => {
  const pool = new BufferPool();
  const Old = element({ name: 'old', klass: 'Generic', description: 'Lends', sink: 'ANY' })(
    class extends Element {
      sink = this.addSinkPad('sink', { chain: () => 'ok', queries: { allocation: () => pool } });
    },
  );
  const { sink } = await runtime.make(Old);
  t.equal(sink.query({ type: 'allocation', caps: Caps.ANY }).pool, pool);
  t.equal(sink.query({ type: 'allocation' }), pool);
  t.type((await answerOf(t, 'queue ! fakesink')).pad.queryPeer({ type: 'allocation' }), BufferPool);
});
