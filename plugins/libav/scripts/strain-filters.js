// Runs every filter on odd input and with each property at its extremes, and prints the trials that crash, or take too
// much time or memory. Run it after a change of FFmpeg, and add to guards.ts until it prints
// nothing. Usage: node scripts/strain-filters.js [PATTERN], after a build.
// INPUTS_ONLY=1 leaves the properties alone.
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
import { VIDEO_FORMATS } from '../.build/formats/pixel-formats.js';
import { FILTERS } from '../.build/filter/avfilter/table.js';

/** In hundredths of a second of processor time, and in pages. */
const MOST_TIME = 250;
const MOST_MEMORY = 250_000;
/** These take seconds by nature: to mend each clipped sample, and to make tables of 16-bit levels or of colours. */
const SLOW = ['adeclip', 'midequalizer', 'scale'];
const MOST_OUTPUTS = 8;
const USUAL = { width: 64, height: 48, framerate: new Fraction(25), rate: 44100, channels: 2, buffers: 5 };
const ODD = {
  video: [
    ...['1x1', '2x2', '7x5', '17x17', '2x200', '200x2', '65x49']
      .map((size) => size.split('x').map(Number))
      .map(([width, height]) => ({ width, height })),
    ...VIDEO_FORMATS.map((format) => ({ format })),
    { framerate: new Fraction(0) },
    { buffers: 1 },
  ],
  audio: [{ channels: 1 }, { channels: 12 }, { rate: 8000 }, { rate: 100 }, { format: 'S16LE' }, { samples: 1 }],
};
const { properties } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url))).padlink.check;
const [pattern = '', from] = process.argv.slice(2);
const mediumOf = (pad) => ['video', 'audio'][pad?.type];

/** Series of values, each from mild to extreme. The first that fails ends its series. */
function seriesOf({ kind, property: { type, values, min, max } }) {
  const apart = (list) => list.map((value) => [value]);
  if (values) return apart(Object.keys(values));
  if (kind === 'size') return [['33x17', '7x3', '2x2', '1x1'], ['1x300'], ['300x1']];
  if (type === 'boolean') return apart([true, false]);
  if (type === 'fraction') return apart([new Fraction(1, 1000), new Fraction(100000), new Fraction(0)]);
  const texts = apart(kind === 'file' ? [] : ['', '0/0', '1/0']);
  if (type === 'string') return [...texts, ...apart(kind === 'file' ? [] : ['0', '-1', '2000000000'])];
  const most = type === 'int' ? Number.MAX_SAFE_INTEGER : 1e12;
  const inside = (list) => list.filter((value) => value > (min ?? -most) && value < (max ?? most));
  const numbers = [
    [...inside([1, 0, -1, -10001, -1e7]), min ?? -most],
    [...inside([10001, 1e7]), max ?? most],
  ];
  return type === 'expression' ? [...numbers, ...texts] : numbers;
}

function* trialsOf(name) {
  const [filter, row] = [Filter.getByName(name), FILTERS.get(name)];
  const kind = { name, filter, row, options: optionsOf(filter, row) };
  yield [{ kind, label: 'as it is' }];
  if (!row.klass.startsWith('Source'))
    for (const input of ODD[mediumOf(filter.inputs[0] ?? filter.outputs[0])])
      yield [{ kind, input, label: JSON.stringify(input) }];
  const inputs = inputCaps(filter, row);
  const ending = kind.options.find((option) => option.name === 'eof_action');
  for (const odd of inputs.length > 1 ? inputs.keys() : []) {
    // The element itself refuses an empty input that the filter needs.
    for (const sends of row.needsEveryInput && odd > 0 ? [[1, 2]] : [[], [1, 2]]) {
      const trial = { kind, input: { odd, sends }, label: JSON.stringify({ odd, sends }) };
      yield ending ? [trial, { ...trial, option: ending, value: 'pass', label: `${trial.label} pass` }] : [trial];
    }
  }
  if (process.env.INPUTS_ONLY) return;
  for (const option of kind.options.filter((each) => each.name !== 'enable'))
    for (const series of seriesOf(option))
      yield series
        .filter((value) => value !== option.initial)
        .flatMap((value) => {
          const trial = { kind, option, value, label: `${option.name}=${value}` };
          return option.isCommand ? [trial, { ...trial, isLate: true, label: `${trial.label} later` }] : [trial];
        });
}

function bufferOf(caps, samples = 3001) {
  const audio = caps.first.name === 'audio/x-raw' && AudioInfo.fromCaps(caps);
  const bytes = Buffer.alloc(audio ? samples * audio.bytesPerFrame : VideoInfo.fromCaps(caps).size);
  for (let i = 0; i < bytes.length; i++) bytes[i] = audio ? 0x38 + ((i * i) % 7) : (i * i) >> 3;
  if (/_1[02]LE$/.test(caps.first.string('format'))) for (let i = 1; i < bytes.length; i += 2) bytes[i] &= 3;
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
      for (const [index, caps] of inputs.entries()) {
        const buffer = bufferOf(caps, near.samples);
        if (index !== near.odd || near.sends.includes(count)) graph.send(index, buffer, count * buffer.duration);
      }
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
  for (const [index, series] of [...trialsOf(name)].entries()) {
    for (const trial of index < Number(from) ? [] : series) {
      writeSync(1, `${index} ${trial.label}\n`);
      await attempt(trial).catch((error) => error instanceof MediaError || process.exit(1));
    }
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
    fault ??=
      time - (began ??= time) > MOST_TIME * (SLOW.includes(name) ? 20 : 1)
        ? 'time'
        : memory > MOST_MEMORY
          ? 'memory'
          : undefined;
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
