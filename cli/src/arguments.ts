import { parseArgs } from 'node:util';
import { MediaError } from '@padlink/core';
import { suggestion } from '@padlink/core/plugin';
import { print } from './terminal.js';

interface Option {
  readonly short?: string;
  /** What its value is called in the help. An option without one is a flag. */
  readonly value?: string;
  readonly help: string;
}

type Options = Readonly<Record<string, Option>>;
export type Values<O extends Options> = { readonly [K in keyof O]?: O[K] extends { value: string } ? string : boolean };

export interface Command<O extends Options = Options> {
  /** The command's words in the help, such as `FILE...` or `[NAME]`. Brackets make them optional, and dots allow several. */
  readonly words: string;
  readonly options: O;
  run(words: string[], options: Values<O>): Promise<void>;
}

export function defineCommand<const O extends Options>(command: Command<O>): Command<O> {
  return command;
}

export function usageError(text: string): MediaError {
  return new MediaError('syntax', text);
}

function help(name: string, { words, options }: Command): string[] {
  const flags = Object.entries(options).map(([long, { short, value, help }]) => ({
    flag: `${short ? `-${short}, ` : '    '}--${long} ${value ?? ''}`,
    help,
  }));
  const width = Math.max(...flags.map(({ flag }) => flag.length)) + 2;
  const rows = flags.map(({ flag, help }) => `  ${flag.padEnd(width)}${help}`);
  return [
    `Usage: padlink ${name} ${rows.length > 0 ? '[OPTIONS] ' : ''}${words}`,
    ...(rows.length > 0 ? ['', ...rows] : []),
  ];
}

/** Splits a command's arguments, or prints its help and returns `undefined`. */
export function parse(
  name: string,
  command: Command,
  args: string[],
): { words: string[]; options: Values<Options> } | undefined {
  const known = Object.entries(command.options).map(
    ([long, { short, value }]) => [long, { type: value ? 'string' : 'boolean', ...(short && { short }) }] as const,
  );
  const { positionals, values, tokens } = parseArgs({
    args,
    options: Object.fromEntries(known),
    strict: false,
    tokens: true,
  });
  if (values.help || values.h) return void print(...help(name, command));
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    if (!Object.hasOwn(command.options, token.name)) {
      // Such as ffmpeg's -ss, which is not two letters.
      const typed = token.rawName.length === 2 ? args[token.index] : token.rawName;
      const near = suggestion(
        typed,
        known.map(([long]) => `--${long}`),
      );
      throw usageError(
        `padlink ${name} has no option ${typed}${(typed.length > 3 && near) || `; see padlink ${name} --help`}`,
      );
    }
    const { value } = command.options[token.name];
    if (!value !== (token.value === undefined)) throw usageError(`${token.rawName} takes ${value ?? 'no value'}`);
  }
  const most = command.words.includes('...') ? Infinity : command.words.split(' ').filter(Boolean).length;
  const tooFew = positionals.length === 0 && most > 0 && !command.words.startsWith('[');
  if (tooFew || positionals.length > most) throw usageError(`usage: padlink ${name} ${command.words || '[OPTIONS]'}`);
  return { words: positionals, options: values as Values<Options> };
}
