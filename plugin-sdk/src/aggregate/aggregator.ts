import { Element, MediaError, Segment } from '@padlink/core';
import type {
  Allocation,
  Caps,
  Flow,
  FlowResult,
  Format,
  MediaBuffer,
  Pad,
  SeekEvent,
  SinkPad,
  SrcPad,
  UpstreamEvent,
} from '@padlink/core';
import { after, CallAbandoned, klassMatcher, property, streamTypeOf, Task } from '@padlink/core/plugin';
import type { MaybePromise, SinkPadOptions, Transition } from '@padlink/core/plugin';
import { InputQueue } from './input.js';
import type { AggregatorInput } from './input.js';
import { Pace } from './pace.js';
import { Seeker } from './seeker.js';
import { Outbox } from '../codec/outbox.js';
import { Losses } from '../facts/losses.js';
import { Interrupter } from '../calls/interrupter.js';

const isMuxer = klassMatcher('Muxer');

/**
 * The base of mixers and muxers. Declare its inputs as request pads, such as `sink_%u`, or as always pads with names of
 * their own. It waits until every input has data, or in a live pipeline until the data is overdue, and handles flushes,
 * seeks and the end of the streams. A muxer warns of each fact that an input states and that it does not say it `keeps`.
 */
export abstract class Aggregator extends Element {
  /** The pads that this base class makes. */
  static override readonly basePads = ['src'] as const;

  /** Further nanoseconds to wait for a live input that is late. */
  @property({ type: 'int', min: 0, description: 'Further nanoseconds to wait for a live input that is late' })
  latency = 0;

