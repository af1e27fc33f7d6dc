import { Element, element, SinkPad } from '@padlink/plugin-sdk';
import type { Pad } from '@padlink/plugin-sdk';
import { hasEnded } from './pads.js';
import { SharedSrcPad } from './shared-src-pad.js';

/** Joins streams in order of arrival, and ends when all of them have. */
@element({
  name: 'funnel',
  klass: 'Generic/Connector',
  description: 'Passes on the data of several inputs as it arrives',
  src: 'ANY',
  pads: { 'sink_%u': { direction: 'sink', presence: 'request' } },
})
export class Funnel extends Element {
  readonly #output = new SharedSrcPad(this.addSrcPad('src'));

  protected override padRequested(name: string): Pad {
    const pad: SinkPad = this.addSinkPad(name, {
      proxyCaps: true,
      chain: (buffer) => this.#output.push(pad, buffer),
      event: (event) => (event.type === 'eos' && !this.sinkPads.every(hasEnded)) || this.#output.pushEvent(pad, event),
    });
    return pad;
  }

  protected override padReleased(pad: Pad): void {
    if (!(pad instanceof SinkPad)) return;
    this.#output.forget(pad);
    const [remaining] = this.sinkPads;
    if (remaining && !hasEnded(pad) && this.sinkPads.every(hasEnded)) {
      void this.#output.pushEvent(remaining, { type: 'eos' });
    }
  }

  protected override halt(): void {
    this.#output.halt();
  }
}
