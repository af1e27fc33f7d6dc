/** The largest integer of a caps range, written `MAX`. */
export const MAX_INT = 2147483647;

export function gcd(a: number, b: number): number {
  return b === 0 ? Math.abs(a) : gcd(b, a % b);
}

/** An exact ratio in lowest terms, such as a frame rate. */
export class Fraction {
  /** The number above the line. */
  readonly numerator: number;
  /** The number below the line. */
  readonly denominator: number;

  constructor(numerator: number, denominator = 1) {
    if (!Number.isSafeInteger(numerator) || !Number.isSafeInteger(denominator) || denominator === 0) {
      throw new RangeError(`${numerator}/${denominator} is not a fraction`);
    }
    const divisor = gcd(numerator, denominator) * Math.sign(denominator);
    this.numerator = numerator / divisor + 0;
    this.denominator = denominator / divisor;
  }

  /** As a number. */
  valueOf(): number {
    return this.numerator / this.denominator;
  }

  /** Such as `30/1`. */
  toString(): string {
    return `${this.numerator}/${this.denominator}`;
  }
}

/** A floating-point field. It is a type of its own, so that 2.0 and 2 stay apart. */
export class Double {
  constructor(
    /** The number. */
    readonly value: number,
  ) {}

  /** As a number. */
  valueOf(): number {
    return this.value;
  }
}

/** An integer that no `number` holds exactly. To code that does not ask for `structure.bigint`, it is the nearest double. */
export class Int64 extends Double {
  constructor(readonly exact: bigint) {
    super(Number(exact));
  }
}

/** A set of up to 64 flags, such as a channel mask. */
export class Bitmask {
  constructor(
    /** Up to 64 of them. */
    readonly bits: bigint,
  ) {}
}

/** A value that ranges can be made of. */
export type Ordered = number | Double | Fraction;

/** Every value from `min` to `max`, both included. Integer ranges hold only the multiples of `step`. */
export class Range<T extends Ordered = Ordered> {
  constructor(
    /** The lowest value in it. */
    readonly min: T,

    /** The highest value in it. */
    readonly max: T,

    /** For whole numbers, what each is a multiple of. */
    readonly step = 1,
  ) {
    if (typeOf(min) !== typeOf(max)) throw new RangeError('the ends of a range must be of one type');
    if (compare(min, max) >= 0) throw new RangeError('a range must end above its start');
    const aligned = typeof min === 'number' ? min % step === 0 && Number(max) % step === 0 : step === 1;
    if (!Number.isInteger(step) || step < 1 || !aligned) {
      throw new RangeError('the ends of an integer range must be multiples of its step');
    }
  }
}

/** A choice among values, the preferred one first. */
export class ValueList {
  constructor(
    /** The choices, best first. */
    readonly items: readonly Value[],
  ) {}
}

/** The value of a field. A `number` is an integer, and an array is an ordered tuple, not a choice. */
export type Value = Ordered | string | boolean | Bitmask | Uint8Array | Range | ValueList | readonly Value[];

export type ValueType = 'int' | 'int64' | 'double' | 'fraction' | 'string' | 'boolean' | 'bitmask' | 'buffer';

/** An integer has one form, so that equal ones compare equal: a `number` wherever that is exact. */
export function narrowed(integer: bigint): number | Int64 {
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : new Int64(integer);
}

export function isArray(value: Value): value is readonly Value[] {
  return Array.isArray(value);
}

/** The type of a value, or of the first thing in it. */
export function typeOf(value: Value): ValueType {
  if (typeof value === 'number') return 'int';
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'boolean';
  if (value instanceof Double) return value instanceof Int64 ? 'int64' : 'double';
  if (value instanceof Fraction) return 'fraction';
  if (value instanceof Bitmask) return 'bitmask';
  if (value instanceof Uint8Array) return 'buffer';
  if (value instanceof Range) return typeOf(value.min);
  return typeOf((isArray(value) ? value : value.items)[0] ?? 0);
}

/** Orders two values of one type. Fractions are compared exactly. */
export function compare(a: Ordered, b: Ordered): number {
  if (a instanceof Int64 && b instanceof Int64) return Number(a.exact - b.exact);
  const difference = Number(a) - Number(b);
  if (difference !== 0 || !(a instanceof Fraction && b instanceof Fraction)) return difference;
  return Number(BigInt(a.numerator) * BigInt(b.denominator) - BigInt(b.numerator) * BigInt(a.denominator));
}

export function isFixedValue(value: Value): boolean {
  return isArray(value) ? value.every(isFixedValue) : !(value instanceof Range || value instanceof ValueList);
}
