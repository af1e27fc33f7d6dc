// What comparing with GStreamer cannot show: changes while playing, seeks, bad input, and where it differs on purpose.
import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Caps, createRuntime, MediaBuffer, MILLISECOND, SECOND } from '@padlink/core';
import { viewAs } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const runtime = await createRuntime();
const folder = mkdtempSync(join(tmpdir(), 'padlink-everyday-'));
t.teardown(() => rmSync(folder, { recursive: true }));

const caps = (channels = 1, rate = 1000, format = 'F32LE') =>
  `audio/x-raw, format=${format}, layout=interleaved, rate=${rate}, channels=${channels}`;
const samplesOf = (buffers, type = Float32Array) => buffers.flatMap(({ data }) => [...viewAs(type, data)]);
const at = (milliseconds, samples, info) =>
  new MediaBuffer(Float32Array.from(samples), { pts: milliseconds * MILLISECOND, ...info });
const sine = (hertz, frames, rate = 1000) =>
  Float32Array.from({ length: frames }, (_, i) => Math.sin((2 * Math.PI * hertz * i) / rate) / 8);
/** The gain in dB at the end of what `sine` became. */
const gainOf = (samples) => {
  const end = samples.slice(-samples.length / 4);
  return Math.round(10 * Math.log10((128 * end.reduce((sum, x) => sum + x * x, 0)) / end.length)) + 0;
};
const warningsOf = ({ messages }) => messages.flatMap(({ type, error }) => (type === 'warning' ? error.message : []));
const postedBy = ({ messages }) => messages.flatMap(({ structure }) => structure ?? []);
const flush = async (harness) => {
  const { segment } = harness.events.find(({ type }) => type === 'segment');
  for (const event of [{ type: 'flush-start' }, { type: 'flush-stop' }, { type: 'segment', segment }])
    await harness.pushEvent(event);
};

async function harnessOf(t, line, input = caps(), output) {
  const harness = await Harness.create(line, { input, output, runtime });
  t.teardown(() => harness.dispose());
  return harness;
}

/** Pushes, and gives the samples that have come out. */
async function through(harness, samples) {
  await harness.push(samples instanceof MediaBuffer ? samples : Float32Array.from(samples));
  return samplesOf(harness.buffers.splice(0));
}

/** Plays a line to its end, and gives what reached each appsink. */
async function collect(line, names = ['out'], prepare = () => {}) {
  const pipeline = await runtime.launch(line);
  await prepare(pipeline);
  const drain = async (name) => {
    const buffers = [];
    for (let buffer; (buffer = await pipeline.get(name).pull());) buffers.push(buffer);
    return buffers;
  };
  const [, ...results] = await Promise.all([pipeline.run(), ...names.map(drain)]);
  return results;
}

let files = 0;
function fileOf(samples) {
  const location = join(folder, `${files++}.raw`);
  writeFileSync(location, samples);
  return `filesrc location=${location}`;
}

t.test('audioamplify wraps floats either way, and audioinvert inverts them', async (t) => {
  const wrapped = { 'wrap-negative': [0.5, -0.5, 0.5, -0.25], 'wrap-positive': [0.5, 0.5, -0.5, -0.25] };
  for (const [method, wanted] of Object.entries(wrapped)) {
    const harness = await harnessOf(t, `audioamplify amplification=2 clipping-method=${method}`);
    t.same(await through(harness, [0.25, 0.75, -0.75, 1.875]), wanted, method);
  }
  t.same(await through(await harnessOf(t, 'audioinvert degree=1'), [0.25, -1]), [-0.25, 1]);
});

t.test('audioecho keeps its past while the delay grows, and forgets it at a flush', async (t) => {
  const harness = await harnessOf(t, 'audioecho delay=3000000 intensity=0.5');
  t.same(await through(harness, [1, 0, 0, 0.25]), [1, 0, 0, 0.75]);
  harness.element.set({ delay: 5 * MILLISECOND });
  t.same(await through(harness, [0, 0, 0, 0, 0, 1]), [0, 0, 0, 0, 0.125, 1]);
  await flush(harness);
  t.same(await through(harness, Array(6).fill(0)), Array(6).fill(0));
});

