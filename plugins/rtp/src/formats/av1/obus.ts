import { BitReader, unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import { bytesAt } from '../bytes.js';
import { invalid } from '../declare.js';

export const SEQUENCE_HEADER = 1;
export const TEMPORAL_DELIMITER = 2;
const FRAME_HEADER = 3;
export const TILE_GROUP = 4;
const FRAME = 6;
export const TILE_LIST = 8;
const HAS_EXTENSION = 4;
const HAS_SIZE = 2;
const LONGEST_NUMBER = 8;

/** What a sequence header says. */
export interface Sequence {
  readonly profile: number;
  readonly level: number;
  readonly tier: number;
  readonly width: number;
  readonly height: number;
  /** Every frame is a keyframe, and does not say so. */
  readonly isStill: boolean;
}

/** An OBU is kept as RTP has it, with no size between its header and its data. */
export function typeOf(obu: Buffer): number {
  return (obu[0] >> 3) & 15;
}

function headerSize(obu: Buffer): number {
  return obu[0] & HAS_EXTENSION ? 2 : 1;
}

/** A number in LEB128: seven bits to a byte, the lowest first. */
export function leb128(value: number): Buffer {
  const bytes = [];
  for (; value > 0x7f; value >>>= 7) bytes.push(0x80 | (value & 0x7f));
  return Buffer.of(...bytes, value);
}

/** The bytes that follow their count at `start`, and where they end. */
export function readSized(bytes: Buffer, start: number): { data: Buffer; end: number } {
  let length = 0;
  for (let i = 0; i < LONGEST_NUMBER; i++) {
    const [byte] = bytesAt(bytes, start + i, 1);
    length += (byte & 0x7f) * 2 ** (7 * i);
    if (byte < 0x80) return { data: bytesAt(bytes, start + i + 1, length), end: start + i + 1 + length };
  }
  throw invalid('the size of an OBU has no end');
}

/** The OBUs in `bytes`, each without its size. One that states none takes all that is left. */
export function splitObus(bytes: Buffer): Buffer[] {
  const obus = [];
  for (let rest = bytes; rest.length > 0;) {
    const header = Buffer.from(bytesAt(rest, 0, headerSize(rest)));
    if (!(header[0] & HAS_SIZE)) return [...obus, rest];
    const { data, end } = readSized(rest, header.length);
    header[0] &= ~HAS_SIZE;
    obus.push(Buffer.concat([header, data]));
    rest = rest.subarray(end);
  }
  return obus;
}

/** A temporal unit of the low-overhead format: a delimiter, and these OBUs with their sizes. */
export function joinObus(obus: readonly Buffer[]): Buffer {
  const parts = [Buffer.of(TEMPORAL_DELIMITER << 3), ...obus].flatMap((obu) => {
    const size = headerSize(obu);
    return [Buffer.of(obu[0] | HAS_SIZE, ...obu.subarray(1, size)), leb128(obu.length - size), obu.subarray(size)];
  });
  return Buffer.concat(parts);
}

/** Reads the operating points, and gives the level and tier of the first. */
function readOperatingPoints(fields: BitReader): Pick<Sequence, 'level' | 'tier'> {
  let delayBits = 0;
  if (fields.flag()) {
    fields.skip(64);
    if (fields.flag()) fields.unsigned();
    if (fields.flag()) {
      delayBits = fields.bits(5) + 1;
      fields.skip(42);
    }
  }
  const hasDisplayDelay = fields.flag();
  const points = Array.from({ length: fields.bits(5) + 1 }, () => {
    fields.skip(12);
    const level = fields.bits(5);
    const tier = level > 7 ? fields.bits(1) : 0;
    if (delayBits > 0 && fields.flag()) fields.skip(2 * delayBits + 1);
    if (hasDisplayDelay && fields.flag()) fields.skip(4);
    return { level, tier };
  });
  return points[0];
}

/** Reads a sequence header, unless it is damaged. */
export function readSequence(obu: Buffer): Sequence | undefined {
  return unlessDamaged(() => {
    const fields = new BitReader(obu.subarray(headerSize(obu)));
    const profile = fields.bits(3);
    const isStill = fields.bits(2) % 2 === 1;
    const point = isStill ? { level: fields.bits(5), tier: 0 } : readOperatingPoints(fields);
    const [width, height] = [fields.bits(4), fields.bits(4)].map((bits) => fields.bits(bits + 1) + 1);
    return { profile, ...point, width, height, isStill };
  });
}

/** Whether the first frame of a temporal unit is a keyframe that is shown. */
export function isKeyframe(obus: readonly Buffer[], sequence: Sequence | undefined): boolean {
  const frame = obus.find((obu) => typeOf(obu) === FRAME || typeOf(obu) === FRAME_HEADER);
  return frame !== undefined && (sequence?.isStill === true || frame[headerSize(frame)] >> 4 === 1);
}
