import { BitReader, packBits, unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import type { NalCodecName } from '../parse/nal-codecs.js';

const TRAILING_BITS = 0x80;
const HEVC = { bla: 18, cra: 21, vps: 32, sps: 33, pps: 34, firstKey: 16 };
/** Where the id is in an H.265 SPS that has no sub-layers, counting the header of its unit. */
const SPS_ID_AT = 120;

/** An H.265 PPS has the id of its SPS plus this. Its code is then a byte longer than that of 0, so slices stay aligned. */
export const PPS_OFFSET = 15;

/** What differs between the units of the two codecs. */
export const UNITS = {
  h264: { typeOf: (unit: Buffer) => unit[0] & 31, sei: Buffer.of(6) },
  hevc: { typeOf: (unit: Buffer) => (unit[0] >> 1) & 63, sei: Buffer.of(39 << 1, 1) },
};

function unescaped(unit: Buffer): Buffer {
  return Buffer.from(unit.filter((byte, i) => byte !== 3 || unit[i - 1] !== 0 || unit[i - 2] !== 0));
}

function escaped(bytes: Buffer): Buffer {
  const all: number[] = [];
  for (const byte of bytes) {
    if (byte <= 3 && all.at(-1) === 0 && all.at(-2) === 0) all.push(3);
    all.push(byte);
  }
  return Buffer.from(all);
}

function digitsOf(bytes: Buffer): string {
  return Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0')).join('');
}

/** An Exp-Golomb code. */
function codeOf(value: number): string {
  const digits = (value + 1).toString(2);
  return digits.padStart(2 * digits.length - 1, '0');
}

/** Gives a unit of x265's, which numbers all its parameter sets 0, the sets of `id`. */
export function renumbered(unit: Buffer, id: number): Buffer {
  const type = UNITS.hevc.typeOf(unit);
  const pps = codeOf(id + PPS_OFFSET);
  if (type < HEVC.vps) {
    // The slice's type follows in the same byte and is never all zeros, so no start code can come about.
    const first = digitsOf(unit.subarray(2, 3));
    const at = type >= HEVC.firstKey ? 2 : 1;
    return Buffer.concat([
      unit.subarray(0, 2),
      packBits(first.slice(0, at) + pps + first.slice(at + 1)),
      unit.subarray(3),
    ]);
  }
  const digits = digitsOf(unescaped(unit)).replace(/0+$/, '');
  const vps = id.toString(2).padStart(4, '0');
  const body =
    type === HEVC.pps
      ? pps + codeOf(id) + digits.slice(18)
      : vps +
        (type === HEVC.sps ? digits.slice(20, SPS_ID_AT) + codeOf(id) + digits.slice(SPS_ID_AT + 1) : digits.slice(20));
  return escaped(packBits(digits.slice(0, 16) + body));
}

/** Makes a slice of an H.265 keyframe begin a new sequence, and lets the pictures before it be shown. */
export function asBrokenLink(slice: Buffer): Buffer {
  const changed = Buffer.from(slice);
  if (UNITS.hevc.typeOf(slice) === HEVC.cra) changed[0] = HEVC.bla << 1;
  changed[2] &= ~0x40;
  return changed;
}

/** A unit for each SEI message of these types among the units of a picture. */
export function messagesOf(codec: NalCodecName, units: readonly Buffer[], types: readonly number[]): Buffer[] {
  const { typeOf, sei } = UNITS[codec];
  const found: Buffer[] = [];
  for (const unit of units.filter((each) => typeOf(each) === typeOf(sei))) {
    const bytes = unescaped(unit.subarray(sei.length));
    const fields = new BitReader(bytes);
    const readNumber = (): number => {
      let number = 0;
      for (let byte = 255; byte === 255; number += byte) byte = fields.bits(8);
      return number;
    };
    unlessDamaged(() => {
      for (let start = 0; start < bytes.length - 1; start = fields.position / 8) {
        const type = readNumber();
        fields.skip(8 * readNumber());
        const message = bytes.subarray(start, fields.position / 8);
        if (types.includes(type)) found.push(escaped(Buffer.concat([sei, message, Buffer.of(TRAILING_BITS)])));
      }
    });
  }
  return found;
}

/** The SEI messages in an `hvcC` record, where some cameras state their HDR data. */
export function messagesInRecord(record: Buffer): Buffer[] {
  const { typeOf, sei } = UNITS.hevc;
  const fields = new BitReader(record);
  const readUnit = (): Buffer => {
    const length = fields.bits(16);
    fields.skip(8 * length);
    return record.subarray(fields.position / 8 - length, fields.position / 8);
  };
  const read = (): Buffer[] => {
    fields.skip(8 * 22);
    const readList = (): Buffer[] => Array.from({ length: fields.bits(24) & 0xffff }, readUnit);
    return Array.from({ length: fields.bits(8) }, readList).flat();
  };
  return (unlessDamaged(read) ?? []).filter((unit) => typeOf(unit) === typeOf(sei));
}
