import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { joinNalUnits, NalStream, splitNalUnits, unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import { refreshOf } from '../codecs/h264/recovery.js';
import { nalStreamFor, type NalCodecName } from '../parse/nal-codecs.js';
import { recordOf } from '../parse/nal-reframer.js';
import { Recoder, type Recipe, type Recoded } from './recoder.js';
import { asBrokenLink, messagesInRecord, messagesOf, PPS_OFFSET, UNITS } from './syntax.js';
import { uncuttable } from './uncuttable.js';

/** The formats whose parameter sets belong in `codec_data` alone. */
const OUT_OF_BAND = ['avc', 'hvc1'];
/** From the highest that an H.265 SPS can have, as encoders count up from 0. */
const IDS = Array.from({ length: 15 }, (_, i) => 15 - i);
const USUAL_RATE = { num: 25, den: 1 };
/** The SEI messages about one picture: captions, HDR10+ and other user data, and its timecode. */
const OWN_MESSAGES = [4, 5, 136];
/** Those that hold from a keyframe on: stereo packing, orientation, and the display, light and transfer of HDR. */
const LASTING_MESSAGES = [45, 47, 137, 144, 147, 148];
/** Whether a unit is of a further view or layer, or of Dolby Vision. */
const IS_LAYERED = {
  h264: (unit: Buffer) => [15, 20, 21, 28].includes(UNITS.h264.typeOf(unit)),
  hevc: (unit: Buffer) => UNITS.hevc.typeOf(unit) >= 62 || (unit[0] & 1) !== 0 || unit[1] >> 3 !== 0,
};

/** A picture at which decoding can start. */
export interface Keyframe {
  /** Whether it can follow the pictures of another encoder, which a recovery point of H.264 cannot. */
  readonly isEntry: boolean;
  /** The parameter sets in force at it, and whether they differ from those in `codec_data`. */
  readonly sets: readonly Buffer[];
  readonly hasNewSets: boolean;
  readonly messages: readonly Buffer[];
}

/** Knows what the pictures of H.264 or H.265 need on both sides of a place where copied and encoded ones meet. */
export class Joints {
  readonly #stream: NalStream;
  readonly #input: Caps;
  #recipe: Recipe | undefined;
  #edgeSets: readonly Buffer[] = [];
  /** The revision of the stream's own sets that `codec_data` has. */
  #stated: number | undefined;

  constructor(
    readonly codec: NalCodecName,
    input: Caps,
  ) {
    this.#input = input;
    this.#stream = nalStreamFor(codec);
    this.#stream.setCaps(input.first);
    if (input.first.get('dolby-vision')) throw uncuttable('it has Dolby Vision');
    if (![0, NalStream.USUAL_LENGTH_SIZE].includes(this.#stream.lengthSize))
      throw uncuttable('its length fields are too short for new pictures');
  }

  /** By how many pictures the stream is known to be reordered. */
  get delay(): number {
    return this.#recipe?.delay ?? 0;
  }

  /** Reads a packet that is marked as a keyframe, which not every container is right about. */
  keyframeIn({ data }: MediaBuffer): Keyframe | undefined {
    const stream = this.#stream;
    const units = unlessDamaged(() => stream.read(data)) ?? [];
    const { parameterSets: sets, format, revision } = stream;
    if (!sets || !format || !stream.isRandomAccess(units)) return undefined;
    if (format.interlaced) throw uncuttable('it is interlaced');
    if (units.some(IS_LAYERED[this.codec])) throw uncuttable('it has several layers');
    if (this.codec === 'h264' && refreshOf(data, this.#input.first.bytes('codec_data')).delay > 0)
      throw uncuttable('it is refreshed a part at a time');
    const isFree = (id: number): boolean => !stream.ids.includes(id) && !stream.ids.includes(id + PPS_OFFSET);
    const id = this.#recipe?.id ?? IDS.find(isFree);
    if (id === undefined || !isFree(id)) throw uncuttable('it leaves no id for further parameter sets');
    const stated = this.#input.first.fraction('framerate');
    const rate = stated?.numerator ? { num: stated.numerator, den: stated.denominator } : USUAL_RATE;
    this.#recipe ??= { codec: this.codec, format, rate, sets, id, delay: 0 };
    this.#stated ??= revision;
    return {
      isEntry: units.some((unit) => stream.roleOf(unit) === 'key'),
      sets,
      hasNewSets: revision !== this.#stated,
      messages: messagesOf(this.codec, units, LASTING_MESSAGES),
    };
  }

  /** Learns from the first keyframe what parameter sets the edges will have, and gives the `codec_data` for both. */
  async prepare(packet: MediaBuffer, delay: number): Promise<Buffer> {
    const recipe = Object.assign(this.#recipe!, { delay });
    const trial = new Recoder(recipe, recipe.sets, true);
    try {
      await trial.push(this.unitsOf(packet), 0);
      await trial.finish();
    } finally {
      trial.close();
    }
    this.#edgeSets = trial.sets;
    const sets = this.#withEdgeSets(recipe.sets);
    if (this.#stream.lengthSize === 0) return joinNalUnits(sets, 0);
    const record = this.codec === 'hevc' ? this.#input.first.bytes('codec_data') : undefined;
    return recordOf(this.codec, [...sets, ...(record ? messagesInRecord(record) : [])]);
  }

  /** What decodes from a keyframe on, and encodes an edge. */
  recoderFrom({ sets }: Keyframe): Recoder {
    return new Recoder(this.#recipe!, sets);
  }

  unitsOf({ data }: MediaBuffer): Buffer[] {
    const units = unlessDamaged(() => splitNalUnits(data, this.#stream.lengthSize));
    if (!units) throw uncuttable('it is damaged at a cut');
    return units;
  }

  /** The SEI messages that a picture takes with it when it is encoded again. */
  messagesIn(units: readonly Buffer[]): Buffer[] {
    return messagesOf(this.codec, units, OWN_MESSAGES);
  }

  /** The bytes of an encoded picture, whose original had `messages` and came after `keyframe`. */
  edge({ isKey, slices }: Recoded, { sets }: Recoder, keyframe: Keyframe, messages: readonly Buffer[]): Buffer {
    if (isKey && !Buffer.concat(sets).equals(Buffer.concat(this.#edgeSets))) throw uncuttable('its format changes');
    const opening = isKey ? [...this.#setsWith(keyframe), ...keyframe.messages] : [];
    return joinNalUnits([...opening, ...messages, ...slices], this.#stream.lengthSize);
  }

  /** The bytes of a keyframe at which copying begins. `isFirst` says that no picture comes before it. */
  entry(packet: MediaBuffer, keyframe: Keyframe, isFirst: boolean): Buffer {
    const stream = this.#stream;
    const sets = this.#setsWith(keyframe);
    const units = this.unitsOf(packet)
      .filter((unit) => sets.length === 0 || stream.roleOf(unit) !== 'set')
      .map((unit) => (this.codec === 'hevc' && !isFirst && stream.roleOf(unit) === 'key' ? asBrokenLink(unit) : unit));
    units.splice(Number(stream.roleOf(units[0]) === 'delimiter'), 0, ...sets);
    return joinNalUnits(units, stream.lengthSize);
  }

  /** The parameter sets that go with a keyframe at a joint. */
  #setsWith({ sets, hasNewSets }: Keyframe): Buffer[] {
    const isOutOfBand = OUT_OF_BAND.includes(this.#input.first.string('stream-format') ?? '');
    return isOutOfBand && !hasNewSets ? [] : this.#withEdgeSets(sets);
  }

  /** Readers that look at one set of each kind find the stream's own. */
  #withEdgeSets(sets: readonly Buffer[]): Buffer[] {
    const { typeOf } = UNITS[this.codec];
    return [...sets, ...this.#edgeSets].sort((a, b) => typeOf(a) - typeOf(b));
  }
}
