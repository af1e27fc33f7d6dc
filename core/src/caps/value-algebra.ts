import { MediaError } from '../support/errors.js';
import { keyOf, MOST_COMPOUNDS, ValueIndex } from './value-index.js';
import { Bitmask, compare, Double, Fraction, gcd, isArray, Range, typeOf, ValueList } from './values.js';
import type { Ordered, Value } from './values.js';

function isOrdered(value: Value): value is Ordered {
  return typeof value === 'number' || value instanceof Double || value instanceof Fraction;
}

function isRange(value: Value): value is Range {
  return value instanceof Range;
}

function sameScalar(a: Value, b: Value): boolean {
  if (typeof a !== 'object' || typeof b !== 'object') return a === b;
  if (isOrdered(a)) return isOrdered(b) && typeOf(a) === typeOf(b) && compare(a, b) === 0;
  if (a instanceof Bitmask) return b instanceof Bitmask && a.bits === b.bits;
  return a instanceof Uint8Array && b instanceof Uint8Array && Buffer.compare(a, b) === 0;
}

function contains(range: Range, value: Value): boolean {
  if (!isOrdered(value) || typeOf(value) !== typeOf(range)) return false;
  if (typeof value === 'number' && value % range.step !== 0) return false;
  return compare(range.min, value) <= 0 && compare(value, range.max) <= 0;
}

/** The values from `min` to `max`: none, one or a range. Integer ends move inwards to the step. */
function span(min: Ordered, max: Ordered, step: number): Value | undefined {
  if (typeof min === 'number' && typeof max === 'number') {
    min = Math.ceil(min / step) * step + 0;
    max = Math.floor(max / step) * step + 0;
  }
  const order = compare(min, max);
  return order > 0 ? undefined : order === 0 ? min : new Range(min, max, step);
}

/** Whether one of the values allows all that `value` does. */
function covers(index: ValueIndex, value: Value): boolean {
  return index.has(value) || index.compounds.some((compound) => isSubsetValue(value, compound));
}

/** Whether a list allows all of a range, by its items together. */
function fills(list: ValueList, range: Range): boolean {
  const index = ValueIndex.of(list);
  if (!covers(index, range.min) || !covers(index, range.max)) return false;
  if (index.compounds.length > 0 || typeof range.min !== 'number') return subtractValues(range, list) === undefined;
  let member = range.min;
  while (member < Number(range.max) && index.has(member)) member += range.step;
  return member === range.max;
}

/** The simplest value that offers these choices, in order. */
function choiceOf(choices: readonly (Value | undefined)[]): Value | undefined {
  const items: Value[] = [];
  const index = new ValueIndex();
  for (const choice of choices) {
    if (choice === undefined) continue;
    for (const item of choice instanceof ValueList ? choice.items : [choice]) {
      if (covers(index, item)) continue;
      items.push(item);
      index.add(item);
      if (index.compounds.length > MOST_COMPOUNDS)
        throw new MediaError('negotiation', `a list in caps may hold at most ${MOST_COMPOUNDS} ranges or tuples`);
    }
  }
  return items.length > 1 ? new ValueList(items) : items[0];
}

/** What both values allow, in the order that `a` prefers. */
export function intersectValues(a: Value, b: Value): Value | undefined {
  if (a === b) return a;
  if (a instanceof ValueList) return choiceOf(a.items.map((item) => intersectValues(item, b)));
  if (b instanceof ValueList) {
    if (keyOf(a) !== undefined) return covers(ValueIndex.of(b), a) ? a : undefined;
    return choiceOf(b.items.map((item) => intersectValues(a, item)));
  }
  if (isRange(a) && isRange(b)) {
    if (typeOf(a) !== typeOf(b)) return undefined;
    const min = compare(a.min, b.min) >= 0 ? a.min : b.min;
    const max = compare(a.max, b.max) <= 0 ? a.max : b.max;
    return span(min, max, (a.step / gcd(a.step, b.step)) * b.step);
  }
  if (isRange(a)) return contains(a, b) ? b : undefined;
  if (isRange(b)) return contains(b, a) ? a : undefined;
  if (isArray(a) && isArray(b)) {
    if (a.length !== b.length) return undefined;
    const items = a.map((item, index) => intersectValues(item, b[index]));
    return items.every((item) => item !== undefined) ? items : undefined;
  }
  return sameScalar(a, b) ? a : undefined;
}

