import { after, Condition, Element, element, MediaError, property } from '@padlink/plugin-sdk';
import type {
  ClockWait,
  Flow,
  FlowResult,
  Latency,
  MediaBuffer,
  PullResult,
  SinkPad,
  SrcPad,
  Transition,
} from '@padlink/plugin-sdk';
import { describeBuffer, LAST_MESSAGE, SIGNAL_HANDOFFS, SILENT } from './describe.js';

/** Passes buffers on unchanged, and on request shows, paces, drops or fails them. */
@element({ name: 'identity', klass: 'Generic', description: 'Passes data on unchanged', sink: 'ANY', src: 'ANY' })
export class Identity extends Element {
  @property({ description: 'Hold each buffer until its time on the clock' })
  sync = false;

  @property({ type: 'int', min: 0, description: 'Microseconds to hold each buffer, as a slow element would' })
  sleepTime = 0;

  @property({ min: 0, max: 1, description: 'The chance that a buffer is dropped' })
  dropProbability = 0;

  @property({ type: 'int', min: -1, description: 'Fail at the buffer of this number, counted from 1; -1 for never' })
  errorAfter = -1;

  @property({ type: 'int', min: -1, description: 'End at the buffer of this number, counted from 1; -1 for never' })
  eosAfter = -1;

  @property(SIGNAL_HANDOFFS) signalHandoffs = true;
  @property(SILENT) silent = true;
  @property(LAST_MESSAGE) lastMessage = '';

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    proxyCaps: true,
    chain: (buffer) => this.#chain(buffer),
    // What the properties ask for can only be done to data that is pushed.
    pull: (source) => (this.#isPulled = this.#isPlain && !this.isHeard('handoff') && this.#src.offerPull(source)),
    event: (event) => {
      if (event.type === 'flush-start') this.#wake();
      return this.#sink.forward(event);
    },
  });
  readonly #src: SrcPad = this.addSrcPad('src', {
    proxyCaps: true,
    range: (offset, size, into) => this.#pull(offset, size, into),
    queries: { latency: () => this.#latency(), scheduling: (query) => this.#sink.queryPeer(query) },
  });
  readonly #changed = new Condition();
  #clockWait: ClockWait | undefined;
  #playing = false;
  #isPulled = false;
  #count = 0;
  /** No property asks for more than a handoff. */
  #isPlain = true;
  /** How long after their time live buffers arrive, as of the latest latency query. */
  #upstreamLatency = 0;

  /** Holding buffers for the clock keeps a sink from prerolling, just as a live source does. */
  override get live(): boolean {
    return this.sync;
  }

  protected override start(): void {
    this.#count = 0;
    this.#upstreamLatency = 0;
  }

  protected override propertyChanged(field: string): void {
    const injectsFaults = this.errorAfter >= 0 || this.eosAfter >= 0 || this.dropProbability > 0;
    this.#isPlain = !injectsFaults && this.silent && !this.sync && this.sleepTime === 0;
    if (this.#isPulled && !this.#isPlain)
      this.postWarning(
        new MediaError('property', `${this.name} is being pulled from, so that holds only from its next start`),
      );
    if (field === 'sync' && this.#playing) this.post({ type: 'latency' });
  }

  protected override halt(): void {
    this.#isPulled = false;
    this.#wake();
  }

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    await super.changeState(transition, signal);
    this.#playing = transition === 'paused-to-playing';
    this.#wake();
  }

  #latency(): Latency | undefined {
    const upstream = this.#src.forwardQuery({ type: 'latency' });
    this.#upstreamLatency = upstream?.live ? upstream.min : 0;
    return this.sync && !upstream?.live ? { live: true, min: 0, max: Infinity } : upstream;
  }

  #chain(buffer: MediaBuffer): FlowResult {
    this.#count++;
    return this.#isPlain && !this.isHeard('handoff') ? this.#src.push(buffer) : this.#examine(buffer);
  }

  #pull(offset: number, size: number, into: Buffer | undefined): PullResult {
    if (!this.signalHandoffs || !this.isHeard('handoff')) return this.#sink.pullRange(offset, size, into);
    return after(this.#sink.pullRange(offset, size), (block) => {
      if (typeof block !== 'string') this.emit('handoff', block.keep());
      return block;
    });
  }

  #examine(buffer: MediaBuffer): FlowResult {
    const fault = this.#fault();
    if (fault) {
      buffer.release();
      return fault;
    }
    if (!this.silent) this.emit('notify', 'last-message', (this.lastMessage = describeBuffer(buffer)));
    if (this.signalHandoffs && this.isHeard('handoff')) this.emit('handoff', buffer.keep());
    return this.sync || this.sleepTime > 0 ? this.#pushLater(buffer) : this.#src.push(buffer);
  }

  /** What to answer in place of passing this buffer on, if anything. */
  #fault(): Flow | undefined {
    if (this.errorAfter >= 0 && this.#count >= this.errorAfter) {
      this.postError(new MediaError('failed', `${this.name} failed at buffer ${this.#count}, as error-after asks`));
      return 'error';
    }
    if (this.eosAfter >= 0 && this.#count >= this.eosAfter) return 'eos';
    return Math.random() < this.dropProbability ? 'ok' : undefined;
  }

  async #pushLater(buffer: MediaBuffer): Promise<Flow> {
    if (this.sleepTime > 0) await this.#sleep();
    if (this.sync) await this.#awaitTimeOf(buffer);
    return this.#src.push(buffer);
  }

  async #sleep(): Promise<void> {
    const { clock } = this.runtime;
    const end = clock.now() + this.sleepTime * 1000;
    while (!this.#sink.flushing && clock.now() < end) await (this.#clockWait = clock.waitUntil(end)).done;
  }

  async #awaitTimeOf(buffer: MediaBuffer): Promise<void> {
    const { segment } = this.#sink;
    const runningTime = segment?.format === 'time' ? segment.toRunningTime(buffer.dts ?? buffer.pts) : undefined;
    while (runningTime !== undefined && !this.#sink.flushing) {
      if (!this.#playing) await this.#changed.wait();
      else {
        this.#clockWait = this.clock?.waitUntil(this.baseTime + runningTime + this.#upstreamLatency);
        if (!this.#clockWait || (await this.#clockWait.done)) return;
      }
    }
  }

  #wake(): void {
    this.#clockWait?.cancel();
    this.#changed.notify();
  }
}
