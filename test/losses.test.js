import { existsSync } from 'node:fs';
import { Caps, createRuntime, MediaBuffer, MediaError, SECOND } from 'padlink';
import { Aggregator, element, Encoder } from 'padlink/sdk';
import t from 'tap';
import { padlink, ROOT } from './support/command.js';
import { launch, runtime, soundOf } from './support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const PICTURES = 'videotestsrc num-buffers=3 ! video/x-raw,format=I420,width=64,height=48';
const TURNED = `${PICTURES} ! taginject tags="image-orientation=rotate-90"`;
const run = async (line, options, on = runtime) => (await on.launch(line)).run(options);

const muxerKeeping = (name, keeps) =>
  element({
    name,
    keeps,
    klass: 'Codec/Muxer',
    description: 'Writes its input as it is',
    src: 'application/x-plain',
    pads: { 'sink_%u': { direction: 'sink', presence: 'request', caps: 'ANY' } },
  })(
    class extends Aggregator {
      get format() {
        return 'bytes';
      }
      configure() {
        return Caps.parse('application/x-plain');
      }
      aggregate() {
        this.output(this.earliest.take());
      }
    },
  );

const Forgetful = element({
  name: 'forgetfulenc',
  klass: 'Codec/Encoder/Video',
  description: 'States nothing of its input',
  sink: 'video/x-raw',
  src: 'video/x-forgetful',
})(
  class extends Encoder {
    configure() {
      this.setOutputCaps(Caps.parse('video/x-forgetful'));
    }
    encode() {
      this.output(new MediaBuffer(Buffer.alloc(1)));
    }
  },
);

const extended = await createRuntime();
extended.registry.register(muxerKeeping('plainmux'), muxerKeeping('turningmux', ['orientation']), Forgetful);

t.test('run resolves with the warnings of the run, whose details name each loss', async (t) => {
  const pipeline = await runtime.launch(`${TURNED} ! x264enc ! mpegtsmux ! fakesink`);
  for (const warnings of [await pipeline.run(), await pipeline.run()]) {
    t.equal(warnings.length, 1);
    t.match(warnings[0], { code: 'lost', lost: 'orientation', details: { value: 'rotate-90' }, message: /rotation/ });
  }
  t.strictSame(await run(`${TURNED} ! x264enc ! matroskamux ! fakesink`), []);
});

t.test('a strict run fails at a loss, also one from before it was called, and not at another warning', async (t) => {
  const line = `${TURNED} ! x264enc ! mpegtsmux ! fakesink name=sink`;
  await t.rejects(run(line, { strict: true }), { lost: 'orientation' });
  const paused = await runtime.launch(line);
  await paused.pause();
  await t.rejects(paused.run({ strict: true }), { lost: 'orientation' });
  t.equal(paused.state, 'null');
  const warn = async (error) => {
    const pipeline = await runtime.launch(`${PICTURES} ! fakesink name=sink`);
    pipeline.bus.on('stream-start', () => pipeline.get('sink').postWarning(error));
    return pipeline.run({ strict: true });
  };
  await t.rejects(warn(new MediaError('truncated', 'cut')), { lost: 'data' });
  t.equal((await warn(new MediaError('clock', 'late'))).length, 1);
  t.equal((await warn(new MediaError('corrupt', 'junk', { details: { fact: undefined } }))).length, 1);
});

t.test("a plugin's muxer reports every fact that it does not say it keeps", async (t) => {
  t.match(await run(`${TURNED} ! plainmux ! fakesink`, {}, extended), [{ lost: 'orientation' }]);
  t.strictSame(await run(`${TURNED} ! turningmux ! fakesink`, {}, extended), []);
  t.strictSame(extended.registry.get('turningmux').keeps, ['orientation']);
  t.throws(() => muxerKeeping('wrongmux', ['rotation']), /`keeps` must be a list of some of orientation, crop/);
});

t.test("encodebin applies what a plugin's elements cannot state, and reports what they forget", async (t) => {
  const facts = 'pixel-aspect-ratio=2/1,multiview-mode=side-by-side';
  const pipeline = await extended.launch(`${PICTURES},${facts} ! taginject tags="image-orientation=rotate-90"
    ! encodebin profile=plainmux:forgetfulenc ! fakesink`);
  await pipeline.pause();
  const { first } = pipeline.findAll('Encoder & !Bin')[0].sinkPads[0].caps;
  t.equal(Number(first.fraction('pixel-aspect-ratio')), 1);
  t.equal(first.number('width') / first.number('height'), 48 / 128);
  t.strictSame(
    (await pipeline.run()).map(({ lost }) => lost),
    ['stereo'],
  );
});

