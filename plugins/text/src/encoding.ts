import { isUtf8 } from 'node:buffer';
import { MediaError } from '@padlink/plugin-sdk';

/** The text of a file. */
export interface Decoded {
  readonly text: string;
  /** Whether letters are likely to be wrong, for damage or for an encoding that had to be guessed. */
  readonly doubtful: boolean;
}

/** An encoding that was told from the text. */
export interface Guess {
  readonly encoding: string;
  /** Whether no other is nearly as likely. */
  readonly isSure: boolean;
}

/** The encoding of text that is not Unicode, if nothing says otherwise. */
export const WESTERN = 'windows-1252';
const JIS = 'iso-2022-jp';

/** What Windows-1252 has where Latin-1 has control codes. Some releases of Node decode it as Latin-1. */
const WESTERN_EXTRAS = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** Other scripts, read as Windows-1252, give runs of accented letters, or signs in the middle of words. */
const NOT_WESTERN =
  /[\xc0-\xff][\x80-\x9f\xa1-\xff]{3}|[a-z][\xa3\xa5\xb1\xb3\xb9\xbe\xbf][a-z]|[\x81\x8d\x8f\x90\x9d]/;

/** Names from iconv and Windows that the Encoding Standard lacks. */
const ALIASES = new Map(
  Object.entries({ cp874: 'windows-874', cp932: 'shift_jis', cp936: 'gbk', cp949: 'euc-kr', cp950: 'big5' }),
);

/** Longer marks first, as that of UTF-32 begins with that of UTF-16. */
const BYTE_ORDER_MARKS = Object.entries({
  fffe0000: 'utf-32le',
  '0000feff': 'utf-32be',
  fffe: 'utf-16le',
  feff: 'utf-16be',
});

/** The standard name of an encoding that a user gave as `property`. */
export function encodingNamed(label: string, property: string): string {
  try {
    return new TextDecoder(ALIASES.get(label.toLowerCase()) ?? label).encoding;
  } catch (cause) {
    const examples = 'windows-1251, iso-8859-2, gbk or shift_jis';
    throw new MediaError('settings', `${property} is "${label}", which is not an encoding such as ${examples}`, {
      cause,
    });
  }
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = '';
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const code = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    text += String.fromCodePoint(code > 0x10ffff ? 0xfffd : code);
  }
  return text;
}

/** Bytes as text, by the standard name of their encoding. */
export function decodeAs(encoding: string, bytes: Buffer): string {
  if (encoding.startsWith('utf-32')) return decodeUtf32(bytes, encoding === 'utf-32le');
  if (encoding !== WESTERN) return new TextDecoder(encoding).decode(bytes);
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (code) => WESTERN_EXTRAS[code.charCodeAt(0) - 0x80]);
}

/** UTF-16 or UTF-32, by its mark or by the zeros beside its times, file extensions and line ends. */
function wideEncodingOf(bytes: Buffer): string | undefined {
  const marked = BYTE_ORDER_MARKS.find(([mark]) => bytes.toString('hex', 0, 4).startsWith(mark));
  if (marked) return marked[1];
  const units = Math.min(bytes.length >> 1, 2048);
  let little = 0;
  let big = 0;
  for (let at = 0; at < 2 * units; at += 2) {
    if (bytes[at] !== 0 && bytes[at + 1] === 0) little++;
    if (bytes[at] === 0 && bytes[at + 1] !== 0) big++;
  }
  if (Math.max(little, big) <= Math.max(1, units / 10)) return undefined;
  return little > big ? 'utf-16le' : 'utf-16be';
}

/** Whether more of what is not ASCII is valid UTF-8 than is not. */
function isMostlyUtf8(bytes: Buffer): boolean {
  const text = bytes.toString();
  let balance = 0;
  for (let at = 0; at < text.length; at++) if (text.charCodeAt(at) > 0x7f) balance += text[at] === '\ufffd' ? -1 : 1;
  return balance > 0;
}

/** A UTF-8 file that is damaged, or has lines that were added in an older editor. */
function decodeMixed(bytes: Buffer, legacy: string): string {
  return bytes.toString('latin1').replace(/[^\r\n]+/g, (raw) => {
    const line = Buffer.from(raw, 'latin1');
    return isUtf8(line) || isMostlyUtf8(line) ? line.toString() : decodeAs(legacy, line);
  });
}

/** Whether bytes are text in a form of Unicode throughout. */
export function isUnicode(bytes: Buffer): boolean {
  return wideEncodingOf(bytes) !== undefined || isUtf8(bytes);
}

/** Reads Unicode in any of its forms, and anything else as `legacy`, or else as Windows-1252. */
export function decodeText(bytes: Buffer, legacy?: string): Decoded {
  // ISO-2022-JP has seven bits, so it would pass for UTF-8.
  const evident = wideEncodingOf(bytes) ?? (isUtf8(bytes) ? 'utf-8' : undefined);
  if (evident) {
    const escaped = evident === 'utf-8' && bytes.includes(legacy === JIS ? '\x1b' : '\x1b$B');
    return { text: decodeAs(escaped ? JIS : evident, bytes), doubtful: false };
  }
  const mixed = isMostlyUtf8(bytes) || bytes.toString('hex', 0, 3) === 'efbbbf';
  const text = mixed ? decodeMixed(bytes, legacy ?? WESTERN) : decodeAs(legacy ?? WESTERN, bytes);
  return { text, doubtful: text.includes('\ufffd') || (!mixed && !legacy && NOT_WESTERN.test(text)) };
}
