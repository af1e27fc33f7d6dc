import { Caps, MediaBuffer, MILLISECOND, SECOND } from '@padlink/core';
import { Harness, TestClock } from '@padlink/plugin-sdk/testing';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { ROOT } from './support/command.js';
import { FIXTURES } from './support/media.js';
import { launch, picturesOf, read, runtime, timesOf, tone, video } from './support/muxing.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const fixture = (name) => join(FIXTURES, name);
const into = (muxer, location = 'out') => `${muxer} name=m ! filesink location=${location}`;
const remux = (source, muxer, location) =>
  launch(`filesrc location=${source} ! parsebin name=p ${into(muxer, location)} p. ! m. p. ! m.`);
const near = (t, got, want, slack, what) => t.ok(Math.abs(got - want) <= slack, `${what}: ${got} is about ${want}`);
const samplesOf = async (location) => {
  const { caps, frames } = (await read(location, 'decodebin')).audio;
  return frames.reduce((sum, { duration }) => sum + Math.round((duration * caps.number('rate')) / 1000), 0);
};
const framesAfter = async (line) => {
  const frames = [];
  await launch(`${line} ! fakesink name=out`, (pipeline) => {
    const { peer } = pipeline.get('out').sinkPads[0];
    const keep = ({ pts, duration, data, delta }) => frames.push({ pts, duration, data, delta, caps: peer.caps.first });
    peer.addProbe({ buffer: (frame) => void keep(frame) });
  });
  return frames;
};

await launch(`${into('mp4mux', 'source.mp4')} ${video(25)} ! m. ${tone(25)} ! avenc_aac ! m.`);
const [source, pictures] = [await read('source.mp4'), await picturesOf('source.mp4')];

t.test('the source has reordered pictures, and audio that is primed before zero', async (t) => {
  t.same(timesOf(source.video).slice(0, 4), [0, 120, 40, 80]);
  t.equal(new Set(pictures).size, 25);
  near(t, source.audio.frames[0].pts, -1024 / 48, 0.01, 'the priming');
});

t.test('remuxing keeps every frame, its time, and the offset between the streams, there and back', async (t) => {
  const fragmented = 'mp4mux fragment-duration=200';
  for (const muxer of ['mp4mux faststart=true', fragmented, 'qtmux', 'matroskamux', 'mpegtsmux', 'flvmux']) {
    await remux('source.mp4', muxer);
    await remux('out', 'mp4mux', 'back.mp4');
    for (const file of [await read('out'), await read('back.mp4')]) {
      t.same(timesOf(file.video), timesOf(source.video), muxer);
      t.equal(file.audio.frames.length, source.audio.frames.length);
      near(t, file.audio.frames[1].pts - file.video.frames[0].pts, 0, 1, `the offset after ${muxer}`);
    }
    t.same(await picturesOf('back.mp4'), pictures);
  }
});

t.test('pictures without times get them in the order in which they are shown', async (t) => {
  await remux('source.mp4', 'avimux', 'out.avi');
  await launch(
    `filesrc location=source.mp4 ! qtdemux ! h264parse ! video/x-h264,stream-format=byte-stream ! filesink location=out.h264`,
  );
  for (const name of ['out.avi', 'out.h264']) {
    await launch(`filesrc location=${name} ! parsebin ! h264parse ! ${into('matroskamux')}`);
    t.same(timesOf((await read('out')).video), timesOf(source.video), name);
    t.same(await picturesOf('out'), pictures);
  }
  await launch(`filesrc location=${fixture('clip.h265')} ! h265parse ! ${into('mp4mux')}`);
  const times = timesOf((await read('out', 'decodebin')).video);
  t.same(
    times,
    times.map((_, i) => i * times[1]),
    'H.265',
  );
  t.same(await picturesOf('out'), await picturesOf(fixture('clip.h265')));
});

