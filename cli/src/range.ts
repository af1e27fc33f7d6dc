import { SECOND } from '@padlink/core';
import { usageError } from './arguments.js';

/** A part of some media, in nanoseconds. */
export interface Span {
  readonly start: number;
  readonly stop: number | undefined;
}

/** The value of an option that is a plain number. `what` says what it takes. */
export function readNumber(name: string, text: string | undefined, what: string): number | undefined {
  if (text === undefined) return undefined;
  if (/^(\d+\.?\d*|\.\d+)$/.test(text)) return Number(text);
  throw usageError(`--${name} takes ${what}, not "${text}"`);
}

/** The part that `--start` and `--end` choose, unless that is all of it. */
export function readSpan(options: { start?: string; end?: string }): Span | undefined {
  const [start = 0, stop] = (['start', 'end'] as const).map((name) => {
    const seconds = readNumber(name, options[name], 'seconds, such as 90.5');
    return seconds && Math.round(seconds * SECOND);
  });
  if (stop !== undefined && stop <= start) throw usageError('--end must be after --start');
  return start === 0 && stop === undefined ? undefined : { start, stop };
}
