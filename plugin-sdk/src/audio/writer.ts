import { MILLISECOND, SECOND } from '@padlink/core';
import type { MaybePromise } from '@padlink/core/plugin';
import type { AudioInfo } from './info.js';
import { silence, Stretcher } from './samples.js';

/** A sound device that is open in one format. It starts paused, and plays silence when it runs out of samples. */
export interface AudioOutput {
  /** The frames that were written and that it has not taken yet. */
  readonly queued: number;
  /** The nanoseconds from when it takes a frame until that is heard. */
  readonly latency: number;
  /** The nanoseconds of sound that it takes at a time. At least two such periods are kept queued. */
  readonly period?: number;
  /** It has frames to play, but none has come out yet. The clock waits for it. */
  readonly starting?: boolean;
  /** It has no clock and takes frames as they come, as a file does. So none is ever added or dropped for timing. */
  readonly unpaced?: boolean;
  /** Queues whole interleaved frames, however many, without blocking. It must not change them. */
  write(frames: Buffer): void;
  /** Called when no more frames follow for now, so that it holds none back. */
  finish?(): void;
  /** Stops or goes on taking frames. What is queued stays. */
  setPaused(paused: boolean): void;
  /** Throws away what is queued. */
  discard(): void;
  /** Lets go of the device. */
  close(): MaybePromise<void>;
}

/** When samples are to be heard. Times count from the pipeline's base time, so that they hold across a pause. */
export interface Placement {
  readonly due: number;
  readonly now: number;
  /** Whether the pipeline's clock follows this device, rather than the other way round. */
  readonly leading: boolean;
  readonly discont: boolean;
}

/** Containers round timestamps. Audio that is off by no more than this follows on from the buffer before. */
const JITTER = 40 * MILLISECOND;
/** A device that leads starts this late without losing samples; the clock waits for it. */
const PATIENCE = 250 * MILLISECOND;
/** How a device is held to another clock. */
const DRIFT = {
  /** Measurements are averaged over about this long. */
  smoothing: 500 * MILLISECOND,
  /** Up to this far off, samples pass untouched. */
  ignored: 5 * MILLISECOND,
  /** The rest is made up over about this long, by a change of speed of at most `fastest`. */
  horizon: 2 * SECOND,
  fastest: 0.02,
  /** Any further off, it jumps. */
  limit: 150 * MILLISECOND,
};

/** Writes samples to a device so that each is heard when it is due. */
export class AudioWriter {
  readonly #stretcher: Stretcher;
  /** When the last frame written is meant to end. */
  #end: number | undefined;
  /** How much later than meant the device plays, on average. */
  #drift = 0;
  /** The latest buffer was dropped whole, so the next one must be placed exactly. */
  #skipping = false;

  constructor(
    readonly output: AudioOutput,
    readonly info: AudioInfo,
  ) {
    this.#stretcher = new Stretcher(info);
  }

  /** How long what is queued lasts. */
  get queuedTime(): number {
    return this.info.durationOf(this.output.queued);
  }

  /** The time of the sample that is coming out, unless the device has run dry or the samples have no times. */
  get heard(): number | undefined {
    const { queuedTime } = this;
    return this.#end === undefined || queuedTime === 0 ? undefined : this.#end - queuedTime - this.output.latency;
  }

  /** Writes whole frames to play at `rate`. Without a placement they follow the ones before. */
  write(data: Buffer, rate: number, placement?: Placement): void {
    const { info } = this;
    const duration = ((data.length / info.bytesPerFrame) * SECOND) / info.rate / rate;
    if (!placement && this.heard === undefined) {
      this.#end = undefined;
      this.#drift = 0;
    }
    const shift = placement ? this.#align(placement, duration) : 0;
    const samples = this.#stretcher.stretch(data, (1 - this.#correction) / rate);
    const kept = samples.subarray(Math.max(0, -shift) * info.bytesPerFrame);
    this.#skipping = shift < 0 && kept.length === 0;
    if (this.#skipping) return;
    if (shift > 0) this.output.write(silence(info, shift));
    if (kept.length > 0) this.output.write(kept);
    if (this.#end !== undefined) this.#end += (shift * SECOND) / info.rate + duration;
  }

  /** The frames of silence that must come before these samples, or, if negative, how many of them are too late. */
  #align({ due, now, leading, discont }: Placement, duration: number): number {
    const { heard } = this;
    const behind = leading || heard === undefined ? 0 : now - heard;
    if (this.#end === undefined || heard === undefined || Math.abs(behind) > DRIFT.limit) {
      const earliest = now + this.queuedTime + this.output.latency;
      this.#end = leading && now - due <= PATIENCE ? Math.min(due, earliest) : earliest;
      this.#drift = 0;
    } else {
      this.#drift = leading ? 0 : this.#drift + (behind - this.#drift) * Math.min(1, duration / DRIFT.smoothing);
      if (!discont && !this.#skipping && Math.abs(due - this.#end) <= JITTER) return 0;
    }
    return this.info.framesIn(due - this.#end);
  }

  /** The share by which to shorten samples. */
  get #correction(): number {
    const excess = Math.max(0, Math.abs(this.#drift) - DRIFT.ignored);
    return Math.sign(this.#drift) * Math.min(excess / DRIFT.horizon, DRIFT.fastest);
  }
}
