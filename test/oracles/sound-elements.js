// Runs the same line in padlink and in GStreamer, and compares samples, messages and tags.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { viewAs } from '@padlink/plugin-sdk';
import t from 'tap';
import { launch } from '../support/muxing.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-sound-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const [input, output] = ['in.raw', 'out'].map((name) => join(folder, name));

// Noise that swells and fades, with a pause.
let seed = 1;
const noise = () => (seed = (seed * 48271) % 0x7fffffff) / 0x3fffffff - 1;
const swell = (i) => (i > 20000 && i < 36000 ? 0.001 : Math.abs(Math.sin(i / 3000)));
writeFileSync(
  input,
  Float32Array.from({ length: 48000 }, (_, i) => noise() * swell(i)),
);

const source = (channels = 2, rate = 44100) =>
  `filesrc location=${input} ! rawaudioparse pcm-format=f32le num-channels=${channels} sample-rate=${rate}`;
const sink = `filesink location=${output}`;
const gst = (line, ...flags) => execFileSync('gst-launch-1.0', [...flags, ...line.split(' ')], { encoding: 'utf8' });
const written = (type = Float32Array) => viewAs(type, readFileSync(output));
const worst = (ours, theirs) => ours.reduce((most, value, i) => Math.max(most, Math.abs(value - theirs[i])), 0);

function assertNear(t, ours, theirs, slack, what) {
  const error = ours.length > 0 && ours.length === theirs.length ? worst(ours, theirs) : NaN;
  t.ok(error <= slack, `${what}: ${ours.length} and ${theirs.length} values, off by ${error}`);
}

async function compare(t, line, { slack = 2e-6, type, what = line } = {}) {
  gst(`${line} ! ${sink}`);
  const theirs = written(type);
  await launch(`${line} ! ${sink}`);
  assertNear(t, written(type), theirs, slack, what);
}

const combinations = (...lists) => lists.reduce((all, list) => all.flatMap((a) => list.map((b) => `${a} ${b}`)));
const BAND = 'lower-frequency=2000 upper-frequency=7000';
const CHEBYSHEV = ['type=1', 'type=1 ripple=0', 'type=1 ripple=2 poles=7', 'type=2 ripple=40 poles=8'];

const EFFECTS = [
  ...combinations(
    ['audioamplify amplification=3.5'],
    ['clip', 'wrap-positive', 'none'].map((name) => `clipping-method=${name}`),
  ),
  ...combinations(
    ['audiodynamic threshold=0.4'],
    ['mode=compressor', 'mode=expander'],
    ['characteristics=hard-knee', 'characteristics=soft-knee'],
    ['ratio=0.3', 'ratio=2.5'],
  ),
  'audioamplify amplification=2 clipping-method=none ! rglimiter',
  'freeverb',
  'freeverb room-size=0.9 damping=0.6 width=0.3 level=0.8',
  'audioconvert mix-matrix=<<(float)1.0,(float)0.0>> ! audio/x-raw,channels=1 ! freeverb',
  'audioamplify amplification=0.5 ! bs2b',
  'audioamplify amplification=0.5 ! bs2b fcut=1500 feed=95',
  'audiomixmatrix in-channels=2 out-channels=3 channel-mask=-1 matrix=<<0.25,-0.5>,<1.0,0.0>,<0.1,0.9>>',
  'audiomixmatrix mode=first-channels ! audio/x-raw,channels=1',
  'audiokaraoke',
  'audiokaraoke level=0.8 mono-level=0.5 filter-band=400 filter-width=30',
  'audioecho delay=50000000 intensity=0.6 feedback=0.4',
  'audioecho delay=1234567 max-delay=90000000 intensity=1 feedback=0.7',
  'audioecho delay=20000000 intensity=0.3 surround-delay=true surround-mask=2',
  'equalizer-3bands band0=6 band1=-12 band2=3',
  'equalizer-10bands band0=12 band2=-24 band5=4 band9=-7',
  'equalizer-nbands num-bands=15 band5::gain=6 band14::gain=-6',
  'equalizer-nbands num-bands=2 band0::gain=9 band0::freq=900 band0::bandwidth=200 band0::type=peak band1::gain=-9',
  ...combinations(['audiocheblimit cutoff=3000'], ['mode=low-pass', 'mode=high-pass'], CHEBYSHEV),
  ...combinations(['audiocheblimit'], ['mode=low-pass', 'mode=high-pass'], ['cutoff=0', 'cutoff=30000']),
  ...combinations([`audiochebband ${BAND}`], ['mode=band-pass', 'mode=band-reject'], CHEBYSHEV),
  'audiochebband mode=band-reject',
  // Without low-latency, GStreamer 1.22 garbles the end of the stream.
  ...combinations(
    ['audiowsinclimit low-latency=true cutoff=3000'],
    ['hamming', 'blackman', 'gaussian', 'cosine', 'hann'].map((name) => `window=${name}`),
  ),
  'audiowsinclimit low-latency=true cutoff=500 mode=high-pass length=1000',
  ...combinations([`audiowsincband low-latency=true ${BAND}`], ['length=21', 'mode=band-reject length=501']),
  'audioconvert mix-matrix=<<(float)0.25,(float)-0.5>,<(float)1.0,(float)0.0>,<(float)0.1,(float)0.9>> ! audio/x-raw,channels=3',
  ...[
    '',
    'track-gain=-6.5',
    'track-gain=9.0,replaygain-track-peak=0.6',
    'album-gain=-3.0,replaygain-track-gain=-9.0',
    'track-gain=-4.0,replaygain-reference-level=92.0',
  ].map((tags) => `${tags && `taginject tags=replaygain-${tags} ! `}rgvolume pre-amp=1 fallback-gain=-4 headroom=2`),
];

