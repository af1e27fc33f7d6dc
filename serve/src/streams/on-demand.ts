import type { Clock } from '@padlink/plugin-sdk';
import { later } from '@padlink/plugin-sdk/net';

/** Work that runs while anybody holds it, and for a while after. One run is over before the next begins. */
export class OnDemand {
  #holders = 0;
  #stopper: AbortController | undefined;
  #done = Promise.resolve();
  #stayOn = (): void => {};

  /** `run` must not reject, and must resolve soon after its signal aborts. */
  constructor(
    private readonly clock: Clock,
    private readonly idleTime: number,
    private readonly run: (signal: AbortSignal) => Promise<void>,
  ) {}

  get isRunning(): boolean {
    return this.#stopper !== undefined;
  }

  /** Holds it until the signal aborts. */
  hold(signal: AbortSignal): void {
    signal.throwIfAborted();
    this.#holders++;
    this.#stayOn();
    signal.addEventListener('abort', () => {
      if (--this.#holders === 0 && this.isRunning)
        this.#stayOn = later(this.clock, this.idleTime, () => void this.stop());
    });
    if (this.#stopper) return;
    const { signal: stopped } = (this.#stopper = new AbortController());
    this.#done = this.#done.then(() => (stopped.aborted ? undefined : this.run(stopped)));
  }

  /** Ends the run, whoever holds it. */
  stop(): Promise<void> {
    this.#stayOn();
    this.#stopper?.abort();
    this.#stopper = undefined;
    return this.#done;
  }
}
