import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from 'padlink';
import { Caps, MediaBuffer, MILLISECOND, SECOND, Segment } from 'padlink/sdk';
import { Harness } from 'padlink/sdk/testing';
import t from 'tap';
import { registryOf } from '../../cli/.build/folders.js';
import { ROOT, run } from '../support/command.js';
import { AUDIO_PORTS, compile, METER, writeBundle, writeLate } from '../support/effects.js';
import { difference, folder, ours, theirs } from '../support/side-by-side.js';

const PLUGIN = join(ROOT, 'plugins/lv2');
const SWH = 'plugin-org-uk-swh-plugins-';
const own = join(folder, 'own');
writeLate(join(own, 'late.lv2'));
compile(join(own, 'meter.so'), METER);
writeBundle(join(own, 'needy.lv2'), `<urn:test:needy> a :Plugin; :requiredFeature <urn:test:magic>; ${AUDIO_PORTS}.`);
writeBundle(join(own, 'empty.lv2'), `<urn:test:empty> a :Plugin; :binary <gone.so>; ${AUDIO_PORTS}.`);

const GSTREAMER = { LV2_PATH: '/usr/lib/lv2', LADSPA_PATH: '/usr/lib/ladspa', GST_REGISTRY: join(folder, 'gstreamer') };
Object.assign(process.env, { LV2_PATH: `${own}:/usr/lib/lv2`, LADSPA_PATH: `${own}:/usr/lib/ladspa` });
const runtime = await createRuntime({ cache: false });
const { registry } = runtime;

const capsOf = (rate, channels = 1) => `audio/x-raw,format=F32LE,layout=interleaved,rate=${rate},channels=${channels}`;
const floatsOf = (buffers) => new Float32Array(new Uint8Array(Buffer.concat(buffers.map(({ data }) => data))).buffer);
const ramp = (length, from = 1) => Float32Array.from({ length }, (_, index) => from + index);
const namesIn = (found) => found.find({ plugin: 'lv2' }).map(({ name }) => name);

const SWEEP = Float32Array.from({ length: 20480 }, (_, i) => 0.6 * Math.sin((i * i) / 40000));
writeFileSync(join(folder, 'sweep'), SWEEP);
const sweep = (channels) => `filesrc location=${join(folder, 'sweep')} blocksize=4096 ! ${capsOf(44100, channels)}`;

async function harnessOf(t, line, input = capsOf(8000)) {
  const harness = await Harness.create(line, { runtime, input });
  t.teardown(() => harness.dispose());
  return harness;
}

t.test('every effect that GStreamer has is here, under its name', async (t) => {
  const { stdout } = await run('gst-inspect-1.0', [], { env: GSTREAMER });
  const names = [...stdout.matchAll(/^(?:lv2|ladspa): +(\S+):/gm)].map(([, name]) => name);
  t.ok(names.length > 80);
  t.same(
    names.filter((name) => !registry.get(name)),
    [],
  );
});

t.test('klass, caps and properties follow from the ports', async (t) => {
  const klasses = {
    [`${SWH}sc4`]: 'Filter/Effect/Audio/LV2/Compressor',
    'lv2plug-in-plugins-eg-scope-Stereo': 'Filter/Effect/Audio/LV2/Analyzer',
    [`${SWH}analogueOsc`]: 'Source/Audio/LV2/Oscillator',
    'ladspasink-meter-so-meter': 'Sink/Analyzer/Audio/LADSPA',
  };
  for (const [name, klass] of Object.entries(klasses)) t.equal(registry.get(name).klass, klass);
  t.same(
    registry.get(`${SWH}split`).padTemplates.map(({ caps }) => caps.first.number('channels')),
    [1, 2],
  );
  t.match(registry.get(`${SWH}lowpass-iir`).properties[0], { name: 'cutoff', min: 4.41, max: 19845 }, 'in hertz');
  t.match(registry.get('urn-test-late'), {
    description: 'A "late" écho',
    properties: [
      { name: 'frames', type: 'int', min: 0, max: 255, default: 100 },
      { name: 'name-1', type: 'enum', values: ['same', 'half'], default: 'same' },
      { name: 'open', type: 'boolean', default: false },
      { name: 'dc-offset', type: 'number' },
      { name: 'behind', readOnly: true },
    ],
  });
  await t.rejects(runtime.make('lv2plug-in-plugins-eg-amp', { gain: 25 }), /gain .* must be a number from -90 to 24/);
});

t.test("the catalogue's effects are as they are installed", async (t) => {
  const described = (await registryOf([PLUGIN], 'describe')).find();
  const facts = ({ klass, description, properties, padTemplates }) =>
    JSON.stringify([klass, description, properties, padTemplates]);
  t.ok(described.length > 0);
  for (const factory of described) t.equal(facts(factory), facts(registry.get(factory.name)), factory.name);
});

