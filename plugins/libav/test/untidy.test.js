import { AudioInfo, Caps, MILLISECOND } from '@padlink/plugin-sdk';
import { createHash } from 'node:crypto';
import t from 'tap';
import { fixture, play, runtime, typeOf } from './support/play.js';
import { runLine } from './support/run-line.js';
import { bytes, id3, id3v1 } from './support/tags.js';

const ms = (count) => count * MILLISECOND;
const joined = (...names) => Buffer.concat(names.map(fixture));
const noise = (length) => createHash('shake256', { outputLength: length }).update('junk').digest();
const AUDIO = Caps.parse('audio/x-raw');
const MP3 = 'mpegaudioparse ! avdec_mp3';
const VORBIS = 'oggdemux ! vorbisdec';

for (const [name, line] of [
  ['tone.mp3', MP3],
  ['tone.aac', 'aacparse ! avdec_aac'],
  ['tone.flac', 'flacparse ! flacdec'],
  ['tone.ogg', VORBIS],
  ['clip.webm', 'matroskademux ! opusdec'],
]) {
  t.test(`${name} is recognised and plays whole among junk`, async (t) => {
    const file = bytes(noise(5000), fixture(name), noise(3000));
    t.equal((await typeOf(file)).first.name.replace('x-matroska', 'webm'), (await typeOf(fixture(name))).first.name);
    const [result, clean] = [await play(file, line), await play(fixture(name), line)];
    t.same([result.error, result.bytes, result.tags], [undefined, clean.bytes, clean.tags]);
    t.match(result.warnings, [/skipped 5000 bytes of other data before/]);
  });
}

for (const [name, line] of Object.entries({
  'clip.mp4': 'qtdemux',
  'text.mp4': 'qtdemux',
  'index-last.m4a': 'qtdemux',
  'clip.avi': 'avidemux',
  'clip.flv': 'flvdemux',
  'clip.wmv': 'asfdemux',
  'clip.mpg': 'mpegpsdemux',
  'clip.ivf': 'ivfparse',
  'odd.y4m': 'y4mdec',
  'mp3.wav': 'avdemux_wav',
  'noted.aiff': 'aiffparse',
  'tone.au': 'auparse',
  'tone.caf': 'avdemux_caf',
  'tone.nut': 'avdemux_nut',
  'tone.wv': 'wavpackparse',
})) {
  t.test(`${name} is recognised and plays whole behind junk`, async (t) => {
    const [file, padded] = [noise(5001), Buffer.alloc(300)].map((junk) => bytes(junk, fixture(name)));
    const outcome = ({ error, buffers, tags, chapters }) => ({ error, buffers, tags, chapters });
    t.same(await typeOf(file), await typeOf(fixture(name)));
    for (const mode of ['file', 'pipe']) {
      const [clean, result] = [await play(fixture(name), line, { mode }), await play(file, line, { mode })];
      t.same(outcome(result), { ...outcome(clean), error: undefined }, mode);
      t.match([result.warnings.length, result.warnings], [1, [/skipped 5001 bytes of other data before/]]);
    }
    const quiet = await play(padded, line, { mode: 'pipe' });
    t.same([quiet.warnings, quiet.bytes], [[], (await play(fixture(name), line)).bytes], 'zeros are only padding');
  });
}

t.test('the names of containers among other data are not taken for their headers', async (t) => {
  const names = 'RIFF\0WAVE\0AVI \0\0\0\0ftyp\0moov\0FORM\0AIFF\0FLV\x01\0.snd\0caff\0wvpk\0OggS\0fLaC\0YUV4MPEG2 \0';
  t.equal(await typeOf(bytes(noise(100), names, noise(100))), undefined);
});

t.test('junk after MP3 is reported and not played, and padding is neither', async (t) => {
  const clean = await play(fixture('tone.mp3'), MP3);
  for (const mode of ['file', 'pipe']) {
    const result = await play(bytes(fixture('tone.mp3'), noise(9000)), MP3, { mode });
    t.same([result.bytes, result.duration], [clean.bytes, ms(1000)]);
    t.match(result.warnings, [/skipped 9000 bytes of other data after/]);
  }
  t.same((await play(bytes(Buffer.alloc(999), fixture('tone.mp3'), Buffer.alloc(999)), MP3)).warnings, []);
});

