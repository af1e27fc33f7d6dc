import { element, MILLISECOND, property, rawAudioCaps, Structure } from '@padlink/plugin-sdk';
import type { MediaBuffer } from '@padlink/plugin-sdk';
import { SampleTransform } from '../sample-transform.js';
import { sumOfSquares } from './loudness.js';

/** Posts a `cutter` element message, with `above` and `timestamp`, where sound begins and where it has ended. */
@element({
  name: 'cutter',
  klass: 'Filter/Editor/Audio',
  description: 'Reports where sound begins and ends, and can drop the silence between',
  caps: rawAudioCaps(undefined, true),
})
export class Cutter extends SampleTransform {
  @property({ min: 0, description: 'The RMS level below which a buffer is quiet, where 1 is full scale' })
  threshold = 0.1;

  @property({ name: 'threshold-dB', description: 'The same level in dB' })
  get thresholdDb(): number {
    return 20 * Math.log10(this.threshold);
  }

  set thresholdDb(decibels: number) {
    this.threshold = 10 ** (decibels / 20);
  }

  @property({ type: 'int', min: 0, description: 'Nanoseconds of quiet after which the sound has ended' })
  runLength = 500 * MILLISECOND;

  @property({ type: 'int', min: 0, description: 'Nanoseconds of silence to hold, which go out when sound begins' })
  preLength = 200 * MILLISECOND;

  @property({ description: 'Drop the rest of the silence' })
  leaky = false;

  protected override drainsAtBreaks = true;

  #isSilent = true;
  #quietFor = 0;
  #held: { buffer: MediaBuffer; duration: number }[] = [];
  #heldFor = 0;
  #hasDropped = false;

  protected override heldTime(): number {
    return this.preLength;
  }

  protected override stop(): void {
    this.flush();
  }

  protected override flush(): void {
    super.flush();
    for (const buffer of this.#takeHeld(-1)) buffer.release();
  }

  protected override start(): void {
    this.#isSilent = true;
    this.#quietFor = 0;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer[] {
    const { planes, frames } = this.read(buffer);
    const duration = this.codec.info.durationOf(frames);
    const energy = planes.reduce((sum, plane) => sum + sumOfSquares(plane, 0, frames), 0);
    const isLoud = Math.sqrt(energy / frames / planes.length) >= this.threshold;
    this.#quietFor = isLoud ? 0 : this.#quietFor + duration;
    if (this.#isSilent ? isLoud : this.#quietFor > this.runLength) {
      this.#isSilent = !isLoud;
      this.post({ type: 'element', structure: new Structure('cutter', { above: isLoud, timestamp: buffer.pts }) });
    }
    if (!this.#isSilent && this.#held.length === 0 && !this.#hasDropped) return [buffer];
    this.#held.push({ buffer: buffer.share(), duration });
    this.#heldFor += duration;
    return this.#passOn(this.#takeHeld(this.#isSilent ? this.preLength : -1));
  }

  protected override drain(): MediaBuffer[] {
    return this.#passOn(this.#takeHeld(-1));
  }

  /** Removes the oldest buffers until no more than `kept` nanoseconds are held. */
  #takeHeld(kept: number): MediaBuffer[] {
    let count = 0;
    while (count < this.#held.length && this.#heldFor > kept) this.#heldFor -= this.#held[count++].duration;
    return this.#held.splice(0, count).map(({ buffer }) => buffer);
  }

  #passOn(buffers: MediaBuffer[]): MediaBuffer[] {
    if (buffers.length === 0) return buffers;
    buffers[0].discont ||= this.#hasDropped;
    this.#hasDropped = this.leaky && this.#isSilent;
    if (this.#hasDropped) for (const buffer of buffers.splice(0)) buffer.release();
    return buffers;
  }
}
