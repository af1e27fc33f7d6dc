import { DerivedCaps } from '../flow/derived-caps.js';
import type { UpstreamEvent } from '../flow/events.js';
import type { Flow } from '../flow/flow.js';
import type { Pad, PadDirection, PadTemplate } from '../flow/pad.js';
import type { Answer, Query } from '../flow/queries.js';
import type { SinkPad } from '../flow/sink-pad.js';
import type { SinkPadOptions } from '../flow/sink-pad.js';
import type { SrcPad } from '../flow/src-pad.js';
import type { SrcPadOptions } from '../flow/src-pad.js';
import { markCopy } from '../support/copies.js';
import { MediaError } from '../support/errors.js';
import { after, all, isThenable } from '../support/maybe-promise.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { Clock } from '../time/clock.js';
import { nextSeqnum } from '../flow/events.js';
import type { Caps } from '../caps/caps.js';
import { Configurable, splitPath } from '../properties/configurable.js';
import type { Change, Plan } from '../properties/configurable.js';
import { makeControl, streamTimeOf } from '../properties/controls.js';
import type { Control } from '../properties/controls.js';
import type { Curve } from '../properties/curves.js';
import { findProperty } from '../properties/spec.js';
import type { Segment } from '../time/segment.js';
import type { Runtime } from '../runtime.js';
import { Emitter } from '../support/callbacks.js';
import type { Log } from '../support/logger.js';
import { kebabCase } from '../support/text.js';
import { MILLISECOND, SECOND } from '../time/units.js';
import type { Bin } from './bin.js';
import { findContext } from './contexts.js';
import { checkEvent } from './emitter.js';
import type { ElementEvents } from './emitter.js';
import type { Message, MessageBody, MissingPlugin } from './messages.js';
import type { Fact } from '../support/facts.js';
import { declarationOf } from './declaration.js';
import { attribute, flowFailure } from './failures.js';
import { linkElements } from './linking.js';
import type { LinkOptions } from './linking.js';
import { PadList, unlinkPad } from './pad-list.js';
import { StateMachine } from './state-machine.js';
import { isBelow } from './states.js';
import type { State, StateChange, Transition } from './states.js';
import { isWatched, Watches } from './watches.js';
import { TracePoint } from '../support/channels.js';
import { CallAbandoned, unlessAbandoned } from '../flow/abandon.js';

/** @internal An element does one transition. */
export const STATE = new TracePoint<{ element: Element; transition: Transition }, void>('state');

/** A node of a pipeline, with pads, properties and a state. */
export class Element extends Configurable {
  /** The always pads that a base class makes, to which `caps` of `@element` applies. */
  static readonly basePads: readonly PadDirection[] = [];

  /** Whether `@element` may give it a `concurrency`. */
  static readonly takesConcurrency: boolean = false;

  /** While set, its bin leaves its state alone. */
  stateLocked = false;
  /** @internal */
  _parent: Bin | undefined = undefined;
  /** @internal */
  _runtime: Runtime | undefined = undefined;
  /** @internal The first error since it was last stopped, its own or from anything inside it. */
  _error: MediaError | undefined = undefined;
  /** @internal */
  readonly _contexts = new Map<string, unknown>();
  readonly #declaration = declarationOf(this.constructor, true);
  readonly #emitter = new Emitter((error) => this.postError(error));
  #name: string | undefined;
  #log: Log | undefined;
  /** @internal */
  _watches: Watches | undefined = undefined;
  #controls: readonly Control[] = [];
  /** @internal */
  _needsSyncOnArrival = false;
  /** @internal What `bin.replace` put in its place. */
  _replacement: Element | undefined = undefined;
  /** @internal */
  readonly _pads = new PadList(declarationOf(this.constructor, true)?.templates);
  /** @internal */
  readonly _machine = new StateMachine({
    step: (transition, signal) =>
      STATE.isHeardOrFailuresAre
        ? STATE.trace({ element: this, transition }, () => this.changeState(transition, signal))
        : this.changeState(transition, signal),
    fail: (error) => this.postError(error),
    announce: (from, to, pending) => this._stateChanged(from, to, pending),
    needsData: () => this._needsData(),
    announceWaiting: (waiting) => this._waitingChanged(waiting),
    isLive: () => this.live,
    isTopLevel: () => this._parent === undefined,
  });
  #streaming = false;
  #awaitingData = false;
  #announcedHold = 0;

