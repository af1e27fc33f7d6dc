import type { Segment } from '@padlink/plugin-sdk';
import type { Entry } from './push-queue.js';

/**
 * Puts what an application pushes in running time. Times that a buffer has keep their distances, and the first is taken
 * to be its arrival. A buffer with none is stamped so that it ends as it arrives, however long it then waited.
 */
export class Timestamper {
  /** What is added to the times that buffers bring. */
  #shift: number | undefined;
  /** The latest arrival and the latest stamp. Neither may go back, though a pause or a flush moves the base time. */
  #arrival = 0;
  #stamp = 0;

  /** A flush begins another segment, and running time again, so it needs another of these. */
  constructor(readonly segment: Segment) {}

  /** `now` is the running time, and stands in for the arrival of what was pushed while the pipeline did not play. */
  stamp({ buffer, arrival }: Entry, now: number, shiftsTimed: boolean): void {
    this.#arrival = Math.max(this.#arrival, Math.min(arrival ?? now, now));
    const time = buffer.dts ?? buffer.pts;
    if (time === undefined) {
      this.#stamp = Math.max(this.#stamp, this.#arrival - (buffer.duration ?? 0));
      buffer.pts = this.#stamp;
    } else if (shiftsTimed) {
      this.#shift ??= this.#arrival - time;
      if (buffer.pts !== undefined) buffer.pts += this.#shift;
      if (buffer.dts !== undefined) buffer.dts += this.#shift;
    }
  }
}
