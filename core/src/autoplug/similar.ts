import { nearest } from '../support/text.js';

/** The part of an element's name that says what it does, as in `filesrc` or `avdec_h264`. */
const ROLE = /(?:src|sink|enc|dec|demux|mux|parse|depay|pay)(?=_|$)/;

const roleOf = (name: string): string | undefined => ROLE.exec(name)?.[0];
const stemOf = (name: string): string => name.replace(ROLE, '').replace(/^av_/, '');
const digitsOf = (name: string): string => (name.match(/\d/g) ?? []).sort().join('');

/**
 * The element that a name is likely a slip for. One with another role, or with other digits, is another element however
 * alike the names are, and a role in common does not make them alike.
 */
export function similarElement(typed: string, elements: readonly { readonly name: string }[]): string | undefined {
  const name = typed.toLowerCase();
  const role = roleOf(name);
  const digits = digitsOf(name);
  const names = elements.map((element) => element.name).filter((other) => !digits || digitsOf(other) === digits);
  if (!role) return nearest(name, names);
  const alike = names.filter((other) => roleOf(other) === role);
  const stem = nearest(stemOf(name), alike.map(stemOf));
  // In three letters, one that differs makes another format or protocol.
  const isShort =
    stem?.length === 3 && stemOf(name).length === 3 && [...stem].some((letter) => !stemOf(name).includes(letter));
  return isShort ? undefined : alike.find((other) => stemOf(other) === stem);
}
