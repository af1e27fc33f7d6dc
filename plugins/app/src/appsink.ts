import { Readable } from 'node:stream';
import type { ReadableOptions } from 'node:stream';
import { Caps, Condition, element, MediaError, property, Sink } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { DropCounter } from '@padlink/plugin-sdk/timing';
import { ignore } from './input.js';
import { dropOldest } from './leak.js';
import { PipelineWatch } from './pipeline-watch.js';

/** A buffer with its format. Its bytes belong to JavaScript, so it may be kept and need not be released. */
export type Sample = MediaBuffer & { readonly caps: Caps | undefined };

/** A stream that fails when a `data` listener throws or rejects, where Node's own would end the process. */
class GuardedReadable extends Readable {
  constructor(options: ReadableOptions) {
    const guarded = { ...options, captureRejections: true };
    super(guarded);
    // The run reports the error, so the stream needs no listener for it.
    this.on('error', ignore);
  }

  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event !== 'data') return super.emit(event, ...args);
    try {
      return super.emit(event, ...args);
    } catch (error) {
      this.destroy(MediaError.from(error));
      return true;
    }
  }
}

/** Gives the application what reaches it: through `for await`, `pull`, or a stream. */
@element({ name: 'appsink', klass: 'Generic/Sink', description: 'Gives data to the application', caps: 'ANY' })
export class AppSink extends Sink implements AsyncIterable<Sample> {
  /** The reader sets the pace, unless it asks for the clock's. */
  override sync = false;

  /** The formats that the application takes. A change makes upstream negotiate again. */
  @property({ type: 'caps', description: 'The formats that it takes' })
  caps = Caps.ANY;

  /** The unread samples at which the pipeline waits, or `drop` begins; 0 for no limit. */
  @property({ type: 'int', min: 0, description: 'The unread buffers at which the pipeline waits; 0 for no limit' })
  maxBuffers = 8;

  /** Whether a full sink drops its oldest sample, other than a header, in place of waiting. `dropped` counts them. */
  @property({ description: 'When it is full, drop the oldest buffer in place of waiting' })
  drop = false;

  readonly #drops = new DropCounter(this, 'drop is set and its reader does not keep up');
  readonly #changed = new Condition();
  readonly #watch = new PipelineWatch(this, (error) => error && this.#settle(error));
  #samples: Sample[] = [];
  #prerolled: Sample | undefined;
  /** What the reader gets after the last sample. */
  #ending: 'eos' | MediaError | undefined;
  #finished = false;
  #unwanted = false;
  #phase: 'new' | 'started' | 'stopped' = 'new';
  #wakeSignal: AbortSignal | undefined;

  /** The samples that `drop` has thrown away in this run. */
  @property({ type: 'int', readOnly: true, description: 'The buffers that were dropped unread in this run' })
  get dropped(): number {
    return this.#drops.buffers;
  }

  /** The bytes that `drop` has thrown away in this run. */
  @property({ type: 'int', readOnly: true, description: 'The bytes that were dropped unread in this run' })
  get droppedBytes(): number {
    return this.#drops.bytes;
  }

  /** The first sample since the start or the last seek, which is there once the pipeline has paused. */
  get prerolled(): Sample | undefined {
    return this.#prerolled;
  }

