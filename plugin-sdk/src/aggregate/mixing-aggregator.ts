import { property } from '@padlink/core/plugin';
import { Aggregator } from './aggregator.js';

/** The base of aggregators that blend their inputs on a timeline of their own. */
export abstract class MixingAggregator extends Aggregator {
  /** Where the output begins. */
  @property({ values: ['zero', 'first'], description: 'Begin at running time zero, or at the first buffer of input' })
  startTimeSelection: 'zero' | 'first' = 'zero';

  #origin: number | undefined;

  /** The timestamp at which the output of this segment begins. It is unknown while that depends on input to come. */
  protected get origin(): number | undefined {
    if (this.startTimeSelection === 'zero') return (this.#origin ??= this.segment.start);
    const first = super.nextTime;
    return (this.#origin ??= first === undefined ? undefined : this.segment.fromRunningTime(first));
  }

  /** Forgets `origin`. An override must call it. */
  protected override flush(): void {
    this.#origin = undefined;
  }
}
