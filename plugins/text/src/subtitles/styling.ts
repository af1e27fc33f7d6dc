import type { StyledCue } from '@padlink/plugin-sdk';
import { JOINER, piecesOf } from '../markup.js';

/** The canvas of cues that have no script. */
export const CANVAS = { width: 384, height: 288 };
/** The fields of an event before its text, for a cue that has no script. */
export const PLAIN_FIELDS = '0,0,Default,,0,0,0,,';

/** The colours that WebVTT has classes for. */
// prettier-ignore
export const CUE_COLOURS = new Map(Object.entries({
  white: 'ffffff', lime: '00ff00', cyan: '00ffff', red: 'ff0000', yellow: 'ffff00', magenta: 'ff00ff', blue: '0000ff', black: '000000',
}));

// prettier-ignore
const COLOURS = new Map([...CUE_COLOURS, ...Object.entries({
  aqua: '00ffff', fuchsia: 'ff00ff', gray: '808080', grey: '808080', green: '008000', maroon: '800000', navy: '000080',
  olive: '808000', purple: '800080', silver: 'c0c0c0', teal: '008080', orange: 'ffa500', pink: 'ffc0cb', gold: 'ffd700',
  brown: 'a52a2a', violet: 'ee82ee', lightblue: 'add8e6', lightgreen: '90ee90', skyblue: '87ceeb',
})]);

const SWITCHES: Partial<Record<string, string>> = { i: 'i', em: 'i', b: 'b', strong: 'b', u: 'u', s: 's' };
/** What tags say that an event has no words for. */
const OMITTED: Partial<Record<string, string>> = { v: 'speakers', lang: 'languages', ruby: 'ruby' };
const ANCHORS: Partial<Record<string, number>> = { start: 0, left: 0, center: 1, middle: 1, end: 2, right: 2 };
/** About as many lines of WebVTT fill a picture. */
const LINES = 18;
/** The room that the renderer leaves at the edges, as a share of the picture. */
const MARGIN = 0.04;

/** A style that is the same for every cue of its text, whenever that shows. */
export type Look = Omit<StyledCue, 'start' | 'end'>;

/** Red, green and blue in hexadecimal, in ASS's order, or back. */
export function reversed(hex: string): string {
  return hex.slice(4, 6) + hex.slice(2, 4) + hex.slice(0, 2);
}

/** Words as the text of an event, in which nothing is a command. */
export function assLiteral(text: string): string {
  return text
    .replaceAll('\\', `\\${JOINER}`)
    .replace(/[{}]/g, '\\$&')
    .replace(/\r\n?|\n/g, '\\N');
}

function colourOf(value: string): string | undefined {
  const [, long, short] = /^#?([\da-f]{6})(?:[\da-f]{2})?$|^#([\da-f]{3})$/i.exec(value) ?? [];
  const hex = long ?? short?.replace(/./g, '$&$&') ?? COLOURS.get(value.toLowerCase());
  return hex && `&H${reversed(hex).toUpperCase()}&`;
}

/** The override codes that an opening tag sets, each with its value. */
function codesOf(name: string, tag: string, omitted: Set<string>): Record<string, string> {
  const attribute = (key: string): string | undefined =>
    new RegExp(String.raw`\s${key}\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))`, 'i').exec(tag)?.slice(1).join('').trim();
  const classes = /^<\w+\.([^\s>]+)/.exec(tag)?.[1].split('.') ?? [];
  const [colour, face, size] = ['color', 'face', 'size'].map(attribute);
  const named = colour ?? classes.findLast((each) => CUE_COLOURS.has(each));
  const codes = {
    ...(SWITCHES[name] && { [SWITCHES[name]]: '1' }),
    c: named && colourOf(named),
    fn: face?.replace(/[\\{}()]/g, ''),
    // Sizes up to 7 are HTML's steps, and the rest are points.
    fs: size && /^\d{1,3}$/.test(size) && Number(size) > 7 ? size : undefined,
  };
  if (classes.some((each) => !CUE_COLOURS.has(each))) omitted.add('classes');
  if (colour && !codes.c) omitted.add('colours');
  if (OMITTED[name]) omitted.add(OMITTED[name]);
  return Object.fromEntries(Object.entries(codes).filter((entry): entry is [string, string] => Boolean(entry[1])));
}

