import { closeSync, fstatSync } from 'node:fs';
import { MediaError } from '@padlink/core';
import { printable } from '@padlink/core/plugin';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };
const CLEAR_LINE = '\r\x1b[K';

const ignore = (): void => {};

let statusShown = false;
let outlivesTerminal = false;

/** Text from anywhere, made safe, and coloured if `stream` is a terminal that wants colour. */
export function paint(style: keyof typeof STYLES, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  return stream.isTTY && stream.hasColors() ? `\x1b[${STYLES[style]}m${printable(text)}\x1b[0m` : printable(text);
}

/** A reader that has seen enough, such as `head`, is no error. */
function endQuietly(error: NodeJS.ErrnoException): void {
  const isGone = error.code === 'EPIPE' || (error.code === 'EIO' && process.stdout.isTTY);
  if (!isGone) reportError(MediaError.from(error, 'write', 'cannot write to standard output'));
  if (outlivesTerminal) process.emit('SIGHUP', 'SIGHUP');
  else process.exit();
}

/** As it exits, Node restores the modes of a terminal that is still open, and aborts if that has gone. */
function closeTerminal(): void {
  for (const fd of [0, 1, 2]) if (fstatSync(fd).isCharacterDevice()) closeSync(fd);
}

/** Lets the process end in good order with nobody left to read it. Losing standard output then counts as a hang-up. */
export function outliveTerminal(): void {
  // A hang-up is told of more than once, and the last may come when all is done.
  if (!outlivesTerminal) process.on('exit', closeTerminal).on('SIGHUP', ignore);
  outlivesTerminal = true;
}

/** Other listeners do not count: a worker, such as that of a module loader, pipes into these streams and rethrows. */
function guarded(stream: NodeJS.WriteStream, listener: (error: Error) => void): NodeJS.WriteStream {
  return stream.listeners('error').includes(listener) ? stream : stream.on('error', listener);
}

/** Standard error. There is nowhere to report that writing to it failed, and that is no reason to stop. */
function stderr(): NodeJS.WriteStream {
  return guarded(process.stderr, ignore);
}

/** Writes lines to standard output. What comes from users or media must have passed `printable` or `paint`. */
export function print(...lines: string[]): void {
  clearStatus();
  guarded(process.stdout, endQuietly).write(lines.map((line) => `${line}\n`).join(''));
}

export function printJson(value: unknown, indent = 2): void {
  // JSON leaves these characters as they are, and a terminal would act on them.
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  print(JSON.stringify(value, undefined, indent).replace(/[\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, escape));
}

/** Writes lines to standard error, which is where everything goes that could mix with media. */
export function note(...lines: string[]): void {
  clearStatus();
  stderr().write(lines.map((line) => `${line}\n`).join(''));
}

/** Shows a line that the next one replaces, if standard error is a terminal. */
export function showStatus(text: string): void {
  if (!process.stderr.isTTY) return;
  stderr().write(CLEAR_LINE + text.slice(0, (process.stderr.columns || 80) - 1));
  statusShown = true;
}

export function clearStatus(): void {
  if (statusShown) stderr().write(CLEAR_LINE);
  statusShown = false;
}

/** Rows with their columns aligned. The first column is coloured. */
export function table(rows: string[][], indent = ''): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths = (cells[0] ?? []).map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  return cells.map((row) => {
    const [first, ...rest] = row.map((cell, column) => (column < row.length - 1 ? cell.padEnd(widths[column]) : cell));
    return (indent + [paint('green', first), ...rest].join('  ')).trimEnd();
  });
}

function report(label: string, error: MediaError): void {
  const { excerpt, column } = error.details;
  const origin =
    error.element === undefined ? '' : paint('dim', ` [${error.element.split('/').at(-1)}]`, process.stderr);
  const place = typeof excerpt === 'string' ? [`  ${printable(excerpt)}`, `  ${' '.repeat(Number(column))}^`] : [];
  const { location } = error;
  note(`${label} ${printable(error.message)}${origin}`, ...(location ? [`  at ${printable(location)}`] : []), ...place);
}

/** Writes an error for a person, with no stack, and makes the exit code say that something failed. */
export function reportError(thrown: unknown): void {
  report(paint('red', 'error:', process.stderr), MediaError.from(thrown));
  process.exitCode = 1;
}

export function reportWarning(error: MediaError): void {
  report(paint('yellow', 'warning:', process.stderr), error);
}

/** Makes a `reportWarning` that writes each text only once. */
export function warnOnce(): (error: MediaError) => void {
  const warned = new Set<string>();
  return (error) => {
    if (!warned.has(error.message)) reportWarning(error);
    warned.add(error.message);
  };
}
