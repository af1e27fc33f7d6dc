import { readFileSync, statSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime, SECOND } from 'padlink';
import { RtspServer } from 'padlink/rtsp';
import t from 'tap';
import { padlink, ROOT } from './support/command.js';
import { factsOf, launch, packetsOf, picturesOf, soundOf } from './support/written.js';

const page = readFileSync(join(ROOT, 'docs/cookbook.md'), 'utf8');
const recipes = new Map(
  [...page.matchAll(/^## (.+)\n[^]*?```sh\npadlink ([^]*?)\n```/gm)].map(([, title, text]) => [
    title,
    text.split(/[\s\\]+/),
  ]),
);

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const film = (pattern) =>
  `videotestsrc pattern=${pattern} num-buffers=20 ! video/x-raw, format=I420, width=192, height=108, framerate=10/1`;
const tone = (seconds, rate, frequency) =>
  `audiotestsrc volume=0.4 freq=${frequency} num-buffers=${seconds} samplesperbuffer=${rate} ! audio/x-raw, rate=${rate}`;
await launch(
  `${film('ball')} ! x264enc ! mp4mux name=m ! filesink location=in.mp4 ${tone(2, 48000, 440)} ! avenc_aac ! m.`,
);
await launch(`${film('red')} ! vp8enc ! webmmux ! filesink location=inset.webm`);
await launch(`${tone(1, 16000, 300)} ! wavenc ! filesink location=voice.wav`);
await launch(`${tone(2, 44100, 1000)} ! vorbisenc ! oggmux ! filesink location=music.ogg`);
writeFileSync('words.srt', '1\n00:00:01,000 --> 00:00:02,000\nMMMM MMMM\n');

const sizeOf = ({ caps }) => ['width', 'height'].map((side) => caps.first.number(side)).join('x');
const peakOf = (samples) => samples.reduce((most, sample) => Math.max(most, sample), 0);
const distance = (a, b) => a.data.reduce((sum, byte, i) => sum + Math.abs(byte - b.data[i]), 0);

async function cook(t, [command, ...words]) {
  if (command === 'launch') return launch(words);
  t.match(await padlink([command, ...words]), { code: 0 });
}

const CHECKS = {
  async 'For the web'(t) {
    t.strictSame((await picturesOf('web.mp4')).map(sizeOf), Array(20).fill('128x72'));
    t.ok((await packetsOf('web.mp4', 'audio/mpeg')).equals(await packetsOf('in.mp4', 'audio/mpeg')));
    t.ok(readFileSync('web.mp4').indexOf('moov') < readFileSync('web.mp4').indexOf('mdat'));
  },
  async 'Adaptive streaming'(t) {
    t.strictSame(readFileSync('film.m3u8', 'utf8').match(/(?<=RESOLUTION=)\w+/g), ['192x108', '96x54']);
    t.match(readFileSync('film.mpd', 'utf8'), 'film-cmaf-video_1-$Number$.m4s');
    const files = ['init.mp4', '0.m4s'].map((name) => readFileSync(`film-cmaf-video_1-${name}`));
    writeFileSync('rung.mp4', Buffer.concat(files));
    t.strictSame((await picturesOf('rung.mp4')).map(sizeOf), Array(20).fill('96x54'));
  },
  async Remux(t) {
    for (const type of ['video/x-h264', 'audio/mpeg'])
      t.ok((await packetsOf('copy.mkv', type)).equals(await packetsOf('in.mp4', type)), type);
  },
  async Trim(t) {
    const [all, part] = [await picturesOf('in.mp4'), await picturesOf('part.mp4')];
    const distances = all.map((picture) => distance(picture, part[0]));
    t.strictSame([distances.indexOf(Math.min(...distances)), part.length], [6, 10]);
    t.equal((await soundOf('part.mp4')).length, 48000);
  },
  async 'Fit a size'(t) {
    t.ok(statSync('mail.mp4').size <= 24_000 && statSync('in.mp4').size > 24_000);
    t.equal((await picturesOf('mail.mp4')).length, 20);
  },
  async Thumbnail(t) {
    t.strictSame((await picturesOf('thumbnail.jpg')).map(sizeOf), ['320x180']);
  },
  async GIF(t) {
    t.strictSame((await picturesOf('clip.gif')).map(sizeOf), Array(10).fill('96x54'));
  },
  async Join(t) {
    t.equal((await picturesOf('joined.mp4')).length, 35);
  },
  async Speech(t) {
    t.ok((await factsOf('speech.wav')).streams[0].caps.isSubsetOf('audio/x-raw, format=S16LE, rate=16000, channels=1'));
    t.equal((await soundOf('speech.wav')).length, 32000);
  },
  async Loudness(t) {
    // A tone of 1 kHz on one channel is 3 LU quieter than its peak.
    t.equal(peakOf(await soundOf('level.flac')).toFixed(2), '0.10');
  },
  async Retag(t) {
    t.match((await factsOf('tagged.ogg')).tags, { title: 'Dawn', 'track-number': 3 });
    t.ok((await packetsOf('tagged.ogg', 'audio/x-vorbis')).equals(await packetsOf('music.ogg', 'audio/x-vorbis')));
  },
  async 'Burn subtitles'(t) {
    const [plain, burnt] = [await picturesOf('in.mp4'), await picturesOf('burnt.mp4')];
    const changed = (i) => plain[i].data.filter((byte, at) => Math.abs(byte - burnt[i].data[at]) > 100).length;
    t.strictSame([changed(5), changed(15) > 50], [0, true]);
  },
  async Mix(t) {
    const sound = await soundOf('mix.flac');
    t.equal(sound.length, 96000);
    const [both, music] = [4800, 52800].map((from) => peakOf(sound.subarray(from, from + 24000)).toFixed(1));
    t.strictSame([both, music], ['0.5', '0.1']);
  },
  async 'Picture in picture'(t) {
    const pictures = await picturesOf('both.mp4');
    t.strictSame(pictures.map(sizeOf), Array(20).fill('192x108'));
    const isRed = (x, y) => pictures[5].data[(y * 192 + x) * 3] - pictures[5].data[(y * 192 + x) * 3 + 1] > 200;
    t.strictSame(
      [isRed(12, 30), isRed(20, 20), isRed(76, 48), isRed(84, 48), isRed(76, 56)],
      [false, true, true, false, false],
    );
  },
};

