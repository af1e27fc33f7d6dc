import { MediaError } from '../support/errors.js';
import { shorten } from '../support/text.js';

/** An expression such as `Decoder & (Audio | Video)`, or a list of keywords or expressions that must all hold. */
export type KlassQuery = string | readonly string[];

type Test = (keywords: ReadonlySet<string>) => boolean;

const SPELLINGS = new Map([
  ['extracter', 'extractor'],
  ['visualisation', 'visualization'],
]);
const MOST_TOKENS = 1000;

function keyword(word: string): string {
  const lower = word.trim().toLowerCase();
  return SPELLINGS.get(lower) ?? lower;
}

function parse(expression: string): Test {
  const tokens = [...expression.matchAll(/[&|!()/]|[^\s&|!()/]+/g)];
  let at = 0;
  const fail = (problem: string): never => {
    const column = (tokens[at]?.index ?? expression.length) + 1;
    throw new MediaError(
      'syntax',
      `bad klass expression "${shorten(expression, 120)}": ${problem} at column ${column}`,
    );
  };
  const take = (symbol: string): boolean => tokens[at]?.[0] === symbol && ++at > 0;
  const operand = (): Test => {
    if (take('!')) {
      const inner = operand();
      return (keywords) => !inner(keywords);
    }
    if (take('(')) {
      const inner = either();
      return take(')') ? inner : fail('expected ")"');
    }
    const words: string[] = [];
    do {
      if (!tokens[at] || '&|!()/'.includes(tokens[at][0])) fail('expected a keyword such as Decoder');
      if (/[,;]/.test(tokens[at][0])) fail('keywords are joined by "&" or "|", not listed');
      words.push(keyword(tokens[at++][0]));
    } while (take('/'));
    return (keywords) => words.every((word) => keywords.has(word));
  };
  const both = (): Test => {
    const tests = [operand()];
    while (take('&')) tests.push(operand());
    return (keywords) => tests.every((test) => test(keywords));
  };
  const either = (): Test => {
    const tests = [both()];
    while (take('|')) tests.push(both());
    return (keywords) => tests.some((test) => test(keywords));
  };
  if (tokens.length > MOST_TOKENS) fail(`it has more than ${MOST_TOKENS} parts`);
  const test = either();
  return at === tokens.length ? test : fail('expected "&" or "|"');
}

/** A query as one expression. */
export function klassExpression(query: KlassQuery): string {
  if (typeof query === 'string') return query;
  if (!Array.isArray(query) || query.length === 0 || !query.every((part) => typeof part === 'string')) {
    const forms = "text such as 'Decoder & Audio', or a list such as ['Decoder', 'Audio']";
    throw new MediaError('syntax', `a klass to look for must be ${forms}`);
  }
  // Each part is read alone first, so that a mistake is shown in the text that was written.
  for (const part of query) parse(part);
  return query.map((part) => `(${part})`).join(' & ');
}

/** Compiles an expression such as `Decoder & (Audio | Video) & !Hardware` into a test of klass strings. */
export function klassMatcher(query: KlassQuery): (klass: string) => boolean {
  const test = parse(klassExpression(query));
  const known = new Map<string, boolean>();
  return (klass) => {
    let matches = known.get(klass);
    if (matches === undefined) known.set(klass, (matches = test(new Set(klass.split(/[/\s]/).map(keyword)))));
    return matches;
  };
}