  /** The name under which the registry knows its class, such as `filesrc`. */
  get factoryName(): string {
    return this.#declaration?.name ?? this.constructor.name.toLowerCase();
  }

  /** Its keywords, such as `Sink/Audio`. */
  get klass(): string {
    return this.#declaration?.klass ?? 'Generic';
  }

  /** For a muxer or an encoder, the facts that what it writes holds. */
  get keeps(): readonly Fact[] {
    return this.#declaration?.keeps ?? [];
  }

  /** The `concurrency` that `@element` gave it. */
  protected get declaredConcurrency(): number {
    return this.#declaration?.concurrency ?? 1;
  }

  /** Unique within its bin. It cannot change while the element is in one. */
  get name(): string {
    return this.#name ?? this.factoryName;
  }

  set name(name: string) {
    this.#checkRenaming();
    this.#name = name;
    this.#log = undefined;
  }

  /** Its name after those of the bins around it, such as `/pipeline0/filesrc0`. */
  get path(): string {
    return `${this._parent?.path ?? ''}/${this.name}`;
  }

  /** The bin that it is in. */
  get parent(): Bin | undefined {
    return this._parent;
  }

  /** The element of that name in its bin, or else in the next bin out, and so on. */
  findNearest(name: string): Element | undefined {
    return this._parent && (this._parent.find(name) ?? this._parent.findNearest(name));
  }

  /** The runtime that made it, or that made a bin around it. */
  get runtime(): Runtime {
    const runtime = this._runtime ?? this._parent?.runtime;
    if (!runtime) throw new MediaError('failed', `${this.name} belongs to no runtime; create it with runtime.make()`);
    return runtime;
  }

