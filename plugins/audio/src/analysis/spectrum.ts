import { Double, element, MILLISECOND, property, rawAudioCaps, SECOND, Structure } from '@padlink/plugin-sdk';
import type { MediaBuffer, Value } from '@padlink/plugin-sdk';
import { FourierTransform } from '../filters/fourier.js';
import { SampleTransform } from '../sample-transform.js';
import { messageTimes } from '../samples/message-times.js';

/** Averages the spectra of one channel. */
class Analyser {
  /** The latest samples, as a ring. */
  readonly #ring: Float64Array;
  readonly #windowed: Float64Array;
  readonly #window: Float64Array;
  readonly #magnitudes: Float64Array;
  readonly #phases: Float64Array;
  #oldest = 0;
  #spectra = 0;

  constructor(
    size: number,
    private readonly fourier: FourierTransform,
  ) {
    this.#ring = new Float64Array(size);
    this.#windowed = new Float64Array(size);
    this.#window = this.#ring.map((_, i) => (0.53836 - 0.46164 * Math.cos((2 * Math.PI * i) / size)) / size);
    this.#magnitudes = new Float64Array(size / 2 + 1);
    this.#phases = new Float64Array(size / 2 + 1);
  }

  /** Takes the mean of some channels. */
  add(planes: readonly Float64Array[], from: number, to: number): void {
    for (let i = from; i < to; i++) {
      let sum = 0;
      for (const plane of planes) sum += plane[i];
      this.#ring[this.#oldest] = sum / planes.length;
      if (++this.#oldest === this.#ring.length) this.#oldest = 0;
    }
  }

  /** Adds the spectrum of the latest samples. */
  measure(threshold: number, withPhase: boolean): void {
    const size = this.#ring.length;
    for (let i = 0; i < size; i++) this.#windowed[i] = this.#ring[(this.#oldest + i) % size] * this.#window[i];
    const [real, imaginary] = this.fourier.of(this.#windowed);
    // The first and last band are real, and rounding must not turn their phase from π to -π.
    imaginary[0] = imaginary[size / 2] = 0;
    for (let band = 0; band <= size / 2; band++) {
      const level = 10 * Math.log10(real[band] ** 2 + imaginary[band] ** 2);
      this.#magnitudes[band] += level > threshold ? level : threshold;
      if (withPhase) this.#phases[band] += Math.atan2(imaginary[band], real[band]);
    }
    this.#spectra++;
  }

  /** Ends an interval. */
  take(): { magnitude: Value; phase: Value } {
    const [magnitude, phase] = [this.#magnitudes, this.#phases].map((sums) => {
      const means = Array.from(sums, (sum) => new Double(sum / this.#spectra));
      sums.fill(0);
      return means;
    });
    this.#spectra = 0;
    return { magnitude, phase };
  }
}

/** Posts `spectrum` element messages with the `magnitude` of each band in dB. Buffers pass untouched. */
@element({
  name: 'spectrum',
  klass: 'Filter/Analyzer/Audio',
  description: 'Reports the frequencies in audio in element messages',
  caps: rawAudioCaps(undefined, true),
})
export class Spectrum extends SampleTransform {
  @property({ type: 'int', min: 2, max: 1 << 20, description: 'How many bands, evenly from 0 to half the sample rate' })
  bands = 128;

  @property({ type: 'int', min: 1, description: 'Nanoseconds of audio for each message' })
  interval = 100 * MILLISECOND;

  @property({ type: 'int', max: 0, description: 'The lowest magnitude to report, in dB' })
  threshold = -60;

  @property({ description: 'Post the messages' })
  postMessages = true;

  @property({ description: 'Give them the field magnitude' })
  messageMagnitude = true;

  @property({ description: 'Give them the field phase, in radians' })
  messagePhase = false;

  @property({ description: 'Give a list for each channel, and not one for their mean' })
  multiChannel = false;

  #analysers: Analyser[] | undefined;
  /** The frames of this interval so far, and when it began. */
  #frames = 0;
  #start = 0;
  #intervals = 0;

  protected override propertyChanged(field: string): void {
    if (['bands', 'interval', 'multiChannel', 'postMessages'].includes(field)) this.#restart();
  }

  protected override flush(): void {
    super.flush();
    this.#restart();
    this.#start = 0;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    if (buffer.discont) this.#restart();
    const { info } = this.codec;
    const { planes, frames } = this.read(buffer);
    for (let from = 0; from < frames && this.postMessages;) {
      const size = 2 * this.bands - 2;
      const analysers = (this.#analysers ??= this.#makeAnalysers(size));
      if (this.#frames === 0 && buffer.pts !== undefined) this.#start = buffer.pts + info.durationOf(from);
      const wanted = this.#framesWanted;
      const count = Math.min(size - (this.#frames % size), wanted - this.#frames, frames - from);
      analysers.forEach((each, channel) =>
        each.add(this.multiChannel ? [planes[channel]] : planes, from, from + count),
      );
      from += count;
      this.#frames += count;
      // An interval that is shorter than a transform reaches back into those before it.
      if (this.#frames % size === 0 || (this.#frames === wanted && wanted < size))
        for (const each of analysers) each.measure(this.threshold, this.messagePhase);
      if (this.#frames === wanted) this.#report(analysers);
    }
    return buffer;
  }

  /** Intervals are whole frames. What they leave out is made up an interval later, as in GStreamer. */
  get #framesWanted(): number {
    const exact = (this.interval * this.codec.info.rate) / SECOND;
    const past = Math.max(1, this.#intervals) - 1;
    return Math.max(1, past === 0 ? Math.floor(exact) : Math.floor(past * exact) - Math.floor((past - 1) * exact));
  }

  #makeAnalysers(size: number): Analyser[] {
    const fourier = new FourierTransform(size);
    return Array.from({ length: this.multiChannel ? this.codec.info.channels : 1 }, () => new Analyser(size, fourier));
  }

  #report(analysers: readonly Analyser[]): void {
    const results = analysers.map((each) => each.take());
    const field = (name: 'magnitude' | 'phase'): Value =>
      this.multiChannel ? results.map((result) => result[name]) : results[0][name];
    const structure = new Structure('spectrum', {
      ...messageTimes(this.sink.segment, this.#start, this.interval),
      magnitude: this.messageMagnitude ? field('magnitude') : undefined,
      phase: this.messagePhase ? field('phase') : undefined,
    });
    this.#start += this.codec.info.durationOf(this.#frames);
    this.#frames = 0;
    this.#intervals++;
    this.post({ type: 'element', structure });
  }

  #restart(): void {
    this.#analysers = undefined;
    this.#frames = this.#intervals = 0;
  }
}
