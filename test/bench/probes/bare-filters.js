// The loop of two blurs with no pipeline, in one thread or two: the most that workers could gain on this machine.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { blur } from '../blur-plugin/blur.js';

const PICTURES = 2 * 150;

if (isMainThread) {
  const count = process.argv[2] === 'true' ? 2 : 1;
  const start = () => new Worker(import.meta.filename, { workerData: PICTURES / count });
  const seconds = await Promise.all(Array.from({ length: count }, async () => (await once(start(), 'message'))[0]));
  console.log(JSON.stringify({ seconds: Math.max(...seconds) }));
} else {
  const [pixels, started] = [Buffer.alloc(640 * 360), performance.now()];
  for (let picture = 0; picture < workerData; picture++) blur(pixels);
  parentPort.postMessage((performance.now() - started) / 1000);
}
