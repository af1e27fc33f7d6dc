import { SECOND } from '@padlink/core';
import type { Element, MediaBuffer } from '@padlink/core';
import { DropReports } from '../timing/drop-reports.js';
import type { SinkTimeline } from './timeline.js';

/** The proportion is an average over about so many buffers. */
const SMOOTHING = 8;

type JudgedSink = Element & { readonly qos: boolean; readonly maxLateness: number };

/** Decides which of a sink's buffers are too late to show, and tells upstream and the application. */
export class LatenessJudge {
  readonly reports: DropReports;
  #lastShown: number | undefined;
  /** The running times at which the latest buffer arrived, and at which the one before it was due or dropped. */
  #arrived: number | undefined;
  #left: number | undefined;

  constructor(
    private readonly sink: JudgedSink,
    private readonly timeline: SinkTimeline,
  ) {
    this.reports = new DropReports(sink);
  }

  /** After a flush, the next buffer is shown however late it is. */
  flush(): void {
    this.#lastShown = this.#left = undefined;
    this.reports.flush();
  }

  /** A buffer has come. One that finds the sink paused says nothing about upstream's pace. */
  noteArrival(isPlaying: boolean): void {
    this.#arrived = isPlaying ? this.#now : undefined;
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
    const length = (buffer.duration ?? 0) / Math.abs(timeline.segment.rate);
    if (sink.qos) this.#notePace(length);
    if (sink.qos) this.#tellUpstream(timeline.upstreamTime(runningTime), timeline.upstreamTime(now));
    const isInTime = sink.maxLateness < 0 || lateness <= sink.maxLateness + length;
    // A machine that cannot keep up still shows one buffer a second.
    if (isInTime || this.#lastShown === undefined || now - this.#lastShown > SECOND) {
      this.#lastShown = now;
      return false;
    }
    if (sink.qos) this.reports.drop(buffer, timeline.segment, lateness);
    else this.reports.dropped++;
    return true;
  }

  get #now(): number {
    return (this.sink.clock?.now() ?? 0) - this.sink.baseTime;
  }

  #notePace(length: number): void {
    const taken = (this.#arrived ?? NaN) - (this.#left ?? NaN);
    this.#left = this.#now;
    if (!(taken >= 0 && length > 0)) return;
    const { proportion = taken / length } = this.reports;
    this.reports.proportion = proportion + (taken / length - proportion) / SMOOTHING;
  }

  #tellUpstream(due: number, now: number): void {
    const { proportion } = this.reports;
    void this.sink.sinkPads[0].pushEvent({ type: 'qos', runningTime: due, lateness: now - due, proportion });
  }
}
