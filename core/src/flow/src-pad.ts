import type { Element } from '../graph/element.js';
import { MediaError } from '../support/errors.js';
import { after, all, Condition } from '../support/maybe-promise.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { MediaBuffer } from './buffer.js';
import { DerivedCaps } from './derived-caps.js';
import { isOutOfBand } from './events.js';
import type { DownstreamEvent, StickyEvent, UpstreamEvent } from './events.js';
import type { Flow, FlowResult } from './flow.js';
import { nested } from './nesting.js';
import { askingNearby, Pad } from './pad.js';
import type { PadOptions, PadTemplate } from './pad.js';
import { ProbeList } from './probes.js';
import type { Probe, Verdict } from './probes.js';
import type { SinkPad } from './sink-pad.js';
import { isSticky } from './sticky-events.js';
import type { StickyEntry } from './sticky-events.js';
import { EVENT, PULL, PUSH } from './trace-points.js';
import type { EventKind } from './vocabulary.js';
import { property } from '../properties/declaration.js';

/** What a source that offers random access says about itself. */
export interface PullSource {
  /** Its length in bytes, if known. */
  readonly size: number | undefined;
  /** Reads never return a promise, as with a local file. */
  readonly immediate: boolean;
  /** An `immediate` read cannot wait for a probe. So between packets the reader waits for this, if it is a promise. */
  readonly blocked?: () => Promise<unknown> | undefined;
}

/** The bytes that were pulled, or the reason why there are none. */
export type PullResult = MaybePromise<MediaBuffer | Exclude<Flow, 'ok'>>;

/** How an element handles what arrives at a source pad. Whatever these functions throw becomes an error message. */
export interface SrcPadOptions extends PadOptions<SinkPad> {
  /** Handles an event from downstream, and says whether it did. Without this, events go to `pad.forward`. */
  readonly event?: (event: UpstreamEvent) => MaybePromise<boolean>;
  /** Serves `pullRange`, once the peer has taken an `offerPull`. It may use `into` for its result, but not keep it. */
  readonly range?: (offset: number, size: number, into?: Buffer) => PullResult;
}

function pushEach(pad: SrcPad, buffers: readonly MediaBuffer[], from = 0): FlowResult {
  for (let index = from; index < buffers.length; index++) {
    const result = pad.push(buffers[index]);
    if (result === 'ok') continue;
    return after(result, (flow) => {
      if (flow === 'ok') return pushEach(pad, buffers, index + 1);
      for (const unsent of buffers.slice(index + 1)) unsent.release();
      return flow;
    });
  }
  return 'ok';
}

/** A pad through which data leaves an element. */
export class SrcPad extends Pad {
  /** Data leaves here. */
  readonly direction = 'src';
  /** @internal What became of the latest event. */
  _eventFlow: Flow = 'ok';
  /** @internal */
  readonly _probes = new ProbeList((error) => this.element.postError(error));
  readonly #options: SrcPadOptions;
  #peer: SinkPad | undefined;
  /** The peer, for as long as buffers can go straight to it: nothing is flushing, stored or probing them. */
  #direct: SinkPad | undefined;
  #handlers: Map<string, (value: never) => MaybePromise<boolean | void>> | undefined;
  /** What a reader that cannot wait within a read has to wait for between packets. */
  #pullHolds: readonly Promise<unknown>[] = [];
  #pullsAtOnce = false;
  #offset = 0;
  #buffers = 0;
  #bytes = 0;
  #active = false;
  #flushing = true;
  #reconfigure = true;
  #abandonPush: ((flow: 'flushing') => void) | undefined;

  /** @internal */
  constructor(element: Element, name: string, template: PadTemplate, options: SrcPadOptions) {
    super(element, name, template, options);
    this.#options = options;
  }

  /** The pad that it feeds. */
  get peer(): SinkPad | undefined {
    return this.#peer;
  }

