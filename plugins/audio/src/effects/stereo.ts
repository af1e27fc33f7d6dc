// Effects that mix the two sides of stereo.
import { element, property, Range } from '@padlink/plugin-sdk';
import { Cascade } from '../filters/cascade.js';
import type { Section } from '../filters/cascade.js';
import { Planes } from '../samples/encoding.js';
import { EFFECT, SampleEffect } from './effect.js';

const STEREO = { ...EFFECT, caps: EFFECT.caps.with({ channels: 2 }) };

/** A resonator with a gain of 1 at its peak. */
function resonator(frequency: number, width: number, rate: number): Section {
  const a2 = Math.exp((-2 * Math.PI * width) / rate);
  const a1 = ((-4 * a2) / (1 + a2)) * Math.cos((2 * Math.PI * frequency) / rate);
  return [Math.sqrt(1 - (a1 * a1) / (4 * a2)) * (1 - a2), 0, 0, a1, a2];
}

/** Cancels what both sides have in common, but for one band of it. */
@element({ ...STEREO, name: 'audiokaraoke', description: 'Removes the voice from the middle of stereo' })
export class AudioKaraoke extends SampleEffect {
  @property({ min: 0, max: 1, description: 'How much of the middle to remove' })
  level = 1;

  @property({ min: 0, max: 1, description: 'How much of the band to put back' })
  monoLevel = 1;

  @property({ min: 0, max: 441, description: 'The frequency of the band that is put back, in hertz' })
  filterBand = 220;

  @property({ min: 0, max: 100, description: 'The width of that band, in hertz' })
  filterWidth = 100;

  readonly #middle = new Planes();
  readonly #cascade = new Cascade();

  protected override flush(): void {
    super.flush();
    this.#cascade.clear();
  }

  protected process([left, right]: readonly Float64Array[], frames: number): void {
    const { level, monoLevel } = this;
    const [middle] = this.#middle.reserve(1, frames);
    for (let i = 0; i < frames; i++) middle[i] = (left[i] + right[i]) / 2;
    this.#cascade.run([resonator(this.filterBand, this.filterWidth, this.codec.info.rate)], [middle], frames);
    for (let i = 0; i < frames; i++) {
      const kept = middle[i] * monoLevel * level;
      const wasLeft = left[i];
      left[i] += kept - right[i] * level;
      right[i] += kept - wasLeft * level;
    }
  }
}

/** Makes each side of stereo from both. */
@element({ ...STEREO, name: 'audiochannelmix', description: 'Mixes the left and right of stereo into each other' })
export class AudioChannelMix extends SampleEffect {
  @property({ description: 'The factor for the left input in the left output' })
  leftToLeft = 1;

  @property({ description: 'The factor for the left input in the right output' })
  leftToRight = 0;

  @property({ description: 'The factor for the right input in the left output' })
  rightToLeft = 0;

  @property({ description: 'The factor for the right input in the right output' })
  rightToRight = 1;

  protected process([left, right]: readonly Float64Array[], frames: number): void {
    const { leftToLeft, leftToRight, rightToLeft, rightToRight } = this;
    for (let i = 0; i < frames; i++) {
      const wasLeft = left[i];
      left[i] = wasLeft * leftToLeft + right[i] * rightToLeft;
      right[i] = wasLeft * leftToRight + right[i] * rightToRight;
    }
  }
}

/** Scales what the two sides do not have in common. */
@element({ ...STEREO, name: 'stereo', description: 'Makes stereo wider or narrower' })
export class StereoWidth extends SampleEffect {
  @property({ description: 'While off, the sound stays as it is' })
  active = true;

  @property({ min: 0, max: 1, description: 'A tenth of the width: 0 is mono, 0.1 no change and 0.2 twice as wide' })
  stereo = 0.01;

  protected override get isIdle(): boolean {
    return !this.active;
  }

  protected process([left, right]: readonly Float64Array[], frames: number): void {
    const width = 10 * this.stereo;
    for (let i = 0; i < frames; i++) {
      const middle = (left[i] + right[i]) / 2;
      const side = (left[i] - middle) * width;
      left[i] = middle + side;
      right[i] = middle - side;
    }
  }
}

/** Bauer's crossfeed: each ear also gets the bass of the other side, as it would from loudspeakers. */
@element({
  ...EFFECT,
  caps: EFFECT.caps.with({ channels: new Range(1, 2) }),
  name: 'bs2b',
  description: 'Feeds each side of stereo into the other, for listening on headphones',
})
export class Crossfeed extends SampleEffect {
  @property({ type: 'int', min: 300, max: 2000, description: 'The frequency below which sound crosses, in hertz' })
  fcut = 700;

  @property({ type: 'int', min: 10, max: 150, description: 'How much quieter the crossing bass is, in tenths of a dB' })
  feed = 45;

  readonly #crossing = new Planes();
  readonly #lowPass = new Cascade();
  readonly #highBoost = new Cascade();

  protected override get isIdle(): boolean {
    return this.codec.info.channels === 1;
  }

  protected override flush(): void {
    super.flush();
    this.#lowPass.clear();
    this.#highBoost.clear();
  }

  protected process(planes: readonly Float64Array[], frames: number): void {
    const crossingDb = -3 - this.feed / 12;
    const crossingGain = 10 ** (crossingDb / 20);
    const bassCut = 1 - 10 ** ((this.feed / 60 - 3) / 20);
    const poleAt = (hertz: number): number => Math.exp((-2 * Math.PI * hertz) / this.codec.info.rate);
    const low = poleAt(this.fcut);
    const high = poleAt(this.fcut * 2 ** ((crossingDb - 20 * Math.log10(bassCut)) / 12));
    const crossing = this.#crossing.reserve(2, frames);
    planes.forEach((plane, side) => crossing[1 - side].set(plane.subarray(0, frames)));
    this.#lowPass.run([[crossingGain * (1 - low), 0, 0, -low, 0]], crossing, frames);
    this.#highBoost.run([[1 - bassCut * (1 - high), -high, 0, -high, 0]], planes, frames);
    const gain = 1 / (1 - bassCut + crossingGain);
    planes.forEach((plane, side) => {
      for (let i = 0; i < frames; i++) plane[i] = (plane[i] + crossing[side][i]) * gain;
    });
  }
}
