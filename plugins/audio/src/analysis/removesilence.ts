import { element, property, rawAudioCaps, SECOND, Structure } from '@padlink/plugin-sdk';
import type { DownstreamEvent, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { SampleTransform } from '../sample-transform.js';
import { FollowsCut } from '../samples/cuts.js';

/** The share of each sample in the running power. */
const ATTACK = 1 / 32;
/** How many of the latest samples tell a voice from hiss, which changes sign at every other one. */
const WINDOW = 255;

/** Hears whether one channel has a voice in it. */
class VoiceDetector {
  #power = 0;
  #wasNegative = false;
  readonly #crossings = new Uint8Array(WINDOW);
  #count = 0;

  /** Whether there is a voice at the end of these samples. The threshold is a power, where 1 is full scale. */
  hears(samples: Float64Array, frames: number, threshold: number): boolean {
    for (let i = 0; i < frames; i++) {
      const sample = Number.isFinite(samples[i]) ? samples[i] : 0;
      this.#power += ATTACK * (sample * sample - this.#power);
      this.#crossings[this.#count++ % WINDOW] = Number(sample < 0 !== this.#wasNegative);
      this.#wasNegative = sample < 0;
    }
    const crossings = this.#crossings.reduce((sum, each) => sum + each);
    return this.#power > threshold && 2 * crossings < Math.min(this.#count, WINDOW);
  }
}

/** Finds the buffers in which no channel has a voice, and can drop them. */
@element({
  name: 'removesilence',
  klass: 'Filter/Editor/Audio',
  description: 'Finds the silence between speech, and can drop it',
  caps: rawAudioCaps(undefined, true),
})
export class RemoveSilence extends SampleTransform {
  @property({ description: 'Drop the silence' })
  remove = false;

  @property({ description: 'Move what follows dropped silence earlier, so that no gap is left' })
  squash = false;

  @property({ type: 'int', min: -70, max: 70, description: 'The level in dB below which there is no voice' })
  threshold = -60;

  @property({ type: 'int', min: 1, description: 'The samples without a voice after which silence begins' })
  hysteresis = 480;

  @property({ type: 'int', min: 0, max: 10_000, description: 'Silence counts from this buffer of it on; 0 is unset' })
  minimumSilenceBuffers = 0;

  @property({ type: 'int', min: 0, max: 10 * SECOND, description: 'Or once it has lasted so many nanoseconds' })
  minimumSilenceTime = 0;

  @property({ description: 'Post no removesilence messages, with silence_detected or silence_finished' })
  silent = true;

  #detectors: VoiceDetector[] = [];
  #framesSinceVoice = Infinity;
  #silence = { buffers: 0, time: 0, counts: false };
  #squashed = 0;
  #hasDropped = false;

  protected override start(): void {
    this.#framesSinceVoice = Infinity;
    this.#silence = { buffers: 0, time: 0, counts: false };
    this.#squashed = 0;
    this.#hasDropped = false;
  }

  protected override flush(): void {
    super.flush();
    this.#detectors = [];
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-stop') this.start();
    if (event.type === 'segment') this.#squashed = 0;
    return super.sinkEvent(event.type === 'gap' ? { ...event, pts: event.pts - this.#squashed } : event);
  }

  protected transform(buffer: MediaBuffer): MediaBuffer | undefined {
    const { planes, frames } = this.read(buffer);
    const threshold = 10 ** (this.threshold / 10);
    const voices = planes.filter((plane, i) =>
      (this.#detectors[i] ??= new VoiceDetector()).hears(plane, frames, threshold),
    );
    this.#framesSinceVoice = voices.length > 0 ? 0 : this.#framesSinceVoice + frames;
    const duration = this.codec.info.durationOf(frames);
    const pts = buffer.pts === undefined ? undefined : buffer.pts - this.#squashed;
    const counted = this.#silence.counts;
    const counts = this.#count(this.#framesSinceVoice >= this.hysteresis, duration);
    if (counts !== counted && !this.silent) {
      const fields = { [counts ? 'silence_detected' : 'silence_finished']: pts };
      this.post({ type: 'element', structure: new Structure('removesilence', fields) });
    }
    if (counts && this.remove) {
      if (this.squash) this.#squashed += duration;
      else this.#hasDropped = true;
      return undefined;
    }
    buffer.pts = pts;
    buffer.discont ||= this.#hasDropped;
    if (this.#hasDropped) FollowsCut.set(buffer, true);
    this.#hasDropped = false;
    return buffer;
  }

  /** Notes a buffer, and says whether it is part of a silence that has lasted long enough. */
  #count(isSilent: boolean, duration: number): boolean {
    const buffers = isSilent ? this.#silence.buffers + 1 : 0;
    const time = isSilent ? this.#silence.time + duration : 0;
    const { minimumSilenceBuffers: fewest, minimumSilenceTime: shortest } = this;
    const isLong = fewest + shortest === 0 || buffers >= (fewest || Infinity) || time >= (shortest || Infinity);
    this.#silence = { buffers, time, counts: isSilent && isLong };
    return this.#silence.counts;
  }
}
