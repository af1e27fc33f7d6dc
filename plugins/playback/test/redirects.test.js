import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { launch } from '../../../test/support/elements.js';
import { sendRange, serve } from '../../../test/support/server.js';
import { until } from '../../../test/support/until.js';
import { Camera } from '../../rtsp/test/camera.js';
import { player, ramp, record, runtime, uriOf, wav } from './support.js';

const folder = t.testdir({ 'a.wav': wav(ramp(1, 0, 500)) });

function box(type, ...parts) {
  const bytes = Buffer.concat([Buffer.from(`....${type}`), ...parts.map((part) => Buffer.from(part))]);
  bytes.writeUInt32BE(bytes.length);
  return bytes;
}

const word = (value) => [value >> 24, value >> 16, value >> 8, value];

/** A reference movie, whose versions are given from the slowest to the fastest. */
function movie(...urls) {
  const version = (url, index) =>
    box(
      'rmda',
      box('rdrf', word(0), 'url ', word(url.length + 1), `${url}\0`),
      box('rmdr', word(0), word(2800 << index)),
    );
  return box('moov', box('rmra', ...urls.map(version)));
}

/** Serves bytes by path, and a redirect for a string. Paths that begin with `/plain` have no ranges. */
async function site(t, pages) {
  return serve(t, (request, response) => {
    const page = pages[request.url];
    if (page === undefined) response.writeHead(404).end();
    else if (typeof page === 'string') response.writeHead(302, { location: page }).end();
    else if (request.url.startsWith('/plain')) response.end(page);
    else sendRange(request, response, page);
  });
}

const READERS = {
  playbin: (t, uri) => player(t, uri),
  async uridecodebin(t, uri, name = 'uridecodebin') {
    const rig = await launch(t, `${name} uri=${uri} ! fakesink name=out`, runtime);
    return { ...rig, audio: record(rig.pipeline.get('out')) };
  },
  urisourcebin: (t, uri) => READERS.uridecodebin(t, uri, 'urisourcebin parse-streams=true'),
};

t.test('the best version of a reference movie that opens is played, and no other', async (t) => {
  const versions = movie('slow.wav', '/a.wav', 'gone.wav');
  const { url } = await site(t, { '/m.mov': versions, '/plain.mov': versions, '/a.wav': wav(ramp(1, 0, 500)) });
  writeFileSync(join(folder, 'm.mov'), movie('slow.wav', 'a.wav', 'gone.wav'));
  for (const [name, open] of Object.entries(READERS))
    for (const uri of [`${url}m.mov`, `${url}plain.mov`, uriOf(folder, 'm.mov')]) {
      const { pipeline, audio, posted } = await open(t, uri);
      const warnings = await pipeline.run();
      t.same([audio.samples(), warnings.map(({ code }) => code)], [ramp(1, 0, 500), ['not-found']], `${name} ${uri}`);
      t.match(posted('redirect'), [
        { alternatives: true, entries: [{ uri: /gone/, tags: { 'minimum-bitrate': 112000 } }] },
      ]);
    }
  const bare = await runtime.launch(`filesrc location=${join(folder, 'm.mov')} ! qtdemux ! fakesink`);
  await t.rejects(bare.run(), { message: /reference movie/, details: { redirect: true } });
});

t.test('a web server or a movie may lead to a camera, which gets no login', async (t) => {
  for (const [name, path] of [
    ['playbin', 'go'],
    ['playbin', 'm.mov'],
    ['uridecodebin', 'go'],
    ['uridecodebin', 'm.mov'],
  ]) {
    const camera = await Camera.start(t);
    const { url, requests } = await site(t, { '/go': camera.url, '/m.mov': movie(camera.url) });
    const { pipeline, audio } = await READERS[name](t, url.replace('//', '//ann:secret@') + path);
    pipeline.useClock(runtime.clock).on('deep-element-added', (added) => {
      if (added.factoryName === 'rtspsrc') added.set({ protocols: 'tcp', latency: 0 });
    });
    const running = pipeline.run();
    await Promise.race([running, camera.asked('PLAY')]);
    camera.send(0, 5);
    camera.sayGoodbye();
    await running;
    t.equal(audio.samples().length, 800, `${name} ${path}`);
    t.ok(requests[0].headers.authorization);
    t.notMatch(JSON.stringify(camera.requests), /authorization|secret/i);
  }
});

