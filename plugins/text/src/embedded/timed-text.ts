import { MediaError } from '@padlink/plugin-sdk';
import { assLiteral, PLAIN_FIELDS, reversed, type Look } from '../subtitles/styling.js';

const STYLE_RECORD = 12;
const FACES = ['b', 'i', 'u'];
const WHITE = 'ffffff';
const BREAKS = /\r\n?|[\x85\u2028\u2029]/g;

/** The records of the `styl` box among the boxes that follow the text. */
function recordsOf(boxes: Buffer): Buffer[] {
  for (let at = 0, size; at + 10 <= boxes.length && (size = boxes.readUInt32BE(at)) >= 8; at += size) {
    if (boxes.toString('latin1', at + 4, at + 8) !== 'styl') continue;
    const body = boxes.subarray(at + 10, at + size);
    const length = Math.floor(body.length / STYLE_RECORD);
    return Array.from({ length }, (_, index) => body.subarray(index * STYLE_RECORD));
  }
  return [];
}

function styled(text: string, records: readonly Buffer[]): Look | undefined {
  const letters = Array.from(text);
  const words = (from: number, to?: number): string =>
    assLiteral(letters.slice(from, to).join('').replace(BREAKS, '\n'));
  let event = PLAIN_FIELDS;
  let done = 0;
  for (const record of records) {
    const [from, to] = [0, 2].map((at) => record.readUInt16BE(at));
    const colour = record.toString('hex', 8, 11);
    const codes = FACES.flatMap((code, bit) => (record[6] & (1 << bit) ? `\\${code}1` : []));
    if (colour !== WHITE) codes.push(`\\c&H${reversed(colour)}&`);
    if (codes.length === 0 || from < done || to <= from) continue;
    event += `${words(done, from)}{${codes.join('')}}${words(from, to)}{\\r}`;
    done = to;
  }
  return done > 0 ? { event: event + words(done) } : undefined;
}

/** Reads a sample of 3GPP timed text: a length, the text, and then boxes of style. */
export function readTimedText(sample: Buffer): { text: string; look: Look | undefined } {
  const length = sample.length < 2 ? 0 : sample.readUInt16BE(0);
  if (length > 0 && 2 + length > sample.length) throw new MediaError('decode', 'a subtitle is cut short');
  const bytes = sample.subarray(2, 2 + length);
  const isWide = bytes[0] === 0xfe && bytes[1] === 0xff;
  const text = isWide ? new TextDecoder('utf-16be').decode(bytes) : bytes.toString().replaceAll('\0', '');
  return { text: text.replace(BREAKS, '\n').trim(), look: styled(text, recordsOf(sample.subarray(2 + length))) };
}
