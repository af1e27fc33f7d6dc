import { combineLatencies, Condition, Element, element, property, SinkPad } from '@padlink/plugin-sdk';
import type { DownstreamEvent, Flow, FlowResult, MaybePromise, MediaBuffer, Pad, SrcPad } from '@padlink/plugin-sdk';
import { SharedSrcPad } from './shared-src-pad.js';
import { hasEnded, ownPad } from './pads.js';

/** The running time at which data ends, if that can be told. */
function endOf({ segment }: SinkPad, { pts, duration = 0 }: { pts?: number; duration?: number }): number | undefined {
  if (segment?.format !== 'time' || pts === undefined) return undefined;
  const inside = segment.clip(pts, pts + duration);
  return inside ? segment.toRunningTime(segment.rate > 0 ? inside.stop : inside.start) : segment.base;
}

/** Passes on one input and drops the others. Inputs that come from one demuxer each need a queue. */
@element({
  name: 'input-selector',
  klass: 'Generic/Connector',
  description: 'Passes on one of several inputs',
  src: 'ANY',
  pads: { 'sink_%u': { direction: 'sink', presence: 'request' } },
})
export class InputSelector extends Element {
  @property({ description: 'Drop the other inputs no faster than the active one plays, so that a switch is seamless' })
  syncStreams = true;

  readonly #src: SrcPad = this.addSrcPad('src', {
    proxyCaps: true,
    across: () => (this.activePad ? [this.activePad] : []),
    event: (event) => {
      if (event.type !== 'seek') return this.#src.forward(event);
      const seeks = this.sinkPads.map(async (pad) => (await pad.pushEvent(event)) && pad === this.activePad);
      return Promise.all(seeks).then((handled) => handled.includes(true));
    },
    // Any input may be switched to, and the sinks must be ready for the slowest.
    queries: { latency: (query) => combineLatencies(this.sinkPads.map((pad) => pad.queryPeer(query))) },
  });
  readonly #output = new SharedSrcPad(this.#src);
  readonly #changed = new Condition();
  #chosen: SinkPad | undefined;
  /** The running time up to which data has gone out; `Infinity` if that data has no times. */
  #reached = -Infinity;

  @property({ type: 'object', description: 'The sink pad whose data passes; by default the first' })
  get activePad(): SinkPad | undefined {
    return this.#chosen ?? this.sinkPads.at(0);
  }

  set activePad(pad: SinkPad | undefined) {
    const previous = this.activePad;
    this.#chosen = ownPad(this.name, this.sinkPads, pad);
    if (previous && previous !== this.activePad) this.#switchFrom(previous);
  }

  @property({ type: 'int', readOnly: true, description: 'The number of sink pads' })
  get nPads(): number {
    return this.sinkPads.length;
  }

  protected override padRequested(name: string): Pad {
    const pad: SinkPad = this.addSinkPad(name, {
      proxyCaps: true,
      chain: (buffer) => this.#chain(pad, buffer),
      event: (event) => this.#event(pad, event),
    });
    return pad;
  }

  protected override padReleased(pad: Pad): void {
    if (pad === this.#chosen) this.#chosen = undefined;
    if (pad instanceof SinkPad) this.#switchFrom(pad);
  }

  protected override propertyChanged(): void {
    this.#changed.notify();
  }

  protected override halt(): void {
    this.#reached = -Infinity;
    this.#output.halt();
    this.#changed.notify();
  }

  #switchFrom(previous: SinkPad): void {
    const active = this.activePad;
    this.#output.forget(previous);
    this.#changed.notify();
    if (active && hasEnded(active) && !hasEnded(this.#src)) void this.#output.pushEvent(active, { type: 'eos' });
  }

  #chain(pad: SinkPad, buffer: MediaBuffer): FlowResult {
    const active = this.activePad;
    const end = endOf(pad, buffer);
    if (pad === active) {
      this.#advance(end);
      return this.#output.push(pad, buffer, true);
    }
    const over = active !== undefined && hasEnded(active);
    const early = this.syncStreams && active?.peer !== undefined && end !== undefined && end > this.#reached;
    if (early && !over && !pad.flushing) return this.#awaitActive(pad, buffer, end);
    buffer.release();
    return pad.flushing ? 'flushing' : 'ok';
  }

  /** Live data waits only for as long as it could still be shown, so a stalled input does not back up its standby. */
  async #awaitActive(pad: SinkPad, buffer: MediaBuffer, end: number): Promise<Flow> {
    const isLive = this.state === 'playing' && pad.queryPeer({ type: 'latency' })?.live;
    const expiry = isLive ? this.clock?.waitUntil(this.baseTime + end + this.pipelineLatency) : undefined;
    void expiry?.done.then((expired) => expired && this.#changed.notify());
    await this.#changed.wait();
    expiry?.cancel();
    if (!(await expiry?.done) || pad === this.activePad) return this.#chain(pad, buffer);
    buffer.release();
    return pad.flushing ? 'flushing' : 'ok';
  }

  #event(pad: SinkPad, event: DownstreamEvent): MaybePromise<boolean> {
    this.#changed.notify();
    if (pad !== this.activePad) return true;
    if (event.type === 'flush-start') this.#reached = -Infinity;
    if (event.type === 'gap') this.#advance(endOf(pad, event));
    return this.#output.pushEvent(pad, event);
  }

  #advance(end: number | undefined): void {
    this.#reached = end ?? Infinity;
    this.#changed.notify();
  }
}