/** The override codes for the settings that follow the times of a WebVTT cue. */
function placeOf(settings: string, omitted: Set<string>): string {
  const setting = (name: string): string[] =>
    new RegExp(String.raw`(?:^|\s)${name}:(\S+)`).exec(settings)?.[1].split(',') ?? [];
  const [[line, lineAnchor], [position, positionAnchor], [align]] = ['line', 'position', 'align'].map(setting);
  const UNPLACED = { vertical: 'vertical text', region: 'regions', size: 'widths', X1: 'positions' };
  for (const [name, what] of Object.entries(UNPLACED)) if (setting(name).length > 0) omitted.add(what);
  const across = ANCHORS[positionAnchor?.replace('line-', '') ?? align] ?? 1;
  const [x, y] = [position, line].map((value) => parseFloat(value));
  const isShare = line?.endsWith('%');
  const down = Number.isNaN(y) || (!isShare && y < 0) ? 2 : isShare ? (ANCHORS[lineAnchor] ?? 0) : 0;
  const isAtEdge = Number.isNaN(y) || (!isShare && (y === 0 || y === -1));
  const alignment = 7 + across - 3 * down;
  if (isAtEdge && Number.isNaN(x)) return alignment === 2 ? '' : `{\\an${alignment}}`;
  const edge = (third: number): number => [MARGIN, 0.5, 1 - MARGIN][third];
  const top = isAtEdge ? edge(down) : isShare ? y / 100 : y < 0 ? 1 + (y + 1) / LINES : y / LINES;
  const left = Number.isNaN(x) ? edge(across) : x / 100;
  const inside = (share: number, side: number): string => (Math.min(1, Math.max(0, share)) * side).toFixed(2);
  // A browser moves a cue that would hang below the picture back into it.
  const hangs = down === 0 && top > 1 - 2 / LINES;
  const point = [inside(left, CANVAS.width), inside(hangs ? 1 - MARGIN : top, CANVAS.height)];
  return `{\\an${hangs ? alignment - 6 : alignment}\\pos(${point.join()})}`;
}

/** The style of a SubRip or WebVTT cue, unless it has none. `settings` is what follows its times. */
export function lookOf(markup: string, settings = ''): Look | undefined {
  const omitted = new Set<string>();
  const open: { name: string; codes: Record<string, string> }[] = [];
  let text = placeOf(settings, omitted);
  let isStyled = text !== '';
  let isLineEmpty = true;
  const override = (codes: string): void => {
    text += codes && `{${codes}}`;
    isStyled ||= codes !== '';
  };
  const restate = (codes: Record<string, string>): string =>
    Object.keys(codes)
      .map(
        (code) =>
          `\\${code}${open.findLast((tag) => code in tag.codes)?.codes[code] ?? (code.length > 1 || code === 'c' ? '' : 0)}`,
      )
      .join('');
  for (const { tag, words } of piecesOf(markup)) {
    for (const [index, line] of words.split(/[\r\n]/).entries()) {
      if (index > 0 && !isLineEmpty) text += '\\N';
      isLineEmpty = (isLineEmpty || index > 0) && line.trim() === '';
      if (!isLineEmpty) text += assLiteral(line);
    }
    const [, closes, name] = /^<(\/?) ?([a-z]+)/.exec(tag.toLowerCase()) ?? [];
    if (tag.startsWith('{\\')) override(tag.slice(1, -1).replace(/[\r\n]/g, ''));
    else if (/^\{y:/i.test(tag))
      override(
        tag
          .slice(3)
          .toLowerCase()
          .replace(/[^ibus]/g, '')
          .replace(/./g, '\\$&1'),
      );
    else if (/^<\d/.test(tag)) omitted.add('word times');
    else if (closes) {
      const at = open.findLastIndex((each) => each.name === name);
      if (at >= 0) override(restate(open.splice(at, 1)[0].codes));
    } else if (name && open.length < LINES) {
      open.push({ name, codes: codesOf(name, tag, omitted) });
      override(restate(open[open.length - 1].codes));
    }
  }
  if (!isStyled && omitted.size === 0) return undefined;
  const event = PLAIN_FIELDS + text.replace(/\\N((?:\{[^{}]*\})*)$/, '$1');
  return { event, ...(omitted.size > 0 && { omitted: [...omitted] }) };
}
