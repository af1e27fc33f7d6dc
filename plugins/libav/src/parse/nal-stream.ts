import type { Structure } from '@padlink/plugin-sdk';
import { unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import { H264Syntax } from './h264.js';
import { H265Syntax } from './h265.js';
import type { NalSyntax, ParameterSet, PictureOrder } from './nal-syntax.js';
import { splitUnits } from './nal-units.js';

const SYNTAXES = { h264: H264Syntax, hevc: H265Syntax };
/** The width of the lengths where no `codec_data` states it. */
export const USUAL_LENGTH_SIZE = 4;

/** The library's names of the codecs whose units can be read. */
export type NalCodec = keyof typeof SYNTAXES;

/** Whether `NalStream` reads this codec. */
export function isNalCodec(codec: string | undefined): codec is NalCodec {
  return codec !== undefined && Object.hasOwn(SYNTAXES, codec);
}

/** Cuts the frames of an H.264 or H.265 stream into units, and keeps the parameter sets that are in force. */
export class NalStream {
  readonly syntax: NalSyntax;
  /** As for `splitUnits`. */
  lengthSize = 0;
  size: ParameterSet['size'];
  /** Goes up whenever a parameter set is new or differs from the one before. */
  revision = 0;
  readonly #sets = new Map<number, Buffer>();

  constructor(codec: NalCodec) {
    this.syntax = new SYNTAXES[codec]();
  }

  /** The parameter sets in the order in which they are sent, once there is one of each kind. */
  get sets(): Buffer[] | undefined {
    const entries = [...this.#sets].sort(([a], [b]) => a - b);
    const kinds = new Set(entries.map(([key]) => key >> 8));
    return kinds.size < this.syntax.kindsOfSet ? undefined : entries.map(([, unit]) => unit);
  }

  /** Takes the format of the frames that follow. */
  setCaps(caps: Structure): void {
    const record = caps.bytes('codec_data');
    const hasStartCodes = (caps.string('stream-format') ?? 'byte-stream') === 'byte-stream';
    const setup = record && !hasStartCodes ? unlessDamaged(() => this.syntax.readSetup(record)) : undefined;
    this.lengthSize = hasStartCodes ? 0 : (setup?.lengthSize ?? USUAL_LENGTH_SIZE);
    for (const unit of setup?.parameterSets ?? (record && hasStartCodes ? splitUnits(record, 0) : [])) this.#note(unit);
  }

  /** The units of the next frame. */
  read(frame: Buffer): Buffer[] {
    const units = splitUnits(frame, this.lengthSize);
    for (const unit of units) this.#note(unit);
    return units;
  }

  /** Where the next frame is shown, if its headers tell. */
  orderOf(frame: Buffer): PictureOrder | undefined {
    return unlessDamaged(() => {
      const slice = this.read(frame).find((unit) => ['key', 'slice'].includes(this.syntax.roleOf(unit)));
      return slice && this.syntax.orderOf(slice);
    });
  }

  #note(unit: Buffer): void {
    const set = this.syntax.roleOf(unit) === 'set' ? unlessDamaged(() => this.syntax.readSet(unit)) : undefined;
    if (!set || this.#sets.get(set.key)?.equals(unit)) return;
    this.#sets.set(set.key, Buffer.from(unit));
    if (set.size && set.size.width > 0 && set.size.height > 0) this.size = set.size;
    this.revision++;
  }
}
