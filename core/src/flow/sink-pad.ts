import type { Caps } from '../caps/caps.js';
import type { Element } from '../graph/element.js';
import { MediaError } from '../support/errors.js';
import { after, all, Condition } from '../support/maybe-promise.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { MediaBuffer } from './buffer.js';
import { DerivedCaps } from './derived-caps.js';
import { isOutOfBand } from './events.js';
import type { DownstreamEvent, UpstreamEvent } from './events.js';
import type { Flow, FlowResult } from './flow.js';
import { nested } from './nesting.js';
import { Pad } from './pad.js';
import type { PadOptions, PadTemplate } from './pad.js';
import type { ProbeList } from './probes.js';
import type { PullResult, PullSource, SrcPad } from './src-pad.js';
import { isSticky } from './sticky-events.js';
import { EVENT } from './trace-points.js';
import type { Delivery, EventKind } from './vocabulary.js';
import { CallAbandoned } from './abandon.js';

/** How an element handles what arrives at a sink pad. Whatever these functions throw becomes an error message. */
export interface SinkPadOptions extends PadOptions<SrcPad> {
  /** Takes over a buffer. Nothing else arrives, except `flush-start`, until the result is there. */
  readonly chain: (buffer: MediaBuffer) => FlowResult;
  /** Takes over several buffers at once. Without this, or if it returns `undefined`, `chain` gets them one by one. */
  readonly chainList?: (buffers: readonly MediaBuffer[]) => FlowResult | undefined;
  /** Handles an event, and returns `false` to refuse it. Without this, events go to `pad.forward`, as out-of-band ones always do. */
  readonly event?: (event: DownstreamEvent) => MaybePromise<boolean>;
  /**
   * Answers the caps query, given what the peer of the first pad across takes. The answer is remembered until that
   * changes, a property is set, or an event or a buffer comes; so send `reconfigure` when anything else changes it.
   */
  readonly capsFor?: (taken: Caps) => Caps;
  /** @internal Takes the place of `pad.forward` for out-of-band events. */
  readonly _outOfBand?: (event: DownstreamEvent) => MaybePromise<boolean>;
  /** Called when upstream offers random access. Return `true` to read with `pullRange`; then nothing is pushed. */
  readonly pull?: (source: PullSource) => boolean;
}

/** A pad through which data enters an element. */
export class SinkPad extends Pad {
  /** Data enters here. */
  readonly direction = 'sink';
  /** @internal */
  _peer: SrcPad | undefined = undefined;
  /** @internal Notified when a flush starts or ends here. */
  readonly _flushChanged = new Condition();
  /** @internal */
  readonly _derivedCaps: DerivedCaps | undefined;
  readonly #options: SinkPadOptions;
  readonly #chain: SinkPadOptions['chain'];
  #handlers: Map<string, (value: never) => MaybePromise<boolean | void>> | undefined;
  #active = false;
  #flushing = true;
  #inFlight: Promise<Flow> | undefined;
  /** Nothing stands in a buffer's way: the only check on the path that nearly every buffer takes. */
  #open = false;

  /** @internal */
  constructor(element: Element, name: string, template: PadTemplate, options: SinkPadOptions) {
    super(element, name, template, options);
    this.#options = options;
    this.#chain = options.chain;
    // Which pads are `across` may change without notice.
    const proxy = options.proxyCaps && !options.across ? (taken: Caps) => template.caps.intersect(taken) : undefined;
    const derive = options.capsFor ?? proxy;
    this._derivedCaps = derive && new DerivedCaps(this, derive);
  }

  /** The pad that feeds it. */
  get peer(): SrcPad | undefined {
    return this._peer;
  }

  /** Whether it refuses data, because of a flush or because its element is stopped. */
  get flushing(): boolean {
    return this.#flushing;
  }

  /** Sends an event upstream, and says whether something handled it. */
  pushEvent(event: UpstreamEvent): MaybePromise<boolean> {
    DerivedCaps.forget(this.element);
    return nested(() => this._peer?.sendEvent(event) ?? false);
  }

