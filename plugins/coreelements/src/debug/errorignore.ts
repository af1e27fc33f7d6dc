import { after, element, property } from '@padlink/plugin-sdk';
import type { DownstreamEvent, Flow, FlowResult, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { ANY_STREAM, Tap } from './tap.js';

const FLOWS = { ok: 0, 'not-linked': -1, eos: -3, 'not-negotiated': -4, error: -5 };

/** Keeps the failure of what follows it from stopping upstream, as in one branch of a `tee`. */
@element({
  name: 'errorignore',
  klass: 'Generic',
  description: 'Keeps a failure downstream from stopping upstream',
  ...ANY_STREAM,
})
export class ErrorIgnore extends Tap {
  @property({ description: 'Ignore that downstream has failed' })
  ignoreError = true;

  @property({ description: 'Ignore that downstream is not linked' })
  ignoreNotlinked = false;

  @property({ description: 'Ignore that downstream has refused the format' })
  ignoreNotnegotiated = true;

  @property({ description: 'Ignore that downstream wants no more' })
  ignoreEos = false;

  @property({ values: FLOWS, description: 'What to tell upstream instead' })
  convertTo: keyof typeof FLOWS = 'not-linked';

  /** Downstream gets no more buffers until a flush, a new link or a new format gives it another chance. */
  #failure: Flow | undefined;

  protected override start(): void {
    this.#failure = undefined;
  }

  protected chain(buffer: MediaBuffer): FlowResult {
    if (this.src.takeReconfigure()) this.#failure = undefined;
    if (this.#failure && this.#ignores(this.#failure)) return (buffer.release(), this.convertTo);
    return after(this.src.push(buffer), (flow) => {
      this.#failure = this.#ignores(flow) ? flow : undefined;
      return this.#failure ? this.convertTo : flow;
    });
  }

  /** An event that is refused stays on the pad, so the next buffer learns why. */
  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-stop' || event.type === 'caps') this.#failure = undefined;
    return after(super.sinkEvent(event), (isTaken) => isTaken || !this.sink.flushing);
  }

  #ignores(flow: Flow): boolean {
    const { ignoreError: error, ignoreEos: eos, ignoreNotlinked, ignoreNotnegotiated } = this;
    const ignored = { error, eos, 'not-linked': ignoreNotlinked, 'not-negotiated': ignoreNotnegotiated };
    return flow !== 'ok' && flow !== 'flushing' && ignored[flow];
  }
}
