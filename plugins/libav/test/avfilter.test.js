import { join } from 'node:path';
import { createRuntime, MediaBuffer, MILLISECOND, SECOND, Segment } from '@padlink/core';
import { speakerMask, speakersIn } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import { Filter } from 'node-av/lib';
import t from 'tap';
import { LEFT_OUT } from '../.build/filter/avfilter/left-out.js';
import { FILTERS } from '../.build/filter/avfilter/table.js';
import { runLine } from './support/run-line.js';

const runtime = await createRuntime();
const FRAME = 40 * MILLISECOND;
const video = (format, width, height, rest = '') =>
  `video/x-raw, format=${format}, width=${width}, height=${height}, framerate=25/1${rest}`;
const GREY = video('GRAY8', 16, 16);
const SOUND = 'audio/x-raw, format=F32LE, layout=interleaved, rate=48000, channels=1';
const pictures = (count, pattern = 'smpte') =>
  `videotestsrc num-buffers=${count} pattern=${pattern} ! video/x-raw,format=I420,width=32,height=24,framerate=25/1`;
const run = (line) => runLine(runtime, line);
const milliseconds = (buffers) => buffers.map(({ pts }) => pts / MILLISECOND);
const floats = (buffers) => buffers.flatMap(({ data }) => [...new Float32Array(Uint8Array.from(data).buffer)]);
const grey = (value, index, size = 256) =>
  new MediaBuffer(Buffer.alloc(size, value), { pts: index * FRAME, duration: FRAME });
const sound = (length, sample, pts = 0) =>
  new MediaBuffer(
    Float32Array.from({ length }, (_, i) => sample(i)),
    { pts, duration: Math.round((length * SECOND) / 48000) },
  );
const tone = (i) => 0.1 * Math.sin((2 * Math.PI * i) / 48);

async function harnessOf(t, line, input, options) {
  const harness = await Harness.create(line, { runtime, input, ...options });
  t.teardown(() => harness.dispose());
  const posted = (type) => harness.messages.filter((message) => message.type === type);
  return { harness, posted, pass: async (buffer) => (await harness.push(buffer), harness.pull()) };
}

t.test('each filter of FFmpeg is an element or is left out for a reason', async (t) => {
  const reasons = (name) =>
    LEFT_OUT.filter(([, names]) => (names instanceof RegExp ? names.test(name) : names.split(/\s+/).includes(name)));
  const names = Filter.getList().map(({ name }) => name);
  t.same(
    names.filter((name) => reasons(name).length + Number(runtime.registry.get(`avfilter_${name}`) !== undefined) !== 1),
    [],
  );
  t.same(
    [...FILTERS.keys()].filter((name) => !names.includes(name)),
    [],
  );
});

t.test('queries find filters, and autoplugging does not', async (t) => {
  const found = (query) => runtime.registry.find(query).map(({ name }) => name);
  t.ok(
    found({ klass: 'Visualization', accepts: 'audio/x-raw', produces: 'video/x-raw' }).includes('avfilter_showwaves'),
  );
  t.notMatch(found('Converter').join(), /avfilter_/, 'errors recommend converters');
  t.same(found('Transition'), ['avfilter_acrossfade', 'avfilter_xfade']);
  t.same(
    found({ minRank: 'MARGINAL' }).filter((name) => name.startsWith('avfilter_')),
    [],
  );
});

