import { Clock } from './clock.js';
import { SECOND } from './units.js';

/** The time `external` is shown when the underlying clock shows `internal`, and from there on it runs at `rate`. */
export interface Calibration {
  /** A time on the underlying clock. */
  readonly internal: number;
  /** The master's time at that moment. */
  readonly external: number;
  /** How fast the master runs against the underlying clock. */
  readonly rate: number;
}

/** How many of the latest observations the calibration is fitted to. */
const WINDOW = 32;

/** Shows another clock's time, shifted and scaled to agree with a master that can be read only now and then. */
export class SlavedClock extends Clock {
  /** Set it by hand, or let `observe` and `follow` do so. Whatever it says, the clock never goes back. */
  calibration: Calibration = { internal: 0, external: 0, rate: 1 };
  readonly #internal: Clock;
  #observations: (readonly [internal: number, external: number])[] = [];
  #latest = -Infinity;

  constructor(internal: Clock) {
    super();
    this.#internal = internal;
  }

  /** The underlying time, calibrated. */
  now(): number {
    const { internal, external, rate } = this.calibration;
    return (this.#latest = Math.max(this.#latest, Math.round(external + (this.#internal.now() - internal) * rate)));
  }

  /** Takes note that the master shows `external` now, and fits a line through the latest such readings. */
  observe(external: number): void {
    const points = (this.#observations = [...this.#observations.slice(1 - WINDOW), [this.#internal.now(), external]]);
    const mean = (of: (x: number, y: number) => number): number =>
      points.reduce((sum, [x, y]) => sum + of(x, y), 0) / points.length;
    const meanX = mean((x) => x);
    const meanY = mean((_, y) => y);
    const slope = mean((x, y) => (x - meanX) * (y - meanY)) / mean((x) => (x - meanX) ** 2);
    this.calibration = { internal: meanX, external: meanY, rate: slope > 0 ? slope : 1 };
  }

  /** Observes a master at an interval, and resolves when `signal` aborts. */
  async follow(master: Clock, signal: AbortSignal, interval = SECOND / 10): Promise<void> {
    const ticks = this.#internal.ticks(this.#internal.now(), interval, signal);
    while (!(await ticks.next()).done) this.observe(master.now());
  }

  /** Sleeps on the underlying clock, in pieces, since the calibration may change meanwhile. */
  protected override schedule(time: number, fire: () => void): () => void {
    let cancel = (): void => {};
    const check = (): void => {
      const remaining = (time - this.now()) / this.calibration.rate;
      if (remaining <= 0) return fire();
      const wait = this.#internal.waitUntil(this.#internal.now() + Math.min(Math.ceil(remaining), SECOND / 10));
      let cancelled = false;
      cancel = () => {
        cancelled = true;
        wait.cancel();
      };
      void wait.done.then(() => cancelled || check());
    };
    check();
    return () => cancel();
  }
}
