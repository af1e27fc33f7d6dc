import { fixateValue, intersectValues, isSubsetValue, subtractValues } from './value-algebra.js';
import { printValue } from './value-text.js';
import { Bitmask, Double, Fraction, Int64, isFixedValue, narrowed } from './values.js';
import type { Value } from './values.js';

/** Fields by name. One that is `undefined` is left out, and a number that is not whole becomes a double. */
export type Fields = Readonly<Record<string, Value | bigint | undefined>>;

const SYSTEM_MEMORY = 'memory:SystemMemory';
const NO_FIELDS = [] as const;

/** A name with typed fields, such as `audio/x-raw, rate=44100`. Immutable. */
export class Structure {
  /** Qualities of the media beyond its fields, such as `memory:DMABuf`. None means system memory; `ANY` matches all. */
  readonly features: readonly string[];
  readonly #fields = new Map<string, Value>();

  constructor(
    /** The media type, such as `audio/x-raw`. */
    readonly name: string,
    fields: Fields | Iterable<readonly [string, Fields[string]]> = {},
    features: readonly string[] = [],
  ) {
    this.features = features.length === 1 && features[0] === SYSTEM_MEMORY ? [] : features;
    for (const [field, value] of Symbol.iterator in fields ? fields : Object.entries(fields)) {
      if (value === undefined) this.#fields.delete(field);
      else if (typeof value === 'bigint') this.#fields.set(field, narrowed(value));
      else this.#fields.set(field, typeof value === 'number' && !Number.isInteger(value) ? new Double(value) : value);
    }
  }

  /** The fields, in order. */
  get fields(): ReadonlyMap<string, Value> {
    return this.#fields;
  }

  /** Whether every field has exactly one value. */
  get isFixed(): boolean {
    return this.features[0] !== 'ANY' && [...this.#fields.values()].every(isFixedValue);
  }

  /** The field's value, of any type. */
  get(field: string): Value | undefined {
    return this.#fields.get(field);
  }

  /** The field, if it is one integer or double. */
  number(field: string): number | undefined {
    const value = this.get(field);
    return typeof value === 'number' || value instanceof Double ? Number(value) : undefined;
  }

  /** The field, if it is one integer of any size, such as a wall-clock time. */
  bigint(field: string): bigint | undefined {
    const value = this.get(field);
    return typeof value === 'number' ? BigInt(value) : value instanceof Int64 ? value.exact : undefined;
  }

  /** The field, if it is one string. */
  string(field: string): string | undefined {
    const value = this.get(field);
    return typeof value === 'string' ? value : undefined;
  }

  /** The field, if it is one boolean. */
  boolean(field: string): boolean | undefined {
    const value = this.get(field);
    return typeof value === 'boolean' ? value : undefined;
  }

  /** The field, if it is one fraction. */
  fraction(field: string): Fraction | undefined {
    const value = this.get(field);
    return value instanceof Fraction ? value : undefined;
  }

  /** The field, if it is a bitmask. */
  bitmask(field: string): bigint | undefined {
    const value = this.get(field);
    return value instanceof Bitmask ? value.bits : undefined;
  }

  /** A copy of the field, if it is a buffer. */
  bytes(field: string): Buffer | undefined {
    const value = this.get(field);
    return value instanceof Uint8Array ? Buffer.from(value) : undefined;
  }

  /** A copy with these fields set; `undefined` removes one. */
  with(fields: Fields): Structure {
    return new Structure(this.name, [...this.#fields, ...Object.entries(fields)], this.features);
  }

  /** A copy without these fields. */
  without(...fields: string[]): Structure {
    const copy = this.#copy(this.features);
    for (const field of fields) copy.#fields.delete(field);
    return copy;
  }

  /** Fixes every field: nearest to its value in `near` if it has one there, else to its first choice. */
  fixate(near: Fields | Structure = {}): Structure {
    const wanted = near instanceof Structure ? near : new Structure(this.name, near);
    const fixed = [...this.#fields].map(([field, value]) => [field, fixateValue(value, wanted.get(field))] as const);
    return new Structure(this.name, fixed, this.features[0] === 'ANY' ? [] : this.features);
  }

  /** What both allow. A field that only one of them has is kept. */
  intersect(other: Structure): Structure | undefined {
    if (this.name !== other.name || !(this.#featuresFit(other) || other.#featuresFit(this))) return undefined;
    const features = this.features[0] === 'ANY' ? other.features : this.features;
    // Most intersections in a negotiation take nothing away, and need no copy.
    let result: Structure | undefined;
    for (const [field, theirs] of other.#fields) {
      const ours = this.#fields.get(field);
      const common = ours === undefined ? theirs : intersectValues(ours, theirs);
      if (common === undefined) return undefined;
      if (common !== ours) (result ??= this.#copy(features)).#fields.set(field, common);
    }
    return result ?? (features === this.features ? this : this.#copy(features));
  }

  /** Whether this has every field of `other`, each within what `other` allows. */
  isSubsetOf(other: Structure): boolean {
    if (this.name !== other.name || !this.#featuresFit(other)) return false;
    for (const [field, theirs] of other.#fields) {
      const ours = this.get(field);
      if (ours === undefined || !isSubsetValue(ours, theirs)) return false;
    }
    return true;
  }

  /** Structures that cover what this allows and `other` does not. */
  subtract(other: Structure): Structure[] {
    if (!this.#featuresFit(other) || !this.intersect(other)) return [this];
    const pieces: Structure[] = [];
    for (const [field, theirs] of other.#fields) {
      const ours = this.get(field);
      if (ours === undefined) return [this];
      const rest = subtractValues(ours, theirs);
      if (rest !== undefined) pieces.push(this.with({ [field]: rest }));
    }
    return pieces;
  }

  /** In the syntax of caps. */
  toString(): string {
    const head = this.features.length > 0 ? `${this.name}(${this.features.join(', ')})` : this.name;
    return [head, ...[...this.#fields].map(([field, value]) => `${field}=${printValue(value)}`)].join(', ');
  }

  #copy(features: readonly string[]): Structure {
    const copy = new Structure(this.name, NO_FIELDS, features);
    this.#fields.forEach((value, field) => copy.#fields.set(field, value));
    return copy;
  }

  #featuresFit({ features }: Structure): boolean {
    if (features[0] === 'ANY') return true;
    return features.length === this.features.length && features.every((feature) => this.features.includes(feature));
  }
}
