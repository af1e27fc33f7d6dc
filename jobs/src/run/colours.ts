import type { Check } from './options.js';

/** Red, green, blue and alpha, from 0 to 255. */
export type Colour = readonly number[];

const NAMED = new Map([
  ['black', '#000000'],
  ['white', '#ffffff'],
  ['gray', '#808080'],
  ['grey', '#808080'],
]);

function parse(text: string): Colour | undefined {
  if (text === 'transparent') return [0, 0, 0, 0];
  const digits = /^#([\da-f]{3}|[\da-f]{6})$/i.exec(NAMED.get(text) ?? text)?.[1];
  return digits ? [...Buffer.from(digits.length === 3 ? digits.replace(/./g, '$&$&') : digits, 'hex'), 255] : undefined;
}

export const COLOUR: Check = {
  what: 'a colour such as #1e90ff, or black, white, gray or transparent',
  fits: (value) => typeof value === 'string' && parse(value) !== undefined,
};

/** The colour of a text that has passed `COLOUR`. */
export function colourOf(text: string): Colour {
  return parse(text)!;
}