t.test('effects and filters give the samples that GStreamer gives', async (t) => {
  // GStreamer keeps the history of these in single precision.
  for (const line of EFFECTS)
    await compare(t, `${source()} ! ${line}`, { what: line, slack: /equalizer|karaoke/.test(line) ? 2e-4 : 2e-6 });
});

t.test('so do they in 16 bits, to within the rounding', async (t) => {
  for (const line of [
    'audioamplify amplification=3.5 clipping-method=wrap-negative',
    'audioamplify amplification=1.5 clipping-method=none',
    // In floats, GStreamer 1.22 makes silence of this one.
    'audioinvert degree=0.7',
    'audiochannelmix left-to-left=0.5 right-to-left=0.7 left-to-right=-1',
  ])
    await compare(t, `filesrc location=${input} ! rawaudioparse ! ${line}`, { type: Int16Array, slack: 2, what: line });
});

t.test('ticks fall alike', async (t) => {
  const ticks = 'audiotestsrc num-buffers=20 volume=0.4 wave=ticks tick-interval=100000000 marker-tick-period=3';
  for (const rest of ['freq=1000', 'apply-tick-ramp=true sine-periods-per-tick=20 marker-tick-volume=0.7']) {
    const line = `${ticks} ${rest} ! audio/x-raw,format=F32LE,rate=44100 ! ${sink}`;
    gst(line);
    // GStreamer 1.22 is a buffer early, which spoils its first tick, and takes its sine from a table of 1,024 steps.
    const theirs = written().subarray(4411 - 1024, -1024);
    await launch(line);
    assertNear(t, written().subarray(4411), theirs, 0.007, rest);
  }
});

t.test('the same silence is removed', async (t) => {
  const location = join(folder, 'ticks.raw');
  const ticks = 'audiotestsrc num-buffers=36 wave=ticks sine-periods-per-tick=100 tick-interval=400000000';
  await launch(`${ticks} ! filesink location=${location}`);
  const blocks = 'rawaudioparse num-channels=1 ! audiobuffersplit output-buffer-duration=1/100';
  const line = `filesrc location=${location} ! ${blocks} ! removesilence remove=true`;
  for (const rest of ['', ' hysteresis=2000', ' minimum-silence-buffers=5', ' minimum-silence-time=70000000'])
    await compare(t, line + rest, { type: Int16Array, slack: 0, what: `removesilence${rest}` });
});

t.test('a CD track gets the same AccurateRip sums', async (t) => {
  for (const place of ['first-track=false', 'first-track=true', 'last-track=true']) {
    const line = `filesrc location=${input} ! rawaudioparse ! accurip ${place} ! fakesink`;
    // GStreamer 1.22 counts one frame too many of a last track, so it is given the frames that count.
    writeFileSync(output, readFileSync(input).subarray(0, -4 * 2940));
    const shortened = line.replace(input, output).replace(place, 'name=last');
    const theirs = [...gst(place.startsWith('last') ? shortened : line, '-t').matchAll(/accurip crc.*: (\d+)/gi)].map(
      ([, sum]) => Number(sum),
    );
    const { tags } = (await launch(line)).findLast(({ type }) => type === 'tag');
    t.same([tags['accurip-crc'], tags['accurip-crcv2']], theirs, place);
  }
});

t.test('channels are split and joined alike', async (t) => {
  const swapped = 'd.src_1 ! queue ! i.sink_0 d.src_0 ! queue ! i.sink_1 interleave name=i';
  for (const keeps of [true, false])
    await compare(t, `${source()} ! deinterleave name=d keep-positions=${keeps} ${swapped}`, { slack: 0 });
});

/** The numbers in a field of each message of an element, from both programs. */
async function messagesOf(line, name, field) {
  const theirs = [...gst(`${line} ! fakesink`, '-m').matchAll(new RegExp(`\\(element\\): ${name}, .*`, 'g'))].flatMap(
    ([text]) => {
      const [, value] = new RegExp(` ${field}=([^=]*)(?:, [\\w-]+=|;)`).exec(text);
      return value
        .replace(/\(\w+\)/g, '')
        .replace('true', '1')
        .replace('false', '0')
        .match(/-?\d[\d.e+-]*/g)
        .map(Number);
    },
  );
  const posted = (await launch(`${line} ! fakesink`)).filter(({ structure }) => structure?.name === name);
  return [posted.flatMap(({ structure }) => [structure.get(field)].flat(2).map(Number)), theirs];
}

