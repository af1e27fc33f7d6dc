import { Condition } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';

/** A wait on what the events of a socket change, which a flush or a stop ends at once. */
export class Wakeup {
  readonly #changed = new Condition();
  /** Says that something has changed. It is bound, so it can be a listener. */
  readonly notify = (): void => this.#changed.notify();

  /** Asks `isReached` again at each `notify`. What that throws ends the wait. */
  until(isReached: () => boolean, signal: AbortSignal): MaybePromise<void> {
    return isReached() ? undefined : this.#wait(isReached, signal);
  }

  async #wait(isReached: () => boolean, signal: AbortSignal): Promise<void> {
    const wake = (): void => this.notify();
    signal.addEventListener('abort', wake);
    try {
      do {
        signal.throwIfAborted();
        await this.#changed.wait();
      } while (!isReached());
    } finally {
      signal.removeEventListener('abort', wake);
    }
  }
}
