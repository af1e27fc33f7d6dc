import { viewAs } from '@padlink/plugin-sdk';
import { ROUNDER } from './encoding.js';
import type { SampleCodec, Samples } from './encoding.js';
import type { Mixer } from './mixer.js';

/** One output channel as the sum of two input channels, which may be the same, and how their samples are spaced. */
interface Blend {
  readonly first: number;
  readonly second: number;
  readonly firstGain: number;
  readonly secondGain: number;
  readonly inStep: number;
  readonly outStep: number;
  /** The least value of an integer sample. */
  readonly lowest: number;
}

type Kernel = (blend: Blend, from: Samples, plane: number, to: Samples, at: number, frames: number) => void;

const toFloats: Kernel = ({ first, second, firstGain, secondGain, inStep, outStep }, from, plane, to, at, frames) => {
  // Adding a zero would turn an infinite sample into NaN.
  if (secondGain === 0) {
    for (let i = 0, a = first * plane; i < frames; i++, a += inStep, at += outStep) to[at] = from[a] * firstGain;
    return;
  }
  for (let i = 0, a = first * plane, b = second * plane; i < frames; i++, a += inStep, b += inStep, at += outStep)
    to[at] = from[a] * firstGain + from[b] * secondGain;
};

const toIntegers: Kernel = (blend, from, plane, to, at, frames) => {
  const { first, second, firstGain, secondGain, inStep, outStep, lowest } = blend;
  const highest = -lowest - 1;
  for (let i = 0, a = first * plane, b = second * plane; i < frames; i++, a += inStep, b += inStep, at += outStep) {
    const value = from[a] * firstGain + from[b] * secondGain + ROUNDER - ROUNDER;
    to[at] = value > highest ? highest : value < lowest ? lowest : value;
  }
};

/**
 * Converts in one pass, with the same result as going through planes of doubles. It exists for the usual cases: formats
 * that are plain arrays, and no channel that is made of more than two.
 */
export function shortcut(from: SampleCodec, mixer: Mixer, to: SampleCodec): ((bytes: Buffer) => Buffer) | undefined {
  const input = from.plain;
  const output = to.plain;
  if (!input || !output || mixer.outputs.some(({ length }) => length === 0 || length > 2)) return undefined;
  const scale = output.fullScale / input.fullScale;
  const blends = mixer.outputs.map(([first, second]): Blend => {
    // Two halves of a lone channel add up to it exactly.
    const half = !second && !output.float ? { channel: first.channel, gain: first.gain / 2 } : undefined;
    return {
      first: first.channel,
      second: (second ?? first).channel,
      firstGain: (half ?? first).gain * scale,
      secondGain: ((half ?? second)?.gain ?? 0) * scale,
      inStep: from.info.planar ? 1 : from.info.channels,
      outStep: to.info.planar ? 1 : to.info.channels,
      lowest: -output.fullScale,
    };
  });
  const kernel = output.float ? toFloats : toIntegers;
  return (bytes) => {
    const frames = bytes.length / from.info.bytesPerFrame;
    const converted = Buffer.allocUnsafe(frames * to.info.bytesPerFrame);
    const samples = viewAs(input.array, bytes);
    const target = new output.array(converted.buffer, converted.byteOffset, frames * blends.length);
    for (let channel = 0; channel < blends.length; channel++)
      kernel(
        blends[channel],
        samples,
        from.info.planar ? frames : 1,
        target,
        to.info.planar ? channel * frames : channel,
        frames,
      );
    return converted;
  };
}
