import { nearest } from '../support/text.js';

/** The part of an element's name that says what it does, as in `filesrc` or `avdec_h264`. */
const ROLE = /(?:src|sink|enc|dec|demux|mux|parse|depay|pay)(?=_|$)/;
const SHORT = 4;

const sorted = (text: string): string => [...text].sort().join('');
const roleOf = (name: string): string | undefined => ROLE.exec(name)?.[0];
const stemOf = (name: string): string => name.replace(ROLE, '').replace(/^av_/, '');
const digitsOf = (name: string): string => sorted(name.replace(/\D/g, ''));

/** In a word of four letters, one that differs or is added makes another format or protocol. */
function couldBeSlip(typed: string, meant: string): boolean {
  if (typed[0] !== meant[0]) return false;
  if (typed.length > SHORT || meant.length > SHORT) return true;
  return sorted(typed) === sorted(meant) || (typed.length === SHORT - 1 && meant.length === SHORT);
}

/**
 * The element that a name is likely a slip for. One with another role, or with other digits, is another element however
 * alike the names are, and a role in common does not make them alike.
 */
export function similarElement(typed: string, elements: readonly { readonly name: string }[]): string | undefined {
  const name = typed.toLowerCase();
  const role = roleOf(name);
  const digits = digitsOf(name);
  const wordOf = (text: string): string => (role ? stemOf(text) : text);
  const alike = elements
    .map((element) => element.name)
    .filter((other) => (!role || roleOf(other) === role) && (!digits || digitsOf(other) === digits))
    .filter((other) => couldBeSlip(wordOf(name), wordOf(other)));
  const word = nearest(wordOf(name), alike.map(wordOf));
  return alike.find((other) => wordOf(other) === word);
}
