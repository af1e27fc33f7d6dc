import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { padlink, SAMPLE } from '../../test/support/command.js';
import { TOY_DEMUXER, toyDecoder, toyFile, writePlugin } from '../../test/support/packages.js';

const FRAME = 480 * 270 * 1.5;
const sample = readFileSync(SAMPLE);
const cwd = t.testdir({
  'empty.mp4': '',
  'page.mp4': '<!DOCTYPE html><p>Not found',
  'header.mp4': sample.subarray(0, 600),
  'half.mp4': sample.subarray(0, 50000),
  folder: {},
});
const launch = (line, options) => padlink(['launch', ...line.split(' ')], { cwd, ...options });
const play = (...args) => padlink(['play', '--audio-sink', 'fakesink', '--video-sink', 'fdsink', ...args], { cwd });

t.test('the help keeps even the longest flag apart from its text', async (t) => {
  t.match((await padlink(['convert', '--help'])).stdout, /--burn-subtitles FILE\|WHICH {2,}Draw/);
});

t.test('play shows the streams and how far it got', async (t) => {
  const { code, bytes, stderr } = await play(SAMPLE);
  t.same([code, bytes.length], [0, 100 * FRAME]);
  t.match(stderr, /video: .*480x270, 25 fps\n {2}audio: .*48000 Hz, mono\n {2}0:00:04.0 \/ 0:00:04.0/);
  const part = await play('-q', '--start', '1.4', '--end', '2', SAMPLE);
  t.same(
    [part.stderr, part.bytes.equals(bytes.subarray(35 * FRAME, 50 * FRAME))],
    ['', true],
    '--start and --end are exact to the frame',
  );
});

t.test('with no display or sound card it says so once, however many files', async (t) => {
  const { code, stderr } = await padlink(['play', '-q', '--rate', '100', SAMPLE, SAMPLE]);
  t.equal(code, 0);
  t.match(stderr, /^warning: no video output.*\nwarning: no audio output.*\n$/);
});

t.test('bad input gives one error that names the file and the cause, and later files still play', async (t) => {
  const causes = {
    'absent.mp4': 'no such file',
    'empty.mp4': 'empty',
    'page.mp4': 'web page',
    'header.mp4': 'truncated',
    folder: 'folder',
  };
  const { code, bytes, stderr } = await play('-q', ...Object.keys(causes), 'half.mp4', SAMPLE);
  const errors = stderr.split('\n').filter((line) => line && !line.startsWith('warning:'));
  t.same([code, errors.length], [1, 5]);
  t.match(
    errors,
    Object.entries(causes).map(([name, cause]) => new RegExp(`^error: .*${name}: .*${cause}`)),
  );
  t.match(stderr, /^warning: .*half\.mp4: the file is truncated/m);
  t.ok(bytes.length > 130 * FRAME, 'the part of the truncated file that is there plays');
});

