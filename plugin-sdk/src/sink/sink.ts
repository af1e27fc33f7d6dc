import { Caps, Element, MediaBuffer, MILLISECOND, Segment } from '@padlink/core';
import type {
  Allocation,
  Answer,
  BufferInfo,
  DownstreamEvent,
  Flow,
  FlowResult,
  Latency,
  Query,
  SinkPad,
  Tags,
  UpstreamEvent,
} from '@padlink/core';
import { after, BufferPool, property } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { LatenessJudge } from './lateness.js';
import { SinkGate } from './gate.js';
import { answerAtSink } from './queries.js';
import { changeRateAtSink } from './rate.js';
import { SinkTimeline } from './timeline.js';

/** Above this many bytes, copying a buffer costs more than the system call that it saves. */
const LARGEST_JOINED = 4096;

/** The base of elements that consume a stream. It prerolls, waits for the clock, drops what is late, and posts EOS. */
export abstract class Sink extends Element {
  /** The pads that this base class makes. */
  static override readonly basePads = ['sink'] as const;

  /** Wait for the clock before rendering each buffer. */
  @property({ description: 'Wait for the clock before rendering each buffer' })
  sync = true;

  /** Keep the pipeline from finishing its change to PAUSED until data has arrived. */
  @property({ description: 'Keep the pipeline from finishing its change to PAUSED until data has arrived' })
  async = true;

  /** Nanoseconds by which to render later; negative is earlier. */
  @property({ type: 'int', description: 'Nanoseconds by which to render later; negative is earlier' })
  tsOffset = 0;

  /** Nanoseconds past its end after which a buffer is dropped; -1 for never. */
  @property({
    type: 'int',
    min: -1,
    description: 'Nanoseconds past its end after which a buffer is dropped; -1 for never',
  })
  maxLateness = -1;

  /** Tell upstream how late buffers are, so that it can skip work. */
  @property({ description: 'Tell upstream how late buffers are, so that it can skip work' })
  qos = false;

  /** Nanoseconds that a live pipeline is given to process a buffer. */
  @property({ type: 'int', min: 0, description: 'Nanoseconds that a live pipeline is given to process a buffer' })
  processingDeadline = 20 * MILLISECOND;

