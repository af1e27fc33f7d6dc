// Opens, plays, seeks and closes launch lines in turn, and prints what the process gained after warming up.
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { createRuntime } from '@padlink/core';

const [cycles, lines] = [Number(process.argv[2]), process.argv.slice(3)];
const runtime = await createRuntime();

async function repeat(count) {
  for (let cycle = 0; cycle < count; cycle++) {
    const pipeline = await runtime.launch(lines[cycle % lines.length]);
    await pipeline.play();
    await pipeline.seek(Math.round((pipeline.duration * (cycle % 9)) / 10));
    await pipeline.dispose();
  }
}

async function holdings() {
  // Native objects are finalized some turns after a collection.
  for (let round = 0; round < 3; round++) await sleep(50, globalThis.gc());
  // V8 in Node 26 keeps its young generation and the pages that it has freed, some 100 MB, unless memory is short.
  await sleep(50, globalThis.gc({ type: 'major', execution: 'sync', flavor: 'last-resort' }));
  const [descriptors, threads] = ['fd', 'task'].map((kind) => readdirSync(`/proc/self/${kind}`).length);
  const { rss, heapUsed } = process.memoryUsage();
  return { megabytes: rss / 1e6, heap: heapUsed / 1e6, descriptors, threads };
}

await repeat(cycles / 10);
const before = await holdings();
await repeat(cycles);

const gains = Object.entries(await holdings()).map(([name, amount]) => [name, amount - before[name]]);
console.log(JSON.stringify(Object.fromEntries(gains)));
