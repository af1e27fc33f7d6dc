import type { MediaBuffer } from '@padlink/plugin-sdk';
import { queueCost } from '@padlink/plugin-sdk/timing';

export interface BacklogLimits {
  readonly maxSizeTime: number;
  readonly maxSizeBytes: number;
}

/** Stamped datagrams that wait for downstream. Past a limit the oldest go, and the next that is taken is a discont. */
export class Backlog {
  /** The oldest, the very oldest last, so that taking one moves no other. */
  #front: MediaBuffer[] = [];
  #back: MediaBuffer[] = [];
  #bytes = 0;
  #hasHole = false;

  constructor(
    private readonly limits: BacklogLimits,
    private readonly dropped: (bytes: number) => void,
  ) {}

  get length(): number {
    return this.#front.length + this.#back.length;
  }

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

  restamp(time: number): void {
    for (const buffer of [...this.#front, ...this.#back]) buffer.pts = buffer.dts = time;
  }

  clear(): void {
    while (this.take());
  }
}
