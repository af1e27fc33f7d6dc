import { usageError } from './arguments.js';

const MULTIPLES: Partial<Record<string, number>> = { k: 1e3, m: 1e6, g: 1e9, ki: 2 ** 10, mi: 2 ** 20, gi: 2 ** 30 };

/** The value of a flag that is a number, which may have a sign. */
export function numberOf(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^-?(\d+\.?\d*|\.\d+)$/.test(text)) return Number(text);
  throw usageError(`--${name} takes a number, not "${text}"`);
}

/** The value of a flag that is a number of bytes or bits, such as 8M or 128k. */
export function amountOf(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const [, digits, unit = ''] = /^(\d+\.?\d*)(?:([kmg]i?)b?)?$/.exec(text.toLowerCase()) ?? [];
  if (digits) return Math.round(Number(digits) * (MULTIPLES[unit] ?? 1));
  throw usageError(`--${name} takes a number such as 128k or 8M, not "${text}"`);
}
