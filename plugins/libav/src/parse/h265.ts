import type { BitReader } from '@padlink/plugin-sdk/bitstream';
import { setKey, SLICE_HEADER_BYTES, unwrap } from './nal-syntax.js';
import type { NalSyntax, ParameterSet, PictureOrder } from './nal-syntax.js';
import { fieldsOf, readHevcSetup } from './nal-units.js';

const FIRST_LEADING = 6;
const FIRST_KEY = 16;
const FIRST_IDR = 19;
const CRA = 21;
const VPS = 32;
const SPS = 33;
const PPS = 34;
const DELIMITER = 35;
const PROFILE_BITS = 88;
const LEVEL_BITS = 8;

function typeOf(unit: Buffer): number {
  return (unit[0] >> 1) & 63;
}

function skipProfiles(fields: BitReader, subLayers: number): void {
  fields.position += PROFILE_BITS + LEVEL_BITS;
  const lengths = Array.from({ length: subLayers }, () => fields.bits(1) * PROFILE_BITS + fields.bits(1) * LEVEL_BITS);
  if (subLayers > 0) fields.position += lengths.reduce((total, each) => total + each, 2 * (8 - subLayers));
}

/** The headers of H.265. Layers above the base one are passed over. */
export class H265Syntax implements NalSyntax {
  readonly kindsOfSet = 3;
  readonly readSetup = readHevcSetup;
  readonly #sequences = new Map<number, { separatePlanes: boolean; countBits: number }>();
  readonly #pictureSets = new Map<number, { sequence: number; hasOutputFlag: boolean; extraBits: number }>();
  #count = 0;

  roleOf(unit: Buffer): ReturnType<NalSyntax['roleOf']> {
    const type = typeOf(unit);
    if ((unit[0] & 1) !== 0 || unit[1] >> 3 !== 0) return 'other';
    if (type <= CRA) return type < FIRST_KEY ? 'slice' : 'key';
    return type === DELIMITER ? 'delimiter' : type >= VPS && type <= PPS ? 'set' : 'other';
  }

  readSet(unit: Buffer): ParameterSet {
    const fields = fieldsOf(unit, 2);
    if (typeOf(unit) === VPS) return { key: setKey(0, fields.bits(4)) };
    if (typeOf(unit) === SPS) return this.#readSequence(fields);
    const id = fields.unsigned(63);
    const sequence = fields.unsigned(15);
    const [, hasOutputFlag, extraBits] = [fields.flag(), fields.flag(), fields.bits(3)];
    this.#pictureSets.set(id, { sequence, hasOutputFlag, extraBits });
    return { key: setKey(2, id) };
  }

  orderOf(slice: Buffer): PictureOrder | undefined {
    const type = typeOf(slice);
    const fields = fieldsOf(slice, 2, SLICE_HEADER_BYTES);
    if (!fields.flag()) return undefined;
    if (type >= FIRST_KEY) fields.flag();
    const pictureSet = this.#pictureSets.get(fields.unsigned());
    const sequence = this.#sequences.get(pictureSet?.sequence ?? -1);
    if (!pictureSet || !sequence) return undefined;
    fields.bits(pictureSet.extraBits);
    fields.unsigned();
    fields.bits(Number(pictureSet.hasOutputFlag) + (sequence.separatePlanes ? 2 : 0));
    const restarts = type >= FIRST_KEY && type < CRA;
    const lowBits = type >= FIRST_IDR && type < CRA ? 0 : fields.bits(sequence.countBits);
    const count = restarts ? lowBits : unwrap(lowBits, sequence.countBits, this.#count);
    const isReference = type >= FIRST_KEY || (type < FIRST_LEADING && type % 2 === 1);
    if (isReference && (slice[1] & 7) === 1) this.#count = count;
    return { restarts, count };
  }

  #readSequence(fields: BitReader): ParameterSet {
    skipProfiles(fields, (fields.bits(8) >> 1) & 7);
    const id = fields.unsigned(15);
    const chroma = fields.unsigned(3);
    const separatePlanes = chroma === 3 && fields.flag();
    const columns = fields.unsigned();
    const rows = fields.unsigned();
    const [left = 0, right = 0, top = 0, bottom = 0] = fields.flag() ? [0, 0, 0, 0].map(() => fields.unsigned()) : [];
    const [, , countBits] = [fields.unsigned(), fields.unsigned(), fields.unsigned(12) + 4];
    this.#sequences.set(id, { separatePlanes, countBits });
    const width = columns - (left + right) * (chroma === 1 || chroma === 2 ? 2 : 1);
    return { key: setKey(1, id), size: { width, height: rows - (top + bottom) * (chroma === 1 ? 2 : 1) } };
  }
}
