import { unlessDamaged, type BitReader } from './bit-reader.js';
import { setKey, SLICE_HEADER_BYTES, unwrap } from './nal-syntax.js';
import type { NalRole, NalSyntax, ParameterSet, PictureOrder } from './nal-syntax.js';
import { fieldsOf, readAvcSetup } from './nal-units.js';
import { ratioOf, readVuiStart, type Usability } from './vui.js';

const IDR = 5;
const SEI = 6;
const SPS = 7;
const RECOVERY_POINT = 6;
const INTRA_SLICE = 2;
/** The units other than slices that come only before the picture of their access unit. */
const OPENERS = [6, 7, 8, 9, 14, 15];
const ROLES: Partial<Record<number, NalRole>> = {
  1: 'slice',
  2: 'slice',
  5: 'key',
  7: 'set',
  8: 'set',
  9: 'delimiter',
};
const PROFILES_WITH_CHROMA_FORMAT = [44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244];

interface Sequence {
  readonly separatePlanes: boolean;
  readonly frameNumberBits: number;
  /** How many low bits of its order count a slice states, if any. */
  readonly countBits: number | undefined;
  /** In place of those, the steps of the count from one reference picture to the next, which repeat. */
  readonly cycle: { steps: number[]; hasDeltas: boolean; nonReference: number; bottomField: number } | undefined;
  readonly framesOnly: boolean;
  /** Its frames need not be numbered one by one. */
  readonly allowsGaps: boolean;
}

function skipScalingLists(fields: BitReader, count: number): void {
  for (let list = 0; list < count; list++) {
    if (!fields.flag()) continue;
    for (let left = list < 6 ? 16 : 64, scale = 8; left > 0 && scale !== 0; left--)
      scale = (scale + fields.signed()) & 0xff;
  }
}

function readCycle(fields: BitReader): Sequence['cycle'] {
  const hasDeltas = !fields.flag();
  const nonReference = fields.signed();
  const bottomField = fields.signed();
  const steps = Array.from({ length: fields.unsigned(255) }, () => fields.signed());
  return { steps, hasDeltas, nonReference, bottomField };
}

/** Passes over one set of parameters of the hypothetical reference decoder, and says whether there was one. */
function skipHrd(fields: BitReader): boolean {
  if (!fields.flag()) return false;
  const schedules = fields.unsigned(31) + 1;
  fields.skip(8);
  for (let schedule = 0; schedule < schedules; schedule++) {
    fields.skipCodes(2);
    fields.skip(1);
  }
  fields.skip(20);
  return true;
}

/** Reads the part of the VUI after the frame rate. */
function readReorderDepth(fields: BitReader, hasTiming: boolean): number | undefined {
  if (hasTiming) fields.skip(1);
  const hasHrd = [skipHrd(fields), skipHrd(fields)].includes(true);
  fields.skip(hasHrd ? 2 : 1);
  if (!fields.flag()) return undefined;
  fields.skip(1);
  fields.skipCodes(4);
  return fields.unsigned();
}

function readVui(fields: BitReader): Usability {
  if (!fields.flag()) return {};
  const start = readVuiStart(fields);
  // A tick is a field.
  const frameTicks = fields.flag() ? 2 * fields.bits(32) : 0;
  return {
    ...start,
    frameRate: frameTicks > 0 ? ratioOf(fields.bits(32), frameTicks) : undefined,
    ...(unlessDamaged(() => readReorderDepth(fields, frameTicks > 0)) === 0 && { inOrder: true }),
  };
}

function hasRecoveryPoint(sei: Buffer): boolean {
  const fields = fieldsOf(sei, 1);
  const readNumber = (): number => {
    let number = 0;
    for (let byte = 255; byte === 255; number += byte) byte = fields.bits(8);
    return number;
  };
  // Running out of messages throws.
  while (readNumber() !== RECOVERY_POINT) fields.skip(8 * readNumber());
  return true;
}

function isIntra(slice: Buffer): boolean {
  const fields = fieldsOf(slice, 1, SLICE_HEADER_BYTES);
  fields.skipCodes(1);
  return fields.unsigned() % 5 === INTRA_SLICE;
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}

/** The headers of H.264. */
export class H264Syntax implements NalSyntax {
  readonly kindsOfSet = 2;
  readonly readSetup = readAvcSetup;
  readonly #sequences = new Map<number, Sequence>();
  /** For each picture parameter set, its sequence's number. */
  readonly #pictureSets = new Map<number, number>();
  #count = 0;
  #frameNumber = 0;
  #hadPicture = false;

  roleOf(unit: Buffer): NalRole {
    return ROLES[unit[0] & 31] ?? 'other';
  }

  beginsAccessUnit(unit: Buffer): boolean {
    const role = this.roleOf(unit);
    return role === 'key' || role === 'slice' ? unit[1] >= 0x80 : OPENERS.includes(unit[0] & 31);
  }

