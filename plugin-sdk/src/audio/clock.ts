import { Clock, MILLISECOND } from '@padlink/core';

/** A device reports its progress in steps. The clock closes its distance to them over about this long. */
const SMOOTHING = 250 * MILLISECOND;
/** The two clocks may run at different speeds, so a wait looks again after a time between these. */
const SHORTEST_SLEEP = MILLISECOND;
const LONGEST_SLEEP = 100 * MILLISECOND;

/** Runs with a reference clock, and is steered towards what a sound device has played whenever that plays. */
export class AudioClock extends Clock {
  readonly #reference: Clock;
  readonly #heard: () => number | undefined;
  readonly #starting: () => boolean;
  #wasStarting = false;
  #readAt: number;
  #estimate: number;
  /** The latest reading. While the estimate is behind it, the clock stands still. */
  #shown: number;

  /**
   * `heard` gives the time on this clock of the sample that is coming out, or `undefined` if none is. While the device
   * is `starting`, and once more after that, its word is taken without smoothing.
   */
  constructor(reference: Clock, heard: () => number | undefined, starting = () => false) {
    super();
    this.#starting = starting;
    this.#reference = reference;
    this.#heard = heard;
    this.#readAt = this.#estimate = this.#shown = reference.now();
  }

  now(): number {
    const elapsed = this.#reference.now() - this.#readAt;
    const heard = this.#heard();
    const exact = this.#wasStarting;
    this.#wasStarting = this.#starting();
    this.#readAt += elapsed;
    if (heard === undefined) this.#estimate = Math.max(this.#estimate, this.#shown) + elapsed;
    else if (exact || this.#wasStarting) this.#estimate = heard;
    else this.#estimate += elapsed + (heard - this.#estimate - elapsed) * (1 - Math.exp(-elapsed / SMOOTHING));
    return (this.#shown = Math.max(this.#shown, Math.round(this.#estimate)));
  }

  /** Takes the device's word without smoothing, for when it has just started. */
  catchUp(): void {
    this.now();
    this.#estimate = this.#heard() ?? this.#estimate;
  }

  protected override schedule(time: number, fire: () => void): () => void {
    let cancel: (() => void) | undefined;
    let cancelled = false;
    const check = (): void => {
      if (cancelled) return;
      const remaining = time - this.now();
      if (remaining <= 0) return fire();
      const sleep = Math.max(SHORTEST_SLEEP, Math.min(remaining, LONGEST_SLEEP));
      const wait = this.#reference.waitUntil(this.#readAt + sleep);
      cancel = () => wait.cancel();
      void wait.done.then(check);
    };
    check();
    return () => {
      cancelled = true;
      cancel?.();
    };
  }
}
