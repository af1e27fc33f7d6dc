import { Caps } from '../caps/caps.js';
import { Structure } from '../caps/structure.js';
import type { Value } from '../caps/values.js';
import { Bitmask, Double, Fraction, Int64, Range, ValueList } from '../caps/values.js';
import { MediaBuffer } from '../flow/buffer.js';
import type { BufferInfo } from '../flow/buffer.js';
import { MediaError } from '../support/errors.js';
import { Segment } from '../time/segment.js';

/** What is left of an instance of one of our classes between threads. */
interface Packed {
  readonly $padlink: string;
  readonly parts: unknown;
}

interface Packing<T, Parts> {
  is(value: object): boolean;
  pack(value: T): Parts;
  unpack(parts: Parts): T;
}

function packing<T extends object, Parts>(
  type: { prototype: T },
  pack: (value: T) => Parts,
  unpack: (parts: Parts) => T,
): Packing<T, Parts> {
  return { is: (value) => Object.prototype.isPrototypeOf.call(type.prototype, value), pack, unpack };
}

/** For a class whose public fields are all that there is to it. */
function byFields<T extends object>(type: { prototype: T }): Packing<T, object> {
  return packing(
    type,
    (value) => ({ ...value }),
    (fields) => Object.assign(Object.create(type.prototype) as T, fields),
  );
}

/** The fields that can cross. The news of an error matters more than those of its details that cannot. */
function portable<T extends object>(fields: T): Partial<T> {
  const crosses = ([, value]: [string, unknown]): boolean => {
    try {
      return structuredClone(pack(value)) !== undefined;
    } catch {
      return false;
    }
  };
  return Object.fromEntries(Object.entries(fields).filter(crosses)) as Partial<T>;
}

const PACKINGS: Record<string, Packing<unknown, unknown>> = {
  buffer: packing(
    MediaBuffer,
    (buffer): [Uint8Array, BufferInfo] => {
      const { data } = buffer;
      // Posting copies all of the memory that a view is on. Moving it would slow every typed array of both threads.
      const bytes =
        data.length === data.buffer.byteLength && data.buffer instanceof ArrayBuffer ? data : new Uint8Array(data);
      return [bytes, { ...buffer }];
    },
    ([bytes, info]) => new MediaBuffer(bytes, info),
  ),
  caps: packing(Caps, String, (text) => Caps.parse(text)),
  structure: packing(
    Structure,
    ({ name, fields, features }): [string, [string, Value][], readonly string[]] => [name, [...fields], features],
    (parts) => new Structure(...parts),
  ),
  error: packing(
    MediaError,
    ({ code, message, details, cause, stack, element }) => ({
      code,
      message,
      stack,
      element,
      ...portable({ details: portable(details), cause }),
    }),
    ({ code, message, stack, element, ...options }) =>
      Object.assign(new MediaError(code, message, options), { stack, element }),
  ),
  // A clone of an error would lose its `code`.
  systemError: packing(
    Error,
    (error) => ({ ...portable({ ...error }), name: error.name, message: error.message, stack: error.stack }),
    (fields) => Object.assign(new Error(fields.message), fields),
  ),
  // A file may have a tag of any name.
  lookalike: { is: (value) => '$padlink' in value, pack: Object.entries, unpack: Object.fromEntries },
  url: packing(URL, String, (text) => new URL(text)),
  segment: packing(
    Segment,
    (segment) => ({ ...segment }),
    (fields) => new Segment(fields),
  ),
  fraction: byFields(Fraction),
  int64: byFields(Int64),
  double: byFields(Double),
  bitmask: byFields(Bitmask),
  range: byFields(Range),
  list: byFields(ValueList),
};

function mapInside(value: object, map: (part: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map(map);
  if (Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, map(part)]));
}

/** Makes a value fit for `postMessage`. */
export function pack(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Object.getPrototypeOf(value) !== Object.prototype || '$padlink' in value) {
    for (const [name, packing] of Object.entries(PACKINGS))
      if (packing.is(value)) return { $padlink: name, parts: pack(packing.pack(value)) };
  }
  return mapInside(value, (part) => pack(part));
}

/** Undoes `pack`. */
export function unpack(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  const { $padlink, parts } = value as Partial<Packed>;
  return $padlink === undefined ? mapInside(value, unpack) : PACKINGS[$padlink].unpack(unpack(parts));
}
