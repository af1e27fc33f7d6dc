import type { Clock, ClockWait, MediaBuffer } from '@padlink/core';
import { Condition } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import type { SinkTimeline, Span } from './timeline.js';
import { Interrupter } from '../calls/interrupter.js';

export interface GateHost {
  readonly timeline: SinkTimeline;
  clock(): Clock | undefined;
  /** When to hand over what has this timestamp, on the clock. */
  dueTime(timestamp: number | undefined): number | undefined;
  preroll(buffer: MediaBuffer): MaybePromise<void>;
  /** It has something to pause on. */
  prerolled(): void;
}

/** Something that waits its turn at a sink. */
export type Arrival = { readonly span: Span | undefined } & (
  { kind: 'buffer'; buffer: MediaBuffer } | { kind: 'gap' | 'eos' }
);

interface Step {
  readonly until: number;
  /** It stops at the first buffer that starts after `until`, not the one that covers it. */
  readonly next: boolean;
  readonly settle: (done: boolean) => void;
}

/** Holds each item at a sink until it is prerolled, playing and due; or, while paused, steps past it. */
export class SinkGate {
  playing = false;
  prerolled = false;
  /** It was told that nothing comes for now, so a step must not wait for anything. */
  resting = false;
  readonly #host: GateHost;
  readonly #changed = new Condition();
  readonly #interrupter = new Interrupter();
  #clockWait: ClockWait | undefined;
  #step: Step | undefined;

  constructor(host: GateHost) {
    this.#host = host;
  }

  /** Aborts at a flush or a stop. */
  get signal(): AbortSignal {
    return this.#interrupter.signal;
  }

  /** Makes what waits look again, and ends a step if it no longer applies. */
  wake(): void {
    if (this.playing || this.signal.aborted) this.#endStep(false);
    this.#clockWait?.cancel();
    this.#changed.notify();
  }

  interrupt(): void {
    this.#interrupter.abort();
    this.wake();
  }

  rest(): void {
    this.resting = true;
    this.#runOut();
    this.#endStep(false);
  }

  rearm(): void {
    this.resting = false;
    this.#interrupter.rearm();
  }

  /** Resolves with `false` if the stream ends, or the step is called off, before it gets there. */
  step(until: number | undefined): Promise<boolean> {
    const { timeline } = this.#host;
    const now = timeline.runningTime(timeline.within(timeline.shown)) ?? 0;
    this.#endStep(false);
    // It needs no data to get there, and one that ran ahead of the others might not be given any.
    if (until !== undefined && until < (timeline.runningTime(timeline.shownEnd) ?? -Infinity)) {
      timeline.shown = timeline.segment.fromRunningTime(Math.max(now, until));
      return Promise.resolve(true);
    }
    return new Promise((settle) => {
      this.#step = { until: until ?? now, next: until === undefined, settle };
      this.wake();
    });
  }

  async admit(arrival: Arrival): Promise<'due' | 'skip' | 'flushing'> {
    const { signal } = this;
    const { timeline } = this.#host;
    this.resting = false;
    while (!signal.aborted) {
      const step = this.#step;
      if (step && this.#passes(step, arrival)) {
        if (arrival.kind === 'buffer') timeline.shownEnd = arrival.span?.to ?? timeline.shownEnd;
        return 'skip';
      }
      if (step || !this.prerolled) await this.#pauseOn(arrival, step, signal);
      else if (!this.playing) await this.#changed.wait();
      else {
        const due =
          arrival.kind === 'gap'
            ? undefined
            : this.#host.dueTime(arrival.kind === 'eos' ? timeline.shownEnd : arrival.span?.from);
        this.#clockWait = due === undefined ? undefined : this.#host.clock()?.waitUntil(due);
        if (((await this.#clockWait?.done) ?? true) && !signal.aborted) return 'due';
      }
    }
    return 'flushing';
  }

  #passes({ until, next }: Step, { kind, span }: Arrival): boolean {
    if (kind === 'eos') return false;
    if (!span || (kind === 'gap' && next)) return true;
    return (this.#host.timeline.runningTime(next ? span.from : span.to) ?? Infinity) <= until;
  }

  async #pauseOn(arrival: Arrival, step: Step | undefined, signal: AbortSignal): Promise<void> {
    const { timeline } = this.#host;
    if (arrival.kind === 'buffer' && !this.playing) await this.#host.preroll(arrival.buffer);
    if (signal.aborted) return;
    if (step && arrival.kind !== 'eos')
      timeline.shown = step.next ? arrival.span?.from : timeline.segment.fromRunningTime(step.until);
    else if (step) this.#runOut();
    else if (arrival.kind === 'buffer') timeline.shown ??= arrival.span?.from;
    this.prerolled = true;
    this.#host.prerolled();
    if (step === this.#step) this.#endStep(arrival.kind !== 'eos');
  }

  /** A step by time that the stream ends in has come as far as that end. */
  #runOut(): void {
    const { timeline } = this.#host;
    if (this.#step?.next === false) timeline.shown = timeline.shownEnd ?? timeline.shown;
  }

  #endStep(done: boolean): void {
    this.#step?.settle(done);
    this.#step = undefined;
  }
}
