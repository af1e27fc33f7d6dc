import type { Element } from '../graph/element.js';
import { MediaError } from '../support/errors.js';
import { after, all } from '../support/maybe-promise.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { MediaBuffer } from './buffer.js';
import type { DownstreamEvent, StickyEvent, UpstreamEvent } from './events.js';
import type { Flow, FlowResult } from './flow.js';
import { Pad } from './pad.js';
import type { PadOptions, PadTemplate } from './pad.js';
import { runProbes } from './probes.js';
import type { Probe } from './probes.js';
import type { SinkPad } from './sink-pad.js';
import { isSticky } from './sticky-events.js';
import type { StickyEntry } from './sticky-events.js';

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
  /** Serves `pullRange`, once the peer has taken an `offerPull`. */
  readonly range?: (offset: number, size: number) => PullResult;
}

/** A pad through which data leaves an element. */
export class SrcPad extends Pad {
  readonly direction = 'src';
  /** @internal What became of the latest event. */
  _eventFlow: Flow = 'ok';
  readonly #options: SrcPadOptions;
  #peer: SinkPad | undefined;
  /** The peer, for as long as buffers can go straight to it: nothing is flushing, stored or probing. */
  #direct: SinkPad | undefined;
  #active = false;
  #flushing = true;
  #reconfigure = true;
  #probes: readonly Probe[] = [];
  #abandonPush: ((flow: 'flushing') => void) | undefined;
  #abandonProbe: ((verdict: 'flushing') => void) | undefined;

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

  /** Links it to a pad of an element in the same bin. Throws, with both sides' caps, if they share no format. */
  link(sink: SinkPad): void {
    const refuse = (why: string, details?: Record<string, unknown>): never => {
      throw new MediaError('link', `cannot link ${this.toString()} to ${sink.toString()}: ${why}`, { details });
    };
    if (this.#peer) refuse(`the first is already linked to ${this.#peer.toString()}; use a tee to feed several`);
    if (sink.peer) refuse(`the second is already linked to ${sink.peer.toString()}`);
    if (this.element.parent !== sink.element.parent) refuse('they are not in the same bin; use element.link()');
    const [offered, accepted] = [this.queryCaps(), sink.queryCaps()];
    if (!offered.canIntersect(accepted)) {
      refuse(`the first offers ${offered.summary()}, the second takes ${accepted.summary()}`, { offered, accepted });
    }
    this._connect(sink);
  }

  /** Undoes `link`. */
  unlink(): void {
    if (this.#peer) this.#peer._peer = undefined;
    this.#peer = this.#direct = undefined;
  }

  /** Hands a buffer to the peer, after any events that are stored. Wait for the result before pushing again. */
  push(buffer: MediaBuffer): FlowResult {
    const flow = this.#direct === undefined ? this.#pushChecked(buffer) : this.#direct._receive(buffer);
    return typeof flow === 'string' ? flow : this.#untilStopped(flow);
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
    if (event.type === 'reconfigure') this.#reconfigure = true;
    const fail = (error: unknown): boolean => {
      this.element.postError(error);
      return false;
    };
    try {
      const handled = this.#options.event ? this.#options.event(event) : this.forward(event);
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
    this.#probes = [...this.#probes, probe];
    this.#direct = undefined;
    return () => void (this.#probes = this.#probes.filter((other) => other !== probe));
  }

  /** @internal Links without checks. */
  _connect(sink: SinkPad): void {
    this.#peer = sink;
    sink._peer = this;
    this._replay();
    void this.sendEvent({ type: 'reconfigure' });
  }

  /** @internal The peer has none of the sticky events. */
  _replay(): void {
    for (const entry of this._sticky.entries) entry.delivered = false;
    this.#direct = undefined;
  }

  /** @internal */
  _range(offset: number, size: number): PullResult {
    if (this.#flushing) return 'flushing';
    try {
      const result = this.#options.range?.(offset, size) ?? 'error';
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
    this.#abandonProbe?.('flushing');
    this.#abandonPush?.('flushing');
  }

  #flush(event: DownstreamEvent): MaybePromise<boolean> {
    if (!this.#active) return false;
    this.#direct = undefined;
    this.#flushing = event.type === 'flush-start';
    if (this.#flushing) this.#abandonProbe?.('flushing');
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
      return after(this.#sendStored(), (flow) =>
        flow === 'ok' && this.#peer ? this.#peer._receive(passed) : discard(flow),
      );
    };
    return after(this.#sendStored(), (flow) => {
      if (flow !== 'ok' && flow !== 'not-linked') return discard(flow);
      return after(
        this.#probe(buffer, (probe, item) => probe.buffer?.(item)),
        send,
      );
    });
  }

  #sendPassing(event: DownstreamEvent): FlowResult {
    const send = (passed: DownstreamEvent | 'drop' | 'flushing'): FlowResult => {
      if (typeof passed === 'string') return passed === 'drop' ? 'ok' : passed;
      return after(this.#sendStored(), (flow) =>
        flow === 'ok' && this.#peer ? this.#peer._receiveEvent(passed) : flow,
      );
    };
    return after(this.#sendStored(), (flow) => (flow === 'flushing' ? flow : after(this.#probeEvent(event), send)));
  }

  #sendStored(): FlowResult {
    if (this.#flushing) return 'flushing';
    const { entries } = this._sticky;
    const unprobed = entries.find(({ probed }) => !probed);
    if (unprobed) return after(this.#probeEvent(unprobed.event), (verdict) => this.#applyVerdict(unprobed, verdict));
    const peer = this.#peer;
    if (!peer) return 'not-linked';
    const entry = entries.find(({ delivered }) => !delivered);
    if (!entry) {
      if (this.#probes.length === 0 && !this._sticky.get('eos')) this.#direct = peer;
      return 'ok';
    }
    return after(peer._receiveEvent(entry.event), (flow) => {
      if (flow !== 'ok') return flow;
      entry.delivered = peer === this.#peer;
      return this.#sendStored();
    });
  }

  #applyVerdict(entry: StickyEntry, verdict: DownstreamEvent | 'drop' | 'flushing'): FlowResult {
    if (verdict === 'flushing') return verdict;
    entry.probed = true;
    if (verdict !== entry.event) this._sticky.remove(entry);
    if (verdict !== entry.event && verdict !== 'drop' && isSticky(verdict)) this._sticky.store(verdict, true);
    return this.#sendStored();
  }

  #probeEvent(event: DownstreamEvent): MaybePromise<DownstreamEvent | 'drop' | 'flushing'> {
    return this.#probe(event, (probe, item) => probe.event?.(item));
  }

  /** Runs the probes. One that holds the flow is given up at a flush; one that throws fails the element. */
  #probe<T>(item: T, show: Parameters<typeof runProbes<T>>[2]): MaybePromise<T | 'drop' | 'flushing'> {
    const fail = (error: unknown): 'flushing' => {
      this.element.postError(error);
      return 'flushing';
    };
    try {
      const verdict = runProbes(this.#probes, item, show);
      if (!(verdict instanceof Promise)) return verdict;
      return new Promise((resolve) => {
        this.#abandonProbe = resolve;
        verdict.then(resolve, (error) => resolve(fail(error)));
      });
    } catch (error) {
      return fail(error);
    }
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
