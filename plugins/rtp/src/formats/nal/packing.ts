import type { Fields } from '@padlink/plugin-sdk';
import type { NalCodec, SequenceFormat } from '@padlink/plugin-sdk/bitstream';

/** What differs between RFC 6184, for H.264, and RFC 7798, for H.265. */
export interface NalPacking {
  readonly codec: NalCodec;
  /** The bytes of a NAL unit's header. */
  readonly headerSize: number;
  /** The types of the packets that hold several units, and part of one. No unit has a type from the first on. */
  readonly aggregate: number;
  readonly fragment: number;
  /** The types of the parameter sets, each with the parameter of `fmtp` that lists it. */
  readonly sets: ReadonlyMap<number, string>;
  /** The `stream-format` in which units follow their lengths. */
  readonly packetized: string;
  typeOf(unit: Buffer): number;
  /** The header of `unit` with another type. */
  retyped(unit: Buffer, type: number): Buffer;
  /** The header of a packet that holds these units. */
  aggregateHeader(units: readonly Buffer[]): Buffer;
  /** The parameters of `fmtp` other than the parameter sets. */
  parameters(sets: readonly Buffer[]): Fields;
  /** The `codec_data` of the packetized format. */
  record(sets: readonly Buffer[], format: SequenceFormat): Buffer;
}
