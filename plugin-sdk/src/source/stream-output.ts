import { SECOND } from '@padlink/core';
import type { Caps, Flow, FlowResult, MediaBuffer, Segment, SrcPad, Tags } from '@padlink/core';
import { after } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import { AudioInfo } from '../audio/info.js';
import { clipRaw } from '../timing/decoded-timing.js';
import { StillPicture } from '../timing/still-picture.js';

/** One stream of a demuxer. */
export interface DemuxStream {
  /** Whether anything takes its packets. A demuxer may skip those of a stream that is not wanted. */
  readonly wanted: boolean;
  /** Changes its format, from the next packet on. */
  setCaps(caps: Caps): void;
  /** Replaces its tags, from the next packet on. */
  setTags(tags: Tags): void;
}

/** How far a stream may fall behind the others before downstream is told that there is nothing to wait for. */
const LONGEST_LAG = { sparse: SECOND / 2, dense: 3 * SECOND };
/**
 * Pictures may lie minutes behind their sound in a file, where few were recorded. So past the end of a segment, this much
 * of the other streams is read before video that has not got there counts as ended.
 */
const LONGEST_OVERRUN = 16 << 20;

export class StreamOutput implements DemuxStream {
  flow: Flow = 'ok';
  /** The bytes that it has left out since it ended. */
  overrun = 0;
  readonly #still = new StillPicture();
  #position: number | undefined;
  /** The latest time at which a packet so far is shown. */
  #latest = -Infinity;
  #discont = true;
  #ownTags: Tags | undefined;
  #upstreamTags: Tags | undefined;

  constructor(
    readonly pad: SrcPad,
    readonly sparse: boolean,
    tags: Tags | undefined,
  ) {
    this.#ownTags = tags;
  }

  get wanted(): boolean {
    return this.flow === 'ok';
  }

  setCaps(caps: Caps): void {
    this.pad.store({ type: 'caps', caps });
  }

  setTags(tags: Tags): void {
    this.#ownTags = tags;
    this.pad.store({ type: 'tag', tags: { ...this.#upstreamTags, ...tags }, scope: 'stream' });
  }

  /** Takes the tags of the input, which apply where the stream has none of its own. */
  inherit(tags: Tags): void {
    this.#upstreamTags = tags;
    this.setTags(this.#ownTags ?? {});
  }

  /** Marks the next packet as a discont. */
  breakOff(): void {
    this.#discont = true;
  }

  /** Notes that a gap from upstream has covered the time up to `end`. */
  skipTo(end: number): void {
    this.#position = Math.max(this.#position ?? -Infinity, end);
  }

  restart(): void {
    this.flow = 'ok';
    this.overrun = 0;
    this.#latest = -Infinity;
    this.#position = undefined;
    this.#still.reset();
    this.breakOff();
  }

  push(buffer: MediaBuffer, segment: Segment): FlowResult {
    const earlier = buffer.pts === undefined ? undefined : this.#still.before(buffer.pts);
    if (earlier)
      return after(this.#send(earlier), (flow) =>
        flow === 'ok' ? this.push(buffer, segment) : (buffer.release(), flow),
      );
    const time = buffer.dts ?? buffer.pts;
    const skipped = segment.keyframesOnly && buffer.delta && this.pad.stream?.type === 'video';
    const end = (time ?? 0) + (buffer.duration ?? 0);
    // A cue that ends just where the segment starts is clipped away, so its sink still needs a gap.
    if (this.sparse && end > segment.start) this.skipTo(end);
    if (!this.sparse && !skipped) this.#position = time ?? this.#position;
    // Decoding order, so that the frames which the last ones refer to are still sent. Where a container states none, a
    // picture that lies between others may have been given too late a time.
    const isBetween = buffer.delta && time === buffer.pts && (time ?? Infinity) < this.#latest;
    const isPast = segment.rate > 0 && time !== undefined && time >= (segment.stop ?? Infinity) && !isBetween;
    this.#latest = Math.max(this.#latest, buffer.pts ?? -Infinity);
    if (this.flow === 'eos' || isPast) {
      this.overrun += buffer.size;
      buffer.release();
      return (this.flow = 'eos');
    }
    if (skipped) buffer.release();
    const inside = skipped ? undefined : this.#clip(buffer, segment);
    return inside ? this.#send(inside) : this.flow;
  }

  /** Sends the raw picture that is still on screen when the streams end at `reached`. */
  finish(reached: number): MaybePromise<unknown> {
    const last = this.#still.finish(() => reached);
    return last && this.#send(last);
  }

  /** Sends a gap if the other streams have left this one behind, so that its sink does not wait for data to preroll. */
  catchUp(time: number, segment: Segment, interleaved?: readonly StreamOutput[]): MaybePromise<unknown> {
    const pts = Math.max(this.#position ?? 0, segment.start);
    const lag = LONGEST_LAG[this.sparse ? 'sparse' : 'dense'];
    // The first gap of a sparse stream goes at once, as no queue may be there to let the others run ahead.
    const isDue = time - pts >= lag || (this.sparse && (this.#position ?? -Infinity) < segment.start);
    if (this.flow !== 'ok' || !isDue) return undefined;
    const ended = pts >= (segment.stop ?? Infinity);
    const mayFollow = ended && interleaved && this.pad.stream?.type === 'video';
    if (mayFollow && interleaved.reduce((sum, { overrun }) => sum + overrun, 0) < LONGEST_OVERRUN) return undefined;
    const picture = this.#still.atGap(time - lag / 2);
    if (picture) return after(this.#send(picture), () => this.catchUp(time, segment, interleaved));
    this.#position = Math.max(pts, time - lag / 2);
    return after(this.pad.pushEvent({ type: 'gap', pts, duration: this.#position - pts }), (taken) => {
      if (ended) this.flow = 'eos';
      else if (!taken && !this.pad.flushing) this.flow = 'not-linked';
    });
  }

  #send(buffer: MediaBuffer): FlowResult {
    if (this.#discont) {
      buffer.discont = true;
      this.#discont = false;
    }
    const result = this.pad.push(buffer);
    return typeof result === 'string' ? (this.flow = result) : result.then((flow) => (this.flow = flow));
  }

  /** Raw media meets no decoder that would clip it. */
  #clip(buffer: MediaBuffer, segment: Segment): MediaBuffer | undefined {
    const { pts, duration } = buffer;
    if (pts === undefined || (pts >= segment.start && segment.stop === undefined)) return buffer;
    const { caps } = this.pad;
    if (caps?.first.name === 'video/x-raw' && this.#still.holds(buffer, segment)) return undefined;
    if (!duration || (pts >= segment.start && pts + duration <= (segment.stop ?? Infinity))) return buffer;
    if (caps?.first.name === 'audio/x-raw') return clipRaw(buffer, segment, AudioInfo.fromCaps(caps));
    return caps?.first.name === 'video/x-raw' ? clipRaw(buffer, segment, undefined) : buffer;
  }
}