t.test("effects give GStreamer's samples", async (t) => {
  const lines = [
    `${sweep(1)} ! lv2plug-in-plugins-eg-amp gain=-10`,
    `${sweep(1)} ! ${SWH}svf filt-type=1 filt-freq=900 filt-res=0.5`,
    `${sweep(1)} ! ${SWH}hardLimiter limit-db=-9 wet-gain=0.5`,
    `${sweep(2)} ! ladspa-amp-so-amp-stereo gain=0.3`,
    `${sweep(1)} ! ladspa-delay-so-delay-5s delay=0.01 dry-wet-balance=0.7`,
    `${sweep(1)} ! ladspa-filter-so-lpf cutoff-frequency=700`,
    `${sweep(2)} ! ladspa-sine-so-sine-faaa`,
    'ladspasrc-sine-so-sine-fcac frequency=1000 amplitude=0.5 num-buffers=4',
  ];
  for (const line of lines) {
    const outputs = [await ours(runtime, `${line} ! OUT`), await theirs(`${line} ! OUT`, GSTREAMER)];
    t.equal(
      difference(...outputs.map(({ buffer }) => new Float32Array(buffer))),
      0,
      line.replace(/.*?channels=. ! /, ''),
    );
  }
});

t.test('effects that have ports for events run', async (t) => {
  t.same(await ours(runtime, `${sweep(2)} ! lv2plug-in-plugins-eg-scope-Stereo ! OUT`), new Uint8Array(SWEEP.buffer));
  t.equal((await ours(runtime, 'lv2plug-in-plugins-eg-metro num-buffers=2 ! OUT')).length, 8192);
});

t.test('the delay that an effect reports is taken out', async (t) => {
  const limited = new Float32Array((await ours(runtime, `${sweep(2)} ! ${SWH}fastLookaheadLimiter ! OUT`)).buffer);
  t.ok(difference(limited, SWEEP) < 0.001, 'a limiter leaves quiet sound where it was');
  const harness = await harnessOf(t, 'urn-test-late');
  await harness.push(new MediaBuffer(ramp(80), { pts: SECOND, discont: true }));
  await harness.push(new MediaBuffer(ramp(20000, 81), { pts: SECOND + 10 * MILLISECOND }));
  const buffers = await harness.end();
  t.same(floatsOf(buffers), ramp(20080));
  t.match(buffers, [
    { pts: SECOND, duration: 2497.5 * MILLISECOND, discont: true },
    { pts: 3497.5 * MILLISECOND, duration: 12.5 * MILLISECOND, discont: false },
  ]);
  t.equal(harness.element.behind, 100);
});

t.test('a live pipeline allows for that delay', async (t) => {
  const latencyWith = async (frames) => {
    const line = `audiotestsrc is-live=true samplesperbuffer=400 ! ${capsOf(8000)} ! urn-test-late frames=${frames} ! appsink name=out sync=true`;
    const pipeline = await runtime.launch(line);
    await pipeline.play();
    await pipeline.get('out').pull();
    const latency = pipeline.pipelineLatency;
    await pipeline.dispose();
    return latency;
  };
  t.equal((await latencyWith(240)) - (await latencyWith(0)), 30 * MILLISECOND);
});

t.test('the length stays when the delay changes, the stream is short, or buffers split frames', async (t) => {
  const harness = await harnessOf(t, 'urn-test-late');
  for (const frames of [100, 200, 10]) {
    harness.element.frames = frames;
    await harness.push(ramp(150));
  }
  await harness.pushEvent({ type: 'segment', segment: new Segment() });
  t.equal(floatsOf(harness.buffers.splice(0)).length, 450);
  const bytes = Buffer.from(ramp(3).buffer);
  for (const piece of [bytes.subarray(0, 5), bytes.subarray(5, 5), bytes.subarray(5)]) await harness.push(piece);
  t.same(floatsOf(await harness.end()), ramp(3));
});

t.test('an effect forgets at a flush, and follows a change of rate', async (t) => {
  const harness = await harnessOf(t, 'ladspa-delay-so-delay-5s delay=0.5 dry-wet-balance=1', capsOf(4));
  await harness.push(ramp(3));
  await harness.pushEvent({ type: 'flush-start' });
  await harness.pushEvent({ type: 'flush-stop', resetTime: true });
  await harness.pushEvent({ type: 'segment', segment: new Segment() });
  await harness.push(ramp(3));
  await harness.pushEvent({ type: 'caps', caps: Caps.parse(capsOf(2)) });
  await harness.push(ramp(3));
  t.same([...floatsOf(await harness.end())], [0, 0, 1, 0, 0, 1, 0, 1, 2]);
});

