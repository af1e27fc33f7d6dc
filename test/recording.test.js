import { readdirSync, rmSync, statSync } from 'node:fs';
import t from 'tap';
import { padlink, ROOT } from './support/command.js';
import { launch, picturesOf, read, runtime, tone, video } from './support/muxing.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));

await launch(`mp4mux name=m ! filesink location=source.mp4 ${video(50)} ! m. ${tone(50)} ! avenc_aac ! m.`);
const [source, pictures] = [await read('source.mp4'), await picturesOf('source.mp4')];
const partNames = () =>
  readdirSync('.')
    .filter((name) => name.startsWith('part'))
    .sort();
const digestsOf = (files) => files.flatMap(({ audio }) => audio.frames.map(({ digest }) => digest));
t.beforeEach(() => partNames().forEach((name) => rmSync(name)));

const split = (settings) =>
  launch(
    `filesrc location=source.mp4 ! qtdemux name=d splitmuxsink name=s location=part%02d ${settings} d. ! s.video d. ! s.audio_0`,
  );

t.test('splitmuxsink cuts at the last keyframe that fits, and loses and doubles nothing', async (t) => {
  for (const muxer of [
    '',
    'muxer=matroskamux sink=filesink',
    'muxer-factory=qtmux async-finalize=true muxer-properties=p,faststart=true',
  ]) {
    const messages = await split(`max-size-time=1000000000 ${muxer}`);
    const parts = await Promise.all(partNames().map((name) => read(name)));
    t.same(
      parts.map((part) => part.video.frames.length),
      [20, 20, 10],
      muxer,
    );
    t.same(digestsOf(parts), digestsOf([source]));
    t.same((await Promise.all(partNames().map(picturesOf))).flat(), pictures);
    t.same(
      parts.map((part) => Math.round(part.video.frames[0].pts)),
      [0, 0, 0],
    );
    const told = (name) =>
      messages
        .filter(({ structure }) => structure?.name === `splitmuxsink-fragment-${name}`)
        .map(({ structure }) => structure);
    t.same(
      told('opened').map((each) => [each.get('location'), each.get('running-time')]),
      [
        ['part00', 0],
        ['part01', 8e8],
        ['part02', 16e8],
      ],
    );
    t.same(
      told('closed').map((each) => each.get('location')),
      partNames(),
    );
  }
});

t.test('splitmuxsink keeps files under max-size-bytes', async (t) => {
  const limit = Math.round(statSync('source.mp4').size * 0.6);
  await split(`max-size-bytes=${limit}`);
  t.equal(partNames().length, 3);
  for (const name of partNames()) t.ok(statSync(name).size <= limit);
  t.same((await Promise.all(partNames().map(picturesOf))).flat(), pictures);
});

t.test('splitmuxsink keeps the latest max-files', async (t) => {
  await split('max-size-time=1 max-files=2 start-index=7');
  t.same(partNames(), ['part07', 'part08']);
  t.same([...(await picturesOf('part08')), ...(await picturesOf('part07'))], pictures.slice(30));
});

t.test('splitmuxsink gets the keyframes that it asks for', async (t) => {
  const encoder = video(40).replace('key-int-max=10', 'key-int-max=250');
  await launch(`${encoder} ! splitmuxsink location=part%d max-size-time=500000000 send-keyframe-requests=true`);
  t.same(await Promise.all(partNames().map(async (name) => (await picturesOf(name)).length)), [13, 12, 13, 2]);
});

t.test('splitmuxsink gets frames alone from an encoder that could write a file by itself', async (t) => {
  const framesOf = async (name) => (await read(name)).audio.frames.map(({ digest }) => digest);
  for (const encoder of ['flacenc', 'lamemp3enc']) {
    await launch(`${tone(20)} ! ${encoder} ! matroskamux ! filesink location=whole.mka`);
    await launch(`${tone(20)} ! ${encoder} ! splitmuxsink location=part%d muxer-factory=matroskamux`);
    t.same(await framesOf('part0'), await framesOf('whole.mka'), encoder);
  }
});

t.test('splitmuxsink refuses names that would lose parts, and reports a file that it cannot write', async (t) => {
  await t.rejects(split('location=part max-size-time=1'), /would replace the last/);
  await t.rejects(
    launch('videotestsrc ! vp8enc ! splitmuxsink location=part%d'),
    /mp4mux .* cannot hold .*muxer-factory/,
  );
  await t.rejects(split('sink=fakesink'), /must have a location property/);
  await t.rejects(split('location=absent/part%d'), /absent\/part0/);
});

