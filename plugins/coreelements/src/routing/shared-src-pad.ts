import { after, Condition, isSticky, MediaBuffer } from '@padlink/plugin-sdk';
import type { DownstreamEvent, Flow, FlowResult, MaybePromise, SinkPad, SrcPad } from '@padlink/plugin-sdk';

/** A source pad that several inputs share. They take turns, and each one's data follows its own sticky events. */
export class SharedSrcPad {
  readonly #src: SrcPad;
  readonly #freed = new Condition();
  readonly #flushing = new Set<SinkPad>();
  #current: SinkPad | undefined;
  #busy = false;

  constructor(src: SrcPad) {
    this.#src = src;
  }

  /** Sends a buffer of `input`. The first after a change of input is marked as a discontinuity if `markChange`. */
  push(input: SinkPad, buffer: MediaBuffer, markChange = false): FlowResult {
    return this.#inTurn(input, buffer, () => {
      if (this.#select(input) && markChange) buffer.discont = true;
      return this.#src.push(buffer);
    });
  }

  /** Sends an event of `input`. A sticky one other than EOS waits on its pad until that input has data to send. */
  pushEvent(input: SinkPad, event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-start' || event.type === 'flush-stop') return this.#flush(input, event);
    const describes = isSticky(event) && event.type !== 'eos';
    if (describes && input !== this.#current) return true;
    const flow = this.#inTurn(input, event, () => {
      if (describes && input !== this.#current) return 'ok';
      if (event.type !== 'eos' || !this.#current) this.#select(input);
      return after(this.#src.pushEvent(event), (accepted): Flow => (accepted ? 'ok' : 'error'));
    });
    return after(flow, (settled) => settled === 'ok');
  }

  /** Lets go of an input that was released, or is no longer heard. */
  forget(input: SinkPad): void {
    if (this.#flushing.has(input)) void this.#flush(input, { type: 'flush-stop', resetTime: true });
    this.#freed.notify();
  }

  /** Wakes the inputs that wait for a turn, once their pads refuse data. */
  halt(): void {
    this.#flushing.clear();
    this.#current = undefined;
    this.#freed.notify();
  }

  /** A seek flushes every input. Downstream sees one flush, from the first start to the last stop. */
  #flush(input: SinkPad, event: DownstreamEvent): MaybePromise<boolean> {
    const others = this.#flushing.size - Number(this.#flushing.has(input));
    if (event.type === 'flush-start') this.#flushing.add(input);
    else this.#flushing.delete(input);
    this.#current = undefined;
    this.#freed.notify();
    return others > 0 || this.#src.pushEvent(event);
  }

  #inTurn(input: SinkPad, item: MediaBuffer | DownstreamEvent, send: () => FlowResult): FlowResult {
    if (input.flushing) {
      if (item instanceof MediaBuffer) item.release();
      return 'flushing';
    }
    if (this.#busy || this.#flushing.size > 0) return this.#freed.wait().then(() => this.#inTurn(input, item, send));
    const flow = send();
    if (typeof flow === 'string') return flow;
    this.#busy = true;
    return flow.then((settled) => {
      this.#busy = false;
      this.#freed.notify();
      // Another input's flush is no reason for this one to stop.
      return settled === 'flushing' && !input.flushing && this.#current === undefined ? 'ok' : settled;
    });
  }

  /** Says whether this changed the input. */
  #select(input: SinkPad): boolean {
    if (input === this.#current) return false;
    this.#current = input;
    for (const event of input.stickyEvents) if (event.type !== 'eos') this.#src.store(event);
    return true;
  }
}
