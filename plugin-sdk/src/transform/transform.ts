import { setImmediate } from 'node:timers/promises';
import { Caps, Element, MediaBuffer, MediaError } from '@padlink/core';
import type {
  Allocation,
  BufferMeta,
  DownstreamEvent,
  FlowResult,
  Segment,
  SinkPad,
  SrcPad,
  UpstreamEvent,
} from '@padlink/core';
import { after, isThenable, klassMatcher } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { QosTracker } from '../timing/qos-tracker.js';
import { Interrupter } from '../calls/interrupter.js';
import { InOrder } from '../calls/in-order.js';
import { MetaLedger } from '../meta/ledger.js';
import type { MetaEntry } from '../meta/ledger.js';
import { mapRegions, Regions } from '../meta/regions.js';

/**
 * What a transform gives for one input: a buffer, which may be the input itself, several, or none. Where there
 * may be very many, a generator of new buffers makes each only when downstream has taken the one before.
 */
export type TransformOutput = MediaBuffer | readonly MediaBuffer[] | Generator<MediaBuffer> | undefined;

/** How many buffers of a generator go out before the event loop gets a turn. */
const BURST = 32;

function release(output: TransformOutput): void {
  if (output && 'next' in output) output.return(undefined);
  else for (const buffer of [output ?? []].flat()) buffer.release();
}

/** What follows these events does not go on from the data before them. */
const BREAKS = new Set<DownstreamEvent['type']>([
  'stream-start',
  'segment',
  'gap',
  'segment-done',
  'stream-group-done',
]);

/**
 * The base of elements with one input and one output. It negotiates, prefers passthrough, forwards events and metadata,
 * and with `Video` in its klass skips pictures that would be late.
 */
export abstract class Transform extends Element {
  /** The pads that this base class makes. */
  static override readonly basePads = ['sink', 'src'] as const;
  /** It can work on several buffers at once. */
  static override readonly takesConcurrency = true;

