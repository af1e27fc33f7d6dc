import { plainAssText } from '../markup.js';
import { CueList, parseTime } from './cue.js';

const USUAL_FIELDS = ['layer', 'start', 'end', 'style', 'name', 'marginl', 'marginr', 'marginv', 'effect', 'text'];

/** Whether the first lines of a file are those of an ASS or SSA script. */
export function isAss(lines: readonly string[]): boolean {
  return /^\[(script info|v4\+? styles|events)\]$/i.test(lines.find((line) => line && !line.startsWith(';')) ?? '');
}

/** Reads the dialogue of an ASS or SSA script. */
export function parseAss(lines: readonly string[]): CueList {
  const list = new CueList();
  let fields = USUAL_FIELDS;
  lines.forEach((line, index) => {
    const [, kind, rest] = /^(format|dialogue) ?:(.*)/i.exec(line) ?? [];
    if (!kind) return;
    const values = rest.split(',');
    if (kind.toLowerCase() === 'format') {
      const names = values.map((name) => name.trim().toLowerCase());
      if (names.at(-1) === 'text') fields = names;
    } else if (values.length < fields.length) list.add(index + 1, {});
    else {
      const [start, end] = ['start', 'end'].map((name) => parseTime(values[fields.indexOf(name)] ?? ''));
      list.add(index + 1, { start, end, text: plainAssText(values.slice(fields.length - 1).join(',')) });
    }
  });
  return list;
}
