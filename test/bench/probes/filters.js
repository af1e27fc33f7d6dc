// Plays through two blurs in JavaScript, on workers or not, and prints the seconds from preroll to the end.
import { join } from 'node:path';
import { createRuntime } from '@padlink/core';

const runtime = await createRuntime({ pluginPath: [join(import.meta.dirname, '../blur-plugin')] });
const blur = `boxblur worker=${process.argv[2]}`;
const source = 'videotestsrc num-buffers=150 pattern=ball ! video/x-raw,format=GRAY8,width=640,height=360';
const pipeline = await runtime.launch(`${source} ! ${blur} ! ${blur} ! fakesink`);
await pipeline.pause();
const started = performance.now();
await pipeline.run();
console.log(JSON.stringify({ seconds: (performance.now() - started) / 1000 }));
