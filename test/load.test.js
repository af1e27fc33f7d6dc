// Many pipelines at once, and pipelines that are cut short. For a long run: LOAD_SEED=7 LOAD_RUNS=2000 node test/load.test.js
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { createRuntime } from '@padlink/core';
import t from 'tap';
import { ROOT, run, SAMPLE } from './support/command.js';
import { decode, fixture, FIXTURES } from './support/media.js';
import { randomFrom } from './support/random.js';
import { serve } from './support/server.js';
import { openTransports } from './support/transports.js';

const { LOAD_SEED = '1', LOAD_RUNS = '24' } = process.env;
const runtime = await createRuntime();
const { transports, close } = await openTransports();
t.teardown(close);
t.setTimeout(0);

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

const decodeFixture = (name) => decode(runtime, `filesrc location="${join(FIXTURES, name)}"`);

t.test('sixty-four pipelines at once each give what they give alone', async (t) => {
  const names = ['clip.mp4', 'clip.webm', 'clip.m2t', 'clip.ogv', 'tone.mp3', 'tone.flac', 'tone.opus', 'mp3.wav'];
  const alone = [];
  for (const name of names) alone.push(await decodeFixture(name));
  t.ok(alone.every(({ streams, error }) => streams.length > 0 && !error));
  t.same(await Promise.all(Array(8).fill(names).flat().map(decodeFixture)), Array(8).fill(alone).flat());
});

t.test('sixteen stalled network sources hold up neither other pipelines nor the file system', async (t) => {
  const [bytes, expected] = [await readFile(SAMPLE), await decodeFixture('clip.mp4')];
  // More stall inside the demuxer than libuv has threads, and the others before the type is known or the headers come.
  const stalls = [...Array(5).fill(bytes.length - 1000), ...Array(5).fill(2), ...Array(6).fill(0)];
  const { url, requests } = await serve(t, (request, response) => {
    const sent = Number(request.url.slice(1));
    if (sent > 0) response.write(bytes.subarray(0, sent));
  });
  const line = (sent) => `httpsrc timeout=0 location=${url}${sent} ! decodebin ! audio/x-raw ! fakesink`;
  const stalled = await Promise.all(stalls.map((sent) => runtime.launch(line(sent))));
  const starts = stalled.map((pipeline) => pipeline.play());
  await Promise.all(starts.slice(0, 5));
  while (requests.length < 16) await nextTurn();
  t.same(await decodeFixture('clip.mp4'), expected);
  t.ok(bytes.equals(await readFile(SAMPLE)));
  t.same(
    stalled.flatMap(({ error }) => error ?? []),
    [],
  );
  await Promise.all([...starts, ...stalled.map((pipeline) => pipeline.dispose())]);
});

const SCALED = 'videoconvert ! videoscale ! video/x-raw,width=320,height=240';
const RESAMPLED = 'audioconvert ! audioresample ! audio/x-raw,rate=48000';
const WORK = [
  'decodebin ! video/x-raw ! fakesink',
  `decodebin ! ${SCALED},format=RGB ! fakesink`,
  `decodebin ! ${SCALED} ! x264enc speed-preset=ultrafast ! mp4mux ! filesink location=/dev/null`,
  `decodebin name=d ! ${SCALED} ! queue ! vp8enc deadline=1 ! webmmux name=m ! fakesink d. ! ${RESAMPLED} ! opusenc ! m.`,
  'decodebin ! videobalance hue=0.5 ! deinterlace ! compositor ! jpegenc ! fakesink',
];

t.test('a pipeline that is aborted at any moment stops cleanly', { timeout: 0 }, async (t) => {
  const ways = Object.keys(transports);
  for (let count = 0; count < LOAD_RUNS; count++) {
    const below = randomFrom(`${LOAD_SEED} ${count}`);
    const [work, way] = [WORK[count % WORK.length], ways[below(ways.length)]];
    const name = ['clip.mp4', 'clip.mkv', 'clip.m2t', 'clip.webm'][below(4)];
    const error = await transports[way](fixture(name), async (source) => {
      const pipeline = await runtime.launch(`${source} ! ${work}`);
      const stopper = new AbortController();
      // A moment is a count of what happens, and then of turns, in which native calls get under way.
      let [left, turns] = [below(2 ** (3 + below(6))), below(3)];
      const tick = async () => {
        if (left-- !== 0) return;
        while (turns-- > 0) await nextTurn();
        stopper.abort('enough');
      };
      pipeline.bus.on('message', tick);
      for (const { srcPads } of pipeline.children) srcPads[0]?.addProbe({ buffer: () => void tick() });
      const outcome = await pipeline.run({ signal: stopper.signal }).then(
        () => undefined,
        (thrown) => thrown,
      );
      const running = pipeline.descendants.find(({ state }) => state !== 'null');
      return running ? `${running.name} still runs` : outcome === 'enough' ? undefined : outcome;
    });
    t.equal(error, undefined, `run ${count}: ${name} from ${way} into ${work}`);
  }
});

