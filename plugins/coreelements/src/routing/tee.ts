import { after, all, combineFlows, Element, element, property } from '@padlink/plugin-sdk';
import type {
  Caps,
  Flow,
  FlowResult,
  MaybePromise,
  MediaBuffer,
  Pad,
  SinkPad,
  SrcPad,
  UpstreamEvent,
} from '@padlink/plugin-sdk';

/** Gives every branch each buffer before it waits for any, so that all their sinks can preroll. */
@element({
  name: 'tee',
  klass: 'Generic/Connector',
  description: 'Sends one stream to several branches',
  sink: 'ANY',
  pads: { 'src_%u': { direction: 'src', presence: 'request' } },
})
export class Tee extends Element {
  @property({ description: 'Go on, dropping the data, while no branch is linked' })
  allowNotLinked = false;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    proxyCaps: true,
    chain: (buffer) => this.#chain(buffer),
    event: (event) => {
      if (event.type === 'caps') this.#caps = event.caps;
      return this.#sink.forward(event);
    },
  });
  /** The sink pad has new caps only once every branch has taken them, and a branch may be added meanwhile. */
  #caps: Caps | undefined;

  @property({ type: 'int', readOnly: true, description: 'The number of source pads' })
  get numSrcPads(): number {
    return this.srcPads.length;
  }

  protected override padRequested(name: string): Pad {
    // One slow branch must not make upstream skip what the others need.
    const event = (upstream: UpstreamEvent): MaybePromise<boolean> =>
      (upstream.type !== 'qos' || this.srcPads.length === 1) && this.#sink.pushEvent(upstream);
    return this.addSrcPad(name, { proxyCaps: true, event }, (pad) => {
      for (const event of this.#sink.stickyEvents) pad.store(event);
      if (this.#caps) pad.store({ type: 'caps', caps: this.#caps });
    });
  }

  protected override stop(): void {
    this.#caps = undefined;
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const pads = this.srcPads;
    const flows = pads.length === 1 ? [pads[0].push(buffer)] : pads.map((pad) => pad.push(buffer.share()));
    if (pads.length !== 1) buffer.release();
    return after(all(flows), (settled) => this.#combine(pads, settled));
  }

  /** A branch that was released or unlinked while it held a buffer has no say. */
  #combine(pads: readonly SrcPad[], flows: Flow[]): Flow {
    if (this.#sink.flushing) return 'flushing';
    const flow = combineFlows(flows.filter((_, index) => pads[index].peer !== undefined));
    if (flow !== 'not-linked') return flow;
    return this.allowNotLinked || this.srcPads.some((pad) => !pads.includes(pad)) ? 'ok' : flow;
  }
}
