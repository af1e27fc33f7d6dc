import { join } from 'node:path';
import { createRuntime, declareMeta } from '@padlink/core';
import {
  AudioInfo,
  AudioTrim,
  Decoder,
  element,
  MediaBuffer,
  rawVideoCaps,
  Regions,
  Transform,
  VideoInfo,
} from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { ROOT } from './support/command.js';

const runtime = await createRuntime();
const Frame = declareMeta('test/frame');
const PICTURES = 'videotestsrc num-buffers=12 pattern=ball ! video/x-raw,format=I420,width=64,height=48,framerate=25/1';
const PERIOD = 40e6;

const define = (Base, methods, caps = 'ANY') => {
  class Defined extends Base {}
  Object.assign(Defined.prototype, methods);
  return element({ name: 'defined', klass: 'Generic', description: 'Under test', caps })(Defined);
};

/** Holds two frames back, and makes each output with `copy`. */
const delaying = (copy) =>
  define(Transform, {
    transform(buffer) {
      (this.held ??= []).push(buffer.share());
      return this.held.length > 2 ? copy(this.held.shift()) : undefined;
    },
    drain() {
      return this.held.splice(0).map(copy);
    },
  });

const MIDDLES = {
  'a transform that keeps the buffer': delaying((held) => held),
  'a transform that keeps only the time': delaying(
    ({ data, pts, duration }) => new MediaBuffer(data, { pts, duration }),
  ),
  'a transform that yields its output': define(Transform, {
    *transform({ data, pts }) {
      yield new MediaBuffer(data, { pts });
    },
  }),
  'a codec with reordered pictures': 'x264enc bframes=2 ! h264parse ! avdec_h264',
  'a threaded decoder': 'vp8enc ! vp8dec',
  'a codec of still pictures': 'jpegenc ! jpegdec',
  deinterlace: 'deinterlace mode=interlaced fields=top',
  compositor: 'compositor',
  videorate: 'videorate ! video/x-raw,framerate=25/1',
};

for (const [name, middle] of Object.entries(MIDDLES)) {
  t.test(`metadata stays on its own frame through ${name}`, async (t) => {
    const seen = [];
    const mark = (buffer) => void (buffer.offset % 3 === 1 && Frame.set(buffer, buffer.offset));
    const note = (buffer) => void seen.push([Math.round(buffer.pts / PERIOD), Frame.get(buffer)]);
    await (await runtime.pipeline(PICTURES, mark, middle, note, 'fakesink')).run();
    t.same(
      seen,
      Array.from({ length: 12 }, (_, frame) => [frame, frame % 3 === 1 ? frame : undefined]),
    );
  });
}

t.test('a transform that only moves timestamps keeps each frame its metadata', async (t) => {
  const Shift = define(Transform, { transform: ({ data, pts }) => new MediaBuffer(data, { pts: pts - PERIOD }) });
  const seen = [];
  await (
    await runtime.pipeline(
      PICTURES,
      (buffer) => Frame.set(buffer, buffer.offset),
      Shift,
      (buffer) => void seen.push(Frame.get(buffer)),
      'fakesink',
    )
  ).run();
  t.same(seen, [...Array(12).keys()]);
});

/** The bounds of the bright pixels of a grey picture. */
function brightBox({ data }, caps) {
  const {
    width,
    height,
    planes: [{ stride }],
  } = VideoInfo.fromCaps(caps);
  const bright = [...Array(width * height).keys()]
    .map((at) => [at % width, Math.floor(at / width)])
    .filter(([x, y]) => data[y * stride + x] > 200);
  if (bright.length === 0) return [];
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((pick) => pick(...bright.map((point) => point[axis]))),
  );
  return [{ x: left, y: top, width: right + 1 - left, height: bottom + 1 - top, label: 'box' }];
}

const FLIPS = [
  'clockwise',
  'rotate-180',
  'counterclockwise',
  'horizontal-flip',
  'vertical-flip',
  'upper-left-diagonal',
  'upper-right-diagonal',
];
for (const middle of [
  ...FLIPS.map((method) => `videoflip method=${method}`),
  'videoscale method=nearest-neighbour ! video/x-raw,width=128,height=24',
  'videoscale method=nearest-neighbour ! video/x-raw,width=64,height=96,pixel-aspect-ratio=1/1',
  'videocrop left=4 top=2',
  'videocrop left=16 bottom=40',
  'videocrop left=40',
  'videoflip method=horizontal-flip ! videoscale method=nearest-neighbour ! video/x-raw,width=32,height=24 ! videocrop left=4 right=6',
  'videobox left=-10 top=2',
  'compositor background=black sink_0::xpos=6 sink_0::ypos=-8',
  'videocrop right=32 ! videoflip method=clockwise ! videoconvert ! video/x-raw,format=RGB ! videoconvert ! video/x-raw,format=I420',
]) {
  t.test(`a region stays on its pixels through ${middle}`, async (t) => {
    const draw = (buffer) => {
      const pixels = buffer.writable();
      for (let row = 4; row < 16; row++) pixels.fill(235, row * 64 + 8, row * 64 + 24);
      Regions.set(buffer, [{ x: 8, y: 4, width: 16, height: 12, label: 'box' }]);
    };
    const seen = [];
    const source = PICTURES.replace('=12 pattern=ball', '=1 pattern=black');
    const look = (buffer, caps) => void seen.push(Regions.get(buffer), brightBox(buffer, caps));
    await (await runtime.pipeline(source, draw, middle, look, 'fakesink')).run();
    t.equal(seen.length, 2);
    t.same(seen[0], seen[1]);
  });
}

