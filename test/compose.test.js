import { createRuntime, Caps, MediaBuffer } from 'padlink';
import { element, Transform } from 'padlink/sdk';
import t from 'tap';
import { SAMPLE } from './support/command.js';

const padlink = await createRuntime();
const letters = (text) => padlink.make('appsrc', { input: [...text].map((letter) => Buffer.from(letter)) });
const sink = (name = 'out') => padlink.make('appsink', { name, maxBuffers: 0 });
const upper = ({ data }) => Buffer.from(String(data).toUpperCase());

async function results(pipeline, ...names) {
  await pipeline.run();
  const read = async (name) => Buffer.concat(await pipeline.get(name).toNodeStream().toArray()).toString();
  return Promise.all(names.map(read));
}

t.test('functions map, filter and observe, at once or later', async (t) => {
  const seen = [];
  const pipeline = await padlink.pipeline(
    letters('abcd'),
    async ({ data }) => String(data) !== 'b',
    upper,
    ({ data }) => seen.push(String(data)),
    async (buffer) => new MediaBuffer(Buffer.concat([buffer.data, buffer.data]), buffer),
    sink(),
  );
  t.same([await results(pipeline, 'out'), seen], [['AACCDD'], ['A', 'C', 'D']]);
});

t.test('caps are negotiated through a function, whose bytes keep their times', async (t) => {
  const seen = [];
  const pipeline = await padlink.pipeline(
    'videotestsrc num-buffers=2',
    ({ size }) => Buffer.alloc(size, 9),
    ({ pts, data }, caps) => seen.push([pts, data[0], caps.first.number('width')]),
    Caps.parse('video/x-raw, width=16, framerate=10/1'),
    'fakesink',
  );
  await pipeline.run();
  t.same(seen, [
    [0, 9, 16],
    [1e8, 9, 16],
  ]);
});

t.test('each branch gets the stream, and what one changes stays in it', async (t) => {
  const Stars = element({ name: 'stars', klass: 'Filter', description: 'Overwrites', caps: 'ANY' })(
    class extends Transform {
      transform(buffer) {
        buffer.writable().fill('*');
        return buffer;
      }
    },
  );
  const pipeline = await padlink.pipeline(letters('ab'), [
    [({ data }) => data, Stars, sink('stars')],
    [upper, [sink('one'), sink('two')]],
    sink('plain'),
  ]);
  t.same(await results(pipeline, 'stars', 'one', 'two', 'plain'), ['**', 'AB', 'AB', 'ab']);
});

t.test('branches after a decoder take a stream each', async (t) => {
  const seen = new Set();
  const note = (_, caps) => seen.add(caps.first.name);
  const pipeline = await padlink.pipeline(padlink.make('filesrc', { location: SAMPLE }), 'decodebin', [
    [note, 'audioconvert', 'fakesink'],
    [note, Caps.parse('video/x-raw'), 'fakesink'],
  ]);
  await pipeline.run();
  t.same([...seen].sort(), ['audio/x-raw', 'video/x-raw']);
});

t.test('branches join at the step after them', async (t) => {
  const [joined] = await results(
    await padlink.pipeline([letters('a'), [letters('b'), upper]], 'funnel', sink()),
    'out',
  );
  t.same([...joined].sort(), ['B', 'a']);
});

t.test('a bin gets ghost pads for its loose ends', async (t) => {
  const padsOf = async (...steps) => (await padlink.bin(...steps)).pads.map(({ name }) => name);
  t.same(await padsOf(upper), ['sink', 'src']);
  t.same(await padsOf('fakesrc'), ['src']);
  t.same(await padsOf('funnel', [upper, upper, 'fakesink']), ['sink', 'src_0', 'src_1']);
  const pipeline = await padlink.pipeline(letters('ab'), padlink.bin(upper), padlink.bin([sink('one'), sink('two')]));
  t.same(await results(pipeline, 'one', 'two'), ['AB', 'AB']);
});

