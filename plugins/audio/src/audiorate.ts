import { after, element, MediaBuffer, MILLISECOND, property, rawAudioCaps, SECOND } from '@padlink/plugin-sdk';
import type { Caps, DownstreamEvent, MaybePromise } from '@padlink/plugin-sdk';
import { SampleTransform } from './sample-transform.js';
import { Planes } from './samples/encoding.js';

const COUNTER = { type: 'int', readOnly: true } as const;
/** The most frames in one buffer of silence. */
const SILENT_FRAMES = 8192;

/** Makes audio follow on without holes or overlaps, by its timestamps. In reverse it only counts. */
@element({
  name: 'audiorate',
  klass: 'Filter/Effect/Rate/Audio',
  description: 'Fills the holes in audio with silence and drops what overlaps',
  caps: rawAudioCaps(undefined, true),
})
export class AudioRate extends SampleTransform {
  @property({ type: 'int', min: 0, description: 'Nanoseconds that a timestamp may be off and still follow on' })
  tolerance = 40 * MILLISECOND;

  @property({ description: 'Begin at the first buffer, with no silence from the start of the segment' })
  skipToFirst = false;

  @property({ ...COUNTER, description: 'The samples of each channel that came in' })
  in = 0;

  @property({ ...COUNTER, description: 'The samples that went out' })
  out = 0;

  @property({ ...COUNTER, description: 'The samples of silence that were added' })
  add = 0;

  @property({ ...COUNTER, description: 'The samples that were dropped' })
  drop = 0;

  readonly #silence = new Planes();
  /** Output is timed by counting frames from this timestamp. */
  #origin: number | undefined;
  #frames = 0;
  #discont = true;

  protected override start(): void {
    this.in = 0;
    this.out = 0;
    this.add = 0;
    this.drop = 0;
    this.#origin = undefined;
  }

  protected override configure(caps: Caps): void {
    if (this.#origin !== undefined) {
      this.#origin = this.#timeOf(this.#frames);
      this.#frames = 0;
    }
    super.configure(caps);
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'segment') {
      this.#origin = undefined;
      this.#frames = 0;
      this.#discont = true;
    }
    if (event.type !== 'gap' || !this.src.caps || this.#backwards) return super.sinkEvent(event);
    if (this.skipToFirst && this.#origin === undefined) return super.sinkEvent(event);
    const end = new MediaBuffer(undefined, { pts: event.pts + (event.duration ?? 0) });
    return after(this.pushOutput(this.#place(end, 0)), (flow) => flow === 'ok');
  }

  protected transform(buffer: MediaBuffer): MediaBuffer | Generator<MediaBuffer> {
    const { info } = this.codec;
    const isWhole = this.aligner.isWhole(buffer, info);
    const whole = isWhole ? buffer : new MediaBuffer(this.aligner.align(buffer, info), buffer);
    const frames = whole.size / info.bytesPerFrame;
    this.in += frames;
    if (!this.#backwards) return this.#place(whole, this.tolerance);
    this.out += frames;
    return whole;
  }

  get #backwards(): boolean {
    return (this.sink.segment?.rate ?? 1) < 0;
  }

  *#place(buffer: MediaBuffer, tolerance: number): Generator<MediaBuffer> {
    const { info } = this.codec;
    const { start = 0, stop = Infinity } = this.sink.segment?.format === 'time' ? this.sink.segment : {};
    this.#origin ??= this.skipToFirst ? (buffer.pts ?? start) : start;
    const error = buffer.pts === undefined ? 0 : Math.min(buffer.pts, stop) - this.#timeOf(this.#frames);
    const missing = Math.abs(error) > tolerance ? info.framesIn(error) : 0;
    if (missing > 0) this.runtime.limits.enforce('gapSeconds', Math.ceil(error / SECOND));
    for (let left = missing; left > 0; left -= SILENT_FRAMES) {
      const frames = Math.min(left, SILENT_FRAMES);
      this.add += frames;
      yield this.#stamp(new MediaBuffer(this.codec.write(this.#silence.reserve(info.channels, frames), frames)));
    }
    const frames = buffer.size / info.bytesPerFrame;
    const dropped = Math.min(frames, Math.max(0, -missing));
    this.drop += dropped;
    if (dropped < frames) yield this.#stamp(dropped > 0 ? info.cut(buffer, dropped, frames) : buffer.share());
  }

  #stamp(buffer: MediaBuffer): MediaBuffer {
    const frames = buffer.size / this.codec.info.bytesPerFrame;
    const pts = this.#timeOf(this.#frames);
    const duration = this.#timeOf((this.#frames += frames)) - pts;
    Object.assign(buffer, { pts, dts: undefined, duration, offset: this.out, discont: this.#discont });
    this.out += frames;
    this.#discont = false;
    return buffer;
  }

  #timeOf(frame: number): number {
    return (this.#origin ?? 0) + this.codec.info.durationOf(frame);
  }
}
