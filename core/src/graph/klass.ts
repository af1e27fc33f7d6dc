import { MediaError } from '../support/errors.js';
import { shorten } from '../support/text.js';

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

/** Compiles an expression such as `Decoder & (Audio | Video) & !Hardware` into a test of klass strings. */
export function klassMatcher(expression: string): (klass: string) => boolean {
  const test = parse(expression);
  const known = new Map<string, boolean>();
  return (klass) => {
    let matches = known.get(klass);
    if (matches === undefined) known.set(klass, (matches = test(new Set(klass.split(/[/\s]/).map(keyword)))));
    return matches;
  };
}
