import { MILLISECOND, SECOND } from '@padlink/core';
import type { Segment } from '@padlink/core';
import type { Arrival, Arrivals } from './arrivals.js';
import type { Packet, PacketTiming } from './packet.js';
import { roundedHold, Skew } from './skew.js';
import { offsetBy, Overlaps } from './time-mapping.js';
import type { StreamOutput } from '../source/stream-output.js';

/** A playlist states times roughly. Within this of its timestamp, the stream's own exact times stand. */
const STAMP_SLACK = SECOND / 2;
/** The same for a timestamp that comes with a mapping, and so was read from the media. */
const MAPPED_SLACK = 25 * MILLISECOND;
/** Absolute times further than this from where they are expected are not those of the segment. */
const ABSOLUTE_SLACK = 30 * SECOND;
/** At a discont with no timestamp, times follow on if they go no further back or ahead than these. */
const LONGEST_OVERLAP = SECOND;
const LONGEST_HOLE = 10 * SECOND;
const LONGEST_FRAME = 2 * SECOND;

/** Where the input last broke off, until a packet from behind that has been placed. */
interface Break {
  readonly position: number;
  readonly isNewSegment: boolean;
}

/** Moves the times of a demuxer's packets into upstream's segment, by the timestamps of the buffers that they came in. */
export class UpstreamTime {
  /** The timestamps of the input are times of arrival. */
  isLive = false;
  readonly #arrivals: Arrivals;
  readonly #skew = new Skew();
  readonly #overlaps = new Overlaps();
  #offset: number | undefined;
  #break: Break | undefined = { position: 0, isNewSegment: true };
  /** Where the packets so far end. */
  #end = 0;
  /** The buffer in which the latest packet began. */
  #latest: Arrival | undefined;
  /** The time held for packets that have no times of their own. */
  #held = 0;

  constructor(arrivals: Arrivals) {
    this.#arrivals = arrivals;
  }

  /** How long after their timestamps live packets leave, at worst. */
  get held(): number {
    return Math.max(this.#held, this.#skew.held);
  }

  /** Notes that the bytes from `position` on do not follow on from those before. */
  breakAt(position: number, isNewSegment: boolean): void {
    this.#break = { position, isNewSegment: isNewSegment || (this.#break?.isNewSegment ?? false) };
    this.#overlaps.splice(isNewSegment);
  }

  /** Whether the packet that was placed last is to be sent. */
  admits(packet: Packet): boolean {
    const mapping = this.#latest?.mapping;
    return !mapping || this.#overlaps.admit(packet, mapping.until);
  }

  /**
   * Sets the times of a packet that begins at `start` and was complete with the byte at `last`. Says whether the
   * streams go on from another time than they had reached.
   */
  place(packet: Packet, start: number, last: number, segment: Segment, timing: PacketTiming): boolean {
    const { buffer } = packet;
    const first = this.#arrivals.at(start);
    const isFirstInBuffer = first !== this.#latest;
    const isSparse = (packet.stream as StreamOutput).sparse;
    const passed =
      !isSparse && this.#break && (packet.position ?? last) >= this.#break.position ? this.#break : undefined;
    const time = buffer.dts ?? buffer.pts;
    const arrival = this.isLive ? (first?.dts ?? first?.pts) : undefined;
    const { dts, pts } = this.#arrivals.at(last) ?? {};
    const completion = dts ?? pts ?? arrival ?? 0;
    this.#latest = first;
    if (time === undefined) {
      if (timing !== 'counted') return false;
      if (passed) this.#break = undefined;
      if (!isFirstInBuffer || (packet.reordered && arrival !== undefined)) return passed !== undefined;
      buffer.pts = first?.pts ?? arrival;
      buffer.dts = first?.dts;
      // A longer wait is an outage, and no reason to delay all that follows.
      const wait = completion - (arrival ?? completion);
      if (wait > this.#held && wait <= LONGEST_FRAME) this.#held = roundedHold(wait);
      return passed !== undefined;
    }
    if (passed) this.#break = undefined;
    let stepped = false;
    if (first?.mapping && packet.shift !== undefined) {
      this.#offset = offsetBy(first.mapping, time, packet.shift);
      stepped = passed !== undefined;
    } else if (arrival !== undefined && !isSparse) {
      const discont = passed !== undefined;
      const restarts = packet.restartsClock === true || (discont && (passed.isNewSegment || timing === 'counted'));
      stepped = this.#skew.observe({ stream: packet.stream, time, arrival, completion, discont, restarts });
      this.#offset = Math.round(this.#skew.offset);
    } else if (passed) {
      const stamped = this.#arrivals.stampedIn(passed.position, Math.max(start, passed.position));
      const offset = this.#offsetAfter(passed, buffer.pts ?? time, stamped, segment, timing);
      stepped = offset !== this.#offset;
      this.#offset = offset;
    } else if (timing === 'counted' && first?.start === start && first.pts !== undefined) {
      this.#offset = first.pts - (buffer.pts ?? time);
    }
    const offset = this.#offset ?? (timing === 'absolute' ? 0 : segment.start);
    if (buffer.pts !== undefined) buffer.pts += offset;
    if (buffer.dts !== undefined) buffer.dts += offset;
    const end = (buffer.pts ?? time + offset) + (buffer.duration ?? 0);
    if (!isSparse) this.#end = stepped ? end : Math.max(this.#end, end);
    return stepped;
  }

  /** The offset from a break on, where the first packet has `time` and upstream's timestamp is that of `stamped`. */
  #offsetAfter(
    { isNewSegment }: Break,
    time: number,
    stamped: Arrival | undefined,
    segment: Segment,
    timing: PacketTiming,
  ): number {
    const current = this.#offset;
    const stamp = stamped?.pts ?? stamped?.dts;
    const slack = stamped?.mapping ? MAPPED_SLACK : STAMP_SLACK;
    const isAbsolute = timing === 'absolute';
    // Priming stays before the time that it is placed at.
    const shown = Math.max(0, time);
    if (stamp !== undefined) {
      const exact = timing === 'counted' ? [] : [current, isAbsolute ? 0 : undefined, stamp];
      return exact.find((each) => each !== undefined && Math.abs(time + each - stamp) <= slack) ?? stamp - shown;
    }
    if (isNewSegment || current === undefined) {
      if (isAbsolute && Math.abs(time - segment.start) <= ABSOLUTE_SLACK) return 0;
      return !isAbsolute && current === undefined ? segment.start : segment.start - shown;
    }
    const hole = time + current - this.#end;
    const followsOn = isAbsolute ? Math.abs(hole) <= ABSOLUTE_SLACK : hole >= -LONGEST_OVERLAP && hole <= LONGEST_HOLE;
    return followsOn ? current : this.#end - time;
  }
}
