/** An IRI, the text of a literal, or the name of a blank node. LV2's vocabulary always says which one to expect. */
export type Term = string;

export const RDF = 'http://www.w3.org/1999/02/22-rdf-syntax-ns#';

/** Statements, by subject and predicate. */
export class Graph {
  readonly #subjects = new Map<Term, Map<Term, Term[]>>();
  #blanks = 0;

  newNode(): Term {
    return `_:${this.#blanks++}`;
  }

  add(subject: Term, predicate: Term, object: Term): void {
    const known = this.#subjects.get(subject) ?? new Map<Term, Term[]>();
    this.#subjects.set(subject, known);
    if (known.has(predicate)) known.get(predicate)!.push(object);
    else known.set(predicate, [object]);
  }

  all(subject: Term, predicate: Term): readonly Term[] {
    return this.#subjects.get(subject)?.get(predicate) ?? [];
  }

  instancesOf(type: Term): Term[] {
    return [...this.#subjects.keys()].filter((subject) => this.all(subject, `${RDF}type`).includes(type));
  }
}

const SPACE = /\s*(?:#.*\s*)*/y;
const IRI = /<[^>\s]*>/y;
const NUMBER = /[+-]?(?:\d*\.\d+|\d+\.(?=e)|\d+)(?:e[+-]?\d+)?/iy;
const NAME = /(?:[^\s.;,[\]()<>"'#^\\]|\\.|\.(?=[\w-]))+/y;
const QUOTE = /"""|'''|"|'/y;
const LANGUAGE = /@[a-z\d-]+/iy;
const DIRECTIVE = /@(?:prefix|base)\b|(?:prefix|base)(?=\s)/iy;
const ESCAPES: Partial<Record<string, string>> = { t: '\t', n: '\n', r: '\r', b: '\b', f: '\f' };

function unescaped(text: string): string {
  return text.replace(/\\(u\w{4}|U\w{8}|[^])/g, (_, code: string) =>
    code.length > 1 ? String.fromCodePoint(parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
  );
}

/** Reads a file of Turtle, the language of LV2's descriptions, into a graph. Translations are left out. */
export class TurtleReader {
  readonly #text: string;
  readonly #url: string;
  readonly #graph: Graph;
  readonly #prefixes = new Map<string, string>();
  /** Descriptions run to megabytes of the same few names. */
  readonly #names = new Map<string, Term>();
  #base: string;
  #at = 0;

  constructor(text: string, url: string, graph: Graph) {
    this.#text = text;
    this.#url = this.#base = url;
    this.#graph = graph;
  }

  read(): void {
    while (this.#next() !== undefined) {
      const directive = this.#match(DIRECTIVE)?.toLowerCase();
      if (directive) this.#names.clear();
      if (directive?.endsWith('prefix')) this.#prefixes.set(this.#need(NAME), this.#resolve(this.#need(IRI)));
      else if (directive) this.#base = this.#resolve(this.#need(IRI));
      else this.#statements(this.#term() ?? this.#fail());
      if (directive?.startsWith('@') !== false) this.#expect('.');
    }
  }

  #statements(subject: Term): void {
    while (!/^[.\]]$/.test(this.#next() ?? '.')) {
      const predicate = this.#term() ?? this.#fail();
      do {
        const object = this.#term();
        if (object !== undefined) this.#graph.add(subject, predicate, object);
      } while (this.#skip(','));
      if (!this.#skip(';')) return;
      while (this.#skip(';'));
    }
  }

  #term(): Term | undefined {
    const first = this.#next() ?? this.#fail();
    if (first === '"' || first === "'") return this.#literal(this.#need(QUOTE));
    if (first === '<') return this.#resolve(this.#need(IRI));
    if (first !== '[' && first !== '(') return this.#match(NUMBER) ?? this.#expand(this.#need(NAME));
    const blank = this.#graph.newNode();
    this.#at++;
    // Nothing that a host needs is a list.
    if (first === '(') while (!this.#skip(')')) this.#term();
    else this.#statements(blank);
    if (first === '[') this.#expect(']');
    return blank;
  }

  #literal(quote: string): Term | undefined {
    const start = this.#at;
    for (; !this.#text.startsWith(quote, this.#at); this.#at += this.#text[this.#at] === '\\' ? 2 : 1)
      if (this.#at >= this.#text.length) this.#fail();
    const text = unescaped(this.#text.slice(start, this.#at));
    this.#at += quote.length;
    if (this.#skip('^^')) this.#term();
    return /^@en\b/i.test(this.#match(LANGUAGE) ?? '@en') ? text : undefined;
  }

  #expand(name: string): Term {
    if (name === 'a') return `${RDF}type`;
    if (name === 'true' || name === 'false') return name;
    const known = this.#names.get(name);
    if (known) return known;
    const prefix = name.slice(0, name.indexOf(':') + 1);
    const start = prefix === '_:' ? `_:${this.#url}#` : (this.#prefixes.get(prefix) ?? this.#fail());
    return this.#names.set(name, start + unescaped(name.slice(prefix.length))).get(name)!;
  }

  /** An absolute IRI stays as it is written, since an effect's library compares it letter by letter. */
  #resolve(bracketed: string): Term {
    const iri = unescaped(bracketed.slice(1, -1));
    return /^[a-z][a-z\d+.-]*:/i.test(iri) ? iri : new URL(iri, this.#base).href;
  }

  /** Passes over space and comments, and gives the character after them. */
  #next(): string | undefined {
    if (this.#text[this.#at] > '#') return this.#text[this.#at];
    SPACE.lastIndex = this.#at;
    if (SPACE.test(this.#text)) this.#at = SPACE.lastIndex;
    return this.#text.at(this.#at);
  }

  #match(pattern: RegExp): string | undefined {
    this.#next();
    pattern.lastIndex = this.#at;
    return pattern.test(this.#text) ? this.#text.slice(this.#at, (this.#at = pattern.lastIndex)) : undefined;
  }

  #skip(mark: string): boolean {
    this.#next();
    if (!this.#text.startsWith(mark, this.#at)) return false;
    this.#at += mark.length;
    return true;
  }

  #need(pattern: RegExp): string {
    return this.#match(pattern) ?? this.#fail();
  }

  #expect(mark: string): void {
    if (!this.#skip(mark)) this.#fail();
  }

  #fail(): never {
    throw new Error(`line ${this.#text.slice(0, this.#at).split('\n').length} of ${this.#url} is not valid Turtle`);
  }
}
