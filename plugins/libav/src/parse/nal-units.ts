import { MediaError } from '@padlink/plugin-sdk';

const START_CODE = Buffer.of(0, 0, 0, 1);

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

/** A frame with start codes in place of lengths. A keyframe gets the parameter sets, so decoding can begin at any. */
export function toByteStream(
  frame: Buffer,
  isKey: boolean,
  setup: NalSetup,
  isDelimiter: (unit: Buffer) => boolean,
): Buffer {
  const units: Buffer[] = [];
  for (const reader = new UnitReader(frame); !reader.done;) units.push(reader.unit(setup.lengthSize));
  if (isKey && units.length > 0) units.splice(Number(isDelimiter(units[0])), 0, ...setup.parameterSets);
  return Buffer.concat(units.flatMap((unit) => [START_CODE, unit]));
}
