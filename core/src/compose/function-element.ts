import type { Caps } from '../caps/caps.js';
import type { MediaBuffer } from '../flow/buffer.js';
import type { Flow, FlowResult } from '../flow/flow.js';
import type { SinkPad } from '../flow/sink-pad.js';
import type { SrcPad } from '../flow/src-pad.js';
import { Element } from '../graph/element.js';
import { after } from '../support/maybe-promise.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import { outputsOf } from './outputs.js';

/**
 * A step that sees each buffer, and may be async. Returning bytes or a `MediaBuffer` replaces the buffer, and an array
 * or a generator of them replaces it with any number. `false` drops it, and anything else lets it pass. Bytes keep its
 * times. The format cannot change.
 */
export type BufferFunction = (buffer: MediaBuffer, caps: Caps | undefined) => unknown;

/** Runs a function as a probe, so that a flush or a stop need not wait for one that hangs. */
export class FunctionElement extends Element {
  readonly #sink: SinkPad = this.addSinkPad('sink', { proxyCaps: true, chain: (buffer) => this.#chain(buffer) });
  readonly #src: SrcPad = this.addSrcPad('src', { proxyCaps: true });
  /** Where the probe leaves the outputs after the first. Unset while those are pushed, which the function must not see. */
  #further: MediaBuffer[] | undefined;

  override get factoryName(): string {
    return 'function';
  }

  use(apply: BufferFunction): this {
    this.#src.addProbe({ buffer: (buffer) => this.#further && this.#call(apply, buffer, this.#further) });
    return this;
  }

  #call(apply: BufferFunction, buffer: MediaBuffer, further: MediaBuffer[]): MaybePromise<MediaBuffer | 'drop'> {
    return after(outputsOf(apply(buffer, this.#sink.caps), buffer), (outputs) => {
      for (const output of outputs.slice(1)) further.push(output);
      return outputs.at(0) ?? 'drop';
    });
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const further: MediaBuffer[] = [];
    this.#further = further;
    return after(this.#src.push(buffer), (flow) => (further.length === 0 ? flow : this.#pushAll(further, flow)));
  }

  async #pushAll(buffers: readonly MediaBuffer[], flow: Flow): Promise<Flow> {
    this.#further = undefined;
    for (const buffer of buffers) {
      if (flow === 'ok') flow = await this.#src.push(buffer);
      else buffer.release();
    }
    return flow;
  }
}
