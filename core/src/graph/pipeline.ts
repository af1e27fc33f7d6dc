import { nextSeqnum } from '../flow/events.js';
import { MediaError } from '../support/errors.js';
import { Condition } from '../support/maybe-promise.js';
import type { Clock } from '../time/clock.js';
import { Bin } from './bin.js';
import { Bus } from './bus.js';
import { property } from '../properties/declaration.js';
import type { Message, MessageOf } from './messages.js';
import { PipelineTiming } from './pipeline-timing.js';
import { Seeks } from './seeking.js';
import type { SeekOptions } from './seeking.js';
import { isBelow } from './states.js';
import type { State, StateChange, Transition } from './states.js';
import { checkStep, Steps } from './stepping.js';
import type { StepAmount } from './stepping.js';
import { guarded } from '../support/callbacks.js';
import { CallOrder } from './call-order.js';
import type { Turn } from './call-order.js';
import { census, statsOf } from './stats.js';
import type { Census, PipelineStats, Tracer } from './stats.js';

/** How far a pipeline has played, in nanoseconds. */
export interface Progress {
  /** Where it is in the media. */
  readonly position: number | undefined;
  /** How long the media is. */
  readonly duration: number | undefined;
}

/** Options of `pipeline.run`. */
export interface RunOptions {
  /** Stops the pipeline, and rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Makes `signal` end the stream in good order, so that what is being written is whole; `run` then resolves. */
  readonly finish?: boolean;
  /** Makes the first warning of a loss an error: of a fact that is left out, or of data that is damaged or dropped. */
  readonly strict?: boolean;
  /** Called ten times a second, and once at the end. */
  readonly onProgress?: (progress: Progress) => void;
}

/** The warnings of a run. It is also `void`, so that `run()` fits wherever a `Promise<void>` is asked for. */
export type RunWarnings = MediaError[] & void;

const PROGRESS_INTERVAL = 100;
/** A live pipeline may warn for ever. */
const MOST_WARNINGS = 1000;

/** The outermost bin. It has the bus, chooses the clock and keeps running time. */
export class Pipeline extends Bin implements AsyncDisposable {
  /** @internal */
  static override readonly _isPlainBin = true;

  /** Nanoseconds of latency; -1 for what the live sources need. */
  @property({ type: 'int', min: -1, description: 'Nanoseconds of latency; -1 for what the live sources need' })
  latency = -1;

  /** Nanoseconds to wait each time it starts to play. */
  @property({ type: 'int', min: 0, description: 'Nanoseconds to wait each time it starts to play' })
  delay = 0;

  /** Empty the bus, and have it take no more, on reaching NULL. */
  @property({ description: 'Empty the bus, and have it take no more, on reaching NULL' })
  autoFlushBus = true;

