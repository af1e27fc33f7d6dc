import { queueCost } from '@padlink/plugin-sdk/timing';
import type { Piece } from './outline.js';

export interface Arrival extends Piece {
  /** By the runtime's clock. */
  readonly arrivedAt: number;
}

/** The tags that have arrived and wait for downstream. What it drops ends before a keyframe. */
export class Backlog {
  #queue: Arrival[] = [];
  #bytes = 0;
  #needsKeyframe = false;

  constructor(private readonly dropped: (bytes: number) => void) {}

  get isEmpty(): boolean {
    return this.#queue.length === 0;
  }

  /** What it counts as towards a limit in bytes. */
  get cost(): number {
    return queueCost(this.#bytes, this.#queue.length);
  }

  add(arrival: Arrival): void {
    const { length } = arrival.tag.data;
    if ((this.#needsKeyframe &&= arrival.delta)) return this.dropped(length);
    this.#queue.push(arrival);
    this.#bytes += length;
  }

  take(): Arrival | undefined {
    const arrival = this.#queue.shift();
    this.#bytes -= arrival?.tag.data.length ?? 0;
    return arrival;
  }

  /** Drops what arrived before a time, with the rest of its group of pictures. */
  dropBefore(time: number): void {
    if (this.isEmpty || this.#queue[0].arrivedAt >= time) return;
    const kept = this.#queue.findIndex(({ arrivedAt, delta }) => arrivedAt >= time && !delta);
    this.#needsKeyframe = kept < 0;
    for (const { tag } of this.#queue.splice(0, kept < 0 ? Infinity : kept)) {
      this.#bytes -= tag.data.length;
      this.dropped(tag.data.length);
    }
  }
}
