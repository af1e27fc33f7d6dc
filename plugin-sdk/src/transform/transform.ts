import { setImmediate } from 'node:timers/promises';
import { Caps, Element, MediaBuffer, MediaError } from '@padlink/core';
import type { Allocation, DownstreamEvent, FlowResult, SinkPad, SrcPad, UpstreamEvent } from '@padlink/core';
import { after, klassMatcher } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import { QosTracker } from '../timing/qos-tracker.js';

/**
 * What a transform gives for one input: a buffer, which may be the input itself, several, or none. Where there
 * may be very many, a generator of new buffers makes each only when downstream has taken the one before;
 * it gives them their metadata itself.
 */
export type TransformOutput = MediaBuffer | readonly MediaBuffer[] | Generator<MediaBuffer> | undefined;

/** How many buffers of a generator go out before the event loop gets a turn. */
const BURST = 32;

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

  /** The pad that data enters through. */
  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.sinkEvent(event),
    queries: {
      caps: () => this.#capsThrough(this.src, this.sink),
      allocation: (query) =>
        this.passthrough ? this.src.queryPeer(query) : this.proposeAllocation?.(query.caps ?? Caps.ANY),
    },
  });

  /** The pad that data leaves through. */
  protected readonly src: SrcPad = this.addSrcPad('src', {
    event: (event) => this.srcEvent(event),
    queries: {
      caps: () => this.#capsThrough(this.sink, this.src),
      latency: (query) => (this.passthrough ? this.sink.queryPeer(query) : this.src.forwardQuery(query)),
    },
  });

  /** While set, buffers go straight through and `transform` is not called. Set it in `configure` if nothing needs doing. */
  protected passthrough = false;

  /** Set it to have `drain` called wherever the timeline breaks too: before a segment or a gap, and after a segment. */
  protected drainsAtBreaks = false;

  readonly #qos = new QosTracker(this);
  #skipsLate = false;

  /** Processes a buffer. To change it in place use `buffer.writable()`. It is released unless it is returned. */
  protected abstract transform(buffer: MediaBuffer): MaybePromise<TransformOutput>;

  /** The formats on the other side that go with `caps`. By default the format does not change. */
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
  protected drain?(): MaybePromise<TransformOutput>;

  /** Forgets what it holds, at a flush. */
  protected flush?(): void;

  /** Chooses the formats again before the next buffer, as after a property changed what `transformCaps` answers. */
  protected renegotiate(): void {
    void this.src.sendEvent({ type: 'reconfigure' });
  }

  /** Sends buffers from `sinkEvent`, as for a gap that it fills. */
  protected pushOutput(output: TransformOutput): FlowResult {
    return this.#push(output);
  }

  /** Handles an event from upstream. Override it to watch events, and call `super` to pass them on. */
  protected sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-stop' || event.type === 'stream-start') this.#qos.reset();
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
    return this.src.forward(event);
  }

  /** For video, the buffers that it has dropped for being late. */
  protected override reportStats(): Readonly<Record<string, number>> {
    return this.#skipsLate ? { late: this.#qos.dropped } : {};
  }

  #chain(buffer: MediaBuffer): FlowResult {
    if (this.src.takeReconfigure()) return this.#reconfigure(buffer);
    if (this.passthrough) return this.src.push(buffer);
    if (this.#skipsLate && this.#qos.skips(buffer.pts, this.sink.segment)) return this.#push(undefined, buffer);
    const output = this.transform(buffer.keep());
    if (output === buffer && !this.heldTime) return this.src.push(buffer);
    return after(output, (settled) => {
      if (this.heldTime) this.announceHeldTime();
      return this.#push(settled, buffer);
    });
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
      ? after(this.drain(), (output) => this.#push(output))
      : 'ok';
  }

  #push(output: TransformOutput, input?: MediaBuffer): FlowResult {
    if (output && 'next' in output) return after(this.#pushLazily(output), (flow) => (input?.release(), flow));
    const buffers = output instanceof MediaBuffer ? [output] : (output ?? []);
    if (input && !buffers.includes(input)) input.release();
    if (input?.meta) for (const buffer of buffers) buffer.meta = { ...input.meta, ...buffer.meta };
    return this.src.pushList(buffers);
  }

  #pushLazily(buffers: Generator<MediaBuffer>): FlowResult {
    for (let count = 0; count < BURST; count++) {
      const next = buffers.next();
      if (next.done) return 'ok';
      const result = this.src.push(next.value);
      if (result === 'ok') continue;
      return after(result, (flow) => (flow === 'ok' ? this.#pushLazily(buffers) : (buffers.return(undefined), flow)));
    }
    return setImmediate().then(() => this.#pushLazily(buffers));
  }

  /** What `pad` can carry, given what the peer of `far` can. Formats that need no conversion come first. */
  #capsThrough(far: SinkPad | SrcPad, pad: SinkPad | SrcPad): Caps {
    const beyond = far.peerCaps(far.template.caps);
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