  /** The pad that data enters through. */
  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
    capsFor: (taken) => this.#capsThrough(taken.intersect(this.src.template.caps), this.sink),
    queries: {
      ...(this.declaredConcurrency > 1 && {
        drain: (query) => Promise.resolve(this.#inFlight?.idle).then(() => this.sink.forwardQuery(query)),
      }),
      allocation: (query) =>
        this.passthrough ? this.src.queryPeer(query) : this.proposeAllocation?.(query.caps ?? Caps.ANY),
    },
  });

  /** The pad that data leaves through. */
  protected readonly src: SrcPad = this.addSrcPad('src', {
    event: (event) => this.srcEvent(event),
    queries: {
      caps: () => this.#capsThrough(this.sink.peerCaps(this.sink.template.caps), this.src),
      latency: (query) => (this.passthrough ? this.sink.queryPeer(query) : this.src.forwardQuery(query)),
    },
  });

  /** While set, buffers go straight through and `transform` is not called. Set it in `configure` if nothing needs doing. */
  protected passthrough = false;

  /** Set it to have `drain` called wherever the timeline breaks too: before a segment or a gap, and after a segment. */
  protected drainsAtBreaks = false;

  readonly #qos = new QosTracker(this);
  readonly #interrupter = new Interrupter();
  readonly #ledger = new MetaLedger();
  readonly #inFlight =
    this.declaredConcurrency > 1 ? new InOrder(this.declaredConcurrency, (error) => this.postError(error)) : undefined;
  #skipsLate = false;
  #isSyncing = false;
  /** Some input has given no output, so an output need not be of the latest input. */
  #holdsBack = false;
  #longestInput = 0;
  #warnedOfRegions = false;

  /**
   * Processes a buffer. To change it in place use `buffer.writable()`. It is released unless it is returned. `signal`
   * aborts at a flush or a stop.
   */
  protected abstract transform(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<TransformOutput>;

  /** Where a point of the input picture is in the output, for a transform that moves pixels. Regions follow it. */
  protected mapPoint?(x: number, y: number): readonly [x: number, y: number];

  /**
   * The formats on the other side that go with `caps`. By default the format does not change. Answers are remembered
   * until a property is set or an event or buffer comes, so call `renegotiate` when anything else changes them.
   */
  protected transformCaps(caps: Caps, _towards: 'src' | 'sink'): Caps {
    return caps;
  }

  /** Chooses the output when the input cannot pass as it is. By default each field is nearest to the input's. */
  protected fixate(choices: Caps, input: Caps): Caps {
    return choices.fixate(input.first);
  }

  /** What memory suits it for input in this format, in answer to the `allocation` query. */
  protected proposeAllocation?(caps: Caps): Allocation | undefined;

  /** Called with both formats before the first buffer, and again whenever one changes. */
  protected configure?(input: Caps, output: Caps): void;

  /** Gives what it still holds, at the end of the stream and before the format changes. */
  protected drain?(signal: AbortSignal): MaybePromise<TransformOutput>;

  /** Forgets what it holds, at a flush. */
  protected flush?(): void;

  /** Chooses the formats again before the next buffer, as after a property changed what `transformCaps` answers. */
  protected renegotiate(): void {
    void this.src.sendEvent({ type: 'reconfigure' });
  }

  /** Keeps a `renegotiate` that a curve causes from going upstream, as it would with every buffer. */
  protected override syncControls(timestamp: number | undefined, segment?: Segment): void {
    this.#isSyncing = true;
    try {
      super.syncControls(timestamp, segment);
    } finally {
      this.#isSyncing = false;
    }
  }

  /** Sends buffers from `sinkEvent`, as for a gap that it fills. */
  protected pushOutput(output: TransformOutput): FlowResult {
    return this.#push(output);
  }

  /** Handles an event from upstream. Override it to watch events, and call `super` to pass them on. */
  protected sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-stop' || event.type === 'stream-start') this.#qos.reset();
    if (event.type === 'flush-stop') this.#qos.reports.flush();
    if (event.type === 'flush-stop') this.flush?.();
    const drains = event.type === 'caps' || event.type === 'eos' || (this.drainsAtBreaks && BREAKS.has(event.type));
    if (!drains) return this.sink.forward(event);
    return after(this.#drain(), () => {
      if (event.type !== 'caps') return this.sink.forward(event);
      this.src.takeReconfigure();
      this.#skipsLate = event.caps.first.name === 'video/x-raw' && klassMatcher('Video')(this.klass);
      const caps = this.#chooseOutput(event.caps);
      this.#configure(event.caps, caps);
      return this.src.pushEvent({ type: 'caps', caps });
    });
  }

  /** Handles an event from downstream. Override it to watch events, and call `super` to pass them on. */
  protected srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'qos') this.#qos.note(event);
    return (event.type === 'reconfigure' && this.#isSyncing) || this.src.forward(event);
  }

  /** For video, the buffers that it has dropped for being late. */
  protected override reportStats(): Readonly<Record<string, number>> {
    return this.#skipsLate ? { late: this.#qos.reports.dropped } : {};
  }

  /** With a `concurrency`, it keeps up for as long as a call takes no longer than that many buffers last. */
  protected override get baseHeldTime(): number {
    return this.#inFlight ? this.declaredConcurrency * this.#longestInput : 0;
  }

  /** Waits for the calls in flight. With a `concurrency`, an override must call it. */
  protected override halt(): MaybePromise<void> {
    return this.#inFlight?.idle;
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'paused-to-ready') this.#interrupter.abort();
    if (transition === 'ready-to-paused') this.#restart();
    return super.changeState(transition, signal);
  }

  #restart(): void {
    this.#interrupter.rearm();
    this.#ledger.clear();
    if (this.#inFlight) this.#inFlight.flow = 'ok';
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    const inFlight = this.#inFlight;
    if (event.type === 'flush-start') this.#interrupter.abort();
    else if (inFlight?.idle) return inFlight.idle.then(() => this.#event(event));
    if (event.type === 'flush-stop') this.#restart();
    if (inFlight && event.type === 'eos') this.reportFlow(inFlight.flow);
    if (inFlight?.flow === 'eos' && (event.type === 'segment' || event.type === 'stream-start')) inFlight.flow = 'ok';
    return this.sinkEvent(event);
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const inFlight = this.#inFlight;
    if (this.src.takeReconfigure()) return after(inFlight?.idle, () => this.#reconfigure(buffer));
    if (this.passthrough)
      return inFlight?.idle ? inFlight.idle.then(() => this.src.push(buffer)) : this.src.push(buffer);
    if (this.#skipsLate && this.#qos.skips(buffer, this.sink.segment)) return (buffer.release(), 'ok');
    const entry = this.#ledger.note(buffer, buffer.meta);
    const { signal } = this.#interrupter;
    if (inFlight) return this.#begin(inFlight, buffer.keep(), entry);
    const output = this.transform(buffer.keep(), signal);
    if (output === buffer && !this.heldTime && !entry) return this.src.push(buffer);
    if (output instanceof MediaBuffer) return this.#push(output, buffer, entry);
    const settled = this.#await('transform', output, buffer);
    return after(settled, (result) => this.#push(result, buffer, entry));
  }

  /** An abandoned call may still be reading its input, so that is released only when the call has settled. */
  #await(hook: string, output: MaybePromise<TransformOutput>, input?: MediaBuffer): MaybePromise<TransformOutput> {
    const { signal } = this.#interrupter;
    if (!isThenable(output)) return output;
    const call = Promise.resolve(output);
    call.catch(() => input?.release());
    return this.awaitHook<TransformOutput>(hook, call, signal, (late) => (release(late), input?.release()));
  }

  #begin(inFlight: InOrder, buffer: MediaBuffer, entry: MetaEntry | undefined): FlowResult {
    if (inFlight.flow !== 'ok' && inFlight.flow !== 'not-linked') return (buffer.release(), inFlight.flow);
    this.#longestInput = Math.max(this.#longestInput, buffer.duration ?? 0);
    this.announceHeldTime();
    const call = this.#await('transform', this.transform(buffer, this.#interrupter.signal), buffer);
    const discard = (output: TransformOutput): void => (release(output), buffer.release());
    return inFlight.add<TransformOutput>(call, (output) => this.#push(output, buffer, entry), discard);
  }

  #reconfigure(buffer: MediaBuffer): FlowResult {
    const input = this.sink.caps;
    if (!input && this.configure) {
      const text = `${this.name} got data of no known format; put decodebin or a parser before it`;
      throw new MediaError('negotiation', text);
    }
    const caps = input && this.#chooseOutput(input);
    if (!caps || this.src.caps?.equals(caps)) return this.#chain(buffer);
    return after(this.#drain(), () => {
      this.#configure(input, caps);
      this.src.store({ type: 'caps', caps });
      return this.#chain(buffer);
    });
  }

  #configure(input: Caps, output: Caps): void {
    const wasPassthrough = this.passthrough;
    this.configure?.(input, output);
    if (this.passthrough !== wasPassthrough && this.heldTime?.()) this.post({ type: 'latency' });
    this.announceHeldTime();
  }

  #drain(): FlowResult {
    return this.drain && this.src.caps && !this.passthrough
      ? after(this.#await('drain', this.drain(this.#interrupter.signal)), (output) => this.#push(output))
      : 'ok';
  }

  #push(output: TransformOutput, input?: MediaBuffer, entry?: MetaEntry): FlowResult {
    if (this.heldTime) this.announceHeldTime();
    if (output && 'next' in output)
      return after(this.#pushLazily(output, entry, true), (flow) => (input?.release(), flow));
    const buffers = output instanceof MediaBuffer ? [output] : (output ?? []);
    if (input && !buffers.includes(input)) input.release();
    this.#holdsBack ||= buffers.length === 0;
    for (const buffer of buffers) this.#carryMeta(buffer, entry);
    return this.src.pushList(buffers);
  }

  #carryMeta(output: MediaBuffer, current: MetaEntry | undefined): void {
    const given = this.#ledger.carry(output, current, this.#holdsBack);
    if (given) this.#moveRegions(output, given);
  }

  /** Regions that the subclass has set itself are in the output's terms already. */
  #moveRegions(output: MediaBuffer, given: BufferMeta): void {
    const regions = Regions.get(output);
    if (!regions?.length || regions !== given[Regions.name]) return;
    const [from, to] = [this.sink, this.src].map(({ caps }) => ({
      width: caps?.first.number('width') ?? 0,
      height: caps?.first.number('height') ?? 0,
    }));
    const mapPoint = this.mapPoint?.bind(this);
    if (mapPoint) return Regions.set(output, mapRegions(regions, mapPoint, to));
    if (to.width === 0 || (from.width === to.width && from.height === to.height)) return;
    Regions.set(output, undefined);
    if (this.#warnedOfRegions) return;
    this.#warnedOfRegions = true;
    const text = `${this.name} changes the size of pictures and has no mapPoint, so their regions are dropped`;
    this.postWarning(new MediaError('plugin', text, { details: { meta: Regions.name } }));
  }

  #pushLazily(buffers: Generator<MediaBuffer>, entry: MetaEntry | undefined, isFirst = false): FlowResult {
    for (let count = 0; count < BURST; count++) {
      const next = buffers.next();
      this.#holdsBack ||= isFirst && count === 0 && next.done === true;
      if (next.done) return 'ok';
      this.#carryMeta(next.value, entry);
      const result = this.src.push(next.value);
      if (result === 'ok') continue;
      return after(result, (flow) =>
        flow === 'ok' ? this.#pushLazily(buffers, entry) : (buffers.return(undefined), flow),
      );
    }
    return setImmediate().then(() => this.#pushLazily(buffers, entry));
  }

  /** What `pad` can carry, given what the other pad's peer can. Formats that need no conversion come first. */
  #capsThrough(beyond: Caps, pad: SinkPad | SrcPad): Caps {
    const possible = this.transformCaps(beyond, pad.direction).intersect(pad.template.caps);
    return possible === beyond ? possible : beyond.intersect(possible).union(possible);
  }

  #chooseOutput(input: Caps): Caps {
    const offered = this.transformCaps(input, 'src').intersect(this.src.template.caps);
    const choices = this.src.peerCaps(offered);
    if (choices.isEmpty) {
      const accepted = this.src.peerCaps();
      const taker = this.src.peer?.element.name ?? 'it';
      const text = `not negotiated: from ${input.summary()}, ${this.name} can make ${offered.summary()}, but ${taker} takes ${accepted.summary()}`;
      throw new MediaError('negotiation', text, { details: { offered, accepted } });
    }
    const unchanged = input.intersect(choices);
    return unchanged.isEmpty ? this.fixate(choices, input) : unchanged.fixate();
  }
}