/** Above this many members, a range is not split into its members to subtract a coarser one. */
const MOST_MEMBERS = 1024;

function subtractFromRange(range: Range, other: Value): Value | undefined {
  const common = intersectValues(range, other);
  if (common === undefined) return range;
  const [from, to] = isRange(common) ? [common.min, common.max] : [common as Ordered, common as Ordered];
  if (typeof from !== 'number' || typeof to !== 'number') {
    // There are no open ranges, so the ends of the hole stay in.
    if (!isRange(common)) return range;
    const sides = [span(range.min, from, 1), span(to, range.max, 1)];
    return choiceOf(sides.filter((side) => side !== undefined && isRange(side)));
  }
  const between: Value[] = [];
  if (isRange(common) && common.step !== range.step) {
    if ((to - from) / range.step > MOST_MEMBERS) return range;
    for (let member = from; member < to; member += range.step) if (member % common.step !== 0) between.push(member);
  }
  return choiceOf([span(range.min, from - 1, range.step), ...between, span(to + 1, range.max, range.step)]);
}

/** What `a` allows and `b` does not. Where that cannot be written down, the result keeps more of `a`, never less. */
export function subtractValues(a: Value, b: Value): Value | undefined {
  if (a instanceof ValueList) return choiceOf(a.items.map((item) => subtractValues(item, b)));
  if (b instanceof ValueList && keyOf(a) === undefined) {
    let rest: Value | undefined = a;
    for (const item of b.items) if (rest !== undefined) rest = subtractValues(rest, item);
    return rest;
  }
  if (isRange(a)) return subtractFromRange(a, b);
  return isSubsetValue(a, b) ? undefined : a;
}

/** Whether `b` allows everything that `a` does. */
export function isSubsetValue(a: Value, b: Value): boolean {
  if (a === b) return true;
  if (a instanceof ValueList) return a.items.every((item) => isSubsetValue(item, b));
  if (b instanceof ValueList) return covers(ValueIndex.of(b), a) || (isRange(a) && fills(b, a));
  if (isRange(b))
    return isRange(a) ? contains(b, a.min) && contains(b, a.max) && a.step % b.step === 0 : contains(b, a);
  if (isArray(a)) return isArray(b) && a.length === b.length && a.every((item, index) => isSubsetValue(item, b[index]));
  return sameScalar(a, b);
}

/** One value out of `value`: the nearest to `wanted`, or else the first choice and the low end of a range. */
export function fixateValue(value: Value, wanted?: Value): Value {
  const exact = wanted === undefined ? undefined : intersectValues(wanted, value);
  if (exact !== undefined) return fixateValue(exact);
  if (isArray(value)) return value.map((item) => fixateValue(item));
  const target = wanted !== undefined && isOrdered(wanted) ? Number(wanted) : undefined;
  if (isRange(value)) {
    if (target === undefined || target <= Number(value.min)) return value.min;
    if (target >= Number(value.max)) return value.max;
    if (typeof value.min === 'number') return Math.round(target / value.step) * value.step;
    if (value.min instanceof Double) return new Double(target);
    return Number.isInteger(target) ? new Fraction(target) : value.min;
  }
  if (!(value instanceof ValueList)) return value;
  const distance = (item: Value): number =>
    target !== undefined && isOrdered(item) ? Math.abs(Number(item) - target) : 0;
  const candidates = value.items.map((item) => fixateValue(item, wanted));
  return candidates.reduce((best, item) => (distance(item) < distance(best) ? item : best));
}
