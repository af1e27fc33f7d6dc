import type { UpstreamEvent } from '../flow/events.js';
import type { Flow } from '../flow/flow.js';
import type { Pad, PadDirection, PadTemplate } from '../flow/pad.js';
import type { Answer, Query } from '../flow/queries.js';
import { SinkPad } from '../flow/sink-pad.js';
import type { SinkPadOptions } from '../flow/sink-pad.js';
import { SrcPad } from '../flow/src-pad.js';
import type { SrcPadOptions } from '../flow/src-pad.js';
import { MediaError } from '../support/errors.js';
import { after, all } from '../support/maybe-promise.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { Clock } from '../time/clock.js';
import { Component } from './component.js';
import { declarationOf } from './declaration.js';
import { flowFailure } from './failures.js';
import { linkElements } from './linking.js';
import type { LinkOptions } from './linking.js';
import { PadList, unlinkPad } from './pad-list.js';
import { StateMachine } from './state-machine.js';
import { isBelow } from './states.js';
import type { State, StateChange, Transition } from './states.js';

/** A node of a pipeline, with pads, properties and a state. */
export class Element extends Component {
  /** The always pads that a base class makes, to which `caps` of `@element` applies. */
  static readonly basePads: readonly PadDirection[] = [];

  /** While set, its bin leaves its state alone. */
  stateLocked = false;
  /** @internal What `bin.replace` put in its place. */
  _replacement: Element | undefined;
  /** @internal */
  readonly _pads = new PadList(declarationOf(this.constructor, true)?.templates);
  /** @internal */
  readonly _machine = new StateMachine({
    step: (transition, signal) => this.changeState(transition, signal),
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

  /** The pads that it has or can have. */
  get padTemplates(): readonly PadTemplate[] {
    return this._pads.templates ?? [];
  }

  get pads(): readonly Pad[] {
    return this._pads.all;
  }

  get srcPads(): readonly SrcPad[] {
    return this._pads.src;
  }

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
    return this._addPad(new SinkPad(this, ...this._pads.prepare(this.name, name, 'sink'), options));
  }

  /** Adds a source pad that `@element` declares. `prepare` can store its events before anything hears of it. */
  protected addSrcPad(name: string, options: SrcPadOptions = {}, prepare?: (pad: SrcPad) => void): SrcPad {
    const pad = new SrcPad(this, ...this._pads.prepare(this.name, name, 'src'), options);
    prepare?.(pad);
    return this._addPad(pad);
  }

  /** Unlinks and removes a pad. Sometimes pads are removed for you when the element stops. */
  protected removePad(pad: Pad): void {
    pad._setActive(false);
    unlinkPad(pad);
    this._pads.remove(pad);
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

  /** Goes to a state through those between. A failure is posted, leaves it in the last state reached, and rejects. */
  setState(state: State): Promise<StateChange> {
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
    if (transition === 'null-to-ready') await this.open?.(signal);
    else if (transition === 'ready-to-null') await this.close?.();
    else if (transition === 'ready-to-paused') {
      this._error = undefined;
      await this.start?.(signal);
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

  /** @internal */
  _addPad<P extends Pad>(pad: P): P {
    this._pads.add(pad);
    pad._setActive(this.#streaming);
    this.emit('pad-added', pad);
    return pad;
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
    if (this._parent) this._parent._machine.reassess();
    else if (waiting || !isBelow(this._machine.level, 'paused'))
      this.post({ type: waiting ? 'async-start' : 'async-done' });
  }

  /** @internal */
  _stateChanged(from: State, to: State, pending: State | undefined): void {
    this.log.debug?.(`${from} to ${to}`);
    this.post({ type: 'state-changed', from, to, pending });
  }
}
