import type { Caps } from '../caps/caps.js';
import { MediaBuffer } from '../flow/buffer.js';
import type { SinkPad } from '../flow/sink-pad.js';
import type { SrcPad } from '../flow/src-pad.js';
import { Element } from '../graph/element.js';
import { after } from '../support/maybe-promise.js';

/**
 * A step that sees each buffer, and may be async. Returning bytes or a `MediaBuffer` replaces the buffer, `false` drops
 * it, and anything else lets it pass. Bytes keep its times. The format cannot change.
 */
export type BufferFunction = (buffer: MediaBuffer, caps: Caps | undefined) => unknown;

function verdictOf(result: unknown, input: MediaBuffer): MediaBuffer | 'drop' {
  if (result === false) return 'drop';
  // The bytes may be the input's own, or a constant of the application's, so whoever changes them must copy them.
  const output = ArrayBuffer.isView(result) ? new MediaBuffer(result, input).share() : result;
  if (!(output instanceof MediaBuffer) || output === input) return input;
  input.release();
  return output;
}

/** Runs a function as a probe, so that a flush or a stop need not wait for one that hangs. */
export class FunctionElement extends Element {
  readonly #sink: SinkPad = this.addSinkPad('sink', { proxyCaps: true, chain: (buffer) => this.#src.push(buffer) });
  readonly #src: SrcPad = this.addSrcPad('src', { proxyCaps: true });

  override get factoryName(): string {
    return 'function';
  }

  use(apply: BufferFunction): this {
    this.#src.addProbe({
      buffer: (buffer) => after(apply(buffer, this.#sink.caps), (result) => verdictOf(result, buffer)),
    });
    return this;
  }
}
