/** The place of one call among those that the application has made. */
export interface Turn {
  /** Aborts when a later call makes this one pointless. */
  readonly signal: AbortSignal;
  /** Lets the next call begin, although this one has not resolved. */
  readonly pass: () => void;
}

/** Runs a pipeline's calls one after another, in the order in which they were made, whether or not they are awaited. */
export class CallOrder {
  /** Resolves when the latest call has passed its turn. */
  #tail: Promise<void> | undefined;
  /** The calls that have not resolved, and whether a flushing seek takes the place of each. */
  readonly #calls = new Map<AbortController, boolean>();

  /** Runs `work` after the calls before it, and at once if there are none. A `positional` call moves within the media. */
  async run<T>(positional: boolean, work: (turn: Turn) => Promise<T>): Promise<T> {
    const earlier = this.#tail;
    let resolve: () => void;
    const tail = (this.#tail = new Promise<void>((passed) => (resolve = passed)));
    const pass = (): void => {
      if (this.#tail === tail) this.#tail = undefined;
      resolve();
    };
    const call = new AbortController();
    this.#calls.set(call, positional);
    try {
      if (earlier) await earlier;
      return await work({ signal: call.signal, pass });
    } finally {
      this.#calls.delete(call);
      pass();
    }
  }

  /** Whether a call that is made now has to wait. */
  get isBusy(): boolean {
    return this.#tail !== undefined;
  }

  /** For a flushing seek: calls off the seeks and steps before it. */
  supersede(): void {
    for (const [call, positional] of this.#calls) if (positional) call.abort();
  }

  /** For a stop: calls off everything, and has later calls wait for none of it. */
  clear(): void {
    this.#tail = undefined;
    for (const call of this.#calls.keys()) call.abort();
  }
}
