import { SECOND } from '@padlink/core';
import type { Element, MediaBuffer } from '@padlink/core';
import type { SinkTimeline } from './timeline.js';

type JudgedSink = Element & { readonly qos: boolean; readonly maxLateness: number };

/** Decides which of a sink's buffers are too late to show, and tells upstream and the application. */
export class LatenessJudge {
  processed = 0;
  dropped = 0;
  #lastShown: number | undefined;

  constructor(
    private readonly sink: JudgedSink,
    private readonly timeline: SinkTimeline,
  ) {}

  /** After a flush, the next buffer is shown however late it is. */
  flush(): void {
    this.#lastShown = undefined;
  }

  /** `dueTime` gives the time on the clock for a timestamp, if the sink waits for that. */
  isTooLate(buffer: MediaBuffer, dueTime: (timestamp: number | undefined) => number | undefined): boolean {
    const { sink, timeline } = this;
    const from = timeline.span(buffer)?.from;
    const due = dueTime(from);
    const runningTime = timeline.runningTime(from);
    if (due === undefined || runningTime === undefined || !sink.clock) return false;
    const lateness = sink.clock.now() - due;
    const now = runningTime + lateness;
    if (sink.qos) this.#tellUpstream(timeline.upstreamTime(runningTime), timeline.upstreamTime(now));
    const length = (buffer.duration ?? 0) / Math.abs(timeline.segment.rate);
    const isInTime = sink.maxLateness < 0 || lateness <= sink.maxLateness + length;
    // A machine that cannot keep up still shows one buffer a second.
    if (isInTime || this.#lastShown === undefined || now - this.#lastShown > SECOND) {
      this.#lastShown = now;
      return false;
    }
    this.dropped++;
    if (sink.qos) sink.post({ type: 'qos', lateness, processed: this.processed, dropped: this.dropped });
    return true;
  }

  #tellUpstream(due: number, now: number): void {
    void this.sink.sinkPads[0].pushEvent({ type: 'qos', runningTime: due, lateness: now - due });
  }
}
