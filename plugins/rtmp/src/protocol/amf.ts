import { MediaError } from '@padlink/plugin-sdk';

/** A value of AMF0, in which commands are written. */
export type Amf = number | boolean | string | null | undefined | readonly Amf[] | AmfObject;

export interface AmfObject {
  readonly [key: string]: Amf;
}

const DEEPEST = 16;
const MOST_VALUES = 4096;

const MARKER = {
  number: 0,
  boolean: 1,
  string: 2,
  object: 3,
  null: 5,
  undefined: 6,
  reference: 7,
  map: 8,
  end: 9,
  array: 10,
  date: 11,
  longString: 12,
  unsupported: 13,
  xml: 15,
  typedObject: 16,
  amf3: 17,
} as const;

const damaged = (what: string): MediaError => new MediaError('corrupt', `a command ${what}`);

class AmfReader {
  #at = 0;
  #values = 0;

  constructor(private readonly bytes: Buffer) {}

  get isAtEnd(): boolean {
    return this.#at === this.bytes.length;
  }

  get isAtAmf3(): boolean {
    return this.bytes[this.#at] === MARKER.amf3;
  }

  value(depth: number): Amf {
    if (depth > DEEPEST) throw damaged(`is nested more than ${DEEPEST} deep`);
    if (++this.#values > MOST_VALUES) throw damaged(`has more than ${MOST_VALUES} values`);
    const [marker] = this.#take(1);
    switch (marker) {
      case MARKER.number:
        return this.#take(8).readDoubleBE();
      case MARKER.date:
        return this.#take(10).readDoubleBE();
      case MARKER.boolean:
        return this.#take(1)[0] !== 0;
      case MARKER.string:
        return this.#text(2);
      case MARKER.longString:
      case MARKER.xml:
        return this.#text(4);
      case MARKER.null:
        return null;
      case MARKER.reference:
        return void this.#take(2);
      case MARKER.undefined:
      case MARKER.unsupported:
        return undefined;
      case MARKER.array:
        return this.#array(depth);
      case MARKER.typedObject:
        this.#text(2);
        return this.#object(depth);
      case MARKER.map:
        // Writers get this count wrong, and the end is marked anyway.
        this.#take(4);
        return this.#object(depth);
      case MARKER.object:
        return this.#object(depth);
      default:
        throw damaged(`has a value of the type ${marker}, which is not AMF0`);
    }
  }

  #take(length: number): Buffer {
    if (this.#at + length > this.bytes.length) throw damaged('ends in the middle of a value');
    return this.bytes.subarray(this.#at, (this.#at += length));
  }

  #text(lengthSize: number): string {
    return this.#take(this.#take(lengthSize).readUIntBE(0, lengthSize)).toString();
  }

  #array(depth: number): Amf[] {
    const values: Amf[] = [];
    for (let left = this.#take(4).readUInt32BE(); left > 0; left--) values.push(this.value(depth + 1));
    return values;
  }

  #object(depth: number): AmfObject {
    const entries: [string, Amf][] = [];
    while (!this.isAtEnd) {
      const key = this.#text(2);
      if (key === '' && this.bytes[this.#at] === MARKER.end) {
        this.#take(1);
        break;
      }
      entries.push([key, this.value(depth + 1)]);
    }
    return Object.fromEntries(entries);
  }
}

/** The values up to the first of AMF3, in which no command that matters is written. */
export function readAmf(bytes: Buffer): Amf[] {
  const reader = new AmfReader(bytes);
  const values: Amf[] = [];
  while (!reader.isAtEnd && !reader.isAtAmf3) values.push(reader.value(0));
  return values;
}

function counted(count: number, size: number): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntBE(count, 0, size);
  return bytes;
}

function textParts(text: string, lengthSize: number): Buffer[] {
  return [counted(Buffer.byteLength(text), lengthSize), Buffer.from(text)];
}

function partsOf(value: Amf): Buffer[] {
  if (value === null || value === undefined) return [Buffer.of(value === null ? MARKER.null : MARKER.undefined)];
  if (typeof value === 'boolean') return [Buffer.of(MARKER.boolean, Number(value))];
  if (typeof value === 'number') {
    const bytes = Buffer.alloc(9, MARKER.number);
    bytes.writeDoubleBE(value, 1);
    return [bytes];
  }
  if (typeof value === 'string') {
    const isLong = Buffer.byteLength(value) > 0xffff;
    return [Buffer.of(isLong ? MARKER.longString : MARKER.string), ...textParts(value, isLong ? 4 : 2)];
  }
  if (Array.isArray(value)) return [Buffer.of(MARKER.array), counted(value.length, 4), ...value.flatMap(partsOf)];
  const fields = Object.entries(value).flatMap(([key, each]) => [...textParts(key, 2), ...partsOf(each)]);
  return [Buffer.of(MARKER.object), ...fields, Buffer.of(0, 0, MARKER.end)];
}

export function writeAmf(...values: readonly Amf[]): Buffer {
  return Buffer.concat(values.flatMap(partsOf));
}

/** A field of an object, or '' if that is no text or the value no object. */
export function textIn(value: Amf, key: string): string {
  const field = typeof value === 'object' ? (value as AmfObject | null)?.[key] : undefined;
  return typeof field === 'string' ? field : '';
}

/** Whether the bytes begin with a value, as data begins with its name. `value` is what `writeAmf` gave. */
export function beginsWith(bytes: Buffer, value: Buffer): boolean {
  return value.equals(bytes.subarray(0, value.length));
}
