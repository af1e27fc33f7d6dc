import { MILLISECOND, SECOND } from '@padlink/plugin-sdk';
import { monotonicTime, MOST_UNREAD } from './native/protocol.js';
import type { Frame } from './native/protocol.js';

/** Stands in for the length of a frame until it is known, and for a camera that does not say. */
const USUAL_DURATION = Math.round(SECOND / 30);
/** So many frames in a row must be late before the latency grows, so that a hiccup does not add to it for good. */
const LATE_FRAMES = 3;
const LATENCY_STEP = 10 * MILLISECOND;

/** Turns a driver's timestamps into running time, and works out how long after them frames arrive. */
export class CaptureTiming {
  /** How long a frame lasts, if the rate is known. */
  duration: number | undefined;
  #delay = 0;
  #late: number[] = [];
  #resumedAt = 0;
  /** The running time at `#resumedAt`. */
  #resumedFrom = 0;
  #earliest = 0;

  get latency(): number {
    return Math.max(this.duration ?? USUAL_DURATION, this.#delay);
  }

  get maxLatency(): number {
    return this.latency + MOST_UNREAD * (this.duration ?? USUAL_DURATION);
  }

  /** Begins to play, from a running time or, with no clock, from where it was. */
  resume(runningTime: number | undefined): void {
    this.#resumedAt = monotonicTime();
    this.#earliest = this.#resumedFrom = Math.max(0, runningTime ?? this.#earliest);
  }

  /** Whether a frame arrived before it last began to play. */
  isStale({ received }: Frame): boolean {
    return received < this.#resumedAt;
  }

  /** The running time at which a frame's capture began. Going by its age makes it right on any clock. */
  stamp(frame: Frame, runningTime: number | undefined): number {
    const now = monotonicTime();
    const began = frame.time - (frame.atEnd ? (this.duration ?? 0) : 0);
    if (frame.prompt) this.#observe(frame.received - began);
    const running = runningTime ?? this.#resumedFrom + now - this.#resumedAt;
    const pts = Math.max(this.#earliest, Math.round(running - Math.max(0, now - began)));
    this.#earliest = pts + 1;
    return pts;
  }

  #observe(delay: number): void {
    this.#late = delay > this.latency + LATENCY_STEP ? [...this.#late, delay] : [];
    if (this.#late.length < LATE_FRAMES) return;
    this.#delay = Math.ceil(Math.min(...this.#late.splice(0)) / LATENCY_STEP) * LATENCY_STEP;
  }
}