t.test('a bin that ends in a decoder gives the stream that fits', async (t) => {
  const file = padlink.bin(padlink.make('filesrc', { location: SAMPLE }), 'decodebin');
  const pipeline = await padlink.pipeline(file, 'audioconvert', sink());
  await pipeline.run();
  t.equal((await pipeline.get('out').pull()).caps.first.name, 'audio/x-raw');
});

t.test('a function that throws fails the run, and one that hangs does not hold up a stop', async (t) => {
  const failing = await padlink.pipeline(letters('a'), () => Promise.reject(new Error('no good')), 'fakesink');
  await t.rejects(failing.run(), { message: 'no good', element: /function\d+$/ });
  const controller = new AbortController();
  const hanging = await padlink.pipeline(letters('a'), () => new Promise(() => controller.abort()), 'fakesink');
  await t.rejects(hanging.run({ signal: controller.signal }), { name: 'AbortError' });
});

t.test('mistakes are refused while building', async (t) => {
  await t.rejects(padlink.pipeline(), /at least one step/);
  await t.rejects(padlink.pipeline('fakesrc', []), /at least one/);
  await t.rejects(padlink.pipeline('fakesrc', 7), /a step must be .* not number/);
  await t.rejects(padlink.pipeline('fakesrc', upper), /a sink must follow/);
  await t.rejects(padlink.pipeline('audiotestsrc', 'videoconvert'), { code: 'link' });
  await t.rejects(
    padlink.pipeline(padlink.make('filesrc', { no: 1 }), [padlink.make('fakesink', { no: 1 })]),
    /no property/,
  );
});

t.test('a function gives any number of buffers, in a list or from a generator', async (t) => {
  const pipeline = await padlink.pipeline(
    letters('abc'),
    (buffer) => (String(buffer.data) === 'b' ? [] : [buffer, Buffer.from('-'), buffer]),
    async function* ({ data }) {
      if (String(data) !== '-') yield data;
      yield Buffer.from('.');
    },
    ({ data }) => [{ label: String(data) }],
    sink(),
  );
  t.same(await results(pipeline, 'out'), ['a..a.c..c.']);
  const mixed = await padlink.pipeline(letters('a'), (buffer) => [buffer, 'text'], sink());
  await t.rejects(mixed.run(), /only bytes and MediaBuffers/);
});

t.test('pieces of bytes divide the time of their input', async (t) => {
  const seen = [];
  const pipeline = await padlink.pipeline(
    'audiotestsrc num-buffers=1 samplesperbuffer=4 ! audio/x-raw,format=U8,channels=1,rate=1000',
    ({ data }) => [data.subarray(0, 1), data.subarray(1)],
    ({ pts, duration }) => void seen.push([pts / 1e6, duration / 1e6]),
    'fakesink',
  );
  await pipeline.run();
  t.same(seen.flat(), [0, 1, 1, 3]);
});

t.test('any thenable is awaited, as a result and as a step', async (t) => {
  const later = (value) => ({ then: (resolve) => setImmediate(resolve, value) });
  const pipeline = await padlink.pipeline(later(letters('ab')), (buffer) => later(upper(buffer)), sink());
  t.same(await results(pipeline, 'out'), ['AB']);
});

t.test('a step may end in decodebin, in each run', async (t) => {
  const source = `filesrc location="${SAMPLE}" ! decodebin`;
  const seen = new Set();
  const note = (_, caps) => void seen.add(caps.first.name);
  const branch = (converter) => [converter, note, 'fakesink'];
  const cases = [
    [[source, ...branch('audioconvert')], ['audio/x-raw']],
    [[padlink.parseElement(source), ...branch('audioconvert')], ['audio/x-raw']],
    [[padlink.bin(source), ...branch('audioconvert')], ['audio/x-raw']],
    [
      [source, [branch('audioconvert'), branch('videoconvert')]],
      ['audio/x-raw', 'video/x-raw'],
    ],
  ];
  for (const [steps, expected] of cases) {
    const pipeline = await padlink.pipeline(...steps);
    for (const run of ['first', 'second']) {
      seen.clear();
      await pipeline.run();
      t.same([...seen].sort(), expected, run);
    }
  }
});
