// Counts the example lines in GStreamer's documentation that padlink can build, and lists what the others lack:
// `node test/bench/example-lines.js FOLDER [--lines]`, where FOLDER holds GStreamer's unpacked sources.
// A line counts if `gst-inspect-1.0` lists its elements. Pipelines stay in NULL, so nothing is opened or run.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { createRuntime } from '@padlink/core';
import { printTable } from './tables.js';

const SOURCE = /\.(c|cc|cpp|m)$/;
/** In a comment, a command goes on after a backslash, and wherever a line ends in `!` or a comma, or the next begins with `!`. */
const COMMAND = /^[ \t]*\*.*?gst-launch-1\.0 ((?:.*(?:\\[ \t]*\n|[!,][ \t]*\n|\n(?=[ \t*]*!)))*.*)/gm;
const WORD = /(?:"(?:[^"\\]|\\.)*"|'[^']*'|\\.|[^\s\\])+/g;
const QUOTING = /"((?:[^"\\]|\\.)*)"|'([^']*)'|\\(.)/g;

/** The arguments that a shell would give, without the command's own options. */
function wordsOf(command) {
  const text = command.replace(/\\?[ \t]*\n[ \t]*\*?/g, ' ').replace(/\s(\]\||\*\/|\d?(>|&gt;)|\| ).*/, '');
  const unquote = (_, double, single, escaped) => double?.replace(/\\(["\\$])/g, '$1') ?? single ?? escaped;
  return (text.match(WORD) ?? [])
    .map((word) => word.replace(QUOTING, unquote))
    .filter((word) => !/^--?[a-z]/.test(word));
}

function examplesIn(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((name) => SOURCE.test(name));
  const commands = files.sort().flatMap((name) => [...readFileSync(join(folder, name), 'utf8').matchAll(COMMAND)]);
  return commands.map(([, command]) => wordsOf(command));
}

/** The elements of a line with the properties that it sets. padlink's parser is not used, since it is being judged. */
function elementsOf(words) {
  const elements = [];
  let inCaps = false;
  const tokens = words.flatMap((word) => (/^[\w:-]+=.*\s/.test(word) ? word : word.split(/(!)/)));
  for (const [index, token] of tokens.entries()) {
    inCaps = token !== '!' && (inCaps || /^\s*[a-z-]+\/[\w.+-]/.test(token));
    if (inCaps || tokens[index - 1]?.endsWith('=')) continue;
    const property = /^[\w:-]+(?==)/.exec(token)?.[0] ?? (tokens[index + 1]?.startsWith('=') && token);
    if (property) elements.at(-1)?.properties.push(property.replaceAll('_', '-'));
    else if (/^(\w[\w+-]*|\.\.\.|<.*>|\[.*\])$/.test(token)) elements.push({ name: token, properties: [] });
  }
  return elements;
}

/** Every element and property that the line lacks, or else why it cannot be built. Nothing if it can. */
async function obstaclesTo(words, runtime) {
  try {
    await (await runtime.launch(words)).dispose();
    return [];
  } catch (error) {
    const lacking = elementsOf(words).flatMap(({ name, properties }) => {
      const known = runtime.registry.get(name)?.properties.map((property) => property.name);
      if (!known) return name;
      const isKnown = (property) => property === 'name' || property.includes('::') || known.includes(property);
      return properties.filter((property) => !isKnown(property)).map((property) => `${name} ${property}`);
    });
    return lacking.length > 0 ? [...new Set(lacking)] : [error.message.replace(/(?<=[a-z])\d+\b/g, '').slice(0, 100)];
  }
}

const { positionals, values } = parseArgs({ allowPositionals: true, options: { lines: { type: 'boolean' } } });
if (positionals.length !== 1) throw new Error("give the folder that holds GStreamer's sources");

const listing = execFileSync('gst-inspect-1.0', { encoding: 'utf8', stdio: ['ignore', 'pipe', 'ignore'] });
const installed = new Set(listing.match(/(?<=^\S+: +)\S+(?=: )/gm));
const examples = examplesIn(positionals[0]).filter((words) => {
  const elements = elementsOf(words);
  return elements.length > 0 && elements.every(({ name }) => installed.has(name));
});

const runtime = await createRuntime();
const rows = new Map();
let built = 0;
for (const words of examples) {
  const obstacles = await obstaclesTo(words, runtime);
  if (obstacles.length === 0) built++;
  else if (values.lines) console.log(`${obstacles.join(' + ')}\t${words.join(' ')}`);
  for (const obstacle of obstacles) {
    const row = rows.get(obstacle) ?? { Missing: obstacle, 'Lines blocked': 0, 'By it alone': 0 };
    rows.set(obstacle, row);
    row['Lines blocked']++;
    if (obstacles.length === 1) row['By it alone']++;
  }
}
const sorted = [...rows.values()].sort((a, b) => b['Lines blocked'] - a['Lines blocked']);
printTable(`${built} of ${examples.length} example lines can be built`, sorted);
