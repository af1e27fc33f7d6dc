// A Redis server and programs around it, for the farm's tests and its benchmark.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { run } from './command.js';

/** Starts a program that lasts until `owner` is torn down. `says` waits for a pattern in what it prints. */
export function start(owner, program, ...args) {
  const child = spawn(program, args);
  const exited = once(child, 'close').then(([code]) => code);
  let text = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => child.emit('text', (text += chunk)));
  owner.teardown(() => (child.kill('SIGKILL'), exited));
  const says = async (pattern) => {
    while (!pattern.test(text)) {
      const hasEnded = await Promise.race([once(child, 'text').then(() => false), exited.then(() => true)]);
      if (hasEnded && !pattern.test(text)) throw new Error(`${program} ended without ${pattern}: ${text}`);
    }
  };
  return { child, exited, says, text: () => text };
}

export async function vacantPort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts a Redis on loopback that has a password and stores nothing. */
export async function startRedis(owner, port) {
  port ??= await vacantPort();
  const settings = ['--bind', '127.0.0.1', '--port', port, '--save', '', '--requirepass', 'open@sesame'];
  const server = start(owner, 'redis-server', ...settings);
  await server.says(/Ready to accept/);
  return { ...server, port, url: `redis://:open%40sesame@127.0.0.1:${port}` };
}

/** Runs ffmpeg or ffprobe, and gives what it prints. Any complaint is an error. */
export async function judge(program, line, cwd) {
  const { code, stdout, stderr } = await run(program, ['-v', 'error', ...line.split(' ')], { cwd });
  if (code !== 0 || stderr) throw new Error(`${program} ${line}: ${stderr}`);
  return stdout;
}
