import type { Caps, MediaBuffer } from '@padlink/core';
import { BitReader, NalStream, unlessDamaged, type NalCodec } from '@padlink/plugin-sdk/bitstream';

const NAL_CODECS: Partial<Record<string, NalCodec>> = { 'video/x-h264': 'h264', 'video/x-h265': 'h265' };
const H264_INTRA_SLICE = 2;
const H265_SEQUENCE_SET = 33;
/** The even types of H.265 below this one are of pictures that none in their own sub-layer refers to. */
const H265_FIRST_KEY = 16;

function isIntra(slice: Buffer): boolean {
  const fields = new BitReader(slice.subarray(1, 12));
  fields.unsigned();
  return fields.unsigned() % 5 === H264_INTRA_SLICE;
}

/** What the packets of a stream need of one another. Only H.264 and H.265 are looked into. */
export class References {
  readonly #codec: NalCodec | undefined;
  readonly #units: NalStream | undefined;
  /** That of the parameter sets in the caps, which a decoder has whatever is skipped. */
  readonly #revision: number | undefined;

  constructor(caps: Caps) {
    this.#codec = NAL_CODECS[caps.first.name];
    this.#units = this.#codec && new NalStream(this.#codec);
    this.#units?.setCaps(caps.first);
    this.#revision = this.#units?.revision;
  }

  /** Whether whole pictures come from this packet on with none before it. Every keyframe must be shown to it. */
  isEntry(packet: MediaBuffer): boolean {
    const stream = this.#units;
    if (packet.delta || !stream) return !packet.delta;
    const isEntry = (): boolean => {
      const units = stream.read(packet.data);
      const hasSets = stream.revision === this.#revision || units.some((unit) => stream.roleOf(unit) === 'set');
      // Containers also call it a keyframe where a gradual refresh begins.
      const isWhole = (unit: Buffer): boolean =>
        stream.roleOf(unit) !== 'slice' || (this.#codec === 'h264' && isIntra(unit));
      return hasSets && units.every(isWhole);
    };
    return unlessDamaged(isEntry) ?? false;
  }

  /** Whether no other packet needs this one. */
  isDroppable(packet: MediaBuffer): boolean {
    const stream = this.#units;
    if (!packet.delta || !stream || packet.droppable) return packet.droppable;
    const units = unlessDamaged(() => stream.read(packet.data))?.filter((unit) => stream.roleOf(unit) !== 'delimiter');
    const slices = units?.filter((unit) => stream.roleOf(unit) !== 'other') ?? [];
    return slices.length > 0 && slices.every((unit) => stream.roleOf(unit) === 'slice' && this.#isUnused(unit));
  }

  #isUnused(slice: Buffer): boolean {
    if (this.#codec === 'h264') return slice[0] >> 5 === 0;
    const type = slice[0] >> 1;
    const sequences = this.#units?.parameterSets?.filter((set) => set[0] >> 1 === H265_SEQUENCE_SET) ?? [];
    const isInTopLayer = sequences.length > 0 && sequences.every((set) => ((set[2] >> 1) & 7) === (slice[1] & 7) - 1);
    return type < H265_FIRST_KEY && type % 2 === 0 && isInTopLayer;
  }
}