t.test('a band of an equalizer changes while playing, and follows a curve by either name', async (t) => {
  for (const name of ['band1', 'band1::gain']) {
    const harness = await harnessOf(t, 'equalizer-3bands', caps(1, 8000));
    const tone = sine(1100, 800, 8000);
    t.equal(gainOf(await through(harness, at(0, tone))), 0);
    harness.element.set({ [name]: 9 });
    t.equal(gainOf(await through(harness, at(100, tone))), 9);
    harness.element.control(name, [
      [0, 0],
      [SECOND, -20],
    ]);
    t.equal(gainOf(await through(harness, at(500, tone))), -10);
    t.equal(harness.element.band1, -10);
  }
});

t.test('equalizer-nbands takes bands with their number, and warns of one beyond it', async (t) => {
  const ends = 'band0::bandwidth=0 band0::gain=12 band11::bandwidth=0 band11::gain=12';
  const line = `equalizer-nbands ${ends} band10::freq=16000 band10::bandwidth=4000 band10::gain=6 num-bands=12 band12::gain=1`;
  const harness = await harnessOf(t, line, caps(1, 44100));
  t.equal(gainOf(await through(harness, sine(16000, 2000, 44100))), 6, 'bands of no width do nothing');
  t.match(warningsOf(harness), [/band12 .* num-bands is 12/]);
  t.throws(() => harness.element.set({ 'band64::gain': 1 }), /no pad or child named "band64"/);
  t.throws(() => harness.element.set({ 'band1::gain': 13 }), /gain of band1 must be a number from -24 to 12/);
});

t.test('a sample that is no number does not spoil a filter for good', async (t) => {
  for (const line of [
    'equalizer-10bands band3=1',
    'audiocheblimit cutoff=300',
    'audioecho feedback=0.1 intensity=0.01',
    'audiowsinclimit cutoff=300',
  ]) {
    const harness = await harnessOf(t, line);
    await through(harness, [NaN, Infinity]);
    await through(harness, sine(20, 200));
    t.ok(Math.abs(gainOf(await through(harness, sine(20, 1000)))) <= 1, line);
  }
});

t.test('Chebyshev filters are stable with many poles at a low edge, and at the ends of the spectrum', async (t) => {
  const gainAt = async (line, hertz, rate) =>
    gainOf(await through(await harnessOf(t, line, caps(1, rate)), sine(hertz, 48000, rate)));
  t.equal(await gainAt('audiocheblimit poles=32 cutoff=400 mode=high-pass', 2000, 48000), 0);
  t.ok((await gainAt('audiocheblimit poles=32 cutoff=400', 2000, 48000)) < -80);
  t.equal(await gainAt('audiochebband lower-frequency=100 upper-frequency=9000', 400, 1000), 0);
  t.ok((await gainAt('audiochebband mode=band-reject upper-frequency=300', 10, 1000)) < -50);
});

t.test('a windowed sinc leaves each sample at its time, however long it is and however it is fed', async (t) => {
  const tone = sine(50, 6000);
  for (const [settings, step] of [
    ['length=101', 7],
    ['length=101', 3000],
    ['length=2001', 500],
    ['length=2001 low-latency=true', 500],
    ['length=20001', 6000],
  ]) {
    const harness = await harnessOf(t, `audiowsinclimit cutoff=250 window=blackman ${settings}`);
    for (let from = 0; from < tone.length; from += step) await harness.push(at(from, tone.subarray(from, from + step)));
    const buffers = await harness.end();
    const samples = samplesOf(buffers);
    t.equal(samples.length, tone.length, settings);
    t.ok(samples.slice(500, -500).every((sample, i) => Math.abs(sample - tone[i + 500]) < 1e-4));
    t.ok(buffers.every(({ pts }, i) => pts === (i && buffers[i - 1].pts + buffers[i - 1].duration)));
  }
});

