import { Caps, Element, MediaBuffer, MediaError, Segment } from '@padlink/core';
import type { Allocation, ClockWait, BufferInfo, Flow, Format, SrcPad, UpstreamEvent } from '@padlink/core';
import { after, Condition, nextSeqnum, property, streamTypeOf } from '@padlink/core/plugin';
import type { MaybePromise, PullResult, Transition } from '@padlink/core/plugin';
import { Streamer } from './streamer.js';

/** The base of elements that produce a stream. It runs the task, negotiates, seeks, and keeps live sources in time. */
export abstract class Source extends Element {
  /** The pads that this base class makes. */
  static override readonly basePads = ['src'] as const;

  /** Buffers to send before ending; -1 for no limit. */
  @property({ type: 'int', min: -1, description: 'Buffers to send before ending; -1 for no limit' })
  numBuffers = -1;

  /** The pad that data leaves through. */
  protected readonly src: SrcPad = this.addSrcPad('src', {
    event: (event) => this.#event(event),
    range: (offset, size, into) => this.readRange?.(offset, size, into) ?? 'error',
    queries: {
      caps: () => this.availableCaps?.() ?? this.src.template.caps,
      position: ({ format }) => (format === this.format ? this.#streamer.position : undefined),
      duration: ({ format }) => (format === this.format ? this.length : undefined),
      seeking: ({ format }) => ({ seekable: format === this.format && this.seekable }),
      formats: () => [this.format],
      scheduling: () => ({ pull: this.readRange !== undefined && this.seekable }),
      latency: () => ({ live: this.live, min: this.latency, max: this.maxLatency }),
      uri: () => this.streamUri,
    },
  });

  readonly #streamer = new Streamer(this, {
    pads: () => this.srcPads,
    step: () => this.#step(),
    wake: () => this.#wake(),
    reposition: ({ start }) => this.#reposition(start),
  });
  readonly #stateChanged = new Condition();
  #clockWait: ClockWait | undefined;
  #allocation: Allocation = {};
  /** Downstream knows what suits it only once a buffer has brought it the format. */
  #askAllocationAt: number | undefined;
  #playing = false;
  #ending = false;
  #discont = true;
  #sent = 0;
  /** The running time at which a live source's own timestamps are zero. */
  #liveOffset: number | undefined;
  #bufferDuration = 0;

  /** Makes the next buffer, or returns `undefined` at the end. If it waits, it must give up when `signal` aborts. */
  protected abstract create(signal: AbortSignal): MaybePromise<MediaBuffer | undefined>;

  /** The formats that it can produce now, if fewer than its template's. */
  protected availableCaps?(): Caps;

  /** Chooses one of the formats that both sides can do, as in `caps.fixate({ rate: 44100 })`. */
  protected fixate(caps: Caps): Caps {
    return caps.fixate();
  }

  /** Called with the chosen format before the first `create`, and again whenever it changes. */
  protected configure?(caps: Caps): void;

  /** Makes `create` go on from a position. A source that has this can seek. If it waits, it must give up when `signal` aborts. */
  protected seekTo?(position: number, signal: AbortSignal): MaybePromise<void>;

  /** Serves random access. `ByteSource` implements it. */
  protected readRange?(offset: number, size: number, into?: Buffer): PullResult;

  /** Offers random access in place of running the task, and says whether it was taken. `ByteSource` implements it. */
  protected offerPull?(): boolean;

  /** The unit of its positions. */
  protected get format(): Format {
    return 'time';
  }

  /** The length of the stream, if known. */
  protected get length(): number | undefined {
    return undefined;
  }

  /** Where the stream really comes from. By default, its `uri` property. */
  protected get streamUri(): string | undefined {
    const declared = this.propertySpecs.some(({ name }) => name === 'uri');
    return declared ? (this.getProperty('uri') as string | undefined) : undefined;
  }

  /** By default, whether it has `seekTo` and is not live. */
  protected get seekable(): boolean {
    return this.seekTo !== undefined && !this.live;
  }

  /** The part of the stream that is being played. */
  protected get segment(): Segment {
    return this.#streamer.segment;
  }

  /** How long after its timestamp a live buffer is ready. By default, the length of one buffer. */
  protected get latency(): number {
    return this.#bufferDuration;
  }

  /** How long it can hold live data that downstream is not ready for. */
  protected get maxLatency(): number {
    return Infinity;
  }

  /** Whether its live timestamps are running times already. If not, the first is taken to be now. */
  protected get stampsRunningTime(): boolean {
    return false;
  }

  /** What memory suits downstream. It is empty for the first buffer in a format, and may change with any other. */
  protected get downstreamAllocation(): Allocation {
    if (this.#askAllocationAt !== undefined && this.#sent >= this.#askAllocationAt) {
      this.#askAllocationAt = undefined;
      this.#allocation = this.src.queryPeer({ type: 'allocation', caps: this.src.caps ?? Caps.ANY }) ?? {};
    }
    return this.#allocation;
  }

  /** A buffer for `create`, in memory that downstream lends if it offers any. `fill` must write every byte. */
  protected allocate(size: number, fill: (bytes: Buffer) => void, info?: BufferInfo): MediaBuffer {
    const { pool } = this.downstreamAllocation;
    if (pool) return pool.acquire(size, fill, info);
    const bytes = Buffer.allocUnsafeSlow(size);
    fill(bytes);
    return new MediaBuffer(bytes, info);
  }

  /** Chooses the format again after a reconfigure event. Call it in `create` if the format becomes known only there. */
  protected negotiateIfAsked(): void {
    if (this.src.takeReconfigure()) this.#negotiate();
  }

  /** Ends the stream after the buffer that is on its way. */
  override endStream(): void {
    if (this.#ending || this.src.flushing) return;
    this.#ending = true;
    void this.#streamer.interrupt().then(() => this.offerPull?.() || this.#streamer.start());
  }

  /** Whether it was told to end the stream early. */
  protected get ending(): boolean {
    return this.#ending;
  }

  /** Ends the waits of the base class. An override must call it. */
  protected override halt(): Promise<void> {
    return this.#streamer.halt();
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    await super.changeState(transition, signal);
    this.#playing = transition === 'paused-to-playing';
    this.#wake();
    if (transition !== 'ready-to-paused') return;
    this.#sent = 0;
    this.#ending = false;
    this.#discont = true;
    this.#liveOffset = undefined;
    this.#streamer.reset(new Segment({ format: this.format }));
    this.src.store({
      type: 'stream-start',
      stream: { id: this.path, groupId: nextSeqnum(), type: streamTypeOf(this.src.template.caps) },
    });
    this.src.store(this.#streamer.segmentEvent);
    if (!this.offerPull?.()) this.#streamer.start();
  }

  #wake(): void {
    this.#clockWait?.cancel();
    this.#stateChanged.notify();
  }

  #event(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush' && this.live) {
      return this.#streamer.seek({
        type: 'seek',
        format: this.format,
        start: 0,
        rate: 1,
        flush: true,
        seqnum: event.seqnum,
      });
    }
    if (event.type !== 'seek') return event.type === 'reconfigure';
    return this.seekable && event.format === this.format && event.rate > 0 && this.#streamer.seek(event);
  }

  #reposition(start: number): MaybePromise<number> {
    this.#discont = true;
    const { signal } = this.#streamer;
    if (!this.live) return after(this.awaitHook('seekTo', this.seekTo?.(start, signal), signal), () => start);
    // Its timestamps must wait for the base time that follows the flush.
    this.#liveOffset = undefined;
    this.#playing = false;
    return start;
  }

  #step(): MaybePromise<boolean> {
    const streamer = this.#streamer;
    const { stop } = streamer.segment;
    const done = this.#ending || this.#sent === this.numBuffers || (stop !== undefined && streamer.position >= stop);
    if (!done && !this.#playing && this.live) return this.#stateChanged.wait().then(() => true);
    if (!done && this.isControlled() && this.format === 'time') this.syncControls(streamer.position, streamer.segment);
    this.negotiateIfAsked();
    if (done) return streamer.finish();
    const { signal } = streamer;
    const made = this.create(signal);
    if (made instanceof MediaBuffer) return this.#send(made);
    return after(
      this.awaitHook('create', made, signal, (late) => late?.release()),
      (buffer) => this.#send(buffer),
    );
  }

  #send(buffer: MediaBuffer | undefined): MaybePromise<boolean> {
    if (buffer === undefined) return !this.#streamer.signal.aborted && this.#streamer.finish();
    this.#sent++;
    if (this.#discont) {
      buffer.discont = true;
      this.#discont = false;
    }
    return this.live ? this.#keepTime(buffer).then(() => this.#push(buffer)) : this.#push(buffer);
  }

  #push(buffer: MediaBuffer): MaybePromise<boolean> {
    if (this.#streamer.segment.format === 'bytes') this.#streamer.position += buffer.size;
    else if (buffer.pts !== undefined) this.#streamer.position = buffer.pts + (buffer.duration ?? 0);
    const flow = this.src.push(buffer);
    return flow === 'ok' || after(flow, (settled) => this.#goesOn(settled));
  }

  #goesOn(flow: Flow): MaybePromise<boolean> {
    if (flow === 'eos') return this.#streamer.finish();
    this.reportFlow(flow);
    return flow === 'ok';
  }

  /** Stamps a live buffer with running time, and holds one that was made ahead of time until it could have been captured. */
  async #keepTime(buffer: MediaBuffer): Promise<void> {
    const now = (): number => (this.clock ? Math.max(0, this.clock.now() - this.baseTime) : 0);
    const duration = buffer.duration ?? 0;
    if (duration > this.#bufferDuration) {
      this.#bufferDuration = duration;
      this.post({ type: 'latency' });
    }
    const stamped = buffer.dts ?? buffer.pts;
    if (stamped === undefined) return void (buffer.pts = Math.max(0, now() - duration));
    // A buffer is complete when it can be decoded; a reordered picture is presented later.
    const shift = this.stampsRunningTime ? 0 : (this.#liveOffset ??= now() - stamped);
    if (buffer.pts !== undefined) buffer.pts += shift;
    if (buffer.dts !== undefined) buffer.dts += shift;
    const { signal } = this.#streamer;
    while (!signal.aborted && this.clock) {
      this.#clockWait = this.#playing ? this.clock.waitUntil(this.baseTime + stamped + shift + duration) : undefined;
      if (await (this.#clockWait?.done ?? this.#stateChanged.wait())) return;
    }
  }

  #negotiate(): void {
    this.#allocation = {};
    this.#askAllocationAt = this.#sent + 1;
    const offered = this.src.queryCaps();
    if (offered.isAny) return;
    const common = this.src.peerCaps(offered);
    if (common.isEmpty) {
      const accepted = this.src.peerCaps(Caps.ANY);
      const text = `not negotiated: ${this.name} offers ${offered.summary()}, but ${this.src.peer?.element.name} takes ${accepted.summary()}`;
      throw new MediaError('negotiation', text, { details: { offered, accepted } });
    }
    if (this.src.caps?.isSubsetOf(common)) return;
    const caps = this.fixate(common);
    this.configure?.(caps);
    this.src.store({ type: 'caps', caps });
  }
}
