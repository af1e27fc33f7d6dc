// The benchmark: `npm run bench [-- PART...]`, on a quiet Linux machine with GNU time. It prints Markdown.
// A part may also be one job. BENCH_ROUNDS and BENCH_CYCLES set how often jobs and cycles are repeated, and
// BENCH_SECONDS the length of the film for `trim`, `sampling`, `ladder` and `farm`, and of `cameras` and `recording`.
import { availableParallelism, cpus } from 'node:os';
import { timeAdaptive } from './adaptive.js';
import { measureLongRecording, timeCameras, timeGlassToGlass } from './cameras.js';
import { timeEveryday } from './everyday.js';
import { timeFarm } from './farm.js';
import { timeHardware } from './hardware.js';
import { measureCycles, measureLengths, measureStreams, measureTexts, timeEventLoop, timeWorkers } from './host.js';
import { JOBS, timeDiscovery, timeJobs, timeParallel, timeSeeks } from './jobs.js';
import { isInstalled, launching, measure } from './measure.js';
import { timeToBrowser, timeViewers } from './serve.js';

const PARTS = {
  flow: () => timeJobs('Data flow and start-up', ['start', 'push', 'queue']),
  video: () => timeJobs('Video', ['h264', 'rgb', 'transcode']),
  audio: () => timeJobs('Audio', ['mp3', 'aac', 'flac', 'speech']),
  parallel: timeParallel,
  trim: () => timeEveryday('trim'),
  sampling: () => timeEveryday('sampling'),
  ladder: () => timeEveryday('ladder'),
  farm: timeFarm,
  cameras: timeCameras,
  recording: measureLongRecording,
  glass: timeGlassToGlass,
  viewers: timeViewers,
  browser: timeToBrowser,
  seek: timeSeeks,
  adaptive: timeAdaptive,
  discover: timeDiscovery,
  registry: () => import('./registry.js'),
  hardware: timeHardware,
  workers: timeWorkers,
  delay: timeEventLoop,
  length: measureLengths,
  cycles: measureCycles,
  streams: measureStreams,
  text: measureTexts,
};

function refuse(problem) {
  console.error(problem);
  process.exit(2);
}

const known = [...Object.keys(PARTS), ...Object.keys(JOBS)];
// `recording` takes half an hour, so it runs only when it is named.
const usual = Object.keys(PARTS).filter((name) => name !== 'recording');
const chosen = process.argv.length > 2 ? process.argv.slice(2) : usual;
for (const name of chosen)
  if (!known.includes(name)) refuse(`there is no part "${name}"; there are ${known.join(', ')}`);
if (!isInstalled('time')) refuse('the benchmark needs GNU time, which is in the package "time"');

// Neither side is to be timed while it builds its registry.
const NOTHING = 'fakesrc num-buffers=1 ! fakesink';
await measure(launching(NOTHING));
if (isInstalled('gst-launch-1.0')) await measure(launching(NOTHING, ['gst-launch-1.0']));

console.log(`${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.versions.node}\n`);
for (const name of chosen) {
  const started = performance.now();
  await (PARTS[name]?.() ?? timeJobs(name, [name]));
  console.error(`${name} took ${Math.round((performance.now() - started) / 1000)} s\n`);
}