t.test('a windowed sinc loses no sample when it changes, and without draining has no dip', async (t) => {
  for (const drains of [true, false]) {
    const harness = await harnessOf(t, `audiowsinclimit cutoff=100 length=21 drain-on-changes=${drains}`);
    const samples = [];
    for (const change of [{}, { cutoff: 200 }, { length: 41 }]) {
      harness.element.set(change);
      samples.push(...(await through(harness, Array(100).fill(1))));
    }
    t.equal(samples.length + samplesOf(await harness.end()).length, 300);
    t.equal(Math.min(...samples.slice(50, 150)) < 0.99, drains);
  }
});

t.test('spectrum follows a new number of bands', async (t) => {
  const harness = await harnessOf(t, 'spectrum bands=11');
  await harness.push(sine(100, 100));
  harness.element.set({ bands: 51 });
  await harness.push(sine(100, 100));
  const loudest = (levels) => [levels.length, levels.indexOf(Math.max(...levels))];
  t.same(
    postedBy(harness).map((posted) => loudest(posted.get('magnitude').map(Number))),
    [
      [11, 2],
      [51, 10],
    ],
  );
});

t.test('rgvolume reads a reference in LUFS, takes the tags out, and forgets them with the track', async (t) => {
  const harness = await harnessOf(t, 'rgvolume fallback-gain=-20');
  const tags = { title: 'One', 'replaygain-track-gain': -11, 'replaygain-reference-level': -23 };
  await harness.pushEvent({ type: 'tag', scope: 'global', tags });
  t.equal(gainOf(await through(harness, sine(100, 400))), -6);
  t.same(harness.events.findLast(({ type }) => type === 'tag').tags, { title: 'One' });
  await harness.pushEvent({ type: 'stream-start', stream: { id: 'next', type: 'audio' } });
  t.equal(gainOf(await through(harness, sine(100, 400))), -20);
  harness.element.set({ preAmp: 26 });
  t.same([harness.element.targetGain, harness.element.resultGain], [6, 0]);
});

t.test('rganalysis measures an album over several runs, and spares a tagged track if told to', async (t) => {
  const line =
    'audiotestsrc name=tone num-buffers=9 ! taginject name=tags ! rganalysis name=rg num-tracks=2 ! fakesink';
  const pipeline = await runtime.launch(line);
  t.teardown(() => pipeline.dispose());
  const measure = async (volume) => {
    let found;
    pipeline.bus.syncHandler = ({ type, tags }) => void (found = type === 'tag' ? tags : found);
    pipeline.get('tone').set({ volume });
    const ended = new Promise((resolve) => pipeline.bus.on('eos', resolve));
    await pipeline.play();
    await ended;
    await pipeline.setState('ready');
    return found;
  };
  const [loud, quiet] = [await measure(0.5), await measure(0.05)];
  t.equal(Math.round(quiet['replaygain-track-gain'] - loud['replaygain-track-gain']), 20);
  t.notOk('replaygain-album-gain' in loud);
  t.equal(quiet['replaygain-album-peak'], loud['replaygain-track-peak']);
  t.ok(Math.abs(quiet['replaygain-album-gain'] - loud['replaygain-track-gain']) < 0.1);
  pipeline.get('tags').set({ tags: 'replaygain-track-gain=1,replaygain-track-peak=1' });
  pipeline.get('rg').set({ forced: false });
  t.equal((await measure(0.5))['replaygain-track-gain'], 1);
});