t.test('any format plays behind an ID3 tag', async (t) => {
  const tag = id3(4, [['TALB', bytes(3, 'Outside')]]);
  for (const [name, line] of Object.entries({
    'clip.mp4': 'qtdemux',
    'tone.aiff': 'aiffparse',
    'tone.wv': 'wavpackparse',
  })) {
    const result = await play(bytes(tag, fixture(name)), line);
    t.same(await typeOf(bytes(tag, fixture(name))), await typeOf(fixture(name)));
    t.same([result.buffers, result.tags.album], [(await play(fixture(name), line)).buffers, 'Outside']);
  }
});

for (const [names, line, between = ''] of [
  [['tone.ogg', 'tone.ogg', 'tone.ogg'], VORBIS],
  [['tone.opus', 'noted.opus'], 'oggdemux ! opusdec'],
  [['tone.mp3', 'noted.mp3', 'tone.mp3'], MP3, id3v1('', '', 0, 0)],
]) {
  t.test(`${names.join(' + ')} play as each does alone, with the whole duration and exact seeks`, async (t) => {
    const file = bytes(...names.flatMap((name) => [fixture(name), between]));
    const parts = await Promise.all(names.map((name) => play(fixture(name), line)));
    const expected = Buffer.concat(parts.map((part) => part.bytes));
    const info = AudioInfo.fromCaps(parts[0].formats[0]);
    const whole = await play(file, line);
    t.same([whole.warnings, whole.duration], [[], info.durationOf(expected.length / info.bytesPerFrame)]);
    t.equal(whole.bytes.length, expected.length);
    t.ok(whole.bytes.equals(expected));
    t.same((await play(file, line, { mode: 'pipe' })).buffers, whole.buffers);
    for (const time of [ms(500), ms(1750)]) {
      const rest = await play(file, line, { seek: [time] });
      t.same(
        [rest.buffers[0].pts, rest.bytes.length],
        [time, expected.length - info.framesIn(time) * info.bytesPerFrame],
      );
    }
  });
}

for (const [name, line, copies] of [
  ['clip.m2t', 'tsdemux ! avdec_h264', 3],
  ['longer.vob', 'mpegpsdemux ! avdec_mpeg2video', 3],
]) {
  t.test(`copies of ${name} have the duration of all, and a seek reaches the last`, async (t) => {
    const [one, file] = [await play(fixture(name), line), joined(...Array(copies).fill(name))];
    const whole = await play(file, line);
    const period = whole.buffers[one.buffers.length].pts - whole.buffers[0].pts;
    t.same([whole.duration, whole.buffers.length], [copies * period, copies * one.buffers.length]);
    const rest = await play(file, line, { seek: [whole.buffers.at(-3).pts] });
    t.same(rest.buffers, whole.buffers.slice(-3));
  });
}

t.test('joints are found in a file that is too large to read through', async (t) => {
  const filling = Buffer.alloc(188 * 60, Buffer.concat([Buffer.of(0x47, 0x1f, 0xff, 0x10)], 188));
  const clip = fixture('clip.m2t');
  const packets = Array.from({ length: clip.length / 188 }, (_, i) => clip.subarray(188 * i, 188 * (i + 1)));
  const large = bytes(...packets.flatMap((packet, i) => (i < 3 ? [packet] : [packet, filling])));
  const { duration } = await play(bytes(clip, clip, clip), 'tsdemux');
  t.equal((await play(bytes(large, large, large), 'tsdemux')).duration, duration);
});

for (const mode of ['file', 'pipe']) {
  t.test(`a new program from a ${mode} brings new pads, which take over the links of the old`, async (t) => {
    const result = await play(joined('clip.m2t', 'other.m2t'), 'tsdemux', { mode, accepts: Caps.parse('audio/mpeg') });
    t.same([result.error, result.warnings], [undefined, []]);
    t.same(result.streams.map(({ pad, caps }) => `${pad} ${caps.first.name}`).slice(-2), [
      'video_1 video/mpeg',
      'audio_1 audio/mpeg',
    ]);
    t.same(
      result.formats.map(({ first }) => first.get('rate')),
      [8000, 32000],
    );
    t.ok(result.buffers.every(({ pts }, i) => i === 0 || pts > result.buffers[i - 1].pts));
  });
}

