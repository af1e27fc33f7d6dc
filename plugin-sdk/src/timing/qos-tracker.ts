import { SECOND } from '@padlink/core';
import type { BufferInfo, Element, EventOf, Segment } from '@padlink/core';
import { DropReports } from './drop-reports.js';

/** Remembers what the sink said about lateness, so that an element can skip pictures that would miss their time. */
export class QosTracker {
  /** How late the latest buffer reached the sink. */
  lateness = 0;
  readonly reports: DropReports;
  #earliest = -Infinity;

  constructor(element: Element) {
    this.reports = new DropReports(element);
  }

  note({ runningTime, lateness, proportion }: EventOf<'qos'>): void {
    this.lateness = lateness;
    this.reports.proportion = proportion;
    // Skipping further than the lateness lets it catch up; the cap keeps the picture moving if it never can.
    this.#earliest = lateness > 0 ? runningTime + lateness + Math.min(lateness, SECOND / 2) : -Infinity;
  }

  reset(): void {
    this.lateness = 0;
    this.#earliest = -Infinity;
  }

  /** Whether to skip a buffer. A skip is counted and posted. */
  skips(buffer: BufferInfo, segment: Segment | undefined): boolean {
    const lateness = this.#earliest - (segment?.toRunningTime(buffer.pts) ?? Infinity);
    if (lateness > 0) this.reports.drop(buffer, segment, lateness);
    else this.reports.processed++;
    return lateness > 0;
  }
}
