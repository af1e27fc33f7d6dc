import { Caps, Element, element, MediaError, property } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer, SinkPad, SrcPad } from '@padlink/plugin-sdk';

/** Limits the formats of a link, and labels data that has no format, such as a file's bytes. */
@element({ name: 'capsfilter', klass: 'Generic', description: 'Limits the formats that pass', sink: 'ANY', src: 'ANY' })
export class CapsFilter extends Element {
  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
    capsFor: (taken) => this.#filter.intersect(taken),
    queries: {
      allocation: (query) => this.#src.queryPeer(query),
      'accept-caps': ({ caps }) => {
        const output = this.#outputFor(caps);
        return output !== undefined && (this.#src.queryPeer({ type: 'accept-caps', caps: output }) ?? true);
      },
    },
  });
  readonly #src: SrcPad = this.addSrcPad('src', {
    queries: { caps: () => this.#filter.intersect(this.#sink.peerCaps()) },
  });
  #filter = Caps.ANY;
  /** Filters that were replaced while data flowed. What upstream made for them may still be in a queue. */
  #earlier: Caps[] = [];
  #checked = false;

  @property({ type: 'caps', description: 'The formats that may pass, best first; it can change while playing' })
  get caps(): Caps {
    return this.#filter;
  }

  set caps(caps: Caps) {
    if (this.#sink.caps) this.#earlier.push(this.#filter);
    this.#filter = caps;
    this.#checked = false;
    void this.#sink.pushEvent({ type: 'reconfigure' });
  }

  protected override stop(): void {
    this.#earlier = [];
    this.#checked = false;
  }

  #outputFor(input: Caps): Caps | undefined {
    const filter = [this.#filter, ...this.#earlier].find((candidate) => candidate.canIntersect(input));
    return filter && (input.isSubsetOf(filter) ? input : input.intersect(filter).fixate());
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'caps') return this.#sink.forward(event);
    const caps = this.#outputFor(event.caps);
    if (this.#filter.canIntersect(event.caps)) this.#earlier = [];
    return caps !== undefined && this.#src.pushEvent({ type: 'caps', caps });
  }

  #chain(buffer: MediaBuffer): FlowResult {
    if (!this.#checked) this.#check();
    return this.#src.push(buffer);
  }

  /** Before the first buffer under a filter: labels data that has no caps, and fails if upstream cannot comply. */
  #check(): void {
    const filter = this.#filter;
    const input = this.#sink.caps;
    if (!input && filter.isFixed) this.#src.store({ type: 'caps', caps: filter });
    else if (!input && !filter.isAny) {
      const text = `${this.name} got data of no known format, and ${filter.summary()} does not fix one; give each field one value, or put decodebin before it`;
      throw new MediaError('negotiation', text);
    } else if (input && !filter.canIntersect(input) && this.#sink.peerCaps(filter).isEmpty) {
      const offered = this.#sink.peerCaps();
      const text = `not negotiated: ${this.name} now takes ${filter.summary()}, but upstream offers ${offered.summary()}`;
      throw new MediaError('negotiation', text, { details: { offered, accepted: filter } });
    }
    this.#checked = true;
  }
}