  /** Whether it refuses data, because of a flush or because its element is stopped. */
  get flushing(): boolean {
    return this.#flushing;
  }

  /** Nanoseconds by which what leaves it is played later; negative is earlier. It can change at any time. */
  @property({ description: 'Nanoseconds by which what leaves it is played later; negative is earlier' })
  get offset(): number {
    return this.#offset;
  }

  set offset(offset: number) {
    this.#offset = offset;
    for (const entry of this._sticky.entries) if (entry.event.type === 'segment') entry.delivered = false;
    this.#direct = undefined;
  }

  /** Links it to a pad of an element in the same bin. Throws, with both sides' caps, if they share no format. */
  link(sink: SinkPad): void {
    const refuse = (why: string, details?: Record<string, unknown>): never => {
      throw new MediaError('link', `cannot link ${this.toString()} to ${sink.toString()}: ${why}`, { details });
    };
    if (this.#peer) refuse(`the first is already linked to ${this.#peer.toString()}; use a tee to feed several`);
    if (sink.peer) refuse(`the second is already linked to ${sink.peer.toString()}`);
    if (this.element.parent !== sink.element.parent) refuse('they are not in the same bin; use element.link()');
    const [offered, accepted] = askingNearby(() => [this.queryCaps(), sink.queryCaps()]);
    if (!offered.canIntersect(accepted)) {
      refuse(`the first offers ${offered.summary()}, the second takes ${accepted.summary()}`, { offered, accepted });
    }
    this._connect(sink);
  }

  /** Undoes `link`. */
  unlink(): void {
    const peer = this.#peer;
    if (!peer) return;
    peer._peer = this.#peer = this.#direct = undefined;
    DerivedCaps.forget(this.element);
    if (this.#active) this.element.post({ type: 'structure-change', pad: this, peer, linked: false });
  }

  /** Hands a buffer to the peer, after any events that are stored. Wait for the result before pushing again. */
  push(buffer: MediaBuffer): FlowResult {
    this.#buffers++;
    this.#bytes += buffer.size;
    const direct = this.#direct;
    const flow = direct === undefined || PUSH.isHeard ? this.#pushSlowly(buffer) : direct._receive(buffer);
    return typeof flow === 'string' ? flow : this.#untilStopped(flow);
  }

  /** Pushes buffers in order, in one call if the peer takes lists. Those left when one is refused are released. */
  pushList(buffers: readonly MediaBuffer[]): FlowResult {
    if (buffers.length < 2 || this.#direct === undefined || PUSH.isHeard) return pushEach(this, buffers);
    const bytes = buffers.reduce((sum, { size }) => sum + size, 0);
    const flow = this.#direct._receiveList(buffers);
    if (flow === undefined) return pushEach(this, buffers);
    this.#buffers += buffers.length;
    this.#bytes += bytes;
    return flow instanceof Promise ? this.#untilStopped(flow) : flow;
  }

  /** Remembers a sticky event, which goes out before the next buffer or event. */
  store(event: StickyEvent): void {
    if (event.type === 'caps' && !event.caps.isFixed) {
      throw new MediaError('negotiation', `${this.toString()} must send fixed caps, not ${event.caps.summary()}`);
    }
    if (this._sticky.has(event)) return;
    this._sticky.store(event);
    this.#direct = undefined;
    if (event.type === 'caps') this.element._notifyCaps(this, event.caps);
  }

  /** Sends the stored events now. */
  sendStored(): FlowResult {
    const flow = this.#sendStored();
    return typeof flow === 'string' ? flow : this.#untilStopped(flow);
  }

  /** Sends an event downstream, and says whether it was accepted. An unlinked pad accepts and keeps sticky ones. */
  pushEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-start' || event.type === 'flush-stop') return this.#flush(event);
    if (isOutOfBand(event)) return this.#sendOutOfBand(event);
    const sticky = isSticky(event);
    if (sticky && !this.#flushing) this.store(event);
    const result = sticky ? this.#sendStored() : this.#sendPassing(event);
    return after(typeof result === 'string' ? result : this.#untilStopped(result), (flow) => {
      this._eventFlow = flow;
      return flow === 'ok' || (sticky && flow === 'not-linked');
    });
  }

  /** Hands this pad an event as its peer would, and says whether it was handled. */
  sendEvent(event: UpstreamEvent): MaybePromise<boolean> {
    return EVENT.isHeard ? EVENT.trace({ pad: this, event }, () => this.#receive(event)) : this.#receive(event);
  }

  /** Shows `handler` each event of a kind that arrives from now on. The event goes on unless that returns `true`. */
  handleEvent<Value>(
    kind: EventKind<Value, 'upstream'>,
    handler: (value: Value) => MaybePromise<boolean | void>,
  ): void {
    (this.#handlers ??= new Map()).set(kind.name, handler);
  }

  /** Passes an event on to the sink pads across the element. */
  forward(event: UpstreamEvent): MaybePromise<boolean> {
    const results = (this._across() as SinkPad[]).map((pad) => pad.pushEvent(event));
    return after(all(results), (handled) => handled.includes(true));
  }

  /** Offers the peer random access. If it accepts, it pulls through `range` and nothing is to be pushed. */
  offerPull(source: PullSource): boolean {
    const blocked = (): Promise<unknown> | undefined => this.#pullHolds.at(0) ?? source.blocked?.();
    const taken = this.#peer?._offerPull({ size: source.size, immediate: source.immediate, blocked }) ?? false;
    this.#pullsAtOnce = taken && source.immediate;
    return taken;
  }

  /** Whether the format should be chosen again, because something changed downstream. Asking clears the mark. */
  takeReconfigure(): boolean {
    if (!this.#reconfigure) return false;
    this.#reconfigure = false;
    return true;
  }

  /** Shows `probe` what leaves this pad, linked or not, until the returned function is called. */
  addProbe(probe: Probe): () => void {
    this.#direct = undefined;
    DerivedCaps.forget(this.element);
    return this._probes.add(probe);
  }

  /**
   * Holds its data, pushed or pulled, and resolves once the link is idle, with the function that lets the data go on. While the pipeline
   * is paused, a link that leads straight to a sink is not idle.
   */
  async block(): Promise<() => void> {
    const released = new Condition();
    const remove = this.addProbe({
      buffer: () => (this.#pullsAtOnce ? undefined : released.wait()),
      event: (event) => (isOutOfBand(event) ? undefined : released.wait()),
    });
    this.#holdPulls(released.wait());
    // The caller may be inside a push on this very pad, which must return before its result can be awaited.
    await Promise.resolve();
    await this.#peer?._idle();
    return () => {
      remove();
      released.notify();
    };
  }

  /** @internal What has left it since it was started. */
  get _sent(): { buffers: number; bytes: number } {
    return { buffers: this.#buffers, bytes: this.#bytes };
  }

  /** @internal Links without checks. */
  _connect(sink: SinkPad): void {
    this.#peer = sink;
    sink._peer = this;
    DerivedCaps.forget(this.element);
    this._replay();
    // While a pipeline is being built, no format has been chosen that could be chosen again.
    let top = this.element;
    while (top.parent) top = top.parent;
    if (this.#active || top._machine.heading !== 'null') void this.sendEvent({ type: 'reconfigure' });
    if (this.#active) this.element.post({ type: 'structure-change', pad: this, peer: sink, linked: true });
  }

  /** @internal The peer has none of the sticky events. */
  _replay(): void {
    for (const entry of this._sticky.entries) entry.delivered = false;
    this.#direct = undefined;
  }

  /** @internal */
  _range(offset: number, size: number, into?: Buffer): PullResult {
    if (!PULL.isHeard) return this.#pull(offset, size, into);
    return PULL.trace({ pad: this, offset, size }, () => this.#pull(offset, size, into));
  }

  /** @internal */
  _setActive(active: boolean): void {
    if (active === this.#active) return;
    this.#active = this.#reconfigure = active;
    this.#flushing = !active;
    this.#pullsAtOnce = false;
    if (active) this.#buffers = this.#bytes = 0;
    this.#direct = undefined;
    this._probes.abandon();
    this.#abandonPush?.('flushing');
  }

  /** Apart from `push`, so that V8 can inline that. */
  #pushSlowly(buffer: MediaBuffer): FlowResult {
    if (!PUSH.isHeard) return this.#pushChecked(buffer);
    return PUSH.trace({ pad: this, buffer }, () => this.#direct?._receive(buffer) ?? this.#pushChecked(buffer));
  }

  #pull(offset: number, size: number, into: Buffer | undefined): PullResult {
    if (this.#flushing) return 'flushing';
    try {
      // A probe may keep the block, so it must not lie in memory that the reader uses again.
      const result = this.#options.range?.(offset, size, this._probes.seesBuffers ? undefined : into) ?? 'error';
      const shown = after(result, (block) => (typeof block === 'string' ? block : this.#showPulled(block)));
      return shown instanceof Promise ? shown.catch((error) => this.#fail(error)) : shown;
    } catch (error) {
      return this.#fail(error);
    }
  }

  #showPulled(block: MediaBuffer): PullResult {
    this.#buffers++;
    this.#bytes += block.size;
    if (this._probes.isEmpty) return block;
    const refuse = (what: string): 'error' =>
      this.#fail(
        new MediaError(
          'failed',
          `a probe on ${this.toString()} ${what}; put a queue after it, so that the data is pushed`,
        ),
      );
    const judge = (verdict: Verdict<MediaBuffer>): MediaBuffer | Exclude<Flow, 'ok'> => {
      if (verdict !== block) block.release();
      return verdict === 'drop' ? refuse('cannot drop bytes that are pulled') : verdict;
    };
    const verdict = this._probes.buffer(block);
    if (!(verdict instanceof Promise && this.#pullsAtOnce)) return after(verdict, judge);
    this.#holdPulls(
      verdict.then((late) => late === block || late === 'flushing' || refuse('changed a block after it had been read')),
    );
    return block;
  }

  #holdPulls(until: Promise<unknown>): void {
    const hold: Promise<unknown> = until.then(
      () => (this.#pullHolds = this.#pullHolds.filter((other) => other !== hold)),
    );
    this.#pullHolds = [...this.#pullHolds, hold];
  }

  #receive(event: UpstreamEvent): MaybePromise<boolean> {
    const handle = (passed: Verdict<UpstreamEvent>): MaybePromise<boolean> => {
      if (typeof passed === 'string') return false;
      DerivedCaps.forget(this.element);
      if (passed.type === 'reconfigure') this.#reconfigure = true;
      if (passed.type === 'qos') passed = { ...passed, runningTime: passed.runningTime - this.offset };
      return this.#dispatch(passed);
    };
    const fail = (error: unknown): boolean => !this.#fail(error);
    try {
      const handled = after(this._probes.upstreamEvent(event), handle);
      return handled instanceof Promise ? handled.catch(fail) : handled;
    } catch (error) {
      return fail(error);
    }
  }

  #dispatch(event: UpstreamEvent): MaybePromise<boolean> {
    const pass = (): MaybePromise<boolean> => (this.#options.event ? this.#options.event(event) : this.forward(event));
    if (event.type !== 'declared') return pass();
    return after(this.#handlers?.get(event.name)?.(event.value as never), (taken) => taken === true || pass());
  }

  #sendOutOfBand(event: DownstreamEvent): MaybePromise<boolean> {
    if (!this.#active) return false;
    return after(this._probes.event(event), (passed) =>
      typeof passed === 'string' ? passed === 'drop' : (this.#peer?.sendEvent(passed) ?? false),
    );
  }

  #flush(event: DownstreamEvent): MaybePromise<boolean> {
    if (!this.#active) return false;
    this.#direct = undefined;
    this.#flushing = event.type === 'flush-start';
    if (this.#flushing) this._probes.abandon();
    else this._sticky.flush();
    return this.#peer?.sendEvent(event) ?? true;
  }

  #pushChecked(buffer: MediaBuffer): FlowResult {
    const discard = (flow: Flow): Flow => {
      buffer.release();
      return flow;
    };
    if (this._sticky.get('eos') && !this.#flushing) return discard('eos');
    const send = (passed: MediaBuffer | 'drop' | 'flushing'): FlowResult => {
      if (typeof passed === 'string') return discard(passed === 'drop' ? 'ok' : passed);
      // A probe may have linked this pad anew, and the new peer needs the sticky events first.
      return after(this.#sendStored(), (flow) => {
        const peer = this.#peer;
        return flow === 'ok' && peer ? nested(() => peer._receive(passed)) : discard(flow);
      });
    };
    return after(this.#sendStored(), (flow) => {
      if (flow !== 'ok' && flow !== 'not-linked') return discard(flow);
      return after(this._probes.buffer(buffer), send);
    });
  }

  #sendPassing(event: DownstreamEvent): FlowResult {
    const send = (passed: DownstreamEvent | 'drop' | 'flushing'): FlowResult => {
      if (typeof passed === 'string') return passed === 'drop' ? 'ok' : passed;
      return after(this.#sendStored(), (flow) =>
        flow === 'ok' && this.#peer ? this.#peer._receiveEvent(passed) : flow,
      );
    };
    return after(this.#sendStored(), (flow) => (flow === 'flushing' ? flow : after(this._probes.event(event), send)));
  }

  #sendStored(): FlowResult {
    const flow = this.#replayStored();
    if (flow === 'ok' && !this._probes.seesBuffers && !this._sticky.get('eos')) this.#direct = this.#peer;
    return flow;
  }

  /** Brings the peer up to date with the sticky events. Probes see each once, linked or not. */
  #replayStored(): FlowResult {
    if (this.#flushing) return 'flushing';
    const peer = this.#peer;
    const { entries } = this._sticky;
    const unprobed = entries.find(({ probed }) => !probed);
    if (unprobed) return after(this._probes.event(unprobed.event), (verdict) => this.#applyVerdict(unprobed, verdict));
    if (!peer) return 'not-linked';
    const entry = entries.find(({ delivered }) => !delivered);
    if (!entry) return 'ok';
    return after(peer._receiveEvent(this.#shifted(entry.event)), (flow) => {
      if (flow !== 'ok') return flow;
      entry.delivered = peer === this.#peer;
      return this.#replayStored();
    });
  }

  #shifted(event: StickyEvent): StickyEvent {
    if (event.type !== 'segment' || this.#offset === 0) return event;
    return { ...event, segment: event.segment.with({ base: event.segment.base + this.#offset }) };
  }

  #applyVerdict(entry: StickyEntry, verdict: Verdict<DownstreamEvent>): FlowResult {
    if (verdict === 'flushing') return verdict;
    entry.probed = true;
    if (verdict !== entry.event) this._sticky.remove(entry);
    if (verdict !== entry.event && verdict !== 'drop' && isSticky(verdict)) this._sticky.store(verdict, true);
    return this.#replayStored();
  }

  /** Lets an element stop even while something downstream, which goes on running, holds its buffer. */
  #untilStopped(flow: Promise<Flow>): Promise<Flow> {
    return new Promise((resolve) => {
      this.#abandonPush = resolve;
      void flow.then(resolve);
    });
  }

  #fail(error: unknown): 'error' {
    this.element.postError(error);
    return 'error';
  }
}
