// Effects that mix the two sides of stereo.
import { element, property } from '@padlink/plugin-sdk';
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
