// Damages media at random. For a long run: FAULT_SEED=7 FAULT_RUNS=5000 FAULT_FOLDER=path/to/media node test/faults.test.js
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from '@padlink/core';
import t from 'tap';
import { decode, FIXTURES } from './support/media.js';
import { DAMAGES, randomFrom } from './support/random.js';
import { openTransports } from './support/transports.js';

const { FAULT_SEED = '1', FAULT_RUNS = '60', FAULT_FIRST = '0', FAULT_FOLDER = FIXTURES } = process.env;
/** A pipe costs a thread, so only one run in so many uses it. */
const PIPE_EVERY = 16;

const runtime = await createRuntime({ cache: false });
const { transports, close } = await openTransports();
const names = readdirSync(FAULT_FOLDER).sort();
t.teardown(close);
t.setTimeout(0);

for (let run = Number(FAULT_FIRST); run < Number(FAULT_RUNS); run++) {
  const below = randomFrom(`${FAULT_SEED} ${run}`);
  const [name, [kind, damage]] = [names[run % names.length], DAMAGES[below(DAMAGES.length)]];
  const way = below(PIPE_EVERY) === 0 ? 'pipe' : 'file';
  await t.test(
    `run ${run}: ${name}, ${kind}, from a ${way} ends or blames the media`,
    { timeout: 60_000 },
    async (t) => {
      const bytes = damage(readFileSync(join(FAULT_FOLDER, name)), below);
      const { error } = await transports[way](bytes, (source) => decode(runtime, source));
      t.ok(
        !error || error.domain === 'stream' || error.code === 'missing-plugin',
        error && `${error.code}: ${error.message}`,
      );
    },
  );
}
