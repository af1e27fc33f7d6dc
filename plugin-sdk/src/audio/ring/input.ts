import { MediaBuffer, MILLISECOND, SECOND } from '@padlink/core';
import type { AudioInfo } from '../info.js';
import { monotonicTime } from './ring-buffer.js';
import type { Report, RingBuffer } from './ring-buffer.js';

/** How timestamps are held to a clock other than the device's. */
const DRIFT = {
  /** Measurements are averaged over about this long. */
  smoothing: 500 * MILLISECOND,
  /** Up to this far off, each buffer starts exactly where the last ended. */
  ignored: 2 * MILLISECOND,
  /** The rest is made up over about this long. */
  horizon: 2 * SECOND,
  /** Any further behind, samples were lost without a word, and the timestamps jump. */
  limit: 200 * MILLISECOND,
};

/** Takes a period at a time from a ring buffer that a worker fills, and stamps it with the time of its capture. */
export class RingInput {
  /** The run of frames that is being read, and the running time at which it began. */
  #run: { readonly epoch: number; readonly start: number; time: number } | undefined;
  #drift = 0;

  constructor(
    readonly ring: RingBuffer,
    readonly info: AudioInfo,
    private readonly now = monotonicTime,
  ) {}

  get period(): number {
    return this.info.durationOf(this.ring.memory.periodFrames);
  }

  /** Whether there is a period to read. */
  get ready(): boolean {
    const { report, epoch, tail } = this.ring;
    return report.epoch === epoch && report.position > Math.max(tail, report.start);
  }

  /** The running time of the sample that is coming in, if the device is running. */
  get captured(): number | undefined {
    const { report, epoch, memory } = this.ring;
    const run = this.#run;
    if (memory.unpaced || run?.epoch !== epoch || run.start !== report.start) return undefined;
    return run.time + this.#ageOf(run.start, report);
  }

  /**
   * Reads a period, once it is `ready`. `now` is the running time, if there is a clock, and `leading` says that the
   * clock follows this device. The buffer starts no sooner than `earliest` if it follows a break.
   */
  read(now: number | undefined, leading: boolean, earliest: number): MediaBuffer {
    const { ring, info } = this;
    const { report, memory } = ring;
    const from = Math.max(ring.tail, report.start);
    const to = from + memory.periodFrames;
    const data = Buffer.allocUnsafeSlow(memory.periodFrames * info.bytesPerFrame);
    ring.transfer(from, to, (bytes, frame) => {
      data.set(bytes, (frame - from) * info.bytesPerFrame);
      return bytes.length / info.bytesPerFrame;
    });
    ring.tail = to;

    const [begin, end] = [from, to].map((frame) => info.durationOf(frame - report.start));
    const measured = now === undefined || memory.unpaced ? undefined : now - this.#ageOf(from, report);
    let run = this.#run?.epoch === report.epoch && this.#run.start === report.start ? this.#run : undefined;
    const behind = run && measured !== undefined && !leading ? measured - run.time - begin : 0;
    const discont = !run || behind > DRIFT.limit;
    if (!run || discont) {
      const time = Math.round(Math.max(measured ?? earliest, earliest)) - begin;
      this.#run = run = { epoch: report.epoch, start: report.start, time };
      this.#drift = 0;
    } else {
      run.time += this.#correction(behind, end - begin);
    }
    return new MediaBuffer(data, { pts: run.time + begin, duration: end - begin, discont });
  }

  /** How long ago a frame was captured. */
  #ageOf(frame: number, { time, position, latency }: Report): number {
    return this.now() - time + this.info.durationOf(position + latency - frame);
  }

  #correction(behind: number, duration: number): number {
    this.#drift += (behind - this.#drift) * Math.min(1, duration / DRIFT.smoothing);
    const excess = Math.min(Math.max(0, Math.abs(this.#drift) - DRIFT.ignored), DRIFT.limit);
    return Math.round(Math.sign(this.#drift) * excess * Math.min(1, duration / DRIFT.horizon));
  }
}
