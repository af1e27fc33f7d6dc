// Damages media at random. For a long run: FAULT_SEED=7 FAULT_RUNS=5000 FAULT_FOLDER=path/to/media node test/faults.test.js
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from '@padlink/core';
import t from 'tap';
import { decode, FIXTURES } from './support/media.js';
import { openTransports } from './support/transports.js';

const { FAULT_SEED = '1', FAULT_RUNS = '60', FAULT_FIRST = '0', FAULT_FOLDER = FIXTURES } = process.env;
/** A pipe costs a thread, so only one run in so many uses it. */
const PIPE_EVERY = 16;

const runtime = await createRuntime({ cache: false });
const { transports, close } = await openTransports();
const names = readdirSync(FAULT_FOLDER).sort();
t.teardown(close);
t.setTimeout(0);

/** Gives whole numbers below a limit, the same ones for each `seed`. */
function randomFrom(seed) {
  let count = 0;
  return (limit) => createHash('md5').update(`${seed} ${count++}`).digest().readUInt32LE() % limit;
}

/** Half of all places are in the first bytes, where headers are. */
const placeIn = ({ length }, below) => below(below(2) ? length : Math.min(length, 600));

const DAMAGES = Object.entries({
  cut: (bytes, below) => bytes.subarray(0, placeIn(bytes, below)),
  beheaded: (bytes, below) => bytes.subarray(placeIn(bytes, below)),
  speckled(bytes, below) {
    for (let count = 1 + below(30); count > 0; count--) bytes[placeIn(bytes, below)] = below(256);
    return bytes;
  },
  blotted(bytes, below) {
    const start = placeIn(bytes, below);
    return bytes.fill([0, 0xff, 0x7f][below(3)], start, Math.min(bytes.length, start + [2, 4, 8, 500][below(4)]));
  },
  spliced: (bytes, below) =>
    Buffer.concat([bytes.subarray(0, below(bytes.length)), bytes.subarray(placeIn(bytes, below))]),
});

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
