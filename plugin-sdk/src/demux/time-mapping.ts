import { declareMeta, MILLISECOND } from '@padlink/core';
import type { StreamOutput } from '../source/stream-output.js';
import type { Packet } from './packet.js';

/** Where the times that a container states lie on the timeline. */
export interface StatedTime {
  /** A time that the container states. */
  readonly stated: number;
  /** The same moment on the timeline. */
  readonly time: number;
  /** The span after which the container's clock starts again from zero, if it does. */
  readonly wrap?: number;
  /** What lies at or after this on the timeline is not to be played. */
  readonly until?: number;
}

/**
 * On pushed bytes of a container. A demuxer then places their packets exactly, so that streams which come in separate
 * containers stay in step, and leaves out what a `discont` brings a second time.
 */
export const TimeMapping = declareMeta<StatedTime>('padlink/time-mapping');

const ROUNDING = MILLISECOND;

/** What to add to `own`, which is a time of the container with `shift` added. */
export function offsetBy({ stated, time, wrap }: StatedTime, own: number, shift: number): number {
  // Both may count from 1970, and only their sum is exact.
  const origin = stated + shift;
  return time - origin - (wrap ? Math.round(wrap * Math.round((own - origin) / wrap)) : 0);
}

/** Keeps what overlaps at a splice from being played twice. */
export class Overlaps {
  /** For each stream, the time from which a packet is new: so far, and at the latest splice. */
  readonly #reached = new Map<Packet['stream'], number>();
  #covered = new Map<Packet['stream'], number>();

  splice(isNewSegment: boolean): void {
    if (isNewSegment) this.#reached.clear();
    this.#covered = new Map(this.#reached);
  }

  /** Says whether a packet is to be sent. Pictures that others may need are only hidden. */
  admit({ stream, buffer }: Packet, until = Infinity): boolean {
    const { pts, dts = pts, duration = 0 } = buffer;
    const { sparse, pad } = stream as StreamOutput;
    if (pts === undefined || dts === undefined || sparse) return true;
    const isVideo = pad.stream?.type === 'video';
    if (dts >= until - ROUNDING) return false;
    if (pts < (this.#covered.get(stream) ?? -Infinity) || pts >= until - ROUNDING) return (buffer.decodeOnly = isVideo);
    const next = pts + Math.max(ROUNDING, duration / 2);
    this.#reached.set(stream, Math.max(next, this.#reached.get(stream) ?? next));
    return true;
  }
}
