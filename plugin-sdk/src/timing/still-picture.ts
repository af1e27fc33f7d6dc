import { MILLISECOND } from '@padlink/core';
import type { MediaBuffer, Segment } from '@padlink/core';
import { clipRaw } from './decoded-timing.js';

/** Containers round times by up to this much, so a picture that would show for less is left out. */
const ROUNDING = MILLISECOND;

/**
 * A picture stays on screen until the next, whatever duration it states. This holds back one that may be on screen at
 * either end of a segment, until it is known how long that is. What it gives is clipped to the segment.
 */
export class StillPicture {
  #held: { readonly picture: MediaBuffer; readonly segment: Segment; readonly isRepeat: boolean } | undefined;

  /** Takes over a picture if it has to wait. Call `before` first. */
  holds(picture: MediaBuffer, segment: Segment | undefined): boolean {
    if (segment?.format !== 'time' || segment.rate < 0 || segment.keyframesOnly) return false;
    const { pts, duration = 0 } = picture;
    if (pts === undefined || (pts >= segment.start && pts + duration >= (segment.stop ?? -Infinity))) return false;
    this.#held = { picture, segment, isRepeat: false };
    return true;
  }

  /** Gives what is due before the next picture, which is at `time`. */
  before(time: number): MediaBuffer | undefined {
    if (!this.#held) return undefined;
    const { picture, segment, isRepeat } = this.#held;
    if (time >= (segment.stop ?? Infinity)) return this.#lastingUntil(time);
    const isEarly = (picture.pts ?? 0) < segment.start;
    if (isRepeat || (isEarly && time < segment.start + ROUNDING)) return void this.reset();
    return isEarly ? this.#lastingUntil(time) : this.release();
  }

  /** Gives the picture at a gap that ends at `time`. It is repeated if no other comes before the segment stops. */
  atGap(time: number): MediaBuffer | undefined {
    if (!this.#held || this.#held.isRepeat || time <= this.#held.segment.start) return undefined;
    const { picture, segment } = this.#held;
    const due = (picture.pts ?? 0) < segment.start ? this.#lastingUntil(time) : this.release();
    if (!due) return undefined;
    const repeat = Object.assign(due.share(), { pts: (due.pts ?? 0) + (due.duration ?? 0), duration: 0 });
    this.#held = { picture: repeat, segment, isRepeat: true };
    return due;
  }

  /** Gives the last picture. `reached` tells in stream time how far the other streams go, if that is known. */
  finish(reached: () => number | undefined): MediaBuffer | undefined {
    if (!this.#held) return undefined;
    const { picture, segment } = this.#held;
    const { pts = 0, duration = 0 } = picture;
    const end = Math.min(segment.start + (reached() ?? -Infinity) - segment.time, segment.stop ?? Infinity);
    // Sound outlasts the pictures a little in most files.
    const isStill = end > pts + (pts + duration <= segment.start || end === segment.stop ? 1 : 2) * duration;
    return isStill ? this.#lastingUntil(end) : this.release();
  }

  /** Gives the picture as it came. */
  release(): MediaBuffer | undefined {
    const held = this.#held;
    if (!held || held.isRepeat) return void this.reset();
    this.#held = undefined;
    return clipRaw(held.picture, held.segment, undefined);
  }

  reset(): void {
    this.#held?.picture.release();
    this.#held = undefined;
  }

  #lastingUntil(end: number): MediaBuffer | undefined {
    if (!this.#held) return undefined;
    const { picture, segment } = this.#held;
    this.#held = undefined;
    picture.duration = end - (picture.pts ?? 0);
    return clipRaw(picture, segment, undefined);
  }
}
