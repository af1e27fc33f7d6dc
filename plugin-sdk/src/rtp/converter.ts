import { Element, MediaError } from '@padlink/core';
import type { Caps, DownstreamEvent, FlowResult, MediaBuffer, SinkPad, SrcPad } from '@padlink/core';
import { after, isSticky } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';

const BREAKS = new Set<DownstreamEvent['type']>(['caps', 'segment', 'segment-done', 'stream-group-done', 'gap', 'eos']);

/** What payloaders and depayloaders share: one input, and an output whose format may become known only from the data. */
export abstract class RtpConverter extends Element {
  /** The pads that this base class makes. */
  static override readonly basePads = ['sink', 'src'] as const;

  /** The pad that data enters through. */
  protected readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(this._adapt?.(event) ?? event),
    // Caps from a launch line or a description may leave out any field.
    queries: { 'accept-caps': ({ caps }) => this.sink.template.caps.canIntersect(caps), allocation: () => undefined },
  });

  /** The pad that data leaves through. */
  protected readonly src: SrcPad = this.addSrcPad('src', {
    queries: { caps: () => this.src.caps ?? this.src.template.caps },
  });

  /** Buffers, and the formats between them, that wait for the present call to end. */
  #outbox: (MediaBuffer | Caps)[] = [];
  #caps: Caps | undefined;

  /** Gives out what it still holds: at the end of the stream or of a segment, and before the format changes. */
  protected drain?(): void;

  /** Forgets what it holds, at a flush and before a run. */
  protected flush?(): void;

  /** @internal */
  protected abstract _configure(input: Caps): void;
  /** @internal */
  protected abstract _convert(buffer: MediaBuffer): void;
  /** @internal The stream starts, or goes on after a flush. */
  protected abstract _restart(isNewRun: boolean): void;
  /** @internal */
  protected _ended?(): void;
  /** @internal Another event to take the place of one from upstream. */
  protected _adapt?(event: DownstreamEvent): DownstreamEvent | undefined;

  /** @internal */
  protected get _hasCaps(): boolean {
    return this.#caps !== undefined;
  }

  /** @internal */
  protected _setCaps(caps: Caps): void {
    if (!this.#caps?.equals(caps)) this.#outbox.push((this.#caps = caps));
  }

  /** @internal */
  protected _send(buffer: MediaBuffer): void {
    this.#outbox.push(buffer);
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') {
      this.#caps = undefined;
      this.#reset(true);
    }
    return super.changeState(transition, signal);
  }

  #reset(isNewRun: boolean): void {
    this.#outbox = this.#caps && !this.src.caps?.equals(this.#caps) ? [this.#caps] : [];
    this._restart(isNewRun);
    this.flush?.();
  }

  #chain(buffer: MediaBuffer): FlowResult {
    try {
      if (!this.sink.caps) {
        const example = `caps="${this.sink.template.caps.structures[0].toString()}"`;
        throw new MediaError('negotiation', `${this.name} got data of no known format; give its source ${example}`);
      }
      this._convert(buffer);
    } finally {
      buffer.release();
    }
    if (this.heldTime) this.announceHeldTime();
    return this.#push();
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    const { type } = event;
    if (type === 'flush-stop') this.#reset(false);
    if (type === 'gap' && !this.#caps) return true;
    const isBreak = BREAKS.has(type);
    if (isBreak && this.sink.caps) this.drain?.();
    if (type === 'caps') this._configure(event.caps);
    if (type === 'eos') this._ended?.();
    if (isBreak && this.heldTime) this.announceHeldTime();
    return after(isBreak ? this.#push() : 'ok', (flow) => {
      if (type === 'caps') return flow !== 'not-negotiated';
      // Until there are caps, what must follow them waits on the pad.
      if (this.#caps || type === 'eos' || type === 'stream-start' || !isSticky(event)) return this.sink.forward(event);
      this.src.store(event);
      return true;
    });
  }

  #push(): FlowResult {
    const outbox = this.#outbox;
    if (outbox.length === 0) return 'ok';
    const change = outbox.findIndex((item) => 'structures' in item);
    if (change === 0) {
      this.src.store({ type: 'caps', caps: outbox.shift() as Caps });
      return outbox.length > 0 ? this.#push() : this.src.sendStored();
    }
    const flow = this.src.pushList(outbox.splice(0, change < 0 ? Infinity : change) as MediaBuffer[]);
    return change < 0 ? flow : after(flow, (settled) => (settled === 'ok' ? this.#push() : settled));
  }
}