  /** Carries its messages to the application. */
  readonly bus = new Bus((error, message) => this.#listenerFailed(error, message));
  /** @internal Each watches from when it leaves READY until it is back there. */
  readonly _tracers: Tracer[] = [];
  readonly #timing = new PipelineTiming(this);
  readonly #news = new Condition();
  #errorAtEnd: MessageOf<'error'> | undefined;
  #finished = false;
  #rateRequest: number | undefined;
  readonly #calls = new CallOrder();
  readonly #steps = new Steps(this, {
    news: this.#news,
    hasFinished: () => this.#finished,
    requestState: (state) => this.#requestState(state),
    setRunningTime: (runningTime) => this.#timing.reset(runningTime),
    settled: (signal) => this.#settled(signal),
  });
  readonly #seeks = new Seeks(this, this.#calls, this.#steps, (signal) => this.#settled(signal));
  #runs = 0;
  #hasWarned = false;
  /** Since it last started. */
  #warnings: MediaError[] = [];
  #isStrict = false;
  /** Bins let go of what they plugged as they stop, so this keeps it for `stats`. */
  #lastCensus: Census | undefined;

  /** The clock that it chose when it began to play. */
  override get clock(): Clock | undefined {
    return this.parent ? super.clock : this.#timing.clock;
  }

  /** The time on the clock at which running time was zero. */
  override get baseTime(): number {
    return this.parent ? super.baseTime : this.#timing.baseTime;
  }

  /** The latency that is in force. */
  override get pipelineLatency(): number {
    return this.parent ? super.pipelineLatency : this.#timing.latency;
  }

  /** How long it has been PLAYING since it started, or since the last flushing seek. */
  get runningTime(): number {
    return this.#timing.runningTime;
  }

  /** Sets where running time goes on from. Only while PAUSED. */
  set runningTime(runningTime: number) {
    if (this._machine.heading !== 'paused') throw new MediaError('clock', 'running time can be set only while PAUSED');
    this.#timing.reset(runningTime);
  }

  /** The first error since it last started. */
  get error(): MediaError | undefined {
    return this._error;
  }

  /** Where it is in the media. */
  get position(): number | undefined {
    return this.query({ type: 'position', format: 'time' });
  }

  /** How long the media is. */
  get duration(): number | undefined {
    return this.query({ type: 'duration', format: 'time' });
  }

  /** Forces a clock. `null` runs without one, as fast as possible; `undefined` lets the pipeline choose again. */
  useClock(clock: Clock | null | undefined): this {
    this.#timing.forcedClock = clock;
    this.#timing.stale = true;
    this._machine.replay();
    return this;
  }

  /** Fixes the base time, through pauses and flushes too. Pipelines with one clock and base time play in step. */
  useBaseTime(baseTime: number | undefined): this {
    this.#timing.forcedBaseTime = baseTime;
    this._machine.replay();
    return this;
  }

  /** Takes effect after the calls that were made before it, unless it stops the pipeline: that calls them off. */
  override setState(state: State): Promise<StateChange> {
    if (isBelow(state, 'paused')) {
      this.#calls.clear();
      this.#seeks.concludeAll();
    }
    if (!this.#calls.isBusy) return this.#requestState(state);
    return this.#calls.run(false, async ({ signal, pass }) => {
      const change = signal.aborted ? 'async' : this.#requestState(state);
      pass();
      return change;
    });
  }

  /** Resolves once it is PLAYING, and rejects with the first error on the way. */
  async play(): Promise<void> {
    await this.setState('playing');
    await this.#settled();
  }

  /** Resolves once it is PAUSED with data at every sink, and rejects with the first error on the way. */
  async pause(): Promise<void> {
    await this.setState('paused');
    await this.#settled();
  }

  /** Stops it and lets go of everything. It can be played again. */
  async dispose(): Promise<void> {
    await this.setState('null');
  }

  /** The same as `dispose`, for `await using`. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.dispose();
  }

  /** Plays to the end and then stops. Resolves with the warnings since it started, up to 1,000, and rejects with the first error. */
  async run({ signal, finish, strict = false, onProgress }: RunOptions = {}): Promise<RunWarnings> {
    signal?.throwIfAborted();
    const failed = (error: unknown): void => this.#callbackFailed(error, 'onProgress failed');
    const report = (): unknown =>
      guarded(() => onProgress?.({ position: this.position, duration: this.duration }), failed);
    const timer = onProgress && setInterval(report, PROGRESS_INTERVAL).unref();
    const finishes = (): boolean => finish === true && !isBelow(this._machine.level, 'paused');
    const abort = (): void => (finishes() ? this.endStream() : void this.dispose());
    signal?.addEventListener('abort', abort);
    this.#runs++;
    this.#isStrict = strict;
    if (isBelow(this._machine.target, 'paused')) this.#warnings = [];
    try {
      const loss = strict && this.#warnings.find(({ lost }) => lost);
      if (loss) throw loss;
      await this.setState('playing');
      await this.#until(() => this.#finished);
      if (!(finish && this.#finished)) signal?.throwIfAborted();
      if (this.#finished) report();
    } finally {
      clearInterval(timer);
      signal?.removeEventListener('abort', abort);
      await this.dispose();
      this.#runs--;
      this.#isStrict = false;
    }
    if (this._error) throw this._error;
    return this.#warnings as RunWarnings;
  }

  /**
   * Moves to `start`, or without one goes on from where it is, and resolves once the sinks have the data from there.
   * Rejects if the media cannot seek. A flushing seek to a fixed place calls off the seeks and steps that are under way.
   */
  async seek(start: number | undefined, options: SeekOptions = {}): Promise<void> {
    await this.#seeks.request(start, options);
    await this.#settled();
  }

  /** Throws away what a live pipeline holds, and starts its running time again. Other pipelines flush by seeking. */
  async flush(): Promise<void> {
    await this.#whenSettled(async () => {
      if (await this.sendEvent({ type: 'flush', seqnum: nextSeqnum() })) return;
      throw new MediaError('seek', 'only a running live pipeline can be flushed; seek instead');
    });
    await this.#settled();
  }

  /** Changes the speed at once, with no flush. It holds until the next flushing seek, and cannot change the direction. */
  async setRate(rate: number): Promise<void> {
    await this.#whenSettled(async () => {
      await this.#steps.cutShort();
      if (Number.isFinite(rate) && (await this.sendEvent({ type: 'instant-rate-change', rate, seqnum: nextSeqnum() })))
        return;
      const text = `cannot change to rate ${rate} at once; that needs timed media, playing in the same direction`;
      throw new MediaError('seek', text);
    });
  }

  /**
   * Moves on by some frames or some time: at once, or while PLAYING at `rate` times the speed. Resolves with `false` if
   * the end or a seek cut it short.
   */
  async step(amount: StepAmount): Promise<boolean> {
    checkStep(amount);
    return (await this.#whenSettled((turn) => this.#steps.take(amount, turn))) ?? false;
  }

  /** What each element has passed on, dropped and holds, since the pipeline last started. It still answers once stopped. */
  stats(): PipelineStats {
    const elements = statsOf(this.#lastCensus ?? census(this), this._tracers);
    return { runningTime: this.runningTime, latency: this.pipelineLatency, elements };
  }

  /**
   * Gives a call of a subclass its place among the others. Later calls wait until `work` resolves or calls `pass`.
   * Resolves with `undefined` if the pipeline is stopped before the turn comes.
   */
  protected inTurn<T>(work: (pass: () => void) => Promise<T>): Promise<T | undefined> {
    return this.#calls.run(false, async ({ signal, pass }) => {
      await this._machine.idle();
      return signal.aborted ? undefined : work(pass);
    });
  }

  /** For a call that cannot wait for its turn and leaves the media: calls off the seeks and steps that still wait. */
  protected callOffSeeks(): void {
    this.#calls.supersede();
    this.#seeks.concludeAll();
  }

  /** Applies `latency`. An override must call it. */
  protected override propertyChanged(field: string): void {
    if (field === 'latency' && this._machine.heading === 'playing') this.#timing.updateLatency();
  }

  /** Keeps the clock and running time in step with the state. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') this.#begin();
    if (transition === 'paused-to-ready') this.#lastCensus ??= census(this);
    if (transition === 'paused-to-playing' && !this.parent) this.#timing.play();
    await super.changeState(transition, signal);
    if (transition === 'playing-to-paused') this.#timing.pause();
    if (transition === 'paused-to-ready') {
      this.#restart();
      this.#timing.stale = true;
      this.#seeks.hasSeeked = false;
      for (const tracer of this._tracers) tracer.stop();
    }
  }

  /** @internal */
  override _relay(message: Message): void {
    if (this.parent) return super._relay(message);
    if (message.type === 'error' && message.atEnd) return void (this.#errorAtEnd ??= { ...message, atEnd: false });
    if (message.type === 'eos' && this.#errorAtEnd) message = this.#errorAtEnd;
    if (message.type === 'warning' && this.#isStrict && message.error.lost) message = { ...message, type: 'error' };
    super._relay(message);
    this.#react(message);
    if (message.type !== 'clock-provide') this.bus.post(message);
    this.#news.notify();
  }

  /** @internal */
  override _stateChanged(from: State, to: State, pending: State | undefined): void {
    super._stateChanged(from, to, pending);
    if (to === 'null' && pending === undefined && this.autoFlushBus) this.bus.flushing = true;
  }

  #react(message: Message): void {
    const { type } = message;
    if (type === 'instant-rate-request' && message.seqnum !== this.#rateRequest) {
      this.#rateRequest = message.seqnum;
      void this.sendEvent({ type: 'instant-rate-sync', rate: message.rate, runningTime: this.runningTime });
    }
    if (type === 'warning' && this.#warnings.length < MOST_WARNINGS) this.#warnings.push(message.error);
    if (type === 'eos') this.#finished = true;
    if (type === 'async-done') this.#seeks.hasSeeked = false;
    if (type === 'stream-start') this.#finished = false;
    if (type === 'latency' && this._machine.heading === 'playing') this.#timing.updateLatency();
    if (type === 'latency' && !this.parent) this._machine.reassessLiveness();
    const hasLostClock = type === 'clock-lost' && message.clock === this.clock;
    if (type === 'clock-provide' || hasLostClock) this.#timing.stale = true;
    if (type === 'reset-time') this.#restart();
    if (type === 'reset-time' || hasLostClock) this._machine.replay();
  }

  #restart(): void {
    this.#timing.reset();
    this.#errorAtEnd = undefined;
    this.#finished = false;
  }

  #begin(): void {
    this.#restart();
    this.#lastCensus = undefined;
    this.#hasWarned = false;
    for (const tracer of this._tracers) tracer.start();
  }

  #requestState(state: State): Promise<StateChange> {
    if (state !== 'null') this.bus.flushing = false;
    if (isBelow(this._machine.target, 'paused') && !isBelow(state, 'paused')) {
      this._error = undefined;
      this.#warnings = [];
    }
    this.#news.notify();
    return super.setState(state);
  }

  /** Runs a call in its turn, once the sinks have data, unless it is called off before. */
  #whenSettled<T>(work: (turn: Turn) => Promise<T>): Promise<T | undefined> {
    return this.#calls.run(true, async (turn) => {
      await this.#settled(turn.signal);
      return turn.signal.aborted ? undefined : work(turn);
    });
  }

  async #settled(signal?: AbortSignal): Promise<void> {
    const machine = this._machine;
    const isOver = (): boolean => !machine.waiting || this.live || signal?.aborted === true;
    const wake = (): void => this.#news.notify();
    signal?.addEventListener('abort', wake);
    try {
      do {
        await machine.idle();
        await this.#until(isOver);
        await machine.idle();
      } while (!isOver() && !isBelow(machine.target, 'paused'));
    } finally {
      signal?.removeEventListener('abort', wake);
    }
  }

  /** Waits for a condition, and gives up if the pipeline is stopped or fails. */
  async #until(reached: () => boolean): Promise<void> {
    while (!this._error && !reached() && !isBelow(this._machine.target, 'paused')) await this.#news.wait();
    if (this._error) throw this._error;
  }

  #listenerFailed(thrown: unknown, message: Message): void {
    // Throwing the error that a message carries adds nothing to it.
    if (message.type !== 'error' || thrown !== message.error)
      this.#callbackFailed(thrown, `a listener for ${message.type} failed`);
  }

  /** Fails the run. If that has failed or ended already, nobody is left to tell but the process. */
  #callbackFailed(thrown: unknown, doing: string): void {
    const error = MediaError.from(thrown, 'failed', doing);
    const isRunning = this.#runs > 0 || this._machine.target !== 'null';
    if (isRunning && !this._error) return void this.postError(error);
    if (!this.#hasWarned) process.emitWarning(error);
    this.#hasWarned = true;
  }
}
