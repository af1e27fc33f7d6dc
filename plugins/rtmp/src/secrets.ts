import { unescape } from 'node:querystring';
import { printable } from '@padlink/plugin-sdk';

const LONGEST_QUOTE = 200;
/** A shorter secret is hidden only where it is a word, or it would blot out letters all over a sentence. */
const SHORTEST_KEY = 6;

/** Text from a peer, fit to be shown: without `secrets`, whole or in their parts, however it has spelled them. */
export function quoted(text: string, secrets: readonly string[]): string {
  const parts = secrets.flatMap((secret) => [secret, ...secret.replace(/[?&][^=&]*=/g, '/').split(/[/?&]/)]);
  const spellings = parts.flatMap((part) => [part, unescape(part), encodeURIComponent(Buffer.from(part).toString())]);
  const patterns = [...new Set(spellings)]
    .filter(Boolean)
    .sort((a, b) => b.length - a.length)
    .map((secret) => {
      const literal = secret.slice(0, LONGEST_QUOTE).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
      return secret.length < SHORTEST_KEY ? `(?<![a-z\\d])${literal}(?![a-z\\d])` : `${literal}\\S*`;
    });
  const shown = patterns.length > 0 ? text.replace(new RegExp(patterns.join('|'), 'gi'), '***') : text;
  return printable(shown.slice(0, LONGEST_QUOTE));
}
