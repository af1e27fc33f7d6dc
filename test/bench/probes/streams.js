// Feeds one file to many demuxers in datagrams, and prints what the process has gained while all are in mid-stream.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { createRuntime } from '@padlink/core';

const DATAGRAM = 1316;
const [count, demuxer, bytes] = [Number(process.argv[2]), process.argv[3], readFileSync(process.argv[4])];
const runtime = await createRuntime();

async function start() {
  const pipeline = await runtime.launch(`appsrc name=in ! ${demuxer} ! fakesink`);
  const source = pipeline.get('in');
  const playing = pipeline.play();
  // Each datagram is memory of its own, as one from a socket is.
  for (let at = 0; at < 0.9 * bytes.length; at += DATAGRAM)
    await source.push(Buffer.from(bytes.subarray(at, at + DATAGRAM)));
  await playing;
  return pipeline;
}

async function holdings() {
  for (let round = 0; round < 10; round++) await sleep(50, globalThis.gc());
  const { rss, heapUsed, arrayBuffers } = process.memoryUsage();
  return { resident: rss / 1e6, held: (heapUsed + arrayBuffers) / 1e6, threads: readdirSync('/proc/self/task').length };
}

const pipelines = [await start()];
const before = await holdings();
const { user, system } = process.cpuUsage();
pipelines.push(...(await Promise.all(Array.from({ length: count }, start))));
const used = process.cpuUsage({ user, system });
const gains = Object.entries(await holdings()).map(([name, amount]) => [name, amount - before[name]]);
const megabitsPerSecond = (8 * 0.9 * bytes.length * count) / (used.user + used.system);
console.log(JSON.stringify({ ...Object.fromEntries(gains), megabitsPerSecond }));
await Promise.all(pipelines.map((pipeline) => pipeline.dispose()));
