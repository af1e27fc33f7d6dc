import { after, all, Caps, Element, element, property } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer, Pad, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { ownPad } from './pads.js';

const NEGOTIATION_MODES = ['none', 'all', 'active'] as const;

/** Sends a stream to one of its outputs. Sinks on the others get nothing to preroll on, so give them `async=false`. */
@element({
  name: 'output-selector',
  klass: 'Generic/Connector',
  description: 'Sends its input to one of several outputs',
  sink: 'ANY',
  pads: { 'src_%u': { direction: 'src', presence: 'request' } },
})
export class OutputSelector extends Element {
  @property({ values: NEGOTIATION_MODES, description: 'The outputs that have a say in the format' })
  padNegotiationMode: (typeof NEGOTIATION_MODES)[number] = 'all';

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
    across: () => this.#activeOnly,
    queries: { caps: () => this.#negotiating.reduce((caps, pad) => caps.intersect(pad.peerCaps()), Caps.ANY) },
  });
  #chosen: SrcPad | undefined;
  #lastUsed: SrcPad | undefined;

  @property({ type: 'object', description: 'The source pad that gets the data; by default the first' })
  get activePad(): SrcPad | undefined {
    return this.#chosen ?? this.srcPads.at(0);
  }

  set activePad(pad: SrcPad | undefined) {
    this.#chosen = ownPad(this.name, this.srcPads, pad);
    if (this.padNegotiationMode === 'active') void this.#sink.pushEvent({ type: 'reconfigure' });
  }

  protected override padRequested(name: string): Pad {
    return this.addSrcPad(name, { proxyCaps: true });
  }

  protected override padReleased(pad: Pad): void {
    if (pad === this.#chosen) this.activePad = undefined;
  }

  protected override stop(): void {
    this.#lastUsed = undefined;
  }

  get #activeOnly(): readonly SrcPad[] {
    return this.activePad ? [this.activePad] : [];
  }

  get #negotiating(): readonly SrcPad[] {
    return { none: [], all: this.srcPads, active: this.#activeOnly }[this.padNegotiationMode];
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const pad = this.activePad;
    if (!pad) {
      buffer.release();
      return 'not-linked';
    }
    if (this.#use(pad)) buffer.discont = true;
    return after(pad.push(buffer), (flow) => (pad === this.activePad || this.#sink.flushing ? flow : 'ok'));
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    // An output that never had data still needs to know what stream has ended.
    if (event.type === 'eos') for (const pad of this.#negotiating) if (!pad.segment) this.#use(pad, event);
    if (event.type === 'flush-start' || event.type === 'flush-stop' || event.type === 'eos') {
      return after(all(this.srcPads.map((pad) => pad.pushEvent(event))), () => true);
    }
    if (this.activePad) this.#use(this.activePad, event);
    return this.#sink.forward(event);
  }

  /** Brings an output up to date with the sticky events, unless it was the last one used. Says whether it had to. */
  #use(pad: SrcPad, arriving?: DownstreamEvent): boolean {
    if (pad === this.#lastUsed) return false;
    this.#lastUsed = pad;
    // The sink pad holds a sticky event as soon as it arrives, except that it keeps the old caps until the new are taken.
    const isSuperseded = (event: DownstreamEvent): boolean =>
      event === arriving || (event.type === 'caps' && arriving?.type === 'caps');
    for (const event of this.#sink.stickyEvents) if (!isSuperseded(event)) pad.store(event);
    return true;
  }
}
