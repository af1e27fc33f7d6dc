import { SECOND, type Fraction } from '@padlink/core';
import type { Piece } from '../protocol.js';

/** More would cost Redis and the join more than they gain. */
const MOST_PIECES = 1000;
/** How long before a piece its pictures begin to pass the filters, of which some look at neighbours. */
const LEAD = SECOND / 4;

/** The times of the pictures of a film, in nanoseconds of the output. */
export interface Timeline {
  readonly keyframes: readonly number[];
  /** Where the first and the last picture begin. */
  readonly first: number;
  readonly last: number;
  /** The steady rate that they are given, if they are given one. */
  readonly rate?: Fraction;
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

/** Splits a film at keyframes that are at least `length` apart. The last piece is at least half as long. */
export function piecesOf({ keyframes, first, last, rate }: Timeline, length: number): Piece[] {
  const least = Math.max(length, (last - first) / MOST_PIECES);
  const cuts: number[] = [];
  for (const time of keyframes) if (time >= (cuts.at(-1) ?? first) + least && time + least / 2 <= last) cuts.push(time);
  // A steady rate is counted from the start of decoding, which must be a whole number of frames and of nanoseconds in.
  const unit = rate ? (rate.denominator * SECOND) / gcd(rate.denominator * SECOND, rate.numerator) : 1;
  const leadOf = (from: number): number => {
    const units = Math.floor((from - LEAD - first) / unit);
    return units > 0 ? first + units * unit : 0;
  };
  return [{ lead: 0, to: cuts.at(0) }, ...cuts.map((from, i) => ({ lead: leadOf(from), from, to: cuts.at(i + 1) }))];
}