t.test('a link that goes away while the pipeline stops is no error', async (t) => {
  const pipeline = await runtime.launch('fakesrc name=in ! fakesink async=false');
  const [[pad], stopper] = [pipeline.get('in').srcPads, new AbortController()];
  pad.addProbe({ buffer: () => (stopper.abort('enough'), pad.unlink()) });
  t.equal(await pipeline.run({ signal: stopper.signal }).catch((thrown) => thrown), 'enough');
});

/** Exits when the decoder has put out so many pictures. */
const EXITING = `
import { createRuntime } from '@padlink/core';
let [, line, left] = process.argv;
const pipeline = await (await createRuntime()).launch(line);
const probe = { buffer: () => void (left-- === 1 && setImmediate(() => process.exit(7))) };
pipeline.findAll('Bin & Decoder')[0].on('pad-added', (pad) => pad.stream.type === 'video' && pad.addProbe(probe));
await pipeline.run();`;

t.test('process.exit() in mid-play gives its code, with no crash', { timeout: 0 }, async (t) => {
  const input = await readFile(SAMPLE);
  for (let count = 0; count < LOAD_RUNS / 8; count++) {
    const below = randomFrom(`${LOAD_SEED} exit ${count}`);
    const source = count % 2 ? `filesrc location="${SAMPLE}"` : 'fdsrc';
    const line = `${source} ! ${WORK[(count + 2) % WORK.length]}`;
    const words = ['--input-type=module', '-e', EXITING, line, 1 + below(30)];
    const { code, stderr } = await run(process.execPath, words, { cwd: ROOT, input });
    t.same({ code, stderr }, { code: 7, stderr: '' }, line);
  }
});

t.test('a pipeline that was played and disposed of can be collected', async (t) => {
  const cycle = async (source) => {
    const pipeline = await runtime.launch(`${source} ! decodebin ! video/x-raw ! fakesink`);
    await pipeline.play();
    await pipeline.seek(1e9);
    const parts = [pipeline, ...pipeline.descendants].map((element) => new WeakRef(element));
    await pipeline.dispose();
    return parts;
  };
  const parts = [];
  for (const way of ['file', 'HTTP with ranges']) parts.push(...(await transports[way](fixture('clip.mp4'), cycle)));
  const left = () => parts.flatMap((part) => part.deref()?.name ?? []);
  // A thread or a socket that is closing holds on to its pipeline until it has.
  for (let round = 0; round < 500 && left().length > 0; round++) await sleep(10).then(() => collect());
  t.same(left(), []);
});

t.test('what a demuxer has read from a slow source does not stay in memory', async (t) => {
  const SIZE = 64_000_000;
  const header = Buffer.from(
    'RIFF....WAVEfmt \x10\0\0\0\x01\0\x01\0\0\xee\x02\0\0\xdc\x05\0\x02\0\x10\0data....',
    'latin1',
  );
  header.writeUInt32LE(SIZE - 8, 4);
  header.writeUInt32LE(SIZE - header.length, 40);
  // The second collection waits for the first to have freed its buffers.
  const held = () => (collect(), collect(), process.memoryUsage().arrayBuffers);
  const before = held();
  let growth;
  async function read(offset, length) {
    if (offset + length >= SIZE) growth = held() - before;
    return Buffer.concat([header.subarray(offset)], length);
  }
  await (await runtime.pipeline(runtime.make('appsrc', { input: { size: SIZE, read } }), 'wavparse ! fakesink')).run();
  t.ok(growth < SIZE / 4, `${growth} bytes are held at the end`);
});
