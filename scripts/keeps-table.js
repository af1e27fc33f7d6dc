// The table in docs/losses.md of what each format keeps.
import { FACTS } from '@padlink/core';
import { format } from 'prettier';
import { AUDIO_CODECS, VIDEO_CODECS } from '../jobs/.build/run/codecs.js';

const PLACE = /(?<=<!-- keeps -->\n)[^]*(?=<!-- \/keeps -->)/;
/** These name what goes missing as a whole, and nothing that a format states. */
const WHOLES = ['stream', 'data'];

const code = (text) => `\`${text}\``;
const byName = (a, b) => (a.name < b.name ? -1 : 1);

/** Gives the page with the table between its markers written anew. */
export function withKeepsTable(page, registry) {
  const muxers = registry
    .find({ klass: 'Muxer | Formatter', minRank: 'MARGINAL' })
    .filter(({ extensions }) => extensions.length > 0)
    .sort((a, b) => b.keeps.length - a.keeps.length || byName(a, b));
  const codecs = Object.entries({ ...VIDEO_CODECS, ...AUDIO_CODECS }).map(([name, produces]) => ({
    name,
    keeps: registry.find({ klass: 'Encoder', produces, minRank: 'MARGINAL' }).at(0)?.keeps ?? [],
  }));
  const head = ['Fact', ...muxers.map(({ extensions }) => extensions[0]), 'Encoded into'];
  const rows = Object.keys(FACTS)
    .filter((fact) => !WHOLES.includes(fact))
    .map((fact) => [
      code(fact),
      ...muxers.map(({ keeps }) => (keeps.includes(fact) ? '✓' : '')),
      codecs.flatMap(({ name, keeps }) => (keeps.includes(fact) ? name : [])).join(', '),
    ]);
  const table = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
  return format(page.replace(PLACE, `\n${table}\n\n`), { parser: 'markdown', singleQuote: true, printWidth: 120 });
}
