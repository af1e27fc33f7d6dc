import { Adapter, after, AudioInfo, element, MediaBuffer, MediaError, property, Transform } from '@padlink/plugin-sdk';
import type { Caps, DownstreamEvent, MaybePromise } from '@padlink/plugin-sdk';

const SIZE = { type: 'int', min: 1, max: 2 ** 31 - 1 } as const;

/** Cuts bytes anew, to test what follows. The sizes are the same on every run. Raw sound stays in whole frames. */
@element({
  name: 'chopmydata',
  klass: 'Generic/Debug',
  description: 'Cuts a stream into buffers of random sizes',
  caps: 'ANY',
})
export class ChopMyData extends Transform {
  @property({ ...SIZE, description: 'The fewest bytes in a buffer, but for the last' })
  minSize = 1;

  @property({ ...SIZE, description: 'The most bytes in a buffer' })
  maxSize = 4096;

  @property({ ...SIZE, description: 'Sizes are multiples of this' })
  stepSize = 1;

  readonly #held = new Adapter();
  #random = 1;
  #nextSize: number | undefined;
  /** What the next piece takes over from the buffer that it begins. */
  #beginning: { pts?: number; dts?: number; discont?: boolean } = {};

  #audio: AudioInfo | undefined;

  protected override heldTime(): number {
    return this.#audio?.durationOf(Math.floor(this.maxSize / this.#audio.bytesPerFrame)) ?? 0;
  }

  protected override start(): void {
    this.#audio = undefined;
    this.passthrough = false;
    this.flush();
  }

  protected override flush(): void {
    this.#held.clear();
    this.#random = 1;
    this.#nextSize = undefined;
  }

  /** The base class drains only a stream that has caps, and the bytes of a file have none. */
  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (!['eos', 'segment', 'gap', 'caps'].includes(event.type)) return super.sinkEvent(event);
    return after(this.pushOutput(this.drain()), () => {
      if (event.type === 'caps') this.#follow(event.caps);
      return super.sinkEvent(event);
    });
  }

  protected transform({ data, pts, dts, discont }: MediaBuffer): MediaBuffer[] {
    const pieces = discont ? this.drain() : [];
    if (this.#held.size === 0) this.#beginning = { pts, dts, discont };
    this.#held.push(Buffer.from(data));
    while (this.#held.size >= (this.#nextSize ??= this.#drawSize())) pieces.push(this.#take(this.#nextSize));
    return pieces;
  }

  protected override drain(): MediaBuffer[] {
    return this.#held.size > 0 ? [this.#take(this.#held.size)] : [];
  }

  #follow(caps: Caps): void {
    const audio = caps.first.name === 'audio/x-raw' ? AudioInfo.fromCaps(caps) : undefined;
    // A part of a picture, or of planes of sound, is no buffer that anything could take.
    this.passthrough = caps.first.name === 'video/x-raw' || audio?.planar === true;
    this.#audio = audio;
    this.#nextSize = undefined;
  }

  #take(size: number): MediaBuffer {
    const piece = new MediaBuffer(Buffer.from(this.#held.take(size)), this.#beginning);
    piece.duration = this.#audio?.durationOf(size / this.#audio.bytesPerFrame);
    const { pts, duration } = piece;
    this.#beginning = pts === undefined || duration === undefined ? {} : { pts: pts + duration };
    this.#nextSize = undefined;
    return piece;
  }

  #drawSize(): number {
    const { minSize, maxSize } = this;
    let { stepSize } = this;
    while (stepSize % (this.#audio?.bytesPerFrame ?? 1) !== 0) stepSize += this.stepSize;
    const fewest = Math.ceil(minSize / stepSize);
    const most = Math.floor(maxSize / stepSize);
    if (fewest > most)
      throw new MediaError('settings', `no multiple of ${stepSize} is from ${minSize} to ${maxSize}; raise max-size`);
    // Lehmer's generator.
    this.#random = (this.#random * 48271) % SIZE.max;
    return stepSize * (fewest + (this.#random % (most - fewest + 1)));
  }
}
