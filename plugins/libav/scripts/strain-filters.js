// Runs every filter on odd input and with each property at its extremes, and prints the trials that crash, or take too
// much time or memory. Run it after a change of FFmpeg, and narrow `ranges` or `takes` in the table until it prints
// nothing. Usage: node scripts/strain-filters.js [PATTERN], after a build.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { AudioInfo, Fraction, MediaBuffer, MediaError, VideoInfo } from '@padlink/plugin-sdk';
import { Filter } from 'node-av/lib';
import { Graph } from '../.build/filter/avfilter/graph.js';
import { RAW_CAPS } from '../.build/filter/avfilter/inlet.js';
import { optionsOf } from '../.build/filter/avfilter/options.js';
import { inputCaps } from '../.build/filter/avfilter/pads.js';
import { Settings } from '../.build/filter/avfilter/settings.js';
import { FILTERS } from '../.build/filter/avfilter/table.js';

/** In hundredths of a second of processor time, and in pages. */
const MOST_TIME = 250;
const MOST_MEMORY = 250_000;
const MOST_OUTPUTS = 8;
const USUAL = { width: 64, height: 48, framerate: new Fraction(25), rate: 44100, channels: 2, buffers: 5 };
const ODD = {
  video: [
    ...['1x1', '2x2', '7x5', '17x17', '2x200', '200x2', '65x49']
      .map((size) => size.split('x').map(Number))
      .map(([width, height]) => ({ width, height })),
    ...['RGBA', 'GRAY8', 'I420_10LE'].map((format) => ({ format })),
    { framerate: new Fraction(0) },
    { buffers: 1 },
    { buffers: 0 },
  ],
  audio: [
    { channels: 1 },
    { channels: 12 },
    { rate: 8000 },
    { rate: 100 },
    { format: 'S16LE' },
    { samples: 1 },
    { buffers: 0 },
  ],
};
const { properties } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url))).padlink.check;
const [pattern = '', from] = process.argv.slice(2);
const mediumOf = (pad) => ['video', 'audio'][pad?.type];

function extremesOf({ kind, property: { type, values, min, max } }) {
  if (values) return Object.keys(values);
  if (kind === 'size') return ['1x1', '2x2', '7x3'];
  if (type === 'boolean') return [true, false];
  if (type === 'fraction') return [new Fraction(1, 1000), new Fraction(100000), new Fraction(0)];
  if (type === 'string') return kind === 'file' ? [] : ['', '0', '-1', '2000000000', '0/0'];
  const most = type === 'int' ? Number.MAX_SAFE_INTEGER : 1e12;
  return [min ?? -most, max ?? most];
}

function* trialsOf(name) {
  const [filter, row] = [Filter.getByName(name), FILTERS.get(name)];
  const kind = { name, filter, row, options: optionsOf(filter, row) };
  yield { kind, label: 'as it is' };
  if (!row.klass.startsWith('Source'))
    for (const input of ODD[mediumOf(filter.inputs[0] ?? filter.outputs[0])])
      yield { kind, input, label: JSON.stringify(input) };
  for (const option of kind.options.filter((each) => each.name !== 'enable')) {
    for (const value of extremesOf(option).filter((each) => each !== option.initial)) {
      yield { kind, option, value, label: `${option.name}=${value}` };
      if (option.isCommand) yield { kind, option, value, isLate: true, label: `${option.name}=${value} later` };
    }
  }
}

function bufferOf(caps, samples = 3001) {
  const audio = caps.first.name === 'audio/x-raw' && AudioInfo.fromCaps(caps);
  const bytes = Buffer.alloc(audio ? samples * audio.bytesPerFrame : VideoInfo.fromCaps(caps).size);
  for (let i = 0; i < bytes.length; i++) bytes[i] = audio ? 0x38 + ((i * i) % 7) : (i * i) >> 3;
  if (caps.first.string('format').endsWith('_10LE')) for (let i = 1; i < bytes.length; i += 2) bytes[i] &= 3;
  return new MediaBuffer(bytes, { duration: audio ? audio.durationOf(samples) : 40e6 });
}

async function attempt({ kind, input, option, value, isLate }) {
  const { name, filter, row } = kind;
  const settings = new Settings(kind);
  for (const [property, given] of Object.entries(properties[`avfilter_${name}`] ?? {})) {
    const known = settings.option(property.replaceAll('-', '_'));
    if (known) settings.set(known, given);
  }
  if (option && !isLate) settings.set(option, value);
  const near = { ...USUAL, ...input };
  const inputs = inputCaps(filter, row).map((caps) => caps.fixate(near));
  const medium = mediumOf(filter.outputs[0] ?? filter.inputs[0]);
  const limits = { enforce: (limit, amount) => amount > (limit === 'pixels' ? 2 ** 28 : 64) && stop() };
  const graph = Graph.open({
    owner: name,
    filter,
    row,
    options: settings.takeAll(),
    inputs,
    medium,
    allowed: () => RAW_CAPS[medium],
    limits,
  });
  const allowsCommands = settings.allowsCommands(inputs);
  let outputs = 0;
  const pump = (most = MOST_OUTPUTS) => graph.pump(({ buffer }) => (buffer.release(), ++outputs < most ? 'ok' : 'eos'));
  try {
    for (let count = 0; count < near.buffers && outputs < MOST_OUTPUTS; count++) {
      if (isLate && count === 2) {
        settings.set(option, value);
        settings.applyChanges((names, text) => allowsCommands && graph.command(names, text));
      }
      inputs.forEach((caps, index) => graph.send(index, bufferOf(caps, near.samples), undefined));
      await pump(inputs.length > 0 ? MOST_OUTPUTS : 0);
    }
    inputs.forEach((_, index) => graph.end(index));
    if (inputs.length > 0) await pump();
  } finally {
    graph.close();
  }
}

function stop() {
  throw new MediaError('unsupported', 'past a limit');
}

async function work(name) {
  for (const [index, trial] of [...trialsOf(name)].entries()) {
    if (index < Number(from)) continue;
    writeSync(1, `${index} ${trial.label}\n`);
    await attempt(trial).catch(
      (error) => error instanceof MediaError || writeSync(2, `${name} ${trial.label}: ${error}\n`),
    );
  }
}

/** Runs a filter's trials from one on in a process of its own, and gives the one to go on from. */
async function supervise(name, first) {
  const env = { ...process.env, MALLOC_PERTURB_: '85' };
  const child = spawn(process.execPath, [import.meta.filename, name, first], {
    env,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const usage = () => {
    const fields = readFileSync(`/proc/${child.pid}/stat`, 'latin1').split(' ').map(Number);
    return { time: fields[13] + fields[14], memory: fields[23] };
  };
  let [trial, began, fault] = ['', undefined];
  createInterface(child.stdout).on('line', (line) => ([trial, began] = [line, undefined]));
  const watch = setInterval(() => {
    const { time, memory } = usage();
    fault = time - (began ??= time) > MOST_TIME ? 'time' : memory > MOST_MEMORY ? 'memory' : undefined;
    if (fault) child.kill('SIGKILL');
  }, 100);
  child.on('exit', () => clearInterval(watch));
  const [code, signal] = await once(child, 'close');
  if (code === 0) return undefined;
  console.log(`${name} ${trial.replace(/^\d+ /, '')}: ${fault ?? signal ?? code}`);
  process.exitCode = 1;
  return trial ? parseInt(trial) + 1 : undefined;
}

if (from !== undefined) await work(pattern);
else
  for (const name of [...FILTERS.keys()].filter((each) => new RegExp(pattern).test(each)))
    for (let next = 0; next !== undefined;) next = await supervise(name, next);
