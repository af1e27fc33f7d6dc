import type { VideoInfo } from '@padlink/plugin-sdk';
import type { RateControl } from '../../encode/multipass.js';

/** What a first pass found. */
export interface Statistics {
  readonly encoder: string;
  readonly width: number;
  readonly height: number;
  readonly seconds: number;
  /** The bytes of each picture, and the indices of the keyframes. */
  readonly sizes: readonly number[];
  readonly keyframes: readonly number[];
}

const MEASURING_QUANTIZER = 32;
/** About how much the logarithm of a picture's size falls with each step of the quantizer. */
const SLOPE = 0.055;
/** A keyframe is quantized this many steps finer, as the pictures after it borrow from it. */
const KEYFRAME_BOOST = 10;
/** The part of the stream over which errors of the model are remembered. */
const MEMORY = 0.2;
/** A much finer picture than the one before is costly, as it mends all that the other left out. */
const LARGEST_FALL = 2;

/** The statistics in a text, if that is what `encoder` wrote. */
export function readStatistics(text: string, encoder: string): Statistics | undefined {
  try {
    const read = JSON.parse(text) as Statistics;
    const numbers = [read.width, read.height, read.seconds, ...read.sizes, ...read.keyframes];
    return read.encoder === encoder && numbers.every((each) => Number.isFinite(each) && each >= 0) ? read : undefined;
  } catch {
    return undefined;
  }
}

/** A first pass: it notes what each picture takes at one quantizer. */
export function measuring(encoder: string, { width, height }: VideoInfo): RateControl {
  const sizes: number[] = [];
  const keyframes: number[] = [];
  return {
    steer: () => ({ qmax: MEASURING_QUANTIZER }),
    took(bytes, isKeyframe) {
      if (isKeyframe) keyframes.push(sizes.length);
      sizes.push(bytes);
    },
    report: (seconds) => JSON.stringify({ encoder, width, height, seconds, sizes, keyframes } satisfies Statistics),
  };
}

/**
 * A second pass. Each picture gets the quantizer at which all that remain would take the bytes that remain, by a model
 * that is corrected with what the latest pictures really took.
 */
export function spending(
  { sizes, keyframes, seconds }: Statistics,
  bitrate: number,
  [finest, coarsest]: readonly number[],
): RateControl {
  const boosted = new Set(keyframes);
  const boostOf = (index: number): number => (boosted.has(index) ? KEYFRAME_BOOST : 0);
  const modelled = (index: number, quantizer: number): number =>
    Math.max(1, sizes[index]) * Math.exp(SLOPE * (MEASURING_QUANTIZER - quantizer));
  const weights = sizes.map((_, index) => modelled(index, MEASURING_QUANTIZER - boostOf(index)));
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  let weightLeft = total;
  let bytesLeft = (bitrate * seconds) / 8;
  let correction = 1;
  let level: number | undefined;
  let quantizer = 0;
  let index = 0;
  return {
    steer() {
      if (index >= sizes.length) return {};
      const fitting = MEASURING_QUANTIZER + Math.log((correction * weightLeft) / Math.max(1, bytesLeft)) / SLOPE;
      level = Math.min(coarsest + KEYFRAME_BOOST, Math.max(fitting, (level ?? fitting) - LARGEST_FALL));
      quantizer = Math.min(coarsest, Math.max(finest, Math.round(level - boostOf(index))));
      return { qmax: quantizer };
    },
    took(bytes) {
      if (index >= sizes.length) return;
      const share = Math.min(1, weights[index] / Math.min(MEMORY * total, weightLeft));
      // A keyframe tells little of the pictures that differ from it.
      if (!boosted.has(index) || boosted.size * 2 > sizes.length)
        correction += share * (bytes / modelled(index, quantizer) - correction);
      weightLeft = Math.max(1, weightLeft - weights[index++]);
      bytesLeft -= bytes;
    },
  };
}
