// Has ffprobe and GStreamer read what each muxer writes. It needs both installed, so `npm test` leaves it out.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { run } from '../support/command.js';
import { launch, read, tone, video } from '../support/muxing.js';

const FRAMES = 25;
const folder = mkdtempSync(join(tmpdir(), 'padlink-oracles-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const H264 = video(FRAMES);
const VP8 = H264.replace(/x264enc.*/, 'vp8enc deadline=1');
const STREAMS = {
  video: 'video/x-h264;video/x-vp8',
  audio: 'audio/mpeg;audio/x-opus;audio/x-vorbis;audio/x-flac;audio/x-raw',
};
const CUES = join(folder, 'cues.srt');
writeFileSync(CUES, '1\n00:00:00,200 --> 00:00:00,600\nHello\n');

/** Each muxer with its picture and sound, ffprobe's names for the streams, and GStreamer's demuxer. */
const CASES = [
  ['mp4mux', H264, 'avenc_aac', 'h264 aac mov_text', 'qtdemux'],
  ['mp4mux faststart=true', H264, 'opusenc', 'h264 opus', 'qtdemux'],
  ['mp4mux fragment-duration=300', H264, 'avenc_aac', 'h264 aac', 'qtdemux'],
  ['qtmux', H264, 'audio/x-raw,format=S16LE', 'h264 pcm_s16le', 'qtdemux'],
  ['matroskamux', H264, 'flacenc', 'h264 flac subrip', 'matroskademux'],
  ['matroskamux streamable=true', H264, 'avenc_aac', 'h264 aac', 'matroskademux'],
  ['webmmux', VP8, 'opusenc', 'vp8 opus', 'matroskademux'],
  ['oggmux', VP8, 'vorbisenc', 'vp8 vorbis', 'oggdemux'],
  ['mpegtsmux', H264, 'avenc_aac', 'h264 aac', 'tsdemux'],
  ['flvmux', H264, 'avenc_aac', 'h264 aac', 'flvdemux'],
  ['avimux', H264, 'lamemp3enc', 'h264 mp3', 'avidemux'],
];

async function tool(program, line) {
  const result = await run(program, line.split(' '), { cwd: folder }).catch((cause) => {
    throw new Error(`cannot run ${program}; docs/muxing.md lists the packages that this check needs`, { cause });
  });
  if (result.code !== 0 || result.stderr) throw new Error(`${program} ${line}: ${result.stderr}`);
  return result.stdout;
}

async function checkWithFfprobe(t, name, codecs) {
  const entries = 'stream=codec_name,sample_rate:frame=media_type,nb_samples,best_effort_timestamp_time';
  const { streams, frames } = JSON.parse(await tool('ffprobe', `-v error -show_entries ${entries} -of json ${name}`));
  const [pictures, sounds] = ['video', 'audio'].map((type) => frames.filter((frame) => frame.media_type === type));
  const times = pictures.map((frame) => Number(frame.best_effort_timestamp_time)).filter((time) => !isNaN(time));
  const samples = sounds.reduce((sum, frame) => sum + frame.nb_samples, 0);
  t.equal(streams.map((stream) => stream.codec_name).join(' '), codecs, 'ffprobe finds the streams');
  t.equal(pictures.length, FRAMES, 'ffprobe decodes every picture');
  t.ok(
    times.slice(1).every((time, i) => Math.abs(time - times[i] - 0.04) < 0.0015),
    'evenly spaced',
  );
  // Where a container cannot state them, an encoder's delay and padding are heard.
  t.ok(samples >= 48000 && samples <= 48000 + 2304, `and a second of sound: ${samples} samples`);
}

async function checkWithGstreamer(t, name, demuxer) {
  const branches = Object.entries(STREAMS).map(
    ([type, caps]) => `d. ! ${caps} ! queue ! filesink async=false location=${name}.${type}`,
  );
  await tool('gst-launch-1.0', `-q filesrc location=${name} ! ${demuxer} name=d ${branches.join(' ')}`);
  const written = await read(join(folder, name));
  const gives = (type, frames) =>
    readFileSync(join(folder, `${name}.${type}`)).includes(Buffer.concat(frames.map(({ data }) => data)));
  t.ok(written.video.frames.length === FRAMES && gives('video', written.video.frames), 'GStreamer gives every picture');
  // Its qtdemux leaves out a frame that the edit list cuts, at either end.
  t.ok(gives('audio', written.audio.frames.slice(...(demuxer === 'qtdemux' ? [1, -1] : []))), 'and the sound');
}

/** The seconds from the first picture to the first sound that ffprobe decodes. */
async function offsetIn(name) {
  const entries = 'frame=media_type,best_effort_timestamp_time';
  const { frames } = JSON.parse(await tool('ffprobe', `-v error -show_entries ${entries} -of json ${name}`));
  const startOf = (type) => frames.find((frame) => frame.media_type === type).best_effort_timestamp_time;
  return startOf('audio') - startOf('video');
}

t.jobs = 2;

t.test('ffprobe finds the sound of an AVI file in its place beside reordered pictures', async (t) => {
  await launch(
    `avimux name=m ! filesink location="${join(folder, 'late')}" ${H264} ! m. ${tone(5)} ! identity name=late ! m.`,
    (pipeline) => {
      pipeline.get('late').srcPads[0].offset = 0.1e9;
    },
  );
  t.ok(Math.abs((await offsetIn('late')) - 0.1) <= 0.02);
});

t.test('ffprobe and GStreamer find the VP8 pictures after pauses in Ogg in their places', async (t) => {
  const places = [0, 1, 2, 12, 13, 15, 16];
  const pictures = VP8.replace(`num-buffers=${FRAMES}`, `num-buffers=${places.length} name=in`);
  await launch(`${pictures} ! oggmux ! filesink location="${join(folder, 'paused')}"`, (pipeline) => {
    const left = [...places];
    pipeline.get('in').srcPads[0].addProbe({ buffer: (buffer) => void (buffer.pts = left.shift() * 0.04e9) });
  });
  const placesIn = (text, time) => [...text.matchAll(time)].map(([, seconds]) => Math.round(seconds * 25));
  const probed = await tool('ffprobe', '-v error -show_entries packet=pts_time paused');
  t.same(placesIn(probed, /pts_time=(.*)/g), places);
  const played = await tool('gst-launch-1.0', '-v filesrc location=paused ! oggdemux ! fakesink silent=false');
  t.same(placesIn(played, /\([1-9]\d* bytes, dts: none, pts: 0:00:([\d.]+)/g), places);
});

for (const [index, [muxer, pictures, sound, codecs, demuxer]] of CASES.entries()) {
  t.test(muxer, async (t) => {
    const name = `file${index}`;
    const text = codecs.split(' ').length > 2 ? `filesrc location="${CUES}" ! subparse ! m.subtitle_0` : '';
    await launch(
      `${muxer} name=m ! filesink location="${join(folder, name)}" ${pictures} ! m. ${tone(FRAMES)} ! ${sound} ! m. ${text}`,
    );
    await Promise.all([checkWithFfprobe(t, name, codecs), checkWithGstreamer(t, name, demuxer)]);
  });
}
