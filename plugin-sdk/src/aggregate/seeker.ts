import { Segment } from '@padlink/core';
import type { SeekEvent, SrcPad } from '@padlink/core';
import type { MaybePromise } from '@padlink/core/plugin';
import type { InputQueue } from './input.js';

export interface SeekerHost {
  /** Stops the output, and resolves once it has. */
  pause(): Promise<void>;
  /** Drops the output that has not been sent. */
  discard(): void;
  wake(): void;
  /** Starts the output again, by default from zero. */
  begin(segment?: Segment, seqnum?: number): void;
  /** Where the output has got to, and at what rate. */
  place(): { start: number; rate: number };
}

/** Makes one flush and one new segment of an aggregator's output from those of all its inputs. */
export class Seeker {
  /** The seek without a flush whose segment all inputs must reach before the output moves on to it. */
  awaited: SeekEvent | undefined;
  #last: { seqnum: number; done: Promise<boolean> } | undefined;
  #seeking: SeekEvent | undefined;
  #flushing = false;

  constructor(
    private readonly src: SrcPad,
    private readonly host: SeekerHost,
  ) {}

  /** The sequence number of the latest seek. */
  get seqnum(): number | undefined {
    return this.#last?.seqnum;
  }

  reset(): void {
    this.#flushing = false;
  }

  /** Seeks are made one after another, and each only once. */
  seek(event: SeekEvent): Promise<boolean> {
    if (this.#last?.seqnum !== event.seqnum) {
      const perform = (): Promise<boolean> => this.#perform(event).finally(() => (this.#seeking = undefined));
      this.#last = { seqnum: event.seqnum, done: this.#last?.done.then(perform, perform) ?? perform() };
    }
    return this.#last.done;
  }

  /** An input has begun or ended a flush. Outside a seek, that of only one is its own affair. */
  inputFlushed(inputs: readonly InputQueue[]): MaybePromise<void> {
    const flushing = inputs.filter((input) => input.flushing).length;
    if (flushing > 0 && (this.#seeking || flushing === inputs.length)) return this.#startFlush();
    if (flushing === 0 && !this.#seeking && this.#flushing) return this.#stopFlush().then(() => this.host.begin());
  }

  /** Once all inputs have ended, begins the awaited segment if any has reached it, and says whether it did. */
  moveOn(inputs: readonly InputQueue[]): boolean {
    const held = inputs.filter((input) => input.held);
    if (!this.awaited || held.length === 0) return false;
    const { start, rate } = this.awaited;
    const base = Math.min(...held.map(({ segment }) => segment.base));
    this.host.begin(new Segment({ start, time: start, rate, base }), this.seqnum);
    return true;
  }

  async #perform(event: SeekEvent): Promise<boolean> {
    if (event.flush) this.#seeking = event;
    else this.awaited = event;
    const moved = await this.src.forward(event);
    if (!moved && this.awaited === event) this.awaited = undefined;
    this.host.wake();
    if (!event.flush || !this.#flushing) return moved;
    await this.#stopFlush();
    const { start, rate } = moved ? event : this.host.place();
    this.host.begin(new Segment({ start, time: start, rate }), event.seqnum);
    return moved;
  }

  async #startFlush(): Promise<void> {
    if (this.#flushing) return;
    this.#flushing = true;
    void this.host.pause();
    await this.src.pushEvent({ type: 'flush-start', seqnum: this.#seeking?.seqnum });
  }

  async #stopFlush(): Promise<void> {
    await this.host.pause();
    this.host.discard();
    this.#flushing = false;
    await this.src.pushEvent({ type: 'flush-stop', resetTime: true, seqnum: this.#seeking?.seqnum });
  }
}
