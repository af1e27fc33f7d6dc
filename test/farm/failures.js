// The commands, and what happens when a worker, Redis, the input or the caller gives up.
import { EventEmitter, once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { startWorker, submit } from '@padlink/farm';
import { Queue, QueueEvents } from 'bullmq';
import { Redis } from 'ioredis';
import { convert } from 'padlink/jobs';
import t from 'tap';
import { padlink, ROOT } from '../support/command.js';
import { judge, start, startRedis, vacantPort } from '../support/farm.js';

const folder = t.testdir({ 'text.mp4': 'not a film', 'taken.mkv': 'earlier' });
const at = (name) => join(folder, name);
const film = at('film.mp4');
const OPTIONS = { videoCodec: 'ffv1', pieceDuration: 1 };
const command = (t, ...args) => start(t, process.execPath, join(ROOT, 'cli/bin/padlink.js'), ...args);
const sumsOf = (path) => judge('ffmpeg', `-i ${path} -f framecrc -`);
await judge(
  'ffmpeg',
  '-f lavfi -i testsrc2=s=64x48:r=25:d=4 -f lavfi -i sine=d=4 -g 25 -sc_threshold 0 film.mp4',
  folder,
);

/** A farm of its own, an empty folder for the output, and a way to see what Redis holds of jobs. */
async function setUp(t) {
  const redis = await startRedis(t);
  const out = at(`out-${redis.port}`);
  mkdirSync(out);
  const leftovers = async () => {
    const client = new Redis(redis.url);
    const keys = await client.keys('*-*-*-*-*').finally(() => client.disconnect());
    return [...keys, ...readdirSync(out)];
  };
  return { redis, url: redis.url, output: join(out, 'film.mkv'), leftovers };
}

/** Serves the film. While `holds` says so, a request gets no answer, and `held` is emitted. */
async function serveFilm(t, holds) {
  const bytes = readFileSync(film);
  const server = createServer(({ headers }, response) => {
    if (holds()) return server.emit('held');
    const [, from, to] = /(\d+)-(\d*)/.exec(headers.range ?? '0-');
    const part = bytes.subarray(Number(from), Number(to || Infinity) + 1);
    const range = `bytes ${from}-${Number(from) + part.length - 1}/${bytes.length}`;
    response
      .writeHead(206, { 'accept-ranges': 'bytes', 'content-length': part.length, 'content-range': range })
      .end(part);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return { input: `http://127.0.0.1:${server.address().port}/film.mp4`, held: once(server, 'held') };
}

async function work(t, url, options) {
  const worker = await startWorker(url, options);
  t.teardown(() => worker.close());
  return worker;
}

t.test('a killed worker costs only its piece', async (t) => {
  const { url, output, leftovers } = await setUp(t);
  // It writes its log before it goes on, and then hangs in the middle of its second piece.
  const script = `import { writeSync } from 'node:fs';
    import { startWorker } from '${import.meta.resolve('@padlink/farm')}';
    const onTask = ({ name, state }) => {
      writeSync(1, name + ' ' + state + '\\n');
      if (name.startsWith('piece 2')) setTimeout(() => (writeSync(1, 'stuck'), process.kill(process.pid, 'SIGSTOP')));
    };
    await startWorker('${url}', { lease: 5, onTask });`;
  const client = command(t, 'convert', film, output, '--farm', url, '--video-codec', 'ffv1', '--piece-duration', '1');
  await client.says(/has no worker/);
  const first = start(t, process.execPath, '--input-type=module', '-e', script);
  await first.says(/piece 1 of 4 done[^]*stuck/);
  first.child.kill('SIGKILL');
  await first.exited;
  t.notOk((await leftovers()).includes('film.mkv'));

  const second = command(t, 'worker', url);
  t.equal(await client.exited, 0);
  t.match(client.text(), /Joined 4 pieces.\nWrote .*film.mkv/);
  await second.says(/join done/);
  t.strictSame(
    second
      .text()
      .match(/piece \d(?= of 4 done)/g)
      .sort(),
    ['piece 2', 'piece 3', 'piece 4'],
  );
  t.strictSame(await leftovers(), ['film.mkv']);
  await convert(film, at('plain.mkv'), { videoCodec: 'ffv1' });
  t.equal(await sumsOf(output), await sumsOf(at('plain.mkv')));
  second.child.kill('SIGTERM');
  t.equal(await second.exited, 0, 'a worker that is asked to stop exits by itself');
  t.notMatch(client.text() + second.text(), /sesame/);
});

t.test('an abort stops the piece that is running, and leaves nothing', async (t) => {
  const { url, output, leftovers } = await setUp(t);
  const tasks = new EventEmitter();
  let holds = false;
  const { input, held } = await serveFilm(t, () => holds);
  const onTask = ({ name, state }) => {
    holds ||= name.startsWith('piece 2');
    tasks.emit(state, name);
  };
  const worker = await work(t, url, { onTask });
  const stopper = new AbortController();
  const dropped = once(tasks, 'dropped');
  void held.then(() => stopper.abort(new Error('enough')));
  await t.rejects(submit(url, input, output, { ...OPTIONS, signal: stopper.signal }), { message: 'enough' });
  t.strictSame(await dropped, ['piece 2 of 4']);
  await worker.close();
  t.strictSame(await leftovers(), []);
});

t.test('a failure comes back as that of convert, and leaves nothing', async (t) => {
  const { url, output, leftovers } = await setUp(t);
  await work(t, url);
  const { code, message } = await convert(at('text.mp4'), output).catch((error) => error);
  await t.rejects(submit(url, at('text.mp4'), output), { name: 'MediaError', code, message });
  await t.rejects(submit(url, film, output, { ...OPTIONS, audio: 3 }), {
    code: 'settings',
    message: /`audio` asks for 3/,
  });
  t.strictSame(await leftovers(), []);
});

t.test('a piece that fails is tried again, and one that is damaged is not joined', async (t) => {
  const { url, output, leftovers } = await setUp(t);
  const failures = [];
  const onTask = ({ name, state }) => {
    if (state === 'failed') failures.push(name);
    if (name !== 'join' || state !== 'started') return;
    const pieces = join(output, '..', readdirSync(join(output, '..'))[0]);
    for (const file of readdirSync(pieces)) writeFileSync(join(pieces, file), '');
  };
  await work(t, url, { onTask });
  await t.rejects(submit(url, film, output, OPTIONS), { code: 'read', message: /is cut short/ });
  t.strictSame(failures, ['join', 'join', 'join']);
  t.strictSame(await leftovers(), []);
});

t.test('progress rises to the end, and a file is replaced only if that is asked for', async (t) => {
  const { url, output } = await setUp(t);
  await work(t, url, { onTask: () => writeFileSync(output, 'meanwhile') });
  await t.rejects(submit(url, film, output), { code: 'settings', message: /exists/ });
  t.equal(readFileSync(output, 'utf8'), 'meanwhile');
  const reports = [];
  const { size } = await submit(url, film, output, {
    ...OPTIONS,
    overwrite: true,
    onProgress: (each) => reports.push(each),
  });
  t.equal(readFileSync(output).length, size);
  t.ok(reports.every(({ fraction }, i) => fraction >= (reports[i - 1]?.fraction ?? 0)));
  t.strictSame(reports.at(-1), { position: 4, duration: 4, fraction: 1 });
});

t.test('a worker outlives a restart of Redis, and a job that Redis lost is an error', async (t) => {
  const { redis, url, output, leftovers } = await setUp(t);
  const worker = command(t, 'worker', url);
  await worker.says(/Waiting/);
  const { input, held } = await serveFilm(t, () => true);
  const failure = submit(url, input, output, OPTIONS).catch((error) => error);
  await held;
  redis.child.kill('SIGKILL');
  await worker.says(/cannot use Redis/);
  await startRedis(t, redis.port);
  t.match(await failure, { message: /no longer has the job/ });
  t.strictSame(await leftovers(), []);
  t.match(await submit(url, film, output, OPTIONS), { pieces: 4 });
  t.notMatch(worker.text(), /sesame/);
});

t.test('a job of a newer format is refused', async (t) => {
  const { url } = await setUp(t);
  const connection = new Redis(url, { maxRetriesPerRequest: null });
  const [queue, events] = [new Queue('padlink', { connection }), new QueueEvents('padlink', { connection })];
  t.teardown(() => Promise.all([queue.close(), events.close()]).then(() => connection.disconnect()));
  await events.waitUntilReady();
  const job = await queue.add('plan', { format: 2 }, { attempts: 3 });
  await work(t, url);
  await t.rejects(job.waitUntilFinished(events), { message: /has format 2.*knows format 1; update @padlink\/farm/ });
});

t.test('a Redis that cannot be used is an error without the password', async (t) => {
  const { redis, output, leftovers } = await setUp(t);
  const closed = `redis://:hush@127.0.0.1:${await vacantPort()}`;
  for (const [url, code, message] of [
    [closed, 'open', /cannot use Redis at redis:\/\/127.0.0.1:\d+: .*ECONNREFUSED/],
    [`redis://:hush@127.0.0.1:${redis.port}`, 'not-authorized', /WRONGPASS/],
    [`${redis.url}/99`, 'open', /DB index/],
    ['redis://:hush/hush@127.0.0.1', 'settings', /the address of a farm is/],
  ])
    for (const attempt of [() => submit(url, film, output), () => startWorker(url)]) {
      const error = await attempt().catch((error) => error);
      t.match(error, { code, message });
      t.notMatch(inspect(error, { depth: 9 }), /hush|sesame/);
    }
  t.match(await padlink(['convert', film, output, '--farm', closed]), { code: 1, stderr: /^error: cannot use [^@]*$/ });
  t.strictSame(await leftovers(), []);
});

t.test('what cannot travel or be met is refused before Redis is asked', async (t) => {
  const url = `redis://127.0.0.1:${await vacantPort()}`;
  const output = at('never.mkv');
  for (const [message, ...args] of [
    [/the input must be a path/, Buffer.from('film'), output],
    [/the input must be a path/, 'rtsp://127.0.0.1/live', output],
    [/the output must be one path/, film, [{ output }]],
    [/HLS and DASH are many/, film, at('never.m3u8')],
    [/`onPipeline` cannot be used/, film, output, { onPipeline() {} }],
    [/`watermark` must be a path/, film, output, { watermark: Buffer.alloc(9) }],
    [/`tags` must be text/, film, output, { tags: { image: Buffer.alloc(9) } }],
    [/`pieceDuration` takes/, film, output, { pieceDuration: 0 }],
    [/`width` takes/, film, output, { width: NaN }],
    [/no option "hieght"/, film, output, { hieght: 9 }],
    [/exists/, film, at('taken.mkv')],
    [/is the input/, film, film, { overwrite: true }],
  ])
    await t.rejects(submit(url, ...args), { code: 'settings', message });
  await t.rejects(submit(url, at('absent.mp4'), output), { code: 'not-found' });
  await t.rejects(startWorker(url, { lease: 0 }), { code: 'settings' });
});
