import { SECOND } from '@padlink/plugin-sdk';
import type { Answer, Clock, ClockWait } from '@padlink/plugin-sdk';
import { shareOf } from './backlog.js';
import type { Level, Limits } from './backlog.js';

/** How far back a rate looks, roughly. */
const MEMORY = 2 * SECOND;
/** The first bytes count as having taken this long, as they come in no time at all. */
const SHORTEST_SPAN = SECOND / 20;
/** With no data coming or going for this long, waiting is of no use. */
const PATIENCE = 2 * SECOND;
const TICK = SECOND / 4;

/** What a `buffering` message and the query of that name say. */
export type Report = NonNullable<Answer<{ type: 'buffering' }>>;

/** The state of a queue's store. */
export interface Supply extends Level {
  /** Downstream is waiting for data. */
  readonly starving: boolean;
  /** It will get no fuller: it is full, or has the end of the stream, or downstream wants no more. */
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

/** Decides when a queue is buffering: from when it falls below its low watermark until it reaches the high one. */
export class Buffering {
  readonly #input = new RateMeter();
  readonly #output = new RateMeter();
  #lastMovement: number;
  #filling = true;
  #posted: number | undefined;
  #tick: ClockWait | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly settings: Watermarks,
    private readonly supply: () => Supply,
    private readonly post: (report: Report) => void,
  ) {
    this.#lastMovement = clock.now();
  }

  /** The percentage is 100 unless it is buffering. */
  get report(): Report {
    const now = this.clock.now();
    const [inputRate, outputRate] = [this.#input.at(now), this.#output.at(now)];
    const supply = this.supply();
    const done = this.#filling && this.settings.useBuffering ? this.#progress(supply, now) : 1;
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
    const now = this.clock.now();
    if (entered > 0) this.#input.add(entered, now);
    if (left > 0) this.#output.add(left, now);
    if (entered + left > 0) this.#lastMovement = now;
    const { useBuffering, lowWatermark, highWatermark } = this.settings;
    if (!useBuffering && (this.#posted ?? 100) === 100) return;
    const supply = this.supply();
    const done = useBuffering ? this.#progress(supply, now) : 1;
    this.#filling = done < 1 && (this.#filling || supply.starving || done * highWatermark < lowWatermark);
    if (this.#filling) this.#keepTicking(now);
    else this.stop();
    const percent = this.#filling ? Math.floor(done * 100) : 100;
    if (percent === this.#posted) return;
    this.#posted = percent;
    this.post({ ...this.report, percent });
  }

  /** Stops looking at the clock, until the next `update`. */
  stop(): void {
    this.#tick?.cancel();
    this.#tick = undefined;
  }

  /** The level as a share of the high watermark. */
  #progress(supply: Supply, now: number): number {
    const { settings } = this;
    if (supply.complete) return 1;
    if (supply.starving) return 0;
    if (now - this.#lastMovement >= PATIENCE) return 1;
    // Bytes tell no time, so they are taken to play as fast as they arrive, as those of a live stream do.
    const estimate = settings.useRateEstimate && supply.bytes > 0 ? (supply.bytes * SECOND) / this.#input.at(now) : 0;
    return shareOf({ ...supply, time: supply.time || estimate }, settings) / settings.highWatermark;
  }

  #keepTicking(now: number): void {
    if (this.#tick) return;
    const tick = (this.#tick = this.clock.waitUntil(now + TICK));
    void tick.done.then(() => {
      if (tick !== this.#tick) return;
      this.#tick = undefined;
      this.update();
    });
  }
}
