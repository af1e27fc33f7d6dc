// What `convert` must keep or report, in the rarer combinations of facts and formats.
import { createReadStream, readFileSync, writeFileSync } from 'node:fs';
import { MediaBuffer, SECOND } from '@padlink/core';
import { convert } from '@padlink/jobs';
import t from 'tap';
import { ROOT } from '../../test/support/command.js';
import { read, tone, video } from '../../test/support/muxing.js';
import { collect, factsOf, launch, runtime } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const pictures = (count, rate, source = '') =>
  `videotestsrc pattern=ball num-buffers=${count} ${source} ! video/x-raw,format=I420,width=64,height=48,framerate=${rate}`;
const tagged = (tags, scope = 'global') => `taginject scope=${scope} tags="${tags}"`;
const made = (input, output, options) => convert(input, output, { overwrite: true, ...options });

/** Writes the packets of a line to MP4 with other times or further fields. */
async function rewrite(name, line, { fields = {}, timeOf = (time) => time, through = '' }) {
  const packets = await collect(line);
  const pipeline = await runtime.launch(`appsrc name=in format=time ${through} ! mp4mux ! filesink location=${name}`);
  const source = pipeline.get('in');
  source.set({ caps: packets[0].caps.with(fields) });
  const ended = pipeline.run();
  for (const { data, pts, dts, duration, delta } of packets)
    await source.push(new MediaBuffer(data, { pts: timeOf(pts), dts: timeOf(dts ?? pts), duration, delta }));
  source.end();
  await ended;
}

t.test('a timecode is that of the first picture, and is reported where it does not run on from there', async (t) => {
  const film = (name, timecode, rate, source) =>
    launch(`qtmux name=m ! filesink location=${name} ${tone(25)} ! m.
      ${pictures(20, rate, source)} ! ${tagged(`timecode=\\"${timecode}\\"`, 'stream')} ! jpegenc ! m.`);
  const after = async (name, options) => {
    const { lost } = await made(name, 'out.mov', options);
    const { streams } = await factsOf('out.mov');
    return [streams.find(({ type }) => type === 'video').tags.timecode, ...lost].join();
  };
  await film('slow.mov', '01:02:03:04', '10/1');
  t.equal(await after('slow.mov', { start: 0.7 }), '01:02:04:1');
  await film('drop.mov', '00:00:59;28', '30000/1001');
  t.equal(await after('drop.mov', { start: 0.11 }), '00:01:00;03');
  t.equal(await after('drop.mov', { fps: 25 }), '00:00:59:23');
  t.equal(await after('drop.mov', { speed: 2 }), '00:00:59;28,timecode');
  const ranges = [
    { start: 0.11, end: 0.2 },
    { start: 0.4, end: 0.5 },
  ];
  t.equal(await after('drop.mov', { ranges }), '00:01:00;03,timecode');
  await film('late.mov', '10:00:00:00', '25/1', 'timestamp-offset=400000000');
  t.equal(await after('late.mov', { start: 0.2 }), '10:00:00:00');
  t.equal(await after('late.mov', { start: 0.6 }), '10:00:00:05');
});

t.test('AVI keeps the composer, and MPEG-TS reports only the tags that it lacks', async (t) => {
  await launch(`${video(2)} ! ${tagged('title=IAS9,composer=Rower')} ! mp4mux ! filesink location=tags.mp4`);
  t.strictSame((await made('tags.mp4', 'tags.avi')).lost, []);
  t.match((await factsOf('tags.avi')).tags, { title: 'IAS9', composer: 'Rower' });
  const { warnings } = await made('tags.mp4', 'tags.ts');
  t.strictSame(
    warnings.map(({ details }) => details.value),
    [{ composer: 'Rower' }],
  );
});

t.test('sound of different frame lengths stays in step with slow pictures in AVI', async (t) => {
  const at = (rate) => `${tone(12)} ! audioresample ! audio/x-raw,rate=${rate} ! lamemp3enc ! m.`;
  await launch(
    `avimux name=m ! filesink location=two.avi ${pictures(5, '10/1')} ! jpegenc ! m. ${at(48000)} ${at(32000)}`,
  );
  const bytes = readFileSync('two.avi');
  const headers = [...bytes.toString('latin1').matchAll(/strh.{4}auds/gs)].map(({ index }) => index + 8);
  const shown = (await read('two.avi')).video.frames[0].pts / 1000;
  for (const [i, rate] of [48000, 32000].entries()) {
    const [scale, ticks, start] = [20, 24, 28].map((offset) => bytes.readUInt32LE(headers[i] + offset));
    const heard = (start * scale) / ticks + 1105 / rate;
    t.ok(Math.abs(heard - shown) < 0.025, `${rate} Hz begins at ${heard} s, and the pictures at ${shown} s`);
  }
});

