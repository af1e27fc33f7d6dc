import { SECOND } from '@padlink/core';
import type { Element, EventOf, Segment } from '@padlink/core';

/** Remembers what the sink said about lateness, so that an element can skip pictures that would miss their time. */
export class QosTracker {
  /** How late the latest buffer reached the sink. */
  lateness = 0;
  readonly #element: Element;
  #earliest = -Infinity;
  #processed = 0;
  dropped = 0;

  constructor(element: Element) {
    this.#element = element;
  }

  note({ runningTime, lateness }: EventOf<'qos'>): void {
    this.lateness = lateness;
    // Skipping further than the lateness lets it catch up; the cap keeps the picture moving if it never can.
    this.#earliest = lateness > 0 ? runningTime + lateness + Math.min(lateness, SECOND / 2) : -Infinity;
  }

  reset(): void {
    this.lateness = 0;
    this.#earliest = -Infinity;
  }

  /** Whether to skip what has this timestamp. A skip is counted and posted. */
  skips(pts: number | undefined, segment: Segment | undefined): boolean {
    const lateness = this.#earliest - (segment?.toRunningTime(pts) ?? Infinity);
    if (lateness > 0) this.drop(lateness);
    else this.#processed++;
    return lateness > 0;
  }

  drop(lateness: number): void {
    this.#element.post({ type: 'qos', lateness, processed: this.#processed, dropped: ++this.dropped });
  }
}
