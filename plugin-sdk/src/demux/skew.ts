import { MILLISECOND, SECOND } from '@padlink/core';

/** Lateness is judged by the worst packet of each window, since packets that come early say nothing about the clock. */
const WINDOW = SECOND;
const WINDOWS_KEPT = 10;
/** The lateness of this many first windows is the stream's own, from its interleaving and the network's jitter. */
const SETTLING_WINDOWS = 3;
/** A packet that is this much later than usual follows an outage. */
const OUTAGE = SECOND;
/** A stream whose every packet is this early began with a backlog. */
const BACKLOG = SECOND / 2;
/** Decoding times never go back, except by rounding. */
const LONGEST_STEP_BACK = 200 * MILLISECOND;
/** Times that leap further ahead of arrival than this are those of another clock. At a discont, `OUTAGE` is enough. */
const LONGEST_STEP_AHEAD = 10 * SECOND;
/** Drift is worked off over this time, once it is more than noise, and never faster than `STEEPEST_SLEW`. */
const SLEW_TIME = 10 * SECOND;
const DRIFT_NOISE = 10 * MILLISECOND;
const STEEPEST_SLEW = 0.005;
/** A packet that takes this much longer to complete than the one before has met a pause. */
const UNUSUAL_WAIT = 200 * MILLISECOND;
/** Held time moves in steps, as each change makes the pipeline work out its latency again. */
const HOLD_STEP = 20 * MILLISECOND;

/** One packet of a live stream. */
export interface Observation {
  /** Tells the packets of one stream from the others'. */
  readonly stream: object;
  /** Its decoding time by the sender's clock. */
  readonly time: number;
  /** When its first byte arrived. */
  readonly arrival: number;
  /** When the byte arrived that let the demuxer send it. */
  readonly completion: number;
  /** Bytes before it were lost. */
  readonly discont: boolean;
  /** Its time is known to say nothing about its distance from the packets before. */
  readonly restarts: boolean;
}

interface Window {
  readonly start: number;
  lateness: number;
  held: number;
}

/** The time to report for holding a packet this long. */
export function roundedHold(held: number): number {
  return held > 0 ? Math.ceil(held / HOLD_STEP + 0.5) * HOLD_STEP : 0;
}

/**
 * Keeps a sender's clock in step with the arrival of its packets. One offset serves all streams, which keeps them in
 * sync. It slews to follow drift, and steps only after an outage, a backlog or a jump of the sender's clock.
 */
export class Skew {
  /** What to add to the sender's times. */
  offset = 0;
  /** How long after their shifted times packets are complete, at worst. */
  held = 0;
  readonly #previous = new Map<object, Observation>();
  #windows: Window[] = [];
  #usualLateness = 0;
  #slew = 0;
  #reached = 0;
  #pauseEnd = -Infinity;
  /** The early windows that show a backlog. It doubles each time, so that long, slow bursts cannot keep passing for one. */
  #patience = 2;

  /** Takes the next packet, and says whether `offset` has made a step for it. */
  observe(packet: Observation): boolean {
    const { stream, time, arrival, completion } = packet;
    const isFirst = this.#windows.length === 0;
    const previous = this.#previous.get(stream);
    let stepped = isFirst || this.#isBroken(packet, previous);
    // A stream that was running ahead of arrival must not go back over what it has sent.
    if (stepped) this.#stepTo(packet, Math.max(arrival, (previous?.time ?? -Infinity) + this.offset + 1) - time);
    this.offset += this.#slew * Math.max(0, time - this.#reached);
    this.#reached = Math.max(this.#reached, time);
    if (arrival - this.#window.start >= WINDOW) stepped = this.#closeWindow(packet);
    const window = this.#window;
    window.lateness = Math.max(window.lateness, arrival - time - this.offset);
    if (!this.#spansOutage(packet, previous)) window.held = Math.max(window.held, completion - time - this.offset);
    if (window.held > this.held + 1) this.held = roundedHold(window.held);
    this.#previous.set(stream, packet);
    return stepped && !isFirst;
  }

  get #window(): Window {
    return this.#windows[this.#windows.length - 1];
  }

  #isBroken({ time, arrival, discont, restarts }: Observation, previous: Observation | undefined): boolean {
    const excess = arrival - time - this.offset - this.#usualLateness;
    if (restarts || excess > (discont ? OUTAGE / 2 : OUTAGE)) return true;
    if (!previous) return false;
    const lead = time - previous.time - (arrival - previous.arrival);
    return time < previous.time - LONGEST_STEP_BACK || lead > (discont ? OUTAGE : LONGEST_STEP_AHEAD);
  }

  /** A packet that ends only where the next begins waits out any pause. That is worth latency only if pauses recur. */
  #spansOutage({ arrival, completion }: Observation, previous: Observation | undefined): boolean {
    if (!previous || completion - arrival < previous.completion - previous.arrival + UNUSUAL_WAIT) return false;
    const sinceLast = arrival - this.#pauseEnd;
    this.#pauseEnd = completion;
    return sinceLast < 0 || sinceLast > WINDOWS_KEPT * WINDOW;
  }

  #stepTo({ time, arrival }: Observation, offset: number): void {
    this.offset = offset;
    this.#previous.clear();
    this.#windows = [{ start: arrival, lateness: -Infinity, held: 0 }];
    this.#usualLateness = this.#slew = 0;
    this.#reached = time;
  }

  /** Says whether it made a step. The packet that begins the next window counts, as it may be the first of a burst. */
  #closeWindow(packet: Observation): boolean {
    const windows = this.#windows;
    const own = packet.arrival - packet.time - this.offset;
    const worstOf = (count: number): number => Math.max(own, ...windows.slice(-count).map(({ lateness }) => lateness));
    const recent = worstOf(this.#patience);
    if (windows.length >= this.#patience && recent < -BACKLOG) {
      this.#patience = Math.min(2 * this.#patience, WINDOWS_KEPT);
      this.#stepTo(packet, this.offset + recent);
      return true;
    }
    if (windows.length <= SETTLING_WINDOWS) this.#usualLateness = Math.max(0, worstOf(SETTLING_WINDOWS));
    const drift = worstOf(WINDOWS_KEPT) - this.#usualLateness;
    const slew = Math.max(-STEEPEST_SLEW, Math.min(drift / SLEW_TIME, STEEPEST_SLEW));
    this.#slew = Math.abs(drift) > DRIFT_NOISE ? slew : 0;
    if (windows.length === WINDOWS_KEPT) {
      // Less latency costs the sinks a skip, which only a large gain is worth.
      const needed = roundedHold(Math.max(...windows.map(({ held }) => held)));
      if (this.held > 2 * needed + 5 * HOLD_STEP) this.held = needed;
      windows.shift();
    }
    windows.push({ start: packet.arrival, lateness: -Infinity, held: 0 });
    return false;
  }
}
