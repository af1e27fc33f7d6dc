import { MILLISECOND } from '@padlink/core';
import type { AudioInfo } from '../info.js';
import { silence } from '../samples.js';
import type { AudioOutput } from '../writer.js';
import { monotonicTime } from './ring-buffer.js';
import type { RingBuffer } from './ring-buffer.js';
import type { AudioThread } from './thread.js';

/** How often frames that did not fit are offered to the ring again, which holds more than a second. */
const REFILL = 20 * MILLISECOND;

/** Plays through a ring buffer that a worker empties into the device. */
export class RingOutput implements AudioOutput {
  readonly period: number;
  readonly unpaced: boolean;
  readonly #thread: AudioThread;
  readonly #ring: RingBuffer;
  readonly #info: AudioInfo;
  /** What waits for room in the ring. */
  #backlog: Buffer[] = [];
  #refill: NodeJS.Timeout | undefined;
  #written = 0;
  /** The frames of silence at the end of what was written, which only push the rest out. */
  #padding = 0;

  constructor(thread: AudioThread, ring: RingBuffer, info: AudioInfo) {
    this.#thread = thread;
    this.#ring = ring;
    this.#info = info;
    this.period = info.durationOf(ring.memory.periodFrames);
    this.unpaced = ring.memory.unpaced;
  }

  get queued(): number {
    if (this.#thread.failure) return 0;
    const { report, epoch, floor } = this.#ring;
    const since = report.epoch === epoch ? this.#info.framesIn(monotonicTime() - report.time) : 0;
    const taken = Math.max(floor, Math.min(report.position + since, report.limit));
    // A device takes frames in steps, so it may lag the estimate. The end of the sound waits for its word.
    const least = this.#padding > 0 && !this.#allTaken ? 1 : 0;
    return Math.max(least, this.#written - this.#padding - taken);
  }

  get latency(): number {
    return this.#info.durationOf(this.#ring.report.latency);
  }

  get starting(): boolean {
    const { report, epoch } = this.#ring;
    return report.epoch !== epoch || report.limit === report.position;
  }

  write(frames: Buffer): void {
    if (this.#thread.failure) throw this.#thread.failure;
    this.#padding = 0;
    this.#queue(frames);
  }

  finish(): void {
    if (this.#thread.failure) throw this.#thread.failure;
    if (this.unpaced || this.#padding > 0 || this.#allTaken) return;
    // Converters on the way to a device pass on only whole periods.
    this.#padding = this.#ring.memory.bufferFrames;
    this.#queue(silence(this.#info, this.#padding));
  }

  setPaused(paused: boolean): void {
    this.#ring.setRunning(!paused);
  }

  discard(): void {
    this.#backlog = [];
    this.#padding = 0;
    this.#ring.floor = this.#written = this.#ring.head;
    this.#ring.interrupt();
  }

  close(): Promise<void> {
    clearTimeout(this.#refill);
    return this.#thread.stop();
  }

  /** Whether the worker has seen the device take all the sound that was written. */
  get #allTaken(): boolean {
    const { report, floor } = this.#ring;
    return Math.max(floor, report.position) >= this.#written - this.#padding;
  }

  #queue(frames: Buffer): void {
    this.#written += frames.length / this.#info.bytesPerFrame;
    const rest = this.#backlog.length === 0 ? this.#put(frames) : frames;
    if (rest.length > 0) this.#backlog.push(Buffer.from(rest));
    this.#scheduleRefill();
  }

  #scheduleRefill(): void {
    if (this.#backlog.length === 0) return;
    this.#refill ??= setTimeout(() => {
      this.#refill = undefined;
      while (this.#backlog.length > 0 && (this.#backlog[0] = this.#put(this.#backlog[0])).length === 0)
        this.#backlog.shift();
      this.#scheduleRefill();
    }, REFILL / MILLISECOND).unref();
  }

  /** Returns the frames for which there was no room. */
  #put(frames: Buffer): Buffer {
    const ring = this.#ring;
    const size = this.#info.bytesPerFrame;
    const { head } = ring;
    const end = Math.min(head + frames.length / size, ring.tail + ring.capacity);
    ring.head = ring.transfer(head, end, (bytes, frame) => frames.copy(bytes, 0, (frame - head) * size) / size);
    // A worker that is playing comes round by itself within a period.
    if (this.starting) ring.wake();
    return frames.subarray((end - head) * size);
  }
}
