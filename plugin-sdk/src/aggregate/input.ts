import { MediaBuffer, MediaError, Segment } from '@padlink/core';
import type { Caps, DownstreamEvent, Flow, FlowResult, SinkPad, Tags } from '@padlink/core';
import { after, Condition, isSticky } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';

/** One input of an aggregator. Its caps and segment are those of the buffer at its head. */
export interface AggregatorInput {
  /** The pad that it arrives through. */
  readonly pad: SinkPad;
  /** Its format, once that is known. */
  readonly caps: Caps | undefined;
  /** Maps its timestamps to running time. */
  readonly segment: Segment;
  /** The tags of its stream, over those of its file. */
  readonly tags: Tags;
  /** The buffer that has waited longest. A gap in the stream is a buffer with times and no bytes. */
  readonly head: MediaBuffer | undefined;
  /** Whether all of its stream has been taken. After a segment seek, more may come with the next segment. */
  readonly ended: boolean;
  /** Removes `head`, which is then yours to output or release. */
  take(): MediaBuffer | undefined;
}

export interface InputHost {
  /** How much may wait behind the head, in nanoseconds. */
  capacity(): number;
  /** The seek without a flush whose segment all inputs must reach before the output moves on to it. */
  awaitedSeek(): number | undefined;
  /** Whether another segment is known to be on its way to an input that rests. */
  isDue(input: InputQueue): boolean;
  /** Passes an event on, after the output so far. */
  pass(event: DownstreamEvent): void;
  /** The stream goes on, or ends, having stated something new. */
  stated(): void;
  changed(what: 'data' | 'caps' | 'taken' | 'flush'): MaybePromise<void>;
}

export class InputQueue implements AggregatorInput {
  caps: Caps | undefined;
  segment = new Segment();
  tags: Tags = {};
  end: 'eos' | 'segment-done' | 'stream-group-done' | undefined;
  /** The sequence number of the seek that began its segment, or 0. */
  seek = 0;
  flushing = false;
  /** The stream time at which what has been taken ends. */
  position = 0;
  /** It has reached the segment of the awaited seek, and looks ended until the others have. */
  held = false;
  readonly #host: InputHost;
  readonly #room = new Condition();
  #buffers: MediaBuffer[] = [];
  /** What upstream is told. Anything but `ok` turns data away. */
  #flow: Flow = 'ok';
  #hasNews = false;

  constructor(
    readonly pad: SinkPad,
    host: InputHost,
  ) {
    this.#host = host;
  }

  get head(): MediaBuffer | undefined {
    return this.held ? undefined : this.#buffers.at(0);
  }

  get ended(): boolean {
    const over = this.end === 'eos' || (this.end !== undefined && !this.#host.isDue(this));
    return this.held || (over && this.#buffers.length === 0);
  }

  /** The running time at which its head is decoded. One that has none, such as a header, comes before all others. */
  get headTime(): number {
    const time = this.head?.dts ?? this.head?.pts;
    const { format, base, start, rate } = this.segment;
    return time === undefined || format !== 'time' ? -Infinity : base + (time - start) / Math.abs(rate);
  }

  take(): MediaBuffer | undefined {
    const buffer = this.held ? undefined : this.#buffers.shift();
    this.#room.notify();
    const { pts, duration = 0 } = buffer ?? {};
    if (pts !== undefined && this.segment.format === 'time')
      this.position = Math.max(this.position, this.segment.toStreamTime(pts + duration) ?? 0);
    if (buffer) void this.#host.changed('taken');
    return buffer;
  }

  /** Drops what waits, and answers upstream with `flow` from now on. */
  clear(flow: Flow): void {
    for (const buffer of this.#buffers.splice(0)) buffer.release();
    this.#flow = flow;
    this.#room.notify();
  }

  restart(): void {
    this.clear('ok');
    this.position = 0;
    this.end = undefined;
    this.flushing = false;
    this.held = false;
    this.segment = new Segment();
  }

  chain(buffer: MediaBuffer): FlowResult {
    const unknown = !this.caps && buffer.size > 0 && !this.pad.template.caps.isAny;
    if (unknown || this.#flow !== 'ok') buffer.release();
    if (unknown) throw new MediaError('negotiation', `${this.pad.toString()} got data of no known format`);
    if (this.#flow !== 'ok') return this.#flow;
    if (this.#hasNews) this.#tellNews();
    this.#buffers.push(buffer);
    void this.#host.changed('data');
    return this.#until(() => this.#backlog() <= this.#host.capacity());
  }

  event(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'eos') this.#hasNews ||= isSticky(event);
    else if (this.#hasNews) this.#tellNews();
    switch (event.type) {
      case 'flush-start':
      case 'flush-stop':
        if (event.type === 'flush-stop') this.restart();
        else this.clear('flushing');
        this.flushing = event.type === 'flush-start';
        return after(this.#host.changed('flush'), () => true);
      case 'gap':
        return after(this.chain(new MediaBuffer(undefined, event)), () => true);
      case 'tag':
        this.tags = event.scope === 'stream' ? { ...this.tags, ...event.tags } : { ...event.tags, ...this.tags };
        return true;
      case 'eos':
      case 'segment-done':
      case 'stream-group-done':
        this.end = event.type;
        return after(this.#host.changed('data'), () => true);
      case 'caps':
      case 'segment':
      case 'declared':
        return after(
          this.#until(() => this.#buffers.length === 0),
          () => this.#describe(event),
        );
      default:
        if (event.type === 'stream-start') this.end = undefined;
        return true;
    }
  }

  #tellNews(): void {
    this.#hasNews = false;
    this.#host.stated();
  }

  #describe(event: DownstreamEvent): boolean {
    if (event.type === 'segment') {
      this.segment = event.segment;
      this.seek = event.seqnum ?? this.seek;
      this.end = undefined;
      this.held ||= event.seqnum !== undefined && event.seqnum === this.#host.awaitedSeek();
    }
    if (event.type === 'caps') this.caps = event.caps;
    if (event.type === 'declared' && this.#flow === 'ok') this.#host.pass(event);
    void this.#host.changed(event.type === 'caps' ? 'caps' : 'data');
    return true;
  }

  /** A buffer of no known length counts as too much, so that the queue is bounded for any stream. */
  #backlog(): number {
    return this.#buffers.slice(1).reduce((sum, { duration }) => sum + (duration || Infinity), 0);
  }

  #until(reached: () => boolean): FlowResult {
    return this.#flow !== 'ok' || reached() ? this.#flow : this.#room.wait().then(() => this.#until(reached));
  }
}
