import { Bitmask, Double, Fraction, Int64, isArray, Range, ValueList } from './values.js';
import type { Value } from './values.js';

/** The ranges and tuples in a list are compared one by one, so there is a limit to them. */
export const MOST_COMPOUNDS = 256;

/** What a single value is the same as, in a `Set`. A range, list or tuple has none. */
export function keyOf(value: Value): unknown {
  // The keys of objects start with a NUL, and text that does is set apart by a second one.
  if (typeof value !== 'object') return typeof value === 'string' && value[0] === '\0' ? `\0${value}` : value;
  if (value instanceof Range || value instanceof ValueList || isArray(value)) return undefined;
  if (value instanceof Bitmask) return value.bits;
  if (value instanceof Int64) return `\0int64 ${value.exact}`;
  if (value instanceof Double) return `\0double ${value.value}`;
  return value instanceof Fraction ? `\0fraction ${value.toString()}` : `\0bytes ${Buffer.from(value).toString('hex')}`;
}

/** Values, of which the single ones are found at once however many there are. */
export class ValueIndex {
  static readonly #ofLists = new WeakMap<ValueList, ValueIndex>();
  readonly compounds: Value[] = [];
  readonly #singles = new Set<unknown>();

  static of(list: ValueList): ValueIndex {
    let index = ValueIndex.#ofLists.get(list);
    if (index) return index;
    ValueIndex.#ofLists.set(list, (index = new ValueIndex()));
    for (const item of list.items) index.add(item);
    return index;
  }

  add(value: Value): void {
    const key = keyOf(value);
    if (key === undefined) this.compounds.push(value);
    else this.#singles.add(key);
  }

  /** Whether it holds this very single value. */
  has(value: Value): boolean {
    return this.#singles.has(keyOf(value));
  }
}
