// Effects with no memory: each sample becomes a function of itself.
import { element, property } from '@padlink/plugin-sdk';
import { encodingOf } from '../samples/encoding.js';
import { EFFECT, SampleEffect } from './effect.js';

type Shape = (sample: number) => number;

abstract class Shaper extends SampleEffect {
  /** The function for the present properties. */
  protected abstract get shape(): Shape;

  protected process(planes: readonly Float64Array[], frames: number): void {
    const { shape } = this;
    for (const plane of planes) for (let i = 0; i < frames; i++) plane[i] = shape(plane[i]);
  }
}

/** Does to negative samples what `shape` does to positive ones. */
const mirrored =
  (shape: Shape): Shape =>
  (sample) =>
    sample < 0 ? -shape(-sample) : shape(sample);

const modulo = (value: number, period: number): number => value - period * Math.floor(value / period);

const CLIPPINGS = {
  clip: (sample) => Math.max(-1, Math.min(1, sample)),
  'wrap-negative': (sample) => (Math.abs(sample) <= 1 ? sample : modulo(sample + 1, 2) - 1),
  'wrap-positive': (sample) => (Math.abs(sample) <= 1 ? sample : 1 - Math.abs(modulo(sample + 1, 4) - 2)),
  none: (sample) => sample,
} satisfies Record<string, Shape>;

/** Scales samples, with a choice of what becomes of those past full scale. */
@element({ ...EFFECT, name: 'audioamplify', description: 'Amplifies audio, and clips or wraps what overflows' })
export class AudioAmplify extends Shaper {
  @property({ description: 'The factor for the samples' })
  amplification = 1;

  @property({
    values: Object.keys(CLIPPINGS),
    description: 'Hold what overflows, bring it back from the other side or the same, or leave it',
  })
  clippingMethod: keyof typeof CLIPPINGS = 'clip';

  protected override get isIdle(): boolean {
    return this.amplification === 1;
  }

  protected get shape(): Shape {
    const { amplification, clippingMethod } = this;
    const { float, bits } = encodingOf(this.codec.info.format);
    const clip = CLIPPINGS[clippingMethod];
    if (float || clippingMethod === 'clip' || clippingMethod === 'wrap-positive')
      return (sample) => clip(sample * amplification);
    // Integers run over at an exact step, also where nothing is to clip them.
    const steps = 2 ** (bits - 1);
    return (sample) => modulo(Math.trunc(sample * steps * amplification) / steps + 1, 2) - 1;
  }
}

/** Mixes sound with its inverse. */
@element({ ...EFFECT, name: 'audioinvert', description: 'Turns the wave upside down' })
export class AudioInvert extends Shaper {
  @property({ min: 0, max: 1, description: 'The share of the inverse: 0.5 is silence, and 1 inverts fully' })
  degree = 0;

  protected override get isIdle(): boolean {
    return this.degree === 0;
  }

  protected get shape(): Shape {
    const factor = 1 - 2 * this.degree;
    return (sample) => sample * factor;
  }
}

/** A soft knee is the parabola that leaves the threshold with a slope of 1, and reaches `ratio` at the other end. */
const DYNAMICS = {
  compressor: {
    'hard-knee': (threshold, ratio) => (level) => (level > threshold ? threshold + (level - threshold) * ratio : level),
    'soft-knee': (threshold, ratio) => (level) => {
      if (level <= threshold) return level;
      if (level > 1) return 1 + (level - 1) * ratio;
      return level + ((ratio - 1) * (level - threshold) ** 2) / (2 * (1 - threshold));
    },
  },
  expander: {
    'hard-knee': (threshold, ratio) => (level) =>
      level >= threshold || level === 0 ? level : Math.max(0, threshold + (level - threshold) * ratio),
    'soft-knee': (threshold, ratio) => (level) =>
      level >= threshold || level === 0
        ? level
        : Math.max(0, level + ((1 - ratio * ratio) * (level - threshold) ** 2) / (4 * threshold)),
  },
} satisfies Record<string, Record<string, (threshold: number, ratio: number) => Shape>>;

/** Compresses or expands each sample by itself, with no attack or release. */
@element({ ...EFFECT, name: 'audiodynamic', description: 'Compresses loud samples or expands quiet ones' })
export class AudioDynamic extends Shaper {
  @property({ values: Object.keys(DYNAMICS), description: 'Work on the samples above the threshold, or below it' })
  mode: keyof typeof DYNAMICS = 'compressor';

  @property({ values: ['hard-knee', 'soft-knee'], description: 'Whether the ratio sets in at once or by degrees' })
  characteristics: 'hard-knee' | 'soft-knee' = 'hard-knee';

  @property({ min: 0, max: 1, description: 'The level at which it sets in, where 1 is full scale' })
  threshold = 0;

  @property({ min: 0, description: 'The slope beyond the threshold: below 1 to compress, above 1 to expand' })
  ratio = 1;

  protected override get isIdle(): boolean {
    return this.ratio === 1;
  }

  protected get shape(): Shape {
    return mirrored(DYNAMICS[this.mode][this.characteristics](this.threshold, this.ratio));
  }
}

/** The limiter that ReplayGain proposes. */
@element({ ...EFFECT, name: 'rglimiter', description: 'Bends samples above -6 dB so that none passes full scale' })
export class RgLimiter extends Shaper {
  @property({ description: 'Limit the samples' })
  enabled = true;

  protected readonly shape = mirrored((level) => (level > 0.5 ? (1 + Math.tanh(2 * level - 1)) / 2 : level));

  protected override get isIdle(): boolean {
    return !this.enabled;
  }
}
