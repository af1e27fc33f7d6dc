import { MILLISECOND, SECOND } from '@padlink/core';
import { tickDistance } from './packet.js';

/** The sender's clock is judged by the quickest packet of each window, as the network only ever delays. */
const WINDOW = 2 * SECOND;
/** Drift is worked off over this time, once it is more than noise, and never faster than `STEEPEST_SLEW`. */
const SLEW_TIME = 5 * SECOND;
const NOISE = 2 * MILLISECOND;
const STEEPEST_SLEW = 0.005;
/** Timestamps that leap further ahead of their arrival than this have jumped. */
const LONGEST_LEAD = 3 * SECOND;
/** If every packet of a window is this late, the sender's clock has stood still. */
const STALL = SECOND / 2;
/** A reordered picture lies after the highest timestamp as that was so many rises ago. */
const RISES_KEPT = 3;
/** A stream that is this much ahead of the others of its sender is put off in one step. */
const NOTICEABLE = 20 * MILLISECOND;

/**
 * Turns the timestamps of one source into running times that keep their distances. They follow the drift of the
 * sender's clock by slewing, and step only where that clock jumps, and never back over what has been given out.
 */
export class Timeline {
  /** By how much the stream is to be put off, to be in step with others. */
  wantedDelay = 0;
  /** The latest time that it has given. */
  reached: number;
  #delay = 0;
  #timestamp: number | undefined;
  #rate = 1;
  /** The sender's time at `#timestamp`, and what to add to it. */
  #time = 0;
  #offset = 0;
  #arrival = 0;
  #isExact = false;
  #rises: number[] = [];
  #slew = 0;
  #window = { start: 0, least: Infinity, leastReordered: Infinity };

  /** It gives no time before `after`. */
  constructor(after = -Infinity) {
    this.reached = after;
  }

  /** Makes all times follow from the timestamps alone, with this one at `time`. */
  anchor(timestamp: number, rate: number, time: number): void {
    this.#timestamp = timestamp;
    this.#rate = rate;
    this.#time = this.#delay = 0;
    this.#offset = time;
    this.#isExact = true;
  }

  get isExact(): boolean {
    return this.#isExact;
  }

  /** The time of a timestamp near the latest, without the delay. */
  peek(timestamp: number): number | undefined {
    return this.#timestamp === undefined ? undefined : this.#senderTime(timestamp) + this.#offset;
  }

  /** Takes the next packet in the sender's order. Gives its time, and whether the sender's clock has jumped. */
  stamp(timestamp: number, rate: number, arrival: number): { time: number; hasJumped: boolean } {
    const isFirst = this.#timestamp === undefined;
    const time = isFirst ? 0 : this.#senderTime(timestamp);
    const isBroken = time < this.#rises[0] || time - this.#time - (arrival - this.#arrival) > LONGEST_LEAD;
    const hasJumped = !isFirst && !this.#isExact && (isBroken || rate !== this.#rate);
    if (isFirst || hasJumped) this.#restart(time, arrival);
    else if (!this.#isExact && timestamp !== this.#timestamp) this.#follow(time, arrival);
    this.#timestamp = timestamp;
    this.#rate = rate;
    this.#time = time;
    this.#arrival = arrival;
    const stamped = Math.round(time + this.#offset + this.#delay);
    this.reached = Math.max(this.reached, stamped);
    return { time: stamped, hasJumped };
  }

  #senderTime(timestamp: number): number {
    return this.#time + (tickDistance(this.#timestamp ?? timestamp, timestamp) * SECOND) / this.#rate;
  }

  #restart(time: number, arrival: number): void {
    const [before, highest] = this.#rises.slice(-2);
    const step = Math.min(highest - before, SECOND) || MILLISECOND;
    this.#offset = Math.max(arrival, this.reached + step - this.#delay) - time;
    // The first pictures after a keyframe may be shown before it.
    this.#rises = [time - SECOND / 2, time];
    this.#slew = 0;
    this.#window = { start: arrival, least: 0, leastReordered: Infinity };
  }

  #follow(time: number, arrival: number): void {
    const window = this.#window;
    const rise = time - this.#rises[this.#rises.length - 1];
    const lateness = arrival - time - this.#offset;
    window.least = Math.min(window.least, lateness);
    // A picture that others refer to is sent ahead of its time, so the others say more.
    if (rise <= 0) return void (window.leastReordered = Math.min(window.leastReordered, lateness));
    if (this.#rises.push(time) > RISES_KEPT + 1) this.#rises.shift();
    const lack = this.wantedDelay - this.#delay;
    const most = STEEPEST_SLEW * rise;
    this.#delay += lack > NOTICEABLE ? lack : Math.max(-most, Math.min(lack, most));
    this.#offset += this.#slew * rise;
    if (arrival - window.start < WINDOW) return;
    const drift = window.leastReordered < Infinity ? window.leastReordered : window.least;
    // A window that one silence has filled may be the start of a backlog.
    const hasStalled = window.least > STALL && arrival - this.#arrival < WINDOW / 2;
    if (hasStalled) this.#offset += window.least;
    const slew = Math.max(-STEEPEST_SLEW, Math.min(drift / SLEW_TIME, STEEPEST_SLEW));
    this.#slew = hasStalled || Math.abs(drift) < NOISE ? 0 : slew;
    this.#window = { start: arrival, least: Infinity, leastReordered: Infinity };
  }
}
