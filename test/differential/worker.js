// Runs the cases that run.js sends, one at a time, so that a crash or a hang costs only its own case.
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { convert } from 'padlink/jobs';
import { prepare } from './input.js';
import { judge } from './judge.js';
import { observe } from './observe.js';

let input;

async function run({ number, recipe, folder, conversion: { format, mode, span } }) {
  if (input?.folder !== folder) {
    mkdirSync(folder, { recursive: true });
    input = { folder, ...prepare(recipe, folder) };
  }
  const name = `out-${number}.${format}`;
  const trim = span ? [`--start ${span[0]}`, ...span.slice(1).map((stop) => `--end ${stop}`)] : [];
  const line = ['padlink convert -y', ...(mode === 'reencode' ? ['--reencode'] : trim), input.name, name].join(' ');
  process.send({ steps: [`cd ${folder}`, ...input.steps, line] });
  const options = {
    reencode: mode === 'reencode',
    start: span?.[0],
    end: span?.[1],
  };
  let warnings, output;
  try {
    rmSync(join(folder, name), { force: true });
    ({ warnings } = await convert(join(folder, input.name), join(folder, name), options));
    output = observe(name, folder);
  } catch (error) {
    return { findings: [{ fact: warnings ? 'output' : 'conversion', verdict: 'error', why: error.message }] };
  }
  return {
    findings: judge(input.truth, output, { span, warnings }),
    warnings: warnings.map(({ lost, message }) => `${lost}: ${message}`),
  };
}

process.on('message', (job) =>
  run(job)
    .catch((error) => ({ findings: [{ fact: 'this test', verdict: 'error', why: error.stack }] }))
    .then((result) => process.send(result)),
);
