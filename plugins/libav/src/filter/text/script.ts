import { formatTime, SECOND, type VideoInfo } from '@padlink/plugin-sdk';
import type { Font } from './font.js';

/** How text looks, and where it goes. Lengths are in pixels of the picture, and colours are ARGB. */
export interface Layout {
  readonly font: Font;
  readonly color: number;
  readonly outlineColor: number | undefined;
  readonly shadow: boolean;
  /** The opacity of a black box behind the text, up to 255. */
  readonly shading: number | undefined;
  readonly wrap: 'none' | 'word' | 'char' | 'wordchar';
  /** The room that lines leave free on each side. */
  readonly margin: number;
  readonly lineAlignment: Third;
  /** The point of the text, across and down, that lies at `x` and `y`. */
  readonly anchor: readonly [Third, Third];
  readonly x: number;
  readonly y: number;
}

/** The start, the middle or the end. */
export type Third = 0 | 1 | 2;

/** The renderer sizes a font by the height of its line, which is about this many ems. */
export const LINE_HEIGHT = 1.17;
/** More than fills any picture. The time for layout grows faster than the text. */
export const MOST_CHARACTERS = 4096;
const ZERO_WIDTH_SPACE = '\u200b';
const WORD_JOINER = '\u2060';

let segmenter: Intl.Segmenter | undefined;

function colorCode(argb: number): string {
  const bytes = [255 - (argb >>> 24), argb & 255, (argb >>> 8) & 255, (argb >>> 16) & 255];
  return `&H${Buffer.from(bytes).toString('hex')}`;
}

/** Lets lines break inside the words that are longer than `longest` characters. */
function breakable(text: string, longest: number): string {
  return text.replace(/\S+/gu, (word) =>
    word.length <= longest
      ? word
      : Array.from((segmenter ??= new Intl.Segmenter()).segment(word), ({ segment }) => segment).join(ZERO_WIDTH_SPACE),
  );
}

/** Text in which nothing is a command: a joiner parts each backslash from what follows it, and braces are escaped. */
export function literal(text: string): string {
  return text
    .replaceAll('\\', `\\${WORD_JOINER}`)
    .replace(/[{}]/g, '\\$&')
    .replace(/\r\n|[\r\n\u2028\u2029]/g, '\\N')
    .replaceAll('\t', ' ')
    .replace(/\p{Cc}/gu, '');
}

/** The time of a picture, in milliseconds, at which a script shows the text with this index. */
export function momentOf(index: number): bigint {
  return BigInt(index * 1000 + 500);
}

/** A script in the ASS format for pictures of this format. Each text has a second of its own. */
export function scriptFor(
  texts: readonly string[],
  layout: Layout,
  { width, height, pixelAspectRatio }: VideoInfo,
): string {
  const { font, outlineColor, shading, wrap, margin, anchor } = layout;
  const narrowing = 1 / (Number(pixelAspectRatio) || 1);
  const fitting = (width - 2 * margin) / (font.size * narrowing);
  const longest = { none: Infinity, word: Infinity, char: 1, wordchar: fitting }[wrap];
  const style = {
    Name: 'Default',
    Fontname: font.family.replace(/^@|\p{Cc}/gu, ''),
    Fontsize: font.size * LINE_HEIGHT,
    PrimaryColour: colorCode(layout.color),
    OutlineColour: colorCode(outlineColor ?? 0),
    BackColour: colorCode((shading ?? 128) << 24),
    Italic: Number(font.italic),
    ScaleX: 100 * narrowing,
    ScaleY: 100,
    // Style 4 is a box around all the lines, with the shadow's distance as its padding.
    BorderStyle: shading === undefined ? 1 : 4,
    Outline: outlineColor === undefined ? 0 : Math.max(1, font.size / 20),
    Shadow: shading === undefined ? (layout.shadow ? font.size / 16 : 0) : font.size / 4,
    Alignment: 7 + anchor[0] - 3 * anchor[1],
    Justify: layout.lineAlignment + 1,
    MarginL: margin,
    MarginR: margin,
    // The direction of each paragraph follows from its letters.
    Encoding: -1,
  };
  const commands = `{\\pos(${layout.x},${layout.y})\\b${font.weight}}`;
  const events = texts.map((text, index) => {
    const [start, end] = [index, index + 1].map((second) => formatTime(second * SECOND, 2));
    return `Dialogue: 0,${start},${end},Default,${commands}${literal(breakable(text.slice(0, MOST_CHARACTERS), longest))}`;
  });
  return `[Script Info]
ScriptType: v4.00+
PlayResX: ${width}
PlayResY: ${height}
WrapStyle: ${wrap === 'none' ? 2 : 1}
Kerning: yes
YCbCr Matrix: None

[V4+ Styles]
Format: ${Object.keys(style).join(',')}
Style: ${Object.values(style).join(',')}

[Events]
Format: Layer,Start,End,Style,Text
${events.join('\n')}
`;
}
