import type { Clock, ClockWait } from '@padlink/core';

/** Calls a function at a time that can be moved. */
export class Alarm {
  #time: number | undefined;
  #wait: ClockWait | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly ring: () => void,
  ) {}

  get isSet(): boolean {
    return this.#time !== undefined;
  }

  /** With no time, it is called off. */
  set(time: number | undefined): void {
    if (time === this.#time) return;
    this.#wait?.cancel();
    const wait = (this.#wait = time === undefined ? undefined : this.clock.waitUntil(time));
    this.#time = time;
    void wait?.done.then(() => {
      if (wait !== this.#wait) return;
      this.#time = this.#wait = undefined;
      this.ring();
    });
  }
}
