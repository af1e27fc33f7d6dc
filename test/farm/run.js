import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createRuntime, SECOND } from 'padlink';
import t from 'tap';
import { ROOT, SAMPLE } from '../support/command.js';

const FARM = join(ROOT, 'docs/examples/farm');
const PROFILE = 'video/webm:vp8enc,deadline=1:audio/x-opus';
const folder = t.testdir({ out: {}, 'text.mp4': 'not a film' });
const out = join(folder, 'out');

async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server;
}

const vacancy = await listen();
const { port } = vacancy.address();
await once(vacancy.close(), 'close');

/** Starts a program that lasts no longer than the test. `says` waits for a pattern in what it prints. */
function start(t, program, ...args) {
  const env = { ...process.env, NODE_OPTIONS: '', REDIS_URL: `redis://127.0.0.1:${port}`, FARM_LEASE_MS: '2000' };
  const child = spawn(program, args, { cwd: FARM, env });
  const exited = once(child, 'close').then(([code]) => code);
  let text = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => child.emit('text', (text += chunk)));
  t.teardown(() => (child.kill('SIGKILL'), exited));
  const says = async (pattern) => {
    while (!pattern.test(text)) {
      const hasEnded = await Promise.race([once(child, 'text').then(() => false), exited.then(() => true)]);
      if (hasEnded && !pattern.test(text)) throw new Error(`${args[0]} ended without ${pattern}: ${text}`);
    }
  };
  return { child, exited, says };
}

await start(t, 'redis-server', '--bind', '127.0.0.1', '--port', port, '--save', '', '--dir', folder).says(
  /Ready to accept/,
);

t.test("a killed worker's job is redone, and leaves no partial output", async (t) => {
  const sample = readFileSync(SAMPLE);
  let withholds = true;
  // The first worker never gets the end of its input, so it is sure to die in the middle of the job.
  const server = await listen((_, response) => {
    response.writeHead(200, { 'content-length': sample.length });
    if (withholds) response.write(sample.subarray(0, -2000));
    else response.end(sample);
  });
  t.teardown(() => server.close().closeAllConnections());
  const output = join(out, 'film.webm');
  const first = start(t, process.execPath, 'worker.js');
  const client = start(t, process.execPath, 'submit.js', `http://127.0.0.1:${server.address().port}/`, output, PROFILE);
  await client.says(/^[1-9]\d%/m);
  first.child.kill('SIGKILL');
  await first.exited;
  t.strictSame(readdirSync(out), ['.job-1-1.part']);
  t.ok(statSync(join(out, '.job-1-1.part')).size > 0);

  withholds = false;
  const second = start(t, process.execPath, 'worker.js');
  await client.says(/starting again[^]*done/);
  t.equal(await client.exited, 0);
  t.strictSame(readdirSync(out), ['film.webm']);
  const { duration, streams } = await (await createRuntime()).discover(pathToFileURL(output).href);
  t.strictSame(streams.map(({ caps }) => caps.first.name).sort(), ['audio/x-opus', 'video/x-vp8']);
  t.ok(Math.abs(duration - 4 * SECOND) < SECOND / 25);

  const refused = start(t, process.execPath, 'submit.js', join(folder, 'text.mp4'), join(out, 'text.webm'));
  await refused.says(/text\.mp4/);
  t.equal(await refused.exited, 1, 'a job with bad media fails');
  t.strictSame(readdirSync(out), ['film.webm']);
  second.child.kill('SIGTERM');
  t.equal(await second.exited, 0, 'a worker that is asked to stop exits by itself');
});
