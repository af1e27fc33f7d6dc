import { MAX_INT, property, SECOND, type MediaBuffer } from '@padlink/plugin-sdk';
import { Payloader } from '@padlink/plugin-sdk/rtp';

const LONGEST = MAX_INT * 1000;

/** A payloader of sound that can put more or less of it into a packet. */
export abstract class AudioPayloader extends Payloader {
  @property({ type: 'int', min: -1, max: LONGEST, description: 'The most nanoseconds in a packet; -1 for what fits' })
  maxPtime = -1;

  @property({ type: 'int', min: 0, max: LONGEST, description: 'The nanoseconds to gather for a packet, if they fit' })
  minPtime = 0;

  protected override heldTime(): number {
    return Math.min(this.minPtime, this.maxPtime < 0 ? Infinity : this.maxPtime);
  }

  /** The fewest and the most ticks in a packet, at so many to the second. */
  protected spanAt(rate: number): { least: number; most: number } {
    const most = this.maxPtime < 0 ? Infinity : Math.floor((this.maxPtime * rate) / SECOND);
    return { least: Math.min(most, Math.ceil((this.minPtime * rate) / SECOND)), most };
  }
}

/** One frame of a codec, and the ticks that it lasts. */
export interface AudioFrame {
  readonly bytes: Buffer;
  readonly ticks: number;
}

/** A payloader of a format whose packets hold whole frames, or one part of a frame. */
export abstract class FramePayloader extends AudioPayloader {
  /** The bytes before the frames of a packet, those that each frame adds, and the most frames. */
  protected abstract readonly layout: { readonly header: number; readonly each: number; readonly most: number };
  /** The ticks in a second. */
  protected abstract readonly rate: number;
  #frames: Buffer[] = [];
  #size = 0;
  #ticks = 0;
  /** The buffer that brought the first of `#frames`, and the ticks from its start to that frame. */
  #origin: { buffer: MediaBuffer; offset: number } | undefined;

  /** The frames in a buffer. It calls `setFormat` if only they tell the format. */
  protected abstract framesOf(buffer: MediaBuffer): readonly AudioFrame[];

  /** The payload for whole frames. */
  protected abstract pack(frames: readonly Buffer[]): Buffer[];

  /** The payloads for a frame that is too long for one. */
  protected abstract fragment(frame: Buffer): Buffer[][];

  /** The marker bit of a packet. By default it is on those that end a frame. */
  protected markerOf(endsFrame: boolean): boolean {
    return endsFrame;
  }

  protected payload(buffer: MediaBuffer): void {
    const { layout } = this;
    let offset = 0;
    if (buffer.discont) this.drain();
    for (const { bytes, ticks } of this.framesOf(buffer)) {
      const { least, most } = this.spanAt(this.rate);
      const size = layout.each + bytes.length;
      if (layout.header + this.#size + size > this.room || this.#ticks + ticks > most) this.drain();
      this.#origin ??= { buffer, offset: Math.round(offset) };
      this.#frames.push(bytes);
      this.#size += size;
      this.#ticks += ticks;
      offset += ticks;
      if (this.#ticks >= least || this.#frames.length === layout.most) this.drain();
    }
  }

  protected override drain(): void {
    if (!this.#origin) return;
    const { buffer, offset } = this.#origin;
    const fits = this.layout.header + this.#size <= this.room;
    const payloads = fits ? [this.pack(this.#frames)] : this.fragment(this.#frames[0]);
    const ticks = this.#ticks;
    this.#forget();
    payloads.forEach((parts, i) => {
      const ends = i === payloads.length - 1;
      this.output({ parts, marker: this.markerOf(ends), offset, ticks: ends ? ticks : 0 }, buffer);
    });
  }

  protected override flush(): void {
    this.#forget();
  }

  #forget(): void {
    this.#frames = [];
    this.#size = this.#ticks = 0;
    this.#origin = undefined;
  }
}
