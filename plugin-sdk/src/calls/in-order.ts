import type { Flow, FlowResult } from '@padlink/core';
import { CallAbandoned } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';

/** Lets several calls run at once, and delivers their results in the order in which they began. */
export class InOrder {
  /** What became of the latest result, which upstream learns with its next buffer. */
  flow: Flow = 'ok';
  /** Each resolves when a result has been delivered, oldest first. */
  readonly #deliveries: Promise<void>[] = [];

  constructor(
    private readonly most: number,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Resolves when nothing is in flight. It is unset while that is so. */
  get idle(): Promise<void> | undefined {
    return this.#deliveries.at(-1);
  }

  /** Takes a call that has begun, and answers once there is room for another. After a failure, `deliver` gets nothing. */
  add<T>(call: MaybePromise<T>, deliver: (result: T) => FlowResult, discard: (result?: T) => void): FlowResult {
    // Heard at once, since it may fail while an earlier call is still awaited.
    const outcome = Promise.allSettled([call]);
    const run = async (earlier: Promise<void> | undefined): Promise<void> => {
      await earlier;
      const [settled] = await outcome;
      const goesOn = this.flow === 'ok' || this.flow === 'not-linked';
      try {
        if (goesOn && settled.status === 'fulfilled') this.flow = await deliver(settled.value);
        else discard(settled.status === 'fulfilled' ? settled.value : undefined);
        if (goesOn && settled.status === 'rejected') throw settled.reason;
      } catch (error) {
        this.flow = error instanceof CallAbandoned ? 'flushing' : 'error';
        this.onError(error);
      }
      void this.#deliveries.shift();
    };
    this.#deliveries.push(run(this.idle));
    return this.#deliveries.length < this.most ? this.flow : this.#deliveries[0].then(() => this.flow);
  }
}
