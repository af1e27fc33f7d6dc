import type { UpstreamEvent } from '../flow/events.js';
import { GhostSinkPad, GhostSrcPad } from '../flow/ghost-pads.js';
import type { Pad, PadDirection } from '../flow/pad.js';
import type { Answer, Query } from '../flow/queries.js';
import { SinkPad } from '../flow/sink-pad.js';
import { SrcPad } from '../flow/src-pad.js';
import type { ElementName, ElementNamed } from './element-types.js';
import { klassMatcher } from './klass.js';
import type { KlassQuery } from './klass.js';
import { splitPath } from '../properties/configurable.js';
import type { Curve } from '../properties/curves.js';
import type { Configurable, Plan } from '../properties/configurable.js';
import { property } from '../properties/declaration.js';
import { refuseOtherCopy } from '../support/copies.js';
import { MediaError } from '../support/errors.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import { suggestion } from '../support/text.js';
import type { Clock } from '../time/clock.js';
import { AGGREGATED, askSinks, MessageAggregator, sinksFirst } from './aggregation.js';
import { ChildProperties } from './child-properties.js';
import { Element } from './element.js';
import type { Message } from './messages.js';
import { unlinkedPadOf, unlinkPad } from './pad-list.js';
import { endsOf, isBelow } from './states.js';
import type { State, Transition } from './states.js';
import { swapElement } from './swapping.js';

/** Whether a sink has a stream with data in it. */
function isPlaying(sink: Element): boolean {
  return sink instanceof Bin
    ? sink.sinks.some(isPlaying)
    : sink.sinkPads.some(({ stream, segment }) => segment && !stream?.sparse);
}

/** An element that holds others, and changes their states together. */
export class Bin extends Element {
  /** @internal */
  static readonly _isPlainBin = true;

  /** Keep the bins around it from waiting for its sinks to have data. */
  @property({ description: 'Keep the bins around it from waiting for its sinks to have data' })
  asyncHandling = false;

  /** Also post, as forwarded, the children's messages that it merges into its own. */
  @property({ description: "Also post, as forwarded, the children's messages that it merges into its own" })
  messageForward = false;

  #children: readonly Element[] = [];
  readonly #names = new Set<string>();
  readonly #aggregator = new MessageAggregator(this, () => this.sinks);
  readonly #childProperties = new ChildProperties(this);

  /** Its own children, in the order in which they were added. */
  get children(): readonly Element[] {
    return this.#children;
  }

  /** The elements in it at any depth, each bin before its children. */
  get descendants(): Element[] {
    return this.#children.flatMap((child) => (child instanceof Bin ? [child, ...child.descendants] : [child]));
  }

  /** Its children in the order in which their states change: sinks first, and each before whatever feeds it. */
  get sorted(): Element[] {
    return sinksFirst(this.#children);
  }

  /** Its children that data starts from. */
  get sources(): Element[] {
    return this.#children.filter((child) =>
      child instanceof Bin
        ? child.sources.length > 0
        : child.sinkPads.length === 0 &&
          child.srcPads.length > 0 &&
          !child.padTemplates.some(({ direction }) => direction === 'sink'),
    );
  }

  /** Its children that data ends in. */
  get sinks(): Element[] {
    return this.#children.filter((child) => child.isSink);
  }

  /** Whether it holds a sink. */
  override get isSink(): boolean {
    return this.sinks.length > 0;
  }

  /** Whether all its sinks have ended. */
  override get ended(): boolean {
    return this.isSink && this.sinks.every((sink) => sink.ended);
  }

  /** Whether anything in it is live. */
  override get live(): boolean {
    return this.#children.some((child) => child.live);
  }

