import { Chapters, Element, MediaError, Segment } from '@padlink/core';
import type {
  DeclaredEvent,
  DownstreamEvent,
  Flow,
  FlowResult,
  MediaBuffer,
  PadDirection,
  SeekEvent,
  SinkPad,
  Snap,
} from '@padlink/core';
import type { Answer, EventOf, Format, Query, StreamType, Tags, TocEntry, UpstreamEvent } from '@padlink/core';
import { after, CallAbandoned, all, combineFlows, isSticky } from '@padlink/core/plugin';
import type { MaybePromise, SrcPadOptions, Transition } from '@padlink/core/plugin';
import { PadReader, ReadInterrupted } from './byte-reader.js';
import type { ByteReader } from './byte-reader.js';
import type { DemuxStream, StreamOutput } from '../source/stream-output.js';
import { DemuxStreams } from './streams.js';
import type { StreamInit } from './streams.js';
import type { PlacedEvent } from './arrivals.js';
import type { Packet, PacketTiming } from './packet.js';
import { UpstreamTime } from './upstream-time.js';
import { sendChunk } from './reverse.js';
import { Streamer } from '../source/streamer.js';

const NOT_STARTED = AbortSignal.abort();

const PAD_NAMES: Record<StreamType, string> = {
  audio: 'audio_%u',
  video: 'video_%u',
  text: 'subtitle_%u',
  unknown: 'private_%u',
};

/**
 * The base of elements that read a container. The same code serves pull and push mode. Declare sometimes pads named
 * `audio_%u`, `video_%u`, `subtitle_%u` or `src_%u`; for a format of one stream, declare `src` and get an always pad.
 *
 * Where upstream is live or sends a time segment, the base class moves the packets' times into upstream's.
 */
export abstract class Demuxer extends Element {
  /** The pads that this base class makes. */
  static override readonly basePads: readonly PadDirection[] = ['sink'];