t.test('delay and padding of an encoder do not lengthen the sound', async (t) => {
  for (const line of [
    'opusenc ! oggmux',
    'vorbisenc ! oggmux',
    'flacenc ! oggmux',
    'opusenc ! webmmux',
    'avenc_aac ! matroskamux',
  ]) {
    await launch(`${tone(17)} ! ${line} ! filesink location=out`);
    t.equal(await samplesOf('out'), 17 * 1920, line);
  }
  await launch(`${tone(17)} ! opusenc ! webmmux ! filesink location=out.webm`);
  await launch(`filesrc location=out.webm ! matroskademux ! opusparse ! ${into('oggmux')}`);
  t.equal(await samplesOf('out'), 17 * 1920, 'from WebM to Ogg');
});

t.test('raw sound and pictures come back as they went in', async (t) => {
  const raw = (format) => `videotestsrc num-buffers=2 ! video/x-raw,format=${format},width=18,height=6`;
  for (const [muxer, format] of Object.entries({ matroskamux: 'I420', avimux: 'YUY2', qtmux: 'UYVY' })) {
    const copy = (name) => `tee name=${name} ! queue ! m. ${name}. ! queue ! filesink location=${name}`;
    await launch(
      `${into(muxer)} ${tone(2)} ! audio/x-raw,format=S16LE ! ${copy('sound')} ${raw(format)} ! ${copy('pictures')}`,
    );
    const file = await read('out', 'decodebin');
    t.same(Buffer.concat(file.audio.frames.map(({ data }) => data)), readFileSync('sound'), muxer);
    t.same(Buffer.concat(file.video.frames.map(({ data }) => data)), readFileSync('pictures'), muxer);
  }
});

t.test('a stream that starts late keeps its place, and AVI says that it may not', async (t) => {
  const delayed = (seconds) => (pipeline) => void (pipeline.get('late').srcPads[0].offset = seconds * SECOND);
  const late = (muxer) => launch(`${into(muxer)} ${video(10)} ! m. ${tone(5)} ! lamemp3enc name=late ! m.`, delayed(5));
  for (const muxer of ['mp4mux', 'matroskamux', 'mpegtsmux']) {
    await late(muxer);
    const file = await read('out');
    near(t, file.audio.frames[0].pts - file.video.frames[0].pts, 5000 - 1105 / 48, 1, muxer);
  }
  t.match(
    (await late('avimux')).find(({ type }) => type === 'warning').error.message,
    /starts 5.\d+ s late.*matroskamux/,
  );
  await launch(
    `${into('matroskamux', 'late.mkv')} ${video(25)} name=late ! m. ${tone(330)} ! flacenc ! m.`,
    delayed(12),
  );
  for (const muxer of ['mp4mux', 'mp4mux fragment-duration=1000']) {
    await remux('late.mkv', muxer);
    t.same(timesOf((await read('out')).video, 12000), timesOf(source.video), `reordered pictures in ${muxer}`);
  }
  t.ok(readFileSync('out', 'latin1').split('moof').length > 13, 'fragments do not wait for the late stream');
});

t.test('AVI keeps sound within half a frame of the pictures, whichever starts first', async (t) => {
  for (const [encoder, rate, priming, seconds] of [
    ['avenc_aac', 48000, 1024, 0],
    ['avenc_aac', 8000, 1024, 0.1],
    ['lamemp3enc', 44100, 1105, 0.7],
    ['lamemp3enc', 44100, 1105, -0.3],
    ['identity', 48000, 0, 0.21],
  ]) {
    const sound = `audiotestsrc num-buffers=20 ! audioconvert ! audio/x-raw,rate=${rate} ! ${encoder} name=sound`;
    await launch(`${into('avimux')} ${video(25)} name=pictures ! m. ${sound} ! m.`, (pipeline) => {
      pipeline.get(seconds > 0 ? 'sound' : 'pictures').srcPads[0].offset = Math.abs(seconds) * SECOND;
    });
    const file = await read('out', 'decodebin');
    const offset = file.audio.frames[0].pts + (1000 * priming) / rate - file.video.frames[0].pts;
    near(t, offset, 1000 * seconds, 20, `${encoder} at ${rate} Hz`);
  }
});

