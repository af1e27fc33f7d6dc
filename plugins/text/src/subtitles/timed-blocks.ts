import { plainText } from '../markup.js';
import { CueList, parseTime } from './cue.js';
import type { Cue } from './cue.js';
import { assLiteral, lookOf, PLAIN_FIELDS } from './styling.js';

/** Word processors make a dash or an arrow of `-->`. Settings or coordinates may follow the times. */
const TIMES = /^(?:\d{1,9}\s+(?=\d+:))?([\d:,. ]{4,24})\s*(?:[-–—]{1,3} ?>|→)\s*(\d+(?: ?[:,.] ?\d+){1,3})(?:\s|$)/;
const DAMAGED_TIMES = /\d:\d.{0,30}->|->.{0,30}\d:\d|^\d+:[\d:]+[,.]\d+\W+\d+:\d/;
const CUT_OFF_TIMES = /^\d\d:[\d:,.]*[ -]*$/;
const NUMBER = /^\d{1,9}$/;
const WEBVTT_ASIDE = /^(?:NOTE(?:[\s:]|$)|STYLE$|REGION$|WEBVTT\b)/;

/** Times, labels and keywords lie within this many characters of the start of their line. */
const LONGEST_HEAD = 100;
const LONGEST_SETTINGS = 300;

/** A line that is not blank. */
interface Line {
  readonly written: string;
  /** The start of the line, as `plainStart` gives it. */
  readonly text: string;
  readonly number: number;
  readonly afterBlank: boolean;
}

/** A cue as it is written: perhaps a label, the line of its times, and what follows up to the next cue. */
interface Block {
  readonly label: Line | undefined;
  readonly head: Line;
  readonly times: Partial<Cue>;
  readonly body: Line[];
}

/** The start of a line without the direction marks, full-width signs and escaped arrows that editors put in. */
function plainStart(line: string): string {
  const start = line.slice(0, LONGEST_HEAD).replace('-&gt;', '->');
  return /[^ -~]/.test(start)
    ? start
        .replace(/\p{Cf}/gu, '')
        .normalize('NFKC')
        .trim()
    : start;
}

/** The times on a line such as `00:00:01,000 --> 00:00:02,000`. */
export function timesOn(line: string): Omit<Cue, 'text'> | undefined {
  const [, from, to] = TIMES.exec(plainStart(line)) ?? [];
  const [start, end] = from ? [parseTime(from), parseTime(to)] : [];
  return start === undefined || end === undefined ? undefined : { start, end };
}

/** Whether the first lines of a file are those of WebVTT. */
export function isWebVtt(lines: readonly string[]): boolean {
  return /^WEBVTT\b/i.test(plainStart(lines.find((line) => line !== '') ?? ''));
}

function isNextNumber({ text }: Line, { label }: Block): boolean {
  return NUMBER.test(text) && Number(text) === Number(label?.text) + 1;
}

/** Whether the line before `head` labels its cue, or is the last words of the cue before, which may be a number. */
function isLabel(line: Line, head: Line, before: Block | undefined, webVtt: boolean): boolean {
  const numeric = NUMBER.test(line.text);
  if (!before) return numeric || (webVtt && !WEBVTT_ASIDE.test(line.text));
  const hasWords = before.body.length > 1;
  if (line.afterBlank && !head.afterBlank) return numeric || webVtt || (hasWords && /^\W*\d+\W*$/.test(line.text));
  if (!before.label) return false;
  if (numeric)
    return !head.afterBlank || (hasWords && line.afterBlank) || (line.afterBlank && isNextNumber(line, before));
  // A name with a blank line after it is a label only where the cue before was written in the same way.
  return webVtt && hasWords && line.afterBlank && before.head.afterBlank;
}

/** Whether a line without times is where a cue's times should be. */
function isDamagedHead(line: Line, earlier: Line | undefined, before: Block | undefined, isLast: boolean): boolean {
  const followsWords = before !== undefined && before.body.length > 1;
  if (followsWords && earlier?.afterBlank && isNextNumber(earlier, before) && !NUMBER.test(line.text)) return true;
  if (isLast && line.afterBlank && before?.body.length)
    if (isNextNumber(line, before) || CUT_OFF_TIMES.test(line.text)) return true;
  const startsBlock = !earlier || line.afterBlank || earlier.afterBlank || NUMBER.test(earlier.text);
  return startsBlock && DAMAGED_TIMES.test(line.text);
}

/** Whether the arrow on a line is escaped although that of its cue is not, so that it is one of the words. */
function quotesArrow({ written }: Line, block: Block | undefined): boolean {
  return /-(&gt;|\u2060>)/.test(written) && block?.head.written.includes('-->') === true;
}

/** Cues are found by their times, as blank lines and numbers are too often missing or in the wrong place. */
function* blocksOf(texts: readonly string[], webVtt: boolean): Generator<Block> {
  const last = texts.findLastIndex((text) => text !== '');
  let block: Block | undefined;
  let pending: Line[] = [];
  let inAside = false;
  for (const [index, written] of texts.entries()) {
    if (written === '') continue;
    const line = { written, text: plainStart(written), number: index + 1, afterBlank: !texts[index - 1] };
    if (line.afterBlank) inAside = webVtt && WEBVTT_ASIDE.test(line.text) && !isWebVtt([written]);
    const earlier = pending.at(-1);
    const isQuoted = !line.afterBlank && !earlier?.afterBlank && quotesArrow(line, block);
    const times = isQuoted ? undefined : timesOn(line.text);
    // A comment may speak of times as it likes.
    if (!times && (inAside || isQuoted || !isDamagedHead(line, earlier, block, index === last))) {
      pending.push(line);
      continue;
    }
    const label = earlier && isLabel(earlier, line, block, webVtt) ? pending.pop() : undefined;
    if (block) yield block;
    inAside = false;
    block = { label, head: line, times: times ?? {}, body: (pending = []) };
  }
  if (block) yield block;
}

/** Reads SubRip or WebVTT. */
export function parseTimedBlocks(lines: readonly string[]): CueList {
  const list = new CueList();
  const webVtt = isWebVtt(lines);
  const hasSheet = webVtt && lines.some((line, index) => line === 'STYLE' && !lines[index - 1]);
  for (const { head, times, body } of blocksOf(lines, webVtt)) {
    const aside = webVtt ? body.findIndex(({ text, afterBlank }) => afterBlank && WEBVTT_ASIDE.test(text)) : -1;
    const words = (aside < 0 ? body : body.slice(0, aside)).map(({ written }) => written);
    const markup = words.join('\n');
    const look = lookOf(markup, head.written.slice(0, LONGEST_SETTINGS));
    const omitted = [...(look?.omitted ?? []), 'style sheets'];
    const styled = hasSheet ? { event: PLAIN_FIELDS + assLiteral(plainText(markup)), ...look, omitted } : look;
    list.add(head.number, { ...times, text: plainText(markup), look: styled });
  }
  return list;
}
