import type { AudioInfo } from '@padlink/plugin-sdk';

/** An encoder counts samples from its first. This turns its counts into times, and notes what it still holds. */
export class SampleClock {
  /** The samples that have gone in. */
  entered = 0;
  /** The samples that the encoder put before the first. */
  delay = 0;
  hasOutput = false;
  /** The end of the last packet, in samples. */
  #left = 0;
  /** From which count on which time is that of count 0. There is more than one only after a hole in the input. */
  readonly #origins: { readonly from: number; readonly time: number }[] = [];

  constructor(private readonly info: AudioInfo) {}

  /** How much has gone in and not come out. */
  get held(): number {
    return this.info.durationOf(this.entered - this.#left);
  }

  /** The count for a block at a time. */
  enter(pts: number, samples: number): bigint {
    const from = this.entered;
    const time = pts - this.info.durationOf(from);
    const known = this.#origins.at(-1);
    if (!known || this.info.framesIn(time - known.time) !== 0) this.#origins.push({ from, time });
    this.entered += samples;
    return BigInt(from);
  }

  /** The times of a packet. Priming comes before the first block's time, and the last packet ends with the input. */
  leave(pts: bigint, duration: bigint): { pts: number; duration: number } {
    const start = Number(pts);
    if (!this.hasOutput) {
      this.delay = Math.max(0, -start);
      this.hasOutput = true;
    }
    while (this.#origins.length > 1 && this.#origins[1].from <= start) this.#origins.shift();
    this.#left = Math.max(start, Math.min(start + Number(duration), this.entered));
    const [from, to] = [start, this.#left].map((count) => this.info.durationOf(count));
    return { pts: (this.#origins.at(0)?.time ?? 0) + from, duration: to - from };
  }
}
