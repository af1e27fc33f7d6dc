// Has ffprobe read the tags, chapters, flags and attachments of what `convert` writes from files that ffmpeg made.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { convert as convertFile } from 'padlink/jobs';
import t from 'tap';
import { run } from '../support/command.js';
import { launch } from '../support/muxing.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-description-'));
process.chdir(folder);
process.on('exit', () => rmSync(folder, { recursive: true }));

async function tool(program, line) {
  const { code, stdout, stderr } = await run(program, `-v error ${line}`.split(/\s+/));
  if (code !== 0 || stderr) throw new Error(`${program} ${line}: ${stderr}`);
  return stdout;
}

const ffmpeg = (line) => tool('ffmpeg', `-y ${line}`);
const plain = (key) => key.toLowerCase().replace(/[ _-]/g, '');
const keyed = (tags = {}) => Object.fromEntries(Object.entries(tags).map(([key, value]) => [plain(key), value]));

/** What ffprobe finds, with keys in one spelling. Ogg has the file's tags in its first stream. */
async function probe(name) {
  const found = JSON.parse(await tool('ffprobe', `-show_format -show_streams -show_chapters -of json ${name}`));
  const streams = found.streams.map((stream) => ({
    type: stream.disposition.attached_pic ? 'picture' : stream.codec_type,
    tags: keyed(stream.tags),
    flags: Object.keys(stream.disposition).filter((flag) => stream.disposition[flag] && flag !== 'default'),
  }));
  return {
    tags: found.format.format_name === 'ogg' ? streams[0].tags : keyed(found.format.tags),
    streams,
    chapters: found.chapters.map(({ start_time, tags }) => `${Number(start_time).toFixed(2)} ${keyed(tags).title}`),
  };
}

/** Converts, and gives what ffprobe finds and the facts that were reported as lost. */
async function convert(from, to, options) {
  const { warnings } = await convertFile(from, to, { overwrite: true, ...options });
  const lost = [...new Set(warnings.map(({ details }) => details.fact))].sort();
  return { ...(await probe(to)), lost, said: warnings.map(({ message }) => message).join('\n') };
}

const SOUND = '-f lavfi -i sine=d=3';
const PICTURES = '-f lavfi -i color=s=64x48:d=3:r=25';
const H264 = '-c:v libx264 -preset ultrafast';
const chapter = (start, end, title) => `[CHAPTER]\nTIMEBASE=1/1000\nSTART=${start}\nEND=${end}\ntitle=${title}\n`;
writeFileSync(
  'chapters',
  `;FFMETADATA1\n${chapter(250, 1000, 'One')}${chapter(1000, 2000, 'Zwö')}${chapter(2000, 3000, '三')}`,
);
writeFileSync('words.srt', '1\n00:00:00,200 --> 00:00:00,800\nhello\n');
writeFileSync('font.ttf', Buffer.alloc(500, 1));
await ffmpeg(`${PICTURES} -frames:v 1 front.png`);
await ffmpeg('-f lavfi -i color=red:s=32x32 -frames:v 1 back.png');

t.test('tags of any name reach every format that has keys, and the others name them', async (t) => {
  const tags = {
    title: 'Tïtle',
    musicbrainzalbumid: 'abc',
    compilation: '1',
    mykey: 'x=y',
    replaygaintrackgain: '-6.50',
  };
  const given =
    'title=Tïtle MUSICBRAINZ_ALBUMID=abc COMPILATION=1 MYKEY=x=y REPLAYGAIN_TRACK_GAIN=-6.50 BPM=120 LYRICS=la';
  await ffmpeg(`${SOUND} ${given.replace(/\S+/g, '-metadata $&')} tagged.flac`);
  for (const type of ['flac', 'mp3', 'aac', 'wav', 'ogg', 'opus', 'm4a', 'mov', 'mka', 'webm', 'flv']) {
    const once = await convert('tagged.flac', `once.${type}`);
    t.match(once.tags, tags, type);
    t.same([once.lost, once.tags.bpm ?? once.tags.tbpm, once.tags.lyrics ?? once.tags.lyricsxxx], [[], '120', 'la']);
    t.match((await convert(`once.${type}`, 'back.flac')).tags, { ...tags, bpm: '120', lyrics: 'la' }, `from ${type}`);
  }
  for (const type of ['avi', 'ts'])
    t.match((await convert('tagged.flac', `once.${type}`)).said, /the tags .*MYKEY/, type);
});

