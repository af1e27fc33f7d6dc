import { MediaError, SECOND } from '@padlink/core';
import type { ClockWait, Element } from '@padlink/core';

/** The time between warnings doubles from the first of these to the second, for as long as the drops go on. */
const SHORTEST_INTERVAL = SECOND;
const LONGEST_INTERVAL = 64 * SECOND;

/**
 * Counts the buffers that an element drops for lack of room, and posts `overrun` warnings with the totals in their
 * details, as `dropped` and `droppedBytes`. The first drop is reported at once, and later ones at growing intervals.
 */
export class DropCounter {
  readonly #element: Element;
  readonly #reason: string;
  #buffers = 0;
  #bytes = 0;
  #reported = 0;
  #interval: ClockWait | undefined;

  /** `reason` ends the text of each warning, as in `its reader does not keep up`. */
  constructor(element: Element, reason: string) {
    this.#element = element;
    this.#reason = reason;
  }

  /** The buffers dropped since the last `reset`. */
  get buffers(): number {
    return this.#buffers;
  }

  /** The bytes in those buffers. */
  get bytes(): number {
    return this.#bytes;
  }

  /** Counts one buffer. The warning never comes inside this call, so the caller's state may be half changed. */
  count(bytes: number): void {
    this.#buffers++;
    this.#bytes += bytes;
    if (!this.#interval) this.#reportAfter(0);
  }

  /** Reports what has not been reported, and stops waiting. Call it at the end of the stream and in `stop`. */
  finish(): void {
    this.#interval?.cancel();
    this.#interval = undefined;
    this.#report();
  }

  /** Starts again from zero, for another run. */
  reset(): void {
    this.finish();
    this.#buffers = 0;
    this.#bytes = 0;
    this.#reported = 0;
  }

  #reportAfter(time: number): void {
    const { clock } = this.#element.runtime;
    const interval = clock.waitUntil(clock.now() + time);
    this.#interval = interval;
    void interval.done.then(() => {
      if (interval !== this.#interval) return;
      if (this.#buffers === this.#reported) this.#interval = undefined;
      else this.#reportAfter(Math.min(Math.max(2 * time, SHORTEST_INTERVAL), LONGEST_INTERVAL));
      this.#report();
    });
  }

  #report(): void {
    const dropped = this.#buffers;
    if (dropped === this.#reported) return;
    this.#reported = dropped;
    const amount = `${dropped} ${dropped === 1 ? 'buffer' : 'buffers'}`;
    const text = `${this.#element.name} has dropped ${amount} so far, because ${this.#reason}`;
    this.#element.postWarning(new MediaError('overrun', text, { details: { dropped, droppedBytes: this.#bytes } }));
  }
}
