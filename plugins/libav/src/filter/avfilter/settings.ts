import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { MediaError, type Caps } from '@padlink/plugin-sdk';
import type { Filter } from 'node-av/lib';
import { withScratch, type FilterOption, type OptionValue } from './options.js';
import type { FilterRow } from './row.js';

/** All that the elements of one filter share. */
export interface FilterKind {
  /** The element's name. */
  readonly name: string;
  readonly filter: Filter;
  readonly row: FilterRow;
  readonly options: readonly FilterOption[];
}

/** The loops of FFmpeg's expressions. One need not end, the others multiply when nested, and nothing interrupts them. */
const LOOP = /(while|taylor|root)\(/;

/** The name of an option's property. */
export function propertyName(option: string): string {
  return option.replace(/(?<=[a-z\d])[A-Z]/g, (capital) => `-${capital.toLowerCase()}`).replaceAll('_', '-');
}

function textOf({ kind, name }: FilterOption, value: NonNullable<OptionValue>): string {
  if (kind === 'duration') return Number(value).toFixed(6);
  if (kind !== 'file') return String(value);
  // FFmpeg would wait for ever on a pipe, and takes a font's path that names no file for a pattern.
  if (statSync(String(value), { throwIfNoEntry: false })?.isFile()) return resolve(String(value));
  throw new MediaError('not-found', `there is no file at ${String(value)}, which ${propertyName(name)} names`);
}

/** The values of one element's properties, and which of them its graph has yet to hear of. */
export class Settings {
  readonly #values = new Map<FilterOption, OptionValue>();
  readonly #changed = new Set<FilterOption>();

  constructor(private readonly kind: FilterKind) {}

  get(option: FilterOption): OptionValue {
    return this.#values.has(option) ? this.#values.get(option) : option.initial;
  }

  /** The option that has this among its names. */
  option(name: string): FilterOption | undefined {
    return this.kind.options.find((option) => option.name === name || option.aliases.includes(name));
  }

  /** The value of the option of that name. */
  readonly named = (name: string): OptionValue => this.get(this.option(name)!);

  /** Whether a property has been given a value. */
  has(option: FilterOption): boolean {
    return this.#values.has(option);
  }

  /** Throws if FFmpeg cannot read the value. */
  set(option: FilterOption, value: OptionValue): void {
    const isChecked = typeof value === 'number' ? option.rule : value !== undefined && option.kind !== 'file';
    if (isChecked) this.#check(option, String(value));
    if (value !== this.get(option)) this.#changed.add(option);
    this.#values.set(option, value);
  }

  /** The options for a new graph. */
  takeAll(): [name: string, text: string][] {
    this.#changed.clear();
    const { fixed, defaults } = this.kind.row;
    const given = [...this.#values].flatMap(([option, value]): [string, string][] =>
      value === undefined || value === option.initial ? [] : [[option.name, textOf(option, value)]],
    );
    return [
      ...Object.entries({ ...fixed, ...defaults }).map(([name, value]): [string, string] => [name, String(value)]),
      ...given,
    ];
  }

  /** Whether a graph that is made now, of these inputs, can take commands. */
  allowsCommands(inputs: readonly Caps[]): boolean {
    return this.kind.row.takesCommands?.(this.named, inputs[0].first.number('rate') ?? 0) ?? true;
  }

  /** Offers each change to `command`, and says whether all were taken. If not, a new graph is needed. */
  applyChanges(command: (names: readonly string[], text: string) => boolean): boolean {
    for (const option of this.#changed) {
      const value = this.get(option);
      if (!option.isCommand || value === undefined) return false;
      if (!command([option.name, ...option.aliases], textOf(option, value))) return false;
      for (const part of this.kind.row.spreads?.[option.name] ?? []) command([part], textOf(option, value));
      this.#changed.delete(option);
    }
    return true;
  }

  #check({ name, property, rule }: FilterOption, text: string): void {
    const refuse = (why: string): never => {
      throw new MediaError(
        'property',
        `${propertyName(name)} of ${this.kind.name} cannot be "${text.slice(0, 60)}": ${why}`,
      );
    };
    const mayBeExpression = name !== 'text' || text.includes('%{');
    if (mayBeExpression && LOOP.test(text.replace(/\s/g, ''))) refuse('a loop could hold up the process for ever');
    if (text.includes('\0')) refuse('it has a null character');
    const printed = withScratch(this.kind.filter, (context) =>
      context.setOption(name, text) < 0 ? undefined : (context.getOption(name) ?? ''),
    );
    if (printed === undefined) refuse(`it takes ${/\((.*)\)$/.exec(property.description)?.[1] ?? 'no such value'}`);
    else if (rule && !rule[0](printed)) refuse(`it takes ${rule[1]}`);
  }
}