t.test('the commands warn of a loss, and with --strict fail and leave no file', async (t) => {
  await launch(`matroskamux name=m ! filesink location=two.mkv ${PICTURES} ! x264enc ! m.
    audiotestsrc num-buffers=4 ! flacenc ! m.`);
  t.match(await padlink(['convert', '-q', 'two.mkv', 'a.flac']), {
    code: 0,
    stderr: /^warning: leaving out the video/,
  });
  t.match(await padlink(['convert', '--strict', 'two.mkv', 'b.flac']), {
    code: 1,
    stderr: /^error: leaving out the video/,
  });
  t.notOk(existsSync('b.flac'));
  t.match(await padlink(['convert', '-q', '--strict', 'two.mkv', 'c.mkv']), { code: 0, stderr: /^$/ });
  const line = `${TURNED} ! x264enc ! mpegtsmux ! fakesink`;
  t.match(await padlink(['launch', '-q', '--strict', line]), { code: 1, stderr: /^error: leaving out the rotation/ });
});

t.test(
  'a copy of sound reports the priming that its file cannot state, and an encoding has none to lose',
  async (t) => {
    const sound = 'audiotestsrc num-buffers=9 ! audioconvert ! avenc_aac';
    await launch(`${sound} ! mp4mux ! filesink location=a.m4a`);
    t.match(await run('filesrc location=a.m4a ! parsebin ! avmux_adts ! fakesink'), [{ lost: 'priming' }]);
    t.strictSame(await run('filesrc location=a.m4a ! parsebin ! matroskamux ! fakesink'), []);
    t.strictSame(await run(`${sound} ! avmux_adts ! fakesink`), []);
  },
);

/** Writes half a second of sound, a pause of so many seconds, and another half. */
async function withPause(seconds, muxer, location) {
  const pipeline = await runtime.launch(`audiotestsrc name=tone num-buffers=16 samplesperbuffer=3072
    ! audio/x-raw,rate=48000 ! audioconvert ! avenc_aac ! ${muxer} ! filesink location=${location}`);
  pipeline.get('tone').srcPads[0].addProbe({
    buffer: (buffer) => void (buffer.pts += buffer.pts > SECOND / 2 ? seconds * SECOND : 0),
  });
  return pipeline.run();
}

t.test('a transport stream reports a last picture that outlasts its frame rate and the sound', async (t) => {
  const ending = async (muxer, seconds, sound = '') => {
    const pipeline = await runtime.launch(`${PICTURES},framerate=25/1 ! identity name=pictures ! x264enc
      ! ${muxer} name=out ! fakesink ${sound}`);
    pipeline.get('pictures').srcPads[0].addProbe({
      buffer: (buffer) => void (buffer.pts > 0.06 * SECOND && (buffer.duration = seconds * SECOND)),
    });
    return pipeline.run();
  };
  const sound = (tenths) =>
    `audiotestsrc num-buffers=${tenths} samplesperbuffer=4800 ! audio/x-raw,rate=48000 ! audioconvert ! avenc_aac ! out.`;
  for (const beside of ['', sound(5)])
    t.match(await ending('mpegtsmux', 2, beside), [{ lost: 'timing', message: /last picture stays for 2.00 s/ }]);
  t.strictSame(await ending('mpegtsmux', 2, sound(21)), []);
  t.strictSame(await ending('mpegtsmux', 0.04), []);
  t.strictSame(await ending('matroskamux', 2), []);
});

t.test('a pause in the sound is reported by a file that has no times, and filled by convert', async (t) => {
  t.match(await withPause(1, 'avmux_adts', 'short.aac'), [{ lost: 'timing' }]);
  for (const [muxer, name] of [
    ['matroskamux', 'pause.mka'],
    ['mp4mux', 'pause.m4a'],
  ]) {
    t.strictSame(await withPause(1, muxer, name), []);
    t.match(await padlink(['convert', '-y', name, 'whole.aac']), { code: 0, stderr: /would lose the timing/ });
    t.ok(Math.abs((await soundOf('whole.aac')).length / 48000 - 2.024) < 0.05);
  }
});

t.test('a jump in the times that is past a limit is refused at once', async (t) => {
  await t.rejects(withPause(13 * 3600, 'mp4mux', 'jump.m4a'), /jump by 46800 s, and the limit in MP4 is 44739 s/);
  await withPause(100 * 3600, 'matroskamux', 'jump.mka');
  t.match(await padlink(['convert', 'jump.mka', 'jump.wav']), { code: 1, stderr: /limit is 3600.*gap-seconds:360000/ });
  const pipeline = await runtime.launch(`${PICTURES} ! identity name=jump ! videorate ! fakesink`);
  pipeline.get('jump').srcPads[0].addProbe({ buffer: (buffer) => void (buffer.pts &&= buffer.pts + 9000 * SECOND) });
  await t.rejects(pipeline.run(), { details: { limit: 'gapSeconds' } });
});
