import { MediaError } from '@padlink/core';
import { printable } from '@padlink/core/plugin';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

/** Colours text, if `stream` is a terminal that wants colour. */
export function paint(style: keyof typeof STYLES, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  return stream.isTTY && stream.hasColors() ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

function report(label: string, error: MediaError): void {
  const { excerpt, column } = error.details;
  const origin = error.element === undefined ? '' : paint('dim', ` [${printable(error.element)}]`, process.stderr);
  const place = typeof excerpt === 'string' ? `  ${printable(excerpt)}\n  ${' '.repeat(Number(column))}^\n` : '';
  process.stderr.write(`${label} ${printable(error.message)}${origin}\n${place}`);
}

/** Writes an error for a person: no stack, and the place in the launch line if it has one. */
export function reportError(thrown: unknown): void {
  report(paint('red', 'error:', process.stderr), MediaError.from(thrown));
}

export function reportWarning(error: MediaError): void {
  report(paint('yellow', 'warning:', process.stderr), error);
}
