// Streams that ffmpeg packages, a server for them, and a viewer that tells each picture by the number painted into it.
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { createRuntime, SECOND } from 'padlink';
import { serve } from './server.js';

export const runtime = await createRuntime();
export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

const call = (line) =>
  promisify(execFile)('sh', ['-c', `exec ${line}`], { encoding: 'buffer', maxBuffer: 1e9, timeout: 120_000 });
export const ffmpeg = (line) => call(`ffmpeg -nostdin -v error -y ${line}`);

/** Inputs for ffmpeg: 25 pictures a second, numbered from `first`, and sound that clicks with the 12th of each second. */
export const source = (seconds, first = 0) =>
  `-f lavfi -i "color=s=64x48:r=25:d=${seconds},format=yuv420p,geq='20+mod(N+${first},25)*8':'20+mod(floor((N+${first})/25),25)*8':128"` +
  ` -f lavfi -i "aevalsrc='between(mod(t,1),0.48,0.5)*0.8*cos(2*PI*1000*t)':s=48000:d=${seconds}"`;
export const h264 = (gop = 25, reordered = 2) =>
  `-c:v libx264 -preset superfast -qp 4 -g ${gop} -sc_threshold 0 -bf ${reordered}`;

/** Packages into a folder of its own. */
export async function pack(path, line) {
  mkdirSync(dirname(path), { recursive: true });
  await ffmpeg(`${line} ${path}`);
}

function numberOf(data, width, height) {
  const [low, high] = [data[0], data[width * height]].map((level) => Math.round((level - 20) / 8));
  return high * 25 + low;
}

/** The times, in milliseconds, at which clicks begin in chunks of sound. */
function clicksIn(chunks) {
  const clicks = [];
  for (const { time, samples } of chunks)
    for (const [index, sample] of samples.entries()) {
      const at = time + index / 48;
      if (Math.abs(sample) > 0.4 && at > (clicks.at(-1) ?? -Infinity) + 100) clicks.push(Math.round(at));
    }
  return clicks;
}

/** What ffmpeg reads in a file. */
export async function contentsOf(path) {
  const { stdout, stderr } = await ffmpeg(`-i ${path} -an -fps_mode passthrough -s 2x2 -f rawvideo -`);
  const sound = await ffmpeg(
    `-i ${path} -vn -af aresample=48000:async=1:min_hard_comp=0.001:first_pts=0 -ac 1 -f f32le -`,
  ).catch(() => undefined);
  const samples = sound && new Float32Array(Uint8Array.from(sound.stdout).buffer);
  const numbers = range(0, stdout.length / 6).map((index) => numberOf(stdout.subarray(index * 6), 2, 2));
  return { numbers, clicks: samples ? clicksIn([{ time: 0, samples }]) : [], complaints: String(stderr) };
}

/** Serves the working folder, with ranges. `answer` may give a status or a body in place of a file's, or take over. */
export async function site(t, answer = () => undefined) {
  const sent = [];
  const server = await serve(t, async (request, response) => {
    const url = new URL(request.url, 'http://host');
    const path = decodeURIComponent(url.pathname.slice(1));
    const given = await answer(path, { request, response, url });
    if (given === true) return;
    const file = join(process.cwd(), path);
    const body = typeof given === 'number' ? undefined : (given ?? (existsSync(file) ? readFileSync(file) : undefined));
    if (body === undefined) return void response.writeHead(given ?? 404).end();
    const bytes = Buffer.from(body);
    const [, from = 0, to] = /(\d+)-(\d*)/.exec(request.headers.range ?? '') ?? [];
    const part = bytes.subarray(from, to ? Number(to) + 1 : undefined);
    sent.push({ path, size: part.length });
    if (part.length === 0) return void response.writeHead(from > 0 ? 416 : 200).end();
    const span = `bytes ${from}-${Number(from) + part.length - 1}/${bytes.length}`;
    response.writeHead(206, { 'content-type': 'text/html', 'content-range': span, 'content-length': part.length });
    response.end(part);
  });
  return { ...server, sent, fetched: (pattern) => sent.map(({ path }) => path).filter((path) => pattern.test(path)) };
}

/** A player that is yet to start. Its times are milliseconds of running time. */
export async function viewer(uri, { demuxer = {}, sync = false, setUp, onPicture } = {}) {
  const sinks = await Promise.all([0, 1, 2].map(() => runtime.make('fakesink', { sync })));
  const sound = await runtime.make('capsfilter', { caps: 'audio/x-raw,format=F32LE,channels=1,rate=48000' });
  const player = await runtime.make('playbin', {
    uri,
    videoSink: sinks[0],
    audioSink: sinks[1],
    textSink: sinks[2],
    audioFilter: sound,
  });
  const seen = { player, pictures: [], chunks: [], cues: [], variants: [], warnings: [], levels: [] };
  player.on('deep-element-added', (element) => /Adaptive/.test(element.klass) && (seen.demuxer = element.set(demuxer)));
  player.on('source-setup', (source) => setUp?.(source));
  player.bus.on('warning', ({ error }) => seen.warnings.push(error));
  player.bus.on('buffering', ({ percent }) => seen.levels.push(percent));
  player.bus.on(
    'element',
    ({ structure }) => structure.name === 'adaptive-variant' && seen.variants.push(structure.get('bitrate')),
  );
  const notes = [
    (time, { data }, caps) => {
      const [width, height] = [caps.get('width'), caps.get('height')];
      seen.pictures.push({ time, width, number: numberOf(data, width, height) });
      onPicture?.(seen.pictures.at(-1), seen);
    },
    (time, { data }) => seen.chunks.push({ time, samples: new Float32Array(Uint8Array.from(data).buffer) }),
    (time, { data, duration }) => seen.cues.push([Math.round(time), Math.round(duration / 1e6), String(data)]),
  ];
  sinks.forEach((sink, index) =>
    sink.set({ signalHandoffs: true }).on('handoff', (buffer) => {
      const { segment, caps } = sink.sinkPads[0];
      notes[index](((buffer.pts - segment.start + segment.base) * 1000) / SECOND, buffer, caps.first);
    }),
  );
  return Object.defineProperties(seen, {
    numbers: { get: () => seen.pictures.map(({ number }) => number) },
    clicks: { get: () => clicksIn(seen.chunks) },
    /** The pictures that do not come 40 ms after the one before. */
    jerks: {
      get: () => seen.pictures.filter(({ time }, i, all) => i > 0 && Math.abs(time - all[i - 1].time - 40) > 1),
    },
    /** The clicks that are not heard with their picture. */
    strays: {
      get: () =>
        seen.clicks.filter(
          (at) => !seen.pictures.some(({ time, number }) => number % 25 === 12 && Math.abs(time - at) < 3),
        ),
    },
    messages: { get: () => seen.warnings.map(({ message }) => message) },
  });
}

/** Plays to the end. A failure is in `error`. */
export async function watch(uri, options) {
  const seen = await viewer(uri, options);
  await seen.player.run().catch((error) => (seen.error = error));
  return seen;
}

/** All pictures came once, evenly, in step with the sound, and nothing was said. */
export function isWhole(t, seen, numbers, { warnings = 0, sound = true } = {}) {
  const clicks = sound ? numbers.filter((number) => number % 25 === 12).length : 0;
  t.strictSame(
    {
      error: seen.error?.message,
      numbers: seen.numbers,
      jerks: seen.jerks,
      strays: seen.strays,
      clicks: seen.clicks.length,
    },
    { error: undefined, numbers, jerks: [], strays: [], clicks },
  );
  t.equal(seen.warnings.length, warnings, seen.messages.join('\n') || 'no warning');
}