t.test('cutter loses nothing unless it is leaky, and then marks the break', async (t) => {
  for (const [leaky, wanted] of [
    [false, [0, 1, 2, 3, 4, 5, 6, 7]],
    [true, [1, 2, 3]],
  ]) {
    const harness = await harnessOf(t, `cutter leaky=${leaky} pre-length=1000000 run-length=1000000`);
    for (const [time, sample] of [0, 0, 1, 0, 0, 0, 0, 0].entries()) await harness.push(at(time, [sample]));
    const buffers = await harness.end();
    t.same(
      buffers.map(({ pts }) => pts / MILLISECOND),
      wanted,
    );
    t.equal(buffers[0].discont, leaky);
    t.same(
      postedBy(harness).map((each) => [each.get('above'), each.get('timestamp') / MILLISECOND]),
      [
        [true, 2],
        [false, 4],
      ],
    );
  }
});

t.test('audiobuffersplit rides out jitter, and breaks at a jump or mends it', async (t) => {
  const split = async (settings, ...inputs) => {
    const harness = await harnessOf(
      t,
      `audiobuffersplit output-buffer-duration=1/500 alignment-threshold=3000000 ${settings}`,
    );
    for (const input of [at(0, [1, 2, 3]), ...inputs]) await harness.push(input);
    return (await harness.end())
      .map((buffer) => `${buffer.pts / MILLISECOND}:${samplesOf([buffer]).join('')}`)
      .join(' ');
  };
  t.equal(await split('discont-wait=0', at(5, [4, 5])), '0:12 2:34 4:5');
  t.equal(await split('discont-wait=0', at(7, [4, 5])), '0:12 2:3 7:45');
  t.equal(await split('discont-wait=5000000', at(7, [4]), at(8, [5])), '0:12 2:34 8:5');
  t.equal(await split('gapless=true', at(6, [4], { discont: true })), '0:12 2:30 4:00 6:4');
  t.equal(await split('gapless=true', at(0, [4, 5], { discont: true }), at(2, [6, 7])), '0:12 2:37');
  t.equal(await split('gapless=true max-silence-time=1000000', at(6, [4], { discont: true })), '0:12 2:3 6:4');
  await t.rejects(runtime.make('audiobuffersplit', { outputBufferDuration: '0/1' }), /must be above 0/);
});

t.test('mix-matrix sets the channels, changes while playing, and is checked', async (t) => {
  const harness = await harnessOf(t, 'audioconvert mix-matrix="<<(float)0.0, (float)1.0>, <1, 0>>"', caps(2));
  t.same(await through(harness, [0.25, 0.5]), [0.5, 0.25]);
  for (const [mixMatrix, wanted] of [
    [
      [
        [2, 0],
        [0, -1],
      ],
      [0.5, -0.5],
    ],
    ['<<1,1>>', [0.75]],
    [undefined, [0.25, 0.5]],
  ]) {
    harness.element.set({ mixMatrix });
    t.same(await through(harness, [0.25, 0.5]), wanted, String(mixMatrix));
  }
  for (const mixMatrix of ['<<1,0>,<1>>', '<<a>>', '<1,0>', '<<1', '1', '<<>>', {}])
    t.throws(() => harness.element.set({ mixMatrix }), /such as <<0.5/, JSON.stringify(mixMatrix));
  const byNumber = await harnessOf(t, 'audioconvert mix-matrix=<>', caps(2), caps(3));
  t.same(await through(byNumber, [0.25, 0.5]), [0.25, 0.5, 0]);
  await t.rejects(
    collect('audiotestsrc ! audio/x-raw,channels=1 ! audioconvert mix-matrix=<<1,1>> ! appsink name=out'),
    /channels/,
  );
});

