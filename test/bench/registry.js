// Times the registry, each opening in a fresh process. Run it with `npm run bench -- registry`.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/command.js';
import { elementSource, writePlugin } from '../support/packages.js';
import { median, printTable } from './tables.js';

const RUNS = 9;
const KLASSES = [
  'Codec/Decoder/Audio',
  'Codec/Decoder/Video',
  'Codec/Demuxer',
  'Filter/Effect/Video',
  'Source/Audio/Device',
];

// Inside the checkout, so that the generated plugins find the SDK.
mkdirSync(join(ROOT, '.tap'), { recursive: true });
const folder = mkdtempSync(join(ROOT, '.tap/bench-'));
process.on('exit', () => rmSync(folder, { recursive: true }));

function open(options) {
  const script = `
    import { createRuntime } from '@padlink/core';
    const time = async (work) => { const start = performance.now(); return [await work(), performance.now() - start]; };
    const [{ registry }, opening] = await time(() => createRuntime(${JSON.stringify(options)}));
    const queries = [];
    for (let count = 0; count < 21; count++) queries.push((await time(() => registry.find({ klass: 'Demuxer | Decoder & Audio' })))[1]);
    console.log(JSON.stringify({ opening, first: queries[0], query: queries.sort((a, b) => a - b)[10], elements: registry.find().length }));`;
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT }));
}

function row(name, samples, field, goal) {
  const time = median(samples.map((sample) => sample[field]));
  const ratio = goal ? (time / goal).toFixed(2) : '';
  return { Case: name, Elements: samples[0].elements, ms: time.toFixed(2), Goal: goal, 'Of the goal': ratio };
}

const repeat = (options) => Array.from({ length: RUNS }, () => open(options));
const warm = (options) => (open(options), open(options), repeat(options));

for (let plugin = 0; plugin < 500; plugin++) {
  const elements = Array.from({ length: 10 }, (_, index) => {
    const options = {
      klass: KLASSES[index % 5],
      rank: index * 30,
      sink: `audio/x-p${plugin}, rate=[1,MAX]`,
      src: 'audio/x-raw',
    };
    return elementSource(`e${plugin}_${index}`, options);
  });
  writePlugin(join(folder, 'many', `p${plugin}`), `p${plugin}`, elements.join(''));
}

const many = warm({ application: false, pluginPath: [join(folder, 'many')], cache: join(folder, 'many.cache') });
printTable('The registry', [
  row('cold scan of our plugins', repeat({ cache: false }), 'opening', 2000),
  row('warm open', warm({ cache: join(folder, 'ours.cache') }), 'opening', 30),
  row('warm open, 500 plugins', many, 'opening', 150),
  row('klass query over them', many, 'query', 1),
  row('the first such query', many, 'first'),
]);
