import { MediaError } from '@padlink/core';
import { BitReader } from './bit-reader.js';

const START_CODE = Buffer.of(0, 0, 0, 1);
const SHORT_START_CODE = START_CODE.subarray(1);

/** What the `codec_data` of H.264 or H.265 in MP4's form holds. */
export interface NalSetup {
  /** The width of the length before each unit. */
  readonly lengthSize: number;
  readonly parameterSets: readonly Buffer[];
}

/** Reads units that each follow their length. */
class UnitReader {
  constructor(
    private readonly bytes: Buffer,
    private at = 0,
  ) {}

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  number(width: number): number {
    return this.#take(width).readUIntBE(0, width);
  }

  unit(lengthSize: number): Buffer {
    return this.#take(this.number(lengthSize));
  }

  units(count: number): Buffer[] {
    return Array.from({ length: count }, () => this.unit(2));
  }

  #take(length: number): Buffer {
    if (this.at + length > this.bytes.length)
      throw new MediaError('corrupt', 'the video is corrupt: a NAL unit is longer than the data that holds it');
    return this.bytes.subarray(this.at, (this.at += length));
  }
}

/** Reads an `avcC` record. */
export function readAvcSetup(record: Buffer): NalSetup {
  const reader = new UnitReader(record, 4);
  const lengthSize = (reader.number(1) & 3) + 1;
  return { lengthSize, parameterSets: [...reader.units(reader.number(1) & 31), ...reader.units(reader.number(1))] };
}

/** Reads an `hvcC` record. */
export function readHevcSetup(record: Buffer): NalSetup {
  const reader = new UnitReader(record, 21);
  const lengthSize = (reader.number(1) & 3) + 1;
  // Each list starts with a byte for the type of its units, and two for their number.
  const lists = Array.from({ length: reader.number(1) }, () => reader.units(reader.number(3) & 0xffff));
  return { lengthSize, parameterSets: lists.flat() };
}

/** The NAL units of a frame, as views of it. Each follows its length in `lengthSize` bytes or, if that is 0, a start code. */
export function splitNalUnits(frame: Buffer, lengthSize: number): Buffer[] {
  const units: Buffer[] = [];
  if (lengthSize > 0) for (const reader = new UnitReader(frame); !reader.done;) units.push(reader.unit(lengthSize));
  else {
    for (let code = frame.indexOf(SHORT_START_CODE); code >= 0;) {
      const start = code + SHORT_START_CODE.length;
      code = frame.indexOf(SHORT_START_CODE, start);
      let end = code < 0 ? frame.length : code;
      while (end > start && frame[end - 1] === 0) end--;
      units.push(frame.subarray(start, end));
    }
  }
  return units.filter((unit) => unit.length > 0);
}

/** The reverse of `splitNalUnits`. */
export function joinNalUnits(units: readonly Buffer[], lengthSize: number): Buffer {
  const prefixSize = lengthSize || START_CODE.length;
  const frame = Buffer.allocUnsafe(units.reduce((size, { length }) => size + prefixSize + length, 0));
  let at = 0;
  for (const unit of units) {
    const { length } = unit;
    if (length >= 256 ** prefixSize)
      throw new MediaError('unsupported', `a NAL unit of ${length} bytes is too long for the stream's length fields`);
    // A start code is the number 1.
    at = frame.writeUIntBE(lengthSize === 0 ? 1 : length, at, prefixSize);
    frame.set(unit, at);
    at += length;
  }
  return frame;
}

/** Reads the fields between two offsets of a unit, without the bytes that keep it from holding a start code. */
export function fieldsOf(unit: Buffer, start: number, end = unit.length): BitReader {
  const escaped = unit.subarray(start, end);
  return new BitReader(escaped.filter((byte, i) => byte !== 3 || escaped[i - 1] !== 0 || escaped[i - 2] !== 0));
}
