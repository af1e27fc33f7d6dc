import { after, AudioInfo, Condition, MediaBuffer, MILLISECOND } from '@padlink/plugin-sdk';
import { clipRaw } from '@padlink/plugin-sdk/timing';
import type { DownstreamEvent, FlowResult, MaybePromise, Segment, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import type { ListedStream } from '../collection.js';
import { Serial } from '../serial.js';
import type { History, Item } from './history.js';

/** One stream on its way into the switch. */
export interface Track {
  readonly stream: ListedStream;
  readonly pad: SinkPad;
  readonly history: History;
  output: Output | undefined;
  /** Upstream has ended the stream for good, as when a broadcast goes on to another programme. */
  removed: boolean;
  /** The same for tracks that one task sends, interleaved and on one timeline. */
  readonly group: object;
  /** How many sets of streams were complete in its group before this one appeared. */
  readonly generation: number;
  /** Its EOS has passed the switch. */
  ended: boolean;
  /** The track has been read as far as those that play. Kept only where there are several groups. */
  caughtUp: boolean;
  /** The timestamps of the first keyframe and the latest buffer. Kept only where there are several groups. */
  arrived?: { readonly from: number; to: number };
  /** Set by the first buffer. */
  first?: { readonly time: number; readonly live: boolean };
}

/** The timestamp of one track that plays together with a timestamp of another. */
export function translate(time: number, from: Track, to: Track): number {
  const source = from.pad.segment;
  const target = to.pad.segment;
  if (from.group === to.group || !source || !target) return time;
  const inside = Math.min(Math.max(time, source.start), source.stop ?? Infinity);
  return target.fromRunningTime(source.toRunningTime(inside) ?? source.base);
}

/** Audio decoders need this much before the first sample that is to be right. */
const WARM_UP = 250 * MILLISECOND;

/** Pictures are sent at most this many places out of the order in which they are shown. */
const DEEPEST_REORDERING = 16;

/** The rest of a segment, from a timestamp on. */
function restOf(segment: Segment, from: number): Segment {
  if (segment.format !== 'time' || segment.rate < 0 || from <= segment.start) return segment;
  const start = Math.min(from, segment.stop ?? Infinity);
  return segment.with({ start, time: segment.toStreamTime(start), base: segment.toRunningTime(start) });
}

/** How far an output may run ahead of the others. */
export interface Pacer {
  /** The timestamp up to which a track may go out now. */
  limitOf(track: Track): number;
  /** Resolves when that may have changed. */
  changed(): Promise<void>;
  /** An output has got further. */
  moved(): void;
}

/** While subtitles wait, a gap goes out whenever it would be this long. */
const GAP_STEP = 500 * MILLISECOND;

/** A pad of the switch, which carries one track at a time. */
export class Output {
  track: Track | undefined;
  /** The timestamp up to which data has gone out. */
  reached: number | undefined;
  /** Nothing more comes before the next segment. */
  ended = false;
  /** The latest buffer had nowhere to go. Kept only where there are several groups. */
  unlinked = false;
  /** The output takes no more data, and only waits for its EOS to get through. */
  closing = false;
  /** During a change of track, the timestamp at which the new one takes over. */
  handover: number | undefined;
  /** Gets the decoder ready for an event, which waits for it unless it is `flush-start`. */
  beforeEvent: ((event: DownstreamEvent) => MaybePromise<void>) | undefined;
  readonly #serial = new Serial();
  readonly #flushed = new Condition();
  /** Counts the changes of track, so that what waited its turn across one is dropped. */
  #epoch = 0;
  /** Set from a change of track until data inside the segment comes. */
  #joining = false;
  #needsKeyframe = false;
  /** The times of the latest packets that were sent out of the order of presentation. */
  #reordered: { readonly dts: number; readonly pts: number; readonly end: number }[] = [];

  constructor(
    readonly pad: SrcPad,
    private readonly pacer: Pacer,
  ) {}

  /** The timestamp up to which everything has gone out. Pictures before `reached` may be yet to come. */
  get complete(): number | undefined {
    const last = this.#reordered.at(-1);
    if (!last) return this.reached;
    let complete = last.dts;
    for (const { pts, end } of this.#reordered.toSorted((a, b) => a.pts - b.pts))
      if (pts <= complete + 2 * MILLISECOND) complete = Math.max(complete, end);
    return complete;
  }

  /** Goes on with another track: from a timestamp, which its history covers, or else from the start of that. */
  carry(track: Track, from?: number): void {
    if (this.track?.output === this) this.track.output = undefined;
    this.track = track;
    track.output = this;
    const epoch = ++this.#epoch;
    const items = track.history.replay();
    // The multiqueue took the track for unlinked.
    void track.pad.pushEvent({ type: 'reconfigure' });
    const replay = async (): Promise<void> => {
      this.#joining = from !== undefined;
      this.#needsKeyframe = from !== undefined;
      this.handover = from;
      for (const item of items) {
        if (item instanceof MediaBuffer) await this.#push(item, epoch);
        else if (epoch === this.#epoch) await this.#replayEvent(item, from);
      }
      if (epoch === this.#epoch) await this.pad.sendStored();
    };
    void this.#serial.run(() => replay().catch((error) => void this.pad.element.postError(error)));
  }

  /** Notes that a packet, a gap or what was decoded of them has gone out. */
  advance({ pts, duration = 0 }: { readonly pts?: number; readonly duration?: number }): void {
    if (pts !== undefined && pts + duration > (this.reached ?? -Infinity)) this.reached = pts + duration;
    if (!this.track?.stream.sparse) this.pacer.moved();
  }

  /** Sends what has arrived on the track. */
  push(buffer: MediaBuffer): FlowResult {
    const epoch = this.#epoch;
    return this.#serial.run(() => this.#push(buffer, epoch));
  }

  pushEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-start') return this.#send(event);
    const epoch = this.#epoch;
    return this.#serial.run(() => {
      if (event.type === 'flush-stop') this.#flushed.notify();
      else if (epoch !== this.#epoch) return true;
      if (event.type === 'segment') this.#joining = false;
      return this.#send(event);
    });
  }

  /** Ends the stream, and resolves when that has been heard. Flushes go on passing meanwhile. */
  async close(stopped: AbortSignal): Promise<void> {
    this.closing = true;
    this.#epoch++;
    const wake = (): void => this.#flushed.notify();
    stopped.addEventListener('abort', wake);
    while (!stopped.aborted) {
      const flushed = this.#flushed.wait();
      await this.#serial.run(() => this.#send({ type: 'eos' }));
      // A pad that went away within a flush would leave all that follows it flushing.
      if (!this.pad.flushing) break;
      await flushed;
    }
    stopped.removeEventListener('abort', wake);
  }

  #replayEvent(event: Exclude<Item, MediaBuffer>, from: number | undefined): MaybePromise<unknown> {
    // Stored, since a flush that cuts the replay short must not lose the format.
    if (event.type === 'stream-start' || event.type === 'caps' || event.type === 'tag')
      return after(this.beforeEvent?.(event), () => this.pad.store(event));
    if (event.type !== 'segment' || from === undefined) return this.#send(event);
    return this.#send({ ...event, segment: restOf(event.segment, from) });
  }

  #isEarly(time: number | undefined, epoch: number): boolean {
    const { track, pad } = this;
    return !!track && time !== undefined && epoch === this.#epoch && !pad.flushing && time > this.pacer.limitOf(track);
  }

  /** Sends gaps until a timestamp may go out, so that nothing downstream waits for what is held. */
  async #keepPace(time: number | undefined, epoch: number): Promise<void> {
    while (this.#isEarly(time, epoch)) {
      const changed = this.pacer.changed();
      const { reached: pts = Infinity, track } = this;
      const duration = this.pacer.limitOf(track!) - pts;
      if (duration >= GAP_STEP) await this.#send({ type: 'gap', pts, duration });
      await changed;
    }
  }

  #send(event: DownstreamEvent): MaybePromise<boolean> {
    const epoch = this.#epoch;
    const end = event.type === 'gap' ? event.pts + (event.duration ?? 0) : undefined;
    if (this.#isEarly(end, epoch))
      return this.#keepPace(end, epoch).then(() => epoch !== this.#epoch || this.#send(event));
    if (event.type === 'segment' || event.type === 'flush-stop') this.ended = false;
    if (event.type === 'segment') {
      this.reached = event.segment.start;
      this.#reordered = [];
      this.handover = undefined;
    }
    if (event.type === 'flush-stop') this.reached = undefined;
    if (event.type === 'eos' || event.type === 'stream-group-done') this.ended = true;
    if (event.type === 'gap') this.advance(event);
    else this.pacer.moved();
    return after(this.beforeEvent?.(event), () => this.pad.pushEvent(event));
  }

  #push(buffer: MediaBuffer, epoch: number): FlowResult {
    if (this.#isEarly(buffer.pts, epoch))
      return this.#keepPace(buffer.pts, epoch).then(() => this.#push(buffer, epoch));
    if (epoch !== this.#epoch || (this.#needsKeyframe && buffer.delta)) {
      buffer.release();
      return 'ok';
    }
    this.#needsKeyframe = false;
    const kept = this.#joining ? this.#join(buffer) : buffer;
    if (!kept) return 'ok';
    this.advance(kept);
    this.#noteOrder(kept);
    return this.pad.push(kept);
  }

  /** Leaves out what comes before the change of track. A decoder clips for itself, and needs a run-up. */
  #join(buffer: MediaBuffer): MediaBuffer | undefined {
    const { caps, segment } = this.pad;
    // A packet that states no duration may reach any distance.
    const { pts = Infinity, duration = Infinity } = buffer;
    if (!caps || !segment || pts >= segment.start) {
      this.#joining = false;
      return buffer;
    }
    const { name } = caps.first;
    if (name.endsWith('/x-raw'))
      return clipRaw(buffer, segment, name === 'audio/x-raw' ? AudioInfo.fromCaps(caps) : undefined);
    if (this.track?.stream.type !== 'audio' || pts + duration >= segment.start - WARM_UP) return buffer;
    buffer.release();
    return undefined;
  }

  #noteOrder({ pts, dts, duration = 0 }: MediaBuffer): void {
    if (pts === undefined || dts === undefined || (pts === dts && this.#reordered.length === 0)) return;
    if (this.#reordered.push({ dts, pts, end: pts + duration }) > DEEPEST_REORDERING) this.#reordered.shift();
  }
}