for (const [title, check] of Object.entries(CHECKS)) {
  t.test(title, async (t) => {
    await cook(t, recipes.get(title));
    await check(t);
  });
}

/** Presses Ctrl-C once a file with such a name has something in it. */
const interruptOnceWritten = (pattern) => (child) => {
  const watcher = watch('.', (_, name) => {
    if (!pattern.test(name) || !statSync(name, { throwIfNoEntry: false })?.size) return;
    watcher.close();
    child.kill('SIGINT');
  });
  child.on('close', () => watcher.close());
};

t.test('Record a camera, with a live test pattern for the camera', async (t) => {
  const words = recipes
    .get('Record a camera')
    .flatMap((word) => (word === 'autovideosrc' ? ['videotestsrc', 'is-live=true'] : word));
  t.match(await padlink(words, { started: interruptOnceWritten(/^camera\.mkv$/) }), { stderr: /Finishing the stream/ });
  const [{ duration }, pictures] = [await factsOf('camera.mkv'), await picturesOf('camera.mkv')];
  t.ok(pictures.length > 0 && duration >= (pictures.length * SECOND) / 31, 'it is finished, so it states its duration');
});

t.test('Record a network camera, with a server for the camera', async (t) => {
  const server = await RtspServer.listen(await createRuntime(), { port: 0 });
  t.teardown(() => server.close());
  const launch = 'videotestsrc is-live=true ! video/x-raw, width=192, height=108, framerate=30/1 ! queue';
  server.mount('/stream', { launch, user: 'ann', password: 'password' });
  const words = recipes
    .get('Record a network camera')
    .map((word) => word.replace('camera', `127.0.0.1:${server.port}`));
  t.match(await padlink(words, { started: interruptOnceWritten(/\.part$/) }), {
    stderr: /Wrote out.mkv, without encoding/,
  });
  const [{ duration }, pictures] = [await factsOf('out.mkv'), await picturesOf('out.mkv')];
  t.strictSame([...new Set(pictures.map(sizeOf))], ['192x108']);
  t.ok(duration >= ((pictures.length - 1) * SECOND) / 31, 'it is finished, so it states its duration');
});

t.strictSame(
  [...recipes.keys()],
  [...Object.keys(CHECKS), 'Record a camera', 'Record a network camera'],
  'every recipe is checked',
);
