import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createRuntime, SECOND } from '@padlink/core';
import { Caps, Decoder, element, MediaBuffer, typefinder } from '@padlink/plugin-sdk';
import { findType } from '@padlink/plugin-sdk/autoplug';
import t from 'tap';
import { padlink, ROOT, SAMPLE } from '../../../test/support/command.js';
import { launch } from '../../../test/support/elements.js';
import { TOY_DEMUXER, toyDecoder, toyFile, writeFiles, writePlugin } from '../../../test/support/packages.js';

const folder = t.testdir({
  'one.toy': toyFile(),
  'mixed.toy': toyFile('vbaa'),
  'video.toy': toyFile('v'),
  'cut.toy': toyFile().subarray(0, -1),
});
const demuxer = writePlugin(join(folder, 'demux'), 'toy-demux', TOY_DEMUXER);
const decoder = writePlugin(join(folder, 'decode'), 'toy-decode', toyDecoder());
const ours = ['coreelements', 'playback'].map((name) => join(ROOT, 'plugins', name));
const catalogue = JSON.parse((await padlink(['catalogue', demuxer, decoder])).stdout);

function open(plugins, options) {
  return createRuntime({
    application: false,
    pluginPath: [...ours, ...plugins],
    cache: join(folder, 'cache'),
    env: {},
    ...options,
  });
}

/** A playbin for a file, and the first sample of each buffer that reaches its audio sink. */
async function player(t, runtime, file) {
  const uri = pathToFileURL(file.includes('/') ? file : join(folder, file));
  const rig = await launch(t, ['playbin', `uri=${uri}`, 'audio-sink=fakesink signal-handoffs=true'], runtime);
  const heard = [];
  rig.pipeline.audioSink.on('handoff', ({ data }) => heard.push(data[0]));
  return { ...rig, heard };
}

t.test("an outside package's container and codec are autoplugged", async (t) => {
  const { pipeline, heard, posted } = await player(t, await open([demuxer, decoder]), 'one.toy');
  await pipeline.run();
  await pipeline.run();
  t.same([heard, posted('warning'), pipeline.children], [[1, 2, 3, 1, 2, 3], [], []]);
});

t.test('push mode decodes the same, however the bytes are cut', async (t) => {
  const runtime = await open([demuxer, decoder]);
  for (const blocksize of [1, 3, 100]) {
    const line = [
      'filesrc',
      `location=${join(folder, 'one.toy')}`,
      `blocksize=${blocksize}`,
      '! queue ! decodebin3 ! fakesink name=out signal-handoffs=true',
    ];
    const { pipeline } = await launch(t, line, runtime);
    const heard = [];
    pipeline.get('out').on('handoff', ({ data, pts }) => heard.push([pts, data[0], data.length]));
    await pipeline.pause();
    await pipeline.seek(0.15 * SECOND);
    await pipeline.run();
    t.same(
      heard,
      [
        [0.15 * SECOND, 2, 50],
        [0.2 * SECOND, 3, 100],
      ],
      `a seek is exact to the sample, in blocks of ${blocksize}`,
    );
  }
});

t.test('a candidate that fails to load, start or take the caps is passed over quietly', async (t) => {
  const faulty = [
    toyDecoder('noopen', 500, "open() { throw new Error('no card'); }"),
    toyDecoder('nocaps', 400, "configure() { throw new Error('bad profile'); }"),
    toyDecoder('unranked', 0),
    toyDecoder('spare', 64),
  ];
  const noLoad = `if (!process.env.PADLINK_SCANNING) throw new Error('not today');\n${toyDecoder('noload', 300)}`;
  const plugins = [
    writePlugin(join(folder, 'faulty'), 'faulty', faulty.join('')),
    writePlugin(join(folder, 'noload'), 'noload', noLoad),
  ];
  const steps = [];
  const runtime = await open([demuxer, decoder, ...plugins], { autoplug: { onStep: (step) => steps.push(step) } });
  const { pipeline, heard, posted } = await player(t, runtime, 'one.toy');
  await pipeline.run();
  t.same([heard, posted('error'), posted('warning'), steps.at(-1).chosen.name], [[1, 2, 3], [], [], 'toydec']);
  t.match(
    steps.at(-1).rejected.map(({ factory, reason }) => `${factory.name}: ${reason}`),
    [
      'noopen: it failed: no card',
      'nocaps: it failed: bad profile',
      /noload: it failed: .* not today/,
      'spare: toydec comes before it',
      'unranked: its rank is NONE',
    ],
  );

  const setUp = [];
  runtime.autoplug = {
    select: (candidates) => candidates.toReversed(),
    setup: (element) => setUp.push(element.factoryName),
  };
  await pipeline.run();
  t.same(setUp, ['toydemux', 'spare'], 'the application reorders and sets up');
  runtime.autoplug = { select: (candidates) => candidates.filter(({ name }) => /demux|noopen/.test(name)) };
  await t.rejects(pipeline.run(), /one\.toy: noopen failed: no card/, 'the reason shows when none is left');
});