for (const [name, line] of [
  ['clip.webm', 'matroskademux ! opusdec'],
  ['clip.mkv', 'matroskademux ! vorbisdec'],
  ['clip.ogv', VORBIS],
  ['clip.mp4', 'qtdemux ! avdec_aac'],
  ['opus.mp4', 'qtdemux ! opusdec'],
]) {
  t.test(`the audio of ${name} is in its place to the sample after any seek`, async (t) => {
    const whole = await play(fixture(name), line, { accepts: AUDIO });
    const info = AudioInfo.fromCaps(whole.formats[0]);
    for (const time of [100, 500, 1000, 1230, 1900].map(ms).filter((time) => time < whole.duration)) {
      const rest = await play(fixture(name), line, { seek: [time] });
      t.equal(whole.bytes.length - rest.bytes.length, 4 * info.framesIn(time - whole.buffers[0].pts), `at ${time}`);
    }
  });
}

t.test('decodebin plays every picture of programs that follow one another closely', async (t) => {
  const accepts = Caps.parse('video/x-raw');
  const { error, buffers } = await play(joined('clip.m2t', 'other.m2t', 'clip.m2t'), 'decodebin', { accepts });
  t.same([error, buffers.length], [undefined, 20 + 10 + 20]);
});

t.test('a chained Ogg file may change its codec', async (t) => {
  t.equal((await play(joined('tone.ogg', 'tone.opus'), 'decodebin')).bytes.length, 4 * (8000 + 48000));
});

t.test('a Vorbis link of one page is whole after a link of another codec', async (t) => {
  const flac = await runLine(runtime, 'audiotestsrc num-buffers=2 ! flacenc ! oggmux');
  const first = bytes(...flac.map(({ data }) => data));
  for (const mode of ['file', 'pipe']) {
    const result = await play(bytes(first, fixture('tone.ogg')), 'decodebin', { mode });
    t.equal(result.bytes.length, 2 * 2048 + 4 * 8000, mode);
  }
});

t.test('sizes that a writer left open do not keep AIFF from playing, and AU ends where it says', async (t) => {
  const aiff = fixture('tone.aiff');
  for (const id of ['FORM', 'SSND']) aiff.writeUInt32BE(0, aiff.indexOf(id) + 4);
  for (const mode of ['file', 'pipe']) {
    t.same((await play(aiff, 'aiffparse', { mode })).bytes, aiff.subarray(-1600));
    t.equal((await play(bytes(fixture('tone.au'), noise(500)), 'auparse', { mode })).bytes.length, 800);
  }
});

t.test('raw audio plays through a change of rate, with times that follow on', async (t) => {
  const { formats, buffers } = await play(joined('tone.mp3', 'faster.mp3'), MP3);
  t.same(
    [formats.map(({ first }) => first.get('rate')), buffers.at(-1).pts + buffers.at(-1).duration],
    [[8000, 16000], ms(1250)],
  );
});

t.test('a picture that is taller than any format blames the file', async (t) => {
  const gif = fixture('moving.gif');
  gif.writeUInt16LE(40_000, 8);
  t.match((await play(gif, 'gifparse ! avdec_gif')).error, { code: 'unsupported', message: /16x40000/ });
});

t.test('an edit list trims Opus at both ends', async (t) => {
  t.equal((await play(fixture('opus.mp4'), 'qtdemux ! opusdec')).bytes.length, 4 * 12000);
});

t.test('a CAF file with a chunk to skip plays from a pipe', async (t) => {
  const caf = fixture('tone.caf');
  const padded = bytes(caf.subarray(0, 52), 'free', Buffer.alloc(7), 100, Buffer.alloc(100), caf.subarray(52));
  t.same((await play(padded, 'avdemux_caf', { mode: 'pipe' })).bytes, (await play(caf, 'avdemux_caf')).bytes);
});
