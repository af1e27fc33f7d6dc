import { once, setMaxListeners } from 'node:events';
import { Segment } from '@padlink/core';
import type { DownstreamEvent, Element, SeekEvent, SrcPad } from '@padlink/core';
import { all, Task } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import { Interrupter } from '../calls/interrupter.js';

export interface StreamerHost {
  pads(): readonly SrcPad[];
  /** Produces one item, and says whether to go on. */
  step(): MaybePromise<boolean>;
  /** Wakes whatever `step` waits for, other than a push. */
  wake(): void;
  /** Moves to a seek's position, and returns where the new segment starts. `undefined` refuses the seek. */
  reposition(seek: SeekEvent): MaybePromise<number | undefined>;
}

/** The task, segment and seek protocol of an element that drives data: a source or a demuxer. */
export class Streamer {
  segment = new Segment();
  /** How far the data that was sent reaches, in the segment's format. */
  position = 0;
  readonly #element: Element;
  readonly #host: StreamerHost;
  readonly #task: Task;
  readonly #interrupter = new Interrupter();
  #seek: SeekEvent | undefined;
  #lastSeek: { seqnum: number; done: Promise<boolean> } | undefined;
  /** One for each seek that is under way or waits behind another. */
  readonly #unfinished = new Set<AbortController>();
  #halted = true;

  constructor(element: Element, host: StreamerHost) {
    this.#element = element;
    this.#host = host;
    this.#task = new Task(
      () => host.step(),
      (error) => this.signal.aborted || element.postError(error),
      element,
    );
  }

  /** Aborts when the step under way must give up, for a flush or a stop. */
  get signal(): AbortSignal {
    return this.#interrupter.signal;
  }

  get segmentEvent(): DownstreamEvent & { type: 'segment' } {
    return { type: 'segment', segment: this.segment, seqnum: this.#seek?.seqnum };
  }

  reset(segment: Segment): void {
    this.segment = segment;
    this.position = segment.start;
    this.#seek = undefined;
    this.#halted = false;
  }

  start(): void {
    if (this.#halted || this.#task.running) return;
    this.#interrupter.rearm();
    this.#task.start();
  }

  /** Ends the task. It may be started again. */
  interrupt(): Promise<void> {
    this.#interrupter.abort();
    this.#host.wake();
    return this.#task.stop();
  }

  /** Ends the task and any seek, until the next `reset`. */
  async halt(): Promise<void> {
    this.#halted = true;
    await this.interrupt();
    await this.#lastSeek?.done;
  }

  /** Sends an event on every pad at once, so that one which has to wait does not hold up the others. */
  async broadcast(event: DownstreamEvent): Promise<void> {
    await all(this.#host.pads().map((pad) => pad.pushEvent(event)));
  }

  /** Ends the segment as its seek asked. Resolves with `false`, for the task. */
  async finish(): Promise<boolean> {
    const seqnum = this.#seek?.seqnum;
    const { rate, start, stop } = this.segment;
    const position = rate < 0 ? start : (stop ?? this.position);
    if (this.#seek?.segment) {
      await this.broadcast({ type: 'stream-group-done' });
      if (!this.signal.aborted) this.#element.post({ type: 'segment-done', position }, seqnum);
    }
    await this.broadcast(this.#seek?.segment ? { type: 'segment-done', position, seqnum } : { type: 'eos', seqnum });
    return false;
  }

  /** Every sink sends its copy of a seek; only the first is carried out. A flushing seek calls off the one before it. */
  seek(event: SeekEvent): Promise<boolean> {
    if (this.#lastSeek?.seqnum !== event.seqnum) {
      const earlier = this.#lastSeek?.done ?? Promise.resolve();
      if (event.flush) for (const other of this.#unfinished) other.abort();
      const seek = new AbortController();
      this.#unfinished.add(seek);
      if (event.signal?.aborted) seek.abort();
      const callOff = (): void => seek.abort();
      // Each source listens, and a mixer may have more of them than Node expects of one signal.
      if (event.signal) setMaxListeners(0, event.signal);
      event.signal?.addEventListener('abort', callOff);
      const done = earlier
        .then(() => this.#perform(event, seek.signal))
        .finally(() => {
          this.#unfinished.delete(seek);
          event.signal?.removeEventListener('abort', callOff);
        });
      const failed = (error: unknown): boolean => {
        if (!this.#halted) this.#element.postError(error);
        return false;
      };
      this.#lastSeek = { seqnum: event.seqnum, done: done.catch(failed) };
    }
    return this.#lastSeek.done;
  }

  /** One that is `superseded` leaves the task stopped, for the seek that takes its place to start. */
  async #perform(event: SeekEvent, superseded: AbortSignal): Promise<boolean> {
    const { flush, seqnum, rate, keyframesOnly } = event;
    if (this.#halted) return false;
    if (superseded.aborted) return true;
    if (flush) await this.broadcast({ type: 'flush-start', seqnum });
    // Without a flush, the step under way ends only once its buffer has been played.
    await (flush ? this.interrupt() : Promise.race([this.#task.stop(), once(superseded, 'abort')]));
    if (this.#halted) return false;
    const old = this.segment;
    const reached = Math.max(old.start, Math.min(this.position, old.stop ?? Infinity));
    const start = superseded.aborted ? undefined : await this.#reposition(event, superseded);
    if (flush) await this.broadcast({ type: 'flush-stop', resetTime: true, seqnum });
    if (superseded.aborted) return true;
    const base = flush ? 0 : (old.toRunningTime(reached) ?? old.base);
    if (start === undefined) this.segment = old.with({ start: reached, time: reached, base });
    else {
      const stop = event.stop === undefined ? undefined : Math.max(start, event.stop);
      this.segment = new Segment({ format: old.format, rate, start, stop, time: start, base, keyframesOnly });
      this.position = rate < 0 ? (stop ?? start) : start;
      this.#seek = event;
      if (event.segment) this.#element.post({ type: 'segment-start', position: start }, seqnum);
    }
    for (const pad of this.#host.pads()) pad.store(this.segmentEvent);
    this.start();
    return start !== undefined;
  }

  async #reposition(event: SeekEvent, superseded: AbortSignal): Promise<number | undefined> {
    const giveUp = (): void => void this.interrupt();
    this.#interrupter.rearm();
    superseded.addEventListener('abort', giveUp);
    try {
      return await this.#host.reposition(event);
    } catch (error) {
      if (superseded.aborted) return undefined;
      throw error;
    } finally {
      superseded.removeEventListener('abort', giveUp);
    }
  }
}