t.test('properties have types, ranges and other names, and refuse what FFmpeg cannot read', async (t) => {
  const fade = await runtime.make('avfilter_fade', { t: 'out', d: 1.5, color: 'red' });
  t.same(
    ['type', 'duration', 'c', 'nb-frames'].map((name) => fade.getProperty(name)),
    ['out', 1.5, 'red', 25],
  );
  t.throws(() => fade.set({ type: 'sideways' }), /one of in, out/);
  t.throws(() => fade.set({ color: 'reddish' }), /color of avfilter_fade cannot be "reddish": it takes a colour/);
  t.throws(() => fade.set({ enable: 'while(1,1)' }), /loop/);
  await t.rejects(runtime.make('avfilter_gblur', { sigma: -1 }), /from 0 to 1024/);
  t.equal((await runtime.make('avfilter_silencedetect', { noise: '-60dB' })).getProperty('noise'), 0.001);
  await t.rejects(runtime.make('avfilter_bass', { gain: '6dB' }), /must be a number/, 'it is in decibels already');
  await t.rejects(runtime.make('avfilter_showspatial', { size: '1x300' }), /cannot be "1x300": it takes sides of/);
  t.equal((await run(`${pictures(1)} ! avfilter_scale w=16 h=-2`))[0].size, 16 * 12 * 1.5);
  const compressor = await runtime.make('avfilter_acompressor', { link: 'maximum' });
  t.same([compressor.getProperty('link'), typeof compressor.link], ['maximum', 'function']);
});

t.test('only a property that says so names a file, and it is only read', async (t) => {
  const named = runtime.registry
    .find({ plugin: 'libav' })
    .filter(({ name }) => name.startsWith('avfilter_'))
    .flatMap(({ properties }) => properties)
    .filter(({ type, name, description }) => type === 'string' && /file|path/i.test(name + description));
  t.ok(named.length > 5);
  t.same(
    named.filter(({ name, description }) => !/file/.test(name) || !/which it reads/.test(description)),
    [],
  );
  const folder = t.testdir({ "it's: [a],b.cube": 'LUT_1D_SIZE 2\n1 1 1\n0 0 0\n' });
  const properties = { file: join(folder, "it's: [a],b.cube") };
  const { pass } = await harnessOf(t, 'avfilter_lut1d', video('RGB', 16, 16), { properties });
  t.equal((await pass(grey(255, 0, 768))).data[0], 0);
  await t.rejects(
    Harness.create('avfilter_lut1d', { runtime, input: GREY, properties: { file: folder } }),
    /no file at/,
  );
});

t.test('text is drawn as it is, whatever it would mean in a graph', async (t) => {
  const { harness, pass } = await harnessOf(t, 'avfilter_drawtext', video('GRAY8', 256, 32), {
    properties: { text: 'I', fontcolor: 'white' },
  });
  const ink = async (text) => (
    harness.element.set({ text }),
    (await pass(grey(0, 0, 8192))).data.filter(Boolean).length
  );
  let last = 0;
  for (const text of ['I', "I'", "I':x=9", "I':x=9,[a];", "I':x=9,[a];100%", "I':x=9,[a];100%\\"]) {
    const now = await ink(text);
    t.ok(now > last, text);
    last = now;
  }
});

t.test('a property that FFmpeg takes as a command changes a filter that keeps its state', async (t) => {
  const { harness, pass } = await harnessOf(t, 'avfilter_lagfun decay=1', GREY);
  await pass(grey(200, 0));
  harness.element.set({ decay: 0.5 });
  t.equal((await pass(grey(0, 1))).data[0], 100);
});

t.test('any other property, or a new format, makes a new filter and loses no frame', async (t) => {
  const { harness } = await harnessOf(t, 'avfilter_yadif', GREY);
  for (let index = 0; index < 6; index++) {
    if (index === 2) harness.element.set({ parity: 'bff' });
    if (index === 4) await harness.pushEvent({ type: 'caps', caps: harness.caps.with({ width: 32 }) });
    await harness.push(grey(index, index, index < 4 ? 256 : 512));
  }
  const out = await harness.end();
  t.same(
    out.map(({ pts, size, data }) => [pts / FRAME, data[0], size]),
    [0, 1, 2, 3, 4, 5].map((i) => [i, i, i < 4 ? 256 : 512]),
  );
});

t.test('a curve is followed to the frame, and in sound within a buffer', async (t) => {
  const { harness, pass } = await harnessOf(t, 'avfilter_limiter', GREY);
  harness.element.control('max', [
    [0, 10],
    [4 * FRAME, 50],
  ]);
  for (const index of [0, 1, 2]) t.equal((await pass(grey(255, index))).data[0], 10 + 10 * index);
  const volume = await harnessOf(t, 'avfilter_volume', SOUND);
  volume.harness.element.control('volume', [
    [0, 0],
    [SECOND / 10, 1],
  ]);
  await volume.harness.push(sound(4800, () => 1));
  const samples = floats(await volume.harness.end());
  t.equal(samples.length, 4800);
  t.ok(samples.every((sample, i) => Math.abs(sample - i / 4800) < 0.015));
});

