// An upload service. POST any film to /uploads, and get back what a web page needs of it:
//   node server.js FOLDER [PORT]
//   curl --data-binary @holiday.mov http://127.0.0.1:8080/uploads
import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join as path } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createRuntime, MediaError } from 'padlink';
import { convert, frames, join, probe, samples, thumbnail } from 'padlink/jobs';

const [root, port = 8080] = process.argv.slice(2);
const MOST_BYTES = 4e9;
const HEIGHTS = [1080, 720, 360];
const runtime = await createRuntime();
const mean = (values) => values.reduce((sum, value) => sum + Math.abs(value), 0) / values.length;

async function prepare(folder, signal) {
  const at = (name) => path(folder, name);
  const [upload, job] = [at('upload'), { runtime, signal }];
  const { duration, video, audio, subtitles } = await probe(upload, job);
  if (video.length === 0) throw new MediaError('wrong-type', 'the upload has no video');

  // One decode makes every rung: upright, deinterlaced, tone-mapped, and no larger than the upload.
  const heights = HEIGHTS.filter((height, i) => (HEIGHTS[i + 1] ?? 0) < video[0].height);
  const rungs = heights.map((height) => ({ output: at(`${height}.mp4`), height, fit: 'inside' }));
  const { lost } = await convert(upload, rungs, { ...job, web: true, loudness: -16, subtitles: false });
  if (subtitles.length > 0) await convert(upload, at('captions.vtt'), job).catch(() => lost.push('stream'));

  // The poster is the brightest of a few pictures, and so no black one.
  const looks = [];
  for await (const { time, data } of frames(upload, { ...job, every: duration / 8, width: 32, format: 'gray' }))
    looks.push({ time, light: mean(data) });
  const [{ time }] = looks.sort((a, b) => b.light - a.light);
  await thumbnail(upload, at('poster.jpg'), { ...job, at: time, width: 640 });
  await thumbnail(upload, at('sprite.jpg'), { ...job, sprite: { vtt: at('sprite.vtt'), url: 'sprite.jpg' } });

  // A teaser of three moments, and the same as a small animation with the site's mark.
  const length = Math.min(2, duration / 4);
  const moments = [0.1, 0.4, 0.7].map((share) => share * duration);
  const clips = moments.map((start) => ({ input: rungs.at(-1).output, start, end: start + length }));
  await join(clips, at('teaser.mp4'), { ...job, crossfade: length / 4, web: true });
  const watermark = { image: at('poster.jpg'), width: 0.2, opacity: 0.6 };
  await convert(at('teaser.mp4'), at('teaser.gif'), { ...job, width: 240, fps: 10, watermark, audio: false });

  // The level of each second, from the samples that a speech recogniser would be given.
  const levels = [];
  const speech = { ...job, sampleRate: 16000, channels: 1, chunkSize: 16000 };
  if (audio.length > 0) for await (const { data } of samples(upload, speech)) levels.push(mean(data));
  return { duration, heights, levels, lost };
}

const server = createServer(async (request, response) => {
  const reply = (status, body) =>
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  if (request.method !== 'POST' || request.url !== '/uploads') return reply(404, { error: 'POST a film to /uploads' });
  if (!(request.headers['content-length'] <= MOST_BYTES))
    return reply(413, { error: `send up to ${MOST_BYTES} bytes` });
  const [id, gone] = [randomUUID(), new AbortController()];
  const folder = path(root, id);
  response.on('close', () => gone.abort());
  try {
    await mkdir(folder, { recursive: true });
    await pipeline(request, createWriteStream(path(folder, 'upload')));
    reply(201, { id, ...(await prepare(folder, gone.signal)) });
  } catch (error) {
    await rm(folder, { recursive: true, force: true });
    if (error.domain === 'stream') return reply(422, { error: error.message.replaceAll(folder, '') });
    if (!gone.signal.aborted) console.error(error);
    reply(500, { error: 'it could not be prepared' });
  }
});
server.listen(port, '127.0.0.1', () => console.log(`http://127.0.0.1:${server.address().port}/uploads`));
