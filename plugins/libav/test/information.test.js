import { createRuntime } from '@padlink/core';
import { Caps, MILLISECOND } from '@padlink/plugin-sdk';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { deflateSync } from 'node:zlib';
import t from 'tap';
import { fixture, play, runtime } from './support/play.js';
import {
  ape,
  big,
  bytes,
  id3,
  id3Frame,
  id3v1,
  latin1,
  little,
  riffChunk,
  utf16,
  withComments,
} from './support/tags.js';

const ms = (count) => count * MILLISECOND;
const MP3 = fixture('tone.mp3').subarray(fixture('tone.mp3').indexOf(0xff));
const folder = mkdtempSync(join(tmpdir(), 'padlink-test-'));
t.teardown(() => rmSync(folder, { recursive: true }));

function discover(file, using = runtime) {
  writeFileSync(join(folder, 'file'), file);
  return using.discover(pathToFileURL(join(folder, 'file')).href);
}

const tagsOf = async (...parts) => (await discover(bytes(...parts))).tags;
const listed = (chapters) => chapters.map(({ start, stop, tags }) => [start / 1e6, stop / 1e6, tags.title]);
const wav = (channels, before, after) => {
  const format = bytes(1, 0, channels, 0, little(8000), little(8000 * channels), channels, 0, 8, 0);
  const samples = riffChunk('data', Buffer.alloc(800 * channels, 0x80));
  return riffChunk('RIFF', 'WAVE', riffChunk('fmt ', format), ...before, samples, ...after);
};

for (const name of ['text.mkv', 'text.mp4', 'noted.opus', 'noted.mp3']) {
  t.test(`${name} gives its tags and chapters, and neither is a stream`, async (t) => {
    const { tags, chapters, streams } = await discover(fixture(name));
    t.has(tags, { title: 'Привет', 'album-artist': 'שלום', 'track-number': 3, 'track-count': 12 });
    t.strictSame(listed(chapters), [
      [0, 1000, 'Один'],
      [1000, 2000, 'Two'],
    ]);
    t.equal(streams.length, { 'text.mkv': 3, 'text.mp4': 2 }[name] ?? 1);
  });
}

t.test('a pipe gives the same chapters and streams of an MP4 file', async (t) => {
  const [file, pipe] = await Promise.all(
    ['file', 'pipe'].map((mode) => play(fixture('text.mp4'), 'qtdemux', { mode })),
  );
  t.same([pipe.chapters, pipe.streams.length], [file.chapters, 2]);
});

t.test('ID3v2 is read in each version and encoding', async (t) => {
  const old = [
    ['TT2', bytes(0, latin1('Caf\xe9 \x93x\x94'))],
    ['TP1', bytes(1, utf16('坂本 🎹'))],
    ['TCO', bytes(0, '(17)Live')],
    ['PIC', bytes(0, 'JPG', 3, 'name', 0, 1, 2, 3)],
  ];
  t.strictSame(await tagsOf(id3(2, old), MP3), {
    ...(await tagsOf(MP3)),
    ...{ title: 'Café “x”', artist: '坂本 🎹', genre: ['Rock', 'Live'], image: Buffer.of(1, 2, 3) },
    'image-description': 'name',
  });
  const usual = [
    ['TIT2', bytes(1, utf16('ÿ AC/DC'))],
    ['TYER', bytes(0, '2004')],
    ['TDAT', bytes(0, '3112')],
    ['COMM', bytes(1, 'eng', utf16('\0'), utf16('مرحبا'))],
    ['TALB', bytes(big(4), deflateSync(bytes(0, 'Zip'))), 0x80],
  ];
  t.has(await tagsOf(id3(3, usual, 0x80), MP3), {
    title: 'ÿ AC/DC',
    datetime: '2004-12-31',
    comment: 'مرحبا',
    album: 'Zip',
  });
  const latest = [
    ['TPE1', bytes(3, 'Один\0Δύο\0')],
    ['TIT2', bytes(2, Buffer.from('Big', 'utf16le').swap16())],
    ['TXXX', bytes(3, 'REPLAYGAIN_TRACK_GAIN\0-6.5 dB')],
    ['TXXX', bytes(3, 'mood\0calm')],
    ['TPOS', bytes(0, '1/2')],
    ['TBPM', bytes(0, 'fast')],
    ['APIC', bytes(0, 'image/png\0', 4, 0, 'back')],
    ['APIC', bytes(0, 'image/png\0', 3, 0, 'front')],
  ];
  t.strictSame(await tagsOf(id3(4, latest), MP3), {
    ...(await tagsOf(MP3)),
    ...{ artist: ['Один', 'Δύο'], title: 'Big', 'replaygain-track-gain': -6.5, 'extended-comment': 'mood=calm' },
    ...{ 'album-disc-number': 1, 'album-disc-count': 2, image: Buffer.from('front') },
    'image-back-cover': Buffer.from('back'),
  });
});

