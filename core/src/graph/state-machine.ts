import { isBelow, stepTowards } from './states.js';
import type { State, StateChange, Transition } from './states.js';

export interface StateHost {
  /** Does the work of one transition. */
  step(transition: Transition, signal: AbortSignal): Promise<void>;
  /** Reports a failed step, and returns what to throw. */
  fail(error: unknown): Error;
  announce(from: State, to: State, pending: State | undefined): void;
  /** Whether it, or something in it, still needs data before it counts as paused. */
  needsData(): boolean;
  announceWaiting(waiting: boolean): void;
  isLive(): boolean;
  /** Whether it decides for itself when to go on from PAUSED. A child goes on when its parent says so. */
  isTopLevel(): boolean;
}

/** One reason for every stop, since making one takes a stack trace. */
const STOPPED = new DOMException('the element was told to stop', 'AbortError');

/** Walks an element through its states, one request and one step at a time. */
export class StateMachine {
  /** The state whose work has been done. */
  level: State = 'null';
  /** The state that has been announced. It lags behind `level` while preroll is outstanding. */
  committed: State = 'null';
  /** Where the step under way leads, or else `level`. */
  heading: State = 'null';
  /** The latest state asked for. */
  target: State = 'null';
  waiting = false;
  readonly #host: StateHost;
  #queue: Promise<unknown> = Promise.resolve();
  #stopper: AbortController | undefined;

  constructor(host: StateHost) {
    this.#host = host;
  }

  request(target: State): Promise<StateChange> {
    this.target = target;
    return this.#enqueue(() => this.#advance(target));
  }

  /** Ends whatever the `open` or `start` under way is waiting for. */
  interrupt(): void {
    this.#stopper?.abort(STOPPED);
  }

  /** Calls back when the element is told to stop, or at once if it is not running, until the result is called. */
  onInterrupt(listener: () => void): () => void {
    const signal = this.#stopper?.signal;
    if (!signal || signal.aborted || isBelow(this.heading, 'paused')) listener();
    signal?.addEventListener('abort', listener);
    return () => signal?.removeEventListener('abort', listener);
  }

  /** Passes through PAUSED and back, if playing, so that the clock and base time are chosen anew. */
  replay(): void {
    this.#inBackground(async () => {
      if (this.level === 'playing' && this.target === 'playing') await this.#step('paused');
      await this.#resume();
    });
  }

  /** Takes note that the need for data may have changed. */
  reassess(): void {
    const waiting = !isBelow(this.heading, 'paused') && this.#host.needsData();
    // Within a step, children that have not had their turn may yet need data, so a wait cannot end before the step does.
    if (waiting === this.waiting || (!waiting && this.heading !== this.level)) return;
    this.waiting = waiting;
    if (!waiting) this.#commit();
    this.#host.announceWaiting(waiting);
    if (!waiting && this.target === 'playing' && this.#host.isTopLevel()) this.#inBackground(() => this.#resume());
  }

  /** Takes note that something in it may have turned out to be live, and so gives no data until it plays. */
  reassessLiveness(): void {
    if (this.waiting && this.level === 'paused' && this.target === 'playing' && this.#host.isLive())
      this.#inBackground(() => this.#resume());
  }

  /** Resolves once every request made so far has been worked through. */
  async idle(): Promise<void> {
    for (let queue; queue !== this.#queue;) await (queue = this.#queue);
  }

  async #resume(): Promise<void> {
    if (this.level === 'paused' && this.target === 'playing') await this.#advance('playing');
  }

  async #advance(target: State): Promise<StateChange> {
    while (this.level !== target) {
      const next = stepTowards(this.level, target);
      const overruled = isBelow(this.level, next) && isBelow(this.target, next);
      if (overruled || (next === 'playing' && this.#mustWait() && this.#host.isTopLevel())) return 'async';
      if (!(await this.#step(next))) return 'async';
    }
    if (target === 'paused' && this.#host.isLive()) return 'no-preroll';
    return this.waiting ? 'async' : 'success';
  }

  /** Resolves to `false` if a later request called the step off. */
  async #step(next: State): Promise<boolean> {
    const upward = isBelow(this.level, next);
    if (upward) this.#commit();
    if (upward && next !== 'playing') this.#stopper = new AbortController();
    const { signal } = (this.#stopper ??= new AbortController());
    this.heading = next;
    try {
      await this.#host.step(`${this.level}-to-${next}` as Transition, signal);
    } catch (error) {
      if (upward) this.heading = this.level;
      this.reassess();
      if (upward && signal.aborted) return false;
      const failure = this.#host.fail(error);
      // The way down must always be open, or nothing could be cleaned up.
      if (upward) {
        if (isBelow(this.level, this.target)) this.target = this.level;
        throw failure;
      }
    }
    this.level = next;
    this.reassess();
    if (!(upward && next === 'paused' && this.#mustWait())) this.#commit();
    return true;
  }

  #mustWait(): boolean {
    return this.waiting && !this.#host.isLive();
  }

  #commit(): void {
    const from = this.committed;
    if (from === this.level) return;
    this.committed = this.level;
    this.#host.announce(from, this.level, this.target === this.level ? undefined : this.target);
  }

  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  /** For work that no caller awaits. A failure has been posted as a message by then. */
  #inBackground(work: () => Promise<void>): void {
    this.#enqueue(work).catch(() => {});
  }
}
