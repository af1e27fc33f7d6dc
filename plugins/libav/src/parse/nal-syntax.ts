import type { NalSetup } from './nal-units.js';

/** Enough for the fields of a slice header up to its picture order. */
export const SLICE_HEADER_BYTES = 48;

/** What a parameter set says that matters outside a decoder. */
export interface ParameterSet {
  /** The same for a set and the one that replaces it. Sets are sent in the order of their keys. */
  readonly key: number;
  readonly size?: { readonly width: number; readonly height: number };
}

/** Where a picture is shown among those since the count last started again. */
export interface PictureOrder {
  readonly restarts: boolean;
  readonly count: number;
}

/** Follows the headers of one H.264 or H.265 stream. */
export interface NalSyntax {
  /** How many kinds of parameter set a decoder needs. */
  readonly kindsOfSet: number;
  readSetup(record: Buffer): NalSetup;
  /** `key` and `slice` hold picture data; decoding can start at the former. */
  roleOf(unit: Buffer): 'delimiter' | 'set' | 'key' | 'slice' | 'other';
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
