import { setMaxListeners } from 'node:events';

/** One reason for all, since making one takes a stack trace. */
const INTERRUPTED = new DOMException('This operation was aborted', 'AbortError');

/** Gives out the signal that hooks get: it aborts at a flush or a stop, and a new one takes its place afterwards. */
export class Interrupter {
  #controller = new AbortController();
  /** Kept, since Node's getter for it is slow enough to show for each buffer. */
  signal: AbortSignal = this.#controller.signal;

  constructor() {
    this.#allowListeners();
  }

  abort(): void {
    this.#controller.abort(INTERRUPTED);
  }

  rearm(): void {
    if (!this.signal.aborted) return;
    this.#controller = new AbortController();
    this.signal = this.#controller.signal;
    this.#allowListeners();
  }

  /** Each call in flight listens, and Node would take more than ten for a leak. */
  #allowListeners(): void {
    setMaxListeners(0, this.signal);
  }
}