t.test('stacked tags add up, the newest kind first, and none of them is played', async (t) => {
  const title = (text) => ['TIT2', bytes(3, text)];
  const large = id3(4, [title('First'), ['APIC', bytes(0, 'image/png\0', 3, 0, MP3, Buffer.alloc(300_000))]]);
  const closing = [ape({ Title: 'Ape', Artist: 'A\0Б' }), id3v1('Old', 'Old', 7, 8)];
  const file = bytes(large, id3(3, [title('Second'), ['TALB', bytes(0, 'Album')]]), MP3, ...closing);
  const line = 'mpegaudioparse ! avdec_mp3';
  for (const mode of ['file', 'pipe']) {
    const result = await play(file, line, { mode });
    t.has(result.tags, { title: 'First', album: 'Album', artist: ['A', 'Б'], 'track-number': 7, genre: 'Jazz' }, mode);
    t.same([result.warnings, result.bytes], [[], (await play(MP3, line)).bytes], mode);
  }
});

t.test('text that is not Unicode is read in the encoding that the runtime names', async (t) => {
  const file = bytes(MP3, id3v1(latin1('\xcc\xe8\xf0'), 'Björk', 0, 255));
  t.strictSame((await discover(file)).tags, {
    ...(await tagsOf(MP3)),
    title: 'Ìèð',
    artist: 'Björk',
    datetime: '1999',
  });
  const cyrillic = await createRuntime({ env: { PADLINK_TAG_ENCODING: 'windows-1251' }, cache: join(folder, 'cache') });
  t.has((await discover(file, cyrillic)).tags, { title: 'Мир', artist: 'Björk' });
  await t.rejects(createRuntime({ tagEncoding: 'martian' }), { code: 'settings' });
});

t.test('Vorbis comments may repeat, and hold chapters', async (t) => {
  const comments = [
    'ARTIST=a;b',
    'artist=ب',
    'TRACKNUMBER=04',
    'CHAPTER002=00:00:00.250',
    'CHAPTER001=0:00:00',
    'CHAPTER001NAME=In',
  ];
  const { tags, chapters } = await discover(withComments(fixture('tone.flac'), comments));
  t.hasStrict(tags, { artist: ['a;b', 'ب'], 'track-number': 4 });
  t.strictSame(listed(chapters), [
    [0, 250, 'In'],
    [250, 1000, undefined],
  ]);
});

t.test('WAV and AIFF have INFO, ID3 and cue points, before or after the audio', async (t) => {
  const info = riffChunk('LIST', 'INFO', riffChunk('INAM', 'Plain\0'), riffChunk('IART', latin1('Zo\xeb\0')));
  const cue = riffChunk('cue ', ...[1, 9, 0, 0, 0, 0, 400].map(little));
  const after = [
    riffChunk('id3 ', id3(4, [['TIT2', bytes(3, '題')]])),
    cue,
    riffChunk('LIST', 'adtl', riffChunk('labl', little(9), 'Mid\0')),
  ];
  for (const mode of ['file', 'pipe']) {
    const { tags, chapters } = await play(wav(1, [info], after), 'wavparse', { mode });
    t.has(tags, { title: '題', artist: 'Zoë' }, mode);
    t.same(listed(chapters), [[50, 100, 'Mid']], mode);
  }
  t.has(await tagsOf(fixture('noted.aiff')), { title: 'Привет', 'track-number': 3 });
});

/** A Matroska file with its tags moved behind its clusters, where tag editors put them. */
function withTagsLast(file) {
  const find = (hex, from) => file.indexOf(hex, from, 'hex');
  const [segment, listed] = [find('18538067'), find('1254c367')];
  const [origin, tagsAt] = [segment + 12, find('1254c367', listed + 4)];
  const tags = Buffer.from(file.subarray(tagsAt, tagsAt + 6 + (file.readUInt16BE(tagsAt + 4) & 0x3fff)));
  file.fill(0, tagsAt, tagsAt + tags.length).writeUIntBE(0xec4000 + tags.length - 3, tagsAt, 3);
  file.writeUInt16BE(file.length - origin, listed + 7);
  file.writeUInt32BE(file.length + tags.length - origin, origin - 4);
  return bytes(file, tags);
}

t.test('a pipe gives the tags that follow the media of Matroska, AIFF and AVI', async (t) => {
  const avi = bytes(fixture('clip.avi'), riffChunk('LIST', 'INFO', riffChunk('INAM', 'Привет\0')));
  avi.writeUInt32LE(avi.length - 8, 4);
  for (const [file, line] of [
    [withTagsLast(fixture('text.mkv')), 'matroskademux'],
    [fixture('noted.aiff'), 'aiffparse'],
    [avi, 'avidemux'],
  ]) {
    const [local, piped] = [await play(file, line), await play(file, line, { mode: 'pipe' })];
    t.has(piped.tags, { title: 'Привет', ...(file !== avi && { 'album-artist': 'שלום', 'track-number': 3 }) }, line);
    t.same([piped.tags, piped.warnings], [local.tags, []]);
  }
});