t.test('spectrum, cutter and rganalysis post the same messages', async (t) => {
  const blocks = 'audiobuffersplit output-buffer-duration=1/100';
  const shorts = 'audioconvert ! audio/x-raw,format=S16LE';
  const cutter = `${source(1)} ! ${shorts} ! ${blocks} ! cutter threshold-dB=-25 run-length=100000000`;
  for (const [line, name, fields] of [
    [`${source()} ! spectrum`, 'spectrum', { magnitude: 1e-3, timestamp: 2, endtime: 2, duration: 0 }],
    [
      `${source()} ! spectrum bands=20 threshold=-80 multi-channel=true message-phase=true interval=33333333`,
      'spectrum',
      { magnitude: 1e-2, phase: 1e-2, timestamp: 20 },
    ],
    [`${source()} ! spectrum bands=1025 interval=30000000`, 'spectrum', { magnitude: 1e-2 }],
    [cutter, 'cutter', { above: 0, timestamp: 1 }],
    [`${source()} ! rganalysis message=true`, 'rganalysis', { rglevel: 0.011, timestamp: 2, duration: 0 }],
  ])
    for (const [field, slack] of Object.entries(fields))
      assertNear(t, ...(await messagesOf(line, name, field)), slack, `${field} of ${line.split('! ').at(-1)}`);
  await compare(t, `${cutter} leaky=true pre-length=30000000`, {
    type: Int16Array,
    slack: 2,
    what: 'what cutter lets through',
  });
});

t.test('rganalysis finds the same gain and peak at every rate', async (t) => {
  for (const [i, rate] of [8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000].entries()) {
    const line = `${source(1 + (i % 2), rate)} ! rganalysis num-tracks=1 reference-level=${85 + i} ! fakesink`;
    const printed = gst(line, '-t');
    const { tags } = (await launch(line)).findLast(({ type }) => type === 'tag');
    const names = ['track gain', 'track peak', 'album gain', 'album peak', 'reference level'];
    const theirs = names.map((name) => Number(new RegExp(`replaygain ${name}: (\\S+)`).exec(printed)[1]));
    assertNear(
      t,
      names.map((name) => tags[`replaygain-${name.replace(' ', '-')}`]),
      theirs,
      1e-5,
      `${rate} Hz`,
    );
  }
});

t.test('audiobuffersplit cuts at the same places', async (t) => {
  for (const settings of [
    '',
    'output-buffer-duration=1001/30000 ',
    'output-buffer-size=4001 strict-buffer-size=true ',
  ]) {
    const line = `${source()} ! audiobuffersplit ${settings}! fakesink name=out`;
    const theirs = [...gst(`${line} silent=false`, '-v').matchAll(/chain .*?\((\d+) bytes/g)].map(([, size]) =>
      Number(size),
    );
    const ours = [];
    await launch(line, (pipeline) =>
      pipeline.get('out').sinkPads[0].peer.addProbe({ buffer: ({ size }) => void ours.push(size) }),
    );
    assertNear(t, ours, theirs, 0, settings);
  }
});

const probe = (entries) =>
  JSON.parse(execFileSync('ffprobe', ['-v', 'error', '-of', 'json', '-show_entries', entries, output]));
const decodedFrames = () => execFileSync('ffmpeg', ['-v', 'error', '-i', output, '-ac', '1', '-f', 'u8', '-']).length;

t.test('ffmpeg and GStreamer read what id3mux and xingmux write', async (t) => {
  const mp3 = `${source()} ! audioconvert ! lamemp3enc ! taginject tags='title="Łódź",artist="Zoë",genre=Jazz,track-number=7,datetime="2021-03-04"'`;
  const all = { title: 'Łódź', artist: 'Zoë', genre: 'Jazz', track: '7', date: '2021-03-04' };
  for (const end of ['id3mux', 'id3mux v2-version=4 write-v1=true', 'xingmux', 'xingmux ! id3v2mux']) {
    await launch(`${mp3} ! ${end} ! ${sink}`);
    t.has(probe('format_tags').format.tags, all, end);
    t.equal(decodedFrames(), 24000, 'with no sample more or less');
    t.match(gst(`filesrc location=${output} ! id3demux ! fakesink`, '-t'), /artist: Zo.*genre: Jazz/s);
  }
  await launch(`${mp3} ! id3mux write-v1=true write-v2=false ! ${sink}`);
  t.has(probe('format_tags').format.tags, { title: '?\ufffdd?', genre: 'Jazz', track: '7', date: '2021' });
});

t.test('ffmpeg reads each profile of fdkaacenc', async (t) => {
  for (const [profile, name] of Object.entries({ lc: 'LC', ld: 'LD' })) {
    await launch(`${source()} ! audioconvert ! fdkaacenc ! audio/mpeg,profile=${profile} ! mp4mux ! ${sink}`);
    t.has(probe('stream').streams[0], { profile: name, sample_rate: '44100', channels: 2 });
  }
});
