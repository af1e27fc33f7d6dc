import { MILLISECOND, VideoInfo, type AggregatorInput, type MediaBuffer } from '@padlink/plugin-sdk';
import type { GlMixerPad } from './pad.js';

/** What an input shows, and until which running time if it says. */
export interface Picture {
  readonly buffer: MediaBuffer;
  readonly info: VideoInfo;
  readonly until: number | undefined;
}

/** Follows one input of a mixer, and holds its picture. */
export class Layer {
  readonly pad: GlMixerPad;
  readonly #input: AggregatorInput;
  /** Its buffer is a share of `#head`, which stays with the input for as long as it lasts, so that none is waited for. */
  #picture: Picture | undefined;
  #head: MediaBuffer | undefined;
  #now = 0;
  #isShown = false;

  constructor(input: AggregatorInput) {
    this.#input = input;
    this.pad = input.pad as GlMixerPad;
  }

  /** Whether it holds a picture of no stated length, such as a still, that no frame has shown. */
  get owesPicture(): boolean {
    return this.#picture !== undefined && this.#picture.until === undefined && !this.#isShown;
  }

  /** Moves on, as far as the input has come, to the picture for the frame between two running times. */
  advance(from: number, to: number): void {
    // Containers round the times of pictures, so a frame shows the moment just after its start.
    const margin = Math.min(MILLISECOND, (to - from) / 2);
    this.#now = from + margin;
    for (let head; (head = this.#input.head); this.#input.take()?.release()) {
      const span = head === this.#head ? [from, this.#picture?.until] : this.#spanOf(head, from, to);
      const [start, until] = span;
      if (start === undefined) continue;
      if (start > (this.#picture ? this.#now : to - margin)) return;
      if (head.size > 0 && head !== this.#head) {
        this.close();
        this.#picture = { buffer: head.share(), info: VideoInfo.fromCaps(this.#input.caps!), until };
        this.#head = head;
        this.#isShown = false;
      }
      if (until !== undefined && until > this.#now) return;
    }
  }

  /** The picture for that frame. An input that stalls keeps its last one, and one that has ended only if asked. */
  show(): Picture | undefined {
    this.#isShown = true;
    const isOver = this.#input.ended && !this.pad.repeatAfterEos && this.#now >= (this.#picture?.until ?? Infinity);
    return isOver ? undefined : this.#picture;
  }

  close(): void {
    this.#picture?.buffer.release();
  }

  /** Its running times; none if it lies outside its segment. A picture with no timestamp follows the one before. */
  #spanOf({ pts, duration, size }: MediaBuffer, from: number, to: number): (number | undefined)[] {
    const { caps, segment } = this.#input;
    const length = duration ?? (caps && size > 0 ? VideoInfo.fromCaps(caps).frameDuration : undefined);
    if (pts === undefined || segment.format !== 'time') {
      const start = pts ?? this.#picture?.until ?? from;
      return [start, length === undefined ? to : start + length];
    }
    const inside = segment.clip(pts, length === undefined ? undefined : pts + length);
    return [inside?.start, length === undefined ? undefined : inside?.stop].map((time) => segment.toRunningTime(time));
  }
}
