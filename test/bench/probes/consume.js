// Runs a launch line with nobody reading its bus. An appsink named `out` is read more slowly than it is filled.
import { setTimeout as sleep } from 'node:timers/promises';
import { createRuntime } from '@padlink/core';

const BYTES_BETWEEN_PAUSES = 100_000;

async function dawdle(samples) {
  let bytes = 0;
  for await (const { data } of samples) {
    bytes += data.length;
    if (bytes >= BYTES_BETWEEN_PAUSES) bytes = await sleep(1, 0);
  }
}

const pipeline = await (await createRuntime()).launch(process.argv[2]);
const sink = pipeline.children.find(({ name }) => name === 'out');
await Promise.all([pipeline.run(), sink && dawdle(sink)]);
