import { Bin } from '../graph/bin.js';
import type { Element } from '../graph/element.js';
import type { Pipeline } from '../graph/pipeline.js';
import type { Summary, Tracer } from '../graph/stats.js';
import { MILLISECOND } from '../time/units.js';

/** Nanoseconds since the process started. Tracers measure real time, whatever the pipeline's clock is. */
export function now(): number {
  return performance.now() * MILLISECOND;
}

/** Sums up measurements in constant memory. */
export class Tally {
  #count = 0;
  #sum = 0;
  #max = 0;

  get summary(): Summary {
    return { count: this.#count, mean: this.#count && this.#sum / this.#count, max: this.#max };
  }

  add(value: number): void {
    this.#count++;
    this.#sum += value;
    this.#max = Math.max(this.#max, value);
  }
}

/** A tracer that listens to trace points. These belong to the process, so it has to pick out its own pipeline's. */
export abstract class Watcher implements Tracer {
  #subscriptions: (() => void)[] = [];

  constructor(protected readonly pipeline: Pipeline) {}

  /** Forgets the run before, and returns the functions that end its subscriptions. */
  protected abstract subscribe(): (() => void)[];

  start(): void {
    if (this.#subscriptions.length === 0) this.#subscriptions = this.subscribe();
  }

  stop(): void {
    for (const end of this.#subscriptions.splice(0)) end();
  }

  protected covers(element: Element | undefined): element is Element {
    return element === this.pipeline || (element !== undefined && this.covers(element.parent));
  }

  /** Bins only hand data on through their ghost pads, so they get no figures. */
  protected measures(element: Element | undefined): element is Element {
    return !(element instanceof Bin) && this.covers(element);
  }
}
