// `npm start` plays the sample clip, and `npm start -- ARGUMENTS` is `padlink play ARGUMENTS`.
import { join } from 'node:path';

const given = process.argv.slice(2);
const clip = join(import.meta.dirname, '../docs/sample.mp4');

// npm runs scripts in the package's folder, but a relative path is meant from where the user is.
process.chdir(process.env.INIT_CWD ?? '.');
const namesFile = given.some(
  (word, index) => !word.startsWith('-') && !/^--(start|end|rate|\w+-sink)$/.test(given[index - 1]),
);
process.argv = [
  process.execPath,
  join(import.meta.dirname, '../cli/bin/padlink.js'),
  'play',
  ...given,
  ...(namesFile ? [] : [clip]),
];
await import('../cli/bin/padlink.js');
