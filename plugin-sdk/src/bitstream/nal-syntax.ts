import type { NalSetup } from './nal-units.js';

/** Enough for the fields of a slice header up to its picture order. */
export const SLICE_HEADER_BYTES = 48;

/**
 * What a NAL unit is for. `key` and `slice` hold picture data, and decoding can start at the former. `set` is a
 * parameter set, and `delimiter` an access unit delimiter.
 */
export type NalRole = 'delimiter' | 'set' | 'key' | 'slice' | 'other';

/** How samples map to colours. The numbers are those of ITU-T H.273, where 2 is unspecified. */
export interface VideoSignal {
  /** Whether samples use all of their range. */
  readonly fullRange: boolean;
  /** The colour primaries. */
  readonly primaries: number;
  /** The transfer characteristics. */
  readonly transfer: number;
  /** The matrix coefficients. */
  readonly matrix: number;
}

/** What a sequence parameter set says about the pictures. */
export interface SequenceFormat {
  /** In pixels, after cropping. */
  readonly width: number;
  /** In pixels, after cropping. */
  readonly height: number;
  /** The shape of a pixel, if stated. */
  readonly pixelAspect?: { readonly num: number; readonly den: number };
  /** Frames a second, if stated. The ratio is not reduced. */
  readonly frameRate?: { readonly num: number; readonly den: number };
  /** The bits of a luma sample, if more than 8. */
  readonly bitDepth?: number;
  /** The `chroma_format_idc`, unless that is 1, for 4:2:0. */
  readonly chromaFormat?: number;
  /** Set if it is stated that pictures are shown in the order in which they are decoded. */
  readonly inOrder?: boolean;
  /** Set if pictures may be coded as fields. */
  readonly interlaced?: boolean;
  /** The colours, if stated. */
  readonly signal?: VideoSignal;
}

/** What a parameter set says that matters outside a decoder. */
export interface ParameterSet {
  /** The same for a set and the one that replaces it. Sets are sent in the order of their keys. */
  readonly key: number;
  readonly format?: SequenceFormat;
}

/** Where a picture is shown among those since the count last started again. */
export interface PictureOrder {
  /** Whether the count starts again, so that all earlier pictures are shown before this one. */
  readonly restarts: boolean;
  /** The picture order count. */
  readonly count: number;
  /** How many reference pictures are missing before it, where their numbers show that, as in H.264. */
  readonly missing?: number;
}

/** Follows the headers of one H.264 or H.265 stream. */
export interface NalSyntax {
  /** How many kinds of parameter set a decoder needs. */
  readonly kindsOfSet: number;
  readSetup(record: Buffer): NalSetup;
  roleOf(unit: Buffer): NalRole;
  /** Whether a unit that follows a slice belongs to the next access unit. It looks at three bytes. */
  beginsAccessUnit(unit: Buffer): boolean;
  /** Whether decoding can start at the access unit that has these units. */
  isRandomAccess(units: readonly Buffer[]): boolean;
  /** Reads a parameter set, and remembers it for `orderOf`. */
  readSet(unit: Buffer): ParameterSet;
  /** Takes the first slice of each picture in turn. Gives nothing for one whose parameter sets are unknown. */
  orderOf(slice: Buffer): PictureOrder | undefined;
}

/** The key of the parameter set of this kind and number. */
export function setKey(kind: number, id: number): number {
  return (kind << 8) | id;
}

/** The count that ends in `lowBits`, of which there are `width`, and lies nearest to `previous`. */
export function unwrap(lowBits: number, width: number, previous: number): number {
  const period = 2 ** width;
  return lowBits + period * Math.floor((previous - lowBits) / period + 0.5);
}
