import { plainAssText } from '../markup.js';
import { CueList, parseTime } from './cue.js';

/** The fields of an event in a file. */
export const EVENT_FORMAT = 'Layer Start End Style Name MarginL MarginR MarginV Effect Text'.split(' ');
const USUAL_FIELDS = EVENT_FORMAT.map((name) => name.toLowerCase());
/** An event in a container has this many fields before its text. */
const FIELDS_BEFORE_TEXT = 8;

/** Whether the first lines of a file are those of an ASS or SSA script. */
export function isAss(lines: readonly string[]): boolean {
  return /^\[(script info|v4\+? styles|events)\]$/i.test(lines.find((line) => line && !line.startsWith(';')) ?? '');
}

/** The text of an event as a container holds it. */
export function textField(event: string): string {
  return event.split(',').slice(FIELDS_BEFORE_TEXT).join();
}

/** Whether an event draws a shape, so that it shows although it has no words. */
export function isDrawing(event: string): boolean {
  return /\\p[1-9]/.test(event);
}

/** A script without the section of its events, and without no-break spaces, which libass takes for letters. */
export function withoutEvents(script: string): string {
  const isOfEvents = /^(\[events\]|(dialogue|comment) ?:|format ?:.*, *text$)/i;
  const lines = script.split(/\r\n?|\n/).map((line) => line.replaceAll('\u00a0', ' ').trim());
  return lines
    .filter((line) => !isOfEvents.test(line))
    .join('\n')
    .trim();
}

/** Reads the dialogue of an ASS or SSA script. */
export function parseAss(lines: readonly string[]): CueList {
  const list = new CueList();
  const script = withoutEvents(lines.join('\n'));
  let fields = USUAL_FIELDS;
  lines.forEach((line, index) => {
    const [, kind, rest] = /^(format|dialogue) ?:(.*)/i.exec(line) ?? [];
    if (!kind) return;
    const values = rest.split(',');
    if (kind.toLowerCase() === 'format') {
      const names = values.map((name) => name.trim().toLowerCase().replace('actor', 'name'));
      if (names.at(-1) === 'text') fields = names;
    } else if (values.length < fields.length) list.add(index + 1, {});
    else {
      const [layer, start, end, ...others] = USUAL_FIELDS.slice(0, -1).map(
        (name) => values[fields.indexOf(name)]?.trim() ?? (name.startsWith('margin') ? '0' : ''),
      );
      const text = values.slice(fields.length - 1).join(',');
      const look = { script, event: [index, Number(layer) || 0, ...others, text].join() };
      const cue = { start: parseTime(start), end: parseTime(end), text: plainAssText(text), look };
      list.add(index + 1, cue, isDrawing(text));
    }
  });
  return list;
}
