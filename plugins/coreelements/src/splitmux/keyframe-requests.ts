import { SECOND, Structure } from '@padlink/plugin-sdk';
import type { SinkPad } from '@padlink/plugin-sdk';

/** An encoder works ahead of what it gives out, so keyframes are asked for this early, though only so many at once. */
const REQUESTS = { ahead: 60 * SECOND, most: 256 };

/** Asks encoders for keyframes at the multiples of a step of running time, once for each. */
export class KeyframeRequests {
  /** For each pad, the running time of the last keyframe that was asked for. */
  readonly #requested = new WeakMap<SinkPad, number>();

  /** Asks for those that are due soon after `now`. */
  request(pad: SinkPad, now: number, step: number): void {
    const last = now + step + Math.min(REQUESTS.ahead, REQUESTS.most * step);
    let time = Math.max(this.#requested.get(pad) ?? 0, now - (now % step));
    while (time + step <= last) {
      time += step;
      const structure = new Structure('GstForceKeyUnit', { 'running-time': time, 'all-headers': true, count: 0 });
      void pad.pushEvent({ type: 'custom', structure });
    }
    this.#requested.set(pad, time);
  }
}
