import type { BufferInfo, Element, Segment } from '@padlink/core';

/** Counts the buffers that an element passes on and drops for being late, and posts its `qos` messages. */
export class DropReports {
  /** Flushes do not reset these. */
  processed = 0;
  dropped = 0;
  proportion: number | undefined;
  #atFlush = { processed: 0, dropped: 0 };

  constructor(private readonly element: Element) {}

  /** The messages count from here on. */
  flush(): void {
    this.#atFlush = { processed: this.processed, dropped: this.dropped };
    this.proportion = undefined;
  }

  drop({ pts, duration }: BufferInfo, segment: Segment | undefined, lateness: number): void {
    this.element.post({
      type: 'qos',
      lateness,
      proportion: this.proportion,
      processed: this.processed - this.#atFlush.processed,
      dropped: ++this.dropped - this.#atFlush.dropped,
      pts,
      duration,
      runningTime: segment?.toRunningTime(pts),
      streamTime: segment?.toStreamTime(pts),
    });
  }
}
