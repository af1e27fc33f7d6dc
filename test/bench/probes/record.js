// Runs a line that begins with rtspsrc so many times over, for so many seconds: `record.js LINE COUNT SECONDS`.
import { setTimeout as pause } from 'node:timers/promises';
import { createRuntime } from 'padlink';

const [line, count, seconds] = process.argv.slice(2);
const runtime = await createRuntime();
const stopper = new AbortController();
const pipelines = await Promise.all(Array.from({ length: count }, () => runtime.launch(line)));
const runs = pipelines.map((pipeline) => pipeline.run({ signal: stopper.signal, finish: true }));
const sizes = [];
for (let quarter = 1; quarter <= 4; quarter++) {
  await pause(quarter * seconds * 250 - performance.now());
  sizes.push(Math.round(process.memoryUsage.rss() / 1e6));
}
const tracks = pipelines.flatMap((pipeline) => pipeline.sources[0].stats.tracks);
const total = (name) => tracks.reduce((sum, track) => sum + track[name], 0);
stopper.abort();
await Promise.all(runs);
console.log(JSON.stringify({ sizes, packets: total('packets'), lost: total('lost') }));
