import { after, Element, element, isSticky, property } from '@padlink/plugin-sdk';
import type { DownstreamEvent, FlowResult, MaybePromise, MediaBuffer, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { hasEnded } from './pads.js';

const DROP_MODES = ['drop-all', 'forward-sticky-events', 'transform-to-gap'] as const;

/** Drops a stream while it is shut. Sticky events that it holds back follow when it opens; flushes always pass. */
@element({ name: 'valve', klass: 'Filter', description: 'Drops data or lets it through', sink: 'ANY', src: 'ANY' })
export class Valve extends Element {
  @property({ description: 'Drop the data' })
  drop = false;

  @property({
    values: DROP_MODES,
    description:
      'What passes while it drops: nothing, sticky events such as caps and EOS, or those and a gap per buffer',
  })
  dropMode: (typeof DROP_MODES)[number] = 'drop-all';

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    proxyCaps: true,
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
  });
  readonly #src: SrcPad = this.addSrcPad('src', { proxyCaps: true });
  #dropped = false;

  protected override start(): void {
    this.#dropped = false;
  }

  /** After EOS no buffer will come to take the held events along. */
  protected override propertyChanged(): void {
    if (!this.drop && hasEnded(this.#sink)) void this.#src.sendStored();
  }

  #chain(buffer: MediaBuffer): FlowResult {
    if (!this.drop) {
      if (this.#dropped) {
        buffer.discont = true;
        this.#dropped = false;
      }
      // What comes after a valve that was shut meanwhile may have been stopped or unlinked.
      return after(this.#src.push(buffer), (flow) => (this.drop && !this.#sink.flushing ? 'ok' : flow));
    }
    const { pts, duration } = buffer;
    buffer.release();
    this.#dropped = true;
    if (this.dropMode !== 'transform-to-gap' || pts === undefined) return 'ok';
    return after(this.#src.pushEvent({ type: 'gap', pts, duration }), () => 'ok' as const);
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (!this.drop || event.type === 'flush-start' || event.type === 'flush-stop') return this.#src.pushEvent(event);
    if (event.type === 'gap') return this.dropMode !== 'transform-to-gap' || this.#src.pushEvent(event);
    if (!isSticky(event)) return true;
    this.#src.store(event);
    return this.dropMode === 'drop-all' || after(this.#src.sendStored(), () => true);
  }
}