  /**
   * Reads from upstream, once its offer of random access was taken. The result is short only at the end. It may lie in
   * `into`, a block of at least `size` bytes, which spares upstream a new one.
   */
  pullRange(offset: number, size: number, into?: Buffer): PullResult {
    return this.#flushing ? 'flushing' : (this._peer?._range(offset, size, into) ?? 'not-linked');
  }

  /** Shows `handler` each event of a kind that arrives from now on. The event goes on unless that returns `true`. */
  handleEvent<Value>(
    kind: EventKind<Value, Exclude<Delivery, 'upstream'>>,
    handler: (value: Value) => MaybePromise<boolean | void>,
  ): void {
    (this.#handlers ??= new Map()).set(kind.name, handler);
  }

  /** Passes an event on to the source pads across the element. */
  forward(event: DownstreamEvent): MaybePromise<boolean> {
    const results = (this._across() as SrcPad[]).map((pad) => pad.pushEvent(event));
    return after(all(results), (handled) => handled.length === 0 || handled.includes(true));
  }

  /** Hands this pad an event as its peer would, and says whether it was accepted. */
  sendEvent(event: DownstreamEvent): MaybePromise<boolean> {
    return after(this._receiveEvent(event), (flow) => flow === 'ok');
  }

  /** @internal */
  _receive(buffer: MediaBuffer): FlowResult {
    if (!this.#open) return this.#receiveSlowly(buffer);
    try {
      const flow = this.#chain(buffer);
      return typeof flow === 'string' ? flow : this.#track(flow);
    } catch (error) {
      return this.#fail(error);
    }
  }

  /** @internal Returns `undefined` if the buffers must come one by one. */
  _receiveList(buffers: readonly MediaBuffer[]): FlowResult | undefined {
    try {
      const flow = this.#open ? this.#options.chainList?.(buffers) : undefined;
      return flow instanceof Promise ? this.#track(flow) : flow;
    } catch (error) {
      return this.#fail(error);
    }
  }

  /** @internal */
  get _probes(): ProbeList | undefined {
    return this._peer?._probes;
  }

  /** @internal */
  override _deriveCaps(mayRemember: boolean): Caps | undefined {
    if (!this._derivedCaps) return undefined;
    const across = this._across() as SrcPad[];
    const isRow = this.#options.capsFor ? across.length > 0 : across.length === 1;
    return isRow ? this._derivedCaps.answer(across[0], mayRemember) : undefined;
  }

  /** @internal */
  _receiveEvent(event: DownstreamEvent): FlowResult {
    return EVENT.isHeard ? EVENT.trace({ pad: this, event }, () => this.#admit(event)) : this.#admit(event);
  }

  /** @internal */
  _offerPull(source: PullSource): boolean {
    return this.#active && (this.#options.pull?.(source) ?? false);
  }

  /** @internal */
  _setActive(active: boolean): void {
    if (active === this.#active) return;
    DerivedCaps.forget(this.element);
    if (active) this._sticky.clear();
    this.#active = active;
    this.#flushing = !active;
    this.#update();
    if (active) this._peer?._replay();
  }

  /** @internal */
  _controlsChanged(): void {
    this.#update();
  }

  /** @internal Resolves when the element has returned from what it was handed. */
  async _idle(): Promise<void> {
    while (this.#inFlight) await this.#inFlight;
  }

  #admit(event: DownstreamEvent): FlowResult {
    if (!this.#active) return 'flushing';
    if (event.type === 'flush-start') {
      this.#flushing = true;
      this._flushChanged.notify();
      this.#update();
    }
    if (event.type === 'flush-start' || isOutOfBand(event)) {
      const flow = this.#handle(event);
      return typeof flow === 'string' ? flow : flow.catch((error) => this.#fail(error));
    }
    if (this.#flushing && event.type !== 'flush-stop') return 'flushing';
    if (this.#inFlight) return this.#inFlight.then(() => this.#admit(event));
    if (event.type === 'flush-stop') {
      this.#flushing = false;
      this._flushChanged.notify();
      this._sticky.flush();
    } else if (this._sticky.get('eos') && event.type !== 'stream-start') return 'eos';
    else if (isSticky(event) && this._sticky.has(event)) return 'ok';
    else if (event.type === 'caps' && !this.query({ type: 'accept-caps', caps: event.caps }))
      return this.#refuse(event.caps);
    else if (isSticky(event) && event.type !== 'caps') this._sticky.store(event);
    this.#update();
    const flow = this.#handle(event);
    return typeof flow === 'string' ? flow : this.#track(flow);
  }

  #dispatch(event: DownstreamEvent): MaybePromise<boolean> {
    const pass = (): MaybePromise<boolean> => {
      const handler = isOutOfBand(event) ? this.#options._outOfBand : this.#options.event;
      return handler ? handler(event) : this.forward(event);
    };
    if (event.type !== 'declared') return pass();
    return after(this.#handlers?.get(event.name)?.(event.value as never), (taken) => taken === true || pass());
  }

  #handle(event: DownstreamEvent): FlowResult {
    try {
      DerivedCaps.forget(this.element);
      const handled = nested(() => this.#dispatch(event));
      return after(handled, (accepted) => {
        DerivedCaps.forget(this.element);
        if (accepted === false) return this.#whyRefused(event);
        if (event.type !== 'caps') return 'ok';
        this._sticky.store(event);
        this.element._notifyCaps(this, event.caps);
        return 'ok';
      });
    } catch (error) {
      return this.#fail(error);
    }
  }

  /** An element that only passed on a refusal from further down has not failed itself. */
  #whyRefused(event: DownstreamEvent): Flow {
    const beyond = (this._across() as SrcPad[]).map((pad) => pad._eventFlow);
    if (this.#flushing || beyond.includes('flushing')) return 'flushing';
    if (beyond.includes('eos')) return 'eos';
    return event.type === 'caps'
      ? 'not-negotiated'
      : ['tag', 'stream-collection', 'declared'].includes(event.type) && isSticky(event)
        ? 'ok'
        : 'error';
  }

  #receiveSlowly(buffer: MediaBuffer): FlowResult {
    if (!this.#isClear) return this.#receiveBlocked(buffer);
    try {
      this.element._syncOnArrival(buffer.pts, this.segment);
    } catch (error) {
      buffer.release();
      return this.#fail(error);
    }
    try {
      const flow = this.#chain(buffer);
      return typeof flow === 'string' ? flow : this.#track(flow);
    } catch (error) {
      return this.#fail(error);
    }
  }

  #receiveBlocked(buffer: MediaBuffer): FlowResult {
    if (this.#inFlight && !this.#flushing) return this.#inFlight.then(() => this._receive(buffer));
    buffer.release();
    return this.#flushing ? 'flushing' : 'eos';
  }

  #track(result: Promise<Flow>): Promise<Flow> {
    const land = (flow: Flow): Flow => {
      this.#inFlight = undefined;
      this.#update();
      return flow;
    };
    this.#open = false;
    return (this.#inFlight = Promise.resolve(result).then(land, (error) => land(this.#fail(error))));
  }

  get #isClear(): boolean {
    return !this.#flushing && this.#inFlight === undefined && this._sticky.get('eos') === undefined;
  }

  #update(): void {
    this.#open = this.#isClear && !this.element._needsSyncOnArrival;
  }

  /** The pad that a refusal comes from, past queues and bins that only pass it on. */
  #refuser(caps: Caps): SinkPad {
    const passesOn = this.#options.proxyCaps && caps.isSubsetOf(this.template.caps);
    const next = (this._across() as SrcPad[]).find(
      (pad) => passesOn && pad.queryPeer({ type: 'accept-caps', caps }) === false,
    );
    return next?.peer ? next.peer.#refuser(caps) : this;
  }

  #refuse(offered: Caps): Flow {
    const refuser = this.#refuser(offered);
    const accepted = refuser.queryCaps();
    const sender = this._peer?.element.name ?? 'upstream';
    const fix = this.element._bridgeAdvice(offered, accepted);
    const text = `not negotiated: ${sender} sends ${offered.summary()}, but ${refuser.element.name} takes ${accepted.summary()}${fix}`;
    this.element.postError(new MediaError('negotiation', text, { details: { offered, accepted } }));
    return 'not-negotiated';
  }

  #fail(error: unknown): Flow {
    if (error instanceof CallAbandoned) return 'flushing';
    this.element.postError(error);
    return error instanceof MediaError && error.code === 'negotiation' ? 'not-negotiated' : 'error';
  }
}