  /** The pad that data enters through. */
  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    chainList: (buffers) => this.#chainList(buffers),
    event: (event) => this.#event(event),
    queries: {
      caps: () => this.acceptedCaps?.() ?? this.sink.template.caps,
      seeking: ({ format }) => ({ seekable: format === 'bytes' && this.seekable }),
      uri: () => this.outputUri,
      allocation: ({ caps = Caps.ANY }) => ({
        ...(!this.keepsBytes && { pool: new BufferPool() }),
        ...this.proposeAllocation?.(caps),
      }),
    },
  });

  readonly #timeline = new SinkTimeline();
  readonly #gate = new SinkGate({
    timeline: this.#timeline,
    clock: () => this.clock,
    dueTime: (timestamp) => {
      const due = this.dueTime(timestamp);
      return due === undefined ? undefined : due - this.lead;
    },
    preroll: (buffer) => this.#call('preroll', (signal) => this.preroll?.(buffer, signal)),
    prerolled: () => this.setAwaitingData(false),
  });
  #judge = new LatenessJudge(this, this.#timeline);
  /** It has an item in hand, so the stream goes on at least until that is due. */
  #holding = false;
  #ended = false;
  /** Whether its last answer to the latency query was that of a live stream. */
  #toldLive = false;

  /** Outputs a buffer, which is released afterwards. If it waits, it must give up when `signal` aborts. */
  protected abstract render(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<void>;

  /** The formats that it can take now, if fewer than its template's. */
  protected acceptedCaps?(): Caps;

  /** What memory suits it for input in this format, in answer to the `allocation` query. */
  protected proposeAllocation?(caps: Caps): Allocation | undefined;

  /** Called with the format before the first buffer, and again whenever it changes. */
  protected configure?(caps: Caps, signal: AbortSignal): MaybePromise<void>;

  /** Called with the buffer that it pauses on, which a video sink shows. `render` gets it again later. */
  protected preroll?(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<void>;

  /** Called at the end of the stream. EOS is posted once this has finished, which it must when `signal` aborts. */
  protected finish?(signal: AbortSignal): MaybePromise<void>;

  /** Called at a flush: discard whatever was rendered but has not come out yet. */
  protected flush?(): void;

  /** Called with each new segment. A byte segment tells a sink that can seek where the next buffer belongs. */
  protected segmentChanged?(segment: Segment, signal: AbortSignal): MaybePromise<void>;

  /** Called with the tags of its stream, and with those of the whole file. */
  protected tagsChanged?(tags: Tags, scope: 'stream' | 'global'): void;

  /** Called when it starts and stops following the clock. */
  protected playingChanged?(playing: boolean): void;

  /** How long before a buffer is due `render` is called, for a sink that queues its output. */
  protected get lead(): number {
    return 0;
  }

  /** Whether it writes where byte segments say, so that a muxer can go back to its header. */
  protected get seekable(): boolean {
    return false;
  }

  /** Where it writes, in answer to the `uri` query. */
  protected get outputUri(): string | undefined {
    return undefined;
  }

  /** Whether it takes the timestamps of a byte stream, such as a muxer's, for running times, and sends it at that pace. */
  protected get pacesBytes(): boolean {
    return false;
  }

  /** Whether it sends frames on to be decoded. Each is then due at its decoding time, also if that is before the segment. */
  protected get feedsDecoder(): boolean {
    return false;
  }

  /** Whether it may use a buffer's bytes after `render`. If not, upstream can use the same memory again. */
  protected get keepsBytes(): boolean {
    return true;
  }

  /** Whether only the bytes matter to it, so that a list of small buffers may be rendered as one. */
  protected get joinsLists(): boolean {
    return false;
  }

  /** The part of the stream that is being played, at the rate at which it is. */
  protected get segment(): Segment {
    return this.#timeline.segment;
  }

  /** The time on the pipeline's clock at which a timestamp is due, if it is to be waited for. */
  protected dueTime(timestamp: number | undefined): number | undefined {
    const runningTime = this.#timeline.runningTime(timestamp);
    if (runningTime === undefined || !this.sync || !this.clock) return undefined;
    return this.baseTime + runningTime + this.pipelineLatency + this.tsOffset;
  }

  /** It always is. */
  override get isSink(): boolean {
    return true;
  }

  /** Whether it has played all of its stream. */
  override get ended(): boolean {
    return this.#ended;
  }

  /** Answers what it knows itself, and asks upstream for the rest. */
  override query<Q extends Query>(query: Q): Answer<Q> {
    if (query.type === 'latency') return this.#tellLatency() as Answer<Q>;
    if (query.type === 'uri' && this.outputUri !== undefined) return this.outputUri as Answer<Q>;
    return (answerAtSink(query, this.sink, this.#timeline, () => this.#position()) as Answer<Q>) ?? super.query(query);
  }

  /** Takes steps and changes of rate, and sends other events upstream. */
  override sendEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'step') return this.#step(event.until);
    if (event.type !== 'instant-rate-change' && event.type !== 'instant-rate-sync') return super.sendEvent(event);
    return changeRateAtSink(event, this.sink, this.#timeline, () => this.#gate.wake());
  }

  /** The buffers that it has rendered, and dropped for being late. */
  protected override reportStats(): Readonly<Record<string, number>> {
    return { rendered: this.#judge.reports.processed, late: this.#judge.reports.dropped };
  }

  /** Ends the waits of the base class. An override must call it. */
  protected override halt(): void {
    this.#gate.interrupt();
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') {
      this.#judge = new LatenessJudge(this, this.#timeline);
      this.#restart();
    }
    await super.changeState(transition, signal);
    if (transition === 'paused-to-ready') this.#ended = false;
    if (transition === 'ready-to-paused') this.#awaitData();
    if (transition === 'paused-to-playing') this.#setPlaying(true);
    if (transition === 'playing-to-paused') {
      if (this.#gate.playing && this.#timeline.shown !== undefined) this.#timeline.shown = this.#position();
      // It does not wait for another buffer: a paused branch beside it could keep that from ever coming.
      this.#setPlaying(false);
    }
  }

  #call(hook: string, call: (signal: AbortSignal) => MaybePromise<void>): MaybePromise<void> {
    const { signal } = this.#gate;
    return this.awaitHook(hook, call(signal), signal);
  }

  #tellLatency(): Latency | undefined {
    const latency = this.#latency();
    this.#toldLive = latency?.live ?? false;
    return latency;
  }

  #latency(): Latency | undefined {
    const upstream = this.sync ? this.sink.queryPeer({ type: 'latency' }) : undefined;
    if (!upstream?.live) return upstream;
    // The deadline is only a wish, so it takes no more than upstream can hold.
    const min = Math.max(upstream.min, Math.min(upstream.min + this.processingDeadline, upstream.max));
    const held = this.lead + (this.heldTime?.() ?? 0);
    return { live: true, min: min + held, max: upstream.max + held };
  }

  #step(until: number | undefined): MaybePromise<boolean> {
    if (!this.#timeline.isTimed || this.#ended || this.#gate.resting) return false;
    const stepped = this.#gate.step(until);
    // The next subtitle may be out of reach until the other sinks have moved on.
    return this.sink.stream?.sparse ? false : stepped;
  }

  #chain(buffer: MediaBuffer): FlowResult {
    if (!this.sync && this.#gate.playing && this.#gate.prerolled) return this.#render(buffer);
    const { pts, duration } = this.#timesOf(buffer);
    const { segment, isTimed } = this.#timeline;
    if (this.sync && isTimed && pts !== undefined && !segment.clip(pts, duration ? pts + duration : undefined)) {
      buffer.release();
      return segment.rate > 0 && pts >= (segment.stop ?? Infinity) ? 'eos' : 'ok';
    }
    return this.#hold(() => this.#renderInTime(buffer));
  }

  #timesOf(buffer: MediaBuffer): BufferInfo {
    const time = this.feedsDecoder ? (buffer.dts ?? buffer.pts) : undefined;
    return time === undefined ? buffer : { pts: Math.max(time, this.segment.start), duration: buffer.duration };
  }

  #chainList(buffers: readonly MediaBuffer[]): FlowResult | undefined {
    if (!this.joinsLists || this.sync || !this.#gate.playing || !this.#gate.prerolled) return undefined;
    if (buffers.some(({ size }) => size > LARGEST_JOINED)) return undefined;
    const joined = new MediaBuffer(Buffer.concat(buffers.map(({ data }) => data)), buffers.at(-1));
    for (const buffer of buffers) buffer.release();
    return this.#render(joined);
  }

  async #renderInTime(buffer: MediaBuffer): Promise<Flow> {
    if (this.qos) this.#judge.noteArrival(this.#gate.playing);
    const verdict = await this.#gate.admit({
      kind: 'buffer',
      buffer,
      span: this.#timeline.span(this.#timesOf(buffer)),
    });
    if (verdict === 'due' && !this.#judge.isTooLate(buffer, (timestamp) => this.dueTime(timestamp)))
      return this.#render(buffer);
    buffer.release();
    return 'ok';
  }

  #render(buffer: MediaBuffer): FlowResult {
    const span = this.#timeline.span(buffer);
    if (span) {
      this.#timeline.shown = span.from;
      this.#timeline.shownEnd = span.to;
    }
    this.#judge.reports.processed++;
    // It may have been lent before this sink was linked.
    if (this.keepsBytes) buffer.keep();
    const { signal } = this.#gate;
    const result = this.render(buffer, signal);
    const rendered = result === undefined ? result : this.awaitHook('render', result, signal);
    if (rendered instanceof Promise) return this.#holdRendering(rendered, buffer);
    buffer.release();
    return 'ok';
  }

  #holdRendering(rendered: Promise<void>, buffer: MediaBuffer): Promise<Flow> {
    return this.#hold(() => rendered.finally(() => buffer.release()));
  }

  /** Runs work that a flush or a stop may cut short. */
  async #hold(work: () => Promise<unknown>): Promise<Flow> {
    const { signal } = this.#gate;
    this.#holding = true;
    try {
      await work();
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      this.#holding = false;
    }
    return signal.aborted ? 'flushing' : 'ok';
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    switch (event.type) {
      case 'caps':
        // A live pipeline plays without waiting for sometimes pads, so it may have asked before the source was linked.
        if (!this.#toldLive && this.#latency()?.live) this.post({ type: 'latency' });
        return after(
          this.#call('configure', (signal) => this.configure?.(event.caps, signal)),
          () => true,
        );
      case 'segment':
        this.#timeline.begin(event.segment.format === 'bytes' && this.pacesBytes ? new Segment() : event.segment);
        return after(
          this.#call('segmentChanged', (signal) => this.segmentChanged?.(event.segment, signal)),
          () => true,
        );
      case 'gap':
        return this.#hold(() => this.#gate.admit({ kind: 'gap', span: this.#timeline.span(event) })).then(
          (flow) => flow === 'ok',
        );
      case 'eos':
        return this.#hold(() => this.#end(event.seqnum)).then((flow) => flow === 'ok');
      case 'stream-start':
        this.#ended = false;
        this.post({ type: 'stream-start', groupId: event.stream.groupId });
        break;
      case 'tag':
        this.tagsChanged?.(event.tags, event.scope);
        this.post({ type: 'tag', tags: event.tags });
        break;
      case 'stream-group-done':
        this.#gate.rest();
        this.setAwaitingData(false);
        break;
      case 'flush-start':
        this.#gate.interrupt();
        this.#ended = false;
        this.#awaitData();
        break;
      case 'flush-stop':
        this.#restart();
        this.flush?.();
        // The pipeline answers by choosing a new base time and setting this sink to PLAYING again.
        if (event.resetTime && this.parent) this.#setPlaying(false);
        if (event.resetTime) this.post({ type: 'reset-time' }, event.seqnum);
    }
    return true;
  }

  async #end(seqnum: number | undefined): Promise<void> {
    const { signal } = this.#gate;
    if ((await this.#gate.admit({ kind: 'eos', span: undefined })) === 'due')
      await this.awaitHook('finish', this.finish?.(signal), signal);
    if (signal.aborted) return;
    this.#ended = true;
    this.post({ type: 'eos' }, seqnum);
  }

  /** The timestamp that is being shown. */
  #position(): number {
    const timeline = this.#timeline;
    if (this.#ended || !this.#gate.playing || !this.sync || !this.clock) {
      return timeline.within(this.#ended ? timeline.shownEnd : timeline.shown);
    }
    const now = this.clock.now() - this.baseTime - this.pipelineLatency - this.tsOffset;
    return timeline.shownAt(now, this.#holding);
  }

  #setPlaying(playing: boolean): void {
    if (playing === this.#gate.playing) return;
    this.#gate.playing = playing;
    this.playingChanged?.(playing);
    this.#gate.wake();
  }

  #awaitData(): void {
    this.#gate.prerolled = false;
    if (this.async) this.setAwaitingData(true);
  }

  #restart(): void {
    this.#gate.rearm();
    this.#judge.flush();
    this.#timeline.reset();
    this.#ended = false;
  }
}