t.test('a curve gives a filter of several inputs the value of each picture that it makes', async (t) => {
  const edges = async (inset, control) => {
    const line = `${pictures(6, 'black')} ! mix. ${inset} ! mix. avfilter_overlay name=mix ! identity name=out ! fakesink`;
    const pipeline = await runtime.launch(line);
    const found = [];
    const buffer = ({ data }) => void found.push(data.subarray(0, 32).indexOf(235));
    pipeline.get('out').srcPads[0].addProbe({ buffer });
    control(pipeline.get('mix'), pipeline.get('out'));
    await pipeline.run();
    return found;
  };
  const slide = (mix) => mix.control('x', (time) => (4 * time) / FRAME);
  t.same(await edges(pictures(1, 'white'), slide), [0, 4, 8, 12, 16, 20]);
  t.same(await edges(pictures(3, 'white').replace('25/1', '10/1'), slide), [0, 4, 8, 12, 16, 20]);
  const rebuild = (mix, out) =>
    out.srcPads[0].addProbe({ buffer: ({ pts }) => void (pts === FRAME && mix.set({ eval: 'init' })) });
  t.same(await edges(pictures(1, 'white'), rebuild), [0, 0, 0, 0, 0, 0], 'a still outlasts a new graph');
});

t.test('caps state what a filter makes, and keep the facts that still hold', async (t) => {
  const facts =
    ', pixel-aspect-ratio=4/3, colorimetry=bt2100-pq, content-light-level=1000:400, interlace-mode=interleaved';
  const after = async (line) => {
    const { harness, posted } = await harnessOf(t, line, video('I420_10LE', 32, 16, facts));
    await harness.push(grey(1, 0, 1536));
    await harness.end();
    const fields = Object.fromEntries([...harness.caps.first.fields].map(([name, value]) => [name, String(value)]));
    return { ...fields, lost: posted('warning').map(({ error }) => error.lost) };
  };
  const kept = { format: 'I420_10LE', colorimetry: 'bt2100-pq', 'content-light-level': '1000:400' };
  t.has(await after('avfilter_hflip'), { ...kept, 'pixel-aspect-ratio': '4/3', 'interlace-mode': 'interleaved' });
  t.has(await after('avfilter_transpose'), { ...kept, width: '16', height: '32', 'pixel-aspect-ratio': '3/4' });
  const progressive = await after('avfilter_yadif mode=send_field');
  t.same([progressive.framerate, progressive['interlace-mode']], ['50/1', undefined]);
  const standard = await after('avfilter_zscale transfer=bt709 primaries=bt709 matrix=bt709');
  t.same([standard.colorimetry, standard['content-light-level']], ['bt709', undefined]);
  t.same((await after('avfilter_eq')).lost, ['depth']);
});

t.test('top speakers, which FFmpeg has in another order, keep their places through a filter', async (t) => {
  const speakers = ['front-left', 'top-front-left', 'top-front-right', 'top-center'];
  const mask = speakerMask(speakers);
  for (const layout of ['interleaved', 'non-interleaved']) {
    const caps = `audio/x-raw, format=F32LE, layout=${layout}, rate=48000, channels=4, channel-mask=(bitmask)0x${mask.toString(16)}`;
    const through = async (line) => {
      const { harness, pass, posted } = await harnessOf(t, line, caps);
      const samples = floats([await pass(sound(4, (channel) => channel + 1))]);
      const names = speakersIn(harness.caps.first.bitmask('channel-mask') ?? 0n);
      return [...names.map((name, i) => `${name}=${samples[i]}`), ...posted('warning').map(({ error }) => error.lost)];
    };
    t.same(
      await through('avfilter_volume volume=2'),
      speakers.map((name, i) => `${name}=${2 * (i + 1)}`),
    );
    t.same(await through('avfilter_pan args="stereo|FL=TC|FR=TFR"'), ['front-left=4', 'front-right=3']);
    t.same(await through('avfilter_pan args="TFL+TFC+TFR|TFL=FL|TFC=FL+TC|TFR=TFL"'), [
      'top-front-left=1',
      'top-front-right=2',
      'top-front-center=5',
    ]);
    t.same(await through('avfilter_pan args="FL+TTL+TTR|FL=FL"'), ['speakers']);
    t.same(await through('avfilter_pan args="FR+FL|FL=FL"'), ['speakers']);
  }
});

