import { readFileSync } from 'node:fs';
import { hasStrayBytes, suggestion, withoutKeys } from '@padlink/core/plugin';
import { parse, usageError } from './arguments.js';
import type { Command } from './arguments.js';
import { commandLine, notUtf8 } from './command-line.js';
import { print, reportError } from './terminal.js';

/** Each command's module is loaded only when it is used. */
const COMMANDS = {
  play: 'Play files',
  launch: 'Run a pipeline, written as for gst-launch-1.0',
  convert: 'Convert a file to the format that the name of the output asks for',
  join: 'Join clips of any formats, one after another',
  thumbnail: 'Make an image of a frame, a sheet of frames or the sound',
  probe: 'Show what a file is, as JSON in plain fields',
  serve: 'Offer cameras, files and publishers as RTSP, HLS and WebRTC',
  worker: 'Do the tasks of a transcoding farm, which convert --farm submits',
  inspect: 'List, search and describe elements and plugins',
  discover: 'Show the duration, streams and tags of files',
  explain: 'Show how the elements for a file are chosen',
  devices: 'List cameras and sound cards, and watch them come and go',
  types: 'Write TypeScript declarations for the elements of plugin packages',
  catalogue: 'Write a catalogue of plugin packages, for suggesting what to install',
  'new-plugin': 'Write a plugin package to start from',
  'check-plugin': 'Test the elements of a plugin package against the element contract',
};

/** The commands whose words, and the options whose values, may name files in bytes that are not UTF-8. */
const TAKE_ANY_NAME = [
  'play',
  'launch',
  'convert',
  'join',
  'thumbnail',
  'probe',
  'discover',
  'explain',
  '--subtitles',
  '--burn-subtitles',
  '--watermark',
];

function version(): string {
  return (JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')) as { version: string }).version;
}

function overview(): string[] {
  const rows = Object.entries(COMMANDS).map(([name, summary]) => `  ${name.padEnd(14)}${summary}`);
  return ['Usage: padlink COMMAND ...', '', ...rows, '', 'padlink COMMAND --help shows the options of one.'];
}

async function main([name, ...args]: string[]): Promise<void> {
  if (name === '--version' || name === '-V') return print(version());
  if (name === 'help' && args.length > 0) return main([args[0], '--help']);
  if ([undefined, 'help', '--help', '-h'].includes(name)) return print(...overview());
  if (!Object.hasOwn(COMMANDS, name)) {
    throw usageError(
      `there is no command "${name}"${suggestion(name, Object.keys(COMMANDS)) || '; see padlink --help'}`,
    );
  }
  const { command } = (await import(`./commands/${name}.js`)) as { command: Command };
  const parsed = parse(name, command, args);
  if (!parsed) return;
  const options = Object.entries(parsed.options).map(([option, value]) => [`--${option}`, String(value)]);
  for (const [taker, text] of [...parsed.words.map((word) => [name, word]), ...options])
    if (hasStrayBytes(text) && !TAKE_ANY_NAME.includes(taker)) throw notUtf8(text, taker);
  await command.run(parsed.words, parsed.options);
}

/** Anybody on the machine can read the arguments of a process, until it takes a title in their place. */
function hideKeys(args: readonly string[]): void {
  const starred = (text: string): string => '*'.repeat(text.length);
  // The whole value of a flag is the token, whatever is in it.
  const words = args.map((word, index) =>
    /^--[\w-]+-token$/.test(args[index - 1] ?? '') ? starred(word) : word.replace(/(?<=^--[\w-]+-token=).*/s, starred),
  );
  const shown = withoutKeys(words.join(' '));
  if (shown !== args.join(' ')) process.title = `padlink ${shown}`;
}

try {
  const args = commandLine();
  hideKeys(args);
  await main(args);
} catch (error) {
  reportError(error);
}
