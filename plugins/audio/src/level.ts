import { Double, element, MILLISECOND, property, rawAudioCaps, SECOND, Structure } from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer, Segment } from '@padlink/plugin-sdk';
import { SampleTransform } from './sample-transform.js';
import { messageTimes } from './samples/message-times.js';

/** Added before taking a logarithm, so that silence has a number. */
const FLOOR = 1e-35;

const decibels = (power: number): number => 10 * Math.log10(power + FLOOR);

/** The measurements of one channel. Peaks are powers: squares of samples. */
class Meter {
  sum = 0;
  peak = 0;
  /** The highest recent peak in dB, and the nanoseconds since it. */
  #held = decibels(0);
  #age = 0;

  add(plane: Float64Array, from: number, to: number): void {
    let { sum, peak } = this;
    for (let i = from; i < to; i++) {
      const power = plane[i] * plane[i];
      sum += power;
      if (power > peak) peak = power;
    }
    this.sum = sum;
    this.peak = peak;
  }

  /** Ends an interval, and gives the peak that is held for `ttl` and then falls by `falloff` dB a second. */
  decay(duration: number, ttl: number, falloff: number): number {
    this.#age += duration;
    const fallen = this.#held - (falloff * Math.max(0, this.#age - ttl)) / SECOND;
    const peak = decibels(this.peak);
    if (peak >= fallen) {
      this.#held = peak;
      this.#age = 0;
    }
    this.sum = this.peak = 0;
    return Math.max(peak, fallen);
  }
}

/** Posts `level` element messages with the `rms`, `peak` and `decay` of each channel in dB. Buffers pass untouched. */
@element({
  name: 'level',
  klass: 'Filter/Analyzer/Audio',
  description: 'Reports the loudness of audio in element messages',
  caps: rawAudioCaps(undefined, true),
})
export class Level extends SampleTransform {
  @property({ type: 'int', min: 1, description: 'Nanoseconds of audio for each message' })
  interval = 100 * MILLISECOND;

  @property({ description: 'Post the messages' })
  postMessages = true;

  @property({ type: 'int', min: 0, description: 'Nanoseconds for which the decaying peak is held' })
  peakTtl = 300 * MILLISECOND;

  @property({ min: 0, description: 'The dB per second by which it falls after that' })
  peakFalloff = 10;

  protected override drainsAtBreaks = true;

  #meters: Meter[] = [];
  /** The frames of the interval so far, and where it starts. */
  #frames = 0;
  #start: { timestamp: number; segment?: Segment } = { timestamp: 0 };
  /** Where the latest buffer ended, for one that has no timestamp. */
  #next = 0;

  protected override configure(caps: Caps): void {
    this.#meters = Array.from({ length: caps.first.number('channels') ?? 0 }, () => new Meter());
    super.configure(caps);
  }

  protected override flush(): void {
    super.flush();
    this.#meters = this.#meters.map(() => new Meter());
    this.#frames = 0;
    this.#next = 0;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    if (buffer.discont) this.drain();
    const { info } = this.codec;
    const { planes, frames } = this.read(buffer);
    const pts = buffer.pts ?? this.#next;
    this.#next = pts + info.durationOf(frames);
    for (let from = 0; from < frames;) {
      if (this.#frames === 0) this.#start = { timestamp: pts + info.durationOf(from), segment: this.sink.segment };
      const wanted = Math.max(1, info.framesIn(this.interval) - this.#frames);
      const count = Math.min(wanted, frames - from);
      this.#meters.forEach((meter, channel) => meter.add(planes[channel], from, from + count));
      this.#frames += count;
      from += count;
      if (count === wanted) this.drain();
    }
    return buffer;
  }

  protected override drain(): undefined {
    const frames = this.#frames;
    const meters = this.#meters;
    if (frames === 0) return;
    this.#frames = 0;
    const duration = this.codec.info.durationOf(frames);
    const fields = {
      ...messageTimes(this.#start.segment, this.#start.timestamp, duration),
      rms: meters.map(({ sum }) => new Double(20 * Math.log10(Math.sqrt(sum / frames) + FLOOR))),
      peak: meters.map(({ peak }) => new Double(decibels(peak))),
      decay: meters.map((meter) => new Double(meter.decay(duration, this.peakTtl, this.peakFalloff))),
    };
    if (this.postMessages) this.post({ type: 'element', structure: new Structure('level', fields) });
  }
}
