import { Fraction, MILLISECOND, SECOND, type MediaBuffer } from '@padlink/plugin-sdk';
import { Rational } from 'node-av/lib';
import type { MuxFormat } from './formats.js';

/** More than the decoding of reordered pictures runs ahead. */
export const NOTICEABLE_DELAY = SECOND / 4;

/** How one stream of a file counts time. */
export interface StreamClock {
  /** The nanoseconds in a tick. */
  readonly tick: number;
  /** The running time of tick zero. */
  origin: number;
  /** The tick at which its latest frame is decoded. */
  last: number;
}

const VIDEO_CLOCK = 90000;
/** The fewest ticks in a second for pictures whose rate varies, in a container that counts frames. */
const UNEVEN_RATE = new Fraction(100);
/** How many of a stream's first frames are looked at. */
const FRAMES_MEASURED = 16;
/** How much sooner than its rate says a frame may come, through rounded times. */
const ROUNDING_SHARE = 0.1;
/** Durations that differ by less are the same. */
const SAME_LENGTH = MILLISECOND / 50;

/** Whether a rate is likely the average of one that varies: video is not made at it, and the frames do not keep to it. */
function isAverage(rate: Fraction, frames: readonly MediaBuffer[]): boolean {
  const isWhole = (value: number): boolean => Math.abs(value - Math.round(value)) < 0.002;
  const isUsual = isWhole(Number(rate)) || isWhole(Number(rate) * 1.001) || rate.denominator === 2;
  const keepsToIt = ({ duration = 0 }: MediaBuffer): boolean =>
    Math.abs(duration - SECOND / Number(rate)) < SAME_LENGTH;
  return !isUsual && !frames.slice(0, FRAMES_MEASURED).every(keepsToIt);
}

function shortestInterval(frames: readonly MediaBuffer[]): number {
  const shown = frames
    .slice(0, FRAMES_MEASURED)
    .map(({ pts = 0 }) => pts)
    .sort((a, b) => a - b);
  const intervals = shown.slice(1).map((time, i) => time - shown[i] || Infinity);
  return Math.max(MILLISECOND, Math.min(frames.at(0)?.duration || Infinity, ...intervals));
}

/** Where each frame takes up one tick, a rate that varies needs ticks to spare, or quick frames would push later ones on. */
function countingTimeBase(stated: Fraction | undefined, frames: readonly MediaBuffer[]): Rational {
  const rate = stated?.numerator ? stated : UNEVEN_RATE;
  const needed = Math.ceil(((1 - ROUNDING_SHARE) * SECOND) / Number(rate) / shortestInterval(frames));
  const spare = isAverage(rate, frames) ? Math.max(2, Math.ceil(Number(UNEVEN_RATE) / Number(rate))) : 1;
  const ticksPerFrame = Math.max(needed, spare);
  const { numerator, denominator } = rate;
  return numerator * ticksPerFrame < 2 ** 31
    ? new Rational(denominator, numerator * ticksPerFrame)
    : new Rational(1, Math.ceil(Number(rate) * ticksPerFrame));
}

/** The ticks of a video track, of which each frame at the stated rate has a whole number. */
export function videoTimeBase(row: MuxFormat, rate: Fraction | undefined, frames: readonly MediaBuffer[]): Rational {
  if (row.countsFrames) return countingTimeBase(rate, frames);
  const { numerator = 0, denominator = 1 } = rate ?? {};
  const fits = numerator === 0 || numerator > VIDEO_CLOCK || (VIDEO_CLOCK * denominator) % numerator === 0;
  return new Rational(1, fits ? VIDEO_CLOCK : numerator * Math.ceil(VIDEO_CLOCK / numerator));
}
