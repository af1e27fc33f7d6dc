// Converts random files to random formats, and fails on any fact that is neither kept, applied nor reported.
import { fork } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { isFailure } from './judge.js';
import { CASES_PER_INPUT, drawConversion, drawRecipe } from './recipe.js';
import { details, summary } from './report.js';

/** A case takes well under a second on an idle machine. */
const HANG_MS = 60_000;

const { values } = parseArgs({
  options: {
    cases: { type: 'string', default: '200' },
    seed: { type: 'string', default: '1' },
    jobs: { type: 'string', default: '2' },
    only: { type: 'string' },
    keep: { type: 'boolean' },
    verbose: { type: 'boolean' },
  },
});

function integer(name, text, least) {
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  console.error(`--${name} takes a whole number from ${least}, not "${text}"`);
  process.exit(2);
}

const seed = integer('seed', values.seed, 0);
const jobs = integer('jobs', values.jobs, 1);
const numbers = values.only?.split(',').map((text) => integer('only', text, 0)) ?? [
  ...Array(integer('cases', values.cases, 1)).keys(),
];
const root = mkdtempSync(join(tmpdir(), 'padlink-differential-'));
if (!values.keep) process.on('exit', () => rmSync(root, { recursive: true, force: true }));
process.on('SIGINT', () => process.exit(130));

/** A process that runs cases. One that dies is replaced. */
class Runner {
  #child;

  run(job) {
    const child = (this.#child ??= fork(new URL('worker.js', import.meta.url)));
    return new Promise((resolve) => {
      const result = { ...job, steps: [] };
      const finish = (outcome) => {
        clearTimeout(timer);
        child.removeAllListeners();
        resolve({ ...result, ...outcome });
      };
      const fail = (verdict, why) => {
        finish({ findings: [{ fact: 'conversion', verdict, why }] });
        this.stop();
      };
      const timer = setTimeout(() => fail('hang', `no end after ${HANG_MS / 1000} s`), HANG_MS);
      child.on('exit', (code, signal) => fail('crash', `the process ended with ${signal ?? code}`));
      child.on('message', (message) => (message.findings ? finish(message) : Object.assign(result, message)));
      child.send(job);
    });
  }

  stop() {
    this.#child?.kill('SIGKILL');
    this.#child = undefined;
  }
}

const inputOf = (number) => Math.floor(number / CASES_PER_INPUT);
const inputs = [...new Set(numbers.map(inputOf))];
const results = [];

async function work() {
  const runner = new Runner();
  for (let input; (input = inputs.shift()) !== undefined;) {
    const folder = join(root, `${input}`);
    for (const number of numbers.filter((other) => inputOf(other) === input)) {
      const recipe = drawRecipe(seed, number);
      const result = await runner.run({ number, recipe, folder, conversion: drawConversion(seed, number, recipe) });
      results.push(result);
      if (values.only) console.log(details(result));
      else if (values.verbose && result.findings.some(isFailure)) console.log(details(result, { isBrief: true }));
      else if (results.length % 100 === 0) console.error(`${results.length} of ${numbers.length}`);
    }
    if (!values.keep) rmSync(folder, { recursive: true, force: true });
  }
  runner.stop();
}

await Promise.all(Array.from({ length: jobs }, work));
if (!values.only)
  console.log(
    summary(
      results.toSorted((a, b) => a.number - b.number),
      seed,
    ),
  );
process.exitCode = results.some(({ findings }) => findings.some(isFailure)) ? 1 : 0;
