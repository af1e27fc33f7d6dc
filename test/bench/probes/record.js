// Runs a line that begins with rtspsrc so many times over, for so many seconds: `record.js LINE COUNT SECONDS`.
import { setTimeout as pause } from 'node:timers/promises';
import { createRuntime } from 'padlink';

const STRETCHES = 6;
const [line, count, seconds] = process.argv.slice(2);
const runtime = await createRuntime();
const pipelines = await Promise.all(Array.from({ length: count }, () => runtime.launch(line)));
const runs = Promise.all(pipelines.map((pipeline) => pipeline.run()));

// The size rises and falls with each collection, so a stretch is judged by its highest reading.
const sizes = Array(STRETCHES).fill(0);
for (let stretch; (stretch = Math.floor((STRETCHES * process.uptime()) / seconds)) < STRETCHES; await pause(100))
  sizes[stretch] = Math.max(sizes[stretch], Math.round(process.memoryUsage.rss() / 1e6));

const sources = pipelines.map((pipeline) => pipeline.sources[0]);
const tracks = sources.flatMap(({ stats }) => stats.tracks);
const total = (items, name) => items.reduce((sum, item) => sum + item[name], 0);
const counts = { packets: total(tracks, 'packets'), lost: total(tracks, 'lost') + total(sources, 'dropped') };
for (const pipeline of pipelines) pipeline.endStream();
console.log(JSON.stringify({ sizes, ...counts, warnings: (await runs).flat().length }));
