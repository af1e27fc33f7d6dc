import { createRuntime, Fraction, SECOND } from '@padlink/core';
import { MediaBuffer, PictureTimecode, Timecode } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { launch } from '../../../test/support/elements.js';

const runtime = await createRuntime();
const NTSC = new Fraction(30000, 1001);
const PAL = new Fraction(25);
const format = (rate) => `video/x-raw,format=GRAY8,width=4,height=4,framerate=${rate}`;
const labelOf = (buffer) => PictureTimecode.get(buffer)?.toString();

t.test('drop-frame counting skips labels at each minute but the tenth, and goes round at midnight', (t) => {
  const labels = { 1799: '00:00:59;29', 1800: '00:01:00;02', 17981: '00:09:59;29', 17982: '00:10:00;00' };
  for (const [count, label] of Object.entries({ ...labels, 107892: '01:00:00;00', [-1]: '23:59:59;29' }))
    t.equal(String(new Timecode(Number(count), NTSC, true)), label);
  t.equal(String(Timecode.parse('00:00:59;59', new Fraction(60000, 1001)).add(1)), '00:01:00;04');
  t.equal(String(Timecode.parse('23:59:59:23', new Fraction(24000, 1001)).add(1)), '00:00:00:00');
  t.equal(Timecode.parse('00:10:00:00', NTSC).count, 18000);
  t.equal(String(Timecode.parse('00:01:00:01', PAL).withRate(NTSC, true)), '00:01:00;02');
  const counts = Array.from({ length: 20_000 }, (_, count) => count);
  t.ok(counts.every((count) => Timecode.parse(String(new Timecode(count, NTSC, true)), NTSC).count === count));
  for (const text of ['00:04:00;01', '24:00:00:00', '00:60:00:00', '00:00:00:30'])
    t.throws(() => Timecode.parse(text, NTSC), { code: 'syntax', message: /has no/ });
  t.throws(() => Timecode.parse('soon', NTSC), /no timecode such as/);
  t.end();
});

/** The labels that a stamper gives pictures which come with these. */
async function stamped(settings, labels, tags) {
  const harness = await Harness.create(`timecodestamper ${settings}`, { input: format('25/1'), runtime });
  if (tags) await harness.pushEvent({ type: 'tag', scope: 'stream', tags });
  for (const [index, label] of labels.entries()) {
    const buffer = new MediaBuffer(Buffer.alloc(16), { pts: (index * SECOND) / 25 });
    PictureTimecode.set(buffer, label && Timecode.parse(label, PAL));
    await harness.push(buffer);
  }
  await harness.dispose();
  return harness.buffers.map(labelOf).join(' ').replaceAll('00:', '');
}

t.test('timecodestamper counts from its source, and keeps or replaces what upstream says', async (t) => {
  const given = [undefined, '00:00:07:10', undefined, '00:00:09:20'];
  const expected = {
    '': '00 07:10 02 09:20',
    'set=never': ' 07:10  09:20',
    'set=always timecode-offset=24': '24 01:00 01:01 01:02',
    'set=always set-internal-timecode=23:59:59:24': '23:59:59:24 00 01 02',
    'set=always source=zero': '00 00 00 00',
    'set=always source=last-known': '00 07:10 07:11 09:20',
    'set=always source=last-known auto-resync=false': '00 07:10 07:11 07:12',
  };
  for (const [settings, labels] of Object.entries(expected)) t.equal(await stamped(settings, given), labels, settings);
  t.equal(await stamped('', Array(2).fill(), { timecode: '10:11:12:24' }), '10:11:12:24 10:11:13:00');
  await t.rejects(stamped('set-internal-timecode=00:00:00:25', [undefined]), /25\/1 frames a second has no/);
  await t.rejects(Harness.create('timecodestamper', { input: format('0/1'), runtime }), /needs a steady frame rate/);
  const noon = new Date(2024, 1, 5, 12, 30, 15, 400).getTime();
  t.capture(Date, 'now', () => noon);
  const frames = async (settings) => (await stamped(settings, Array(4).fill())).replaceAll('12:30:15:', '');
  t.equal(await frames('source=rtc rtc-max-drift=80000000'), '10 11 12 10');
  t.equal(await frames('source=rtc rtc-max-drift=0 rtc-auto-resync=false'), '10 11 12 13');
});

