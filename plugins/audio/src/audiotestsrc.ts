import {
  AudioInfo,
  Bitmask,
  element,
  property,
  rawAudioCaps,
  SECOND,
  Source,
  usualSpeakerMask,
} from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { Planes, SampleCodec } from './samples/encoding.js';
import { frameFrom, timeOf } from './samples/timing.js';
import { WAVE_NUMBERS, WAVES } from './waves.js';
import type { Oscillator, Wave } from './waves.js';

/** Makes a tone or noise, the same on every channel. */
@element({
  name: 'audiotestsrc',
  klass: 'Source/Audio',
  description: 'Makes a test tone or noise',
  caps: rawAudioCaps(undefined, true),
})
export class AudioTestSrc extends Source {
  @property({ values: WAVE_NUMBERS, description: 'The shape of the wave' })
  wave: Wave = 'sine';

  @property({ min: 0, description: 'The frequency of the tone, in hertz' })
  freq = 440;

  @property({ min: 0, max: 1, description: 'The peak level, where 1 is full scale' })
  volume = 0.8;

  @property({ type: 'int', min: 1, max: 1 << 22, description: 'The samples of each channel in one buffer' })
  samplesperbuffer = 1024;

  @property({ description: 'Produce only while playing and in time with the clock, as a microphone does' })
  isLive = false;

  @property({ type: 'int', min: 1, description: 'With ticks, the nanoseconds from one to the next' })
  tickInterval = SECOND;

  @property({ type: 'int', min: 1, description: 'How many periods of the tone a tick lasts' })
  sinePeriodsPerTick = 10;

  @property({ type: 'int', min: 0, description: 'Every so many ticks is a marker; 0 is none' })
  markerTickPeriod = 0;

  @property({ min: 0, max: 1, description: 'The peak level of a marker' })
  markerTickVolume = 1;

  @property({ description: 'Fade each tick in and out over one period' })
  applyTickRamp = false;

  readonly #planes = new Planes();
  #codec!: SampleCodec;
  #oscillators: Partial<Record<Wave, Oscillator>> = {};
  #time = 0;
  /** Carried from buffer to buffer, so that a change of frequency makes no click. */
  #phase: number | undefined;

  override get live(): boolean {
    return this.isLive;
  }

  override get repeatableWork(): number | undefined {
    return this.isLive || this.numBuffers < 0 ? undefined : 2 * this.samplesperbuffer * this.numBuffers;
  }

  protected override start(): void {
    this.seekTo(0);
  }

  protected override seekTo(time: number): void {
    this.#time = time;
    this.#phase = undefined;
    this.#oscillators = {};
  }

  protected override fixate(caps: Caps): Caps {
    const fixed = caps.fixate({ format: 'S16LE', layout: 'interleaved', rate: 44100, channels: 1 });
    const { channels, channelMask = usualSpeakerMask(channels) } = AudioInfo.fromCaps(fixed);
    return channels > 2 ? fixed.with({ 'channel-mask': new Bitmask(channelMask) }) : fixed;
  }

  protected override configure(caps: Caps): void {
    this.#codec = new SampleCodec(AudioInfo.fromCaps(caps));
    this.#phase = undefined;
  }

  protected create(): MediaBuffer | undefined {
    const { rate, channels, bytesPerFrame } = this.#codec.info;
    const { stop } = this.segment;
    const first = frameFrom(this.#time, rate);
    const frames = Math.min(this.samplesperbuffer, stop === undefined ? Infinity : frameFrom(stop, rate) - first);
    if (frames <= 0) return undefined;
    const planes = new Array<Float64Array>(channels).fill(this.#synthesize(first, frames));
    const pts = timeOf(first, rate);
    this.#time = timeOf(first + frames, rate);
    const info = { pts, duration: this.#time - pts, offset: first };
    return this.allocate(frames * bytesPerFrame, (bytes) => this.#codec.write(planes, frames, bytes), info);
  }

  #synthesize(first: number, frames: number): Float64Array {
    const [plane] = this.#planes.reserve(1, frames);
    if (this.wave === 'ticks') return this.#tick(plane, first, frames);
    const oscillator: Oscillator = (this.#oscillators[this.wave] ??= WAVES[this.wave]());
    const { volume, freq } = this;
    const { rate } = this.#codec.info;
    const [volumes, freqs] = ['volume', 'freq'].map((name) =>
      this.sampleControl(name, timeOf(first, rate), this.segment, rate, frames),
    );
    // Counted in cycles times the rate, which is exact for a whole frequency.
    let phase = this.#phase ?? (first * freq) % rate;
    for (let i = 0; i < frames; i++) {
      plane[i] = (volumes ? volumes[i] : volume) * oscillator(phase / rate);
      phase += freqs ? freqs[i] : freq;
      if (phase >= rate) phase %= rate;
    }
    this.#phase = phase;
    return plane;
  }

  #tick(plane: Float64Array, first: number, frames: number): Float64Array {
    const { freq, markerTickPeriod } = this;
    const { rate } = this.#codec.info;
    const interval = Math.max(1, Math.floor((this.tickInterval * rate) / SECOND));
    const length = Math.floor((this.sinePeriodsPerTick * rate) / freq);
    const ramp = this.applyTickRamp ? Math.floor(rate / freq) : 0;
    for (let i = 0; i < frames; i++) {
      const at = (first + i) % interval;
      const isMarker = Math.floor((first + i) / interval) % markerTickPeriod === 0;
      const fade = ramp > 0 ? Math.min(1, Math.min(at, length - at) / ramp) ** 3 : 1;
      const volume = isMarker ? this.markerTickVolume : this.volume;
      plane[i] = at < length ? volume * fade * Math.sin((2 * Math.PI * freq * at) / rate) : 0;
    }
    return plane;
  }
}