t.test('a filter that counts its own times goes on from where a seek has put the stream', async (t) => {
  for (const line of ['avfilter_zoompan d=1 s=16x16', 'avfilter_setpts expr=PTS-STARTPTS', 'avfilter_telecine']) {
    const { harness } = await harnessOf(t, line, GREY);
    await harness.pushEvent({ type: 'segment', segment: new Segment({ start: 4 * SECOND, time: 4 * SECOND }) });
    for (const index of [100, 101]) await harness.push(grey(1, index));
    t.equal((await harness.end())[0].pts, 4 * SECOND, line);
  }
});

t.test('expressions are in stream time', async (t) => {
  const { harness, pass } = await harnessOf(t, 'avfilter_negate enable=gte(t,10.04)', GREY);
  await harness.pushEvent({ type: 'segment', segment: new Segment({ time: 10 * SECOND }) });
  const out = [await pass(grey(0, 0)), await pass(grey(0, 1))];
  t.same(
    out.map(({ pts, data }) => [pts, data[0]]),
    [
      [0, 0],
      [FRAME, 255],
    ],
  );
});

t.test('a filter may end before its input, or never', async (t) => {
  t.same(milliseconds(await run(`${pictures(-1)} ! avfilter_trim start=0.08 end=0.2`)), [80, 120, 160]);
  t.equal((await run(`${pictures(1)} ! avfilter_loop loop=-1 size=1 ! avfilter_trim end-frame=70`)).length, 70);
  t.equal(
    (await run(`${pictures(-1)} ! mix. ${pictures(3)} ! mix. avfilter_overlay name=mix shortest=true`)).length,
    3,
  );
});

t.test('transitions read each input when its time has come', async (t) => {
  const faded = await run(
    `${pictures(5, 'black')} ! x. ${pictures(5, 'white')} ! x. avfilter_xfade name=x offset=0.12 duration=0.08`,
  );
  t.same(milliseconds(faded), [0, 40, 80, 120, 160, 200, 240, 280]);
  t.same(
    faded.map(({ data }) => data[0]),
    [16, 16, 16, 16, 125, 235, 235, 235],
  );
  const level = (value) => `avfilter_aevalsrc exprs=${value} duration=1 ! ${SOUND} ! x.`;
  const samples = floats(await run(`${level(1)} ${level(0)} avfilter_acrossfade name=x duration=0.5 ! ${SOUND}`));
  t.same([samples.length, ...[0, 36000, 71999].map((i) => samples[i].toFixed(2))], [72000, '1.00', '0.50', '0.00']);
});

t.test('request pads give a filter more inputs, and take its outputs', async (t) => {
  const [row] = await run(`${`${pictures(1)} ! stack. `.repeat(3)} avfilter_hstack name=stack`);
  t.equal(row.size, 96 * 24 * 1.5);
  const split = 'avfilter_aevalsrc exprs=0.25|0.5 duration=0.01 ! avfilter_channelsplit name=split';
  t.same(
    new Set(
      floats(await run(`${split} split.src_0 ! queue ! fakesink split.src_1 ! queue ! audio/x-raw,format=F32LE`)),
    ),
    new Set([0.5]),
  );
});

t.test('sources take their format from downstream, and seek', async (t) => {
  t.equal((await run(`avfilter_color num-buffers=1 ! ${video('RGB', 20, 10)}`))[0].size, 600);
  const pipeline = await runtime.launch(
    `avfilter_aevalsrc exprs=t duration=1 ! ${SOUND} ! identity name=out ! fakesink`,
  );
  await pipeline.setState('paused');
  let first;
  pipeline.get('out').srcPads[0].addProbe({ buffer: (buffer) => void (first ??= [buffer.pts, floats([buffer])[0]]) });
  await pipeline.seek(SECOND / 2);
  await pipeline.run();
  t.same(first, [SECOND / 2, 0.5]);
});

