import { SECOND } from '@padlink/plugin-sdk';
import type { Answer, Clock, ClockWait } from '@padlink/plugin-sdk';
import { shareOf } from './backlog.js';
import type { Level, Limits } from './backlog.js';

/** How far back a rate looks, roughly. */
const MEMORY = 2 * SECOND;
/** The first bytes count as having taken this long, as they come in no time at all. */
const SHORTEST_SPAN = SECOND / 20;
/** With no data coming or going for this long, waiting is of no use. */
const STALL_TIMEOUT = 2 * SECOND;
/** After this long without data, the old rate says nothing of the new one. */
const OUTAGE = SECOND;
const TICK = SECOND / 10;

/** What a `buffering` message and the query of that name say. */
export type Report = NonNullable<Answer<{ type: 'buffering' }>>;

/** The state of a queue's store. */
export interface Supply extends Level {
  /** Downstream is waiting for data. */
  readonly starving: boolean;
  /** The store will get no fuller: it is full, or has the end of the stream, or downstream wants no more. */
  readonly complete: boolean;
}

/** The properties that govern buffering. */
export interface Watermarks extends Limits {
  readonly useBuffering: boolean;
  readonly lowWatermark: number;
  readonly highWatermark: number;
  readonly useRateEstimate: boolean;
}

/** Bytes a second, averaged with less weight on the past. */
class RateMeter {
  #first: number | undefined;
  #last = 0;
  #bytes = 0;

  add(bytes: number, now: number): void {
    if (now - this.#last > OUTAGE) {
      this.#first = now;
      this.#bytes = 0;
    }
    this.#bytes = this.#remembered(now) + bytes;
    this.#first ??= now;
    this.#last = now;
  }

  at(now: number): number {
    const span = MEMORY * -Math.expm1(((this.#first ?? now) - now) / MEMORY);
    return (this.#remembered(now) * SECOND) / Math.max(span, SHORTEST_SPAN);
  }

  #remembered(now: number): number {
    return this.#bytes * Math.exp((this.#last - now) / MEMORY);
  }
}

/** What buffering needs of its queue. */
export interface BufferingHost {
  readonly clock: Clock;
  readonly settings: Watermarks;
  supply(): Supply;
  /** Whether bytes that have left the queue are still waiting further down. */
  isHeldDownstream(): boolean;
  post(report: Report): void;
}

/**
 * Decides when a queue is buffering: from when it falls below its low watermark until it reaches the high one. A
 * demuxer may take many seconds of bytes at once, so an empty queue is no shortage while they wait further down.
 */
export class Buffering {
  readonly #host: BufferingHost;
  readonly #input = new RateMeter();
  readonly #output = new RateMeter();
  #lastMovement: number;
  #filling = true;
  /** The bytes that have arrived since it started to fill. */
  #gathered = 0;
  #posted: number | undefined;
  #tick: ClockWait | undefined;

  constructor(host: BufferingHost) {
    this.#host = host;
    this.#lastMovement = host.clock.now();
  }

  /** The percentage is 100 unless it is buffering. */
  get report(): Report {
    const now = this.#host.clock.now();
    const inputRate = this.#input.at(now);
    const outputRate = this.#output.at(now);
    const supply = this.#fillLevel();
    const done = this.#filling ? this.#progress(supply, now) : 1;
    const timeLeft = done >= 1 ? 0 : Math.round((((supply.bytes * (1 - done)) / done) * SECOND) / inputRate);
    return {
      percent: Math.min(100, Math.floor(done * 100)),
      inputRate: Math.round(inputRate),
      outputRate: Math.round(outputRate),
      ...(Number.isFinite(timeLeft) && { timeLeft }),
    };
  }

  /** Notes that bytes have entered or left, or that something else has changed, and posts any new percentage. */
  update(entered = 0, left = 0): void {
    const { clock, settings } = this.#host;
    const now = clock.now();
    if (entered > 0) this.#input.add(entered, now);
    if (left > 0) this.#output.add(left, now);
    if (entered + left > 0) this.#lastMovement = now;
    if (!settings.useBuffering && (this.#posted ?? 100) === 100) return;
    const supply = this.#host.supply();
    const share = this.#progress(supply, now);
    const isLow = share < 1 && (supply.starving || share * settings.highWatermark < settings.lowWatermark);
    if (this.#filling) this.#gathered += entered;
    else if (isLow && !this.#host.isHeldDownstream()) {
      this.#filling = true;
      this.#gathered = 0;
    }
    const done = this.#filling ? this.#progress(this.#fillLevel(), now) : 1;
    this.#filling = done < 1;
    if (this.#filling || isLow) this.#keepTicking(now);
    const percent = Math.min(100, Math.floor(done * 100));
    if (percent === this.#posted) return;
    this.#posted = percent;
    this.#host.post({ ...this.report, percent });
  }

  /** What the queue had gathered is gone. */
  flush(): void {
    this.#gathered = 0;
  }

  /** Stops looking at the clock. */
  stop(): void {
    this.#tick?.cancel();
    this.#tick = undefined;
  }

  #fillLevel(): Supply {
    const supply = this.#host.supply();
    if (!this.#host.isHeldDownstream()) return supply;
    return { ...supply, bytes: Math.max(supply.bytes, this.#gathered), starving: false };
  }

  /** The level as a share of the high watermark. */
  #progress(supply: Supply, now: number): number {
    const { settings } = this.#host;
    if (supply.complete || !settings.useBuffering) return 1;
    if (supply.starving) return 0;
    if (now - this.#lastMovement >= STALL_TIMEOUT) return 1;
    // Bytes tell no time, so they are taken to play as fast as they arrive, as those of a live stream do.
    const estimate = settings.useRateEstimate && supply.bytes > 0 ? (supply.bytes * SECOND) / this.#input.at(now) : 0;
    return shareOf({ ...supply, time: supply.time || estimate }, settings) / settings.highWatermark;
  }

  #keepTicking(now: number): void {
    if (this.#tick) return;
    const tick = (this.#tick = this.#host.clock.waitUntil(now + TICK));
    void tick.done.then(() => {
      if (tick !== this.#tick) return;
      this.#tick = undefined;
      this.update();
    });
  }
}
