// Reads a filter's options from FFmpeg, and says what property each one is.
import { Fraction, type PropertyOptions } from '@padlink/plugin-sdk';
import {
  AV_OPT_FLAG_DEPRECATED,
  AV_OPT_FLAG_READONLY,
  AV_OPT_FLAG_RUNTIME_PARAM,
  AV_OPT_SEARCH_CHILDREN,
  AV_OPT_SERIALIZE_SEARCH_CHILDREN,
  AV_OPT_TYPE_BOOL,
  AV_OPT_TYPE_CHLAYOUT,
  AV_OPT_TYPE_COLOR,
  AV_OPT_TYPE_CONST,
  AV_OPT_TYPE_DOUBLE,
  AV_OPT_TYPE_DURATION,
  AV_OPT_TYPE_FLAGS,
  AV_OPT_TYPE_FLOAT,
  AV_OPT_TYPE_IMAGE_SIZE,
  AV_OPT_TYPE_INT,
  AV_OPT_TYPE_INT64,
  AV_OPT_TYPE_PIXEL_FMT,
  AV_OPT_TYPE_RATIONAL,
  AV_OPT_TYPE_STRING,
  AV_OPT_TYPE_UINT,
  AV_OPT_TYPE_UINT64,
  AV_OPT_TYPE_VIDEO_RATE,
  AVFILTER_FLAG_SUPPORT_TIMELINE_GENERIC,
  AVFILTER_FLAG_SUPPORT_TIMELINE_INTERNAL,
} from 'node-av/constants';
import { FilterGraph, Option, type Filter, type FilterContext, type OptionInfo } from 'node-av/lib';
import type { FilterRow, Rule } from './row.js';

/** The value of a property. */
export type OptionValue = string | number | boolean | Fraction | undefined;

/** An option that is a property. */
export interface FilterOption {
  /** FFmpeg's name. */
  readonly name: string;
  /** FFmpeg's other names for the same value. */
  readonly aliases: readonly string[];
  readonly kind: 'duration' | 'size' | 'file' | 'other';
  readonly initial: OptionValue;
  readonly property: PropertyOptions;
  readonly rule: Rule | undefined;
  /** A running filter takes a new value. */
  readonly isCommand: boolean;
}

/** An option as FFmpeg has it. */
interface Found {
  readonly name: string;
  readonly info: OptionInfo;
  readonly type: number;
  /** Its default, as FFmpeg prints it. */
  readonly text: string;
  readonly constants: readonly (readonly [name: string, value: number])[];
}

type Typed = Partial<PropertyOptions> & { initial: OptionValue; form?: string };

const TIMELINE = AVFILTER_FLAG_SUPPORT_TIMELINE_GENERIC | AVFILTER_FLAG_SUPPORT_TIMELINE_INTERNAL;
const ARRAY = 1 << 16;
const OF_EVERY_FILTER = ['thread_type', 'threads', 'extra_hw_frames'];
const NAMES_FILE = /file|path|\bdir/i;
const NAMES_EXPRESSION = /expr|^([xywh]|width|height|fontsize|delays|sample_rate) /i;
const ENABLE = 'An expression of the stream time t or the frame number n; while it is 0, frames pass unchanged';
const MICROSECONDS = 1e6;

const finite = (number: number): number | undefined =>
  Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : undefined;

function fractionOf(text: string): Fraction | undefined {
  const [, whole, decimals = '', below = '1'] = /^(-?\d{1,10})(?:\.(\d{1,5}))?(?:[/:](\d{1,10}))?$/.exec(text) ?? [];
  return whole && Number(below)
    ? new Fraction(Number(whole + decimals), Number(below) * 10 ** decimals.length)
    : undefined;
}

/** FFmpeg reads decibels as a ratio even for an option that is in decibels. One that can be negative is no ratio. */
function ratio(text: string): number {
  const [, number, unit] = /^(.*?)(dB)?$/s.exec(text)!;
  const value = Number(number.trim() || NaN);
  return unit ? 10 ** (value / 20) : value;
}

function numeric({ info, constants }: Found, type: 'int' | 'number', scale = 1): Typed {
  const initial = finite(Number(info.defaultValue));
  const [min, max] = [Math.min(info.min, initial ?? Infinity), Math.max(info.max, initial ?? -Infinity)].map(finite);
  const scaled = (number: number | undefined): number | undefined => number && number / scale;
  const typed = { type, initial: scaled(initial), min: scaled(min), max: scaled(max) };
  if (constants.length === 0)
    return type === 'number' && scale === 1 && info.min >= 0 ? { ...typed, parse: ratio } : typed;
  const parse = (text: string): number => new Map(constants).get(text) ?? Number(text || NaN);
  return { ...typed, parse, form: constants.map(([name, value]) => `${name} is ${value}`).join(', ') };
}