t.test('rawaudioparse seeks to the frame, orders channels, and warns of a cut frame', async (t) => {
  const source = `${fileOf(Uint8Array.from({ length: 201 }, (_, i) => i))} ! rawaudioparse pcm-format=u8 sample-rate=100`;
  const [sought] = await collect(
    `${source} channel-positions=<front-right,0> ! appsink name=out sync=false`,
    ['out'],
    async (pipeline) => {
      await pipeline.pause();
      t.equal(pipeline.duration, SECOND);
      await pipeline.seek(500 * MILLISECOND, { stop: 520 * MILLISECOND });
    },
  );
  t.same([sought[0].pts, ...samplesOf(sought, Uint8Array)], [500 * MILLISECOND, 101, 100, 103, 102]);
  const harness = await harnessOf(t, 'rawaudioparse format=alaw num-channels=2', 'audio/x-unaligned-raw');
  await harness.push(Uint8Array.of(1));
  await harness.push(Uint8Array.of(2, 3));
  t.same(samplesOf(await harness.end(), Uint8Array), [1, 2]);
  t.equal(harness.caps.first.name, 'audio/x-alaw');
  t.match(warningsOf(harness), [/ends 1 bytes into a frame of 2/]);
  await t.rejects(runtime.make('rawaudioparse', { interleaved: false }), /only interleaved/);
  await t.rejects(runtime.make('rawaudioparse', { channelPositions: '<left,right>' }), /must list different speakers/);
  await t.rejects(collect(`${source} use-sink-caps=true ! appsink name=out`), /no caps/);
});

t.test('rawaudioparse follows the caps of its input from the byte at which they change', async (t) => {
  const harness = await harnessOf(t, 'rawaudioparse use-sink-caps=true', caps(1, 1000, 'U8'));
  const pushes = [harness.push(Uint8Array.of(1, 2, 3))];
  pushes.push(
    harness.pushEvent({ type: 'caps', caps: Caps.parse(caps(2, 500, 'U8')) }),
    harness.push(Uint8Array.of(4, 5)),
  );
  await Promise.all(pushes);
  t.same(
    (await harness.end()).map(({ pts, duration }) => [pts / MILLISECOND, duration / MILLISECOND]),
    [
      [0, 3],
      [3, 2],
    ],
  );
});

t.test('interleave orders inputs by their pads or positions, and pads one that ends early', async (t) => {
  const mono = (samples, rate = 100) =>
    `${fileOf(Uint8Array.from(samples))} ! rawaudioparse pcm-format=u8 num-channels=1 sample-rate=${rate}`;
  const joined = async (settings, rate) => {
    const line = `interleave name=i ${settings} ! appsink name=out sync=false ${mono([7, 8], rate)} ! i.sink_1 ${mono([1, 2, 3, 4, 5])} ! i.sink_0`;
    return samplesOf((await collect(line))[0], Uint8Array);
  };
  t.same(await joined(''), [1, 7, 2, 8, 3, 128, 4, 128, 5, 128]);
  t.same((await joined('channel-positions=<front-right,front-left>')).slice(0, 4), [7, 1, 8, 2]);
  await t.rejects(joined('channel-positions=<front-left>'), /2 inputs, and 1 channel-positions/);
  await t.rejects(joined('', 200), /negotiated/);
});

t.test('deinterleave and interleave give back 5.1 after a seek', async (t) => {
  const samples = Int16Array.from({ length: 600 }, (_, i) => i);
  const links = [5, 4, 3, 2, 1, 0].map((channel, i) => `d.src_${channel} ! i.sink_${i}`).join(' ');
  const line = `${fileOf(samples)} ! rawaudioparse num-channels=6 sample-rate=100 ! deinterleave name=d keep-positions=true
    interleave name=i ! audio/x-raw,channel-mask=(bitmask)0x3f ! appsink name=out sync=false ${links}`;
  const [buffers] = await collect(line, ['out'], async (pipeline) => {
    await pipeline.pause();
    await pipeline.seek(500 * MILLISECOND);
  });
  t.equal(buffers[0].pts, 500 * MILLISECOND);
  t.same(samplesOf(buffers, Int16Array), [...samples.subarray(300)]);
});

t.test('deinterleave follows a change in the number of channels', async (t) => {
  const tone = (channels) => `audiotestsrc num-buffers=2 ! audio/x-raw,channels=${channels} ! c.`;
  const sinks = ['a', 'b'].map((name, i) => `d.src_${i} ! appsink name=${name} sync=false async=false`).join(' ');
  const results = await collect(`concat name=c ! deinterleave name=d ${sinks} ${tone(2)} ${tone(1)} ${tone(3)}`, [
    'a',
    'b',
  ]);
  t.same(
    results.map(({ length }) => length),
    [6, 4],
  );
});