t.test('AVI states the start of each of its sounds, and warns of a pause that it cannot', async (t) => {
  const sound = (name) => `${tone(5)} ! audio/x-raw,format=S16LE ! identity name=${name} ! m.`;
  await launch(`${into('avimux')} ${sound('first')} ${sound('second')}`, (pipeline) => {
    pipeline.get('second').srcPads[0].offset = 100 * MILLISECOND;
  });
  const file = readFileSync('out');
  const starts = [file.indexOf('auds'), file.lastIndexOf('auds')].map((at) => file.readUInt32LE(at + 28));
  t.same(starts.toSorted(), [0, 4800]);
  const caps = Caps.parse('audio/x-raw, format=S16LE, layout=interleaved, rate=8000, channels=1');
  const messages = await launch(`appsrc name=in format=time ! ${into('avimux')}`, (pipeline) =>
    pipeline.get('in').set({ caps, input: [0, SECOND].map((pts) => new MediaBuffer(Buffer.alloc(1600), { pts })) }),
  );
  t.match(messages.find(({ type }) => type === 'warning').error.message, /resumes 0.90 s late/);
});

/** Writes pictures that all differ, at these milliseconds. Gives the warnings, and the times that they come back at. */
async function timesThrough(line, framerate, times) {
  const caps = Caps.parse(`video/x-raw, format=I420, width=32, height=32, framerate=${framerate}`);
  const timed = (time, next = time + 20) => ({ pts: time * MILLISECOND, duration: (next - time) * MILLISECOND });
  const input = times.map((time, i) => new MediaBuffer(Buffer.alloc(1536, 7 * i), timed(time, times[i + 1])));
  const messages = await launch(`appsrc name=in format=time ! ${line} ! filesink location=out`, (pipeline) =>
    pipeline.get('in').set({ caps, input }),
  );
  const warnings = messages.filter(({ type }) => type === 'warning').map(({ error }) => error.message);
  return { warnings, times: timesOf((await read('out', 'decodebin')).video) };
}

t.test('containers that count frames keep the times of pictures whose rate varies', async (t) => {
  const uneven = [0, 100, 120, 140, 160, 180, 200, 220, 240, 260, 280, 300, 700, 1500, 1520, 1600];
  for (const line of ['theoraenc ! oggmux', 'vp8enc ! oggmux', 'jpegenc ! avimux']) {
    for (const framerate of ['50/1', '75/8', '0/1']) {
      const { warnings, times } = await timesThrough(line, framerate, uneven);
      t.same([warnings, times.length], [[], uneven.length], `${line} at ${framerate}`);
      near(t, Math.max(...times.map((time, i) => Math.abs(time - uneven[i]))), 0, 20, 'the worst error');
    }
  }
});

t.test('the picture after a pause keeps its place in a container that counts frames', async (t) => {
  const paused = [0, 20, 40, 400, 420, 460, 480];
  for (const line of ['theoraenc ! oggmux', 'vp8enc ! oggmux', 'jpegenc ! avimux'])
    t.same(await timesThrough(line, '50/1', paused), { warnings: [], times: paused }, line);
});

t.test('a steady frame rate is kept as it is, however odd', async (t) => {
  for (const line of ['theoraenc ! oggmux', 'jpegenc ! avimux']) {
    await launch(
      `videotestsrc num-buffers=3 ! video/x-raw,width=32,height=32,framerate=250/11 ! ${line} ! filesink location=out`,
    );
    t.equal(String((await read('out')).video.caps.fraction('framerate')), '250/11', line);
  }
});

t.test('pictures that outrun a steady frame rate get a warning that names the fix', async (t) => {
  const quick = Array.from({ length: 30 }, (_, i) => (i < 20 ? 200 * i : 3800 + i));
  t.match((await timesThrough('theoraenc ! oggmux', '5/1', quick)).warnings, [/quicker than.*videorate/]);
});

t.test('AAC of eight channels goes into ADTS', async (t) => {
  const sound = 'audiotestsrc num-buffers=3 ! audioconvert ! audio/x-raw,channels=8,channel-mask=(bitmask)0xc3f';
  await launch(`${sound} ! avenc_aac ! ${into('mp4mux', 'eight.m4a')}`);
  for (const muxer of ['mpegtsmux', 'avmux_adts']) {
    await launch(`filesrc location=eight.m4a ! qtdemux ! ${into(muxer)}`);
    const { caps, frames } = (await read('out', 'decodebin')).audio;
    t.same([caps.number('channels'), caps.bitmask('channel-mask'), frames.length], [8, 0xc3fn, 4], muxer);
  }
});