async function play(t, line) {
  const rig = await launch(t, line, runtime);
  const seen = {};
  for (const sink of rig.pipeline.sinks) {
    const buffers = (seen[sink.name] = []);
    sink.set({ signalHandoffs: true }).on('handoff', (buffer) => buffers.push(buffer.share()));
  }
  return { ...rig, ...seen };
}

t.test('after a seek it counts from the new position, and states the same origin to muxers', async (t) => {
  const stamper = 'timecodestamper drop-frame=true set-internal-timecode=01:00:00:00';
  const { pipeline, out, posted } = await play(t, `videotestsrc ! ${format(NTSC)} ! ${stamper} ! fakesink name=out`);
  await pipeline.pause();
  await pipeline.seek(60.06 * SECOND, { stop: 60.1 * SECOND });
  await pipeline.run();
  t.same(out.map(labelOf), ['01:01:00;02', '01:01:00;03']);
  t.same(new Set(posted('tag').map(({ tags }) => tags.timecode)), new Set(['01:00:00;00']));
});

const waiting = (settings, first = '00:00:00:00') => `avwait name=w ${settings}
  videotestsrc num-buffers=25 ! ${format('25/1')} ! timecodestamper set-internal-timecode=${first} ! w.vsink
  audiotestsrc num-buffers=9 samplesperbuffer=1111 ! audio/x-raw,format=S16LE,rate=8000,channels=1 ! w.asink
  w.vsrc ! fakesink name=video w.asrc ! fakesink name=audio`;

t.test('avwait passes the pictures of a stretch, and exactly their sound', async (t) => {
  const cases = [
    ['target-timecode-string=00:00:00:05 end-timecode=00:00:00:12', 5, 12],
    ['target-timecode=23:59:59:20 end-timecode=00:00:00:03', 5, 13, '23:59:59:15'],
    ['mode=running-time target-running-time=190000000 end-running-time=400000000', 5, 10],
    ['mode=video-first', 0, 25],
  ];
  for (const [settings, from, to, first] of cases) {
    const { pipeline, video, audio, posted } = await play(t, waiting(settings, first));
    await pipeline.run();
    const [start, stop] = [from, to].map((frame) => (frame * SECOND) / 25);
    const samples = audio.reduce((sum, { size }) => sum + size / 2, 0);
    t.same([video[0].pts, video.length, audio[0].pts, samples], [start, to - from, start, 320 * (to - from)], settings);
    const changes = posted('element').flatMap(({ structure }) => [...structure.fields.values()]);
    t.same(changes, [false, start, true, stop]);
  }
});

t.test('recording turns both streams off and on at the same pictures', async (t) => {
  const { pipeline, video, audio } = await play(t, waiting('recording=false'));
  const gate = pipeline.get('w');
  gate.pad('vsink').peer.addProbe({ buffer: ({ pts }) => void gate.set({ recording: pts % 4e8 >= 3.2e8 }) });
  await pipeline.run();
  const starts = (buffers) => buffers.filter(({ discont }) => discont).map(({ pts }) => pts);
  t.same([video.length, starts(video), starts(audio)], [4, [3.2e8, 7.2e8], [3.2e8, 7.2e8]]);
  t.equal(Buffer.concat(audio.map(({ data }) => data)).length, 4 * 320 * 2);
});

t.test('avwait says when the pictures have no timecode, and refuses a target that is none', async (t) => {
  const { pipeline, video } = await play(t, waiting('').replace('timecodestamper', '$& set=never'));
  t.match(await pipeline.run(), [{ message: /put timecodestamper before it/ }]);
  t.same(video, []);
  await t.rejects(runtime.launch('avwait target-timecode-string=noon'), /no timecode such as/);
});
