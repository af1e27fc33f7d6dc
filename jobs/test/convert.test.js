import { createReadStream, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { PassThrough, Readable, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { convert } from '@padlink/jobs';
import { element, Sink, Source } from '@padlink/plugin-sdk';
import t from 'tap';
import { padlink, ROOT } from '../../test/support/command.js';
import { tone, video } from '../../test/support/muxing.js';
import { factsOf, launch, packetsOf, picturesOf, runtime, soundOf } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const raw = (pattern, caps, frames = 2) =>
  `videotestsrc pattern=${pattern} num-buffers=${frames} ! video/x-raw,format=I420,${caps}`;
await launch(`mp4mux name=m ! filesink location=in.mp4 ${video(50)} ! m. ${tone(50)} ! avenc_aac ! m.`);
await launch(`matroskamux name=m ! filesink location=many.mkv ${video(10)} ! m.
  ${tone(10)} ! taginject tags="language-code=eng" ! flacenc ! m. ${tone(10)} ! taginject tags="language-code=fra" ! flacenc ! m.`);
// Red over blue, which a player shows 64 wide and 128 high, with the red on the right.
await launch(`compositor name=c sink_1::ypos=32 ! video/x-raw,format=I420,pixel-aspect-ratio=1/1 ! videoscale add-borders=false
  ! video/x-raw,width=64,height=64,pixel-aspect-ratio=2/1 ! taginject tags="image-orientation=rotate-90" ! x264enc ! mp4mux
  ! filesink location=turned.mp4 ${raw('red', 'width=64,height=32')} ! c.sink_0 ${raw('blue', 'width=64,height=32')} ! c.sink_1`);

const streamOf = async (name, type) => (await factsOf(name)).streams.find((stream) => stream.type === type);
const sizeOf = ({ caps }) => ['width', 'height'].map((side) => caps.first.number(side)).join('x');
const near = (value, wanted, slack) => Math.abs(value - wanted) <= slack;

/** The strongest of red, green and blue, or black, at points across the middle of the first picture. */
async function coloursOf(name) {
  const [{ data, caps }] = await picturesOf(name);
  const [width, height] = ['width', 'height'].map((side) => caps.first.number(side));
  const at = (x) => (data.length / height) * (height >> 1) + 3 * Math.floor(x * width);
  return [0.1, 0.4, 0.6, 0.9]
    .map((x) => 'RGB'[data.subarray(at(x), at(x) + 3).findIndex((value) => value > 150)] ?? '-')
    .join('');
}

t.test('it copies what needs no change, and says what became of each stream', async (t) => {
  const result = await convert('in.mp4', 'copy.mkv');
  t.match(result, {
    path: 'copy.mkv',
    size: statSync('copy.mkv').size,
    pipeline: /qtdemux\d+ ! h264parse\d+ ! matroskamux/,
  });
  t.strictSame(result.streams, [
    { type: 'video', codec: 'h264', copied: true },
    { type: 'audio', codec: 'aac', copied: true },
  ]);
  t.strictSame([result.warnings, result.lost], [[], []]);
  t.match(
    (await convert('in.mp4', 'same.mp4', { height: 48, fps: 25, channels: 1, audioCodec: 'aac', videoCodec: 'h264' }))
      .streams,
    [{ copied: true }, { copied: true }],
  );
  t.match((await convert('in.mp4', 'web.mp4', { web: true })).streams, [{ copied: true }, { copied: true }]);
  t.match((await convert('in.mp4', 'small.mp4', { height: 24 })).streams, [{ encoder: 'x264enc' }, { copied: true }]);
  t.same(await packetsOf('small.mp4', 'audio/mpeg'), await packetsOf('in.mp4', 'audio/mpeg'));
  t.match(await convert('turned.mp4', 'turned.mkv'), { kept: ['orientation', 'aspect'] });
  t.match(await convert('turned.mp4', 'turned.ts'), { applied: ['orientation'] });
});

t.test('sizes and crops are of the picture that a player shows', async (t) => {
  const cases = [
    [{ width: 32 }, '32x64', 'BBRR'],
    [{ height: 50 }, '26x50', 'BBRR'],
    [{ width: 64, height: 64 }, '64x64', '-BR-'],
    [{ width: 64, height: 64, fit: 'fill' }, '64x64', 'BBRR'],
    [{ width: 32, height: 32, fit: 'cover' }, '32x32', 'BBRR'],
    [{ width: 100, height: 64, fit: 'inside' }, '32x64', 'BBRR'],
    [{ width: 999, height: 999, fit: 'inside' }, '64x128', 'BBRR'],
    [{ crop: { left: 34, height: 21 } }, '30x20', 'RRRR'],
    [{ crop: { width: 30, height: 60 }, width: 20 }, '20x40', 'BBBB'],
  ];
  for (const [options, size, colours] of cases) {
    await convert('turned.mp4', 'sized.mp4', { ...options, overwrite: true });
    const stream = await streamOf('sized.mp4', 'video');
    t.strictSame(
      [sizeOf(stream), await coloursOf('sized.mp4'), stream.tags['image-orientation']],
      [size, colours, undefined],
      JSON.stringify(options),
    );
  }
});

t.test('rates, codecs and speed are as asked', async (t) => {
  const { streams } = await convert('in.mp4', 'rates.mkv', {
    fps: 10,
    sampleRate: 16000,
    channels: 2,
    videoCodec: 'vp8',
    audioCodec: 'flac',
  });
  t.strictSame(
    streams.map(({ codec }) => codec),
    ['vp8', 'flac'],
  );
  t.equal((await picturesOf('rates.mkv')).length, 20);
  t.equal((await soundOf('rates.mkv')).length, 32000);
  t.equal((await streamOf('rates.mkv', 'audio')).caps.first.number('channels'), 2);
  for (const speed of [2, 0.5]) {
    await convert('in.mp4', 'fast.mp4', { speed, overwrite: true, ranges: [{ end: 0.8 }, { start: 1.2 }] });
    const sound = await soundOf('fast.mp4');
    t.equal((await picturesOf('fast.mp4')).length, 40 / speed);
    t.ok(near(sound.length, (1.6 * 48000) / speed, 1024), `${sound.length}`);
    const crossings = sound.filter((sample, i) => sample >= 0 && sound[i - 1] < 0).length;
    t.ok(near((crossings * 48000) / sound.length, 440, 10), 'the pitch stays');
  }
});

t.test('quality, a bit rate and a target size decide how much is spent', async (t) => {
  await launch(`mp4mux name=m ! filesink location=busy.mp4 ${raw('snow', 'width=96,height=64,framerate=25/1', 100)}
    ! x264enc pass=quant quantizer=10 speed-preset=ultrafast ! m. ${tone(100, 'wave=white-noise')} ! avenc_aac ! m.`);
  const sizeWith = async (options) => (await convert('busy.mp4', { format: 'mp4', ...options })).size;
  t.ok((await sizeWith({ quality: 20 })) * 2 < (await sizeWith({ quality: 90 })));
  t.ok(near(await sizeWith({ videoBitRate: 200_000, audio: false }), 100_000, 25_000));
  t.ok(near(await sizeWith({ audioBitRate: 32_000, video: false }), 17_000, 3000));
  for (const options of [{}, { format: 'webm' }, { format: 'mp3', video: false }]) {
    const size = await sizeWith({ ...options, targetSize: 60_000 });
    t.ok(size <= 60_000 && size > 45_000, `${size}`);
  }
  await t.rejects(sizeWith({ targetSize: 3000 }), /too small for 4.0 s/);
});

t.test('loudness is reached by a gain, and with a limiter where the peaks would clip', async (t) => {
  const measure = async (name) => {
    const pipeline = await runtime.launch(
      `filesrc location=${name} ! decodebin ! audioconvert ! avfilter_ebur128 peak=true ! fakesink`,
    );
    let last;
    pipeline.bus.on('loudness', (message) => (last = message));
    await pipeline.run();
    return last;
  };
  await launch(`${tone(75, 'wave=pink-noise volume=0.004')} ! wavenc ! filesink location=quiet.wav`);
  for (const loudness of [-23, -11]) {
    const { warnings, pipeline } = await convert('quiet.wav', 'loud.flac', { loudness, overwrite: true });
    const { integrated, truePeak } = await measure('loud.flac');
    t.ok(near(integrated, loudness, 0.3) && truePeak < 0, `${integrated} LUFS, ${truePeak} dBTP`);
    t.strictSame([warnings, pipeline.includes('alimiter')], [[], loudness === -11]);
    t.equal((await soundOf('loud.flac')).length, 75 * 1920);
  }
  await launch(`${tone(25, 'wave=silence')} ! wavenc ! filesink location=silent.wav`);
  t.match((await convert('silent.wav', { format: 'wav', loudness: -16 })).warnings, [{ message: /it is silent/ }]);
});

t.test('streams are chosen by place or language, and those that are not wanted are no loss', async (t) => {
  const languages = async (options) => {
    await convert('many.mkv', 'chosen.mkv', { ...options, overwrite: true, strict: true });
    return (await factsOf('chosen.mkv')).streams.map(({ type, language }) => language ?? type);
  };
  t.strictSame(await languages({ audio: 'fr' }), ['video', 'fra']);
  t.strictSame(await languages({ audio: [0], video: false }), ['eng']);
  t.strictSame(await languages({ audio: false }), ['video']);
  await t.rejects(languages({ audio: 'de' }), /asks for de, and the input has 0 \(eng\), 1 \(fr/);
  t.strictSame((await convert('many.mkv', 'one.flac')).lost, ['stream']);
});

t.test('tags are set and removed while the sound is copied', async (t) => {
  await convert('in.mp4', 'tagged.m4a', { video: false, tags: { title: 'Été, "1"', artist: 'Ann' } });
  await convert('tagged.m4a', 'retagged.m4a', { tags: { artist: '', album: 'B' } });
  const { title, artist, album } = (await factsOf('retagged.m4a')).tags;
  t.strictSame([title, artist, album], ['Été, "1"', undefined, 'B']);
  t.same(await packetsOf('retagged.m4a', 'audio/mpeg'), await packetsOf('in.mp4', 'audio/mpeg'));
});

t.test('web makes eight-bit H.264 and AAC with the index first', async (t) => {
  await launch(`matroskamux name=m ! filesink location=odd.mkv videotestsrc num-buffers=2 ! video/x-raw,format=Y444,width=65,height=49
    ! x264enc ! m. ${tone(2)} ! flacenc ! m.`);
  const { streams, data } = await convert('odd.mkv', { format: 'mp4', web: true });
  t.match(streams, [{ codec: 'h264', copied: false }, { codec: 'aac' }]);
  t.ok(data.indexOf('moov') < data.indexOf('mdat'));
  t.equal(data[data.indexOf('avcC') + 5], 100);
});

t.test('several outputs come from one decode', async (t) => {
  const rungs = [
    { output: 'a.mp4', height: 24 },
    { output: 'b.webm', height: 12 },
    { output: 'c.mkv' },
    { format: 'opus', video: false },
  ];
  const { outputs, pipeline } = await convert('in.mp4', rungs);
  t.equal(new Set(pipeline.match(/avdec_h264-\d+/g)).size, 1);
  t.equal(new Set(pipeline.match(/avdec_aac\d+/g)).size, 1);
  for (const [name, size] of [
    ['a.mp4', '32x24'],
    ['b.webm', '16x12'],
    ['c.mkv', '64x48'],
  ])
    t.strictSame((await picturesOf(name)).map(sizeOf), Array(50).fill(size));
  t.equal(outputs[3].data.toString('latin1', 0, 4), 'OggS');
});

t.test('bytes, URLs and streams are read and written', async (t) => {
  const bytes = readFileSync('in.mp4');
  const inputs = [
    bytes,
    new Blob([bytes]),
    pathToFileURL('in.mp4'),
    createReadStream('in.mp4'),
    Readable.toWeb(createReadStream('in.mp4')),
  ];
  for (const input of inputs) {
    await convert(input, 'part.wav', { start: 0.5, end: 1, video: false, overwrite: true });
    t.equal((await soundOf('part.wav')).length, 24000);
  }
  for (const wrap of [(stream) => stream, Writable.toWeb]) {
    const stream = new PassThrough();
    const [{ size }, sent] = await Promise.all([
      convert(createReadStream('in.mp4'), wrap(stream), { format: 'mp4' }),
      buffer(stream),
    ]);
    t.equal(size, sent.length);
    await convert(sent, 'back.mkv', { overwrite: true });
    t.equal((await picturesOf('back.mkv')).length, 50);
  }
  await t.rejects(convert(createReadStream('absent.mp4'), 'never.mkv'), /no such file/);
  const broken = new Writable({ write: (_chunk, _encoding, done) => done(new Error('the client left')) });
  await t.rejects(convert('in.mp4', broken, { format: 'mkv' }), { code: 'write' });
});

t.test('progress rises to the end, and a signal leaves nothing behind', async (t) => {
  const seen = [];
  await convert('in.mp4', { format: 'webm' }, { start: 0.5, onProgress: (progress) => seen.push(progress) });
  t.strictSame(seen.at(-1), { position: 1.5, duration: 1.5, fraction: 1 });
  const before = readdirSync('.');
  const stopper = new AbortController();
  const onPipeline = (pipeline) => void pipeline.bus.on('stream-start', () => stopper.abort(new Error('enough')));
  await t.rejects(
    convert('in.mp4', [{ output: 'x.webm' }, { output: 'y.mp4' }], { signal: stopper.signal, onPipeline }),
    /enough/,
  );
  t.strictSame(readdirSync('.'), before);
});

t.test('an option that cannot be met is refused by its name', async (t) => {
  const refusals = [
    [{ heigth: 2 }, /no option "heigth".*height/],
    [{ width: '320' }, /`width` takes a whole number/],
    [{ width: 33 }, /x264enc cannot encode width 33/],
    [{ crop: { left: 60, width: 10 } }, /does not lie within the picture, which is 64x48/],
    [{ quality: 5, targetSize: 5000 }, /either `quality` or `targetSize`/],
    [{ videoCodec: 'theora' }, /cannot hold the `videoCodec` theora/],
    [{ videoCodec: 'copy', height: 24 }, /must be encoded/],
    [{ audioCodec: 'opus', sampleRate: 44100 }, /opusenc cannot encode rate 44100/],
    [{ audioCodec: 'flac', audioBitRate: 9000 }, /flacenc cannot be given a bit rate/],
    [{ start: 9 }, /past the end/],
    [{ ranges: [{ start: 1, end: 1 }] }, /`end` must be after `start`/],
  ];
  for (const [options, message] of refusals) await t.rejects(convert('in.mp4', 'refused.mp4', options), message);
  t.notOk(existsSync('refused.mp4'));
  t.match(await padlink(['convert', '--video-codec', 'theora', 'in.mp4', 'refused.mp4']), {
    code: 1,
    stderr: /the --video-codec theora/,
  });
});

t.test('the command has a flag for each option', async (t) => {
  const flags =
    '--crop 32x48+16+0 --height 24 --fps 5 --ranges 0-0.4,1.6- --audio none --video-bit-rate 0.1M --show-pipeline';
  t.match(await padlink(['convert', ...flags.split(' '), 'in.mp4', 'flags.mp4']), { code: 0, stderr: /videocrop/ });
  const pictures = await picturesOf('flags.mp4');
  t.strictSame(
    pictures.map((picture) => [sizeOf(picture), picture.pts]),
    [0, 1, 2, 3].map((i) => ['16x24', (i * SECOND) / 5]),
  );
});

t.test('with one output, the options of the job may stand beside it', async (t) => {
  const { data } = await convert('in.mp4', { format: 'wav', start: 0.5, end: 1, video: false });
  t.equal(data.readUInt32LE(data.indexOf('data') + 4), 48000);
});

t.test('FLV gets the codecs of enhanced RTMP only when they are asked for', async (t) => {
  await launch(`matroskamux name=m ! filesink location=new.mkv ${raw('ball', 'width=64,height=64')} ! x265enc ! m.
    ${tone(4)} ! audioresample ! opusenc ! m.`);
  const made = async (options) =>
    (await convert('new.mkv', 'new.flv', { overwrite: true, ...options })).streams.map(({ codec, copied }) => [
      codec,
      copied,
    ]);
  t.same(await made(), [
    ['h264', false],
    ['aac', false],
  ]);
  t.same(await made({ videoCodec: 'copy', audioCodec: 'opus' }), [
    ['h265', true],
    ['opus', true],
  ]);
  t.equal((await picturesOf('new.flv')).length, 2);
});

t.test('a streaming URL is written in the container of its protocol, whatever its path looks like', async (t) => {
  const own = await createRuntime();
  const chunks = [];
  const declaration = { name: 'airsink', klass: 'Sink', description: 'Keeps bytes', rank: 1000, caps: 'ANY' };
  const properties = { uri: { type: 'string', description: 'Any' } };
  own.registry.register(
    element({ ...declaration, uriSchemes: ['rtmp', 'srt'], properties })(
      class extends Sink {
        uri = undefined;
        render({ data, delta, header }) {
          chunks.push({ data, isKey: !delta && !header });
        }
      },
    ),
  );
  const { streams } = await convert('in.mp4', 'rtmp://127.0.0.1/live/key.mp4', { runtime: own });
  t.match(streams, [{ copied: true }, { copied: true }]);
  t.equal(chunks.splice(0)[0].data.toString('latin1', 0, 3), 'FLV');
  await convert('in.mp4', 'srt://127.0.0.1:9000?streamid=#!::r=a', { runtime: own });
  t.equal(chunks.splice(0)[0].data[0], 0x47);
  await convert('in.mp4', 'rtmp://127.0.0.1/live/key', { runtime: own, speed: 0.4, fps: 10, audio: false });
  t.ok(chunks.filter(({ isKey }) => isKey).length >= 3, 'what is encoded has a keyframe every two seconds');
});

t.test('a live input is recorded until its end or a signal, and the file is then whole', async (t) => {
  const live = await createRuntime();
  const declaration = { name: 'micsrc', klass: 'Source', description: 'Hums', rank: 'PRIMARY', uriSchemes: ['mic'] };
  const caps = 'audio/x-raw, format=S16LE, layout=interleaved, rate=8000, channels=1';
  live.registry.register(
    element({ ...declaration, caps, properties: { uri: { type: 'string', description: 'Any' } } })(
      class extends Source {
        uri = undefined;
        count = 0;
        get live() {
          return true;
        }
        create() {
          return new MediaBuffer(Buffer.alloc(320, 1), { pts: (this.count++ * SECOND) / 50, duration: SECOND / 50 });
        }
      },
    ),
  );
  await convert('mic://', 'timed.wav', { runtime: live, end: 0.3 });
  t.equal((await soundOf('timed.wav')).length, 2400);
  const stopper = new AbortController();
  const onProgress = ({ position }) => position > 0.2 && stopper.abort();
  await convert('mic://', 'stopped.flac', { runtime: live, signal: stopper.signal, onProgress });
  t.ok((await factsOf('stopped.flac')).duration > 0);
  await t.rejects(convert('mic://', 'no.wav', { runtime: live, start: 1 }), /live, so it can be given only an `end`/);
  await t.rejects(convert('mic://', 'no.wav', { runtime: live, loudness: -16 }), /this is live/);
});