  /** The pad that data leaves through. */
  protected readonly src: SrcPad = this.addSrcPad('src', {
    event: (event) => this.#srcEvent(event),
    queries: {
      latency: () => this.#pace.liveLatency ?? this.src.forwardQuery({ type: 'latency' }),
      position: (query) => {
        if (query.format !== 'time') return undefined;
        if (this.format === 'time') return this.#segment.toStreamTime(this.#position);
        return Math.max(0, ...this.#inputs.map(({ position }) => position));
      },
      duration: (query) => {
        const lengths =
          query.format === 'time' && this.inputsAreInStep ? this.sinkPads.map((pad) => pad.queryPeer(query)) : [];
        return lengths.length > 0 && lengths.every((length) => length !== undefined) ? Math.max(...lengths) : undefined;
      },
      seeking: (query) => ({
        seekable:
          this.format === 'time' &&
          this.inputsAreInStep &&
          this.sinkPads.every((pad) => pad.queryPeer(query)?.seekable),
      }),
    },
  });

  /** Warns of what is left out. */
  protected readonly losses = new Losses(this);

  readonly #outbox = new Outbox(this.src);
  readonly #pace: Pace = new Pace(
    this.src,
    () => this.baseHeldTime,
    () => this.heldTime?.() ?? 0,
  );
  readonly #task = new Task(
    () => this.#step(),
    (error) => {
      if (error instanceof CallAbandoned) return;
      this.postError(error);
      this.#stopInputs('error');
    },
    this,
  );
  readonly #seeker = new Seeker(this.src, {
    pause: () => this.#pause(),
    discard: () => this.#outbox.discard(),
    wake: () => this.#pace.wake(),
    begin: (segment, seqnum) => this.#begin(segment, seqnum),
    place: () => ({ start: this.#position ?? 0, rate: this.#segment.rate }),
  });
  readonly #interrupter = new Interrupter();
  #inputs: InputQueue[] = [];
  #segment = new Segment();
  #position: number | undefined;
  #hasPlayed = false;
  #isOver = false;
  #is = { running: false, playing: false, configured: false, progressing: false };

  constructor() {
    super();
    for (const { name, direction, presence } of this.padTemplates)
      if (direction === 'sink' && presence === 'always') this.#addInput(name);
  }

  /** Returns the output's format, out of what downstream `allowed`. Called again when either side changes. */
  protected abstract configure(inputs: readonly AggregatorInput[], allowed: Caps): Caps;

  /**
   * Takes from the inputs, outputs, or both. It is `ready`, unless `overdue` is set: then a live input is late, and the
   * output must go on without it.
   */
  protected abstract aggregate(
    inputs: readonly AggregatorInput[],
    overdue: boolean,
    signal: AbortSignal,
  ): MaybePromise<void>;

  /** Outputs what it still holds, once every input has ended. For a muxer that is EOS, not the end of a segment. */
  protected drain?(signal: AbortSignal): MaybePromise<void>;

  /** Forgets what it holds, at a flush and when a seek begins a new segment. */
  protected flush?(): void;

  /** The formats that an input can take now, if fewer than its template's. */
  protected acceptedCaps?(input: AggregatorInput): Caps;

  /** What memory suits it for input in this format, in answer to the `allocation` query. */
  protected proposeAllocation?(caps: Caps): Allocation | undefined;

  /** Whether an input takes a format that is sent to it, if that is not the same as fitting `acceptedCaps`. */
  protected accepts?(input: AggregatorInput, caps: Caps): boolean;

  /** For a muxer: warns of what the stream at `pad` now states and its file will not. */
  protected checkFacts(pad: SinkPad): void {
    this.losses.check(pad, `${this.factoryName} does not write that`);
  }

  /** Whether `aggregate` has work to do. By default, when each input has a `head` or has `ended`. */
  protected get ready(): boolean {
    return this.#inputs.every(({ head, ended }) => head || ended);
  }

  /** The unit of the output: `time` for a mixer, `bytes` for a muxer, which can seek only before it plays, by `flush`. */
  protected get format(): Format {
    return 'time';
  }

  /** Whether the output at a time is made of the inputs at that time. If not, it has no duration and seeks only to 0. */
  protected get inputsAreInStep(): boolean {
    return true;
  }

  /** How much of its input it gathers for one buffer of output, in nanoseconds. */
  protected get span(): number {
    return 0;
  }

  /** The running time at which the next output starts. By default that of the earliest input. */
  protected get nextTime(): number | undefined {
    return (this.earliest as InputQueue | undefined)?.headTime;
  }

  /** The fixed inputs in the order of their declaration, and then those that were requested. */
  protected get inputs(): readonly AggregatorInput[] {
    return this.#inputs;
  }

  /** The input whose pad has this name. It throws if there is none. */
  protected inputNamed(name: string): AggregatorInput {
    const input = this.#inputs.find(({ pad }) => pad.name === name);
    if (input) return input;
    const names = this.#inputs.map(({ pad }) => pad.name).join(', ');
    throw new MediaError('plugin', `${this.factoryName} has no input "${name}"; it has ${names || 'none'}`);
  }

  /** The input whose head is first in running time, which is the one that a muxer writes next. */
  protected get earliest(): AggregatorInput | undefined {
    const waiting = this.#inputs.filter(({ head }) => head !== undefined);
    return waiting.length === 0 ? undefined : waiting.reduce((a, b) => (b.headTime < a.headTime ? b : a));
  }

  /** The segment of the output. */
  protected get segment(): Segment {
    return this.#segment;
  }

  /** Hands over a buffer. A muxer goes back to its header by giving a byte segment that starts there. */
  protected output(item: MediaBuffer | Segment): void {
    if (item instanceof Segment) return this.#outbox.add({ type: 'segment', segment: item });
    if (item.pts !== undefined) this.#position = item.pts + (item.duration ?? 0);
    this.#outbox.add(item);
  }

  /** Sends what `output` was given now, so that a long output need not be held whole. */
  protected sendOutput(): FlowResult {
    return this.#outbox.send();
  }

  /** Ends the stream after what has been output, although some inputs have not ended. */
  protected endOutput(): void {
    this.#isOver = this.#is.progressing = true;
  }

  /** Has `configure` called again before the next output. */
  protected renegotiate(): void {
    this.#is.configured = false;
  }

  /** What the base class itself holds back. */
  protected override get baseHeldTime(): number {
    return this.latency + this.span;
  }

  /** Curves follow the time of the output, which input runs ahead of. */
  protected override get syncsOnArrival(): boolean {
    return false;
  }

  /** A subclass that adds one of its always pads itself, with handlers of its own, takes that out of the inputs. */
  protected override addSinkPad(name: string, options: SinkPadOptions): SinkPad {
    const made = this.#inputs.find(({ pad }) => pad.name === name && pad.template.presence === 'always');
    if (made) {
      this.removePad(made.pad);
      this.#inputs = this.#inputs.filter((input) => input !== made);
    }
    return super.addSinkPad(name, options);
  }

  /** Adds an input. */
  protected override padRequested(name: string): SinkPad {
    return this.#addInput(name);
  }

  #addInput(name: string): SinkPad {
    // Listeners hear of the pad, and may ask for its caps, before its queue exists.
    let queue: InputQueue | undefined = undefined;
    const pad: SinkPad = this.addSinkPad(name, {
      chain: (buffer) => queue?.chain(buffer) ?? 'flushing',
      event: (event) => queue?.event(event) ?? false,
      queries: {
        caps: () => (queue && this.acceptedCaps?.(queue)) ?? pad.template.caps,
        allocation: ({ caps = pad.template.caps }) => this.proposeAllocation?.(caps),
        ...(this.accepts && { 'accept-caps': ({ caps }) => queue && this.accepts?.(queue, caps) }),
      },
    });
    queue = new InputQueue(pad, {
      capacity: () => this.#pace.capacity,
      awaitedSeek: () => this.#seeker.awaited?.seqnum,
      isDue: (input) =>
        this.format === 'time'
          ? this.#seeker.awaited !== undefined
          : input.seek > 0 && this.#inputs.some(({ seek }) => seek > input.seek),
      pass: (event) => this.#outbox.add(event),
      stated: () => void (isMuxer(this.klass) && this.checkFacts(pad)),
      changed: (what) => this.#inputChanged(what),
    });
    this.#inputs = [...this.#inputs, queue];
    return pad;
  }

  /** Drops what the input holds. An override must call it. */
  protected override padReleased(released: Pad): void {
    this.#inputs.find(({ pad }) => pad === released)?.clear('flushing');
    this.#inputs = this.#inputs.filter(({ pad }) => pad !== released);
    this.#pace.wake();
  }

  /** Announces a new `latency`. An override must call it. */
  protected override propertyChanged(field: string): void {
    if (field === 'latency') this.post({ type: 'latency' });
  }

  /** Ends the waits of the base class. An override must call it. */
  protected override async halt(): Promise<void> {
    this.#is.running = false;
    this.#stopInputs('flushing');
    await this.#pause();
    this.#outbox.reset();
    this.#pace.reset();
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') {
      this.#is = { running: true, playing: false, configured: false, progressing: false };
      this.#seeker.reset();
      this.losses.reset();
      for (const input of this.#inputs) Object.assign(input, { caps: undefined, tags: {} }).restart();
    }
    await super.changeState(transition, signal);
    this.#is.playing = transition === 'paused-to-playing';
    this.#hasPlayed = this.#is.playing || transition === 'playing-to-paused';
    this.#pace.wake();
    if (transition !== 'ready-to-paused') return;
    this.src.store({ type: 'stream-start', stream: { id: this.path, type: streamTypeOf(this.src.template.caps) } });
    this.#begin();
  }

  #begin(segment = new Segment({ format: this.format }), seqnum?: number): void {
    if (!this.#is.running) return;
    this.#segment = segment;
    this.#position = segment.start;
    this.#seeker.awaited = undefined;
    this.#isOver = false;
    for (const input of this.#inputs) input.held = false;
    this.flush?.();
    this.src.store({ type: 'segment', segment, seqnum });
    this.#interrupter.rearm();
    this.#task.start();
  }

  #pause(): Promise<void> {
    const stopped = this.#task.stop();
    this.#interrupter.abort();
    this.#pace.wake();
    return stopped;
  }

  #stopInputs(flow: Flow): void {
    for (const input of this.#inputs) input.clear(flow);
  }

  #inputChanged(what: 'data' | 'caps' | 'taken' | 'flush'): MaybePromise<void> {
    if (what === 'taken') return void (this.#is.progressing = true);
    if (what === 'caps') this.#is.configured = false;
    this.#pace.wake();
    if (what === 'flush') return this.#seeker.inputFlushed(this.#inputs);
  }

  #srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'seek') return this.#seek(event);
    // One input that changed its speed by itself would fall out of step with the others.
    return event.type !== 'instant-rate-sync' && this.src.forward(event);
  }

  #seek(event: SeekEvent): MaybePromise<boolean> {
    if (event.format !== 'time' || event.rate < 0 || (event.start > 0 && !this.inputsAreInStep)) return false;
    // A muxer that has `flush` can begin its file elsewhere in the media, but not once some has gone out to stay.
    const canBeginAgain = this.flush !== undefined && !(event.flush && this.#hasPlayed);
    if (this.format !== 'time') return canBeginAgain && this.src.forward(event);
    return this.#seeker.seek(event);
  }

  #step(): MaybePromise<boolean> {
    const inputs = this.#inputs;
    if (this.#isOver) return this.#goesOn('eos');
    if (inputs.length === 0) return this.#wait();
    if (inputs.every(({ ended }) => ended)) return this.#finish();
    return this.ready ? this.#aggregate(false) : this.#wait();
  }

  async #wait(): Promise<boolean> {
    const hasFormat = this.#outbox.caps !== undefined || this.#inputs.some(({ caps }) => caps);
    const isOverdue = await this.#pace.wait(this.#is.playing && hasFormat, this.nextTime);
    return isOverdue && this.#task.running ? this.#aggregate(true) : true;
  }

  #negotiate(): boolean {
    if (!this.#outbox.caps && this.#inputs.every(({ caps, pad }) => !caps && !pad.template.caps.isAny)) return false;
    if (!this.src.takeReconfigure() && this.#is.configured) return true;
    this.#is.configured = true;
    const caps = this.configure(this.#inputs, this.src.peerCaps(this.src.template.caps));
    if (!this.#outbox.caps?.equals(caps)) this.#outbox.setCaps(caps);
    return true;
  }

  #syncToOutput(): void {
    const { earliest, nextTime } = this;
    if (this.format !== 'time') this.syncControls(earliest?.head?.pts, earliest?.segment);
    else if (nextTime !== undefined) this.syncControls(this.#segment.fromRunningTime(nextTime), this.#segment);
  }

  #aggregate(overdue: boolean): MaybePromise<boolean> {
    if (this.isControlled()) this.#syncToOutput();
    if (!this.#negotiate()) {
      // Only gaps can come before any format.
      for (const input of this.#inputs) input.take()?.release();
      return true;
    }
    this.#is.progressing = false;
    const { signal } = this.#interrupter;
    return after(this.awaitHook('aggregate', this.aggregate(this.#inputs, overdue, signal), signal), () => {
      if (this.heldTime) this.announceHeldTime();
      if (this.#is.progressing || !this.#outbox.isEmpty)
        return after(this.#outbox.send(), (flow) => this.#goesOn(flow));
      if (overdue) return this.#pace.untilWoken().then(() => true);
      if (!this.ready) return true;
      throw new MediaError('plugin', `aggregate of ${this.factoryName} must take a buffer or output one`);
    });
  }

  #goesOn(flow: Flow): MaybePromise<boolean> {
    if (flow === 'ok' || flow === 'flushing') return flow === 'ok';
    this.#stopInputs(flow);
    this.reportFlow(flow);
    return flow === 'eos' && after(this.src.pushEvent({ type: 'eos' }), () => false);
  }

  async #finish(): Promise<boolean> {
    const { signal } = this.#interrupter;
    // A file goes on through the end of a segment, as the next one belongs in it too.
    const drains = this.format === 'time' || this.#inputs.every(({ end }) => end === 'eos');
    if (drains && this.isControlled()) this.#syncToOutput();
    if (drains && this.#negotiate()) await this.awaitHook('drain', this.drain?.(signal), signal);
    const flow = await this.#outbox.send();
    if (flow !== 'ok') return this.#goesOn(flow);
    if (!this.#task.running || !this.#inputs.every(({ ended }) => ended)) return true;
    if (!drains && this.#inputs.every(({ end }) => end === 'eos')) return true;
    if (this.#seeker.moveOn(this.#inputs)) return true;
    const { seqnum } = this.#seeker;
    const resting = this.#inputs.filter(({ end }) => end !== 'eos');
    const type = resting.at(0)?.end ?? 'eos';
    for (const input of resting) input.end = undefined;
    await this.src.pushEvent(
      type === 'segment-done'
        ? { type, position: this.#position ?? 0, seqnum }
        : type === 'eos'
          ? { type, seqnum }
          : { type },
    );
    return type !== 'eos';
  }
}