  /** Takes in elements, and unlinks their pads. In a running bin, link them and then call `syncStateWithParent`. */
  add(...elements: Element[]): this {
    for (const element of elements) {
      const refuse = (why: string): never => {
        throw new MediaError('failed', `cannot add ${element.name} to ${this.name}: ${why}`);
      };
      refuseOtherCopy(element, element.name);
      if (element.parent) refuse(`it is in ${element.parent.name}`);
      if (element === this || (element instanceof Bin && element.descendants.includes(this)))
        refuse('it would hold itself');
      if (this.#names.has(element.name)) refuse('that name is taken');
      element.pads.forEach(unlinkPad);
      element._parent = this;
      this.#children = [...this.#children, element];
      this.#names.add(element.name);
      const clock = element.provideClock();
      if (clock) this.post({ type: 'clock-provide', clock });
      this.emit('element-added', element);
      this.#announce('deep-element-added', element);
      this._machine.reassess();
    }
    return this;
  }

  /** Lets go of elements, and unlinks their pads. Their states stay as they are. */
  remove(...elements: Element[]): this {
    for (const element of elements) {
      if (element.parent !== this) throw new MediaError('failed', `${element.name} is not in ${this.name}`);
      element.pads.forEach(unlinkPad);
      element._parent = undefined;
      this.#children = this.#children.filter((child) => child !== element);
      this.#names.delete(element.name);
      if (this.clock && element.provideClock() === this.clock) this.post({ type: 'clock-lost', clock: this.clock });
      this.emit('element-removed', element);
      this.#announce('deep-element-removed', element);
      this._machine.reassess();
      this.#aggregator.forget(element);
    }
    return this;
  }

  /** The element of that name, its own children first and then at any depth. */
  find(name: string): Element | undefined {
    return [...this.#children, ...this.descendants].find((element) => element.name === name);
  }

  /** As `find`, but throws if there is none, or if it was not made by `factory`. */
  get<N extends string = string>(name: string, factory?: ElementName<N>): ElementNamed<N>;
  get(name: string, factory?: string): Element {
    const element = this.find(name);
    if (!element) {
      const help = suggestion(
        name,
        this.descendants.map((other) => other.name),
      );
      throw new MediaError('not-found', `${this.name} has no element named "${name}"${help}`);
    }
    if (factory === undefined || factory === element.factoryName) return element;
    throw new MediaError('not-found', `${name} is a ${element.factoryName}, not a ${factory}`);
  }

  /** The elements at any depth that are of a class, or whose klass fits an expression such as `Decoder & Video`. */
  findAll<T extends Element>(type: abstract new (...services: never[]) => T): T[];
  /** The elements at any depth whose klass fits an expression. */
  findAll(klass: KlassQuery): Element[];
  findAll(kind: KlassQuery | (abstract new (...services: never[]) => Element)): Element[] {
    if (typeof kind === 'function') return this.descendants.filter((element) => element instanceof kind);
    const matches = klassMatcher(kind);
    return this.descendants.filter(({ klass }) => matches(klass));
  }

  /**
   * Puts `fresh` in the place of a child that has one input and at most one output, and loses no buffer: the old element
   * first gives out what it holds. If it is paused, that waits until it plays. The old element ends up in NULL.
   */
  replace(old: Element, fresh: Element): Promise<void> {
    return swapElement(this, old, fresh);
  }

  /** Brings the children that were added while it ran into its state, sinks first. */
  async syncChildStates(): Promise<void> {
    for (const child of this.#eachChild()) await child.syncStateWithParent();
  }

  /** The first pad inside it that is not linked, looking from the end that data flows to or from, and then in nested bins. */
  findUnlinkedPad(direction: 'src'): SrcPad | undefined;
  /** The first sink pad inside it that is not linked. */
  findUnlinkedPad(direction: 'sink'): SinkPad | undefined;
  findUnlinkedPad(direction: PadDirection): SrcPad | SinkPad | undefined {
    return unlinkedPadOf(this.#children, direction) ?? unlinkedPadOf(this.descendants, direction);
  }

  /** Gives the bin a pad that stands for a child's. With a direction in place of a pad, set its `target` later. */
  addGhostPad(name: string, target: SrcPad | 'src'): GhostSrcPad;
  /** Gives the bin a sink pad that stands for a child's. */
  addGhostPad(name: string, target: SinkPad | 'sink'): GhostSinkPad;
  addGhostPad(name: string, target: SrcPad | SinkPad | PadDirection): GhostSrcPad | GhostSinkPad {
    const direction = typeof target === 'string' ? target : target.direction;
    const declared = this._pads.prepare(this.name, name, direction);
    const ghost = direction === 'src' ? new GhostSrcPad(this, ...declared) : new GhostSinkPad(this, ...declared);
    if (ghost instanceof GhostSrcPad && target instanceof SrcPad) ghost.target = target;
    if (ghost instanceof GhostSinkPad && target instanceof SinkPad) ghost.target = target;
    return this._addPad(ghost);
  }

  /** @internal */
  _removeGhostPad(ghost: Pad): void {
    if (this.pads.includes(ghost)) this.removePad(ghost);
  }

  /** The clock of the most upstream child that has one. */
  override provideClock(): Clock | undefined {
    return sinksFirst(this.#children).reduce<Clock | undefined>(
      (found, child) => child.provideClock() ?? found,
      undefined,
    );
  }

  /** Asks its sinks, if it has any, and makes one answer of theirs. */
  override query<Q extends Query>(query: Q): Answer<Q> {
    return this.isSink ? askSinks(this.sinks, query) : super.query(query);
  }

  /** Sends an event upstream from each of its sinks, if it has any. */
  override sendEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (!this.isSink) return super.sendEvent(event);
    return event.type === 'select-streams' ? this.#sendSelection(event) : this.#sendFromSinks(event);
  }

  /** Tells the sources in it to end their streams now. */
  override endStream(): void {
    for (const child of this.#children) child.endStream();
  }

  /** A bin that went on with `start` after a stop would be left with children. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  /** A child at any depth, or else a pad. */
  protected override childNamed(name: string): Configurable {
    return this.find(name) ?? super.childNamed(name) ?? this.get(name);
  }

  /** Has a property of a child, written `child::name`, follow a curve. A bin sees no buffers, so its own cannot. */
  override control(name: string, curve: Curve | undefined): this {
    const [child, rest] = splitPath(name);
    if (rest === undefined)
      throw new MediaError(
        'property',
        `${name} of ${this.name} cannot follow a curve: it is a bin; control an element inside it`,
      );
    const owner = this.childNamed(child);
    if (owner instanceof Element) owner.control(rest, curve);
    else this.control(rest, curve);
    return this;
  }

  /** Whether a property of a child, written `child::name`, follows a curve. */
  override isControlled(name = ''): boolean {
    const [child, rest] = splitPath(name);
    return rest !== undefined && this.find(child)?.isControlled(rest) === true;
  }

  /** Sees each message from inside the bin, and returns `true` to keep it from going further. */
  protected interceptMessage?(message: Message): boolean;

  /** Takes its children along, from the sinks to the sources. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    const [from, to] = endsOf(transition);
    if (transition === 'ready-to-paused') this.#aggregator.reset();
    if (isBelow(to, from)) {
      if (to === 'ready') this._pads.setActive(false);
      await this.#lowerChildren(to);
      return super.changeState(transition, signal);
    }
    await super.changeState(transition, signal);
    try {
      for (const child of this.#eachChild()) {
        signal.throwIfAborted();
        if (isBelow(child._machine.target, to)) await child.setState(to);
      }
      signal.throwIfAborted();
    } catch (error) {
      this._machine.heading = from;
      await this.changeState(`${to}-to-${from}` as Transition, signal);
      throw error;
    }
  }

  /** @internal */
  override _planProperty(path: string, given: unknown, plan: Plan): void {
    const [child, rest] = splitPath(path);
    const makesChildren = this.klass !== 'Generic';
    if (rest === undefined || !makesChildren || this.find(child) || super.childNamed(child))
      super._planProperty(path, given, plan);
    else plan.effects.push(() => this.#childProperties.defer(child, { [rest]: given }));
  }

  /** @internal */
  _childMessage(child: Element, message: Message): void {
    if (this.interceptMessage?.(message)) return;
    if (this.messageForward && AGGREGATED.includes(message.type))
      this.post({ type: 'forwarded', message }, message.seqnum);
    if (!this.#aggregator.absorb(child, message)) this._relay(message);
  }

  /** @internal */
  override _interrupt(): void {
    super._interrupt();
    for (const child of this.#children) if (!child.stateLocked) child._interrupt();
  }

  /** @internal */
  override _needsData(): boolean {
    return (
      super._needsData() ||
      this.#children.some((child) => child._machine.waiting && !(child instanceof Bin && child.asyncHandling))
    );
  }

  /** @internal */
  override _stateChanged(from: State, to: State, pending: State | undefined): void {
    super._stateChanged(from, to, pending);
    if (to === 'playing' && !this.live) this.#childProperties.warnOfUnused();
    this.#aggregator.checkEnd();
  }

  async #lowerChildren(to: State): Promise<void> {
    for (const child of this.#eachChild()) {
      const { target } = child._machine;
      await child.setState(isBelow(target, to) ? target : to).catch((error) => this.postError(error));
    }
  }

  /** Yields each child once, sinks first, including those that are added meanwhile. */
  *#eachChild(): Generator<Element> {
    const done = new Set<Element>();
    while (this.#children.some((child) => !done.has(child))) {
      for (const child of sinksFirst(this.#children)) {
        if (!done.has(child) && child.parent === this && !child.stateLocked) yield child;
        done.add(child);
      }
    }
  }

  /** A seek goes from one sink after another, so that a demuxer has finished with it before its duplicate arrives. */
  async #sendFromSinks(event: UpstreamEvent): Promise<boolean> {
    if (event.type !== 'seek')
      return (await Promise.all(this.sinks.map(async (sink) => sink.sendEvent(event)))).includes(true);
    const { sinks } = this;
    const refusers: Element[] = [];
    for (const sink of sinks) if (event.signal?.aborted || !(await sink.sendEvent(event))) refusers.push(sink);
    const isHandled = refusers.length < sinks.length;
    const names = refusers.filter(isPlaying).map(({ name }) => name);
    if (isHandled && names.length > 0 && !event.signal?.aborted) {
      const text = `the media of ${names.join(' and ')} cannot seek, so it is now out of step with the rest`;
      this.postWarning(new MediaError('seek', text, { details: { sinks: names } }));
    }
    return isHandled;
  }

  /** A selection may come before a decoder has pads, and then no sink leads to it. */
  async #sendSelection(event: UpstreamEvent): Promise<boolean> {
    const unlinked = this.#children.filter((child) => !child.isSink && child.srcPads.every(({ peer }) => !peer));
    const results = [this.#sendFromSinks(event), ...unlinked.map(async (child) => child.sendEvent(event))];
    return (await Promise.all(results)).includes(true);
  }

  #announce(event: 'deep-element-added' | 'deep-element-removed', element: Element): void {
    for (const each of element instanceof Bin ? [element, ...element.descendants] : [element]) {
      if (event === 'deep-element-added') this.#childProperties.added(each);
      this.emit(event, each);
    }
    if (this.parent) this.parent.#announce(event, element);
  }
}
