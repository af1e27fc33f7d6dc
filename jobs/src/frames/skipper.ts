import { Element, SECOND, Segment } from '@padlink/core';
import type { Caps, DownstreamEvent, Flow, MediaBuffer, SinkPad, SrcPad } from '@padlink/core';
import { declareMeta, element, isSticky, nextSeqnum, type MaybePromise } from '@padlink/plugin-sdk';
import { References } from './references.js';
import { LOOKAHEAD, Timetable, type Slot } from './timetable.js';
import type { Wishes } from './wishes.js';

/** Reading on is quicker than a seek, and keeps the count of frames, up to about this far. */
const FAR = { time: 60 * SECOND, bytes: 24 << 20 };
/** A seek aims this far before its frame, for the neighbours that deinterlacing needs. */
const RUN_UP = SECOND / 5;
/** Packets that may never be needed are decoded all the same once they take this much memory. */
const MOST_PENDING = { bytes: 64 << 20, packets: 20_000 };

/** On a packet, and so on its picture. */
export const SlotMeta = declareMeta<Slot>('padlink-jobs/slot');

interface Entry {
  readonly packet: MediaBuffer;
  /** The sticky events that came before it. */
  readonly events: DownstreamEvent[];
  readonly number: number;
}

/**
 * Lets through to a decoder only the packets that the wished frames need: none between one such frame and the keyframe
 * before the next, and none that is neither wished nor referred to. Over a long way it seeks, of which downstream sees
 * nothing. What it sends is in stream time, with a segment that clips nothing.
 */