  /** The pad that data enters through. */
  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.sinkBuffer(buffer),
    event: (event) => this.sinkEvent(event),
    // A muxer before it cannot go back, whatever comes after it.
    queries: { seeking: () => ({ seekable: false }) },
    pull: (source) => {
      this.#reader.attach(source);
      this.#streamer.start();
      return true;
    },
  });

  readonly #reader = new PadReader(this.sink, () => this.#passWhileWaiting());
  readonly #streamer = new Streamer(this, {
    pads: () => this.srcPads,
    step: () => this.#step(),
    wake: () => this.#reader.interrupt(),
    reposition: (seek) => this.#reposition(seek),
  });
  readonly #streams = new DemuxStreams({
    sink: this.sink,
    segmentEvent: () => this.#adopted ?? this.#streamer.segmentEvent,
    pads: () => this.srcPads,
    addPad: (type, prepare) => {
      const declared = this.padTemplates.some(({ name }) => name === PAD_NAMES[type]);
      return this.addSrcPad(declared ? PAD_NAMES[type] : 'src_%u', this.#padOptions(), prepare);
    },
    removePad: (pad) => this.removePad(pad),
    noMorePads: () => this.emit('no-more-pads'),
  });
  #upstreamTime = new UpstreamTime(this.#reader.arrivals);
  /** Upstream's time segment, once the packets have reached it. */
  #adopted: EventOf<'segment'> | undefined;
  /** The part of the media in which packets are sent. Upstream decides when its own segment is over. */
  #openSegment: Segment | undefined;
  #isTimed = false;
  #hasSent = false;
  #hasWarnedOfCut = false;
  /** The latest seek ran into the place where the file is cut off, so nothing follows. */
  #isPastCut = false;
  #seeksExactly = false;
  #duration: number | undefined;
  #phase: 'idle' | 'header' | 'packets' = 'idle';
  #stopped = NOT_STARTED;

  constructor() {
    super();
    if (this.padTemplates.some(({ name }) => name === 'src')) this.addSrcPad('src', this.#padOptions());
  }

  /** Reads up to the first packet, and calls `addStream` for each stream. */
  protected abstract readHeader(input: ByteReader, signal: AbortSignal): MaybePromise<void>;

  /**
   * Reads the next packet, or returns `undefined` at the end. A `truncated` error, as from `readExactly`, ends the
   * streams with a warning, unless no packet came before it.
   */
  protected abstract readPacket(input: ByteReader, signal: AbortSignal): MaybePromise<Packet | undefined>;

  /**
   * Makes `readPacket` go on from the keyframe that `snap` chooses around `time`, and returns that keyframe's time, or
   * `undefined` if it cannot. A demuxer that has this can seek. A `readPacket` before it may have been interrupted.
   */
  protected seekTo?(time: number, input: ByteReader, snap: Snap, signal: AbortSignal): MaybePromise<number | undefined>;

  /** The length of the media, if known. */
  protected get duration(): number | undefined {
    return this.#duration;
  }

  protected set duration(duration: number | undefined) {
    const changed = duration !== this.#duration && this.#phase === 'packets';
    this.#duration = duration;
    if (changed) this.post({ type: 'duration-changed' });
  }

  /** The part of the media that is being played. */
  protected get segment(): Segment {
    return this.#streamer.segment;
  }

  /** Whether the times of packets follow upstream's, because that is live or has sent a time segment. */
  protected get followsUpstream(): boolean {
    return this.#isTimed;
  }

  /** Whether the input comes from a live source, so that nothing should be held back to learn more about it. */
  protected get upstreamIsLive(): boolean {
    return this.#upstreamTime.isLive;
  }

  /** Where the times of its packets come from. */
  protected get packetTiming(): PacketTiming {
    return 'stated';
  }

  /** What the base class itself holds back. */
  protected override get baseHeldTime(): number {
    return this.#upstreamTime.held;
  }

  /** Whether `seekTo` can be called now. */
  protected get seekable(): boolean {
    return this.seekTo !== undefined && this.#phase === 'packets' && this.#reader.seekable;
  }

  /**
   * Whether the latest seek must give every frame from its very time on, as one without `snap` must. `seekTo` then goes
   * further back if decoding from the nearest keyframe would not.
   */
  protected get seeksExactly(): boolean {
    return this.#seeksExactly;
  }

  /** Sets the tags of the whole file, such as its title. */
  protected setTags(tags: Tags): void {
    this.#streams.setGlobalTags(tags);
  }

  /** Sets the chapters of the file, for what follows in a `Chapters` event and for the application in a `toc` message. */
  protected setChapters(entries: readonly TocEntry[]): void {
    if (entries.length === 0) return;
    this.setSticky(Chapters.create(entries));
    this.post({ type: 'toc', entries });
  }

  /** Puts an event about the whole file, such as its `Attachments`, on every stream that it has or will have. */
  protected setSticky(event: DeclaredEvent<unknown, 'sticky'>): void {
    this.#streams.state(event);
  }

  /** Adds a stream, and its pad. After the header, `no-more-pads` is announced again before the next packet. */
  protected addStream(init: StreamInit): DemuxStream {
    this.runtime.limits.enforce('streams', this.#streams.all.length + 1);
    return this.#streams.add(init);
  }

  /** Ends a stream that has a sometimes pad, and removes that, once the streams that replace it have been announced. */
  protected removeStream(stream: DemuxStream): void {
    this.#streams.remove(stream);
  }

  /** Takes a pushed buffer. */
  protected sinkBuffer(buffer: MediaBuffer): FlowResult {
    if (this.#phase === 'idle' && !this.#upstreamTime.isLive && (buffer.dts ?? buffer.pts) !== undefined) {
      this.#upstreamTime.isLive = this.sink.queryPeer({ type: 'latency' })?.live ?? false;
      this.#isTimed ||= this.#upstreamTime.isLive;
    }
    this.#startOnce();
    return this.#reader.feed(buffer, this.#isTimed);
  }

  /** Handles an event from upstream. */
  protected sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (this.#reader.absorb(event)) return true;
    switch (event.type) {
      case 'eos':
        this.#startOnce();
        return true;
      case 'flush-start':
        void this.#streamer.interrupt();
        return this.sink.forward(event);
      case 'flush-stop':
        return this.#startOver().then(() => this.sink.forward(event));
      case 'stream-start':
      case 'stream-collection':
      case 'caps':
        return true;
      case 'segment':
        if (event.segment.format !== 'time') return true;
        this.#isTimed = true;
        break;
      case 'gap':
      case 'segment-done':
      case 'stream-group-done':
      case 'reverse-chunk':
        if (!this.#isTimed) return true;
    }
    // Pulled bytes have no order that an event could keep its place in.
    if (this.#reader.pulling) return isSticky(event) || this.sink.forward(event);
    return this.#phase === 'idle' ? after(this.#pass(event), () => true) : this.#reader.feedEvent(event);
  }

  /** Ends the waits of the base class. An override must call it. */
  protected override halt(): Promise<void> {
    return this.#streamer.halt();
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') {
      this.#stopped = signal;
      this.#reset(false);
    }
    return super.changeState(transition, signal);
  }

  #reset(isFlush: boolean): void {
    this.#reader.reset();
    this.#streamer.reset(new Segment());
    this.#streams.reset(isFlush);
    this.#upstreamTime = new UpstreamTime(this.#reader.arrivals);
    this.#adopted = this.#openSegment = undefined;
    this.#isTimed = false;
    this.#hasSent = false;
    this.#hasWarnedOfCut = false;
    this.#isPastCut = false;
    this.#duration = undefined;
    this.#phase = 'idle';
  }

  /** After a flush that upstream began, the bytes that follow are a new stream, read with the pads that exist. */
  async #startOver(): Promise<void> {
    await this.#streamer.interrupt();
    await this.stop?.();
    this.#reset(true);
    await this.start?.(this.#stopped);
  }

  #startOnce(): void {
    if (this.#phase !== 'idle') return;
    this.#phase = 'header';
    this.#streamer.start();
  }

  #pass(event: PlacedEvent['event'], position = 0): MaybePromise<void> {
    if (event.type === 'discont') return this.#upstreamTime.breakAt(position, false);
    if (event.type !== 'segment') return this.#streams.pass(event);
    const { segment } = event;
    this.#upstreamTime.breakAt(position, true);
    this.#adopted = event;
    this.#openSegment = segment.with({ stop: undefined });
    this.#streamer.segment = segment;
    this.#streamer.position = segment.start;
    for (const stream of this.#streams.all) stream.restart();
    for (const pad of this.srcPads) if (pad.caps) pad.store(event);
  }

  async #passAll(events: readonly PlacedEvent[]): Promise<void> {
    for (const { event, position } of events) await this.#pass(event, position);
  }

  /** Events must not wait for data that may be long in coming. Before there are streams, only gaps can go. */
  #passWhileWaiting(): Promise<void> | undefined {
    const { arrivals } = this.#reader;
    if (arrivals.events.length === 0) return undefined;
    const due = this.#phase === 'packets' ? arrivals.takeWhileWaiting() : arrivals.takeGaps();
    return due.length > 0 ? this.#passAll(due) : undefined;
  }

  /** Until it reads a stream of its own, as a parser of framed input never does, upstream answers for it. */
  #padOptions(): SrcPadOptions {
    const answer = <Q extends Query & { format: Format }>(query: Q, inTime: Answer<Q>): Answer<Q> =>
      query.format !== 'time'
        ? undefined
        : ((this.#phase === 'idle' ? undefined : inTime) ?? this.sink.queryPeer(query));
    const upstream = <Q extends Query & { format: Format }>(query: Q): Answer<Q> =>
      this.#adopted && query.format === 'time' ? this.sink.queryPeer(query) : undefined;
    return {
      event: (event) => this.#srcEvent(event),
      queries: {
        duration: (query) => upstream(query) ?? answer(query, this.#duration),
        position: (query) => answer(query, this.#position),
        seeking: (query) => {
          const theirs = upstream(query);
          return theirs?.seekable || theirs?.end !== undefined
            ? theirs
            : (answer(query, { seekable: this.seekable }) ?? { seekable: false });
        },
      },
    };
  }

  get #position(): number {
    const { position, segment } = this.#streamer;
    return (this.#adopted && segment.toStreamTime(position)) ?? position;
  }

  #srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'reconfigure') {
      for (const stream of this.#streams.all) if (stream.flow === 'not-linked') stream.flow = 'ok';
    }
    if (event.type !== 'seek' || this.#phase === 'idle') return this.sink.pushEvent(event);
    if (event.format !== 'time') return false;
    // A source that seeks in time, as one of a playlist does, knows more than the bytes that it has sent.
    return after(!this.#reader.pulling && this.sink.pushEvent(event), (isDone) => isDone || this.#seek(event));
  }

  #seek(event: SeekEvent): MaybePromise<boolean> {
    if (!this.seekable) return false;
    if (event.rate > 0) return this.#streamer.seek(event);
    const stop = Math.min(event.stop ?? Infinity, this.#duration ?? Infinity);
    return stop < Infinity && this.#streamer.seek({ ...event, stop });
  }

  async #reposition({ start, snap, rate }: SeekEvent): Promise<number | undefined> {
    this.#reader.interrupt(false);
    this.#reader.close(false);
    this.#adopted = this.#openSegment = undefined;
    this.#isTimed = false;
    this.#isPastCut = false;
    this.#seeksExactly = !snap || rate < 0;
    let keyframe: number | undefined;
    try {
      keyframe = await this.#seekTo(start, snap ?? 'before');
    } catch (error) {
      this.#isPastCut = this.#warnOfCut(error);
      if (this.#isPastCut) keyframe = start;
      else if (!(error instanceof ReadInterrupted || error instanceof CallAbandoned)) throw error;
    }
    for (const stream of this.#streams.all) stream.restart();
    return keyframe === undefined ? undefined : snap && rate > 0 ? Math.max(0, keyframe) : start;
  }

  #readPacket(): MaybePromise<Packet | undefined> {
    const { signal } = this.#streamer;
    return this.awaitHook('readPacket', this.readPacket(this.#reader, signal), signal, (late) =>
      late?.buffer.release(),
    );
  }

  #seekTo(time: number, snap: Snap): MaybePromise<number | undefined> {
    const { signal } = this.#streamer;
    return this.awaitHook('seekTo', this.seekTo?.(time, this.#reader, snap, signal), signal);
  }

  #step(): MaybePromise<boolean> {
    const { blocked } = this.#reader;
    if (blocked) return blocked.then(() => true);
    try {
      const more =
        this.#phase !== 'packets'
          ? this.#begin()
          : this.segment.rate < 0 && !this.#adopted
            ? this.#stepBack()
            : this.#stepOn();
      return more instanceof Promise ? more.catch((error) => this.#fail(error)) : more;
    } catch (error) {
      return this.#fail(error);
    }
  }

  #stepOn(): MaybePromise<boolean> {
    if (this.#isPastCut) return this.#finish();
    const reader = this.#reader;
    const from = reader.position;
    return after(this.#readPacket(), (packet) => {
      if (reader.arrivals.events.length === 0) return this.#place(packet, from);
      const due = reader.arrivals.takeBefore(packet ? (packet.position ?? reader.position - 1) : Infinity);
      return this.#passAll(due).then(() => this.#place(packet, from));
    });
  }

  /** Sends a packet in upstream's time. `from` is where the reader stood before the packet was read. */
  #place(packet: Packet | undefined, from: number): MaybePromise<boolean> {
    if (!packet || !this.#isTimed) return this.#send(packet);
    const last = this.#reader.position - 1;
    const start = packet.position ?? Math.min(from, last);
    const hasStepped = this.#upstreamTime.place(packet, start, last, this.segment, this.packetTiming);
    if (hasStepped) for (const stream of this.#streams.all) stream.breakOff();
    this.announceHeldTime();
    if (this.#upstreamTime.admits(packet)) return this.#send(packet);
    packet.buffer.release();
    return true;
  }

  async #stepBack(): Promise<boolean> {
    const streamer = this.#streamer;
    const { segment } = this;
    if (streamer.position <= segment.start) return this.#finish();
    const seekTo = (time: number): MaybePromise<number | undefined> => this.#seekTo(time, 'before');
    const read = async (): Promise<Packet | undefined> => {
      try {
        return await this.#readPacket();
      } catch (error) {
        if (!this.#warnOfCut(error)) throw error;
        return undefined;
      }
    };
    const { start, flow } = await sendChunk({ streams: this.#streams.all, segment, seekTo, read }, streamer.position);
    streamer.position = start;
    return this.#goesOn(flow, undefined);
  }

  /** Warns, once, if the error says that the file is cut off after some of its media. Returns whether it does. */
  #warnOfCut(error: unknown): boolean {
    if (!(error instanceof MediaError) || error.code !== 'truncated' || !this.#hasSent) return false;
    if (!this.#hasWarnedOfCut) this.postWarning(error);
    this.#hasWarnedOfCut = true;
    return true;
  }

  /** What was read before the damage still plays. Then a cut-off file ends, and any other fails the pipeline. */
  #fail(error: unknown): MaybePromise<boolean> {
    if (error instanceof ReadInterrupted || this.#streamer.signal.aborted) return false;
    if (this.#phase !== 'packets' || !(error instanceof MediaError) || error.domain !== 'stream') throw error;
    if (!this.#warnOfCut(error)) this.failAtEnd(error);
    return this.#finish();
  }

  async #begin(): Promise<boolean> {
    this.#phase = 'header';
    if ((await this.#reader.peek(1)).length === 0) throw new MediaError('empty', 'the file is empty');
    const { signal } = this.#streamer;
    await this.awaitHook('readHeader', this.readHeader(this.#reader, signal), signal);
    if (this.#streams.all.length === 0) throw new MediaError('corrupt', 'the file holds no audio, video or subtitles');
    this.#phase = 'packets';
    await this.#streams.announce();
    return true;
  }

  #send(packet: Packet | undefined): MaybePromise<boolean> {
    if (!packet) return !this.#streamer.signal.aborted && this.#finish();
    if (this.#streams.changed) return this.#streams.announce().then(() => this.#send(packet));
    const segment = this.#openSegment ?? this.#streamer.segment;
    const { pts, dts = pts, duration = 0 } = packet.buffer;
    const stream = packet.stream as StreamOutput;
    this.#hasSent = true;
    if (dts !== undefined && !stream.sparse)
      this.#streamer.position = Math.max(this.#streamer.position, (pts ?? dts) + duration);
    return after(stream.push(packet.buffer, segment), (flow) => {
      if (flow !== 'ok') return this.#goesOn(combineFlows(this.#streams.all.map((other) => other.flow)), dts);
      return this.#streams.all.length === 1 || this.#goesOn('ok', dts);
    });
  }

  #goesOn(flow: Flow, time: number | undefined): MaybePromise<boolean> {
    if (flow === 'eos') return this.#finish();
    if (flow === 'ok')
      return (
        time === undefined ||
        after(
          all(
            this.#streams.all.map((stream) =>
              stream.catchUp(time, this.#openSegment ?? this.segment, this.#streams.all),
            ),
          ),
          () => true,
        )
      );
    this.reportFlow(flow);
    if (flow !== 'flushing') this.#reader.close();
    return false;
  }

  async #finish(): Promise<boolean> {
    this.#reader.close();
    // Sparse streams do not move the position, and the next segment must begin after this one all the same.
    if (this.segment.rate > 0 && this.#streams.all.every(({ sparse }) => sparse))
      this.#streamer.position = this.segment.stop ?? this.#duration ?? this.#streamer.position;
    const sending = all(this.#streams.all.map((stream) => stream.finish(this.#position)));
    if (sending instanceof Promise) await sending;
    return !this.#streamer.signal.aborted && this.#streamer.finish();
  }
}
