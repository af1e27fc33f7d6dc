// Damages the texts and files that our own parsers read. For a long run: FUZZ_SEED=7 FUZZ_RUNS=20000 node test/fuzz.test.js
import { equal, ok } from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Caps, createRuntime, MediaError } from '@padlink/core';
import { element, Transform } from '@padlink/plugin-sdk';
import t from 'tap';
import { elementSource, writePlugin } from './support/packages.js';
import { DAMAGES, randomFrom } from './support/random.js';

const { FUZZ_SEED = '1', FUZZ_RUNS = '600' } = process.env;
const runtime = await createRuntime();
t.setTimeout(0);

/** Tries `check` on so many inputs, and notes the first few on which it threw. */
function fuzz(name, share, make, check) {
  t.test(name, { timeout: 0 }, async (t) => {
    const failures = [];
    for (let run = 0; run < FUZZ_RUNS * share && failures.length < 8; run++) {
      const input = make(randomFrom(`${FUZZ_SEED} ${run}`));
      const shown = typeof input === 'string' ? input : input.toString('hex', 0, 80);
      await check(input).catch((error) => failures.push(`run ${run}, ${shown}: ${error.stack}`));
    }
    t.same(failures, []);
  });
}

/** Makes a few edits to one of `texts`, with pieces of them and of `extras`. */
const edited = (texts, extras) => (below) => {
  const split = (text) => text.match(/[\w-]+|[^]/g);
  const [pieces, spare] = [
    split(texts[below(texts.length)]),
    [texts.flatMap(split), [...extras, '\\', '"', '\0', '\n', 'é', '\ud800', '__proto__', 'constructor']],
  ];
  for (let edits = 1 + below(3); edits > 0; edits--) {
    const source = spare[below(2)];
    pieces.splice(
      below(pieces.length + 1),
      below(3),
      ...Array.from({ length: below(3) }, () => source[below(source.length)]),
    );
  }
  return pieces.join('');
};

/** Gives what `work` does, or `undefined` if that refuses its input. A fault of ours that became an error is thrown. */
async function unlessRefused(work) {
  try {
    return await work();
  } catch (error) {
    const isOurs = error.cause instanceof Error && !error.cause.code;
    if (!(error instanceof MediaError) || isOurs) throw error.cause ?? error;
  }
}

const NUMBERS = [
  '0',
  '-1',
  '0/0',
  '1/0',
  '1e999',
  '1e-320',
  'NaN',
  '0x',
  '2147483648',
  '9007199254740993',
  'MAX',
  'MIN',
  '-0',
];
const CAPS = [
  'audio/x-raw, format={ S16LE, F32LE }, rate=(int)[ 8000, 48000, 100 ], channel-mask=(bitmask)0x3; audio/mpeg',
  'video/x-raw(memory:DMABuf), framerate=[ 0/1, 60/1 ], gain=(double)[ 0.5, 2 ], interlaced=(boolean)true',
  'video/x-h264, codec_data=(buffer)01640a, streamheader=< (buffer)00, (buffer)ff >, title="a \\"b\\" \\303\\251"',
  'a/b, x={ [ 1, 5 ], 9 }, y=< { 1, 2 }, < 3 > >, z=(fraction)3/2, w=(string){ a, "1" }',
];

fuzz('damaged caps are refused, or print, combine and fixate', 4, edited(CAPS, NUMBERS), async (text) => {
  const caps = await unlessRefused(() => Caps.parse(text));
  if (!caps) return;
  equal(String(Caps.parse(String(caps))), String(caps));
  ok(caps.fixate().isSubsetOf(caps));
  for (const other of CAPS) ok(caps.intersect(other).isSubsetOf(caps.union(other)) && caps.subtract(other).summary());
});

const LINES = [
  'fakesrc num-buffers=3 ! tee name=t t. ! queue leaky=downstream ! fakesink t.src_1 ! ( identity name="a b" ! fakesink )',
  "audiotestsrc freq=440.5 ! audio/x-raw, rate=(int)[1,8000] ! bin.( name=b volume mute=true ) ! 'audio/x-raw' ! fakesink",
  'fakesrc ! mix. fakesrc ! mix.sink_3 funnel name=mix ! capsfilter caps="a/b, c=1" ! decodebin queue::max-size-time=0',
  'playbin uri=file:///absent audio-sink="queue ! fakesink" pipeline.( file:///absent ! fakesink )',
];

fuzz('a damaged launch line is built, or refused with the place', 1, edited(LINES, NUMBERS), (line) =>
  unlessRefused(() =>
    runtime.launch(line).catch((error) => (ok(error.details.offset <= line.length), Promise.reject(error))),
  ),
);

