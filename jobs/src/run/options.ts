import { MediaError } from '@padlink/core';
import { shorten, suggestion } from '@padlink/core/plugin';

/** What an option takes: the words for it, and the test of a value. */
export interface Check {
  readonly what: string;
  readonly fits: (value: unknown) => boolean;
}

/** A check for each option. */
export type Checks<Options> = { readonly [Name in keyof Required<Options>]: Check };

export const FLAG: Check = { what: 'true or false', fits: (value) => typeof value === 'boolean' };
export const TEXT: Check = { what: 'text', fits: (value) => typeof value === 'string' && value !== '' };
export const CALLBACK: Check = { what: 'a function', fits: (value) => typeof value === 'function' };
export const OBJECT: Check = { what: 'an object', fits: (value) => typeof value === 'object' && value !== null };
export const LIST: Check = { what: 'a list', fits: (value) => Array.isArray(value) && value.length > 0 };
export const SECONDS: Check = { ...between(0, 2 ** 23), what: 'seconds, such as 90.5' };
/** The side of a picture, in pixels. */
export const SIDE = whole(1, 32768);

export function between(least: number, most: number): Check {
  return {
    what: `a number from ${least} to ${most}`,
    fits: (value) => typeof value === 'number' && value >= least && value <= most,
  };
}

export function whole(least: number, most = Number.MAX_SAFE_INTEGER): Check {
  const what = `a whole number from ${least}${most < Number.MAX_SAFE_INTEGER ? ` to ${most}` : ''}`;
  return { what, fits: (value) => Number.isInteger(value) && between(least, most).fits(value) };
}

export function oneOf(...values: readonly string[]): Check {
  return { what: `one of ${values.join(', ')}`, fits: (value) => values.includes(value as string) };
}

export function either(...checks: readonly Check[]): Check {
  return {
    what: checks.map(({ what }) => what).join(', or '),
    fits: (value) => checks.some(({ fits }) => fits(value)),
  };
}

/** An error about options. Its text has their names in backticks, which the command turns into its flags. */
export function refusal(text: string): MediaError {
  return new MediaError('settings', text);
}

/** Throws if there is an option that has no check, or a value that fails its own. `undefined` is no value. */
export function checkOptions<Options extends object>(taker: string, options: Options, checks: Checks<Options>): void {
  if (!OBJECT.fits(options)) throw refusal(`the options of ${taker} must be an object`);
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(checks, name))
      throw refusal(`${taker} has no option "${shorten(name, 60)}"${suggestion(name, Object.keys(checks))}`);
    const { what, fits } = checks[name as keyof Options];
    const given = typeof value === 'string' ? `"${shorten(value, 60)}"` : typeof value === 'number' ? value : 'that';
    if (value !== undefined && !fits(value)) throw refusal(`\`${name}\` takes ${what}, not ${given}`);
  }
}