t.test('remote media opens nothing local, and a loop ends', async (t) => {
  const local = uriOf(folder, 'a.wav');
  const { url } = await site(t, {
    '/file': local,
    '/listen': 'udp://127.0.0.1:0',
    '/m.mov': movie(local, 'fd://0', 'udp://127.0.0.1:0'),
    '/loop.mov': movie('loop.mov', 'loop.mov'),
    '/list.m3u': Buffer.from(`#EXTM3U\n${local}\n`),
  });
  writeFileSync(join(folder, 'out.mov'), movie(`${url}list.m3u`));
  const faults = {
    [`${url}file`]: { code: 'not-authorized' },
    [`${url}listen`]: { code: 'not-authorized' },
    [`${url}m.mov`]: { code: 'not-authorized' },
    [`${url}loop.mov`]: { details: { limit: 'redirects' } },
    [uriOf(folder, 'out.mov')]: { message: /nothing that may be played/ },
  };
  for (const [uri, fault] of Object.entries(faults)) {
    const { pipeline } = await player(t, uri);
    const opened = [];
    pipeline.on('source-setup', ({ factoryName }) => opened.push(factoryName));
    await t.rejects(pipeline.run(), fault, uri);
    t.same(
      opened.slice(1).filter((name) => name !== 'httpsrc'),
      [],
    );
  }
});

t.test('a stop while the next place is being opened is no error', async (t) => {
  const { url, requests } = await serve(
    t,
    (request, response) => request.url === '/m.mov' && response.end(movie('silent')),
  );
  const { pipeline, posted } = await player(t, `${url}m.mov`);
  await pipeline.setState('playing');
  await until(() => requests.length === 2);
  await pipeline.setState('null');
  t.same([posted('error'), posted('progress').at(-1).phase], [[], 'cancelled']);
});

t.test('a paused player goes on reading a stream into its ring, and resumes where it was', async (t) => {
  const samples = Array.from({ length: 3 << 20 }, (_, index) => index % 30011);
  const bytes = wav(samples, 48000);
  const { url } = await serve(t, (_, response) => response.write(bytes, () => response.end()));
  const { pipeline } = await launch(
    t,
    `playbin uri=${url} audio-sink=fakesink ring-buffer-max-size=${8 << 20}`,
    runtime,
  );
  const heard = [];
  pipeline.audioSink.set({ signalHandoffs: true }).on('handoff', ({ data }) => heard.push(Buffer.from(data)));
  await pipeline.pause();
  await until(() => pipeline.query({ type: 'buffering' }).estimatedTotal === 0);
  t.match(pipeline.query({ type: 'buffering' }), { mode: 'timeshift', percent: 100, ranges: [{ stop: bytes.length }] });
  await pipeline.run();
  t.ok(Buffer.concat(heard).equals(bytes.subarray(44)));
});

t.test('the buffering query of a player tells what has been downloaded', async (t) => {
  const bytes = wav(ramp(1, 0, 30_000));
  const { url } = await site(t, { '/a.wav': bytes });
  const { pipeline } = await launch(t, `uridecodebin uri=${url}a.wav download=true ! queue ! fakesink`, runtime);
  await pipeline.pause();
  await until(() => pipeline.query({ type: 'buffering' }).estimatedTotal === 0);
  const { length: total } = bytes;
  t.match(pipeline.query({ type: 'buffering' }), {
    mode: 'download',
    format: 'bytes',
    total,
    ranges: [{ start: 0, stop: total }],
  });
});
