import { MediaError } from '../support/errors.js';
import { withoutKeys } from '../support/secrets.js';

export interface Assignment {
  readonly at: number;
  readonly name: string;
  readonly value: string;
}

export type LaunchNode = { readonly at: number } & (
  | { readonly type: 'element'; readonly factory: string; readonly properties: Assignment[] }
  | { readonly type: 'uri'; readonly uri: string; readonly properties: Assignment[] }
  | { readonly type: 'caps'; readonly caps: string }
  | { readonly type: 'reference'; readonly element: string; readonly pad: string | undefined }
  | { readonly type: 'bin'; readonly factory: string; readonly properties: Assignment[]; readonly chains: Chain[] }
);

/** Nodes joined by `!`. */
export type Chain = LaunchNode[];

const ASSIGNMENT = /([\w-]+(?:::[\w-]+)*)\s*=\s*/y;
const QUOTED = /"((?:[^"\\]|\\[^])*)"|'((?:[^'\\]|\\[^])*)'/y;
const BARE = /(?:[^\s\\]|\\[^]?)+/y;
/** Two colons are those of a child's property. */
const URI = /(?=[a-z][a-z\d+.-]*:(?!:))/iy;
const MEDIA_TYPE = /(?=[a-z][\w+-]*\/[\w+.-]+|ANY\b)/iy;
const BIN = /(?:([\w-]+)\s*\.\s*)?\(/y;
const REFERENCE = /([\w+-]+)\.([\w%-]+)?/y;
const NAME = /\w[\w+-]*/y;
const LONGEST_LINE = 1 << 20;
const DEEPEST_NESTING = 64;
const MOST_ELEMENTS = 4096;
/** Queries and buffers go through a row in nested calls, which must fit on the stack. */
const LONGEST_ROW = 1024;

/** Adds to an error the part of the line that it is about, with a mark under the place. */
export function pointAt(thrown: unknown, line: string, offset: number): MediaError {
  const error = MediaError.from(thrown);
  const from = Math.max(0, offset - 60);
  const excerpt =
    (from > 0 ? '…' : '') +
    withoutKeys(line)
      .slice(from, offset + 40)
      .replace(/\s/g, ' ');
  Object.assign(error.details, { offset, excerpt, column: offset - from + (from > 0 ? 1 : 0) });
  return error;
}

class LaunchParser {
  #at = 0;
  #depth = 0;
  #elements = 0;

  constructor(readonly line: string) {}

  parse(): Chain[] {
    if (this.line.length > LONGEST_LINE) this.#fail(`a launch line may have at most ${LONGEST_LINE} characters`);
    const chains = this.#chains();
    if (this.#peek() === ')') this.#fail('this ")" closes nothing');
    if (chains.length === 0) this.#fail('the pipeline is empty; try: videotestsrc ! autovideosink');
    return chains;
  }

  #chains(): Chain[] {
    const chains: Chain[] = [];
    while (this.#peek() !== undefined && this.#peek() !== ')') {
      const chain: Chain = [];
      do {
        const node = this.#node();
        if (chain.push(node) > LONGEST_ROW) this.#fail(`at most ${LONGEST_ROW} elements may be in a row`, node.at);
        if (node.type !== 'reference' && ++this.#elements > MOST_ELEMENTS)
          this.#fail(`a launch line may have at most ${MOST_ELEMENTS} elements`, node.at);
      } while (this.#match(/!/y));
      chains.push(chain);
    }
    return chains;
  }

  #node(): LaunchNode {
    const next = this.#peek();
    const at = this.#at;
    if (this.#match(URI)) return { type: 'uri', at, uri: this.#value(), properties: this.#assignments() };
    if (this.#match(MEDIA_TYPE)) return { type: 'caps', at, caps: this.#caps() };
    if (this.#match(ASSIGNMENT)) this.#fail('a property must follow the name of its element', at);
    const quoted = this.#match(QUOTED);
    if (quoted) return { type: 'caps', at, caps: quoted[1] ?? quoted[2] };
    const bin = this.#match(BIN);
    // In `demux. ( queue ! sink )` the name is a reference; only a name that touches the parenthesis is a type of bin.
    if (bin && (bin[1] === undefined || !/\s/.test(bin[0]))) return this.#bin(at, bin[1] ?? 'bin');
    this.#at = at;
    const reference = this.#match(REFERENCE);
    if (reference) return { type: 'reference', at, element: reference[1], pad: reference[2] };
    const factory = this.#match(NAME)?.[0];
    if (factory === undefined)
      this.#fail(`expected an element, but ${next === undefined ? 'the line ends' : `found "${next}"`}`);
    return { type: 'element', at, factory, properties: this.#assignments() };
  }

  #bin(at: number, factory: string): LaunchNode {
    if (++this.#depth > DEEPEST_NESTING) this.#fail(`bins are nested more than ${DEEPEST_NESTING} deep`, at);
    const properties = this.#assignments();
    const chains = this.#chains();
    if (!this.#match(/\)/y)) this.#fail('this "(" is never closed', at);
    this.#depth--;
    return { type: 'bin', at, factory, properties, chains };
  }

  #assignments(): Assignment[] {
    const assignments: Assignment[] = [];
    for (let match; (match = this.#match(ASSIGNMENT));) {
      if (this.#peek() === undefined || this.#peek() === '!') this.#fail(`${match[1]} needs a value`, match.index);
      assignments.push({ at: match.index, name: match[1], value: this.#value() });
    }
    return assignments;
  }

  #value(): string {
    const quoted = this.#match(QUOTED);
    if (quoted) return (quoted[1] ?? quoted[2]).replace(/\\([^])/g, '$1');
    if (this.#peek() === '"') this.#fail('this quotation mark is never closed');
    let text = this.#match(BARE)?.[0] ?? '';
    const surplus = (): boolean => text.split(')').length > text.split('(').length;
    for (let open = this.#depth; open > 0 && /[^\\]\)$/.test(text) && surplus(); open--, this.#at--)
      text = text.slice(0, -1);
    return text.replace(/\\([^])/g, '$1');
  }

  /** Caps run to the next `!`, spaces and all. */
  #caps(): string {
    const start = this.#at;
    for (let open = 0, quoted = false; this.#at < this.line.length; this.#at++) {
      const character = this.line[this.#at];
      if (character === '\\') this.#at++;
      else if (character === '"') quoted = !quoted;
      else if (quoted) continue;
      else if (character === '(') open++;
      else if (character === '!' || (character === ')' && open-- === 0)) break;
    }
    return this.line.slice(start, this.#at).trimEnd();
  }

  #peek(): string | undefined {
    while (/\s/.test(this.line.charAt(this.#at))) this.#at++;
    return this.line[this.#at];
  }

  #match(pattern: RegExp): RegExpExecArray | undefined {
    this.#peek();
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.line) ?? undefined;
    this.#at += match?.[0].length ?? 0;
    return match;
  }

  #fail(problem: string, at = this.#at): never {
    throw pointAt(new MediaError('syntax', `syntax error at column ${at + 1}: ${problem}`), this.line, at);
  }
}

export function parseLaunchLine(line: string): Chain[] {
  return new LaunchParser(line).parse();
}

/** Joins a command's arguments into a line. The shell has already unquoted them, so each value stays whole, as it is. */
export function joinWords(words: readonly string[]): string {
  if (words.length === 1) return words[0];
  let inCaps = false;
  const quote = (word: string): string => {
    const [, name, value] = /^([\w:-]+=)([^]*)$/.exec(word) ?? [];
    const wasInCaps = inCaps;
    inCaps = /(^|!)\s*[a-z][\w+-]*\/[^!]*$/i.test(word) || (inCaps && !word.includes('!'));
    if (wasInCaps || name === undefined || /^(".*"|'.*')$/s.test(value) || /^[^\s"'\\!()]+$/.test(value)) return word;
    inCaps = false;
    return `${name}"${value.replace(/["\\]/g, '\\$&')}"`;
  };
  return words.map(quote).join(' ');
}
