// What the encoders and muxers under other libraries' names write is read by GStreamer and ffmpeg, and the reverse.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { viewAs } from '@padlink/plugin-sdk';
import t from 'tap';
import { launch } from '../support/muxing.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-codecs-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const [coded, raw] = ['coded', 'raw'].map((name) => join(folder, name));

const gst = (line) =>
  execFileSync('gst-launch-1.0', ['-q', ...line.split(' ')], { timeout: 60_000, killSignal: 'SIGKILL' });
const ffmpeg = (...words) => execFileSync('ffmpeg', ['-v', 'error', '-xerror', '-i', coded, ...words, '-']);
const probe = () =>
  JSON.parse(
    execFileSync('ffprobe', ['-v', 'error', '-count_frames', '-show_streams', '-show_format', '-of', 'json', coded]),
  );
const write = (run, line) => run(`${line} ! filesink location=${coded}`);
const read = async (run, line) => (await run(`${line} ! filesink location=${raw}`), readFileSync(raw));
const file = `filesrc location=${coded}`;
const sound = (format, channels = 2, wave = 'pink-noise') =>
  `audiotestsrc num-buffers=50 wave=${wave} ! audio/x-raw,format=${format},rate=48000,channels=${channels}`;
const pictures = (fields, count = 5) => `videotestsrc num-buffers=${count} ! video/x-raw,${fields}`;
const worst = (a, b) => (a.length === b.length ? a.reduce((most, x, i) => Math.max(most, Math.abs(x - b[i])), 0) : NaN);

t.test('wavpackenc writes a file that loses nothing, and has its length and tags', async (t) => {
  for (const [format, channels, settings] of [
    ['S16LE', 2, 'mode=fast joint-stereo-mode=leftright'],
    ['S24LE', 6, 'mode=high'],
    ['S32LE', 1, 'mode=normal'],
    ['F32LE', 2, 'joint-stereo-mode=midside'],
  ]) {
    const source = sound(format, channels);
    await write(launch, `${source} ! taginject tags=title="Été",artist=Ann,track-number=3 ! wavpackenc ${settings}`);
    t.ok(ffmpeg('-f', format.toLowerCase()).equals(await read(launch, source)), format);
    t.match(probe(), {
      streams: [{ duration_ts: 51200 }],
      format: { tags: { title: 'Été', artist: 'Ann', track: '3' } },
    });
    if (format !== 'S16LE') continue;
    const theirs = await read(gst, `${file} ! decodebin ! audioconvert ! audio/x-raw,format=S16LE`);
    t.ok(theirs.equals(await read(launch, source)), 'GStreamer reads the same');
  }
});

t.test('aptX and aptX HD are those of libopenaptx', async (t) => {
  const source = sound('S24LE');
  for (const type of ['audio/aptx', 'audio/aptx-hd']) {
    await write(launch, source);
    const encode = `${file} ! rawaudioparse pcm-format=s24le sample-rate=48000 ! openaptxenc ! ${type}`;
    const [ours, theirs] = [await read(launch, encode), await read(gst, encode)];
    t.ok(ours.length >= 51200 && ours.equals(theirs.subarray(0, ours.length)), `${type} is encoded alike`);
    const decode = 'openaptxdec ! audioconvert ! audio/x-raw,format=S24LE,layout=interleaved';
    const expected = await read(gst, `${encode} ! ${decode}`);
    const heard = await read(launch, `${encode} ! chopmydata ! ${decode}`);
    // libopenaptx leaves out the 90 samples by which the codec delays the sound.
    t.ok(
      heard.length === 6 * 51200 && heard.subarray(6 * 90).equals(expected.subarray(0, heard.length - 6 * 90)),
      `${type} is decoded alike`,
    );
  }
});

