import { isUtf8 } from 'node:buffer';
import { decodeAs, WESTERN, type Guess } from './encoding.js';

const COMMONEST = 1.15;
const LONE_LETTER = 1.6;
const USUAL = 1;
/** For an encoding that is much like a more common one, and so needs better evidence. */
const RARE = 0.8;

/** The encodings to choose from: jschardet's name, the standard one, and a weight. The first of equals is taken. */
// prettier-ignore
const CANDIDATES = ([
  ['cp1252', WESTERN, COMMONEST], ['cp932', 'shift_jis', USUAL], ['euc_jis_2004', 'euc-jp', USUAL], ['gb18030', 'gb18030', USUAL],
  ['big5hkscs', 'big5', USUAL], ['cp949', 'euc-kr', USUAL], ['cp874', 'windows-874', USUAL],
  ['cp1250', 'windows-1250', USUAL], ['cp1251', 'windows-1251', USUAL], ['cp1253', 'windows-1253', USUAL],
  ['cp1254', 'windows-1254', USUAL], ['cp1255', 'windows-1255', USUAL], ['cp1256', 'windows-1256', USUAL],
  ['cp1257', 'windows-1257', USUAL], ['cp1258', 'windows-1258', RARE], ['koi8-r', 'koi8-r', USUAL],
  ['koi8-u', 'koi8-u', USUAL], ['cp866', 'ibm866', RARE], ['iso8859-2', 'iso-8859-2', USUAL], ['iso8859-4', 'iso-8859-4', RARE],
  ['iso8859-5', 'iso-8859-5', RARE], ['iso8859-6', 'iso-8859-6', RARE], ['iso8859-7', 'iso-8859-7', USUAL],
  ['iso8859-13', 'iso-8859-13', RARE], ['iso8859-15', 'iso-8859-15', RARE],
] as const).map(([name, encoding, weight]) => ({ name, encoding, weight }));

const JAPANESE: readonly string[] = ['shift_jis', 'euc-jp'];

const SAMPLE_SIZE = 16 * 1024;
/** By how much the best must outscore a rival that reads every letter otherwise. One that differs less needs less. */
const MARGIN = 0.1;
/** Fewer bytes beyond ASCII than this prove nothing. */
const LEAST_EVIDENCE = 8;

const OTHER_LETTER = String.raw`[[\p{sc=Cyrl}\p{sc=Grek}\p{sc=Hebr}\p{sc=Arab}]&&\p{L}]`;
/**
 * What text in the wrong encoding has, and which statistics on a line or two can miss: codes that are no letters,
 * drawn boxes, a lone letter where a pound sign was, a word of two alphabets, and a sign or a capital in the middle of one.
 */
const ODDITY = new RegExp(
  [
    String.raw`[\x80-\x9f\ufffd\u2500-\u25a0\p{Co}¤¦¨¯¸]`,
    String.raw`(?<!\p{L})[ŁЈ](?!\p{L})`,
    String.raw`[a-z]${OTHER_LETTER}|${OTHER_LETTER}[a-z]`,
    String.raw`\p{Ll}[[\p{S}\p{No}\p{Lu}¶§]--[\p{ASCII}´]]\p{Ll}|[±¹³¾¼¶]\p{Ll}|\p{Ll}[±¾¼¶]`,
  ].join('|'),
  'gv',
);
const OTHER_LETTERS = new RegExp(OTHER_LETTER, 'v');
const OTHER_WORD = new RegExp(`${OTHER_LETTER}{2}`, 'v');
const HALF_WIDTH_KANA = /[\uff61-\uff9f]/g;

const ACCENTED = /(?![\p{ASCII}ªº])\p{sc=Latn}/gu;
/** The letters beyond ASCII of the languages that are written in Latin letters. A text keeps mostly to one. */
// prettier-ignore
const ALPHABETS = Object.values({
  french: 'àâæçéèêëîïôœùûü', german: 'äöüßé', spanish: 'áéíñóúü', portuguese: 'áàâãçéêíóôõúü', italian: 'àèéìíòóù',
  catalan: 'àçèéíïòóúü', dutch: 'áèéëíïóöü', nordic: 'åäæéöø', icelandic: 'áæðéíóöúýþ', estonian: 'äõöüšž',
  polish: 'ąćęłńóśźż', czech: 'áčďéěíňóřšťúůýž', slovak: 'áäčďéíĺľňóôŕšťúýž', hungarian: 'áéíóöőúüű', croatian: 'čćđšž',
  romanian: 'ăâîşţ', turkish: 'âçğıİîöşûü', lithuanian: 'ąčęėįšūųž', latvian: 'āčēģīķļņšūž', vietnamese: 'àáâăđèéêíóôơùúư',
}).map((letters) => new Set(letters + letters.toUpperCase()));

