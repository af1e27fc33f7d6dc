import { MediaError } from '../support/errors.js';
import type { Clock } from '../time/clock.js';
import { MILLISECOND } from '../time/units.js';
import type { Pipeline } from './pipeline.js';

/** A pipeline's clock, base time and latency. */
export class PipelineTiming {
  clock: Clock | undefined;
  baseTime = 0;
  latency = 0;
  /** The application's choice of clock; `null` is none at all. */
  forcedClock: Clock | null | undefined;
  /** The application's choice of base time, which then holds through pauses and flushes. */
  forcedBaseTime: number | undefined;
  /** Whether the clock is to be chosen again the next time the pipeline plays. */
  stale = true;
  readonly #pipeline: Pipeline;
  /** The running time at which playing goes on. */
  #played = 0;
  #running = false;

  constructor(pipeline: Pipeline) {
    this.#pipeline = pipeline;
  }

  get runningTime(): number {
    return this.#running && this.clock ? Math.max(this.#played, this.clock.now() - this.baseTime) : this.#played;
  }

  play(): void {
    if (this.stale) this.#chooseClock();
    this.baseTime = this.forcedBaseTime ?? (this.clock?.now() ?? 0) - this.#played + this.#pipeline.delay;
    this.#running = true;
    this.updateLatency();
  }

  pause(): void {
    this.#played = this.runningTime;
    this.#running = false;
  }

  /** Running time is set, and stands still until the next `play`. */
  reset(runningTime = 0): void {
    this.#played = runningTime;
    this.#running = false;
  }

  updateLatency(): void {
    const { min = 0, max = Infinity } = this.#pipeline.query({ type: 'latency' }) ?? {};
    this.latency = this.#pipeline.latency < 0 ? min : this.#pipeline.latency;
    if (this.latency < min) {
      const text = `the latency is fixed below the ${Math.round(min / MILLISECOND)} ms that the sources need, so data will be late`;
      this.#pipeline.postWarning(new MediaError('clock', text, { details: { min, max } }));
    }
    if (this.latency <= max) return;
    const [needed, held] = [this.latency, max].map((time) => Math.round(time / MILLISECOND));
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