t.test('a chapter of ID3 may have no end and no title', async (t) => {
  const chapter = (start, ...frames) => ['CHAP', bytes('id\0', big(start), big(0), big(-1), big(-1), ...frames)];
  const { chapters } = await discover(
    bytes(id3(4, [chapter(300), chapter(0, id3Frame(4, 'TIT2', bytes(3, 'A')))]), MP3),
  );
  t.strictSame(listed(chapters), [
    [0, 300, 'A'],
    [300, 1000, undefined],
  ]);
});

t.test('streams have ids that stay the same, languages and the default flag', async (t) => {
  const [first, again] = [await discover(fixture('text.mkv')), await discover(fixture('text.mkv'))];
  const ids = ({ streams }) => streams.map(({ id }) => id).sort();
  t.same([ids(again), new Set(ids(first)).size], [ids(first), 3]);
  t.match(
    first.streams.filter(({ preferred, type }) => preferred && type === 'text'),
    [{ sparse: true, tags: { 'language-code': 'jpn' } }],
  );
});

for (const [name, line] of [
  ['text.mkv', 'matroskademux ! subripdec'],
  ['text.mkv', 'matroskademux ! ssaparse'],
  ['text.webm', 'matroskademux ! webvttdec'],
  ['text.mp4', 'qtdemux ! tx3gdec'],
]) {
  t.test(`${line} gives timed plain text, also after a seek`, async (t) => {
    const cues = ({ buffers }) => buffers.map(({ pts, duration, data }) => [pts, duration, data.toString()]);
    const [whole, last] = [await play(fixture(name), line), [ms(1500), ms(250), '日本語']];
    t.ok(whole.formats[0].equals(Caps.parse('text/x-raw, format=utf8')));
    t.same(cues(whole), [[ms(700), ms(300), 'Héllo, you\nthere'], last]);
    t.same(cues(await play(fixture(name), line, { seek: [ms(1200)] })), [last]);
  });
}

t.test('each limit refuses at once and says how to raise it', async (t) => {
  const limits = { pixels: 500, channels: 1, streams: 2, tagBytes: 1000, spoolBytes: 1000 };
  const strict = await createRuntime({ limits, cache: join(folder, 'cache') });
  const longTag = id3(4, [['TIT2', bytes(3, 'x'.repeat(2000))]]);
  for (const [limit, file, line, mode] of [
    ['pixels', fixture('clip.mp4'), 'qtdemux'],
    ['pixels', fixture('clip.h265'), 'h265parse'],
    ['pixels', fixture('still.jpg'), 'jpegparse'],
    ['pixels', fixture('still.png'), 'pngdec'],
    ['channels', fixture('stereo.ogg'), 'oggdemux'],
    ['channels', bytes(fixture('tone.ogg'), fixture('stereo.ogg')), 'oggdemux'],
    ['channels', wav(2, [], []), 'wavparse'],
    ['streams', fixture('text.mkv'), 'matroskademux'],
    ['tagBytes', bytes(longTag, MP3), 'mpegaudioparse', 'pipe'],
    ['tagBytes', bytes(MP3, ape({ Title: 'x'.repeat(2000) })), 'mpegaudioparse'],
    [
      'tagBytes',
      bytes(id3(3, [['TALB', bytes(big(5000), deflateSync(Buffer.alloc(5000))), 0x80]]), MP3),
      'mpegaudioparse',
    ],
    ['tagBytes', withComments(fixture('tone.flac'), [`A=${'x'.repeat(2000)}`]), 'flacparse'],
    ['tagBytes', wav(1, [], [riffChunk('id3 ', longTag)]), 'wavparse'],
    ['spoolBytes', fixture('index-last.m4a'), 'qtdemux', 'pipe'],
  ]) {
    const { error } = await play(file, line, { mode, runtime: strict });
    t.match(error, { details: { limit }, message: /raise it with PADLINK_LIMITS/ }, `${limit} in ${line}`);
  }
});

t.test('an image is refused by its header, and more channels play once the limit is raised', async (t) => {
  const png = fixture('still.png');
  for (const at of [16, 20]) png.writeUInt32BE(50_000, at);
  await t.rejects(discover(png), { details: { limit: 'pixels', amount: 25e8 } });
  t.match((await play(wav(100, [], []), 'wavparse')).error, { details: { limit: 'channels', allowed: 64 } });
  const generous = await createRuntime({ limits: { channels: 100 }, cache: join(folder, 'cache') });
  const accepts = Caps.parse('audio/x-raw, format=S16LE');
  t.equal(
    (await play(wav(100, [], []), 'wavparse ! audioconvert', { runtime: generous, accepts })).bytes.length,
    160_000,
  );
});
