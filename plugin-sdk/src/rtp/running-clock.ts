import { Clock } from '@padlink/core';
import type { ClockWait, Element } from '@padlink/core';

/** The running time of an element's pipeline, as a clock for the parts of a session. It is right only while that plays. */
export class RunningClock extends Clock {
  readonly #element: Element;

  constructor(element: Element) {
    super();
    this.#element = element;
  }

  /** The running time. */
  now(): number {
    return Math.max(0, this.#clock.now() - this.#element.baseTime);
  }

  /** Waits on the pipeline's clock. */
  override waitUntil(time: number): ClockWait {
    return this.#clock.waitUntil(time + this.#element.baseTime);
  }

  /** Goes by the pipeline's clock. */
  override toWallTime(time: number): bigint {
    return this.#clock.toWallTime(time + this.#element.baseTime);
  }

  get #clock(): Clock {
    return this.#element.clock ?? this.#element.runtime.clock;
  }
}
