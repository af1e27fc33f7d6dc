const STYLES = 'i|b|u|s|c|em|strong|small|big|sub|sup|span|font|div|p|ruby|rb';
const ATTRIBUTES = String.raw`\s[^<>=]{0,40}=[^<>]{0,300}`;

/** Only tags that subtitles are known to use, so that `a < b` and `<inaudible>` stay as they are. */
const TAG = new RegExp(
  [
    String.raw`</? ?(?:v|lang)>|</ ?(?:rt|rp|${STYLES})(?:\.[^<>\s]{1,200})? ?>`,
    String.raw`<(?:${STYLES})(?:\.[^<>\s]{1,200})?(?:${ATTRIBUTES}| ?/?)>`,
    String.raw`<(?:v|lang)[.\s][^<>]{0,300}>`,
    String.raw`<(?:\d{1,9}:)?\d\d:\d\d[.,]\d{1,3}>`,
    String.raw`\{\\[^{}]{0,1000}\}|\{[ycfsp]:[^{}\s]{1,40}\}`,
  ].join('|'),
  'gi',
);

/** The reading that is set above ruby text. Its end tag may be left out. */
const RUBY_READING = /<(rt|rp)(?:\.[^<>\s]{1,200})?>[^<]*/gi;

const ENTITIES = new Map(
  Object.entries({
    amp: '&',
    lt: '<',
    gt: '>',
    quot: '"',
    apos: "'",
    nbsp: '\u00a0',
    lrm: '\u200e',
    rlm: '\u200f',
    ndash: '–',
    mdash: '—',
    lsquo: '‘',
    rsquo: '’',
    ldquo: '“',
    rdquo: '”',
    hellip: '…',
    euro: '€',
    trade: '™',
    OElig: 'Œ',
    oelig: 'œ',
  }),
);

/** HTML's names for U+00A1 to U+00FF, in order. */
const LATIN_1 = `iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr deg plusmn sup2 sup3 acute
  micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 iquest Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil
  Egrave Eacute Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute
  Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute ecirc euml igrave iacute
  icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash ugrave uacute ucirc uuml yacute thorn yuml`;
LATIN_1.split(/\s+/).forEach((name, index) => ENTITIES.set(name, String.fromCharCode(0xa1 + index)));

function entity(whole: string, name: string): string {
  if (!name.startsWith('#')) return ENTITIES.get(name) ?? whole;
  const code = Number(name.replace('#', '0'));
  return code > 0 && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff) ? String.fromCodePoint(code) : whole;
}

/** Lines without padding, zeros or empty ones, joined by `\n`. */
function tidy(text: string): string {
  const lines = text
    .replaceAll('\0', '')
    .split(/[\r\n]/)
    .map((line) => line.trim());
  return lines.filter((line) => line !== '').join('\n');
}

/** U+2060, which shows nothing. After a sign that would begin markup, it makes that sign a letter. */
export const JOINER = '\u2060';

/** The words of a SubRip or WebVTT cue, each piece with the tag or override block that follows it. */
export function* piecesOf(markup: string): Generator<{ words: string; tag: string }> {
  const text = markup.replace(/<br ?\/?>/gi, '\n').replace(RUBY_READING, '');
  const wordsOf = (from: number, to?: number): string =>
    text
      .slice(from, to)
      .replace(/&(#\d{1,7}|#[xX][\da-fA-F]{1,6}|\w{2,6});/g, entity)
      .replace(/(?<=[<{&\\-])\u2060|\0/g, '');
  let done = 0;
  for (const { 0: tag, index } of text.matchAll(TAG)) {
    yield { words: wordsOf(done, index), tag };
    done = index + tag.length;
  }
  yield { words: wordsOf(done), tag: '' };
}

/** The words of a SubRip or WebVTT cue: no tags, override blocks or ruby readings, and entities as their characters. */
export function plainText(markup: string): string {
  return tidy(Array.from(piecesOf(markup), ({ words }) => words).join(''));
}

const ASS_ESCAPES: Record<string, string> = { N: '\n', n: ' ', h: '\u00a0', '{': '{', '}': '}', [JOINER]: '\\' };

/** The Text field of an ASS or SSA event as words and the insides of override blocks. Drawings are no words. */
export function* assPiecesOf(field: string): Generator<{ words: string; block: string }> {
  let drawing = false;
  for (const [piece, escape, block] of field.matchAll(/\\([Nnh{}\u2060])|\{([^{}]*)\}|[^\\{]+|./gs)) {
    for (const [, scale] of block?.matchAll(/\\p(\d+)/g) ?? []) drawing = Number(scale) > 0;
    const words = drawing || block !== undefined ? '' : escape ? ASS_ESCAPES[escape] : piece;
    yield { words, block: block ?? '' };
  }
}

/** The words of the Text field of an ASS or SSA event: no override blocks, comments or drawings. */
export function plainAssText(field: string): string {
  return tidy(Array.from(assPiecesOf(field), ({ words }) => words).join(''));
}
