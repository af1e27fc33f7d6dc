import { Bitmask, Double, Fraction, Int64, isArray, MAX_INT, narrowed, Range, typeOf, ValueList } from './values.js';
import type { Value, ValueType } from './values.js';

/** The names that may stand in parentheses before a value. */
export const TYPE_NAMES = new Map<string, ValueType>(
  Object.entries({
    int: 'int i gint uint u guint',
    int64: 'int64 gint64 uint64 guint64',
    double: 'double d gdouble float f gfloat',
    fraction: 'fraction GstFraction',
    string: 'string str s gchararray',
    boolean: 'boolean bool b gboolean',
    bitmask: 'bitmask GstBitmask',
    buffer: 'buffer GstBuffer',
  }).flatMap(([type, names]) => names.split(' ').map((name) => [name, type as ValueType] as const)),
);

function readInteger(text: string): number | undefined {
  const match = /^([+-]?)(0x[\da-f]+|\d+)$/i.exec(text);
  if (!match) return /^max$/i.test(text) ? MAX_INT : /^min$/i.test(text) ? -MAX_INT - 1 : undefined;
  const value = match[1] === '-' ? 0 - Number(match[2]) : Number(match[2]);
  return Number.isSafeInteger(value) ? value : undefined;
}

function readInt64(text: string): number | Int64 | undefined {
  const match = /^([+-]?)(0x[\da-f]{14,16}|\d{16,20})$/i.exec(text);
  if (!match) return readInteger(text);
  const value = match[1] === '-' ? -BigInt(match[2]) : BigInt(match[2]);
  return value >= -(1n << 63n) && value < 1n << 64n ? narrowed(value) : undefined;
}

function readDouble(text: string): Double | undefined {
  if (/^(max|min)$/i.test(text)) return new Double(/^max$/i.test(text) ? Number.MAX_VALUE : -Number.MAX_VALUE);
  const isNumber = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text));
  return isNumber ? new Double(Number(text)) : undefined;
}

function readFraction(text: string): Fraction | undefined {
  const parts = text.split('/');
  const numerator = readInteger(parts[0]);
  const denominator = readInteger(parts[1] ?? '1');
  return parts.length > 2 || numerator === undefined || !denominator ? undefined : new Fraction(numerator, denominator);
}

/** Reads a word as a value of each type; `undefined` if it is not one. */
export const SCALAR_READERS = {
  int: readInteger,
  int64: readInt64,
  double: readDouble,
  fraction: readFraction,
  boolean: (text: string) =>
    /^(true|yes|t|1)$/i.test(text) ? true : /^(false|no|f|0)$/i.test(text) ? false : undefined,
  bitmask: (text: string) => (/^(0x[\da-f]{1,16}|\d{1,19})$/i.test(text) ? new Bitmask(BigInt(text)) : undefined),
  buffer: (text: string) => (text.length % 2 === 0 && !/[^\da-f]/i.test(text) ? Buffer.from(text, 'hex') : undefined),
  string: (text: string) => text,
} satisfies Record<ValueType, (text: string) => Value | undefined>;

/** The value of a word that has no type in front of it. */
export function guessScalar(text: string): Value | undefined {
  if (/^[+-]?\d+\/\d+$/.test(text)) return readFraction(text);
  return readInteger(text) ?? readDouble(text) ?? SCALAR_READERS.boolean(text) ?? text;
}

const PLAIN = /^[\w+\-/:.]+$/;

function printString(text: string): string {
  if (PLAIN.test(text)) return text;
  const escaped = Array.from(Buffer.from(text), (byte) => {
    if (byte < 0x20 || byte >= 0x7f) return `\\${byte.toString(8).padStart(3, '0')}`;
    const character = String.fromCharCode(byte);
    return PLAIN.test(character) ? character : `\\${character}`;
  });
  return `"${escaped.join('')}"`;
}

function printBare(value: Value, type: ValueType): string {
  if (typeOf(value) !== type) return printValue(value);
  const join = (items: readonly Value[]): string => items.map((item) => printBare(item, type)).join(', ');
  if (typeof value === 'string') return printString(value);
  if (value instanceof Int64) return String(value.exact);
  if (value instanceof Double) return String(value.value);
  if (value instanceof Bitmask) return `0x${value.bits.toString(16).padStart(16, '0')}`;
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex') || '""';
  if (value instanceof Range) return `[ ${join([value.min, value.max])}${value.step === 1 ? '' : `, ${value.step}`} ]`;
  if (value instanceof ValueList) return `{ ${join(value.items)} }`;
  return isArray(value) ? `< ${join(value)} >` : String(value);
}

/** A value in GStreamer's text form, such as `(int)[ 1, 8 ]`. */
export function printValue(value: Value): string {
  const type = typeOf(value);
  const name = type !== 'int64' ? type : value instanceof Int64 && value.exact >= 1n << 63n ? 'guint64' : 'gint64';
  return `(${name})${printBare(value, type)}`;
}