t.test('the largest frames of MP3 count as one each in AVI', async (t) => {
  await launch(`${tone(10)} ! audioresample ! audio/x-raw,rate=32000 ! lamemp3enc target=bitrate cbr=true bitrate=320
    ! avimux ! filesink location=large.avi`);
  const { frames } = (await read('large.avi')).audio;
  t.equal(frames[1].data.length, 1440);
  t.equal(Math.round(frames[5].pts - frames[0].pts), 5 * 36);
});

t.test('a timecode counts at its own rate beside pictures whose rate varies', async (t) => {
  const timeOf = (time) => (time > 0.61 * SECOND ? time + SECOND : time);
  await rewrite('uneven.mp4', video(20), { timeOf, through: `! ${tagged('timecode=\\"01:00:00:20\\"', 'stream')}` });
  const timecodeOf = async (name) => (await factsOf(name)).streams[0].tags.timecode;
  await made('uneven.mp4', 'uneven.mov');
  t.equal(await timecodeOf('uneven.mov'), '01:00:00:20');
  await made('uneven.mov', 'later.mp4', { start: 1 });
  t.equal(await timecodeOf('later.mp4'), '01:00:01:20');
});

t.test('a pause after the first picture does not delay the start of FLV', async (t) => {
  await rewrite('still.mp4', `${pictures(10, '25/1')} ! jpegenc`, { timeOf: (time) => time && time + SECOND });
  await made('still.mp4', 'still.flv');
  const { duration } = await factsOf('still.flv');
  const bytes = readFileSync('still.flv');
  const stated = bytes.readDoubleBE(bytes.indexOf('duration') + 9);
  t.ok(stated < 1.85 && duration > 1.39 * SECOND, `${stated} s are stated`);
});

t.test('a transport stream of one picture is long enough for FFmpeg to recognise', async (t) => {
  await launch(`${video(1)} ! mpegtsmux ! filesink location=short.ts`);
  t.equal(readFileSync('short.ts').length, 11 * 188);
  t.equal((await read('short.ts')).video.frames.length, 1);
});

t.test('reordered pictures with a pause at a splice are encoded for AVI, which would misplace it', async (t) => {
  const halves = [];
  for (const offset of [0, 0.6 * SECOND]) {
    await launch(`${video(10, `timestamp-offset=${offset}`)} ! mpegtsmux ! filesink location=half.ts`);
    halves.push(readFileSync('half.ts'));
  }
  writeFileSync('spliced.ts', Buffer.concat(halves));
  t.match(await made('spliced.ts', 'spliced.avi'), { streams: [{ copied: false, reason: /timing/ }] });
  t.match(await made('half.ts', 'half.avi'), { streams: [{ copied: true }] });
});

t.test('a pause in reordered MP4 makes no other picture last longer', async (t) => {
  await rewrite('pause.mp4', video(20), { timeOf: (time) => (time > 0.61 * SECOND ? time + SECOND : time) });
  const { frames } = (await read('pause.mp4')).video;
  const times = frames.map(({ pts }) => pts);
  t.strictSame(
    frames.filter(({ pts, duration }) => times.some((time) => time > pts && time < pts + duration - 1)),
    [],
  );
  await made('pause.mp4', 'pause.mkv', { reencode: true });
  t.equal((await factsOf('pause.mkv')).duration, 1.8 * SECOND);
});

t.test('MP4 whose subtitles begin before its pictures is not taken for damaged', async (t) => {
  writeFileSync('early.srt', '1\n00:00:00,000 --> 00:00:00,900\nEarly\n');
  await launch(`mp4mux name=m ! filesink location=early.mp4 ${video(10, 'timestamp-offset=700000000')} ! m.
    filesrc location=early.srt ! subparse ! m.`);
  t.equal((await factsOf('early.mp4')).duration, 0.4 * SECOND);
  t.strictSame((await made('early.mp4', 'early.mkv')).warnings, []);
});

