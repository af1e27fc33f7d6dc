import { linkSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { pathToFileURL } from 'node:url';
import { MediaBuffer, SECOND } from 'padlink';
import t from 'tap';
import { padlink, ROOT, SAMPLE } from './support/command.js';
import { collect, factsOf, launch, packetsOf, picturesOf, runtime, soundOf } from './support/written.js';

process.chdir(t.testdir({ 'words.srt': '1\n00:00:00,200 --> 00:00:00,800\nHello\n' }));
t.teardown(() => process.chdir(ROOT));
const PICTURES =
  'videotestsrc pattern=ball num-buffers=10 ! video/x-raw, format=I420, width=96, height=64, framerate=10/1';
const TONE = 'audiotestsrc num-buffers=10 samplesperbuffer=4410 ! audio/x-raw, rate=44100';
await launch(`matroskamux name=m ! filesink location=in.mkv
  ${PICTURES} ! taginject tags="image-orientation=rotate-90" ! x264enc ! m.
  ${TONE} ! taginject tags="title=Holiday,artist=Ann" scope=global ! taginject tags="language-code=en" ! flacenc ! m.
  ${TONE} ! taginject tags="language-code=fr" ! avenc_aac ! m.
  filesrc location=words.srt ! subparse ! text/x-raw, format=utf8 ! m.`);

const convert = (...args) => padlink(['convert', ...args]);
const sizeOf = ({ caps }) => ['width', 'height'].map((side) => caps.first.number(side)).join('x');
const encodebin = (profile, location) => `encodebin name=e profile="${profile}" ! filesink location=${location}`;

t.test('encodebin converts raw streams to a profile, and keeps the distance between them', async (t) => {
  const profile = 'video/webm:video/x-raw,width=48,height=32->video/x-vp8|element-properties,deadline=1:audio/x-opus';
  const pipeline = await runtime.launch(
    `${encodebin(profile, 'raw.webm')} ${PICTURES} ! e. ${TONE} ! identity name=late ! e.`,
  );
  pipeline.get('late').srcPads[0].offset = SECOND / 2;
  await pipeline.run();
  t.strictSame((await factsOf('raw.webm')).types, ['audio/x-opus', 'video/x-vp8']);
  t.strictSame((await picturesOf('raw.webm')).map(sizeOf), Array(10).fill('48x32'));
  const [first] = await collect('filesrc location=raw.webm ! decodebin ! audioconvert');
  t.ok(Math.abs(first.pts - SECOND / 2) < SECOND / 100);
  t.equal((await soundOf('raw.webm')).length, 48000);
});

t.test('encodebin copies a stream that fits, and encodes one that breaks a restriction', async (t) => {
  const input = 'filesrc location=in.mkv ! parsebin ! video/x-h264';
  const original = await packetsOf('in.mkv', 'video/x-h264');
  await launch(`${input} ! ${encodebin('mp4mux,faststart=true:video/x-raw,width=96->video/x-h264', 'same.mp4')}`);
  t.ok(original.equals(await packetsOf('same.mp4', 'video/x-h264')));
  await launch(`${input} ! ${encodebin('video/quicktime:video/x-raw,width=48,height=32->video/x-h264', 'less.mp4')}`);
  t.equal(sizeOf((await picturesOf('less.mp4'))[0]), '48x32');
});

t.test('encodebin holds a stream that changes its format to the first', async (t) => {
  const parts = `${TONE}, channels=2 ! c. ${TONE.replace('44100', '22050')}, channels=1 ! c.`;
  await launch(`concat name=c ! ${encodebin('audio/x-flac', 'joined.flac')} ${parts}`);
  t.equal((await soundOf('joined.flac')).length, 3 * 44100);
});

t.test('encodebin gives pictures of no stated rate a usual one where the profile needs one', async (t) => {
  const pipeline =
    await runtime.launch(`appsrc name=in caps="video/x-raw, format=I420, width=16, height=16, framerate=0/1"
    ! ${encodebin('video/x-msvideo:video/x-raw,framerate=[1/1,240/1]->image/jpeg', 'steady.avi')}`);
  const source = pipeline.get('in');
  const done = pipeline.run();
  for (const pts of [0, SECOND / 2])
    await source.push(new MediaBuffer(Buffer.alloc(384), { pts, duration: SECOND / 2 }));
  source.end();
  await done;
  t.equal((await picturesOf('steady.avi')).length, 30);
});

t.test('encodebin waits for a pad that has no stream yet, and loses nothing meanwhile', async (t) => {
  const pipeline = await runtime.launch(
    `${TONE} ! identity name=in ! ${encodebin('audio/x-matroska:audio/x-flac', 'wait.mka')}`,
  );
  const spare = pipeline.get('e').requestPad('audio_%u');
  pipeline
    .get('in')
    .srcPads[0].addProbe({ event: ({ type }) => void (type === 'eos' && pipeline.get('e').releasePad(spare)) });
  await pipeline.run();
  t.equal((await packetsOf('wait.mka', 'audio/x-flac')).readUInt16BE(0), 0xfff8, 'the first packet is a frame');
  t.equal((await soundOf('wait.mka')).length, 44100);
});

t.test('encodebin says what is missing or wrong', async (t) => {
  const failure = (profile) => launch(`${TONE} ! ${encodebin(profile, 'none')}`).catch((error) => error);
  t.match(await failure('audio/x-toy'), { code: 'missing-plugin', details: { missing: { kind: 'encoder' } } });
  t.match(await failure('video/x-toybox:audio/x-opus'), { code: 'missing-plugin', message: /x-toybox/ });
  t.match(await failure('video/webm:audio/x-flac'), { message: /webmmux cannot hold audio\/x-flac/ });
  t.match(await failure('video/webm:video/x-vp8'), { message: /no place for this audio stream/ });
  t.match(await failure(''), { message: /container:video:audio/ });
});

t.test('encodebin runs again after a stop', async (t) => {
  const pipeline = await runtime.launch(`${TONE} ! ${encodebin('application/ogg:audio/x-opus', 'twice.ogg')}`);
  await pipeline.pause();
  await pipeline.setState('ready');
  await pipeline.run();
  t.equal((await soundOf('twice.ogg')).length, 48000);
});

t.test('convert keeps every stream, the tags and the rotation', async (t) => {
  t.match(await convert('in.mkv', 'all.mov'), { code: 0, stderr: /^Wrote all.mov, encoded with avenc_aac\n$/ });
  const { streams, tags } = await factsOf('all.mov');
  t.match(tags, { title: 'Holiday', artist: 'Ann' });
  t.match(
    streams.toSorted((a, b) => a.id.localeCompare(b.id)),
    [
      { tags: { 'image-orientation': 'rotate-90' } },
      { tags: { 'language-code': /^en/ } },
      { tags: { 'language-code': /^fr/ } },
      { type: 'text' },
    ],
  );
});

t.test('convert warns of what a format cannot hold, and turns pictures where it cannot state a rotation', async (t) => {
  const { code, stderr } = await convert('-q', 'in.mkv', 'one.flv');
  t.equal(code, 0);
  t.match(
    stderr,
    /^warning: leaving out the audio stream .*fr.*one audio stream\nwarning: leaving out the text .*\nwarning: .*the language \(eng\).*\n$/,
  );
  t.strictSame((await picturesOf('one.flv')).map(sizeOf), Array(10).fill('64x96'));
});

t.test('convert writes chapters, or warns that the format has none', async (t) => {
  await launch(`${TONE} ! lamemp3enc ! filesink location=plain.mp3`);
  const id3 = 'ID3\x03\0\0\0\0\0\x1c' + 'CHAP\0\0\0\x12\0\0' + 'a\0' + '\0\0\0\0' + '\0\0\x01\0' + '\xff'.repeat(8);
  writeFileSync('book.mp3', Buffer.concat([Buffer.from(id3, 'latin1'), readFileSync('plain.mp3')]));
  t.has(await convert('-q', 'book.mp3', 'book.m4b'), { code: 0, stderr: '' });
  t.has((await runtime.discover(pathToFileURL('book.m4b').href)).chapters, [{ start: 0 }]);
  t.match(await convert('-q', 'book.mp3', 'book.flv'), { code: 0, stderr: /^warning: .*leaving out the chapters/m });
});

t.test('convert writes 16-bit WAV from a lossy input', async (t) => {
  await launch(`${TONE} ! lamemp3enc ! filesink location=tone.mp3`);
  t.match(await convert('tone.mp3', 'tone.wav'), { code: 0 });
  t.equal((await factsOf('tone.wav')).streams[0].caps.first.string('format'), 'S16LE');
  t.equal((await soundOf('tone.wav')).length, 44100);
});

t.test('convert replaces a file only when asked and on success, and never its input', async (t) => {
  mkdirSync('kept');
  writeFileSync('kept/old.mkv', 'old', { mode: 0o600 });
  writeFileSync('cut.mp4', readFileSync(SAMPLE).subarray(0, 600));
  symlinkSync('in.mkv', 'soft.mkv');
  linkSync('in.mkv', 'hard.mkv');
  t.match(await convert('in.mkv', 'kept/old.mkv'), { code: 1, stderr: /exists; add --overwrite/ });
  for (const name of ['soft.mkv', 'hard.mkv'])
    t.match(await convert('-y', 'in.mkv', name), { code: 1, stderr: /is the input/ });
  t.match(await convert('-y', 'cut.mp4', 'kept/old.mkv'), { code: 1, stderr: /cut\.mp4/ });
  t.strictSame([readdirSync('kept'), readFileSync('kept/old.mkv', 'utf8')], [['old.mkv'], 'old']);
  t.match(await convert('-y', 'in.mkv', 'kept/old.mkv'), { code: 0, stderr: /without encoding/ });
  t.match(await convert('in.mkv', 'decoded.wav'), { code: 0, stderr: /Wrote decoded.wav, with uncompressed audio/ });
  t.strictSame([(await factsOf('kept/old.mkv')).streams.length, statSync('kept/old.mkv').mode & 0o77], [4, 0]);
});

t.test('convert leaves nothing after Ctrl-C', async (t) => {
  mkdirSync('stopped');
  let child;
  const server = createServer((_, response) =>
    response.write(readFileSync(SAMPLE).subarray(0, 50000), () => child.kill('SIGINT')),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  const args = ['convert', `http://127.0.0.1:${server.address().port}/`, 'stopped/out.mkv'];
  const { code, stderr } = await padlink(args, { started: (started) => (child = started) });
  t.strictSame([code, stderr, readdirSync('stopped')], [130, '', []]);
});

t.test('convert keeps ASS subtitles, as plain text where the format has no ASS', async (t) => {
  for (const name of ['ass.mp4', 'ass.mkv']) {
    const { code } = await convert(`${ROOT}/plugins/playback/test/fixtures/tracks.mkv`, name);
    const { stderr } = await padlink(['play', '--audio-sink', 'fakesink', '--video-sink', 'fakesink', name]);
    t.same([code, stderr.match(/(?<=^ {4}).*/gm)], [0, ['One', 'Two', 'Three']], name);
  }
});