/** FFmpeg writes the bounds and default of a float with the noise of single precision. */
function single(found: Found): Typed {
  const { initial, min, max, ...typed } = numeric(found, 'number');
  const tidy = (number: unknown): number | undefined =>
    typeof number === 'number' ? +number.toPrecision(7) : undefined;
  return { ...typed, initial: tidy(initial), min: tidy(min), max: tidy(max) };
}

function integer(found: Found): Typed {
  const { constants, info } = found;
  if (new Set(constants.map(([, value]) => value)).size < 2) return numeric(found, 'int');
  // A name that is a number must not be taken for the number of another name.
  const hasDigits = constants.some(([name]) => /^\d+$/.test(name));
  const values = Object.fromEntries(constants.map(([name, value]) => [name, hasDigits ? Number(name) : value]));
  return { values, initial: constants.find(([, value]) => value === Number(info.defaultValue))?.[0] };
}

function flags({ info, constants }: Found): Typed {
  const bits = Number(info.defaultValue);
  const exact = constants.find(([, value]) => value === bits);
  const set = exact ? [exact] : constants.filter(([, value]) => value !== 0 && (bits & value) === value);
  const form = `any of ${constants.map(([name]) => name).join(', ')}, joined by +`;
  return { type: 'string', initial: set.map(([name]) => name).join('+') || undefined, form };
}

const text =
  (form?: string) =>
  ({ info, text: printed }: Found): Typed => {
    const initial = typeof info.defaultValue === 'string' ? info.defaultValue : printed;
    return { type: 'string', initial: ['', '0x0', 'none', '0 channels'].includes(printed) ? undefined : initial, form };
  };
/** FFmpeg declares an option that takes an expression as text. Its words, name or default tell them apart. */
function string(found: Found): Typed {
  const typed = text()(found);
  const isExpression = NAMES_EXPRESSION.test(`${found.name} ${found.info.help}`) || /^-?[\d.]+$/.test(found.text);
  return isExpression && !(found.type & ARRAY) ? { ...typed, type: 'expression' } : typed;
}
const fraction = (found: Found): Typed => ({ type: 'fraction', initial: fractionOf(found.text), parse: fractionOf });

/** For each type of option: its property, and two values of which one differs from any default. */
const TYPES = new Map<number, readonly [(found: Found) => Typed, ...samples: string[]]>([
  [AV_OPT_TYPE_INT, [integer, 'min', 'max']],
  [AV_OPT_TYPE_UINT, [integer, 'min', 'max']],
  [AV_OPT_TYPE_INT64, [integer, 'min', 'max', '1']],
  [AV_OPT_TYPE_UINT64, [integer, 'min', 'max', '1']],
  [AV_OPT_TYPE_DOUBLE, [(found) => numeric(found, 'number'), '1', 'min', 'max']],
  [AV_OPT_TYPE_FLOAT, [single, '1', 'min', 'max']],
  [AV_OPT_TYPE_DURATION, [(found) => ({ ...numeric(found, 'number', MICROSECONDS), form: 'in seconds' }), '1', '2']],
  [AV_OPT_TYPE_BOOL, [({ text }) => ({ type: 'boolean', initial: { true: true, false: false }[text] }), '0', '1']],
  [AV_OPT_TYPE_FLAGS, [flags, '0', '1']],
  [AV_OPT_TYPE_RATIONAL, [fraction, '1', '2']],
  [AV_OPT_TYPE_VIDEO_RATE, [fraction, '1', '2']],
  [AV_OPT_TYPE_STRING, [string, '?']],
  [AV_OPT_TYPE_COLOR, [text('a colour such as red, #ff8000 or black@0.5'), '#010203']],
  [AV_OPT_TYPE_IMAGE_SIZE, [text('such as 640x480 or hd720'), '3x5']],
  [AV_OPT_TYPE_CHLAYOUT, [text('such as stereo or 5.1'), '6.1']],
  [AV_OPT_TYPE_PIXEL_FMT, [text("FFmpeg's name of a pixel format"), 'nv21']],
]);

const typeOf = (type: number): ReturnType<typeof TYPES.get> => TYPES.get(type & ARRAY ? AV_OPT_TYPE_STRING : type);

/** Calls `use` with a filter that is never started, on which options can be tried. */
export function withScratch<T>(filter: Filter, use: (context: FilterContext) => T): T {
  const graph = new FilterGraph();
  graph.alloc();
  graph.nbThreads = 1;
  try {
    const context = graph.allocFilter(filter, 'scratch');
    if (!context) throw new Error(`cannot allocate the ${filter.name} filter`);
    return use(context);
  } finally {
    graph.free();
  }
}