t.test('loudness is of the whole stream, to its last sample, and the sound passes untouched', async (t) => {
  const { harness, posted, pass } = await harnessOf(t, 'avfilter_ebur128', SOUND);
  const second = sound(48000, tone);
  t.equal(await pass(second), second);
  await harness.pushEvent({ type: 'caps', caps: harness.caps.with({ format: 'F64LE' }) });
  await harness.push(
    new MediaBuffer(
      Float64Array.from({ length: 480 }, (_, i) => 5 * tone(i)),
      { pts: SECOND, duration: SECOND / 100 },
    ),
  );
  await harness.end();
  const messages = posted('loudness');
  t.same(messages.map(({ position, final }) => [position / MILLISECOND, final]).slice(-2), [
    [1000, false],
    [1010, true],
  ]);
  const { integrated, momentary, truePeak } = messages.at(-1);
  t.same([integrated, momentary, truePeak].map(Math.round), [-23, -23, -6]);
});

t.test('silence and black have a start and an end, also where they last to the end', async (t) => {
  const stretches = (messages) =>
    messages.map(({ start, end }) => [start, end].map((time) => time && time / MILLISECOND));
  const quiet = await harnessOf(t, 'avfilter_silencedetect duration=0.1', SOUND);
  await quiet.harness.push(sound(12000, () => 0));
  for (const step of [1, 2]) await quiet.harness.push(sound(12000, () => 2 - step, (step * SECOND) / 4));
  await quiet.harness.end();
  t.same(stretches(quiet.posted('silence')), [
    [0, undefined],
    [0, 250],
    [500, undefined],
    [500, 750],
  ]);
  const dark = await harnessOf(t, 'avfilter_blackdetect d=0.08 ! avfilter_scdet', GREY);
  for (const [index, value] of [200, 0, 200, 200, 0, 0, 0].entries()) await dark.harness.push(grey(value, index));
  await dark.harness.end();
  t.same(stretches(dark.posted('black')), [
    [160, undefined],
    [160, 280],
  ]);
  t.ok(dark.posted('scene-change').some(({ position }) => position === 4 * FRAME));
});

t.test('other analyzers post their values', async (t) => {
  const { harness, posted } = await harnessOf(t, 'avfilter_signalstats', video('I420', 16, 16));
  await harness.push(grey(77, 3, 384));
  t.match(posted('measurement'), [{ filter: 'signalstats', position: 3 * FRAME, values: { YAVG: 77 } }]);
});

t.test('a value that a running filter refuses is an error, and not a crash at the next frame', async (t) => {
  const pipeline = await runtime.launch(`${pictures(5)} ! avfilter_crop name=crop w=16 ! fakesink`);
  const crop = pipeline.get('crop');
  crop.srcPads[0].addProbe({ buffer: () => void crop.set({ x: 'iw/' }) });
  await t.rejects(pipeline.run(), /crop refuses x=iw\//);
});

t.test('an empty impulse response is an error', async (t) => {
  const line = 'audiotestsrc num-buffers=3 ! fir. audiotestsrc num-buffers=0 ! fir. avfilter_afir name=fir';
  await t.rejects(run(line), /fir needs data on sink_1/);
});

t.test('vibrato begins with silence in its delay line', async (t) => {
  const { harness } = await harnessOf(t, 'avfilter_vibrato', SOUND);
  await harness.push(sound(480, () => 0));
  const out = await harness.end();
  t.same([milliseconds(out), floats(out)], [[0], Array(480).fill(0)]);
});

t.test('a refusal says what the filter needs', async (t) => {
  await t.rejects(
    run(`${pictures(1)} ! x. videotestsrc ! x. avfilter_xfade name=x`),
    /x cannot start on .*width=32.*width=320.*needs inputs of one size/,
  );
});
