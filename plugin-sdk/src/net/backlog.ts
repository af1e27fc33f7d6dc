import type { MediaBuffer } from '@padlink/core';
import { queueCost } from '../timing/queue-cost.js';

/** How much a `Backlog` holds. They are read at each buffer. */
export interface BacklogLimits {
  /** The nanoseconds between its oldest and newest `pts`. */
  readonly maxSizeTime: number;
  /** Its bytes. */
  readonly maxSizeBytes: number;
}

/** Stamped datagrams that wait for downstream. Past a limit the oldest go, and the next that is taken is a discont. */
export class Backlog {
  /** The oldest, the very oldest last, so that taking one moves no other. */
  #front: MediaBuffer[] = [];
  #back: MediaBuffer[] = [];
  #bytes = 0;
  #hasHole = false;

  /** `dropped` hears of each buffer that had no room. */
  constructor(
    private readonly limits: BacklogLimits,
    private readonly dropped: (bytes: number) => void,
  ) {}

  /** How many wait. */
  get length(): number {
    return this.#front.length + this.#back.length;
  }

  /** Takes a buffer that has a `pts`. */
  add(buffer: MediaBuffer): void {
    const { maxSizeBytes, maxSizeTime } = this.limits;
    this.#back.push(buffer);
    this.#bytes += buffer.size;
    while (this.length > 1) {
      const age = buffer.pts! - (this.#front.at(-1) ?? this.#back[0]).pts!;
      if (age <= maxSizeTime && queueCost(this.#bytes, this.length) <= maxSizeBytes) return;
      this.dropped(this.take()!.size);
      this.#hasHole = true;
    }
  }

  /** Gives the oldest. */
  take(): MediaBuffer | undefined {
    if (this.#front.length === 0 && this.#back.length > 0) {
      this.#front = this.#back.reverse();
      this.#back = [];
    }
    const buffer = this.#front.pop();
    if (!buffer) return undefined;
    this.#bytes -= buffer.size;
    buffer.discont ||= this.#hasHole;
    this.#hasHole = false;
    return buffer;
  }

  /** Gives one time to all that wait. */
  restamp(time: number): void {
    for (const buffer of [...this.#front, ...this.#back]) buffer.pts = buffer.dts = time;
  }

  /** Forgets all that wait. */
  clear(): void {
    while (this.take());
  }
}