  /** Broadcasts may have no IDR picture, and mark an entry by a recovery point or only by repeating the SPS. */
  isRandomAccess(units: readonly Buffer[]): boolean {
    const ofType = (type: number): Buffer[] => units.filter((unit) => (unit[0] & 31) === type);
    if (ofType(IDR).length > 0 || ofType(SEI).some((sei) => unlessDamaged(() => hasRecoveryPoint(sei)))) return true;
    const slice = ofType(SPS).length > 0 ? units.find((unit) => this.roleOf(unit) === 'slice') : undefined;
    return slice !== undefined && unlessDamaged(() => isIntra(slice)) === true;
  }

  readSet(unit: Buffer): ParameterSet {
    const fields = fieldsOf(unit, 1);
    if ((unit[0] & 31) === SPS) return this.#readSequence(fields);
    const id = fields.unsigned(255);
    this.#pictureSets.set(id, fields.unsigned(31));
    return { key: setKey(1, id) };
  }

  orderOf(slice: Buffer): PictureOrder | undefined {
    const fields = fieldsOf(slice, 1, SLICE_HEADER_BYTES);
    const restarts = (slice[0] & 31) === IDR;
    const isReference = slice[0] >> 5 !== 0;
    fields.skipCodes(2);
    const sequence = this.#sequences.get(this.#pictureSets.get(fields.unsigned()) ?? -1);
    if (!sequence) return undefined;
    const { separatePlanes, frameNumberBits, countBits, cycle, framesOnly } = sequence;
    if (restarts) this.#count = this.#frameNumber = 0;
    if (separatePlanes) fields.bits(2);
    const number = fields.bits(frameNumberBits);
    const step = (number - this.#frameNumber) & (2 ** frameNumberBits - 1);
    // A picture can have the next one numbered 1, in a part of its header that is not read here.
    const gap =
      step > 1 && this.#hadPicture && number !== 1 && !sequence.allowsGaps ? { missing: step - 1 } : undefined;
    this.#frameNumber += step;
    this.#hadPicture = true;
    const isBottomField = !framesOnly && fields.flag() && fields.flag();
    if (restarts) fields.unsigned();
    if (countBits !== undefined) {
      const count = unwrap(fields.bits(countBits), countBits, this.#count);
      if (isReference) this.#count = count;
      return { restarts, count, ...gap };
    }
    if (!cycle) return { restarts: true, count: 0, ...gap };
    const { steps, hasDeltas, nonReference, bottomField } = cycle;
    const taken = Math.max(0, this.#frameNumber - Number(!isReference));
    const expected = steps.length && Math.floor(taken / steps.length) * sum(steps);
    const offsets = [isReference ? 0 : nonReference, isBottomField ? bottomField : 0, hasDeltas ? fields.signed() : 0];
    return { restarts, count: expected + sum(steps.slice(0, taken % steps.length)) + sum(offsets), ...gap };
  }

  #readSequence(fields: BitReader): ParameterSet {
    const profile = fields.bits(24) >> 16;
    const id = fields.unsigned(31);
    const statesChroma = PROFILES_WITH_CHROMA_FORMAT.includes(profile);
    const chroma = statesChroma ? fields.unsigned(3) : 1;
    const separatePlanes = chroma === 3 && fields.flag();
    const bitDepth = 8 + (statesChroma ? fields.unsigned() : 0);
    if (statesChroma) {
      fields.skipCodes(1);
      fields.skip(1);
      if (fields.flag()) skipScalingLists(fields, chroma === 3 ? 12 : 8);
    }
    const frameNumberBits = fields.unsigned(12) + 4;
    const orderType = fields.unsigned(2);
    const countBits = orderType === 0 ? fields.unsigned(12) + 4 : undefined;
    const cycle = orderType === 1 ? readCycle(fields) : undefined;
    fields.skipCodes(1);
    const allowsGaps = fields.flag();
    const columns = fields.unsigned() + 1;
    const rows = fields.unsigned() + 1;
    const framesOnly = fields.flag();
    fields.bits(framesOnly ? 1 : 2);
    const [left = 0, right = 0, top = 0, bottom = 0] = fields.flag() ? [0, 0, 0, 0].map(() => fields.unsigned()) : [];
    const width = 16 * columns - (left + right) * (chroma === 1 || chroma === 2 ? 2 : 1);
    const height = (16 * rows - (top + bottom) * (chroma === 1 ? 2 : 1)) * (framesOnly ? 1 : 2);
    this.#sequences.set(id, { separatePlanes, frameNumberBits, countBits, cycle, framesOnly, allowsGaps });
    const coding = {
      ...(bitDepth > 8 && { bitDepth }),
      ...(chroma !== 1 && { chromaFormat: chroma }),
      ...(!framesOnly && { interlaced: true }),
      ...(orderType === 2 && { inOrder: true }),
    };
    return { key: setKey(0, id), format: { width, height, ...coding, ...unlessDamaged(() => readVui(fields)) } };
  }
}