t.test('tags go to the file or to their stream', async (t) => {
  const cover = readFileSync(fixture('still.png'));
  const work = { title: 'Çà & <là>', artist: 'Ann', 'track-number': 3, 'track-count': 12 };
  for (const muxer of ['mp4mux', 'mp4mux faststart=true', 'matroskamux', 'oggmux']) {
    const picture = muxer === 'oggmux' ? '' : `${video(2)} ! taginject tags=image-orientation=rotate-90 ! m.`;
    await launch(`${into(muxer)} ${tone(2)} ! opusenc ! taginject tags=language-code=de ! m. ${picture}`, (pipeline) =>
      pipeline.get('m').sinkPads[0].peer.addProbe({
        event: ({ type }) =>
          type === 'stream-start'
            ? void pipeline
                .get('m')
                .sinkPads[0].peer.store({ type: 'tag', scope: 'global', tags: { ...work, image: cover } })
            : undefined,
      }),
    );
    const file = await read('out');
    t.has(file.audio.tags, work, muxer);
    t.match(file.audio.tags['language-code'], /^deu?$/);
    t.same(Buffer.from(file.audio.tags.image), cover);
    if (picture) t.equal(file.video.tags['image-orientation'], 'rotate-90');
  }
});

t.test('every orientation comes back', async (t) => {
  for (const turn of [
    'rotate-180',
    'rotate-270',
    'flip-rotate-0',
    'flip-rotate-90',
    'flip-rotate-180',
    'flip-rotate-270',
  ]) {
    await launch(
      `filesrc location=source.mp4 ! qtdemux ! h264parse ! taginject tags=image-orientation=${turn} ! ${into('qtmux')}`,
    );
    t.equal((await read('out')).video.tags['image-orientation'], turn);
  }
});

t.test('text keeps its times and its characters', async (t) => {
  writeFileSync(
    'talk.srt',
    '1\n00:00:00,200 --> 00:00:00,400\n1 < 2 & é\n\n2\n00:00:00,700 --> 00:00:00,900\ntwo\nlines\n',
  );
  for (const [muxer, decoder] of Object.entries({
    mp4mux: 'tx3gdec',
    matroskamux: 'subripdec',
    webmmux: 'webvttdec',
  })) {
    await launch(`${into(muxer)} ${tone(25)} ! opusenc ! m. filesrc location=talk.srt ! subparse ! m.subtitle_0`);
    const frames = await framesAfter(`filesrc location=out ! parsebin ! ${decoder}`);
    const cues = frames.map(({ pts, duration, data }) => [pts / 1e6, duration / 1e6, `${data}`]);
    t.same(
      cues,
      [
        [200, 200, '1 < 2 & é'],
        [700, 200, 'two\nlines'],
      ],
      muxer,
    );
  }
});

t.test('a text input that says nothing does not hold up the others', async (t) => {
  const text = 'appsrc name=text caps=text/x-raw,format=utf8 format=time';
  await launch(`${into('matroskamux')} ${tone(300)} ! flacenc name=sound ! m. ${text} ! m.subtitle_0`, (pipeline) => {
    void pipeline.get('text').push(new MediaBuffer(Buffer.from('one'), { pts: 0, duration: SECOND }));
    pipeline
      .get('sound')
      .srcPads[0].addProbe({ event: ({ type }) => void (type === 'eos' && pipeline.get('text').end()) });
  });
  t.equal(await samplesOf('out'), 300 * 1920);
});

