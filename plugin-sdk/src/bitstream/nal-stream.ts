import type { Structure } from '@padlink/core';
import { unlessDamaged } from './bit-reader.js';
import { H264Syntax } from './h264.js';
import { H265Syntax } from './h265.js';
import type { NalRole, NalSyntax, PictureOrder, SequenceFormat } from './nal-syntax.js';
import { splitNalUnits } from './nal-units.js';

/** The codecs whose frames are made of NAL units. */
export type NalCodec = 'h264' | 'h265';

/** Cuts the frames of an H.264 or H.265 stream into NAL units, and keeps the parameter sets that are in force. */
export class NalStream {
  /** The width of the length before each unit where no `codec_data` states it. */
  static readonly USUAL_LENGTH_SIZE = 4;

  readonly #syntax: NalSyntax;
  readonly #sets = new Map<number, Buffer>();
  #lengthSize = 0;
  #format: SequenceFormat | undefined;
  #revision = 0;

  /** Takes frames to have start codes, until `setCaps` says otherwise. */
  constructor(codec: NalCodec) {
    this.#syntax = codec === 'h264' ? new H264Syntax() : new H265Syntax();
  }

  /** The width of the length before each unit, or 0 for start codes. */
  get lengthSize(): number {
    return this.#lengthSize;
  }

  /** What the latest sequence parameter set says. */
  get format(): SequenceFormat | undefined {
    return this.#format;
  }

  /** Goes up whenever a parameter set is new or differs from the one before. */
  get revision(): number {
    return this.#revision;
  }

  /** The parameter sets in the order in which they are sent, once there is one of each kind. */
  get parameterSets(): Buffer[] | undefined {
    const entries = [...this.#sets].sort(([a], [b]) => a - b);
    const kinds = new Set(entries.map(([key]) => key >> 8));
    return kinds.size < this.#syntax.kindsOfSet ? undefined : entries.map(([, unit]) => unit);
  }

  /** The ids that its parameter sets have, of whatever kind. */
  get ids(): number[] {
    return [...new Set([...this.#sets.keys()].map((key) => key & 0xff))];
  }

  /** Takes the `stream-format` of the frames that follow, and the parameter sets in `codec_data` (`avcC`, `hvcC`). */
  setCaps(caps: Structure): void {
    const record = caps.bytes('codec_data');
    const hasStartCodes = (caps.string('stream-format') ?? 'byte-stream') === 'byte-stream';
    const setup = record && !hasStartCodes ? unlessDamaged(() => this.#syntax.readSetup(record)) : undefined;
    this.#lengthSize = hasStartCodes ? 0 : (setup?.lengthSize ?? NalStream.USUAL_LENGTH_SIZE);
    const sets = setup?.parameterSets ?? (record && hasStartCodes ? splitNalUnits(record, 0) : []);
    for (const unit of sets) this.#note(unit);
  }

  /** The units of the next frame. Parameter sets among them come into force. */
  read(frame: Buffer): Buffer[] {
    const units = splitNalUnits(frame, this.#lengthSize);
    for (const unit of units) this.#note(unit);
    return units;
  }

  /** What a unit is for. */
  roleOf(unit: Buffer): NalRole {
    return this.#syntax.roleOf(unit);
  }

  /** Whether a unit that follows a slice belongs to the next access unit. Its first three bytes are enough. */
  beginsAccessUnit(unit: Buffer): boolean {
    return this.#syntax.beginsAccessUnit(unit);
  }

  /** Whether decoding can start at the frame that has these units: it has a `key` unit, or is a recovery point. */
  isRandomAccess(units: readonly Buffer[]): boolean {
    return this.#syntax.isRandomAccess(units);
  }

  /** Reads the next frame, and says where it is shown, if its headers tell. */
  orderOf(frame: Buffer): PictureOrder | undefined {
    return unlessDamaged(() => {
      const slice = this.read(frame).find((unit) => ['key', 'slice'].includes(this.roleOf(unit)));
      return slice && this.#syntax.orderOf(slice);
    });
  }

  #note(unit: Buffer): void {
    const set = this.roleOf(unit) === 'set' ? unlessDamaged(() => this.#syntax.readSet(unit)) : undefined;
    if (!set || this.#sets.get(set.key)?.equals(unit)) return;
    this.#sets.set(set.key, Buffer.from(unit));
    if (set.format && set.format.width > 0 && set.format.height > 0) this.#format = set.format;
    this.#revision++;
  }
}
