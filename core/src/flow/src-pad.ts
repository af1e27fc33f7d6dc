import type { Element } from '../graph/element.js';
import { MediaError } from '../support/errors.js';
import { after, all, Condition } from '../support/maybe-promise.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { MediaBuffer } from './buffer.js';
import type { DownstreamEvent, StickyEvent, UpstreamEvent } from './events.js';
import type { Flow, FlowResult } from './flow.js';
import { nested } from './nesting.js';
import { askingNearby, Pad } from './pad.js';
import type { PadOptions, PadTemplate } from './pad.js';
import { ProbeList } from './probes.js';
import type { Probe, Verdict } from './probes.js';
import type { SinkPad } from './sink-pad.js';
import { isSticky } from './sticky-events.js';
import { StickySender } from './sticky-sender.js';

/** What a source that offers random access says about itself. */
export interface PullSource {
  /** Its length in bytes, if known. */
  readonly size: number | undefined;
  /** Reads never return a promise, as with a local file. */
  readonly immediate: boolean;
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
  readonly direction = 'src';
  /** @internal What became of the latest event. */
  _eventFlow: Flow = 'ok';
  /** @internal */
  readonly _probes = new ProbeList((error) => this.element.postError(error));
  readonly #sender = new StickySender(this);
  readonly #options: SrcPadOptions;
  #peer: SinkPad | undefined;
  /** The peer, for as long as buffers can go straight to it: nothing is flushing, stored or probing. */
  #direct: SinkPad | undefined;
  #active = false;
  #flushing = true;
  #reconfigure = true;
  #abandonPush: ((flow: 'flushing') => void) | undefined;

  /** @internal */
  constructor(element: Element, name: string, template: PadTemplate, options: SrcPadOptions) {
    super(element, name, template, options);
    this.#options = options;
  }

  get peer(): SinkPad | undefined {
    return this.#peer;
  }

  /** Whether it refuses data, because of a flush or because its element is stopped. */
  get flushing(): boolean {
    return this.#flushing;
  }

  /** Nanoseconds by which what leaves it is played later; negative is earlier. It can change at any time. */
  get offset(): number {
    return this.#sender.offset;
  }

  set offset(offset: number) {
    this.#sender.offset = offset;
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
    if (this.#active) this.element.post({ type: 'structure-change', pad: this, peer, linked: false });
  }

  /** Hands a buffer to the peer, after any events that are stored. Wait for the result before pushing again. */
  push(buffer: MediaBuffer): FlowResult {
    const flow = this.#direct === undefined ? this.#pushChecked(buffer) : this.#direct._receive(buffer);
    return typeof flow === 'string' ? flow : this.#untilStopped(flow);
  }

  /** Pushes buffers in order, in one call if the peer takes lists. Those left when one is refused are released. */
  pushList(buffers: readonly MediaBuffer[]): FlowResult {
    const flow = buffers.length > 1 ? this.#direct?._receiveList(buffers) : undefined;
    return flow instanceof Promise ? this.#untilStopped(flow) : (flow ?? pushEach(this, buffers));
  }

  /** Remembers a sticky event, which goes out before the next buffer or event. */
  store(event: StickyEvent): void {
    if (event.type === 'caps' && !event.caps.isFixed) {
      throw new MediaError('negotiation', `${this.toString()} must send fixed caps, not ${event.caps.summary()}`);
    }
    if (this._sticky.has(event)) return;
    this._sticky.store(event);
    this.#direct = undefined;
  }

  /** Sends the stored events now. */
  sendStored(): FlowResult {
    const flow = this.#sendStored();
    return typeof flow === 'string' ? flow : this.#untilStopped(flow);
  }

  /** Sends an event downstream, and says whether it was accepted. An unlinked pad accepts and keeps sticky ones. */
  pushEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-start' || event.type === 'flush-stop') return this.#flush(event);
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
    const handle = (passed: Verdict<UpstreamEvent>): MaybePromise<boolean> => {
      if (typeof passed === 'string') return false;
      if (passed.type === 'reconfigure') this.#reconfigure = true;
      if (passed.type === 'qos') passed = { ...passed, runningTime: passed.runningTime - this.offset };
      return this.#options.event ? this.#options.event(passed) : this.forward(passed);
    };
    const fail = (error: unknown): boolean => !this.#fail(error);
    try {
      const handled = after(this._probes.upstreamEvent(event), handle);
      return handled instanceof Promise ? handled.catch(fail) : handled;
    } catch (error) {
      return fail(error);
    }
  }

  /** Passes an event on to the sink pads across the element. */
  forward(event: UpstreamEvent): MaybePromise<boolean> {
    const results = (this._across() as SinkPad[]).map((pad) => pad.pushEvent(event));
    return after(all(results), (handled) => handled.includes(true));
  }

  /** Offers the peer random access. If it accepts, it pulls through `range` and nothing is to be pushed. */
  offerPull(source: PullSource): boolean {
    return this.#peer?._offerPull(source) ?? false;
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
    return this._probes.add(probe);
  }

  /**
   * Holds its data, and resolves once the link is idle, with the function that lets the data go on. While the pipeline
   * is paused, a link that leads straight to a sink is not idle.
   */
  async block(): Promise<() => void> {
    const released = new Condition();
    const remove = this.addProbe({ buffer: () => released.wait(), event: () => released.wait() });
    // The caller may be inside a push on this very pad, which must return before its result can be awaited.
    await Promise.resolve();
    await this.#peer?._idle();
    return () => {
      remove();
      released.notify();
    };
  }

  /** @internal Links without checks. */
  _connect(sink: SinkPad): void {
    this.#peer = sink;
    sink._peer = this;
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
    if (this.#flushing) return 'flushing';
    try {
      const result = this.#options.range?.(offset, size, into) ?? 'error';
      return result instanceof Promise ? result.catch((error) => this.#fail(error)) : result;
    } catch (error) {
      return this.#fail(error);
    }
  }

  /** @internal */
  _setActive(active: boolean): void {
    if (active === this.#active) return;
    this.#active = this.#reconfigure = active;
    this.#flushing = !active;
    this.#direct = undefined;
    this._probes.abandon();
    this.#abandonPush?.('flushing');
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
    const flow = this.#sender.send();
    if (flow === 'ok' && this._probes.isEmpty && !this._sticky.get('eos')) this.#direct = this.#peer;
    return flow;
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
