import type { Meter } from './meters.js';

/** Values for FFmpeg's options, by FFmpeg's names. */
export type OptionValues = Readonly<Record<string, string | number | boolean>>;

/** What a filter may change besides pixels and samples. All else that caps state passes through it. */
export type Change = 'size' | 'places' | 'framerate' | 'fields' | 'colour' | 'views' | 'rate' | 'channels' | 'times';

/** A test of a value as FFmpeg prints it, and what passes, to follow "it takes". */
export type Rule = readonly [test: (text: string) => boolean, takes: string];

/** What FFmpeg does not say about one of its filters. */
export interface FilterRow {
  readonly klass: string;
  readonly changes?: readonly Change[];
  /** What it asks of its inputs and properties, for the error when FFmpeg refuses them. It follows "it needs". */
  readonly needs?: string;
  /** For each input, the fields of caps that narrow what it takes. Semicolons part alternatives. */
  readonly takes?: readonly (string | undefined)[];

  /** Options that the element sets itself, and that are therefore no properties. */
  readonly fixed?: OptionValues;
  /** Initial values that differ from FFmpeg's. */
  readonly defaults?: OptionValues;
  /** Options that are no properties. One that names a file is none either, unless it is in `reads`. */
  readonly hides?: readonly string[];
  /** The only options that are properties. */
  readonly only?: readonly string[];
  /** The options that name a file to read. */
  readonly reads?: readonly string[];
  /** Narrower ranges, outside which FFmpeg crashes, or works or allocates without end. */
  readonly ranges?: Readonly<Record<string, readonly [min: number, max: number]>>;
  /** The same, where a range cannot say it. */
  readonly rules?: Readonly<Record<string, Rule>>;
  /** Options that take an expression, though neither their words nor their defaults show it. */
  readonly expressions?: readonly string[];
  /** Options that FFmpeg marks as commands, and that take effect only in a new graph. */
  readonly rebuilds?: readonly string[];
  /** For an option that stands for others: those, where FFmpeg does not pass every value on to them. */
  readonly spreads?: Readonly<Record<string, readonly string[]>>;
  /** Whether a graph that began with these options, for sound at `rate`, survives a command. */
  readonly takesCommands?: (option: (name: string) => unknown, rate: number) => boolean;
  /** Its first option, where FFmpeg cannot list them. */
  readonly firstOption?: string;

  /** For a filter whose options decide the number of its inputs: how many it has at least, and the options for a number. */
  readonly inputs?: { readonly least: number; readonly most?: number; options(count: number): OptionValues };
  /** How many seconds after the first input another is read. At `-Infinity` it is read whole before the first. */
  readonly lag?: (input: number, option: (name: string) => unknown) => number;
  /** It cannot do without data on each later input, so that is an error, and their first frames hold from the start. */
  readonly needsEveryInput?: boolean;
  /** Its outputs are request pads. */
  readonly splits?: boolean;
  /** It adds to the end of its input, so it is drained only where the stream really ends. */
  readonly appends?: boolean;
  /** It counts its times from zero or by a formula, so its output is moved to where the stream has got to. */
  readonly counts?: 'always' | 'after a seek';
  /** It begins with memory that it has not cleared, so it is first given this many nanoseconds of silence. */
  readonly priming?: number;
  /** It keeps all of its input until it has something to give. */
  readonly hoards?: boolean;
  /** Makes what turns its frames' metadata into messages. With one input, the buffers themselves pass untouched. */
  readonly meter?: (filter: string) => Meter;
}

/** Whether a filter may change any of these. */
export function changes(row: FilterRow, ...some: Change[]): boolean {
  return some.some((change) => row.changes?.includes(change));
}