t.test('streams that can play still play, and the others are named', async (t) => {
  const { pipeline, heard, posted } = await player(t, await open([demuxer, decoder]), 'mixed.toy');
  await pipeline.run();
  t.same(heard, [1, 2, 3]);
  t.same(
    [
      posted('stream-collection')[0].streams.length,
      posted('streams-selected')[0].streams.length,
      posted('warning').length,
    ],
    [4, 1, 2],
  );
  t.match(posted('missing-plugin')[1].missing, {
    kind: 'decoder',
    description: 'TOY decoder',
    installerDetail: /^gstreamer\|1\.0\|[^|]+\|TOY decoder\|decoder-audio\/x-toy, codec=\(string\)b$/,
    advice: 'no known package provides it',
  });
});

t.test('what was read of a truncated file plays, with a warning', async (t) => {
  const { pipeline, heard, posted } = await player(t, await open([demuxer, decoder]), 'cut.toy');
  await pipeline.run();
  t.match(posted('warning'), [{ error: { code: 'truncated', message: /cut\.toy: the file is truncated/ } }]);
  t.same(heard, [1, 2]);
});

t.test('a catalogue says which package writes an extension, and one with no extensions still opens', async (t) => {
  const muxer = { kind: 'element', klass: 'Muxer', rank: 256, pads: [], properties: [], uriSchemes: [] };
  const features = [
    { ...muxer, name: 'newmux', extensions: ['new'] },
    { ...muxer, name: 'oldmux' },
  ];
  const { resolver } = await open([]);
  resolver.addCatalogue({ version: 1, packages: [{ package: 'muxers', version: '1.0.0', api: '^0.1.0', features }] });
  const offers = (await resolver.listOffers()).filter(({ plugin }) => plugin.package === 'muxers');
  t.same(
    offers.map(({ extensions }) => extensions),
    [['new'], []],
  );
});

t.test('all five kinds of missing plugin are described', async (t) => {
  const runtime = await open([demuxer]);
  const detail = (promise) =>
    promise.then(String, ({ details }) => details.missing.installerDetail.split('|').slice(3).join('|'));
  t.equal(await detail(runtime.make('wobble')), 'element "wobble"|element-wobble');
  t.equal(await detail(runtime.makeEncoder('audio/x-flac, rate=8000')), 'FLAC encoder|encoder-audio/x-flac');
  t.equal(await detail(runtime.makeForUri('gopher://x', 'sink')), 'GOPHER sink|urisink-gopher');
  for (const [line, kind] of [
    ['playbin uri=gopher://x', 'urisource'],
    [['playbin', `uri=${pathToFileURL(join(folder, 'video.toy'))}`], 'decoder'],
  ]) {
    const { pipeline, posted } = await launch(t, line, runtime);
    await t.rejects(pipeline.run(), { code: 'missing-plugin' });
    t.same(
      posted('missing-plugin').map(({ missing }) => missing.kind),
      [kind],
    );
  }
});

t.test('the error says what to do', async (t) => {
  const advice = async (file, ...args) =>
    (await player(t, await open(...args), file)).pipeline.run().then(String, ({ message }) => message);
  const catalogues = [catalogue];
  t.match(
    await advice(SAMPLE, []),
    /sample\.mp4: no Quicktime demuxer .* npm pack \S+plugins.libav && npm install \.\/padlink-plugin-libav-0\.1\.0\.tgz$/,
  );
  t.match(await advice('one.toy', [], { catalogues }), /no TOY demuxer .* npm install toy-demux@\^1\.0\.0$/);
  t.match(
    await advice('one.toy', [demuxer, decoder], { env: { PADLINK_RANK: 'toydec:NONE' } }),
    /toydec is installed but ranked NONE; .* PADLINK_RANK=toydec:PRIMARY/,
  );
  const broken = writePlugin(join(folder, 'broken'), 'toy-decode', "throw new Error('wrong libc');");
  t.match(
    await advice('one.toy', [demuxer, broken], { catalogues }),
    /toy-decode provides it .* set aside: wrong libc/,
  );

  const entry = catalogue.packages.find((entry) => entry.package === 'toy-decode');
  const versions = [{ version: '1.9.0' }, { version: '1.10.0' }, { version: '2.0.0', api: '^5.0.0' }].map((change) => ({
    ...entry,
    ...change,
  }));
  writeFiles(folder, { 'versions.json': { version: 1, packages: versions } });
  const env = { PADLINK_CATALOGUES: join(folder, 'versions.json') };
  t.match(
    await advice('one.toy', [demuxer], { env }),
    /npm install toy-decode@\^1\.10\.0$/,
    'the highest compatible version',
  );
  t.match(await advice('one.toy', [demuxer], { catalogues: [{ version: 2 }] }), /written by a newer padlink/);
  const flag = { version: 1, packages: [{ ...entry, package: '--registry=x' }] };
  t.match(await advice('one.toy', [demuxer], { catalogues: [flag] }), /is not an npm package/);
});