const KLASSES = ['Decoder & (Audio | Video) & !Hardware', '!(Source/Audio | !Sink) & Filter'];

fuzz(
  'a damaged klass expression is refused, or splits the registry with its opposite',
  1,
  edited(KLASSES, []),
  async (klass) => {
    const found = await unlessRefused(() => runtime.registry.find({ klass }));
    if (found)
      equal(found.length + runtime.registry.find({ klass: `!(${klass})` }).length, runtime.registry.find().length);
  },
);

const damaged = (originals) => (below) =>
  DAMAGES[below(DAMAGES.length)][1](Buffer.from(originals[below(originals.length)]), below);

async function bytesFrom(line, input) {
  const pipeline = await runtime.launch(`${line} ! appsink name=out max-buffers=0`);
  pipeline.find('in')?.set({ input });
  const [, chunks] = await Promise.all([pipeline.run(), pipeline.get('out').toNodeStream().toArray()]);
  return Buffer.concat(chunks);
}

const folder = t.testdir();
const waves = [];
for (const format of ['U8, channels=1', 'S24LE, channels=6', 'F32LE, channels=2']) {
  const source = `audiotestsrc num-buffers=1 samplesperbuffer=20 ! audioconvert ! audio/x-raw, format=${format}`;
  const pipeline = await runtime.launch(`${source} ! taginject tags="title=Tone" ! wavenc ! filesink name=file`);
  pipeline.get('file').set({ location: join(folder, 'wave') });
  await pipeline.run();
  waves.push(readFileSync(join(folder, 'wave')));
}

fuzz(
  'a damaged WAV is refused, or gives no more than it holds, seekable or not',
  0.25,
  damaged(waves),
  async (bytes) => {
    for (const input of [bytes, [bytes]]) {
      const samples = await unlessRefused(() => bytesFrom('appsrc name=in ! wavparse', input));
      ok(!samples || samples.length <= bytes.length);
    }
  },
);

const plugin = writePlugin(join(folder, 'plugin'), 'plugin', elementSource('only'));
const options = { application: false, pluginPath: [plugin], cache: join(folder, 'cache') };
const listing = async () => JSON.stringify((await createRuntime(options)).registry.find());
const expected = await listing();

// Each costs a scan in a child process.
fuzz(
  'a damaged cache file changes nothing in the registry',
  0.005,
  damaged([readFileSync(options.cache)]),
  async (bytes) => {
    writeFileSync(options.cache, bytes);
    equal(await listing(), expected);
  },
);

t.test('absurd sizes and depths are refused with the limit', async (t) => {
  const refuses = (work, limit) => t.rejects(async () => work(), { code: 'syntax', message: new RegExp(` ${limit} `) });
  await refuses(() => Caps.parse(`a/b, c=${'<'.repeat(1e5)}`), 16);
  await refuses(() => Caps.parse(`a/b, c=${'d'.repeat(2 ** 24)}`), 2 ** 24);
  await refuses(() => runtime.launch('( '.repeat(1e5)), 64);
  await refuses(() => runtime.launch(`fakesrc name=${'a'.repeat(2 ** 20)}`), 2 ** 20);
  await refuses(() => runtime.launch(`fakesrc${' ! identity'.repeat(1024)}`), 1024);
  await refuses(() => runtime.launch('fakesrc '.repeat(4097)), 4096);
  await refuses(() => runtime.registry.find({ klass: '('.repeat(1e5) }), 1000);
});

t.test('the longest row plays and seeks', async (t) => {
  const row = ' ! identity ! volume'.repeat(511);
  const pipeline = await runtime.launch(`audiotestsrc num-buffers=3${row} ! fakesink`);
  await pipeline.pause();
  await pipeline.seek(1e9);
  t.equal(pipeline.position, 1e9);
  await pipeline.run();
});

t.test('the work of linking a row grows in step with its length', async (t) => {
  let asked = 0;
  const Counter = element({ name: 'counter', klass: 'Filter', description: 'Counts', caps: 'ANY' })(
    class extends Transform {
      transformCaps = (caps) => (asked++, caps);
      srcEvent = (event) => (asked++, super.srcEvent(event));
      transform = (buffer) => buffer;
    },
  );
  const work = async (length) => {
    asked = 0;
    await runtime.pipeline('fakesrc', ...Array(length).fill(Counter), 'fakesink');
    return asked;
  };
  t.ok((await work(800)) < 4.5 * (await work(200)));
});
