import { MediaError } from '../support/errors.js';
import { withoutKeys } from '../support/secrets.js';
import { shorten } from '../support/text.js';
import { Structure } from './structure.js';
import { keyOf, MOST_COMPOUNDS } from './value-index.js';
import { guessScalar, SCALAR_READERS, TYPE_NAMES } from './value-text.js';
import { Double, Fraction, Range, ValueList } from './values.js';
import type { Ordered, Value, ValueType } from './values.js';

const SPACE = /\s*/y;
const NAME = /[A-Za-z][\w+\-/:.]*/y;
const WORD = /[\w+\-/:.]+/y;
const QUOTED = /"[^"\\]*(?:\\[^][^"\\]*)*"/y;
const DEEPEST_NESTING = 16;
const LONGEST_TEXT = 1 << 24;

function unescape(quoted: string): string {
  return quoted.slice(1, -1).replace(/(?:\\[0-3][0-7]{2})+|\\[^]/g, (escape) => {
    if (escape.length === 2) return escape[1];
    const octets = escape.slice(1).split('\\');
    return Buffer.from(octets.map((octet) => parseInt(octet, 8))).toString();
  });
}

class CapsParser {
  #at = 0;

  constructor(readonly text: string) {}

  structures(): Structure[] {
    if (this.text.length > LONGEST_TEXT) this.#fail(`caps may have at most ${LONGEST_TEXT} characters`);
    const structures = [this.#structure()];
    while (this.#take(';') && !this.#atEnd()) structures.push(this.#structure());
    if (!this.#atEnd()) this.#fail('expected "," or ";"');
    return structures;
  }

  #structure(): Structure {
    const name = this.#match(NAME) ?? this.#fail('expected a media type such as audio/x-raw');
    const features = this.#take('(')
      ? this.#items(')', () => this.#match(NAME) ?? this.#fail('expected a feature'))
      : [];
    const fields: [string, Value][] = [];
    while (this.#take(',')) {
      const field = this.#match(WORD) ?? this.#fail('expected the name of a field');
      if (!this.#take('=')) this.#fail(`expected "=" after ${field}`);
      fields.push([field, this.#value(undefined, 0)]);
    }
    return new Structure(name, fields, features);
  }

  #value(inherited: ValueType | undefined, depth: number): Value {
    if (depth > DEEPEST_NESTING) this.#fail(`values are nested more than ${DEEPEST_NESTING} deep`);
    const type = this.#take('(') ? this.#type() : inherited;
    const item = (): Value => this.#value(type, depth + 1);
    if (this.#take('[')) return this.#range(this.#items(']', item));
    if (this.#take('{')) return this.#list(this.#items('}', item));
    if (this.#take('<')) return this.#take('>') ? [] : this.#items('>', item);
    const quoted = this.#match(QUOTED);
    const text = quoted === undefined ? (this.#match(WORD) ?? this.#fail('expected a value')) : unescape(quoted);
    const value = type ? SCALAR_READERS[type](text) : quoted === undefined ? guessScalar(text) : text;
    if (value !== undefined) return value;
    // It may be a mistyped key.
    const shown = withoutKeys(this.text).includes(text) ? `"${shorten(text, 40)}"` : 'the value';
    return this.#fail(`${shown} is not a valid ${type ?? 'value'}`);
  }

  #type(): ValueType {
    const name = this.#match(NAME) ?? '';
    const type = TYPE_NAMES.get(name) ?? this.#fail(`unknown type "${name}"`);
    return this.#take(')') ? type : this.#fail('expected ")"');
  }

  #list(items: Value[]): ValueList {
    if (items.length > MOST_COMPOUNDS && items.filter((item) => keyOf(item) === undefined).length > MOST_COMPOUNDS)
      this.#fail(`a list may hold at most ${MOST_COMPOUNDS} ranges or tuples`);
    return new ValueList(items);
  }

  #range(items: Value[]): Range {
    const [min, max, step = 1] = items;
    const ordered = (end: Value): end is Ordered =>
      typeof end === 'number' || end instanceof Double || end instanceof Fraction;
    if (items.length > 3 || !ordered(min) || !ordered(max) || typeof step !== 'number') {
      this.#fail('a range is [ min, max ] or [ min, max, step ]');
    }
    // `[ 0/1, MAX ]` and `[ 0.5, 2 ]` take their type from the end that shows it.
    const widen = (end: Ordered, other: Ordered): Ordered => {
      if (typeof end !== 'number' || typeof other === 'number') return end;
      return other instanceof Double ? new Double(end) : new Fraction(end);
    };
    try {
      return new Range(widen(min, max), widen(max, min), step);
    } catch (error) {
      return this.#fail((error as RangeError).message);
    }
  }

  #items<T>(closer: string, item: () => T): T[] {
    const items = [item()];
    while (this.#take(',')) items.push(item());
    return this.#take(closer) ? items : this.#fail(`expected "," or "${closer}"`);
  }

  #skipSpace(): void {
    SPACE.lastIndex = this.#at;
    SPACE.test(this.text);
    this.#at = SPACE.lastIndex;
  }

  #atEnd(): boolean {
    this.#skipSpace();
    return this.#at === this.text.length;
  }

  #take(character: string): boolean {
    this.#skipSpace();
    if (this.text[this.#at] !== character) return false;
    this.#at++;
    return true;
  }

  #match(pattern: RegExp): string | undefined {
    this.#skipSpace();
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.text)?.[0];
    this.#at += found?.length ?? 0;
    return found;
  }

  #fail(problem: string): never {
    const text = `bad caps "${shorten(withoutKeys(this.text), 120)}": ${problem} at column ${this.#at + 1}`;
    throw new MediaError('syntax', text, { details: { offset: this.#at } });
  }
}

/** Reads structures separated by `;`, in GStreamer's text form. */
export function parseStructures(text: string): Structure[] {
  return new CapsParser(text).structures();
}
