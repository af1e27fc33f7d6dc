import {
  Adapter,
  AudioInfo,
  element,
  Fraction,
  MediaBuffer,
  MediaError,
  MILLISECOND,
  property,
  rawAudioCaps,
  SECOND,
  silence,
  Transform,
} from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';

const NANOSECONDS = { type: 'int', min: 0 } as const;

/** Gives audio buffers of one length, timed by counting their samples. */
@element({
  name: 'audiobuffersplit',
  klass: 'Filter/Audio',
  description: 'Cuts and joins audio into buffers of one length',
  caps: rawAudioCaps(),
})
export class AudioBufferSplit extends Transform {
  @property({ description: 'The length of a buffer in seconds' })
  outputBufferDuration = new Fraction(1, 50);

  @property({ type: 'int', min: 0, description: 'The size of a buffer in bytes, in place of its length; 0 is none' })
  outputBufferSize = 0;

  @property({ description: 'Drop what does not fill a buffer, at the end and at a break' })
  strictBufferSize = false;

  @property({ ...NANOSECONDS, description: 'Nanoseconds that a timestamp may be off and still follow on' })
  alignmentThreshold = 40 * MILLISECOND;

  @property({ ...NANOSECONDS, description: 'Nanoseconds for which timestamps must stay off to make a break' })
  discontWait = SECOND;

  @property({ description: 'Mend a break by adding silence or dropping samples' })
  gapless = false;

  @property({ ...NANOSECONDS, description: 'The most nanoseconds of silence that gapless adds; 0 is no limit' })
  maxSilenceTime = 0;

  protected override drainsAtBreaks = true;

  readonly #held = new Adapter();
  #info!: AudioInfo;
  /** The timestamp from which frames are counted, once there has been a buffer since the last break. */
  #origin: number | undefined;
  #frames = 0;
  #buffers = 0;
  /** Bytes that overlap the sound before them, and are yet to be dropped. */
  #surplus = 0;
  /** Where the timestamps began to be off. */
  #offSince: number | undefined;

  protected override heldTime(): number {
    return this.src.caps ? this.#info.durationOf(Math.ceil(this.#framesUpTo(1))) : 0;
  }

  protected override propertyChanged(): void {
    if (Number(this.outputBufferDuration) <= 0)
      throw new MediaError('property', `output-buffer-duration of ${this.name} must be above 0`);
    this.#buffers = 0;
  }

  protected override configure(caps: Caps): void {
    this.#info = AudioInfo.fromCaps(caps);
    this.flush();
  }

  protected override flush(): void {
    this.#held.clear();
    this.#origin = this.#offSince = undefined;
    this.#frames = this.#buffers = this.#surplus = 0;
  }

  protected *transform(buffer: MediaBuffer): Generator<MediaBuffer> {
    const jump = this.#jumpAt(buffer);
    if (jump !== undefined) {
      const mends = this.gapless && (this.sink.segment?.rate ?? 1) > 0 && jump <= (this.maxSilenceTime || Infinity);
      yield* mends ? this.#mend(jump) : this.drain();
    }
    this.#origin ??= buffer.pts ?? 0;
    const dropped = Math.min(this.#surplus, buffer.size);
    this.#surplus -= dropped;
    yield* this.#add(Buffer.from(buffer.data.subarray(dropped)));
  }

  protected override drain(): MediaBuffer[] {
    const frames = Math.floor(this.#held.size / this.#info.bytesPerFrame);
    const rest = frames > 0 && !this.strictBufferSize ? [this.#take(frames)] : [];
    this.flush();
    return rest;
  }

  /** How much later than expected a buffer is, if it makes a break. */
  #jumpAt({ pts, discont }: MediaBuffer): number | undefined {
    if (this.#origin === undefined || pts === undefined) return undefined;
    const expected = this.#timeOf(this.#frames + (this.#held.size - this.#surplus) / this.#info.bytesPerFrame);
    const isOff = Math.abs(pts - expected) >= Math.max(this.alignmentThreshold, this.#info.durationOf(1));
    this.#offSince = isOff ? (this.#offSince ?? expected) : undefined;
    if (!discont && Math.abs(pts - (this.#offSince ?? NaN)) < this.discontWait) return undefined;
    this.#offSince = undefined;
    return discont || isOff ? pts - expected : undefined;
  }

  *#mend(jump: number): Generator<MediaBuffer> {
    const info = this.#info;
    this.runtime.limits.enforce('gapSeconds', Math.ceil(jump / SECOND));
    const missing = info.framesIn(jump) - this.#surplus / info.bytesPerFrame;
    this.#surplus = Math.max(0, -missing) * info.bytesPerFrame;
    for (let left = missing; left > 0; left -= info.rate) yield* this.#add(silence(info, Math.min(left, info.rate)));
  }

  *#add(bytes: Buffer): Generator<MediaBuffer> {
    this.#held.push(bytes);
    for (;;) {
      const frames = Math.max(
        1,
        Math.floor(this.#framesUpTo(this.#buffers + 1)) - Math.floor(this.#framesUpTo(this.#buffers)),
      );
      if (this.#held.size < frames * this.#info.bytesPerFrame) return;
      this.#buffers++;
      yield this.#take(frames);
    }
  }

  /** The frames in so many buffers, which need not be a whole number. */
  #framesUpTo(buffers: number): number {
    const { numerator, denominator } = this.outputBufferDuration;
    const { rate, bytesPerFrame } = this.#info;
    const size = this.outputBufferSize;
    return size > 0 ? buffers * Math.floor(size / bytesPerFrame) : (buffers * rate * numerator) / denominator;
  }

  #take(frames: number): MediaBuffer {
    const discont = this.#frames === 0;
    const pts = this.#timeOf(this.#frames);
    const duration = this.#timeOf((this.#frames += frames)) - pts;
    return new MediaBuffer(this.#held.take(frames * this.#info.bytesPerFrame), { pts, duration, discont });
  }

  #timeOf(frame: number): number {
    return (this.#origin ?? 0) + this.#info.durationOf(frame);
  }
}
