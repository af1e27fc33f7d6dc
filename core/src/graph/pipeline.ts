import { nextSeqnum } from '../flow/events.js';
import type { SeekEvent } from '../flow/events.js';
import { MediaError } from '../support/errors.js';
import { Condition } from '../support/maybe-promise.js';
import type { Clock } from '../time/clock.js';
import { Bin } from './bin.js';
import { Bus } from './bus.js';
import { property } from '../properties/declaration.js';
import type { Message, MessageOf } from './messages.js';
import { PipelineTiming } from './pipeline-timing.js';
import { isBelow } from './states.js';
import type { State, StateChange, Transition } from './states.js';
import { stepSinks } from './stepping.js';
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

/** Options of `pipeline.seek`. By default it flushes, is exact, and plays to the end at normal speed. */
export type SeekOptions = Partial<
  Pick<SeekEvent, 'format' | 'stop' | 'rate' | 'flush' | 'snap' | 'segment' | 'keyframesOnly'>
>;

/** A seek that has been neither carried out nor refused. */
interface PendingSeek {
  readonly start: number;
  readonly options: SeekOptions;
  readonly flush: boolean;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

const PROGRESS_INTERVAL = 100;
/** A live pipeline may warn for ever. */
const MOST_WARNINGS = 1000;

/** The outermost bin. It has the bus, chooses the clock and keeps running time. */
export class Pipeline extends Bin implements AsyncDisposable {
  /** Nanoseconds of latency; -1 for what the live sources need. */
  @property({ type: 'int', min: -1, description: 'Nanoseconds of latency; -1 for what the live sources need' })
  latency = -1;

  /** Nanoseconds to wait each time it starts to play. */
  @property({ type: 'int', min: 0, description: 'Nanoseconds to wait each time it starts to play' })
  delay = 0;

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
  /** Oldest first. One that a flushing seek has called off stays here until that one has been accepted. */
  readonly #seeks = new Set<PendingSeek>();
  /** If it waits for data, that is only because of a seek, so another need not wait for the elements to be plugged. */
  #hasSeeked = false;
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
      for (const seek of this.#seeks) this.#conclude(seek);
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
   * Moves to `start`, and resolves once the sinks have the data from there. Rejects if the media cannot seek. A flushing
   * seek takes the place of the seeks and steps that are still under way.
   */
  async seek(start: number, options: SeekOptions = {}): Promise<void> {
    const { rate = 1, flush = true, stop } = options;
    if (
      !(start >= 0 && (stop === undefined || stop >= start)) ||
      !Number.isFinite(start) ||
      !Number.isFinite(rate) ||
      !rate
    ) {
      throw new MediaError(
        'seek',
        'a seek needs a start of 0 or more, a stop that is not before it, and a rate other than 0',
      );
    }
    // A call that waits for its turn may yet start the pipeline.
    if (!this.#calls.isBusy) this.#checkStarted();
    await new Promise<void>((resolve, reject) => {
      const seek: PendingSeek = { start, options, flush, resolve, reject };
      this.#seeks.add(seek);
      if (flush) this.#calls.supersede();
      void this.#calls.run(true, (turn) => this.#seekInTurn(seek, turn));
    });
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
      if (Number.isFinite(rate) && (await this.sendEvent({ type: 'instant-rate-change', rate, seqnum: nextSeqnum() })))
        return;
      const text = `cannot change to rate ${rate} at once; that needs timed media, playing in the same direction`;
      throw new MediaError('seek', text);
    });
  }

  /** Moves on by some frames or some time while PAUSED. Resolves with `false` if the end or a seek cut it short. */
  async step(amount: StepAmount): Promise<boolean> {
    const valid =
      'frames' in amount
        ? Number.isInteger(amount.frames) && amount.frames >= 0
        : amount.time >= 0 && amount.time < Infinity;
    if (!valid) throw new MediaError('seek', 'a step is a whole number of frames, or a time, of 0 or more');
    const stepped = await this.#whenSettled(async ({ signal, pass }) => {
      if (this._machine.target !== 'paused' || this.live)
        throw new MediaError('seek', 'stepping needs a paused pipeline that is not live');
      // The flush of the seek that calls it off is what ends the sinks' wait for data.
      signal.addEventListener('abort', pass);
      const from = this.runningTime;
      const seqnum = nextSeqnum();
      this.post({ type: 'step-start', amount }, seqnum);
      const { runningTime, eos } = await stepSinks(this, amount, from, signal);
      // A seek meanwhile has a running time of its own.
      if (this._machine.heading === 'paused' && this.runningTime === from && !this._machine.waiting && !signal.aborted)
        this.#timing.reset(runningTime);
      this.post({ type: 'step-done', amount, duration: runningTime - from, eos }, seqnum);
      return !eos;
    });
    return stepped ?? false;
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
    for (const seek of this.#seeks) this.#conclude(seek);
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
      this.#hasSeeked = false;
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
    if (to === 'null' && pending === undefined) this.bus.flushing = true;
  }