@element({
  name: 'frameskipper',
  klass: 'Filter/Video',
  description: 'Leaves out the packets that some frames do not need',
  sink: 'ANY',
  src: 'ANY',
})
export class Skipper extends Element {
  wishes!: Wishes;
  /** Set when the wished frames have all been given. */
  isDone = false;
  /** Whether some frames have not been decoded, so that counting the others gives no index. */
  hasSkipped = false;
  /** Whether it has ended the stream, as no wish lies further on. */
  hasEndedEarly = false;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (packet) => this.#chain(packet),
    event: (event) => this.#event(event),
  });
  readonly #src: SrcPad = this.addSrcPad('src');
  #timetable = new Timetable(true);
  #references!: References;
  #events: DownstreamEvent[] = [];
  /** The packets that wait to be judged, and then those that wait for a later one to need them. */
  #ahead: Entry[] = [];
  #pending: Entry[] = [];
  #pendingBytes = 0;
  #isBroken = false;
  #isFed = false;
  #hasKeyframe = false;
  /** The wish that the latest seek was for. Those before it are done with. */
  #floor = -Infinity;
  #onFlush: (() => void) | undefined;

  protected override stop(): void {
    for (const { packet } of [...this.#pending.splice(0), ...this.#ahead.splice(0)]) packet.release();
  }

  protected override halt(): void {
    this.#onFlush?.();
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'eos') return this.hasEndedEarly || this.#finish();
    if (event.type === 'flush-start') this.#onFlush?.();
    if (event.type === 'caps') this.#timetable.setCaps(event.caps);
    if (event.type === 'segment') this.#events.push({ type: 'segment', segment: new Segment() });
    else if (isSticky(event)) this.#events.push(event);
    return true;
  }

  async #chain(packet: MediaBuffer): Promise<Flow> {
    if (this.hasEndedEarly) return (packet.release(), 'eos');
    const { start = 0, time = 0 } = this.#sink.segment?.format === 'time' ? this.#sink.segment : {};
    if (packet.pts !== undefined) packet.pts += time - start;
    if (packet.dts !== undefined) packet.dts += time - start;
    this.#ahead.push({ packet, events: this.#events.splice(0), number: this.#timetable.add(packet) });
    let flow: Flow = 'ok';
    while (flow === 'ok' && this.#canJudge) flow = await this.#judge(true);
    return flow;
  }

  /** Keyframes in a row are not reordered, and may be too large to hold many of. */
  get #canJudge(): boolean {
    const ahead = this.#ahead;
    if (ahead.length > LOOKAHEAD || (ahead.length > 0 && this.#takesAll)) return true;
    return this.#timetable.isExact && ahead.length > 2 && ahead.every(({ packet }) => !packet.delta);
  }

  get #takesAll(): boolean {
    const { axis, kind, stop } = this.wishes;
    if (axis === 'index') return !this.#timetable.isCountable;
    return kind === 'span' && stop === undefined && this.wishes.next(0) === 0;
  }

  async #finish(): Promise<boolean> {
    for (let flow: Flow = 'ok'; flow === 'ok' && this.#ahead.length > 0;) flow = await this.#judge(false);
    return this.hasEndedEarly || this.#end();
  }

  async #end(): Promise<boolean> {
    for (const { events } of [...this.#pending, ...this.#ahead, { events: this.#events }])
      for (const event of events.splice(0)) await this.#src.pushEvent(event);
    return this.#src.pushEvent({ type: 'eos' });
  }

  /** The places on the axis of the wishes that a packet is needed for. */
  #placesOf({ packet, number }: Entry): [from: number, until: number] {
    if (this.wishes.axis === 'time') return this.#timetable.timesOf(packet, number);
    const index = this.#timetable.slotOf(packet)?.index ?? Infinity;
    return [index, index + 1];
  }

  #wishFrom(place: number): number | undefined {
    return place === Infinity ? undefined : this.wishes.next(Math.max(place, this.#floor));
  }

  #isWished(entry: Entry): boolean {
    const [from, until] = this.#placesOf(entry);
    return (this.#wishFrom(from) ?? Infinity) < until;
  }

  /** Decides on the oldest packet that waits. */
  async #judge(maySeek: boolean): Promise<Flow> {
    const [entry] = this.#ahead;
    const { packet, events } = entry;
    const caps = events.findLast((event) => event.type === 'caps')?.caps;
    if (caps) this.#references = new References(caps);
    const takesAll = this.#takesAll;
    const isWished = takesAll || this.#isWished(entry);
    if (this.isDone || (!isWished && this.#hasKeyframe && this.#nextWish() === undefined)) {
      this.hasEndedEarly = true;
      await this.#end();
      return 'eos';
    }
    this.#hasKeyframe ||= !packet.delta;
    if (!takesAll && this.#references.isEntry(packet) && !this.#isLedUpTo(entry, isWished)) {
      await this.#skipPending();
      if (maySeek && !isWished && (await this.#seekIfFar())) return 'flushing';
    }
    this.#ahead.shift();
    if (!takesAll) SlotMeta.set(packet, this.#timetable.slotOf(packet));
    this.#pending.push(entry);
    this.#pendingBytes += packet.size;
    const isFull = this.#pendingBytes > MOST_PENDING.bytes || this.#pending.length > MOST_PENDING.packets;
    return isWished || isFull ? this.#feed(entry) : 'ok';
  }

  /** The first wish that the packets from here on may be needed for. */
  #nextWish(): number | undefined {
    const first = Math.min(...this.#ahead.map((entry) => this.#placesOf(entry)[0]));
    // What an edit list hides says nothing of how far the stream is.
    return this.#wishFrom(first === Infinity ? -Infinity : first);
  }

  /** Whether a wished picture comes after a keyframe and is shown before it, and so needs what came earlier. */
  #isLedUpTo({ packet: key }: Entry, isWished: boolean): boolean {
    if (!this.#timetable.isExact) return isWished;
    return this.#ahead.some((entry) => entry.packet.pts! < key.pts! && this.#isWished(entry));
  }

  async #skipPending(): Promise<void> {
    const skipped = this.#pending.splice(0);
    this.#pendingBytes = 0;
    if (skipped.length === 0) return;
    this.#ahead[0].events.unshift(...skipped.flatMap(({ events }) => events));
    for (const { packet } of skipped) packet.release();
    await this.#breakOff();
  }

  /** Has the decoder give up the pictures that it holds, and forget them. */
  async #breakOff(): Promise<void> {
    this.hasSkipped = this.#isBroken = true;
    if (!this.#isFed) return;
    this.#isFed = false;
    await this.#src.pushEvent({ type: 'segment-done', position: 0 });
    await this.#src.pushEvent({ type: 'segment', segment: new Segment() });
  }

  async #feed(last: Entry): Promise<Flow> {
    let flow: Flow = 'ok';
    this.#pendingBytes = 0;
    for (let entry; flow === 'ok' && (entry = this.#pending.shift());) {
      const { packet, events } = entry;
      for (const event of events) await this.#src.pushEvent(event);
      if (entry !== last && this.#timetable.isExact && this.#references.isDroppable(packet)) {
        this.hasSkipped = true;
        packet.release();
        continue;
      }
      packet.discont ||= this.#isBroken;
      this.#isBroken = false;
      this.#isFed = true;
      flow = await this.#src.push(packet);
    }
    return flow;
  }

  /** Called at a keyframe, so that a seek never goes back on what was decoded. Resolves with whether it has begun one. */
  async #seekIfFar(): Promise<boolean> {
    const wish = this.wishes.axis === 'time' ? this.#nextWish() : undefined;
    if (wish === undefined || wish === this.#floor) return false;
    const times = this.#ahead.flatMap(({ packet }) => packet.pts ?? packet.dts ?? []);
    const start = Math.min(wish, this.#sink.queryPeer({ type: 'duration', format: 'time' }) ?? Infinity) - RUN_UP;
    const way = start - Math.max(...times);
    const bytesPerTime = this.#ahead.reduce((sum, { packet }) => sum + packet.size, 0) / (start - way - times[0]);
    const isFar = way > FAR.time || (way > SECOND && way * bytesPerTime > FAR.bytes);
    if (!isFar || start <= 0 || !this.#sink.queryPeer({ type: 'seeking', format: 'time' })?.seekable) return false;
    await this.#breakOff();
    this.#floor = wish;
    // The seek ends only after this packet's turn has, so it is the flush that is waited for.
    const hasBegun = await new Promise<boolean>((resolve, reject) => {
      this.#onFlush = () => resolve(true);
      const seek = { type: 'seek', format: 'time', start, rate: 1, flush: true, seqnum: nextSeqnum() } as const;
      Promise.resolve(this.#sink.pushEvent(seek)).then(resolve, reject);
    });
    if (hasBegun) this.#startOver(this.#sink.caps!);
    return hasBegun;
  }

  #startOver(caps: Caps): void {
    this.#events.unshift(...this.#ahead.flatMap(({ events }) => events));
    for (const { packet } of this.#ahead.splice(0)) packet.release();
    this.#timetable = new Timetable(false);
    this.#timetable.setCaps(caps);
    this.#hasKeyframe = false;
  }
}
