import { Element, Segment } from '@padlink/core';
import type {
  Answer,
  Caps,
  ClockWait,
  DownstreamEvent,
  Flow,
  FlowResult,
  MediaBuffer,
  Query,
  SinkPad,
  Tags,
} from '@padlink/core';
import { after, Condition, property } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { LatenessJudge } from './parts/lateness.js';

const NO_SEGMENT = new Segment({ format: 'bytes' });

/** The base of elements that consume a stream. It prerolls, waits for the clock, drops what is late, and posts EOS. */
export abstract class Sink extends Element {
  static override readonly basePads = ['sink'] as const;

  @property({ description: 'Wait for the clock before rendering each buffer' })
  sync = true;

  @property({ description: 'Keep the pipeline from finishing its change to PAUSED until data has arrived' })
  async = true;

  @property({ type: 'int', description: 'Nanoseconds by which to render later; negative is earlier' })
  tsOffset = 0;

  @property({
    type: 'int',
    min: -1,
    description: 'Nanoseconds past its end after which a buffer is dropped; -1 for never',
  })
  maxLateness = -1;

  @property({ description: 'Tell upstream how late buffers are, so that it can skip work' })
  qos = false;

  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
    queries: {
      caps: () => this.acceptedCaps?.() ?? this.sink.template.caps,
      seeking: ({ format }) => ({ seekable: format === 'bytes' && this.seekable }),
    },
  });

  readonly #changed = new Condition();
  #judge = new LatenessJudge(this);
  #interrupter = new AbortController();
  #clockWait: ClockWait | undefined;
  #segment = NO_SEGMENT;
  #playing = false;
  #prerolled = false;
  /** It has an item in hand, so the stream goes on at least until that is due. */
  #holding = false;
  #ended = false;
  /** The timestamps of the latest buffer's start (or of where it paused) and end. */
  #shown: number | undefined;
  #shownEnd: number | undefined;

  /** Outputs a buffer, which is released afterwards. If it waits, it must give up when `signal` aborts. */
  protected abstract render(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<void>;

  /** The formats that it can take now, if fewer than its template's. */
  protected acceptedCaps?(): Caps;

  /** Called with the format before the first buffer, and again whenever it changes. */
  protected configure?(caps: Caps): MaybePromise<void>;

  /** Called with the buffer that it pauses on, which a video sink shows. `render` gets it again later. */
  protected preroll?(buffer: MediaBuffer): MaybePromise<void>;

  /** Called at the end of the stream. EOS is posted once this has finished, which it must when `signal` aborts. */
  protected finish?(signal: AbortSignal): MaybePromise<void>;

  /** Called at a flush: discard whatever was rendered but has not come out yet. */
  protected flush?(): void;

  /** Called with each new segment. A byte segment tells a sink that can seek where the next buffer belongs. */
  protected segmentChanged?(segment: Segment): MaybePromise<void>;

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

  protected get segment(): Segment {
    return this.#segment;
  }

  /** The time on the pipeline's clock at which a timestamp is due, if it is to be waited for. */
  protected dueTime(timestamp: number | undefined): number | undefined {
    const runningTime = this.#runningTime(timestamp);
    if (runningTime === undefined || !this.sync || !this.clock) return undefined;
    return this.baseTime + runningTime + this.pipelineLatency + this.tsOffset;
  }

  override get isSink(): boolean {
    return true;
  }

  override get ended(): boolean {
    return this.#ended;
  }

  override query<Q extends Query>(query: Q): Answer<Q> {
    if (query.type === 'latency' && !this.sync) return undefined;
    const own = query.type === 'position' && query.format === 'time' && this.#segment.format === 'time';
    return own ? (this.#segment.toStreamTime(this.#position()) as Answer<Q>) : super.query(query);
  }

  protected override halt(): void {
    this.#interrupt();
  }

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') {
      this.#judge = new LatenessJudge(this);
      this.#restart();
    }
    await super.changeState(transition, signal);
    if (transition === 'paused-to-ready') this.#ended = false;
    if (transition === 'ready-to-paused') this.#awaitData();
    if (transition === 'paused-to-playing') this.#setPlaying(true);
    if (transition === 'playing-to-paused') {
      if (this.#playing && this.#shown !== undefined) this.#shown = this.#position();
      // It does not wait for another buffer: a paused branch beside it could keep that from ever coming.
      this.#setPlaying(false);
    }
  }

  #chain(buffer: MediaBuffer): FlowResult {
    if (this.#playing && this.#prerolled && !this.sync) return this.#render(buffer);
    const { pts, duration } = buffer;
    const outside =
      this.#segment.format === 'time' &&
      pts !== undefined &&
      !this.#segment.clip(pts, duration ? pts + duration : undefined);
    if (this.sync && outside) {
      buffer.release();
      return this.#segment.rate > 0 && pts >= (this.#segment.stop ?? Infinity) ? 'eos' : 'ok';
    }
    return this.#hold(() => this.#renderInTime(buffer));
  }

  async #renderInTime(buffer: MediaBuffer): Promise<Flow> {
    const go = await this.#waitFor(buffer.pts, this.lead, buffer);
    if (go && !this.#isTooLate(buffer)) return this.#render(buffer);
    buffer.release();
    return go ? 'ok' : 'flushing';
  }

  #render(buffer: MediaBuffer): FlowResult {
    this.#judge.processed++;
    if (buffer.pts !== undefined) this.#shownEnd = (this.#shown = buffer.pts) + (buffer.duration ?? 0);
    const rendered = this.render(buffer, this.#interrupter.signal);
    if (rendered instanceof Promise)
      return this.#hold(() => rendered.then((): Flow => 'ok').finally(() => buffer.release()));
    buffer.release();
    return 'ok';
  }

  /** Runs work that an abort may cut short. */
  async #hold(work: () => Promise<Flow>): Promise<Flow> {
    const { signal } = this.#interrupter;
    this.#holding = true;
    try {
      const flow = await work();
      return signal.aborted ? 'flushing' : flow;
    } catch (error) {
      if (signal.aborted) return 'flushing';
      throw error;
    } finally {
      this.#holding = false;
    }
  }

  /** Prerolls, then waits for PLAYING and for the clock. Resolves with `false` at a flush or a stop. */
  async #waitFor(timestamp: number | undefined, lead: number, buffer?: MediaBuffer): Promise<boolean> {
    if (!this.#prerolled) {
      if (buffer && !this.#playing) await this.preroll?.(buffer);
      if (this.sink.flushing) return false;
      this.#shown ??= buffer?.pts;
      this.#prerolled = true;
      this.setAwaitingData(false);
    }
    while (!this.sink.flushing) {
      const due = this.dueTime(timestamp);
      if (!this.#playing) await this.#changed.wait();
      else if (due === undefined || (await (this.#clockWait = this.clock?.waitUntil(due - lead))?.done))
        return !this.sink.flushing;
    }
    return false;
  }

  #isTooLate({ pts, duration = 0 }: MediaBuffer): boolean {
    const [due, runningTime] = [this.dueTime(pts), this.#runningTime(pts)];
    if (due === undefined || runningTime === undefined || !this.clock) return false;
    const allowed = this.maxLateness < 0 ? Infinity : this.maxLateness + duration / Math.abs(this.#segment.rate);
    return this.#judge.isTooLate(runningTime, this.clock.now() - due, allowed, this.qos ? this.sink : undefined);
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    switch (event.type) {
      case 'stream-start':
        this.#ended = false;
        this.post({ type: 'stream-start' });
        return true;
      case 'caps':
        return after(this.configure?.(event.caps), () => true);
      case 'segment':
        [this.#segment, this.#shown, this.#shownEnd] = [event.segment, undefined, undefined];
        return after(this.segmentChanged?.(event.segment), () => true);
      case 'tag':
        this.tagsChanged?.(event.tags, event.scope);
        this.post({ type: 'tag', tags: event.tags });
        return true;
      case 'gap':
        return this.#hold(async () => ((await this.#waitFor(undefined, 0)) ? 'ok' : 'flushing')).then(
          (flow) => flow === 'ok',
        );
      case 'eos':
        return this.#hold(() => this.#end(event.seqnum)).then((flow) => flow === 'ok');
      case 'flush-start':
        this.#interrupt();
        this.#ended = false;
        this.#awaitData();
        return true;
      case 'flush-stop':
        this.#restart();
        this.flush?.();
        // The pipeline answers by choosing a new base time and setting this sink to PLAYING again.
        if (event.resetTime && this.parent) this.#setPlaying(false);
        if (event.resetTime) this.post({ type: 'reset-time' }, event.seqnum);
        return true;
      default:
        return true;
    }
  }

  async #end(seqnum: number | undefined): Promise<Flow> {
    const { signal } = this.#interrupter;
    if (!(await this.#waitFor(this.#shownEnd, this.lead))) return 'flushing';
    await this.finish?.(signal);
    if (signal.aborted) return 'flushing';
    this.#ended = true;
    this.post({ type: 'eos' }, seqnum);
    return 'ok';
  }

  #withinSegment(timestamp: number): number {
    return Math.max(this.#segment.start, Math.min(timestamp, this.#segment.stop ?? Infinity));
  }

  #runningTime(timestamp: number | undefined): number | undefined {
    return timestamp === undefined || this.#segment.format !== 'time'
      ? undefined
      : this.#segment.toRunningTime(this.#withinSegment(timestamp));
  }

  /** The timestamp that is being shown. */
  #position(): number {
    if (this.#ended || !this.#playing || !this.sync || !this.clock) {
      return this.#withinSegment((this.#ended ? this.#shownEnd : this.#shown) ?? 0);
    }
    const now = this.#segment.fromRunningTime(this.clock.now() - this.baseTime - this.pipelineLatency - this.tsOffset);
    return this.#holding ? now : this.#withinSegment(Math.min(now, this.#shownEnd ?? 0));
  }

  #setPlaying(playing: boolean): void {
    if (playing === this.#playing) return;
    this.#playing = playing;
    this.playingChanged?.(playing);
    this.#clockWait?.cancel();
    this.#changed.notify();
  }

  #awaitData(): void {
    this.#prerolled = false;
    if (this.async) this.setAwaitingData(true);
  }

  #interrupt(): void {
    this.#interrupter.abort();
    this.#clockWait?.cancel();
    this.#changed.notify();
  }

  #restart(): void {
    this.#interrupter = new AbortController();
    this.#judge.flush();
    [this.#segment, this.#shown, this.#shownEnd, this.#ended] = [NO_SEGMENT, undefined, undefined, false];
  }
}