/** The lines that only a legacy encoding can explain, without their markup. Times and English would drown them. */
function sampleOf(bytes: Buffer): Buffer {
  let sample = '';
  for (const [line] of bytes.toString('latin1').matchAll(/[^\r\n]+/g)) {
    if (isUtf8(Buffer.from(line, 'latin1'))) continue;
    const spoken = line.slice(0, SAMPLE_SIZE).replace(/^Dialogue:(?:[^,]*,){9}/, '');
    sample += `${spoken.replace(/(?<![\x80-\xff])(?:\\N|\{\\[ -|]{1,200}\})|<[ -=?-~]{1,200}>/g, ' ')}\n`;
    if (sample.length >= SAMPLE_SIZE) break;
  }
  return Buffer.from(sample, 'latin1');
}

/** How many things in a text speak against its encoding. */
function odditiesIn(text: string): number {
  const count = (text.match(ODDITY)?.length ?? 0) + (text.match(HALF_WIDTH_KANA)?.length ?? 0) / 4;
  const accented = text.match(ACCENTED) ?? [];
  const foreign = Math.min(...ALPHABETS.map((letters) => accented.filter((letter) => !letters.has(letter)).length));
  // The è and à of Italian and French are words in Cyrillic too.
  return count + foreign / 4 + Number(OTHER_LETTERS.test(text) && !OTHER_WORD.test(text));
}

/** jschardet leaves out Japanese that is mostly katakana, such as a line of names. */
function kanaConfidence(text: string): number {
  const count = (pattern: RegExp): number => text.match(pattern)?.length ?? 0;
  return count(/[\u3041-\u30ff]/g) > 0.6 * count(/\P{ASCII}/gu) ? 0.1 : 0;
}

/** The share of the letters beyond ASCII in one reading that another reads otherwise. */
function difference(text: string, other: string): number {
  if (text.length !== other.length) return 1;
  const places = [...text.matchAll(/\P{ASCII}/gu)].map(({ index }) => index);
  return places.filter((at) => text[at] !== other[at]).length / Math.max(1, places.length);
}

/** The likeliest encoding of text that is not Unicode. */
export async function guessEncoding(bytes: Buffer): Promise<Guess> {
  const { chardet } = await import('jschardet');
  const sample = sampleOf(bytes);
  const includeEncodings = CANDIDATES.map(({ name }) => name);
  const found = chardet.detectAll(sample, {
    includeEncodings,
    compatNames: false,
    ignoreThreshold: true,
    emptyInputEncoding: 'cp1252',
  });
  const evidence = sample.filter((byte) => byte > 0x7f).length;
  const [best, ...rest] = CANDIDATES.map(({ name, encoding, weight }) => {
    const text = decodeAs(encoding, sample);
    const confidence =
      found.find((each) => each.encoding === name)?.confidence ??
      (JAPANESE.includes(encoding) ? kanaConfidence(text) : 0);
    // A typing slip in a long text costs little, and one oddity in a few letters nearly all.
    const plausibility = Math.exp((-40 * odditiesIn(text)) / (evidence + 8));
    // One accented letter says too little to give up the commonest encoding for.
    const prior = encoding === WESTERN && text.match(ACCENTED)?.length === 1 ? LONE_LETTER : weight;
    return { encoding, text, confidence, score: (confidence + 0.002) * prior * plausibility };
  }).sort((a, b) => b.score - a.score);
  const isClear = rest.every(
    ({ text, score }) => text === best.text || score < best.score * (1 - MARGIN * difference(best.text, text)),
  );
  const isProven = best.text === decodeAs(WESTERN, sample) || (evidence >= LEAST_EVIDENCE && best.confidence > 0);
  return { encoding: best.encoding, isSure: isClear && isProven };
}
