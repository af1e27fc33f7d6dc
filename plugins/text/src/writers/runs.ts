import type { StyledCue } from '@padlink/plugin-sdk';
import { assPiecesOf } from '../markup.js';
import { textField } from '../subtitles/ass.js';
import { CANVAS, reversed } from '../subtitles/styling.js';

/** What SubRip and WebVTT can say of some letters. The colour is red, green and blue in hexadecimal. */
export interface Face {
  readonly b?: boolean;
  readonly i?: boolean;
  readonly u?: boolean;
  readonly s?: boolean;
  readonly colour?: string;
}

/** Letters that look alike. */
export interface Run extends Face {
  readonly text: string;
}

/** A cue, taken apart for a format that has no scripts. */
export interface SimpleCue {
  /** None is empty. */
  readonly lines: readonly (readonly Run[])[];
  /** As on a numeric keypad. */
  readonly alignment: number;
  /** Shares of the width and of the height. */
  readonly position: readonly number[] | undefined;
  /** What it has beside these, in words. */
  readonly rest: ReadonlySet<string>;
}

/** The part of a script's style that a simple cue has. */
interface Style {
  readonly face: Face;
  readonly alignment: number;
}

const PLAIN: Style = { face: {}, alignment: 2 };
const OTHER_CODES: readonly (readonly [RegExp, string])[] = [
  [/^[kK]/, 'karaoke'],
  [/^(t\(|move|fad)/, 'animation'],
  [/^p\d/, 'drawings'],
  [/^f[ns]/, 'fonts'],
  [/./, 'effects'],
];

/** SSA counts 1 to 3 along the bottom, 5 to 7 along the top and 9 to 11 across the middle. */
function fromSsa(alignment: number): number {
  return (alignment & 3) + (alignment & 4 ? 6 : alignment & 8 ? 3 : 0);
}

function colourOf(code: string): string | undefined {
  const hex = /^&?H([\da-f]{1,8})/i.exec(code)?.[1] ?? (/^-?\d+$/.test(code) && (Number(code) >>> 0).toString(16));
  const colour = hex ? reversed(hex.padStart(6, '0').slice(-6).toLowerCase()) : undefined;
  return colour === 'ffffff' ? undefined : colour;
}

/** The styles and the canvas of a script. */
export class Script {
  readonly #styles = new Map<string, Style>();
  readonly canvas: readonly number[];

  constructor(readonly text: string | undefined) {
    const isSsa = /^\[v4 styles\]/im.test(text ?? '');
    const [x, y] = ['X', 'Y'].map((axis) => Number(new RegExp(`^PlayRes${axis}: *(\\d+)`, 'im').exec(text ?? '')?.[1]));
    this.canvas = [x || (y * 4) / 3 || CANVAS.width, y || (x * 3) / 4 || CANVAS.height];
    let names: string[] = [];
    for (const [, kind, rest] of text?.matchAll(/^(format|style) ?:(.*)/gim) ?? []) {
      const values = rest.split(',').map((value) => value.trim());
      const field = (name: string): string => values[names.indexOf(name)] ?? '';
      if (/format/i.test(kind)) names = values.map((name) => name.toLowerCase());
      else {
        const [b, i, u, s] = ['bold', 'italic', 'underline', 'strikeout'].map((name) => Boolean(Number(field(name))));
        const alignment = Number(field('alignment'));
        this.#styles.set(field('name'), {
          face: { b, i, u, s, colour: colourOf(field('primarycolour')) },
          alignment: (isSsa ? fromSsa(alignment) : alignment) || 2,
        });
      }
    }
  }

  style(name: string): Style {
    return this.#styles.get(name.trim().replace(/^\*/, '')) ?? this.#styles.get('Default') ?? PLAIN;
  }
}

/** Runs as lines without padding. */
function linesOf(runs: readonly Run[]): Run[][] {
  const lines: Run[][] = [[]];
  for (const run of runs)
    for (const [index, text] of run.text.split(/[\r\n\x85\u2028\u2029]/).entries()) {
      if (index > 0) lines.push([]);
      if (text) lines[lines.length - 1].push({ ...run, text: text.replace(/[^\P{Cc}\t]/gu, '') });
    }
  const isFilled = ({ text }: Run): boolean => text.trim() !== '';
  return lines
    .filter((line) => line.some(isFilled))
    .map((line) => line.slice(line.findIndex(isFilled), line.findLastIndex(isFilled) + 1))
    .map((line) => line.with(0, { ...line[0], text: line[0].text.trimStart() }))
    .map((line) => line.with(-1, { ...line[line.length - 1], text: line[line.length - 1].text.trimEnd() }));
}

/** Takes a cue apart. `script` is that of its style. */
export function simplify(words: string, styled: StyledCue | undefined, script: Script): SimpleCue {
  if (!styled) return { lines: linesOf([{ text: words }]), alignment: 2, position: undefined, rest: new Set() };
  const own = script.style(styled.event.split(',', 3)[2] ?? '');
  const rest = new Set([...(styled.script === undefined ? [] : ['fonts']), ...(styled.omitted ?? [])]);
  const runs: Run[] = [];
  let { face } = own;
  let alignment: number | undefined;
  let position: number[] | undefined;
  for (const { block, words: text } of assPiecesOf(textField(styled.event))) {
    if (text) runs.push({ ...face, text });
    for (const [, written] of block.matchAll(/\\([^\\(]*(?:\([^)]*\)?)?)/g)) {
      const code = written.trim();
      const [, name, value] = /^(an?(?=\d)|[bius](?=\d*$)|1?c(?=&|H|$)|r|pos(?=\())(.*)/.exec(code) ?? [];
      const flag = name as 'b';
      if (name === undefined) rest.add(OTHER_CODES.find(([pattern]) => pattern.test(code))?.[1] ?? 'effects');
      else if (name === 'r') face = (value ? script.style(value) : own).face;
      else if (name === 'pos') position ??= value.match(/-?[\d.]+/g)?.map((at, i) => Number(at) / script.canvas[i]);
      else if (name.startsWith('a')) alignment ??= name === 'a' ? fromSsa(Number(value)) : Number(value);
      else if (name.endsWith('c')) face = { ...face, colour: value ? colourOf(value) : own.face.colour };
      else face = { ...face, [flag]: value ? value === '1' || Number(value) >= 600 : own.face[flag] };
    }
  }
  const isPoint = position?.length === 2 && position.every(Number.isFinite);
  const chosen = [alignment, own.alignment].find((each = 0) => each >= 1 && each <= 9) ?? 2;
  return { lines: linesOf(runs), alignment: chosen, position: isPoint ? position : undefined, rest };
}

/** A line with its tags properly nested. `tagsOf` gives the opening and closing tags of a run, the outermost first. */
export function markedUp(
  line: readonly Run[],
  tagsOf: (face: Face) => (readonly [open: string, close: string])[],
  escape: (text: string) => string,
): string {
  let open: ReturnType<typeof tagsOf> = [];
  let written = '';
  // Words are escaped as a whole, as their parts could form a tag between them.
  let words = '';
  for (const run of [...line, { text: '' }]) {
    const tags = tagsOf(run);
    let kept = 0;
    while (kept < open.length && open[kept][0] === tags[kept]?.[0]) kept++;
    const change = [
      ...open
        .slice(kept)
        .map(([, close]) => close)
        .reverse(),
      ...tags.slice(kept).map(([tag]) => tag),
    ];
    if (change.length > 0) written += escape(words) + change.join('');
    words = change.length > 0 ? run.text : words + run.text;
    open = tags;
  }
  return written + escape(words);
}