/** The binding lists no private options. It does print their names, and goes on from any one to those after it. */
function find(context: FilterContext, { firstOption }: FilterRow): Found[] {
  const native = context.getNative();
  // Whatever its types say, the binding takes the separators as character codes.
  const [equals, comma] = [61, 44] as unknown as string[];
  const printed = Option.serialize(native, 0, AV_OPT_SERIALIZE_SEARCH_CHILDREN, equals, comma) ?? `${firstOption}=`;
  const found = new Map<string, Found>();
  for (const [, first] of printed.matchAll(/(?:^|(?<!\\),)(\w+)=/g)) {
    const list: { name: string; info: OptionInfo; type: number; unit: string | null }[] = [];
    let info = found.has(first) ? null : Option.find(native, first, AV_OPT_SEARCH_CHILDREN);
    for (; info; info = Option.next(native, info))
      list.push({ name: info.name ?? '', info, type: info.type, unit: info.unit });
    for (const { name, info, type, unit } of list) {
      if (type === AV_OPT_TYPE_CONST || found.has(name)) continue;
      const named = unit ? list.filter((other) => other.type === AV_OPT_TYPE_CONST && other.unit === unit) : [];
      const constants = named.map((constant) => [constant.name, Number(constant.info.defaultValue)] as const);
      found.set(name, { name, info, type, constants, text: context.getOption(name) ?? '' });
    }
  }
  return [...found.values()];
}

/** Groups the names that stand for one value, the longest first. Only setting one shows which others change with it. */
function synonyms(context: FilterContext, all: readonly Found[]): Found[][] {
  const left = new Set(all);
  const groups: Found[][] = [];
  for (const option of left) {
    const alike = [...left].filter(({ type }) => type === option.type);
    const hasChanged = ({ name, text }: Found): boolean => (context.getOption(name) ?? '') !== text;
    const [, ...samples] = typeOf(option.type) ?? [];
    if (alike.length > 1) samples.some((sample) => context.setOption(option.name, sample) >= 0 && hasChanged(option));
    const group = alike.filter((other) => other === option || hasChanged(other));
    for (const member of group) left.delete(member);
    groups.push(group.sort((a, b) => b.name.length - a.name.length));
  }
  return groups;
}

function sentence(help: string): string {
  const words = help
    .trim()
    .replace(/^(set|specify|select) (?=\w)/i, '')
    .replace(/\.$/, '');
  return words.charAt(0).toUpperCase() + words.slice(1);
}

function describe(group: readonly Found[], row: FilterRow): FilterOption | undefined {
  const [main] = group;
  const names = group.map(({ name }) => name);
  const isIn = (list: readonly string[] = []): boolean => names.some((name) => list.includes(name));
  const entryIn = <T>(table: Readonly<Record<string, T>> = {}): T | undefined =>
    table[names.find((name) => name in table) ?? ''];
  const help = main.name === 'enable' ? ENABLE : sentence(main.info.help || main.name);
  const isFile = main.type === AV_OPT_TYPE_STRING && NAMES_FILE.test(`${names.join(' ')} ${help}`);
  const taken = Object.keys({ ...row.fixed, ...row.inputs?.options(row.inputs.least) });
  const isHidden = isIn(row.hides) || isIn(taken) || (row.only && !isIn(row.only)) || (isFile && !isIn(row.reads));
  const typed = isHidden ? undefined : typeOf(main.type)?.[0](main);
  if (!typed) return undefined;
  const { initial, form, ...property } = typed;
  const [min, max] = entryIn(row.ranges) ?? [property.min, property.max];
  if (isIn(row.expressions)) property.type = 'expression';
  const note = isFile ? 'the path of a file, which it reads' : form;
  return {
    name: main.name,
    aliases: isFile ? [] : names.slice(1),
    kind: isFile
      ? 'file'
      : main.type === AV_OPT_TYPE_DURATION
        ? 'duration'
        : main.type === AV_OPT_TYPE_IMAGE_SIZE
          ? 'size'
          : 'other',
    initial: entryIn(row.defaults) ?? initial,
    property: { ...property, min, max, description: note ? `${help} (${note})` : help },
    rule: entryIn(row.rules),
    isCommand: main.info.hasFlags(AV_OPT_FLAG_RUNTIME_PARAM) && !isFile && !isIn(row.rebuilds),
  };
}

/** The options of a filter that are properties. */
export function optionsOf(filter: Filter, row: FilterRow): FilterOption[] {
  const isOffered = ({ name, info }: Found): boolean =>
    name === 'enable'
      ? (filter.flags & TIMELINE) !== 0
      : !OF_EVERY_FILTER.includes(name) && !(info.flags & (AV_OPT_FLAG_DEPRECATED | AV_OPT_FLAG_READONLY));
  return withScratch(filter, (context) =>
    synonyms(context, find(context, row).filter(isOffered)).flatMap((group) => describe(group, row) ?? []),
  );
}