t.test('a live input that stalls does not hold up the others', async (t) => {
  const stalling = `${tone(-1, 'is-live=true')} ! audio/x-raw,format=S16LE ! valve name=valve ! m.`;
  const live =
    'videotestsrc is-live=true pattern=white ! video/x-raw,format=I420,width=16,height=16,framerate=25/1 ! m.';
  const pipeline = await runtime.launch(`matroskamux name=m ! fakesink sync=false ${stalling} ${live}`);
  const [clock, valve, written] = [new TestClock(), pipeline.get('valve'), []];
  valve.srcPads[0].addProbe({ buffer: ({ pts }) => void valve.set({ drop: pts >= 360 * MILLISECOND }) });
  const picturesWritten = () => Buffer.concat(written).toString('latin1').split('\xeb'.repeat(256)).length - 1;
  const goesOn = new Promise((resolve) =>
    pipeline.get('m').srcPads[0].addProbe({
      buffer({ data }) {
        written.push(data);
        if (picturesWritten() > 50) resolve();
      },
    }),
  );
  await pipeline.useClock(clock).play();
  while ((await clock.crank()) < 4 * SECOND);
  await goesOn;
  await pipeline.dispose();
  writeFileSync('out', Buffer.concat(written));
  const { video, audio } = await read('out');
  t.ok(video.frames.length > 50);
  t.equal(audio.frames.length, 10);
});

t.test('what can be streamed goes to a Node stream, and what cannot names the fix', async (t) => {
  const stream = async (muxer) => {
    const pipeline = await runtime.launch(
      `filesrc location=source.mp4 ! qtdemux ! ${muxer} ! appsink name=out sync=false`,
    );
    const [bytes] = await Promise.all([buffer(pipeline.get('out').toNodeStream()), pipeline.run()]);
    return bytes;
  };
  for (const muxer of ['mp4mux fragment-duration=200', 'matroskamux', 'mpegtsmux', 'flvmux', 'mp4mux faststart=true']) {
    writeFileSync('out', await stream(muxer));
    t.same(await picturesOf('out'), pictures, muxer);
  }
  t.match(readFileSync('out', 'latin1'), /^.{4}ftyp.{20,40}moov.*mdat/s, 'faststart puts the index first');
  await t.rejects(stream('mp4mux'), /cannot seek; set fragment-duration=1000 .* or faststart=true/);
  await t.rejects(stream('avimux'), /cannot seek; write to a file/);
  await t.rejects(stream('mp4mux ! tee name=t ! queue ! fakesink t. ! queue'), /cannot seek/, 'one branch is enough');
});

t.test('mpegtsmux gives buffers of as many packets as asked', async (t) => {
  const frames = await framesAfter('filesrc location=source.mp4 ! qtdemux ! mpegtsmux alignment=7');
  t.same([...new Set(frames.map(({ data }) => data.length))], [7 * 188]);
  writeFileSync('out', Buffer.concat(frames.map(({ data }) => data)));
  t.same(await picturesOf('out'), pictures);
});

t.test('a change of format ends the file in good order, unless the container can hold it', async (t) => {
  const second = (rate) => `audiotestsrc num-buffers=10 ! audio/x-raw,rate=${rate} ! avenc_aac`;
  for (const rate of [48000, 32000]) await launch(`${second(rate)} ! ${into('mp4mux', `${rate}.m4a`)}`);
  const joined = (muxer) =>
    launch(
      `concat name=c ! ${into(muxer)} filesrc location=48000.m4a ! qtdemux ! queue ! c. filesrc location=32000.m4a ! qtdemux ! queue ! c.`,
    );
  await t.rejects(joined('mp4mux'), /changes its rate from 48000 to 32000, which MP4 cannot hold.*audioresample/);
  t.same(timesOf((await read('out')).audio), timesOf((await read('48000.m4a')).audio));
  await joined('mpegtsmux');
  t.equal((await read('out')).audio.frames.length, 22);
  await launch(
    `filesrc location=${fixture('resizing.h264')} ! h264parse ! video/x-h264,stream-format=avc ! ${into('matroskamux')}`,
  );
  t.same(await picturesOf('out'), await picturesOf(fixture('resizing.h264')), 'H.264 says its own size');
});