  #react(message: Message): void {
    const { type } = message;
    if (type === 'instant-rate-request' && message.seqnum !== this.#rateRequest) {
      this.#rateRequest = message.seqnum;
      void this.sendEvent({ type: 'instant-rate-sync', rate: message.rate, runningTime: this.runningTime });
    }
    if (type === 'warning' && this.#warnings.length < MOST_WARNINGS) this.#warnings.push(message.error);
    if (type === 'eos') this.#finished = true;
    if (type === 'async-done') this.#hasSeeked = false;
    if (type === 'stream-start') this.#finished = false;
    if (type === 'latency' && this._machine.heading === 'playing') this.#timing.updateLatency();
    if (type === 'latency' && !this.parent) this._machine.reassessLiveness();
    if (type === 'clock-provide' || type === 'clock-lost') this.#timing.stale = true;
    if (type === 'reset-time') this.#restart();
    if (type === 'reset-time' || type === 'clock-lost') this._machine.replay();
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

  #checkStarted(): void {
    if (isBelow(this._machine.target, 'paused')) throw new MediaError('seek', 'call pause() or play() before seeking');
  }

  /** If a flushing seek is refused, those that it called off hold after all, from the latest flush that is accepted. */
  async #seekInTurn(seek: PendingSeek, turn: Turn): Promise<void> {
    if (turn.signal.aborted) return;
    const pending = [...this.#seeks];
    const due = seek.flush ? pending.slice(0, pending.indexOf(seek) + 1) : [seek];
    let at = due.length - 1;
    while (at >= 0 && !(due[at].flush && (await this.#attempt(due[at], turn)))) at--;
    for (const [index, other] of due.entries()) {
      if (turn.signal.aborted) return;
      if (index < at) this.#conclude(other);
      else if (!other.flush) await this.#attempt(other, turn);
    }
  }

  /** Resolves with `false` if the seek failed. One that is called off is left for the seek that takes its place. */
  async #attempt(seek: PendingSeek, turn: Turn): Promise<boolean> {
    try {
      if (!(await this.#sendSeek(seek, turn))) {
        const backwards = (seek.options.rate ?? 1) < 0;
        throw this._error ?? new MediaError('seek', `this media cannot seek${backwards ? ' backwards' : ''}`);
      }
      if (!turn.signal.aborted) this.#conclude(seek);
      return true;
    } catch (error) {
      this.#seeks.delete(seek);
      seek.reject(error);
      return false;
    }
  }

  #conclude(seek: PendingSeek): void {
    this.#seeks.delete(seek);
    seek.resolve();
  }

  /** Resolves with `false` only if the seek was refused. */
  async #sendSeek(pending: PendingSeek, turn: Turn): Promise<boolean> {
    const { start, options, flush } = pending;
    const { format = 'time', rate = 1, stop } = options;
    const { signal } = turn;
    const hurries = flush && this.#hasSeeked;
    await (hurries ? this._machine.idle() : this.#settled(signal));
    if (signal.aborted) return true;
    if (this._error) throw this._error;
    this.#checkStarted();
    const seek = { ...options, type: 'seek', format, start, rate, flush, seqnum: nextSeqnum(), signal } as const;
    const inTime = (value: number | undefined): number | undefined =>
      value === undefined ? undefined : this.query({ type: 'convert', value, from: format, to: 'time' });
    const time = format === 'time' ? undefined : inTime(start);
    // Sinks that are flushed do not know their units.
    const isPremature = hurries && format !== 'time' && this._machine.waiting;
    const sent =
      !isPremature &&
      this.sendEvent(time === undefined ? seek : { ...seek, format: 'time', start: time, stop: inTime(stop) });
    // Without a flush, a seek waits for the data before it to play, which may take a later call.
    if (!flush) turn.pass();
    const handled = await sent;
    if (handled && flush) this.#hasSeeked = this._machine.waiting;
    if (handled || signal.aborted) return true;
    if (!hurries) return false;
    this.#hasSeeked = false;
    return this.#sendSeek(pending, turn);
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
