import {
  AudioInfo,
  element,
  MediaBuffer,
  MILLISECOND,
  property,
  rawAudioCaps,
  SECOND,
  Transform,
} from '@padlink/plugin-sdk';
import type { BufferInfo, Caps } from '@padlink/plugin-sdk';
import { AUDIO_FORMATS } from '../formats/sample-formats.js';
import { Resampler } from './resampler.js';

const RESAMPLED_CAPS = rawAudioCaps(AUDIO_FORMATS, true);
/** The length of the filter, by quality. */
const TAPS = [8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256];
/** The share of the band that FFmpeg keeps, for which it lengthens the filter. */
const CUTOFF = 0.97;
/** Timestamps that stray less than this from the count of samples are jitter, not a gap. */
const LARGEST_JITTER = 30 * MILLISECOND;

/** Samples that follow on from each other, and are timed by counting from the first. */
interface Run {
  readonly resampler: Resampler;
  readonly quality: number;
  readonly start: number | undefined;
  discont: boolean;
}

/** Changes the sample rate. Formats that FFmpeg lacks, such as S24LE, pass at their own rate only. */
@element({
  name: 'audioresample',
  klass: 'Filter/Converter/Audio',
  description: 'Changes the sample rate of raw audio',
  caps: rawAudioCaps(undefined, true),
})
export class AudioResample extends Transform {
  @property({ type: 'int', min: 0, max: 10, description: 'From 0, the fastest, to 10, the sharpest filter' })
  quality = 4;

  protected override drainsAtBreaks = true;

  #input!: AudioInfo;
  #output!: AudioInfo;
  /** How long a tap of the filter lasts, which is a sample at the lower rate. */
  #tapTime = 0;
  #run: Run | undefined;
  /** The start of a frame that the last buffer cut in two, as a source of plain bytes may. */
  #partial: Buffer | undefined;

  protected override transformCaps(caps: Caps): Caps {
    return caps.union(caps.intersect(RESAMPLED_CAPS).without('rate'));
  }

  protected override configure(input: Caps, output: Caps): void {
    this.#input = AudioInfo.fromCaps(input);
    this.#output = AudioInfo.fromCaps(output);
    this.passthrough = this.#input.rate === this.#output.rate;
    this.#tapTime = this.passthrough ? 0 : SECOND / Math.min(this.#input.rate, this.#output.rate);
  }

  /** A sample needs the half of the filter that comes after it, and FFmpeg begins only with a whole filter. */
  protected override heldTime(): number {
    return Math.ceil((TAPS[this.quality] / CUTOFF + 1) * this.#tapTime);
  }

  protected transform(buffer: MediaBuffer): MediaBuffer[] {
    const rest = this.#breaksRun(buffer) ? this.drain() : [];
    const bytes = this.#wholeFrames(buffer.data);
    if (bytes.length === 0) return rest;
    const run = (this.#run ??= {
      resampler: new Resampler(this.#input, this.#output, TAPS[this.quality]),
      quality: this.quality,
      start: buffer.pts,
      discont: buffer.discont,
    });
    return [...rest, ...this.#stamp(run, run.resampler.convert(bytes), buffer)];
  }

  protected override drain(): MediaBuffer[] {
    const rest = this.#run ? this.#stamp(this.#run, this.#run.resampler.finish()) : [];
    this.flush();
    return rest;
  }

  protected override flush(): void {
    this.#run?.resampler.close();
    this.#run = this.#partial = undefined;
  }

  protected override stop(): void {
    this.flush();
  }

  #breaksRun({ pts, discont }: MediaBuffer): boolean {
    const run = this.#run;
    if (run && run.quality !== this.quality) return true;
    if (discont || pts === undefined || run?.start === undefined) return discont;
    return Math.abs(pts - run.start - this.#input.durationOf(run.resampler.framesIn)) > LARGEST_JITTER;
  }

  #wholeFrames(data: Buffer): Buffer {
    const [whole, left] = this.#input.wholeFrames(data, this.#partial);
    this.#partial = left;
    return whole;
  }

  #stamp(run: Run, bytes: Buffer, { meta }: BufferInfo = {}): MediaBuffer[] {
    if (bytes.length === 0) return [];
    const end = run.resampler.framesOut;
    const from = this.#output.durationOf(end - bytes.length / this.#output.bytesPerFrame);
    const pts = run.start === undefined ? undefined : run.start + from;
    const info = { pts, duration: this.#output.durationOf(end) - from, discont: run.discont, meta };
    run.discont = false;
    return [new MediaBuffer(bytes, info)];
  }
}
