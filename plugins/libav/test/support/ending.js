// Plays a line, and ends its thread or the process meanwhile. Takes the way to end, and the line.
import { createRuntime } from '@padlink/core';
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';

const [way, line] = isMainThread ? process.argv.slice(2) : workerData;
const runtime = await createRuntime();

/** Resolves once data has reached `out`, and flows on. */
async function play() {
  const pipeline = await runtime.launch(`${line} ! fakesink name=out signal-handoffs=true`);
  const flowing = new Promise((resolve) => pipeline.get('out').on('handoff', resolve));
  await pipeline.play();
  await flowing;
}

/** Ways for the thread that plays to end. */
const OWN = {
  exit: () => process.exit(0),
  throw: () => setImmediate(() => Promise.reject(new Error('on purpose'))),
  signal: () => process.kill(process.pid, 'SIGTERM'),
};

if (!isMainThread) {
  await play();
  if (way === 'worker-exit') OWN.exit();
  if (way === 'worker-throw') OWN.throw();
  parentPort.postMessage('playing');
  parentPort.ref();
} else if (way in OWN) {
  setInterval(() => {}, 60_000);
  await play();
  OWN[way]();
} else {
  const worker = new Worker(new URL(import.meta.url), { workerData: [way, line] });
  const exited = new Promise((resolve) => worker.on('exit', resolve));
  worker.on('error', ({ message }) => console.log(message));
  if (way === 'terminate' || way === 'exit-with-worker') await once(worker, 'message');
  if (way === 'exit-with-worker') OWN.exit();
  console.log(await (way === 'terminate' ? worker.terminate() : exited));
}
