import { MediaError } from '../support/errors.js';
import type { Clock } from '../time/clock.js';
import { MILLISECOND } from '../time/units.js';
import type { Element } from './element.js';

/** A pipeline's clock, base time and latency. */
export class PipelineTiming {
  clock: Clock | undefined;
  baseTime = 0;
  latency = 0;
  /** The application's choice of clock; `null` is none at all. */
  forcedClock: Clock | null | undefined;
  /** Whether the clock is to be chosen again the next time the pipeline plays. */
  stale = true;
  readonly #pipeline: Element;
  /** The running time at which playing goes on. */
  #played = 0;
  #running = false;

  constructor(pipeline: Element) {
    this.#pipeline = pipeline;
  }

  get runningTime(): number {
    return this.#running && this.clock ? this.clock.now() - this.baseTime : this.#played;
  }

  play(): void {
    if (this.stale) this.#chooseClock();
    this.baseTime = (this.clock?.now() ?? 0) - this.#played;
    this.#running = true;
    this.updateLatency();
  }

  pause(): void {
    this.#played = this.runningTime;
    this.#running = false;
  }

  /** Running time starts again from zero, and stands still until the next `play`. */
  reset(): void {
    this.#played = 0;
    this.#running = false;
  }

  updateLatency(): void {
    const { min = 0, max = Infinity } = this.#pipeline.query({ type: 'latency' }) ?? {};
    this.latency = min;
    if (min <= max) return;
    const [needed, held] = [min, max].map((time) => Math.round(time / MILLISECOND));
    const text = `one branch needs ${needed} ms of latency, but another holds only ${held} ms; add a queue to the latter`;
    this.#pipeline.postWarning(new MediaError('clock', text, { details: { min, max } }));
  }

  #chooseClock(): void {
    const pipeline = this.#pipeline;
    const clock =
      this.forcedClock === null ? undefined : (this.forcedClock ?? pipeline.provideClock() ?? pipeline.runtime.clock);
    const changed = clock !== this.clock;
    this.clock = clock;
    this.stale = false;
    if (clock && changed) pipeline.post({ type: 'new-clock', clock });
  }
}