t.test('cues keep their times where an edit list begins inside one, or between two', async (t) => {
  writeFileSync('cues.srt', '1\n00:00:00,100 --> 00:00:00,300\nOne\n\n2\n00:00:00,600 --> 00:00:00,700\nTwo\n');
  await launch(
    `mp4mux name=m ! filesink location=cues.mp4 ${video(20)} ! m. filesrc location=cues.srt ! subparse ! m.`,
  );
  const cuesFrom = async (seconds) => {
    const bytes = readFileSync('cues.mp4');
    const scale = bytes.readUInt32BE(bytes.lastIndexOf('mdhd') + 16);
    bytes.writeUInt32BE(seconds * scale, bytes.lastIndexOf('elst') + 16);
    writeFileSync('edited.mp4', bytes);
    await made('edited.mp4', 'edited.mkv');
    const { frames } = (await read('edited.mkv')).text;
    return frames.map(({ pts, duration, data }) => `${data} ${pts}+${duration}`);
  };
  t.strictSame(await cuesFrom(0.25), ['One 0+50', 'Two 350+100']);
  t.strictSame(await cuesFrom(0.3), ['Two 300+100']);
  t.strictSame(await cuesFrom(0.5), ['Two 100+100']);
});

t.test('a chain has the tags of its first link, and the others are reported', async (t) => {
  const links = [];
  for (const title of ['One', 'Two', 'One']) {
    const chapter = `extended-comment=\\"CHAPTER001=00:00:00.100\\"`;
    await launch(
      `${tone(5)} ! ${tagged(`title=${title},${chapter}`)} ! vorbisenc ! oggmux ! filesink location=link.ogg`,
    );
    links.push(readFileSync('link.ogg'));
  }
  writeFileSync('chain.ogg', Buffer.concat(links));
  for (const name of ['chain.m4a', 'chain.flac']) {
    const { warnings } = await made('chain.ogg', name);
    t.equal((await factsOf(name)).tags.title, 'One');
    t.strictSame(
      warnings.filter(({ lost }) => lost === 'tags').map(({ details }) => details.value),
      [{ title: 'Two' }],
    );
    t.equal(
      warnings.some(({ lost }) => lost === 'chapters'),
      name === 'chain.flac',
    );
  }
  const { chapters } = await factsOf('chain.m4a');
  t.strictSame(
    chapters.map(({ start }) => Math.round(start / 1e8)),
    [1, 3, 5],
  );
});

t.test('Vorbis is gapless in any container, which is reported where it no longer is', async (t) => {
  await launch(`${tone(5)} ! vorbisenc ! matroskamux ! filesink location=gapless.mka`);
  for (const name of ['gapless.flv', 'gapless.avi']) t.strictSame((await made('gapless.mka', name)).lost, ['priming']);
  t.strictSame((await made('gapless.mka', 'gapless.wav')).lost, []);
});

t.test('streams that look alike each get a warning when they are left out', async (t) => {
  await launch(`matroskamux name=m ! filesink location=twins.mkv ${video(2)} ! m. ${video(2)} ! m. ${tone(2)} ! m.`);
  const { warnings } = await made('twins.mkv', 'twins.wav');
  t.strictSame(
    warnings.map(({ message }) => /video stream \d/.exec(message)?.[0]),
    ['video stream 1', 'video stream 2'],
  );
});

t.test("a transport stream's Dolby Vision is read from a pipe as from a file", async (t) => {
  await rewrite('avc.mp4', video(2), { fields: { 'dolby-vision': '9:4:1:0:1:2:0' } });
  t.strictSame((await made('avc.mp4', 'avc.ts')).lost, ['dolby-vision'], 'it is written only for H.265');
  const hevc = `${pictures(5, '25/1')} ! x265enc speed-preset=ultrafast`;
  await rewrite('vision.mp4', hevc, { fields: { 'dolby-vision': '8:4:1:0:1:2:0' } });
  t.strictSame((await made('vision.mp4', 'vision.ts')).warnings, []);
  for (const input of ['vision.ts', createReadStream('vision.ts')]) {
    await made(input, 'vision.mkv');
    t.equal((await read('vision.mkv')).video.caps.string('dolby-vision'), '8:4:1:0:1:2:0');
  }
});

t.test('a compositor before a scaler keeps its own size and square pixels', async (t) => {
  for (const wanted of ['width=64,height=48,pixel-aspect-ratio=2/1', 'width=32,height=24']) {
    const [{ data }] =
      await collect(`videotestsrc pattern=white num-buffers=1 ! video/x-raw,format=GRAY8,width=32,height=12
      ! compositor background=black ! videoscale add-borders=false ! video/x-raw,${wanted}`);
    t.ok(
      data.every((grey) => grey > 200),
      wanted,
    );
  }
});
