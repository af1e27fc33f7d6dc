import { SECOND } from '@padlink/core';
import type { Element } from '@padlink/core';

/** Decides which of a sink's buffers are too late to show. */
export class LatenessJudge {
  processed = 0;
  dropped = 0;
  readonly #sink: Element;
  #lastShown: number | undefined;

  constructor(sink: Element) {
    this.#sink = sink;
  }

  /** After a flush, the next buffer is shown however late it is. */
  flush(): void {
    this.#lastShown = undefined;
  }

  /** A machine that cannot keep up still shows one buffer a second. */
  isTooLate(runningTime: number, lateness: number, allowed: number, report: boolean): boolean {
    const now = runningTime + lateness;
    if (lateness <= allowed || this.#lastShown === undefined || now - this.#lastShown > SECOND) {
      this.#lastShown = now;
      return false;
    }
    this.dropped++;
    if (report) this.#sink.post({ type: 'qos', lateness, processed: this.processed, dropped: this.dropped });
    return true;
  }
}
