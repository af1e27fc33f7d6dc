import { Demuxer, MediaError } from '@padlink/plugin-sdk';
import type { ByteReader, TypefindInput } from '@padlink/plugin-sdk';
import { decodeText, encodingNamed, isUnicode, type Guess } from './encoding.js';

/** No more than other typefinders wait for, so that a live stream starts no later. */
const SAMPLE_SIZE = 4096;
const READ_SIZE = 1 << 16;
const MOST_WARNINGS = 10;
/** A control character that text may have, as in ISO-2022-JP. */
const ESCAPE = '\x1b';
/** What colours text in a terminal, and stays in it when a program's output is saved. */
const COLOUR_CODE = new RegExp(String.raw`${ESCAPE}\[[\d;]{0,40}[mK]`, 'g');

/** A part of a file that was left out. */
export interface Fault {
  /** Counted from 1. */
  readonly line: number;
  readonly text: string;
}

/** Lines without padding, byte-order marks, colour codes, or the zeros and Ctrl-Z that some programs end a file with. */
function linesOf(text: string): string[] {
  return text
    .replace(COLOUR_CODE, '')
    .split(/\r{0,2}\n|[\r\x85\u2028\u2029]/)
    .map((line) => {
      let end = line.length;
      while (end > 0 && (line[end - 1] === '\0' || line[end - 1] === '\x1a')) end--;
      return line.slice(0, end).trim();
    });
}

/** The whole lines at the start of a stream that are not blank, or `undefined` if it does not start as text. */
export async function sampleLines(input: TypefindInput): Promise<string[] | undefined> {
  const bytes = await input.peek(0, SAMPLE_SIZE);
  const lines = linesOf(decodeText(bytes).text);
  if (bytes.length === SAMPLE_SIZE && lines.length > 1) lines.pop();
  const filled = lines.filter((line) => line !== '');
  const binary = filled.findIndex((line) => /[^\P{Cc}\t\x7f-\x9f]/u.test(line.replaceAll(ESCAPE, '')));
  // A few good lines are text, whatever damage follows them.
  if (binary >= 0) return binary < 3 ? undefined : filled.slice(0, binary);
  return bytes.some((byte) => byte !== 0) ? filled : undefined;
}

/** The base of elements that read a whole text file before they do anything with it. */
export abstract class TextFileReader extends Demuxer {
  #legacy: string | undefined;

  /** The name of the property that gives the encoding of files that are not Unicode. */
  protected abstract readonly encodingProperty: string;

  /** Tells the encoding of a file that is not Unicode, if none is named. Without this, it is Windows-1252. */
  protected guess?(bytes: Buffer): Promise<Guess>;

  protected override open(): void {
    this.#readEncoding();
  }

  protected override start(): void {
    this.#readEncoding();
  }

  #readEncoding(): void {
    const label = this.getProperty(this.encodingProperty) as string | undefined;
    this.#legacy = label ? encodingNamed(label, this.encodingProperty) : undefined;
  }

  /** Reads to the end, within the limit on text. */
  protected async readLines(input: ByteReader): Promise<string[]> {
    const { limits } = this.runtime;
    const parts: Buffer[] = [];
    limits.enforce('textBytes', input.size ?? 0);
    for (let part; (part = await input.readSome(READ_SIZE)).length > 0; parts.push(part))
      limits.enforce('textBytes', input.position);
    const bytes = Buffer.concat(parts);
    const guess = this.#legacy || isUnicode(bytes) ? undefined : await this.guess?.(bytes);
    const { text, doubtful } = decodeText(bytes, this.#legacy ?? guess?.encoding);
    if (doubtful || guess?.isSure === false) {
      const remedy = `save it as UTF-8, or set ${this.encodingProperty} to its encoding`;
      const taken = guess ? ` so it is read as ${guess.encoding},` : '';
      const message = `it is not valid UTF-8,${taken} and some letters may be wrong; ${remedy}`;
      this.postWarning(new MediaError('decode', message, { details: { encoding: guess?.encoding } }));
    }
    // The last line of a download that broke off could be the start of a name or a time.
    return linesOf(text).slice(0, input.position < (input.size ?? 0) ? -1 : undefined);
  }

  /** Posts a warning for each of the first few faults, and one for the rest. */
  protected warnOf(code: MediaError['code'], faults: readonly Fault[]): void {
    faults.slice(0, MOST_WARNINGS + 1).forEach(({ line, text }, index) => {
      const more = index < MOST_WARNINGS ? 0 : faults.length - index - 1;
      const message = `line ${line}: ${text}${more > 0 ? `, as are ${more} more after it` : ''}`;
      this.postWarning(new MediaError(code, message, { details: { line } }));
    });
  }
}