t.test('the compositor keeps the regions of every input', async (t) => {
  const pipeline = await runtime.launch(
    `${PICTURES} ! compositor name=c sink_1::xpos=64 sink_1::width=32 sink_1::height=24 ! fakesink ${PICTURES} ! c.`,
  );
  const seen = [];
  for (const { name, peer } of pipeline.get('c').sinkPads)
    peer.addProbe({ buffer: (buffer) => Regions.set(buffer, [{ x: 8, y: 4, width: 16, height: 12, label: name }]) });
  pipeline.get('c').srcPads[0].addProbe({ buffer: (buffer) => void seen.push(Regions.get(buffer)) });
  await pipeline.run();
  t.same(seen.at(-1), [
    { x: 8, y: 4, width: 16, height: 12, label: 'sink_0' },
    { x: 68, y: 2, width: 8, height: 6, label: 'sink_1' },
  ]);
});

t.test('a transform that resizes and does not say how drops the regions, and warns once', async (t) => {
  const Halver = define(
    Transform,
    {
      transformCaps: (caps, towards) => caps.with({ height: towards === 'src' ? 24 : 48 }),
      transform: (buffer) => buffer.slice(0, 64 * 24, buffer),
    },
    rawVideoCaps(['GRAY8']),
  );
  const [seen, warnings] = [[], []];
  const mark = (buffer) => Regions.set(buffer, [{ x: 0, y: 30, width: 1, height: 1 }]);
  const pipeline = await runtime.pipeline(
    PICTURES.replace('I420', 'GRAY8'),
    mark,
    Halver,
    (buffer) => void seen.push(Regions.get(buffer)),
    'fakesink',
  );
  pipeline.bus.on('warning', ({ error }) => warnings.push(error.message));
  await pipeline.run();
  t.same(seen, Array(12).fill(undefined));
  t.match([warnings.length, warnings[0]], [1, /has no mapPoint, so their regions are dropped/]);
});

t.test('the Decoder base cuts off priming and padding', async (t) => {
  const info = new AudioInfo({ format: 'U8', rate: 10_000, channels: 1 });
  const decoded = async (methods) => {
    const Copier = define(Decoder, {
      configure() {
        this.setOutputCaps(info.toCaps());
      },
      ...methods,
    });
    const harness = await Harness.create(Copier, { input: 'audio/x-test' });
    const trims = [{ start: 30, end: 0 }, undefined, { start: 0, end: 20 }, { start: 0, end: 50 }];
    for (const [index, trim] of trims.entries()) {
      const packet = new MediaBuffer(Buffer.from(Array.from({ length: 50 }, (_, at) => 50 * index + at)), {
        pts: index * 5e6,
        duration: 5e6,
      });
      AudioTrim.set(packet, trim);
      await harness.push(packet);
    }
    const output = await harness.end();
    await harness.dispose();
    t.notOk(output.some(AudioTrim.get));
    return [...Buffer.concat(output.map(({ data }) => data))];
  };
  const expected = Array.from({ length: 100 }, (_, at) => 30 + at);
  t.same(
    await decoded({
      decode(packet) {
        this.output(packet.share());
      },
    }),
    expected,
  );
  const late = {
    decode({ data }) {
      this.drain();
      this.held = data;
    },
    drain() {
      if (this.held) this.output(new MediaBuffer(this.held));
      this.held = undefined;
    },
  };
  t.same(await decoded(late), expected, 'of a decoder that is a packet behind');
  const knowing = {
    decode({ data }) {
      this.output(new MediaBuffer(data.subarray(data[0] === 0 ? 30 : 0)));
    },
  };
  t.same(await decoded(knowing), expected, 'and not twice, if the codec knows its priming');
});

for (const [file, decoder] of [
  ['tone.mp3', 'avdec_mp3float'],
  ['tone.opus', 'opusdec'],
  ['tone.ogg', 'vorbisdec'],
  ['opus.mp4', 'opusdec'],
]) {
  t.test(`the trim of ${file} survives a copy of its packets`, async (t) => {
    const bytesAfter = async (step) => {
      let [bytes, trims] = [0, 0];
      const location = join(ROOT, 'plugins/libav/test/fixtures', file);
      const look = (packet) => (AudioTrim.get(packet) && trims++, step(packet));
      await (
        await runtime.pipeline(
          `filesrc location="${location}"`,
          'parsebin',
          look,
          decoder,
          ({ size }) => void (bytes += size),
          'fakesink',
        )
      ).run();
      t.ok(trims > 0);
      return bytes;
    };
    t.equal(await bytesAfter(({ data }) => Buffer.from(data)), await bytesAfter(() => {}));
  });
}