t.test('an orderly stop leaves whole files', async (t) => {
  for (const end of [
    'mp4mux name=m ! filesink location=part',
    'splitmuxsink name=m location=part%d max-size-time=400000000',
  ]) {
    const pipeline = await runtime.launch(`${end} ${video(-1, 'name=camera')} ! m. ${tone(-1)} ! avenc_aac ! m.`);
    const stop = new AbortController();
    let taken = 0;
    pipeline.get('camera').srcPads[0].addProbe({ buffer: () => void (++taken === 45 && stop.abort()) });
    await pipeline.run({ signal: stop.signal, finish: true });
    const parts = await Promise.all(partNames().map((name) => read(name)));
    t.equal(parts.flatMap((part) => part.video.frames).length, taken, end);
    t.notOk(parts.some(({ error }) => error));
    partNames().forEach((name) => rmSync(name));
  }
});

/** Records without end, and sends a signal once the same stream has filled 3 seconds on standard output. */
function record(flags, muxers, signal) {
  const files = muxers.map((muxer, i) => `t. ! ${muxer} ! filesink location=part${i} async=false`);
  const line = `${video(-1)} ! tee name=t ${files.join(' ')} t. ! avdec_h264 ! fdsink async=false`;
  let bytes = 0;
  const started = (child) =>
    child.stdout.on('data', ({ length }) => {
      if ((bytes += length) >= 75 * 64 * 48 * 1.5 && !child.killed) child.kill(signal);
    });
  return padlink(['launch', '-q', ...flags, ...line.split(' ')], { started });
}

t.test('Ctrl-C under launch -e finishes the files', async (t) => {
  const { code, bytes } = await record(['-e'], ['mp4mux', 'mp4mux faststart=true', 'avimux'], 'SIGINT');
  t.equal(code, 0);
  for (const name of partNames()) {
    const { video, error } = await read(name);
    t.same([video.frames.length, error], [bytes.length / (64 * 48 * 1.5), undefined]);
  }
  t.equal(partNames().length, 3);
});

t.test(
  'a hang-up under launch -e finishes the files, with nobody left to read',
  { skip: process.platform === 'win32' },
  async (t) => {
    const line = `${video(-1)} ! tee name=t ! queue ! mp4mux ! filesink location=hung.mp4 t. ! queue ! fakesink`;
    let said = '';
    const started = (child) =>
      child.stdout.on('data', (text) => {
        if (!(said += text).includes('async-done')) return;
        child.stdout.destroy();
        child.stderr.destroy();
        // The shell passes on the kernel's signal, so it comes twice.
        child.kill('SIGHUP');
        setImmediate(() => child.kill('SIGHUP'));
      });
    const { code } = await padlink(['launch', '-e', '-m', ...line.split(' ')], { started });
    const { video: track, error } = await read('hung.mp4');
    t.same([code, track.frames.length > 0, error], [0, true, undefined]);
    t.equal((await record([], ['matroskamux'], 'SIGHUP')).code, 129);
  },
);

t.test('a recording that is killed plays up to its last fragment', async (t) => {
  const { bytes } = await record([], ['mp4mux fragment-duration=500', 'matroskamux'], 'SIGKILL');
  for (const name of ['part0', 'part1']) {
    const found = await picturesOf(name);
    t.ok(found.length >= bytes.length / (64 * 48 * 1.5) - 30, 'at most about a second is lost');
    t.same(found.slice(0, 40), pictures.slice(0, 40));
  }
});

t.test('a full disk is an error', { skip: process.platform !== 'linux' }, async (t) => {
  const line = (muxer) => `filesrc location=source.mp4 ! qtdemux ! ${muxer} ! filesink location=/dev/full`;
  for (const muxer of ['mp4mux faststart=true', 'matroskamux', 'mpegtsmux', 'flvmux', 'avimux'])
    await t.rejects(launch(line(muxer)), { code: 'no-space' }, muxer);
  await t.rejects(launch(`${video(2)} ! splitmuxsink location=/dev/full`), { code: 'no-space' });
  t.match(await padlink(['launch', '-q', ...line('mp4mux').split(' ')]), { code: 1, stderr: /no space/ });
});
