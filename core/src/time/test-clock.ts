import { Condition } from '../support/maybe-promise.js';
import { Clock } from './clock.js';

/** A clock that moves only when a test moves it. */
export class TestClock extends Clock {
  #time: number;
  readonly #waits = new Set<{ time: number; fire: () => void }>();
  readonly #waitAdded = new Condition();

  constructor(start = 0) {
    super();
    this.#time = start;
  }

  /** The time that the test has moved it to. */
  now(): number {
    return this.#time;
  }

  /** The times that something is waiting for, earliest first. */
  get pending(): number[] {
    return [...this.#waits].map(({ time }) => time).sort((a, b) => a - b);
  }

  /** Moves the clock on, and ends the waits that are then due. */
  advance(duration: number): void {
    if (!(duration >= 0)) throw new RangeError('a clock cannot go back');
    this.#time += duration;
    for (const wait of [...this.#waits].sort((a, b) => a.time - b.time)) {
      if (wait.time <= this.#time && this.#waits.delete(wait)) wait.fire();
    }
  }

  /** Resolves, with the earliest time waited for, once there are `count` waits. */
  async nextWait(count = 1): Promise<number> {
    while (this.#waits.size < count) await this.#waitAdded.wait();
    return this.pending[0];
  }

  /** Waits until something waits on the clock, then moves to that time and returns it. */
  async crank(): Promise<number> {
    const time = await this.nextWait();
    this.advance(time - this.#time);
    return time;
  }

  /** Waits for the test to move it. */
  protected override schedule(time: number, fire: () => void): () => void {
    const wait = { time, fire };
    if (time <= this.#time) fire();
    else {
      this.#waits.add(wait);
      this.#waitAdded.notify();
    }
    return () => this.#waits.delete(wait);
  }
}
