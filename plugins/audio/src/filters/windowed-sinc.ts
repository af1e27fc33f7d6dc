// Filters of linear phase: the impulse response of an ideal filter, cut to length by a window.
import { element, MediaBuffer, property } from '@padlink/plugin-sdk';
import { EFFECT } from '../effects/effect.js';
import { SampleTransform } from '../sample-transform.js';
import { Convolver } from './convolver.js';
import { angleOf, BAND_MODE, CUTOFF, LIMIT_MODE, LOWER_FREQUENCY, UPPER_FREQUENCY } from './passband.js';
import type { BandMode, LimitMode } from './passband.js';

/** From this length on, a kernel is much cheaper to apply to blocks as long as itself. */
const LONG_KERNEL = 1024;

/** By the place in the kernel, from -1 to 1. */
const WINDOWS = {
  hamming: (x) => 0.54 + 0.46 * Math.cos(Math.PI * x),
  blackman: (x) => 0.42 + 0.5 * Math.cos(Math.PI * x) + 0.08 * Math.cos(2 * Math.PI * x),
  gaussian: (x, length) => Math.exp(-0.5 * ((3 * x * (length - 1)) / length) ** 2),
  cosine: (x) => Math.cos((Math.PI * x) / 2),
  hann: (x) => 0.5 + 0.5 * Math.cos(Math.PI * x),
} satisfies Record<string, (x: number, length: number) => number>;

/** The kernel that passes what this one stops. */
const opposite = (kernel: Float64Array): Float64Array => kernel.map((tap, i) => Number(i === kernel.length >> 1) - tap);

abstract class WindowedSinc extends SampleTransform {
  @property({
    type: 'int',
    min: 3,
    max: 256000,
    description: 'Its taps, rounded up to an odd number; more are steeper',
  })
  length = 101;

  @property({ values: Object.keys(WINDOWS), description: 'The window over the taps' })
  window: keyof typeof WINDOWS = 'hamming';

  @property({ description: 'Hold back only half of its length, which is slower for a long filter' })
  lowLatency = false;

  @property({ description: 'When a property changes, play out the old filter and begin the new one from silence' })
  drainOnChanges = true;

  protected override drainsAtBreaks = true;

  #convolver: Convolver | undefined;
  #hasChanged = false;
  #discont = false;
  /** When the input so far ends. */
  #end: number | undefined;

  /** The kernel for the present properties. */
  protected abstract design(): Float64Array;

  protected lowPass(hertz: number): Float64Array {
    const reach = this.length >> 1;
    const angle = angleOf(hertz, this.codec.info.rate);
    const window = WINDOWS[this.window];
    const kernel = new Float64Array(2 * reach + 1).map((_, i, { length }) => {
      const at = i - reach;
      return (at === 0 ? angle : Math.sin(angle * at) / at) * window(at / reach, length);
    });
    const sum = kernel.reduce((total, tap) => total + tap) || 1;
    return kernel.map((tap) => tap / sum);
  }

  protected override heldTime(): number {
    return this.src.caps ? this.codec.info.durationOf((this.length >> 1) + this.#gathered) : 0;
  }

  protected override propertyChanged(): void {
    this.#hasChanged = true;
  }

  protected override flush(): void {
    super.flush();
    this.#convolver = this.#end = undefined;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer[] {
    const { info } = this.codec;
    const cannotGoOn = this.#hasChanged && (this.drainOnChanges || this.#convolver?.reach !== this.length >> 1);
    const before = buffer.discont || cannotGoOn ? this.drain() : [];
    if (this.#hasChanged) this.#convolver?.replace(this.design());
    this.#hasChanged = false;
    this.#discont ||= buffer.discont;
    const convolver = (this.#convolver ??= new Convolver(this.design(), info.channels));
    const { planes, frames } = this.read(buffer);
    const start = buffer.pts ?? this.#end;
    this.#end = start === undefined ? undefined : start + info.durationOf(frames);
    const { held } = convolver;
    convolver.add(frames, planes);
    return convolver.held > convolver.reach + this.#gathered
      ? [...before, this.#output(convolver, start, held)]
      : before;
  }

  protected override drain(): MediaBuffer[] {
    const convolver = this.#convolver;
    this.#convolver = undefined;
    if (!convolver?.held) return [];
    const { held } = convolver;
    convolver.add(convolver.reach);
    return [this.#output(convolver, this.#end, held)];
  }

  get #gathered(): number {
    return this.lowLatency || this.length < LONG_KERNEL ? 0 : this.length;
  }

  /** The output begins `held` frames before `time`. */
  #output(convolver: Convolver, time: number | undefined, held: number): MediaBuffer {
    const { info } = this.codec;
    const planes = convolver.take();
    const frames = planes[0].length;
    const pts = time === undefined ? undefined : time - info.durationOf(held);
    const discont = this.#discont;
    this.#discont = false;
    return new MediaBuffer(this.codec.write(planes, frames), { pts, duration: info.durationOf(frames), discont });
  }
}

/** A windowed-sinc low-pass or high-pass. */
@element({ ...EFFECT, name: 'audiowsinclimit', description: 'A low-pass or high-pass filter of linear phase' })
export class AudioWSincLimit extends WindowedSinc {
  @property(LIMIT_MODE) mode: LimitMode = 'low-pass';
  @property(CUTOFF) cutoff = 0;

  protected design(): Float64Array {
    const kernel = this.lowPass(this.cutoff);
    return this.mode === 'low-pass' ? kernel : opposite(kernel);
  }
}

/** A windowed-sinc band-pass or band-reject. */
@element({ ...EFFECT, name: 'audiowsincband', description: 'A band-pass or band-reject filter of linear phase' })
export class AudioWSincBand extends WindowedSinc {
  @property(BAND_MODE) mode: BandMode = 'band-pass';
  @property(LOWER_FREQUENCY) lowerFrequency = 0;
  @property(UPPER_FREQUENCY) upperFrequency = 0;

  protected design(): Float64Array {
    const edges = [this.lowerFrequency, this.upperFrequency].sort((a, b) => a - b);
    const [below, upTo] = edges.map((hertz) => this.lowPass(hertz));
    const kernel = upTo.map((tap, i) => tap - below[i]);
    return this.mode === 'band-pass' ? kernel : opposite(kernel);
  }
}
