import { Structure } from '@padlink/core';
import type { DownstreamEvent, EventOf, MediaBuffer, Segment, UpstreamEvent } from '@padlink/core';

const NAME = 'GstForceKeyUnit';

/** Times pass through containers' clocks, so a picture this little before the time asked for is the one meant. */
const ROUNDING = 1000;

/** The event that asks upstream for a keyframe with all headers, as soon as there can be one. */
export const KEYFRAME_REQUEST: EventOf<'custom'> = {
  type: 'custom',
  structure: new Structure(NAME, { 'all-headers': true }),
};

/** The keyframes that were asked of an encoder, from the request to the packet that answers it. */
export class KeyframeRequests {
  #waiting: Structure[] = [];
  #forced: { readonly pts: number; readonly answer: Structure }[] = [];

  /** Keeps an event if it is a request, and says whether it was. */
  take(event: DownstreamEvent | UpstreamEvent): boolean {
    if (event.type !== 'custom' || event.structure.name !== NAME) return false;
    this.#waiting.push(event.structure);
    return true;
  }

  /** Whether this picture is to be a keyframe. One keyframe serves all the requests whose time has come. */
  isDue({ pts = 0 }: MediaBuffer, segment: Segment | undefined): boolean {
    if (this.#waiting.length === 0) return false;
    const now = segment?.toRunningTime(pts) ?? pts;
    const due = this.#waiting.filter((request) => (request.number('running-time') ?? 0) <= now + ROUNDING);
    if (due.length === 0) return false;
    this.#waiting = this.#waiting.filter((request) => !due.includes(request));
    const answer = new Structure(NAME, {
      timestamp: pts,
      'stream-time': segment?.toStreamTime(pts),
      'running-time': now,
      'all-headers': due.some((request) => request.boolean('all-headers')),
      count: due.at(-1)?.number('count') ?? 0,
    });
    this.#forced.push({ pts, answer });
    return true;
  }

  /** The event that goes before a packet, if that is a keyframe which was asked for. */
  answeredBy({ pts = 0, delta }: MediaBuffer): EventOf<'custom'> | undefined {
    const answered = delta ? undefined : this.#forced.findLast((forced) => forced.pts <= pts);
    if (!answered) return undefined;
    this.#forced = this.#forced.filter((forced) => forced.pts > pts);
    return { type: 'custom', structure: answered.answer };
  }

  clear(): void {
    this.#waiting = [];
    this.#forced = [];
  }
}