t.test('SBC goes both ways, bare and in RTP', async (t) => {
  const rtp =
    'application/x-rtp-stream,media=audio,clock-rate=48000,encoding-name=SBC,payload=96 ! rtpstreamdepay ! rtpsbcdepay ! sbcparse';
  const shorts = 'sbcdec ! audioconvert ! audio/x-raw,format=S16LE,layout=interleaved';
  for (const [run, channels, pack, unpack] of [
    [launch, 2, 'audio/x-sbc,bitpool=53', 'sbcparse'],
    [launch, 1, 'rtpsbcpay ! rtpstreampay', rtp],
    [gst, 2, 'audio/x-sbc,channel-mode=dual,subbands=4,blocks=8,bitpool=30', 'sbcparse'],
    [gst, 2, 'rtpsbcpay ! rtpstreampay', rtp],
  ]) {
    await write(run, `${sound('S16LE', channels, 'sine')} ! sbcenc ! ${pack}`);
    const line = `${file} ! ${unpack} ! ${shorts}`;
    const [ours, theirs] = [await read(launch, line), await read(gst, line)].map((bytes) => viewAs(Int16Array, bytes));
    t.ok(ours.length >= 50000 * channels && worst(ours, theirs) <= 2, `${pack}: ${ours.length}, ${theirs.length}`);
    t.ok(Math.abs(Math.max(...ours.subarray(2000, 9000)) / 32768 - 0.8) < 0.02, 'the tone keeps its level');
  }
});

t.test('JPEG 2000 loses nothing either way', async (t) => {
  for (const [format, settings] of [
    ['I420', 'progression-order=rpcl'],
    ['RGB', 'tile-width=32 tile-height=16'],
    ['GRAY8', 'progression-order=crpl'],
  ]) {
    const source = pictures(`format=${format},width=64,height=48`);
    const decode = `${file} ! image/x-jpc,framerate=30/1 ! jpeg2000parse ! openjpegdec`;
    const expected = await read(launch, source);
    await write(launch, `${source} ! openjpegenc ${settings}`);
    t.ok((await read(launch, decode)).equals(expected), `${format} by padlink`);
    t.ok(ffmpeg('-f', 'rawvideo').equals(expected), `${format} by ffmpeg`);
    if (format !== 'I420') continue;
    // GStreamer's parser takes a bare file for RGB, so the caps travel with the pictures.
    await write(launch, `${source} ! openjpegenc ! gdppay`);
    t.ok((await read(gst, `${file} ! gdpdepay ! openjpegdec`)).equals(expected), 'by GStreamer');
    await write(gst, `${source} ! openjpegenc ! image/x-jpc`);
    t.ok((await read(launch, decode)).equals(await read(gst, source)), 'from GStreamer');
  }
});

t.test('mpeg2enc writes the format that is asked for', async (t) => {
  for (const [settings, stream] of [
    ['bitrate=500', { codec_name: 'mpeg1video', width: 320, r_frame_rate: '30/1' }],
    [
      'format=1 norm=p',
      { codec_name: 'mpeg1video', width: 352, height: 288, r_frame_rate: '25/1', bit_rate: '1150000' },
    ],
    ['format=3 norm=n b-per-refframe=2', { codec_name: 'mpeg2video', r_frame_rate: '30000/1001' }],
  ]) {
    await write(launch, `videotestsrc num-buffers=10 ! mpeg2enc ${settings}`);
    const [found] = probe().streams;
    t.has(found, { ...stream, nb_read_frames: '10' }, settings);
    t.equal((await read(gst, `${file} ! decodebin`)).length, 15 * found.width * found.height);
  }
});

t.test('asfmux writes every frame, and the tags', async (t) => {
  for (const streamable of [false, true]) {
    const video = `${pictures('width=64,height=48,framerate=25/1,pixel-aspect-ratio=4/3', 25)} ! avenc_wmv2 ! mux.`;
    const audio = `${sound('F32LE')} ! taginject scope=global tags=title="Été",artist=Ann,album=Out ! avenc_wmav2 ! mux.`;
    await write(launch, `${video} ${audio} asfmux name=mux streamable=${streamable}`);
    const { streams, format } = probe();
    t.match(streams, [
      { codec_name: 'wmv2', nb_read_frames: '25', sample_aspect_ratio: '4:3' },
      { codec_name: 'wmav2' },
    ]);
    t.has(format.tags, { title: 'Été', artist: 'Ann', album: 'Out' });
    if (!streamable) t.ok(Math.abs(format.duration - 1.07) < 0.1, `it lasts ${format.duration} s`);
    t.equal((await read(gst, `${file} ! asfdemux ! avdec_wmv2`)).length, 25 * 64 * 72);
    t.ok((await read(gst, `${file} ! asfdemux ! avdec_wmav2`)).length >= 8 * 49000);
  }
});
