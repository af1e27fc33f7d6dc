// Runs a launch line, and prints how late the event loop was meanwhile, in milliseconds.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { createRuntime } from '@padlink/core';

const pipeline = await (await createRuntime()).launch(process.argv[2]);
const delays = monitorEventLoopDelay({ resolution: 1 });
delays.enable();
await pipeline.run();
console.log(
  JSON.stringify({ median: delays.percentile(50) / 1e6, p99: delays.percentile(99) / 1e6, most: delays.max / 1e6 }),
);
