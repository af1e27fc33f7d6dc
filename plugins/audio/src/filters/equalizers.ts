import { Element, element, MediaError, property } from '@padlink/plugin-sdk';
import type { ElementClass } from '@padlink/plugin-sdk';
import { EFFECT } from '../effects/effect.js';
import { flat } from './cascade.js';
import type { Section } from './cascade.js';
import { RecursiveFilter } from './recursive-filter.js';

const MOST_BANDS = 64;
const LOWEST = 20;
const HIGHEST = 20000;
const GAIN = { min: -24, max: 12 };

/** Three factors for the input and three for the output, from the root of the gain and the place and width of a band. */
type Shape = (root: number, cosine: number, alpha: number) => number[];

function lowShelf(root: number, cosine: number, alpha: number): number[] {
  const side = (tilt: number): number[] => {
    const sum = root + 1 + tilt * cosine;
    const slope = 2 * Math.sqrt(root) * alpha;
    return [sum + slope, -2 * (tilt + (root + 1) * cosine), sum - slope];
  };
  return [...side(1 - root).map((factor) => factor * root), ...side(root - 1)];
}

const SHAPES = {
  peak: (root, cosine, alpha) => [alpha * root, alpha / root].flatMap((width) => [1 + width, -2 * cosine, 1 - width]),
  'low-shelf': lowShelf,
  // A low shelf, with the spectrum turned round.
  'high-shelf': (root, cosine, alpha) =>
    lowShelf(root, -cosine, alpha).map((factor, i) => (i % 3 === 1 ? -factor : factor)),
} satisfies Record<string, Shape>;

type BandType = keyof typeof SHAPES;

/** The settings of one band. Those that are not given follow from its place among the others. */
class Band extends Element {
  #freq: number | undefined;
  #bandwidth: number | undefined;
  #type: BandType | undefined;

  constructor(
    private readonly index: number,
    private readonly owner: { count(): number; changed(): void },
  ) {
    super();
  }

  @property({ ...GAIN, description: 'Its gain in dB' })
  gain = 0;

  @property({ min: 0, max: 100000, description: 'Its middle, in hertz' })
  get freq(): number {
    return this.#freq ?? (this.#edge(0) + this.#edge(1)) / 2;
  }

  set freq(freq: number) {
    this.#freq = freq;
  }

  @property({ min: 0, max: 100000, description: 'Its width in hertz; with 0 it does nothing' })
  get bandwidth(): number {
    return this.#bandwidth ?? this.#edge(1) - this.#edge(0);
  }

  set bandwidth(bandwidth: number) {
    this.#bandwidth = bandwidth;
  }

  @property({ values: Object.keys(SHAPES), description: 'Its shape' })
  get type(): BandType {
    return (
      this.#type ?? (this.index === 0 ? 'low-shelf' : this.index === this.owner.count() - 1 ? 'high-shelf' : 'peak')
    );
  }

  set type(type: BandType) {
    this.#type = type;
  }

  override get factoryName(): string {
    return `band${this.index}`;
  }

  sectionAt(rate: number): Section {
    if (this.gain === 0 || this.bandwidth === 0) return flat(1);
    const angle = Math.min(Math.PI, (2 * Math.PI * this.freq) / rate);
    const width = Math.min(Math.PI - 1e-8, (2 * Math.PI * this.bandwidth) / rate);
    const [b0, b1, b2, a0, a1, a2] = SHAPES[this.type](10 ** (this.gain / 40), Math.cos(angle), Math.tan(width / 2));
    return [b0 / a0, b1 / a0, b2 / a0, a1 / a0, a2 / a0];
  }

  protected override propertyChanged(): void {
    this.owner.changed();
  }

  /** The bands share the audible octaves evenly. */
  #edge(step: number): number {
    return LOWEST * (HIGHEST / LOWEST) ** ((this.index + step) / Math.max(this.owner.count(), this.index + 1));
  }
}

/** The base of equalizers. A band's properties are written as in `band2::gain`. */
abstract class Equalizer extends RecursiveFilter {
  /** Those that have been asked for, by their numbers. */
  protected readonly bands = new Map<number, Band>();

  protected abstract get count(): number;

  /** How many bands can be set. */
  protected get room(): number {
    return this.count;
  }

  protected band(index: number): Band {
    const band =
      this.bands.get(index) ?? new Band(index, { count: () => this.count, changed: () => this.propertyChanged() });
    this.bands.set(index, band);
    return band;
  }

  protected override childNamed(name: string): ReturnType<RecursiveFilter['childNamed']> {
    const index = Number(/^band(0|[1-9]\d*)$/.exec(name)?.[1]);
    return index < this.room ? this.band(index) : super.childNamed(name);
  }

  protected design(rate: number): readonly Section[] {
    const bands = Array.from({ length: this.count }, (_, index) => this.band(index));
    return bands.every(({ gain }) => gain === 0) ? [] : bands.map((band) => band.sectionAt(rate));
  }
}

/** An equalizer whose bands can be counted, moved and shaped. */
@element({
  ...EFFECT,
  name: 'equalizer-nbands',
  description: 'A parametric equalizer; set band0::gain, ::freq, ::bandwidth and ::type for each band',
})
export class EqualizerNBands extends Equalizer {
  @property({ type: 'int', min: 1, max: MOST_BANDS, description: 'How many bands there are' })
  numBands = 10;

  protected get count(): number {
    return this.numBands;
  }

  /** A band may be set before, or together with, the `num-bands` that makes room for it. */
  protected override get room(): number {
    return MOST_BANDS;
  }

  protected override start(): void {
    for (const [index, { gain }] of this.bands) {
      const text = `band${index} of ${this.name} does nothing, since num-bands is ${this.numBands}`;
      if (index >= this.numBands && gain !== 0) this.postWarning(new MediaError('property', text));
    }
  }
}

/** An equalizer with the gain of each band as a property of its own. */
function graphicEqualizer(frequencies: readonly string[]): ElementClass {
  class Graphic extends Equalizer {
    protected get count(): number {
      return frequencies.length;
    }

    static {
      frequencies.forEach((_, index) =>
        Object.defineProperty(this.prototype, `band${index}`, {
          configurable: true,
          get(this: Graphic) {
            return this.band(index).gain;
          },
          set(this: Graphic, gain: number) {
            this.band(index).set({ gain });
          },
        }),
      );
    }
  }
  const gains = frequencies.map(
    (hertz, index) => [`band${index}`, { ...GAIN, description: `The gain at ${hertz}, in dB` }] as const,
  );
  return element({
    ...EFFECT,
    name: `equalizer-${frequencies.length}bands`,
    description: `An equalizer of ${frequencies.length} bands`,
    properties: Object.fromEntries(gains),
  })(Graphic);
}

/** Bass, middle and treble. */
export const Equalizer3Bands = graphicEqualizer(['110 Hz', '1.1 kHz', '11 kHz']);

/** A band for each octave. */
// prettier-ignore
export const Equalizer10Bands = graphicEqualizer([
  '30 Hz', '60 Hz', '119 Hz', '238 Hz', '475 Hz', '947 Hz', '1.9 kHz', '3.8 kHz', '7.5 kHz', '15 kHz',
]);