t.test('deinterleave and interleave follow a change of rate and format', async (t) => {
  const tone = (size, format) => `${fileOf(Buffer.alloc(300 * size))} ! rawaudioparse ${format} ! c.`;
  const [buffers] = await collect(`concat name=c ! deinterleave name=d interleave name=i ! appsink name=out sync=false
    d.src_0 ! queue ! i.sink_0 d.src_1 ! queue ! i.sink_1
    ${tone(4, 'sample-rate=1000')} ${tone(8, 'pcm-format=f32 sample-rate=2000')}`);
  t.equal(
    buffers.reduce((sum, { size }) => sum + size, 0),
    300 * 4 + 300 * 8,
  );
  t.equal(buffers.at(-1).pts + buffers.at(-1).duration, 450 * MILLISECOND);
});

t.test('speed resamples across buffers, and a change begins a segment where the sound has got to', async (t) => {
  const harness = await harnessOf(t, 'speed speed=0.5');
  t.same(await through(harness, at(0, [0, 2])), [0, 1, 2]);
  t.same(await through(harness, at(2, [4, 6])), [3, 4, 5, 6]);
  harness.element.set({ speed: 2 });
  await harness.push(at(4, [8, 10, 12, 14]));
  t.same(samplesOf(harness.buffers), [8, 12]);
  const { segment } = harness.events.findLast(({ type }) => type === 'segment');
  const [{ pts, duration }] = harness.buffers.splice(0);
  t.equal(segment.toRunningTime(pts), 8 * MILLISECOND, 'the first 4 ms took twice as long');
  t.equal(segment.toStreamTime(pts + duration), 8 * MILLISECOND, 'positions are those of the input');
  await flush(harness);
  t.same(await through(harness, at(0, [1, 2, 3])), [1, 3]);
});

t.test('stereo scales the difference of the sides', async (t) => {
  t.same(
    await through(await harnessOf(t, 'stereo stereo=0.2', caps(2)), [0.5, 0, 0, 0.25]),
    [0.75, -0.25, -0.125, 0.375],
  );
  t.same(await through(await harnessOf(t, 'stereo active=false', caps(2)), [0.5, 0]), [0.5, 0]);
});

t.test('audiomixmatrix names a matrix that is missing or of another shape', async (t) => {
  await t.rejects(collect('audiotestsrc ! audiomixmatrix ! appsink name=out'), /needs a matrix/);
  const line = 'audiotestsrc ! audiomixmatrix out-channels=2 matrix=<<1,0>> ! appsink name=out';
  await t.rejects(collect(line), /is for in-channels=2 out-channels=1/);
});

t.test('removesilence hears any channel, closes the gap if asked, and shortens a WAV file either way', async (t) => {
  const harness = await harnessOf(t, 'removesilence remove=true squash=true silent=false hysteresis=1', caps(2));
  const block = (level) => Array.from({ length: 2000 }, (_, i) => (i % 2) * level);
  for (const [second, level] of [0.5, 0, 0, 0.5].entries()) await harness.push(at(1000 * second, block(level)));
  t.same(
    harness.buffers.map(({ pts }) => pts),
    [0, SECOND],
  );
  t.same(
    postedBy(harness).map(({ fields }) => [...fields][0]),
    [
      ['silence_detected', SECOND],
      ['silence_finished', SECOND],
    ],
  );
  const location = join(folder, 'ticks.wav');
  const ticks = 'audiotestsrc wave=ticks sine-periods-per-tick=44 num-buffers=90';
  await (await runtime.launch(`${ticks} ! removesilence remove=true ! wavenc ! filesink location=${location}`)).run();
  t.ok(statSync(location).size > 20_000 && statSync(location).size < 40_000, 'three ticks of a tenth of a second');
});
