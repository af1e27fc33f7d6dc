// Chebyshev filters, made from an analog low-pass by the bilinear transform. They stay in sections, since one
// polynomial of many poles is unstable at low frequencies.
import { element, property } from '@padlink/plugin-sdk';
import { EFFECT } from '../effects/effect.js';
import { flat } from './cascade.js';
import type { Section } from './cascade.js';
import { angleOf, BAND_MODE, CUTOFF, LIMIT_MODE, LOWER_FREQUENCY, UPPER_FREQUENCY } from './passband.js';
import type { BandMode, LimitMode } from './passband.js';
import { RecursiveFilter } from './recursive-filter.js';

type Complex = readonly [real: number, imaginary: number];

/** Two conjugate poles of an analog filter, and the frequency of its two zeros, which may be 0 or infinite. */
interface Pair {
  readonly pole: Complex;
  readonly zero: number;
}

function inverse([real, imaginary]: Complex): Complex {
  const square = real * real + imaginary * imaginary;
  return [real / square, -imaginary / square];
}

/** The low-pass with its edge at 1. Type 1 ripples where it passes, and type 2 where it stops. */
function prototype(poles: number, type: number, ripple: number): Pair[] {
  const epsilon = Math.sqrt(10 ** (ripple / 10) - 1);
  const spread = Math.asinh(type === 1 ? 1 / epsilon : epsilon) / poles;
  const [across, along] = type === 1 && ripple === 0 ? [1, 1] : [Math.sinh(spread), Math.cosh(spread)];
  return Array.from({ length: poles / 2 }, (_, i) => {
    const angle = (Math.PI * (2 * i + 1)) / (2 * poles);
    const pole = [-Math.sin(angle) * across, Math.cos(angle) * along] as const;
    return type === 1 ? { pole, zero: Infinity } : { pole: inverse(pole), zero: 1 / Math.cos(angle) };
  });
}

/** The high-pass that goes with a low-pass. */
const turned = ({ pole, zero }: Pair): Pair => ({ pole: inverse(pole), zero: 1 / zero });

/** The two pairs that one becomes in a band between two analog frequencies. */
function spreadOver({ pole, zero }: Pair, lower: number, upper: number): Pair[] {
  const half = (upper - lower) / 2;
  const centreSquared = lower * upper;
  const x = pole[0] * half;
  const y = pole[1] * half;
  const real = x * x - y * y - centreSquared;
  const imaginary = 2 * x * y;
  const radius = Math.sqrt(Math.hypot(real, imaginary));
  const angle = Math.atan2(imaginary, real) / 2;
  const highZero = zero * half + Math.sqrt((zero * half) ** 2 + centreSquared);
  return [radius, -radius].map((root, i) => ({
    pole: [x + root * Math.cos(angle), y + root * Math.sin(angle)],
    zero: i === 0 ? highZero : centreSquared / highZero,
  }));
}

/** The digital section of a pair whose frequencies are in units of `scale`. */
function sectionOf({ pole, zero }: Pair, scale = 1): Section {
  const damping = -2 * pole[0] * scale;
  const square = (pole[0] ** 2 + pole[1] ** 2) * scale ** 2;
  const a0 = 1 + damping + square;
  return [1, -2 * Math.cos(2 * Math.atan(zero * scale)), 1, (2 * (square - 1)) / a0, (1 - damping + square) / a0];
}

function gainAt([b0, b1, b2, a1, a2]: Section, angle: number): number {
  const size = (first: number, middle: number, last: number): number =>
    Math.hypot((first + last) * Math.cos(angle) + middle, (first - last) * Math.sin(angle));
  return size(b0, b1, b2) / size(1, a1, a2);
}

/** Scales each section so that its gains at these angles have a geometric mean of 1. */
function levelled(sections: readonly Section[], angles: readonly number[]): Section[] {
  return sections.map((section) => {
    const gain = angles.reduce((product, angle) => product * gainAt(section, angle), 1) ** (1 / angles.length);
    const [b0, b1, b2, a1, a2] = section;
    return gain > 0 && gain < Infinity ? [b0 / gain, b1 / gain, b2 / gain, a1, a2] : flat(0);
  });
}

function limit(pairs: readonly Pair[], angle: number, isLow: boolean): Section[] {
  if (angle === 0 || angle === Math.PI) return [flat(Number(isLow === angle > 0))];
  const sections = pairs.map((pair) => sectionOf(isLow ? pair : turned(pair), Math.tan(angle / 2)));
  return levelled(sections, [isLow ? 0 : Math.PI]);
}

function band(pairs: readonly Pair[], lower: number, upper: number, passes: boolean): Section[] {
  if (upper <= lower) return [flat(Number(!passes))];
  if (lower === 0) return limit(pairs, upper, passes);
  if (upper === Math.PI) return limit(pairs, lower, !passes);
  const spread = pairs.flatMap((pair) =>
    spreadOver(passes ? pair : turned(pair), Math.tan(lower / 2), Math.tan(upper / 2)),
  );
  return levelled(
    spread.map((pair) => sectionOf(pair)),
    passes ? [(lower + upper) / 2] : [0, Math.PI],
  );
}

abstract class Chebyshev extends RecursiveFilter {
  @property({ type: 'int', min: 1, max: 2, description: 'With 1 it ripples where it passes, with 2 where it stops' })
  type = 1;

  @property({ min: 0, max: 200, description: 'In dB: the ripple of type 1, or how far type 2 lowers what it stops' })
  ripple = 0.25;
}

/** A Chebyshev low-pass or high-pass. */
@element({ ...EFFECT, name: 'audiocheblimit', description: 'A Chebyshev low-pass or high-pass filter' })
export class AudioChebLimit extends Chebyshev {
  @property(LIMIT_MODE) mode: LimitMode = 'low-pass';
  @property(CUTOFF) cutoff = 0;

  @property({ type: 'int', min: 2, max: 32, description: 'More make it steeper; rounded up to an even number' })
  poles = 4;

  protected design(rate: number): readonly Section[] {
    const pairs = prototype(2 * Math.ceil(this.poles / 2), this.type, this.ripple);
    return limit(pairs, angleOf(this.cutoff, rate), this.mode === 'low-pass');
  }
}

/** A Chebyshev band-pass or band-reject. */
@element({ ...EFFECT, name: 'audiochebband', description: 'A Chebyshev band-pass or band-reject filter' })
export class AudioChebBand extends Chebyshev {
  @property(BAND_MODE) mode: BandMode = 'band-pass';
  @property(LOWER_FREQUENCY) lowerFrequency = 0;
  @property(UPPER_FREQUENCY) upperFrequency = 0;

  @property({ type: 'int', min: 4, max: 32, description: 'More make it steeper; rounded up to a multiple of 4' })
  poles = 4;

  protected design(rate: number): readonly Section[] {
    const pairs = prototype(2 * Math.ceil(this.poles / 4), this.type, this.ripple);
    return band(
      pairs,
      angleOf(this.lowerFrequency, rate),
      angleOf(this.upperFrequency, rate),
      this.mode === 'band-pass',
    );
  }
}
