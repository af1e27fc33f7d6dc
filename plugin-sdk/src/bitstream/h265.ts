import { unlessDamaged, type BitReader } from './bit-reader.js';
import { setKey, SLICE_HEADER_BYTES, unwrap } from './nal-syntax.js';
import type { NalRole, NalSyntax, ParameterSet, PictureOrder } from './nal-syntax.js';
import { fieldsOf, readHevcSetup } from './nal-units.js';
import { ratioOf, readVuiStart, type Usability } from './vui.js';

const FIRST_LEADING = 6;
const FIRST_KEY = 16;
const FIRST_IDR = 19;
const CRA = 21;
const VPS = 32;
const SPS = 33;
const PPS = 34;
const DELIMITER = 35;
const PREFIX_SEI = 39;
const PROFILE_BITS = 88;
const LEVEL_BITS = 8;

function typeOf(unit: Buffer): number {
  return (unit[0] >> 1) & 63;
}

function isBaseLayer(unit: Buffer): boolean {
  return (unit[0] & 1) === 0 && unit[1] >> 3 === 0;
}

function skipProfiles(fields: BitReader, subLayers: number): void {
  fields.position += PROFILE_BITS + LEVEL_BITS;
  const lengths = Array.from({ length: subLayers }, () => fields.bits(1) * PROFILE_BITS + fields.bits(1) * LEVEL_BITS);
  if (subLayers > 0) fields.position += lengths.reduce((total, each) => total + each, 2 * (8 - subLayers));
}

function skipScalingLists(fields: BitReader): void {
  for (let size = 0; size < 4; size++) {
    // The two larger sizes have a DC value before their 64 coefficients.
    const codes = [16, 64, 65, 65][size];
    for (let lists = size === 3 ? 2 : 6; lists > 0; lists--) fields.skipCodes(fields.flag() ? codes : 1);
  }
}

function skipShortTermSets(fields: BitReader): void {
  let pictures = 0;
  for (let set = 0, count = fields.unsigned(64); set < count; set++) {
    if (set > 0 && fields.flag()) {
      fields.skip(1);
      fields.skipCodes(1);
      pictures = Array.from({ length: pictures + 1 }, () => fields.flag() || fields.flag()).filter(Boolean).length;
      continue;
    }
    pictures = fields.unsigned(16) + fields.unsigned(16);
    for (let picture = 0; picture < pictures; picture++) {
      fields.skipCodes(1);
      fields.skip(1);
    }
  }
}

/** Reads what follows the width of the order count, as far as the reordering of the highest sub-layer. */
function readReorderDepth(fields: BitReader, subLayers: number): number {
  fields.skipCodes(3 * (fields.flag() ? subLayers : 0) + 1);
  return fields.unsigned();
}

/** Passes over the part of an SPS between that and the VUI. */
function skipCodingTools(fields: BitReader, countBits: number): void {
  fields.skipCodes(7);
  const hasScalingLists = fields.flag() && fields.flag();
  if (hasScalingLists) skipScalingLists(fields);
  fields.skip(2);
  const hasPcm = fields.flag();
  if (hasPcm) {
    fields.skip(8);
    fields.skipCodes(2);
    fields.skip(1);
  }
  skipShortTermSets(fields);
  const longTermPictures = fields.flag() ? fields.unsigned(32) : 0;
  fields.skip(longTermPictures * (countBits + 1) + 2);
}

function readVui(fields: BitReader): Usability {
  if (!fields.flag()) return {};
  const start = readVuiStart(fields);
  fields.skip(3);
  if (fields.flag()) fields.skipCodes(4);
  const frameTicks = fields.flag() ? fields.bits(32) : 0;
  return { ...start, frameRate: frameTicks > 0 ? ratioOf(fields.bits(32), frameTicks) : undefined };
}

/** The headers of H.265. Layers above the base one are passed over. */
export class H265Syntax implements NalSyntax {
  readonly kindsOfSet = 3;
  readonly readSetup = readHevcSetup;
  readonly #sequences = new Map<number, { separatePlanes: boolean; countBits: number }>();
  readonly #pictureSets = new Map<number, { sequence: number; hasOutputFlag: boolean; extraBits: number }>();
  #count = 0;

  roleOf(unit: Buffer): NalRole {
    const type = typeOf(unit);
    if (!isBaseLayer(unit)) return 'other';
    if (type <= CRA) return type < FIRST_KEY ? 'slice' : 'key';
    return type === DELIMITER ? 'delimiter' : type >= VPS && type <= PPS ? 'set' : 'other';
  }

  beginsAccessUnit(unit: Buffer): boolean {
    const type = typeOf(unit);
    if (!isBaseLayer(unit)) return false;
    return type <= CRA ? unit[2] >= 0x80 : (type >= VPS && type <= DELIMITER) || type === PREFIX_SEI;
  }

  isRandomAccess(units: readonly Buffer[]): boolean {
    return units.some((unit) => this.roleOf(unit) === 'key');
  }

  readSet(unit: Buffer): ParameterSet {
    const fields = fieldsOf(unit, 2);
    if (typeOf(unit) === VPS) return { key: setKey(0, fields.bits(4)) };
    if (typeOf(unit) === SPS) return this.#readSequence(fields);
    const id = fields.unsigned(63);
    const sequence = fields.unsigned(15);
    fields.skip(1);
    const hasOutputFlag = fields.flag();
    const extraBits = fields.bits(3);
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
    const subLayers = (fields.bits(8) >> 1) & 7;
    skipProfiles(fields, subLayers);
    const id = fields.unsigned(15);
    const chroma = fields.unsigned(3);
    const separatePlanes = chroma === 3 && fields.flag();
    const columns = fields.unsigned();
    const rows = fields.unsigned();
    const [left = 0, right = 0, top = 0, bottom = 0] = fields.flag() ? [0, 0, 0, 0].map(() => fields.unsigned()) : [];
    const bitDepth = 8 + fields.unsigned();
    fields.skipCodes(1);
    const countBits = fields.unsigned(12) + 4;
    this.#sequences.set(id, { separatePlanes, countBits });
    const width = columns - (left + right) * (chroma === 1 || chroma === 2 ? 2 : 1);
    const height = rows - (top + bottom) * (chroma === 1 ? 2 : 1);
    const usability = unlessDamaged(() => {
      const inOrder = readReorderDepth(fields, subLayers) === 0;
      skipCodingTools(fields, countBits);
      return { ...readVui(fields), ...(inOrder && { inOrder }) };
    });
    const coding = { ...(bitDepth > 8 && { bitDepth }), ...(chroma !== 1 && { chromaFormat: chroma }) };
    return { key: setKey(1, id), format: { width, height, ...coding, ...usability } };
  }
}
