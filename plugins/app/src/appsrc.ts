import { Readable, Writable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { after, ByteSource, element, MediaError, property } from '@padlink/plugin-sdk';
import type { Caps, Format, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { DropCounter } from '@padlink/plugin-sdk/timing';
import { isRaw } from './framer.js';
import { ignore, isInput, isMemory, randomAccessTo, readAt, sequenceOf } from './input.js';
import type { Chunk, Input, RandomAccess, Sequence } from './input.js';
import { PushQueue } from './push-queue.js';
import type { Entry } from './push-queue.js';
import { PipelineWatch } from './pipeline-watch.js';
import { Timestamper } from './timestamper.js';

/** Feeds a pipeline from the application. Either set `input`, or call `push` and `end`. */
@element({ name: 'appsrc', klass: 'Generic/Source', description: 'Takes data from the application', caps: 'ANY' })
export class AppSrc extends ByteSource {
  /** The format of what is pushed from now on. Bytes of raw audio or video are cut into whole frames. */
  @property({ type: 'caps', description: 'The format of what is pushed from now on; unset, it is found downstream' })
  caps: Caps | undefined;

  /** Whether the data comes at its own pace, as from a camera. The pipeline then plays without waiting for any. */
  @property({ description: 'Send only while playing, and stamp buffers that have no time with that of their arrival' })
  isLive = false;

  /** The bytes held at which a push waits or leaks; 0 for no limit. */
  @property({ type: 'int', min: 0, description: 'The bytes held at which a push waits; 0 for no limit' })
  maxBytes = 200_000;

  /** The buffers held at which a push waits or leaks; 0 for no limit. */
  @property({ type: 'int', min: 0, description: 'The buffers held at which a push waits; 0 for no limit' })
  maxBuffers = 256;

  /** What happens to a push when `maxBytes` or `maxBuffers` is reached. Headers are not dropped. */
  @property({
    values: ['none', 'upstream', 'downstream'],
    description:
      'When full: make the push wait (none), drop the new buffer (upstream), or drop the oldest (downstream)',
  })
  leakyType: 'none' | 'upstream' | 'downstream' = 'none';

  /** Whether bytes, raw frames too, and buffers with no time are stamped with the running time of their arrival. */
  @property({ description: 'Stamp what has no time with that of its arrival, in place of counting raw frames' })
  doTimestamp = false;

  /** The nanoseconds after its timestamp by which a live buffer has been pushed, if that is more than its length. */
  @property({
    type: 'int',
    min: -1,
    description: 'Nanoseconds by which live data comes late, if more than a buffer lasts',
  })
  minLatency = -1;

  readonly #drops = new DropCounter(this, 'it is leaky and the pipeline does not keep up');
  readonly #watch = new PipelineWatch(this, (error) => this.#shut(error));
  readonly #streams = new Set<(error: MediaError) => void>();
  #queue = new PushQueue(this, this.#drops);
  #timestamper: Timestamper | undefined;
  #input: Input | undefined;
  #format: Format | undefined;
  #random: RandomAccess | undefined;
  #sequence: Sequence | undefined;
  /** The caps of the latest buffer sent. `caps` may be ahead of them. */
  #sentCaps: Caps | undefined;
  #phase: 'new' | 'started' | 'stopped' = 'new';
  #wakeSignal: AbortSignal | undefined;

  /** What to read in place of pushes. It can be changed only while the element is stopped. */
  @property({ type: 'object', description: 'What to read: bytes, a Blob, { size, read }, an iterable or a stream' })
  get input(): Input | undefined {
    return this.#input;
  }

  set input(input: Input | undefined) {
    if (this.#phase === 'started') throw new MediaError('property', `stop ${this.name} before changing its input`);
    if (input !== undefined && !(input && isInput(input))) {
      const kinds = 'bytes, a Blob, { size, read }, an iterable or a stream';
      throw new MediaError('property', `input of ${this.name} must be ${kinds}`);
    }
    // An error before the start would otherwise end the process. The stream keeps it for the first read.
    if (input instanceof Readable) input.on('error', ignore);
    this.#input = input;
  }

  /** The unit of positions. By default `time` with `isLive`, `doTimestamp` or raw caps, and otherwise `bytes`. */
  @property({
    values: { bytes: 2, time: 3 },
    description: 'The unit of positions; time if it is live, stamps arrivals or has raw caps',
  })
  override get format(): Format {
    return this.#format ?? (this.isLive || this.doTimestamp || isRaw(this.caps) ? 'time' : 'bytes');
  }

  override set format(format: Format) {
    this.#format = format;
  }

  /** The bytes that were pushed and have not been sent yet. */
  @property({ type: 'int', readOnly: true, description: 'The bytes that it holds now' })
  get currentLevelBytes(): number {
    return this.#queue.bytes;
  }

  /** The buffers that `leakyType` has dropped in this run. */
  @property({ type: 'int', readOnly: true, description: 'The buffers that have leaked in this run' })
  get dropped(): number {
    return this.#drops.buffers;
  }

  /** The bytes that `leakyType` has dropped in this run. */
  @property({ type: 'int', readOnly: true, description: 'The bytes that have leaked in this run' })
  get droppedBytes(): number {
    return this.#drops.bytes;
  }

  /** The value of `isLive`. */
  override get live(): boolean {
    return this.isLive;
  }

  /**
   * Sends a chunk, and resolves when there is room for another: with `false` if the stream has ended and no more is
   * wanted. Rejects if the pipeline fails or is stopped first.
   */
  async push(chunk: Chunk): Promise<boolean> {
    if (this.#input) throw new MediaError('failed', `${this.name} reads its input, so nothing can be pushed to it`);
    this.#watch.follow();
    // The turn keeps a loop that ignores the answer from starving the rest of the process.
    return (await this.#queue.put(chunk, this.#arrival)) || nextTurn(false);
  }

  /** Ends the stream after what was pushed. */
  end(): void {
    this.#queue.end();
  }

  /** A Node stream that pushes. Ending it ends the media, and destroying it before that fails the pipeline. */
  toNodeStream(): Writable {
    const stream: Writable = new Writable({
      // Counted in bytes, empty chunks would never make a pipe wait.
      objectMode: true,
      highWaterMark: 2,
      write: (chunk: Chunk | string, encoding, done) =>
        void this.#write(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk).then(() => done(), done),
      final: (done) => (this.end(), done()),
      destroy: (error, done) => {
        this.#streams.delete(fail);
        this.#inputBroke(error ?? new Error('it was destroyed'));
        done(error);
      },
    });
    // The run reports the error, which must not also end the process for want of a listener.
    stream.on('error', ignore);
    const fail = this.#adopt((error) => stream.destroy(error));
    return stream;
  }

  /** A web stream that pushes. Closing it ends the media, and aborting it fails the pipeline. */
  toWebStream(): WritableStream<Chunk> {
    return new WritableStream({
      start: (controller) => {
        const fail = this.#adopt((error) => controller.error(error));
        // The stream's own `abort` is not called while a write waits for room.
        const { signal } = controller as { signal?: AbortSignal };
        signal?.addEventListener('abort', () => {
          this.#streams.delete(fail);
          this.#inputBroke(signal.reason);
        });
      },
      write: (chunk) => this.#write(chunk).catch((error: Error) => (this.#inputBroke(error), Promise.reject(error))),
      close: () => this.end(),
    });
  }

  /** Ends the stream after what is held, and lets go of the input. */
  override endStream(): void {
    if (this.#random) super.endStream();
    else if (this.#phase === 'started') this.#shut(undefined);
  }

  /** Whether the input has random access. */
  protected override get seekable(): boolean {
    return this.#random !== undefined;
  }

  /** Whether the input is in memory. */
  protected override get immediate(): boolean {
    return isMemory(this.#input);
  }

  /** The size of an input with random access. */
  protected override get length(): number | undefined {
    return this.#random?.size;
  }

  /** The length of a buffer, or `minLatency` if that is more. */
  protected override get latency(): number {
    return Math.max(this.minLatency, super.latency);
  }

  /** Always, since only appsrc knows when a buffer arrived. */
  protected override get stampsRunningTime(): boolean {
    return true;
  }

  /** The caps of the buffers that are being sent. */
  protected override availableCaps(): Caps {
    return this.#sentCaps ?? this.caps ?? this.src.template.caps;
  }

  /** Applies new limits to the pushes that wait, and a new latency to the pipeline. */
  protected override propertyChanged(field: string): void {
    if (field === 'minLatency' && this.isLive && this.#phase === 'started') this.post({ type: 'latency' });
    this.#queue.wake();
  }

  /** Begins to watch the pipeline, so that a push hears of a failed start. */
  protected override open(): void {
    this.#renew();
  }

  /** Begins to read the input, and fails if that has already broken. */
  protected override start(): void {
    this.#renew();
    if (this.#queue.error) throw this.#queue.error;
    const input = this.#input;
    this.#random = input && this.format === 'bytes' ? randomAccessTo(input) : undefined;
    if (input && !this.#random) {
      const queue = this.#queue;
      const broke = (error: unknown): unknown => queue === this.#queue && this.#inputBroke(error);
      this.#sequence = sequenceOf(input, this.blocksize, broke);
      this.#pump(this.#sequence, queue).catch(broke);
    }
    this.#phase = 'started';
  }

  /** Lets go of the input and of what is held, and rejects the pushes that wait. */
  protected override stop(): void {
    this.#shut(new MediaError('state-change', `${this.name} was stopped before its stream ended`));
    this.#queue.discard();
    this.#phase = 'stopped';
    this.#random = undefined;
    this.#sentCaps = undefined;
    this.#timestamper = undefined;
  }

  /** Stops watching the pipeline. */
  protected override close(): void {
    this.stop();
    this.#watch.forget();
  }

  /** Reads from an input with random access. */
  protected read(offset: number, size: number, signal: AbortSignal): MaybePromise<Uint8Array> {
    return this.#random ? readAt(this.#random, offset, size, signal) : new Uint8Array();
  }

  /** Gives the next buffer of the input, or of those that were pushed. */
  protected override create(signal: AbortSignal): MaybePromise<MediaBuffer | undefined> {
    if (this.#random) return super.create(signal);
    if (signal !== this.#wakeSignal) signal.addEventListener('abort', () => this.#queue.wake());
    this.#wakeSignal = signal;
    return after(this.#queue.take(signal), (entry) => {
      if (entry) return this.#announce(entry);
      const { shortfall } = this.#queue;
      if (shortfall && !signal.aborted)
        this.failAtEnd(new MediaError('truncated', `the data of ${this.name} ends ${shortfall}; check its caps`));
      return undefined;
    });
  }

  get #arrival(): number | undefined {
    return this.state === 'playing' ? this.#watch.runningTime : undefined;
  }

  async #pump(sequence: Sequence, queue: PushQueue): Promise<void> {
    for (let step = await sequence.next(); !step.done; step = await sequence.next()) {
      if (!(await queue.put(step.value, this.#arrival))) return;
    }
    queue.end();
  }

  #announce(entry: Entry): MediaBuffer {
    const { buffer, caps } = entry;
    if (this.isLive || this.doTimestamp) {
      if (this.#timestamper?.segment !== this.segment) this.#timestamper = new Timestamper(this.segment);
      this.#timestamper.stamp(entry, this.#watch.runningTime, this.isLive);
    }
    if (caps && caps !== this.#sentCaps) {
      this.#sentCaps = caps;
      const common = this.src.peerCaps(caps);
      this.src.store({ type: 'caps', caps: (common.isEmpty ? caps : common).fixate() });
    }
    return buffer;
  }

  /** What was pushed before the first start is kept; a later run begins empty. */
  #renew(): void {
    if (this.#phase === 'stopped') {
      this.#drops.reset();
      this.#queue = new PushQueue(this, this.#drops);
      this.#phase = 'new';
    }
    this.#watch.follow();
  }

  async #write(chunk: Chunk): Promise<void> {
    const wanted = this.#queue.open;
    await this.push(chunk);
    if (!wanted) throw new MediaError('write', `the stream of ${this.name} has ended, and it takes no more`);
  }

  #adopt(fail: (error: MediaError) => void): (error: MediaError) => void {
    this.#watch.follow();
    this.#streams.add(fail);
    return fail;
  }

  #inputBroke(cause: unknown): void {
    if (!this.#queue.open) return;
    const error = MediaError.from(cause, 'read', `cannot read the input of ${this.name}`);
    this.#shut(this.#phase === 'started' ? this.postError(error) : error);
  }

  /** Takes no more, because of an error or because the stream is over, and lets go of whatever was feeding it. */
  #shut(error: MediaError | undefined): void {
    const broken = this.#queue.open && error;
    if (error) this.#queue.fail(error);
    else this.#queue.end();
    this.#sequence?.cancel();
    this.#sequence = undefined;
    if (this.#input instanceof Readable) this.#input.destroy();
    if (broken) for (const fail of this.#streams) fail(broken);
    this.#streams.clear();
  }
}