  /** Writes to the debug log, as in `this.log.debug?.('text')`. The category is its factory name. */
  protected get log(): Log {
    return (this.#log ??= this._runtime?.logger.category(this.factoryName, this.name) ?? {});
  }

  /** Calls `listener` inside the call that causes each such event, until the returned function is called. */
  on<K extends keyof ElementEvents>(event: K, listener: (...args: ElementEvents[K]) => unknown): () => void {
    checkEvent(this, event);
    return this.#emitter.on(event, listener);
  }

  /** Whether an event may have listeners. Ask before emitting one for every buffer. */
  protected isHeard(event: keyof ElementEvents): boolean {
    return this.#emitter.has(event);
  }

  /** Tells its listeners. */
  protected emit<K extends keyof ElementEvents>(event: K, ...args: ElementEvents[K]): void {
    this.#emitter.emit(event, args);
  }

  /**
   * Has a `property-notify` message posted whenever a property is set, until the returned function is called. Without
   * a name it is for every property, and with `deep` also for those of the elements inside a bin, and for the `caps` of pads.
   */
  watchProperties({ name, deep = false }: { name?: string; deep?: boolean } = {}): () => void {
    if (name !== undefined && !deep) this.getProperty(name);
    return (this._watches ??= new Watches()).add(name, deep);
  }

  /** {@inheritDoc Configurable.control} */
  control(name: string, curve: Curve | undefined): this {
    const [first, rest] = splitPath(name);
    const pad = rest === undefined ? undefined : first;
    const owner = pad === undefined ? this : this.childNamed(pad);
    if (!owner) throw new MediaError('property', `${this.factoryName} has no pad or child named "${pad}"`);
    const spec = findProperty(owner._titleInErrors, owner.propertySpecs, rest ?? name);
    const added = curve === undefined ? [] : [makeControl(owner._titleInErrors, pad, spec, curve)];
    const former = this.#findControl(name);
    this.#setControls([...this.#controls.filter((control) => control !== former), ...added]);
    return this;
  }

  /** {@inheritDoc Configurable.isControlled} */
  isControlled(name?: string): boolean {
    return name === undefined ? this.#controls.length > 0 : this.#findControl(name) !== undefined;
  }

  /**
   * Gives each property that follows a curve, also those of its pads, its value for a timestamp of `segment`. That
   * happens by itself as a buffer arrives, so only an element that has no input, or a timeline of its own, calls this.
   */
  protected syncControls(timestamp: number | undefined, segment?: Segment): void {
    if (this.#controls.length === 0 || timestamp === undefined) return;
    const time = streamTimeOf(timestamp, segment);
    const changes: Change[] = [];
    for (const { pad, spec, valueAt } of this.#controls) {
      const owner = pad === undefined ? this : this.childNamed(pad);
      const value = valueAt(time);
      if (!owner || Reflect.get(owner, spec.field) === value) continue;
      // An element that only holds the settings of a pad has no other way to tell of a change than its listeners.
      if (owner !== this && owner instanceof Element) owner.set({ [spec.field]: value });
      else changes.push({ owner, spec, value });
    }
    if (changes.length > 0) Configurable._changeQuietly(changes);
  }

  /** Whether `syncControls` is called for each buffer as it arrives. Return `false` if that is too early. */
  protected get syncsOnArrival(): boolean {
    return true;
  }

  /** The value of a property at each of `count` samples from a timestamp on, if it follows a curve. */
  protected sampleControl(
    name: string,
    timestamp: number | undefined,
    segment: Segment | undefined,
    rate: number,
    count: number,
  ): Float64Array | undefined {
    const control = this.#findControl(name);
    if (!control || timestamp === undefined) return undefined;
    const values = new Float64Array(count);
    for (let i = 0; i < count; i++) values[i] = control.valueAt(streamTimeOf(timestamp + (i * SECOND) / rate, segment));
    return values;
  }

  /** Gives it, and for a bin everything inside it, something that elements share, such as a connection. */
  setContext(name: string, value: unknown): void {
    this._contexts.set(name, value);
  }

  /** Finds what is shared under a name. If nobody has it, `create` makes it, and it is shared from then on. */
  protected findContext<T>(name: string, create: () => T): T;
  /** Finds what is shared under a name, if anybody has it. */
  protected findContext<T>(name: string): T | undefined;
  protected findContext<T>(name: string, create?: () => T): T | undefined {
    return findContext(this, name, create);
  }

  /** Sends a message towards the application. */
  post(body: MessageBody, seqnum = nextSeqnum()): void {
    const time = Math.round(performance.now() * MILLISECOND);
    // V8 takes four times as long over a spread that is followed by more fields.
    this._relay(Object.assign({}, body, { source: this, time, seqnum }));
  }

  /** Posts an error, and returns it as posted. Throwing from a pad or state method does this for you. */
  postError(thrown: unknown): MediaError {
    const error = MediaError.from(thrown);
    if (error.element !== undefined || thrown instanceof CallAbandoned) return error;
    this.#postMissing(error);
    this.post({ type: 'error', error: attribute(error, this) });
    return error;
  }

  /** Posts a warning: something is wrong, but the stream goes on. */
  postWarning(thrown: unknown): void {
    const error = MediaError.from(thrown);
    this.#postMissing(error);
    this.post({ type: 'warning', error: attribute(error, this) });
  }

  /** Lets what has been sent play to its end, and then fails the pipeline, as for a file that was cut short. */
  protected failAtEnd(thrown: unknown): void {
    this.post({ type: 'error', error: attribute(MediaError.from(thrown), this), atEnd: true });
  }

  /** The pads that it has or can have. */
  get padTemplates(): readonly PadTemplate[] {
    return this._pads.templates ?? [];
  }

  /** Its pads, in the order in which they were added. */
  get pads(): readonly Pad[] {
    return this._pads.all;
  }

  /** The pads that data leaves through. */
  get srcPads(): readonly SrcPad[] {
    return this._pads.src;
  }

  /** The pads that data enters through. */
  get sinkPads(): readonly SinkPad[] {
    return this._pads.sink;
  }

  /** The pad of that name, if it has one now. */
  pad(name: string): Pad | undefined {
    return this._pads.find(name);
  }

  /** Asks for a pad by the name of a request template (`src_%u`), or by a name that fits one (`src_3`). */
  requestPad(name: string): Pad {
    const template = this._pads.templateFor(name, undefined, 'request');
    if (!template || !this.padRequested) throw new MediaError('link', `${this.name} makes no pad ${name} on request`);
    return this.padRequested(name, template);
  }

  /** Unlinks and removes a pad that `requestPad` gave. */
  releasePad(pad: Pad): void {
    if (!this.pads.includes(pad) || pad.template.presence !== 'request') {
      throw new MediaError('link', `${pad.toString()} is not a request pad of ${this.name}`);
    }
    this.removePad(pad);
    this.padReleased?.(pad);
  }

  /** Adds and returns the pad that was asked for. Pass `name` to `addSrcPad` or `addSinkPad` as it is. */
  protected padRequested?(name: string, template: PadTemplate): Pad;

  /** Called after a request pad was removed. */
  protected padReleased?(pad: Pad): void;

  /** Adds a sink pad that `@element` declares. `%u` in the name becomes the lowest free number. */
  protected addSinkPad(name: string, options: SinkPadOptions): SinkPad {
    return this._addPad(this._pads.make(this, name, 'sink', options) as SinkPad);
  }

  /** Adds a source pad that `@element` declares. `prepare` can store its events before anything hears of it. */
  protected addSrcPad(name: string, options: SrcPadOptions = {}, prepare?: (pad: SrcPad) => void): SrcPad {
    const pad = this._pads.make(this, name, 'src', options) as SrcPad;
    prepare?.(pad);
    return this._addPad(pad);
  }

  /** Unlinks and removes a pad. Sometimes pads are removed for you when the element stops. */
  protected removePad(pad: Pad): void {
    pad._setActive(false);
    unlinkPad(pad);
    this._pads.remove(pad);
    if (pad.template.presence === 'request') this.#setControls(this.#controls.filter((each) => each.pad !== pad.name));
    this.emit('pad-removed', pad);
  }

  /**
   * Links it to `next` and returns `next`. It finds or requests pads that fit, and makes ghost pads across bins. If the
   * pad is one that appears with the media, the link is made when it does.
   */
  link<T extends Element>(next: T, options: LinkOptions = {}): T {
    linkElements(this, next, options);
    return next;
  }

  /** Removes every link from it to `next`. */
  unlink(next: Element): void {
    for (const pad of this.srcPads) if (pad.peer?.element === next) pad.unlink();
  }

  /** The state that it has reached. */
  get state(): State {
    return this._machine.committed;
  }

  /** Whether the pipeline waits for its EOS. */
  get isSink(): boolean {
    return false;
  }

  /** Whether it is a sink that has played all of its stream. */
  get ended(): boolean {
    return false;
  }

  /** Whether it produces data only while playing, as a camera does. */
  get live(): boolean {
    return false;
  }

  /**
   * For a source or sink that would do just the same if it were stopped and run again, on any thread: about how many bytes
   * it makes, or for a sink 0. A launched pipeline may move to another thread if all its sources and sinks say so.
   */
  get repeatableWork(): number | undefined {
    return undefined;
  }

  /** Goes to a state through those between. A failure is posted, leaves it in the last state reached, and rejects. */
  setState(state: State): Promise<StateChange> {
    // From here on, assignments are changes, also in an element that no runtime built.
    void this.propertySpecs;
    if (isBelow(state, 'paused')) this._interrupt();
    return this._machine.request(state);
  }

  /** Brings an element that was added to a running bin into the bin's state. */
  syncStateWithParent(): Promise<StateChange> {
    return this.setState(this._parent?._machine.heading ?? this._machine.target);
  }

  /** NULL to READY: take hold of devices. `signal` aborts if the element is told to stop meanwhile. */
  protected open?(signal: AbortSignal): MaybePromise<void>;

  /** READY to PAUSED, before any data: get ready for a stream. `signal` aborts when the element is told to stop. */
  protected start?(signal: AbortSignal): MaybePromise<void>;

  /** PAUSED to READY, after the last data: undo `start`. */
  protected stop?(): MaybePromise<void>;

  /** READY to NULL: undo `open`. */
  protected close?(): MaybePromise<void>;

  /** On the way to READY, once its pads refuse data: wake whatever waits, and resolve when its tasks have ended. */
  protected halt?(): MaybePromise<void>;

  /** Does one transition. Base classes extend this; an element needs only `open`, `start`, `stop` and `close`. */
  protected async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'null-to-ready')
      await this.awaitHook('open', this.open?.(signal), signal, () => this.#undoLate('ready'));
    else if (transition === 'ready-to-null') await this.close?.();
    else if (transition === 'ready-to-paused') {
      this._error = undefined;
      await this.awaitHook('start', this.start?.(signal), signal, () => this.#undoLate('paused'));
      this._pads.setActive((this.#streaming = true));
    } else if (transition === 'paused-to-ready') {
      this._pads.setActive((this.#streaming = false));
      await this.halt?.();
      for (const pad of this.sinkPads) await pad._idle();
      this.#awaitingData = false;
      this.#announcedHold = 0;
      for (const pad of this.pads) pad._sticky.clear();
      for (const pad of this.pads) if (pad.template.presence === 'sometimes') this.removePad(pad);
      await this.stop?.();
    }
  }

  /**
   * The nanoseconds that a hook has to return once its signal has aborted; then the flush or stop goes on without it.
   * Return `Infinity` if that is unsafe, as when `stop` frees what a native call is still using.
   */
  protected get abandonAfter(): number {
    return SECOND;
  }

  /**
   * For base classes: takes the result of calling a hook, which may be any thenable. Once `signal` has aborted, it
   * rejects if the hook does or is abandoned; let that pass, since it counts as a flush. A late result goes to `discard`.
   */
  protected awaitHook<T>(
    hook: string,
    result: MaybePromise<T>,
    signal: AbortSignal,
    discard?: (late: T) => unknown,
  ): MaybePromise<T> {
    if (!isThenable<T>(result)) return result;
    const grace = this.abandonAfter;
    const abandoned = (): void => {
      const text = `${hook} of ${this.name} had not returned ${grace / SECOND} s after its signal aborted, and was abandoned`;
      this.postWarning(new MediaError('plugin', text, { details: { hook } }));
    };
    return unlessAbandoned(result, { signal, grace, abandoned, discard });
  }

  /** While set, the pipeline does not finish going to PAUSED. Sinks set it until they have data to show. */
  protected setAwaitingData(awaiting: boolean): void {
    this.#awaitingData = awaiting;
    this._machine.reassess();
  }

  /** The clock of its pipeline, from when that first plays. */
  get clock(): Clock | undefined {
    return this._parent?.clock;
  }

  /** The time on the clock at which running time was zero. */
  get baseTime(): number {
    return this._parent?.baseTime ?? 0;
  }

  /** How long after its running time sinks show a buffer, to let live data arrive. */
  get pipelineLatency(): number {
    return this._parent?.pipelineLatency ?? 0;
  }

  /** The nanoseconds by which it holds data back. Its source pads add them to the latency of a live stream. */
  protected heldTime?(): number;

  /** The nanoseconds by which its base class holds data back, besides `heldTime`. */
  protected get baseHeldTime(): number {
    return 0;
  }

  /**
   * Has a live pipeline work out its latency again, if the time that this element holds has changed. The base classes
   * call it after each buffer and each change of format.
   */
  protected announceHeldTime(): void {
    const held = this._heldTime();
    if (held === this.#announcedHold) return;
    this.#announcedHold = held;
    if (this.sinkPads.some((pad) => pad.queryPeer({ type: 'latency' })?.live)) this.post({ type: 'latency' });
  }

  /** A clock that it can offer the pipeline, such as a sound card's. */
  provideClock(): Clock | undefined {
    return undefined;
  }

  /** Asks about the stream that passes through it. */
  query<Q extends Query>(query: Q): Answer<Q> {
    return this.srcPads.length > 0 ? this.srcPads[0].query(query) : this.sinkPads[0]?.queryPeer(query);
  }

  /** Sends an event upstream from it, and says whether something handled it. */
  sendEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (this.srcPads.length > 0) return this.srcPads[0].sendEvent(event);
    return after(all(this.sinkPads.map((pad) => pad.pushEvent(event))), (handled) => handled.includes(true));
  }

  /** Tells a source, or the sources in a bin, to end the stream now, so that what is being written is whole. */
  endStream(): void {}

  /** For an element with a task that `flow` has stopped: posts an error if that is a failure and none was posted. */
  protected reportFlow(flow: Flow): void {
    const failure = flowFailure(this, flow);
    if (failure) this.postError(failure);
  }

  /** Figures of its own for `pipeline.stats()`, besides its read-only properties. */
  protected reportStats?(): Readonly<Record<string, number>>;

  /** A pad that is yet to be made can be given its properties too. */
  protected override childNamed(name: string): Configurable | undefined {
    return this.pad(name) ?? this._pads.standIn(this, name);
  }

  /** @internal */
  get _titleInErrors(): string {
    return this.factoryName;
  }

  /** @internal */
  override _planProperty(path: string, given: unknown, plan: Plan): void {
    if (path !== 'name') return super._planProperty(path, given, plan);
    if (given === undefined) return;
    if (typeof given !== 'string') throw new MediaError('property', `name of ${this.factoryName} must be text`);
    this.#checkRenaming();
    plan.effects.push(() => (this.name = given));
  }

  /** @internal */
  _notifyProperty(name: string, value: unknown): void {
    this.emit('notify', name, value);
    if (isWatched(this, [name], true)) this.post({ type: 'property-notify', name, value });
  }

  /** @internal A watch for `caps` covers those of every pad. */
  _notifyCaps(pad: Pad, value: Caps): void {
    const name = `${pad.name}::caps`;
    if (isWatched(this, ['caps', name], false) && this.pads.includes(pad))
      this.post({ type: 'property-notify', name, value });
  }

  /** @internal */
  override _warnIfStarted(name: string): void {
    if (!this.#streaming || isBelow(this._machine.target, 'paused')) return;
    const text = `${this.name} is running, so its new ${name} holds only from its next start`;
    this.postWarning(new MediaError('property', text));
  }

  /** @internal Passes a message up, its own or a child's. */
  _relay(message: Message): void {
    if (message.type === 'error' && !message.atEnd) this._error ??= message.error;
    if (message.type === 'have-context') this._contexts.set(message.name, message.value);
    this._parent?._childMessage(this, message);
  }

  /** @internal Words to end an error with, which name the elements that could turn one format into another. */
  _bridgeAdvice(from: Caps, to: Caps): string {
    return this._runtime?._bridgeAdvice(from, to) ?? '';
  }

  /** @internal */
  _ownStats(): Readonly<Record<string, number>> | undefined {
    return this.reportStats?.();
  }

  /** @internal */
  _addPad<P extends Pad>(pad: P): P {
    void pad.propertySpecs;
    this._pads.add(pad);
    pad._setActive(this.#streaming);
    this.emit('pad-added', pad);
    return pad;
  }

  /** @internal */
  override _applyProperty(field: string): void {
    DerivedCaps.forget(this);
    super._applyProperty(field);
  }

  /** @internal */
  _syncOnArrival(timestamp: number | undefined, segment: Segment | undefined): void {
    this.syncControls(timestamp, segment);
  }

  /** @internal */
  _heldTime(): number {
    return this.baseHeldTime + (this.heldTime?.() ?? 0);
  }

  /** @internal */
  _interrupt(): void {
    this._machine.interrupt();
  }

  /** @internal */
  _needsData(): boolean {
    return this.#awaitingData;
  }

  /** @internal */
  _waitingChanged(waiting: boolean): void {
    const isHeard = this._parent?.messageForward ?? true;
    if (isHeard && (waiting || !isBelow(this._machine.level, 'paused')))
      this.post({ type: waiting ? 'async-start' : 'async-done' });
    this._parent?._machine.reassess();
  }

  /** @internal */
  _stateChanged(from: State, to: State, pending: State | undefined): void {
    this.log.debug?.(`${from} to ${to}`);
    this.post({ type: 'state-changed', from, to, pending });
  }

  /** Lets go of what an abandoned `open` or `start` took after all, unless a later one has taken its place. */
  #undoLate(state: 'ready' | 'paused'): MaybePromise<void> {
    if (isBelow(this._machine.heading, state) && isBelow(this._machine.target, state))
      return state === 'ready' ? this.close?.() : this.stop?.();
  }

  #findControl(name: string): Control | undefined {
    if (this.#controls.length === 0) return undefined;
    const [first, rest] = splitPath(name);
    const [pad, property] = rest === undefined ? [undefined, kebabCase(first)] : [first, kebabCase(rest)];
    return this.#controls.find((control) => control.pad === pad && control.spec.name === property);
  }

  #setControls(controls: readonly Control[]): void {
    this.#controls = controls;
    const needsSync = controls.length > 0 && this.syncsOnArrival;
    if (needsSync === this._needsSyncOnArrival) return;
    this._needsSyncOnArrival = needsSync;
    for (const pad of this.sinkPads) pad._controlsChanged();
  }

  #checkRenaming(): void {
    if (this._parent) throw new MediaError('property', `${this.name} cannot be renamed while it is in a bin`);
  }

  #postMissing({ code, details }: MediaError): void {
    if (code === 'missing-plugin' && details.missing)
      this.post({ type: 'missing-plugin', missing: details.missing as MissingPlugin });
  }
}

markCopy(Element);
