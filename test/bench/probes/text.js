// Prints the best time and the memory that it takes to read each shape of text, at its longest and at a tenth of that.
import { Caps, createRuntime } from '@padlink/core';
import { median } from '../tables.js';
import { SHAPES } from '../texts.js';

const runtime = await createRuntime();
const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed);

async function cost(kind, text) {
  const [times, sizes] = [[], []];
  globalThis.kept = [];
  for (let round = 0; round < 5; round++) {
    const [before, started] = [heap(), performance.now()];
    globalThis.kept.push(await (kind === 'caps' ? Caps.parse(text) : runtime.launch(text)));
    times.push(performance.now() - started);
    sizes.push(heap() - before);
  }
  return { milliseconds: Math.min(...times), megabytes: median(sizes) / 1e6 };
}

const shapes = [];
for (const [shape, { kind, most, write }] of Object.entries(SHAPES))
  shapes.push({ shape, kind, most, many: await cost(kind, write(most)), few: await cost(kind, write(most / 10)) });
console.log(JSON.stringify({ shapes }));