t.test("a file's name stays text", async (t) => {
  const name = '-\x1b[2J é#%20?.mp4';
  writeFileSync(join(cwd, name), '');
  const { stderr } = await play('--', name);
  t.match(stderr, /error: .*-\\x1b\[2J é#%20\?\.mp4: the file is empty/);
  t.notMatch(stderr, '\x1b');
});

t.test('playing a WAV loads no FFmpeg', async (t) => {
  await launch('audiotestsrc num-buffers=2 ! wavenc ! filesink location=tone.wav');
  const spy = 'process.on("exit", () => console.error(process.report.getReport().sharedObjects.join("\\n")))';
  const env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(spy)}` };
  const loaded = (file) =>
    padlink(['play', '-q', '--audio-sink', 'fakesink', '--video-sink', 'fakesink', file], { cwd, env });
  t.match(await loaded(SAMPLE), { code: 0, stderr: /node-av/ });
  const wav = await loaded('tone.wav');
  t.same([wav.code, wav.stderr.includes('node-av')], [0, false]);
});

t.test('launch shows caps, tags and messages, off standard output under -q', async (t) => {
  const { code, stdout, stderr } = await launch(`-qvmt filesrc location=${SAMPLE} ! decodebin ! fakesink`);
  t.same([code, stdout], [0, '']);
  for (const line of [/avdec_h264-0\.src: caps = video\/x-raw/, /Tags from fakesink0/, /pipeline0 eos/])
    t.match(stderr, line);
});

t.test('a mistake in a launch line is marked', async (t) => {
  t.match(await launch('fakesrc ! fakesnik'), {
    code: 1,
    stderr: 'did you mean "fakesink"?\n  fakesrc ! fakesnik\n            ^\n',
  });
});

t.test('a mismatch names the element that refuses, and what to put before it', async (t) => {
  const advice = async (rest) => (await launch(`filesrc location=${SAMPLE} ! ${rest} ! fakesink`)).stderr;
  t.match(await advice('decodebin ! queue ! video/x-raw,format=RGB'), /capsfilter0 takes .*RGB; put videoconvert or/);
  t.match(await advice('qtdemux ! videoconvert'), /no stream for videoconvert0, .* put avdec_h264 between/);
});

t.test('a pipeline that can never go on is an error', async (t) => {
  t.match(await launch('fakesrc ! fakesink fakesink'), { code: 1, stderr: /the pipeline is stuck/ });
});

t.test('an interrupt stops it, and with -e leaves a whole file', async (t) => {
  const started = (child) => child.stderr.once('data', () => child.kill('SIGINT'));
  t.equal((await launch('audiotestsrc is-live=true ! fakesink', { started })).code, 130);
  t.equal((await launch('-e audiotestsrc is-live=true ! wavenc ! filesink location=live.wav', { started })).code, 0);
  const wav = readFileSync(join(cwd, 'live.wav'));
  t.equal(wav.readUInt32LE(4), wav.length - 8);
});

t.test('launch says how much a leaky queue dropped, also when it is quiet', async (t) => {
  const line = 'fakesrc num-buffers=5000 ! queue leaky=upstream max-size-buffers=1 ! identity sleep-time=1000';
  const { code, stderr } = await launch(`-q ${line} ! fakesink`);
  t.equal(code, 0);
  t.match(stderr, /^(warning: queue0 has dropped \d+ buffers? so far, .*\n){1,8}$/);
});

t.test('inspect lists, searches and describes', async (t) => {
  const found = JSON.parse(
    (await padlink(['inspect', '--klass', 'Decoder & Audio & !Bin', '--accepts', 'audio/x-flac', '--json'])).stdout,
  );
  t.match(found[0], { name: 'flacdec', plugin: 'libav', klass: 'Codec/Decoder/Audio', rank: 256 });
  t.match(
    (await padlink(['inspect', 'wavparse'])).stdout,
    /Klass +Codec\/Demuxer\/Audio[^]*sink: sink, always\n +audio\/x-wav/,
  );
  const plugin = JSON.parse((await padlink(['inspect', 'video', '--json'])).stdout);
  t.equal(plugin.package, '@padlink/plugin-video');
  t.ok(plugin.features.some(({ name }) => name === 'videotestsrc'));
  t.match(await padlink(['inspect', '--klas', 'x']), { code: 1, stderr: /did you mean "--klass"/ });
});

t.test('explain shows each step in order, and why a candidate lost', async (t) => {
  const { code, stdout } = await padlink(['explain', SAMPLE], { env: { PADLINK_RANK: 'avdec_aac:NONE' } });
  t.equal(code, 0);
  t.match(
    stdout,
    /is video\/quicktime[^]*qtdemux is chosen[^]*h264parse is chosen[^]*avdec_h264 is chosen[^]*avdec_aac \(rank 0\) is not: its rank is NONE/,
  );
});

t.test('explain shows what an element tells of its work', async (t) => {
  const tell =
    "decode(packet) { this.post({ type: 'info', text: 'software takes over', details: {} }); this.output(new sdk.MediaBuffer(Buffer.alloc(100), packet)); }";
  const plugin = writePlugin(join(cwd, 'toys'), 'toys', TOY_DEMUXER + toyDecoder('toydec', 128, tell));
  writeFileSync(join(cwd, 'a.toy'), toyFile());
  const env = { PADLINK_PLUGIN_PATH: plugin, PADLINK_REGISTRY: join(cwd, 'toys.cache') };
  t.match(
    (await padlink(['explain', 'a.toy'], { cwd, env })).stdout,
    /toydec is chosen[^]*toydec: software takes over/,
  );
});

t.test('discover describes each file, and one bad file does not stop the rest', async (t) => {
  const env = { PADLINK_RANK: 'avdec_h264:NONE,avdec_libopenh264:NONE' };
  const { code, stdout } = await padlink(['discover', '--json', 'page.mp4', SAMPLE], { cwd, env });
  const [bad, good] = stdout.trim().split('\n').map(JSON.parse);
  t.same([code, Object.keys(bad), good.streams.map(({ type }) => type)], [1, ['uri', 'error'], ['video', 'audio']]);
  t.match(good, {
    duration: 4e9,
    seekable: true,
    tags: { 'container-format': /MP4/ },
    missing: [{ description: 'H264 decoder' }],
  });
  t.match((await padlink(['discover', SAMPLE])).stdout, /duration: 0:00:04.000\n {2}video: .*480x270/);
});