t.test("the application's installer is asked once for each package, and playback goes on", async (t) => {
  const [target, asked] = [t.testdir(), []];
  const code = { 'toy-demux@^1.0.0': TOY_DEMUXER, 'toy-decode@^1.0.0': toyDecoder() };
  const install = async ({ package: spec }) => {
    asked.push(spec);
    writePlugin(join(target, spec.split('@')[0]), spec.split('@')[0], code[spec]);
    return 'success';
  };
  const { pipeline, heard } = await player(
    t,
    await open([target], { catalogues: [catalogue], installer: { install } }),
    'one.toy',
  );
  await pipeline.run();
  t.same([heard, asked], [[1, 2, 3], Object.keys(code)]);
});

t.test('an installation that fails says how', async (t) => {
  const outcomes = [
    [async () => 'refused', /installing it was refused; run: npm install toy-decode/],
    [async () => 'success', /it was installed, but the registry does not find it/],
    [() => Promise.reject(new Error('offline')), /installing it failed \(offline\)/],
  ];
  for (const [install, message] of outcomes) {
    const { pipeline } = await player(
      t,
      await open([demuxer], { catalogues: [catalogue], installer: { install } }),
      'one.toy',
    );
    await t.rejects(pipeline.run(), message);
  }
});

t.test('a typefinder of text is spared only binary data that another is sure of', async (t) => {
  const runtime = await open([]);
  let probability;
  runtime.registry.register(
    typefinder({ name: 'a-text', caps: 'a/text', text: true, find: () => ({ caps: 'a/text', probability: 100 }) }),
    typefinder({ name: 'b-frames', caps: 'b/frames', find: () => ({ caps: 'b/frames', probability }) }),
  );
  const finderOf = async (text, sureness) => {
    probability = sureness;
    const peek = async (offset, length) => Buffer.from(text).subarray(offset, offset + length);
    return (await findType(runtime, { peek })).typefinder;
  };
  t.equal(await finderOf('plain\ttext\r\n', 95), 'a-text');
  t.equal(await finderOf('ID3\x04\0', 95), 'b-frames');
  t.equal(await finderOf('w\0i\0d\0e\0', 70), 'a-text');
});

t.test('an auto sink takes the best sink that opens, or else says so once and keeps time', async (t) => {
  const sink = (name, rank, body) =>
    `export const ${name} = sdk.element({ name: '${name}', klass: 'Sink/Audio', description: 'x', rank: ${rank}, caps: 'audio/x-raw' })(class extends sdk.Sink { render() {} ${body} });`;
  const sinks = writePlugin(
    join(folder, 'sinks'),
    'sinks',
    sink('dead', 300, "open() { throw new Error('unplugged'); }") + sink('fine', 100, ''),
  );
  const runtime = await open([demuxer, decoder, sinks]);
  const line = ['filesrc', `location=${join(folder, 'one.toy')}`, '! decodebin ! autoaudiosink name=out'];
  const chosen = await launch(t, line, runtime);
  await chosen.pipeline.pause();
  t.same([chosen.pipeline.get('out').children[0].factoryName, chosen.posted('warning')], ['fine', []]);

  runtime.registry.setRank('fine', 'NONE');
  const { pipeline, posted, clock } = await launch(t, line, runtime);
  await pipeline.play();
  t.equal((await clock.nextWait()) - clock.now(), SECOND / 10);
  await pipeline.dispose();
  await pipeline.play();
  t.match(
    posted('warning')
      .map(({ error }) => error.message)
      .join('|'),
    /^no audio output, so the audio is discarded: dead: unplugged$/,
  );
});

t.test('a decoder that is plugged can ask whether its stream is live, and how long', async (t) => {
  const runtime = await createRuntime();
  const answers = [];
  class Asking extends Decoder {
    configure() {
      const duration = this.sink.queryPeer({ type: 'duration', format: 'time' });
      answers.push([this.sink.queryPeer({ type: 'latency' }).live, duration > 0]);
      this.setOutputCaps(Caps.parse('video/x-raw,format=GRAY8,width=4,height=1,framerate=0/1'));
    }

    decode({ pts }) {
      this.output(new MediaBuffer(Buffer.alloc(4), { pts }));
    }
  }
  const declaration = { name: 'asking', klass: 'Codec/Decoder/Video', description: 'Asks', rank: 1000 };
  runtime.registry.register(element({ ...declaration, sink: 'video/x-h264', src: 'video/x-raw' })(Asking));
  for (const source of [`filesrc location="${SAMPLE}"`, 'videotestsrc is-live=true num-buffers=2 ! x264enc'])
    await (await runtime.launch(`${source} ! decodebin ! video/x-raw ! fakesink`)).run();
  t.same(answers[0], [false, true]);
  t.equal(answers.at(-1)[0], true);
});