t.test('what a muxer notes of its own work is neither copied nor missed', async (t) => {
  for (const type of ['mp4', 'mov', 'mkv', 'flv', 'avi', 'ts', 'asf']) {
    await ffmpeg(`${PICTURES} ${SOUND} ${H264} -c:a mp3 -pix_fmt yuv420p plain.${type}`);
    t.notMatch((await convert(`plain.${type}`, 'out.ts')).said, /tags|date|language|title|flags|stream \(/, type);
    const { tags, streams } = await convert(`plain.${type}`, 'out.mkv');
    t.same([tags, ...streams.map((stream) => stream.tags)].map(Object.keys), [['encoder'], ['duration'], ['duration']]);
  }
});

t.test('chapters are written to each format, and a trim clips and shifts them', async (t) => {
  await ffmpeg(`${SOUND} -i chapters -map_metadata 1 -c:a flac book.mka`);
  const span = { start: 1.5, end: 2.5 };
  for (const type of ['mka', 'webm', 'm4b', 'mov', 'mp3', 'opus', 'flac', 'wav']) {
    t.has(
      await convert('book.mka', `whole.${type}`),
      { chapters: ['0.25 One', '1.00 Zwö', '2.00 三'], lost: [] },
      type,
    );
    t.same((await convert(`whole.${type}`, 'back.mka')).chapters, ['0.25 One', '1.00 Zwö', '2.00 三'], `from ${type}`);
    t.same((await convert('book.mka', `cut.${type}`, span)).chapters, ['0.00 Zwö', '0.50 三'], `${type}, trimmed`);
  }
  for (const type of ['ts', 'flv', 'avi'])
    t.ok((await convert('book.mka', `out.${type}`)).lost.includes('chapters'), type);
});

t.test('MP4 has its tags and chapters also with its index first, and in fragments', async (t) => {
  await ffmpeg(`${SOUND} -i chapters -map_metadata 1 -metadata lyrics=${'la'.repeat(30000)} -c:a aac long.mka`);
  for (const option of ['faststart=true', 'fragment-duration=500']) {
    await launch(`filesrc location=long.mka ! parsebin ! mp4mux ${option} ! filesink location=out.mp4`);
    const { tags, chapters } = await probe('out.mp4');
    t.same([tags.lyrics.length, chapters], [60000, ['0.25 One', '1.00 Zwö', '2.00 三']], option);
    await ffmpeg('-use_mfra_for pts -ss 2 -i out.mp4 -map 0:a -f null -');
  }
  const file = readFileSync('out.mp4');
  const firstFragment = Number(file.readBigUInt64BE(file.lastIndexOf('tfra') + 28));
  t.equal(file.toString('latin1', firstFragment + 4, firstFragment + 8), 'moof');
});

t.test('every picture keeps its type', async (t) => {
  const types = '-metadata:s:1 comment=Illustration -metadata:s:2 comment=Conductor -metadata:s:2 title=Maestro';
  await ffmpeg(`${SOUND} -i front.png -i back.png -map 0 -map 1 -map 2 -c:v copy ${types} pictures.mp3`);
  const picturesIn = ({ streams }) => streams.filter(({ type }) => type === 'picture').map(({ tags }) => tags);
  const wanted = [{ comment: 'Illustration' }, { comment: 'Conductor', title: 'Maestro' }];
  for (const type of ['mp3', 'flac', 'opus', 'mka', 'wav']) {
    t.same((await convert('pictures.mp3', `out.${type}`)).lost, [], type);
    t.same(picturesIn(await convert(`out.${type}`, 'back.flac')), wanted, type);
  }
  const mp4 = await convert('pictures.mp3', 'out.m4a');
  t.same([picturesIn(mp4).length, mp4.lost], [2, ['cover']]);
  t.same((await convert('pictures.mp3', 'out.webm')).lost, ['cover']);
});

t.test("a camera's date, place, make and timecode are kept, and a trim moves the timecode", async (t) => {
  const apple = 'location.ISO6709=+48.8577+002.2950+035.000/ make=Apple creationdate=2020-05-06T09:08:09+0200';
  const metadata = `-metadata creation_time=2020-05-06T07:08:09Z ${apple.replace(/\S+/g, '-metadata com.apple.quicktime.$&')}`;
  await ffmpeg(`${PICTURES} ${H264} ${metadata} -timecode 01:00:59:20 -movflags use_metadata_tags phone.mov`);
  const timecodeIn = ({ tags, streams }) => streams[0].tags.timecode ?? tags.timecode;
  for (const type of ['mp4', 'mov', 'mkv', 'webm', 'ogv']) {
    const file = await convert('phone.mov', `out.${type}`);
    t.match(
      file.tags,
      { creationtime: /^2020-05-06T07:08:09/, location: '+48.8577+002.2950+035.000/', make: 'Apple' },
      type,
    );
    t.same(
      [timecodeIn(file), file.tags['com.apple.quicktime.creationdate'], file.lost],
      ['01:00:59:20', '2020-05-06T09:08:09+0200', []],
    );
    t.equal(timecodeIn(await convert(`out.${type}`, 'cut.mov', { start: 1 })), '01:01:00:20');
  }
  const flv = await convert('phone.mov', 'out.flv');
  t.match(flv, { tags: { timecode: '01:00:59:20', location: /48.8577/, creationtime: /^2020/ }, lost: ['tags'] });
  t.same((await convert('phone.mov', 'out.avi')).lost, ['date', 'location', 'tags']);
  t.same((await convert('phone.mov', 'out.ts')).lost, ['date', 'location', 'tags', 'timecode']);
  await ffmpeg('-f lavfi -i color=s=64x48:d=2:r=30000/1001 -c:v mpeg2video -timecode 00:00:59;20 drop.mxf');
  t.equal(timecodeIn(await convert('drop.mxf', 'cut.mov', { start: 1.001 })), '00:01:00;22');
});

t.test('tracks keep their flags, titles, languages and tags, and Matroska its fonts', async (t) => {
  const marks = `-disposition:a:0 original -disposition:a:1 default+comment -disposition:s forced -metadata:s:a:1 title=Talk
    -metadata:s:a:1 language=deu -metadata:s:a:1 SPEAKER=Ann -attach font.ttf -metadata:s:t mimetype=font/ttf`;
  await ffmpeg(`${PICTURES} ${SOUND} -i words.srt -map 0 -map 1 -map 1 -map 2 ${H264} -c:a aac ${marks} film.mkv`);
  const original = (await probe('film.mkv')).streams;
  for (const reencode of [false, true]) {
    const { streams, lost } = await convert('film.mkv', 'out.mkv', { reencode });
    t.same([streams.map(({ flags }) => flags), lost], [original.map(({ flags }) => flags), []]);
    t.has(streams[2].tags, { title: 'Talk', language: 'deu', speaker: 'Ann' });
    t.has(streams[4].tags, { filename: 'font.ttf', mimetype: 'font/ttf' });
  }
  const mp4 = await convert('film.mkv', 'out.mp4');
  t.same(
    mp4.streams.map(({ flags }) => flags),
    [[], [], ['comment'], ['forced']],
  );
  for (const lost of [/font font.ttf/, /flags \(original\)/, /tags \(SPEAKER\)/]) t.match(mp4.said, lost);
  t.has((await convert('out.mp4', 'back.mkv')).streams[2].tags, { title: 'Talk', language: 'deu' });
  t.equal((await convert('film.mkv', 'out.mov')).streams[2].tags.language, 'deu');
  t.match((await convert('film.mkv', 'out.ts')).said, /flags \(default\)/);
});

t.test('a track of data is reported by a conversion, and not by playing', async (t) => {
  await ffmpeg(`${SOUND} -f data -i font.ttf -map 0 -map 1 -c:a aac -c:d copy -tag:d gpmd -copy_unknown camera.mov`);
  t.match(await convert('camera.mov', 'out.mka'), { lost: ['stream'], said: /GoPro/ });
  const messages = await launch('filesrc location=camera.mov ! decodebin ! fakesink');
  t.notOk(messages.some(({ type }) => type === 'warning'));
});

t.test('retagging leaves the packets and the decoded samples as they are', async (t) => {
  const muxers = { flac: 'flactag', mp3: 'id3v2mux', opus: 'oggmux', ogg: 'oggmux', m4a: 'mp4mux' };
  const soundIn = async (name) => [await ffmpeg(`-i ${name} -c copy -f md5 -`), await ffmpeg(`-i ${name} -f md5 -`)];
  for (const [type, muxer] of Object.entries(muxers)) {
    await ffmpeg(`-f lavfi -i sine=d=2.01 -metadata title=Old -metadata artist=Ann a.${type}`);
    const sound = await soundIn(`a.${type}`);
    t.same([(await convert(`a.${type}`, `b.${type}`)).lost, await soundIn(`b.${type}`)], [[], sound], type);
    for (const scope of ['stream', 'global']) {
      const retag = `taginject tags=title=New scope=${scope} ! ${muxer}`;
      const messages = await launch(`filesrc location=a.${type} ! parsebin ! ${retag} ! filesink location=c.${type}`);
      t.has((await probe(`c.${type}`)).tags, { title: 'New', artist: 'Ann' }, `${type}, ${scope}`);
      t.same([await soundIn(`c.${type}`), messages.filter(({ type }) => type === 'warning')], [sound, []]);
    }
  }
  // Its length and the checksum of its samples.
  const summaryOf = (name) => readFileSync(name).subarray(21, 42);
  t.same(summaryOf('b.flac'), summaryOf('a.flac'));
  await convert('a.flac', 'd.flac', { reencode: true });
  t.same(summaryOf('d.flac'), summaryOf('a.flac'));
});

t.test("more chapters than Nero's list holds are only in the track, which has them all", async (t) => {
  const many = Array.from({ length: 300 }, (_, i) => chapter(10 * i, 10 * i + 10, `c${i}`));
  writeFileSync('many', `;FFMETADATA1\n${many.join('')}`);
  await ffmpeg(`${SOUND} -i many -map_metadata 1 -c:a aac many.m4b`);
  const { chapters, lost } = await convert('many.m4b', 'out.m4b');
  t.same(
    [chapters.length, chapters.at(-1), lost, readFileSync('out.m4b').includes('chpl')],
    [300, '2.99 c299', [], false],
  );
});

t.test('XMP in an MP4 file is reported as lost', async (t) => {
  await ffmpeg(`${SOUND} edited.m4a`);
  const xmp = Buffer.from('0000001c75756964be7acfcb97a942e89c71999491e3afac3c782f3e', 'hex');
  writeFileSync('edited.m4a', xmp, { flag: 'a' });
  t.match(await convert('edited.m4a', 'out.m4a'), { lost: ['tags'], said: /XMP/ });
});