t.test('properties reach their ports while it runs, also from a curve', async (t) => {
  const harness = await harnessOf(t, 'urn-test-late frames=0 name-1=half open=true dc-offset=10');
  await harness.push(ramp(2));
  await harness.push(ramp(2));
  t.same([...floatsOf(harness.buffers.splice(0))], [9, 8, 9.5, 9], 'the factor comes through its worker');
  harness.element.control('dc-offset', (time) => time / MILLISECOND);
  await harness.push(new MediaBuffer(new Float32Array(96), { pts: 0 }));
  t.same([...new Set(floatsOf(harness.buffers))], [0, 4, 8]);
});

t.test('a meter is a sink, and an oscillator can seek', async (t) => {
  const meter = await harnessOf(t, 'ladspasink-meter-so-meter sync=false');
  await meter.push(ramp(4));
  await meter.end();
  t.equal(meter.element.getProperty('running-sum'), 10);
  const pipeline = await runtime.launch('ladspasrc-sine-so-sine-fcac ! appsink name=out sync=false');
  await pipeline.pause();
  await pipeline.seek(2 * SECOND, { stop: 2.01 * SECOND });
  await pipeline.play();
  t.match(await pipeline.get('out').pull(), { pts: 2 * SECOND, size: 441 * 4 });
  await pipeline.dispose();
});

t.test('an effect that cannot run says why', async (t) => {
  const reasons = {
    'urn-test-needy': /needs urn:test:magic, which padlink does not provide/,
    'urn-test-empty': /cannot load urn-test-empty: .*No such file/,
    'urn-test-late': /refuses to start at 44100 Hz/,
  };
  for (const [name, reason] of Object.entries(reasons))
    await t.rejects(ours(runtime, `${sweep(1)} ! ${name} ! OUT`), reason);
});

t.test('a broken effect costs only itself', async (t) => {
  const place = join(folder, 'broken');
  compile(join(place, 'a-crashes.so'), 'void *ladspa_descriptor(long i) { return *(void *volatile *)8; }');
  compile(join(place, 'b-hangs.so'), '#include <unistd.h>\nvoid *ladspa_descriptor(long i) { for (;;) pause(); }');
  compile(join(place, 'c-other.so'), 'int unrelated;');
  writeFileSync(join(place, 'd-text.so'), 'not a library');
  for (const name of ['a.so', 'z.so']) cpSync(join(own, 'meter.so'), join(place, name));
  const whole = readFileSync(join(own, 'late.lv2/manifest.ttl'), 'utf8');
  for (let length = 0; length < whole.length - 1; length += 13) {
    mkdirSync(join(place, `cut-${length}.lv2`));
    writeFileSync(join(place, `cut-${length}.lv2/manifest.ttl`), whole.slice(0, length));
  }
  writeBundle(
    join(place, 'two.lv2'),
    `<urn:test:bad> a :Plugin; rdfs:seeAlso <gone.ttl>. <urn:test:good> a :Plugin; ${AUDIO_PORTS}.`,
  );
  const env = { ...process.env, LV2_PATH: place, LADSPA_PATH: place };
  const found = await createRuntime({
    env,
    cache: false,
    application: false,
    pluginPath: [PLUGIN],
    scanTimeout: 60 * SECOND,
  });
  t.same(found.registry.problems, []);
  t.same(namesIn(found.registry), ['ladspasink-a-so-meter', 'ladspasink-z-so-meter', 'urn-test-good']);
});

t.test('the registry notices when an effect comes or goes', async (t) => {
  const place = join(folder, 'watched');
  const env = { ...process.env, LV2_PATH: place, LADSPA_PATH: place, PADLINK_REGISTRY: join(folder, 'registry') };
  const names = async () => namesIn((await createRuntime({ env, application: false, pluginPath: [PLUGIN] })).registry);
  t.same(await names(), []);
  for (const name of ['late.lv2', 'meter.so']) cpSync(join(own, name), join(place, name), { recursive: true });
  t.same(await names(), ['ladspasink-meter-so-meter', 'urn-test-late']);
  rmSync(join(place, 'late.lv2'), { recursive: true });
  t.same(await names(), ['ladspasink-meter-so-meter']);
  env.LV2_PATH = own;
  t.ok((await names()).includes('urn-test-needy'), 'and when the search path changes');
  Object.assign(env, { LV2_PATH: undefined, HOME: join(folder, 'home') });
  t.notOk((await names()).includes('urn-test-late'));
  cpSync(join(own, 'late.lv2'), join(env.HOME, '.lv2/late.lv2'), { recursive: true });
  t.ok((await names()).includes('urn-test-late'), 'and in the home folder');
});