t.test('a seek before it plays cuts the media, and one after is refused', async (t) => {
  const line = `filesrc location=source.mp4 ! qtdemux name=d ${into('mp4mux')} d. ! queue ! m. d. ! queue ! m.`;
  await launch(line, async (pipeline) => {
    await pipeline.pause();
    await pipeline.seek(480 * MILLISECOND);
  });
  t.same(await picturesOf('out'), pictures.slice(12));
  const pipeline = await runtime.launch(line);
  await pipeline.play();
  await t.rejects(pipeline.seek(0), { code: 'seek' });
  await pipeline.dispose();
});

t.test('parsers convert to the stream format that follows them, and back', async (t) => {
  const through = (line) => framesAfter(`filesrc location=source.mp4 ! qtdemux ! ${line}`);
  const bytesOf = (frames) => frames.map(({ data }) => data.toString('hex'));
  const as = (parser, caps, ...formats) =>
    formats.map((format) => `${parser} ! ${caps},stream-format=${format}`).join(' ! ');
  const avc = await through(as('h264parse', 'video/x-h264', 'byte-stream', 'avc'));
  t.same(bytesOf(avc), bytesOf(source.video.frames));
  t.same(avc[0].caps.bytes('codec_data'), source.video.caps.bytes('codec_data'));
  const raw = await through(as('aacparse', 'audio/mpeg', 'adts', 'raw'));
  t.same(bytesOf(raw), bytesOf(source.audio.frames));
  t.same(raw[0].caps.bytes('codec_data'), source.audio.caps.bytes('codec_data').subarray(0, 2));
  const sequence = source.video.caps.bytes('codec_data').subarray(8, 16);
  for (const [interval, frames] of [
    [-1, [0, 10, 20]],
    [1, [0]],
    [0, []],
  ]) {
    const output = await through(`h264parse config-interval=${interval}`);
    t.same(
      output.flatMap(({ data }, i) => (data.includes(sequence) ? i : [])),
      frames,
      `config-interval=${interval}`,
    );
  }

  const units = await through(as('h264parse', 'video/x-h264', 'byte-stream'));
  const input = 'video/x-h264, stream-format=byte-stream, alignment=au';
  const harness = await Harness.create('h264parse', { runtime, input, output: 'video/x-h264, stream-format=avc' });
  for (const [i, { data }] of units.entries()) if (i > 7) await harness.push(new MediaBuffer(data, { pts: i }));
  const output = await harness.end();
  t.same(
    output.map(({ pts, delta }) => [pts, delta]),
    units.map(({ delta }, i) => [i, delta]).slice(10),
    'timed units keep their times',
  );
  t.ok(harness.caps.isSubsetOf(Caps.parse('video/x-h264, width=64, height=48, parsed=true')));
  await harness.dispose();
});

t.test('bare Opus packets without times make a file', async (t) => {
  await launch(`${tone(5)} ! opusenc ! ${into('oggmux', 'tone.opus')}`);
  const { frames } = (await read('tone.opus')).audio;
  await launch(`appsrc name=in caps=audio/x-opus,channels=1 ! opusparse ! ${into('oggmux')}`, (pipeline) =>
    pipeline.get('in').set({ input: frames.map(({ data }) => data) }),
  );
  t.equal(await samplesOf('out'), 960 * frames.length);
});

t.test('raw AAC frames get their times, and a long one before a gap does not shorten the last', async (t) => {
  const frames = source.audio.frames.slice(0, 5);
  const caps = new Caps([source.audio.caps]);
  const written = async (timed) => {
    await launch(`appsrc name=in format=time ! ${into('matroskamux')}`, (pipeline) =>
      pipeline.get('in').set({ caps, input: frames.map(({ data }, i) => new MediaBuffer(data, timed(i))) }),
    );
    return [timesOf((await read('out')).audio), await samplesOf('out')];
  };
  const frame = (1024 * SECOND) / 48000;
  t.same(await written(() => ({})), [[0, 21, 43, 64, 85], 5 * 1024]);
  const withGap = (i) => ({ pts: (i < 4 ? i : 6) * frame, duration: (i === 3 ? 3 : 1) * frame });
  t.same(await written(withGap), [[0, 21, 43, 64, 128], 5 * 1024]);
});