  /** The next sample, or `undefined` at the end. Rejects if the pipeline fails or is stopped before its end. */
  async pull({ signal }: { readonly signal?: AbortSignal } = {}): Promise<Sample | undefined> {
    const wake = (): void => this.#changed.notify();
    signal?.addEventListener('abort', wake);
    this.#watch.follow();
    while (this.#samples.length === 0 && !this.#ending && !signal?.aborted) await this.#changed.wait();
    signal?.removeEventListener('abort', wake);
    signal?.throwIfAborted();
    if (this.#samples.length === 0 && this.#ending instanceof MediaError) throw this.#ending;
    wake();
    return this.#samples.shift();
  }

  /** Yields each sample. Leaving the loop early ends this branch of the pipeline, as if its media had ended. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Sample, void> {
    try {
      for (let sample; (sample = await this.pull());) yield sample;
    } finally {
      if (!this.#ending && !this.#finished) this.#refuseMore();
    }
  }

  /** A Node stream of the bytes. Destroying it before the end fails the pipeline. */
  toNodeStream(): Readable {
    const closed = new AbortController();
    const stream: Readable = new GuardedReadable({
      read: () =>
        void this.#pullBytes(closed.signal).then(
          (bytes) => stream.push(bytes ?? null),
          (error: Error) => stream.destroy(error),
        ),
      destroy: (error, done) => {
        closed.abort();
        this.#readerLeft(error ?? new Error('its stream was destroyed'));
        done(error);
      },
    });
    return stream;
  }

  /** A web stream of the bytes. Cancelling it before the end fails the pipeline. */
  toWebStream(): ReadableStream<Uint8Array> {
    const closed = new AbortController();
    return new ReadableStream({
      pull: async (controller) => {
        const bytes = await this.#pullBytes(closed.signal);
        if (bytes) controller.enqueue(bytes);
        else controller.close();
      },
      cancel: (reason) => {
        closed.abort();
        this.#readerLeft(reason ?? new Error('its stream was cancelled'));
      },
    });
  }

  /** The `caps` property. */
  protected override acceptedCaps(): Caps {
    return this.caps;
  }

  /** Applies new caps and limits to a running stream. */
  protected override propertyChanged(field: string): void {
    if (field === 'caps') void this.sink.pushEvent({ type: 'reconfigure' });
    this.#changed.notify();
  }

  /** Begins to watch the pipeline, so that a reader hears of a failed start. */
  protected override open(): void {
    this.#renew();
  }

  /** Begins a run, and fails if the reader has already left. */
  protected override start(): void {
    this.#renew();
    if (this.#ending instanceof MediaError) throw this.#ending;
    this.#phase = 'started';
  }

  /** Ends the reads that wait. Unread samples stay until the next run. */
  protected override stop(): void {
    const stopped = new MediaError('state-change', `${this.name} was stopped before its stream ended`);
    this.#settle(this.#finished ? 'eos' : stopped);
    this.#phase = 'stopped';
    this.#drops.finish();
  }

  /** Stops watching the pipeline. */
  protected override close(): void {
    this.stop();
    this.#watch.forget();
  }

  /** Keeps the sample for `prerolled`. */
  protected override preroll(buffer: MediaBuffer): void {
    this.#prerolled = this.#sampleOf(buffer);
  }

  /** Keeps a sample for the reader, once there is room or `drop` has made some. */
  protected render(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    if (signal.aborted || this.#unwanted) return;
    if (this.#full && !this.drop) {
      if (signal !== this.#wakeSignal) signal.addEventListener('abort', () => this.#changed.notify());
      this.#wakeSignal = signal;
      return this.#changed.wait().then(() => this.render(buffer, signal));
    }
    const sample = this.#sampleOf(buffer);
    while (this.#full) {
      const oldest = dropOldest(this.#samples, (held) => held, sample);
      if (!oldest) break;
      this.#drops.count(oldest.size);
    }
    this.#prerolled ??= sample;
    this.#samples.push(sample);
    this.#changed.notify();
  }

  /** Tells the reader of the end. */
  protected override finish(signal: AbortSignal): void {
    this.#finished = true;
    this.#drops.finish();
    // The pipeline may answer this EOS with an error that it held back, as for a truncated file.
    setImmediate(() => signal.aborted || this.#settle('eos'));
  }

  /** Forgets the unread samples. */
  protected override flush(): void {
    this.#samples = [];
    this.#prerolled = undefined;
    this.#finished = false;
    this.#unwanted = false;
    if (this.#ending === 'eos') this.#ending = undefined;
  }

  get #full(): boolean {
    return this.#samples.length >= (this.maxBuffers || Infinity);
  }

  /** What one run left unread stays until the next begins. */
  #renew(): void {
    this.#watch.follow();
    if (this.#phase !== 'stopped') return;
    this.#phase = 'new';
    this.#ending = undefined;
    this.#drops.reset();
    this.flush();
  }

  #sampleOf(buffer: MediaBuffer): Sample {
    const sample = Object.assign(buffer.share(), { caps: this.sink.caps });
    // Reading the bytes copies them out of native memory.
    void sample.data;
    sample.release();
    return sample;
  }

  async #pullBytes(signal: AbortSignal): Promise<Buffer | undefined> {
    for (let sample; (sample = await this.pull({ signal }));) if (sample.size > 0) return sample.data;
    return undefined;
  }

  #settle(ending: 'eos' | MediaError): void {
    this.#ending ??= ending;
    this.#changed.notify();
  }

  /** Once the pad has had EOS it answers upstream with that flow, which a tee or a demuxer weighs against its others. */
  #refuseMore(): void {
    this.#samples = [];
    this.#unwanted = true;
    this.#changed.notify();
    void this.sink.sendEvent({ type: 'eos' });
  }

  #readerLeft(cause: unknown): void {
    if (this.#ending || this.#finished) return;
    const error = MediaError.from(cause, 'write', `the reader of ${this.name} left before the end`);
    this.#settle(this.#phase === 'started' ? this.postError(error) : error);
  }
}
